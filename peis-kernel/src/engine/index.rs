//! Finds the patterns that may match a key, at a cost that does not grow with those that cannot.

use foldhash::HashMap;

use crate::Key;
use crate::model::KeyPattern;

pub(crate) struct PatternIndex<T> {
    /// Most patterns have no wildcard.
    exact: HashMap<Box<str>, Vec<T>>,
    wild: Trie<T>,
}

/// Over a pattern's parts: forwards up to its first `**`, then backwards from its end.
struct Trie<T> {
    children: HashMap<Box<str>, Self>,
    items: Vec<T>,
}

impl<T> Default for PatternIndex<T> {
    fn default() -> Self {
        Self { exact: HashMap::default(), wild: Trie::default() }
    }
}

impl<T> Default for Trie<T> {
    fn default() -> Self {
        Self { children: HashMap::default(), items: Vec::new() }
    }
}

fn path(pattern: &KeyPattern) -> Vec<&str> {
    let parts = || pattern.text().split('.');
    let mut path: Vec<&str> = parts().take_while(|part| *part != "**").collect();
    if path.len() < parts().count() {
        path.push("**");
        path.extend(parts().rev().take_while(|part| *part != "**"));
    }
    path
}

impl<T: Copy + PartialEq> PatternIndex<T> {
    pub(crate) fn insert(&mut self, pattern: &KeyPattern, item: T) {
        if !pattern.text().contains('*') {
            return self.exact.entry(pattern.text().into()).or_default().push(item);
        }
        let mut node = &mut self.wild;
        for part in path(pattern) {
            node = node.children.entry(part.into()).or_default();
        }
        node.items.push(item);
    }

    pub(crate) fn remove(&mut self, pattern: &KeyPattern, item: T) {
        let Some(items) = self.exact.get_mut(pattern.text()) else {
            return self.wild.remove_along(&path(pattern), item);
        };
        items.retain(|other| *other != item);
        if items.is_empty() {
            self.exact.remove(pattern.text());
        }
    }

    /// Visits each candidate once. Only a pattern with several `**` may turn out not to match.
    pub(crate) fn visit(&self, key: &Key, mut visitor: impl FnMut(T)) {
        self.exact.get(key.as_str()).into_iter().flatten().copied().for_each(&mut visitor);
        if !self.wild.children.is_empty() {
            self.wild.forwards(key.parts(), &mut visitor);
        }
    }

    pub(crate) fn candidates(&self, key: &Key) -> Vec<T> {
        let mut found = Vec::new();
        self.visit(key, |item| found.push(item));
        found
    }
}

impl<T: Copy + PartialEq> Trie<T> {
    fn remove_along(&mut self, path: &[&str], item: T) {
        let Some((part, rest)) = path.split_first() else {
            return self.items.retain(|other| *other != item);
        };
        let Some(child) = self.children.get_mut(*part) else { return };
        child.remove_along(rest, item);
        if child.items.is_empty() && child.children.is_empty() {
            self.children.remove(*part);
        }
    }

    fn forwards<'a>(
        &self,
        mut parts: impl DoubleEndedIterator<Item = &'a str> + Clone,
        visitor: &mut impl FnMut(T),
    ) {
        if let Some(glob) = self.children.get("**") {
            glob.backwards(parts.clone(), visitor);
        }
        match parts.next() {
            Some(part) => {
                self.fitting(part).for_each(|child| child.forwards(parts.clone(), visitor))
            }
            None => self.items.iter().copied().for_each(visitor),
        }
    }

    fn backwards<'a>(
        &self,
        mut parts: impl DoubleEndedIterator<Item = &'a str> + Clone,
        visitor: &mut impl FnMut(T),
    ) {
        self.items.iter().copied().for_each(&mut *visitor);
        if let Some(part) = parts.next_back() {
            self.fitting(part).for_each(|child| child.backwards(parts.clone(), visitor));
        }
    }

    fn fitting(&self, part: &str) -> impl Iterator<Item = &Self> {
        self.children.get(part).into_iter().chain(self.children.get("*"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_plain_matching_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut text = |parts: &[&str]| {
            let chosen = (0..random.usize(1..5)).map(|_| parts[random.usize(0..parts.len())]);
            chosen.collect::<Vec<_>>().join(".")
        };
        let patterns: Vec<KeyPattern> =
            (0..300).map(|_| text(&["a", "b", "*", "**"]).parse().unwrap()).collect();
        let mut index = PatternIndex::default();
        patterns.iter().enumerate().for_each(|(n, pattern)| index.insert(pattern, n));
        for _ in 0..200 {
            let key: Key = text(&["a", "b", "c"]).parse().unwrap();
            let mut found = index.candidates(&key);
            found.retain(|&n| {
                patterns[n].text().matches("**").count() < 2 || patterns[n].matches(&key)
            });
            found.sort();
            let expected: Vec<usize> = (0..300).filter(|&n| patterns[n].matches(&key)).collect();
            assert_eq!(found, expected, "{key}");
        }
        patterns.iter().enumerate().for_each(|(n, pattern)| index.remove(pattern, n));
        assert!(index.exact.is_empty() && index.wild.children.is_empty());
    }
}
