//! Chooses the filters to subscribe to, so that a message that matches several is handled once.
//!
//! A broker may send a message once for each filter that it matches, or once with all their ids.
//! The client misreads a message with several ids, so no topic may match two filters that have one.

use super::topics;
use crate::GatewayError;
use crate::broker::Filter;

/// The subscriptions for a broker that has subscription ids, and for one that has none.
pub(super) struct Filters {
    with_ids: Vec<Filter>,
    without_ids: Vec<Filter>,
}

impl Filters {
    pub(super) fn new(imports: &[String], takes_commands: bool) -> Result<Self, GatewayError> {
        let commands = Vec::from_iter(takes_commands.then(topics::all_ours));
        let all = uncovered([imports, &commands].concat());
        // Only the filter for commands sees that a live one is meant to be retained. So it goes
        // first, even if an import covers it, unless the ids then cannot be assigned.
        let commands_first = [commands, uncovered(imports.to_vec())].concat();
        let with_ids = numbered(&commands_first).or_else(|_| numbered(&all))?;
        Ok(Self { with_ids, without_ids: merged(all) })
    }

    pub(super) fn chosen(&self, has_ids: bool) -> &[Filter] {
        if has_ids { &self.with_ids } else { &self.without_ids }
    }
}

fn filter(text: &str, id: Option<usize>) -> Filter {
    Filter { text: text.into(), id, keeps_retain_flag: topics::is_ours(text) }
}

/// Leaves out each filter that another covers.
fn uncovered(mut texts: Vec<String>) -> Vec<String> {
    texts.sort();
    texts.dedup();
    let is_covered = |text: &String| texts.iter().any(|other| other != text && covers(other, text));
    texts.iter().filter(|text| !is_covered(text)).cloned().collect()
}

/// Gives an id to each filter that overlaps a later one.
fn numbered(kept: &[String]) -> Result<Vec<Filter>, GatewayError> {
    let mut filters = Vec::<Filter>::new();
    for (text, place) in kept.iter().zip(1..) {
        let later = kept[place..].iter().find(|later| overlap(text, later));
        let id = later.map(|_| place);
        let rival =
            filters.iter().find(|earlier| earlier.id.is_some() && overlap(&earlier.text, text));
        if let Some((Filter { text: rival, .. }, later)) = rival.zip(later) {
            let advice =
                "import one filter that covers them, and mind that --writable adds \"peis/#\"";
            return Err(GatewayError::Setting(format!(
                "{rival:?}, {text:?} and {later:?} overlap in part; {advice}"
            )));
        }
        filters.push(filter(text, id));
    }
    Ok(filters)
}

/// Without ids a second copy looks like a second message, so filters that overlap become one wider one.
fn merged(texts: Vec<String>) -> Vec<Filter> {
    let mut apart = Vec::<String>::new();
    for mut text in texts {
        while let Some(place) = apart.iter().position(|other| overlap(other, &text)) {
            text = covering_both(&apart.remove(place), &text);
        }
        apart.push(text);
    }
    apart.iter().map(|text| filter(text, None)).collect()
}

fn covering_both(a: &str, b: &str) -> String {
    let (mut left, mut right, mut levels) = (a.split('/'), b.split('/'), Vec::new());
    while levels.last() != Some(&"#") {
        levels.push(match (left.next(), right.next()) {
            (None, None) => break,
            (Some("#") | None, _) | (_, Some("#") | None) => "#",
            (Some(x), Some(y)) if x == y => x,
            _ => "+",
        });
    }
    levels.join("/")
}

/// Whether a message with these ids is a duplicate. Only the copy for its first matching filter counts.
pub(super) fn is_second_copy(filters: &[Filter], topic: &str, ids: &[usize]) -> bool {
    let first = filters.iter().find(|filter| covers(&filter.text, topic));
    first.and_then(|it| it.id).is_some_and(|id| !ids.contains(&id))
}

/// A first level that starts with `$` matches no wildcard.
fn are_apart(a: &str, b: &str) -> bool {
    a.starts_with('$') != b.starts_with('$')
}

/// Whether a filter matches a topic, or every topic that another filter does.
pub(super) fn covers(wide: &str, narrow: &str) -> bool {
    let mut levels = narrow.split('/');
    for level in wide.split('/') {
        match (level, levels.next()) {
            ("#", _) => return !are_apart(wide, narrow),
            (_, Some(other)) if other != "#" && (level == "+" || level == other) => {}
            _ => return false,
        }
    }
    levels.next().is_none() && !are_apart(wide, narrow)
}

fn overlap(a: &str, b: &str) -> bool {
    let (mut left, mut right) = (a.split('/'), b.split('/'));
    loop {
        match (left.next(), right.next()) {
            (Some("#"), _) | (_, Some("#")) | (None, None) => return !are_apart(a, b),
            (Some(x), Some(y)) if x == y || x == "+" || y == "+" => {}
            _ => return false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn arranged(imports: &[&str]) -> Result<Filters, GatewayError> {
        Filters::new(&Vec::from_iter(imports.iter().map(|it| it.to_string())), true)
    }

    #[test]
    fn each_message_counts_once_and_has_at_most_one_id() {
        let texts = ["a/#", "a/+", "+/x", "+/y", "b/#", "$SYS/#", "c", "c"];
        let filters = arranged(&texts).unwrap().with_ids;
        for (topic, copies) in
            [("a", 1), ("a/x", 2), ("a/z", 1), ("peis/y", 2), ("$SYS/x", 1), ("c", 1), ("d/x", 1)]
        {
            let matching = filters.iter().filter(|it| covers(&it.text, topic));
            let ids = Vec::from_iter(matching.map(|it| it.id.as_slice()));
            assert_eq!(ids.len(), copies, "{topic}");
            assert_eq!(ids.iter().filter(|it| !is_second_copy(&filters, topic, it)).count(), 1);
            assert!(ids.concat().len() <= 1 && !is_second_copy(&filters, topic, &ids.concat()));
        }
        assert!(arranged(&["a/+/+", "+/b/+", "+/+/c"]).is_err());
    }

    #[test]
    fn only_commands_keep_the_retain_flag_though_an_import_covers_them() {
        let commands = Filter { text: "peis/#".into(), id: Some(1), keeps_retain_flag: true };
        assert_eq!(arranged(&["#"]).unwrap().with_ids, [commands, "#".into()]);
    }

    #[test]
    fn without_ids_no_two_subscriptions_overlap() {
        for (imports, subscribed) in [
            (&["a/#", "b/+"][..], &["a/#", "b/+", "peis/#"][..]),
            (&["z/+/x", "z/a/+", "$SYS/#"], &["$SYS/#", "peis/#", "z/+/+"]),
            (&["z/+", "z/a/#"], &["peis/#", "z/+/#"]),
            (&["#"], &["#"]),
        ] {
            let filters = arranged(imports).unwrap().without_ids;
            assert_eq!(Vec::from_iter(filters.iter().map(|it| &it.text)), subscribed);
        }
    }
}
