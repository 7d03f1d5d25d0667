//! Chooses the filters to subscribe to, so that a message that matches several is handled once.
//!
//! A broker may send a message once for each filter that it matches, or once with all their ids.
//! The client misreads a message with several ids, so no topic may match two filters that have one.

use crate::GatewayError;

#[derive(Debug, PartialEq)]
pub(super) struct Filter {
    pub(super) text: String,
    /// Only one that overlaps a later filter has an id.
    pub(super) id: Option<usize>,
}

/// Leaves out each filter that another covers.
pub(super) fn arrange(mut texts: Vec<String>) -> Result<Vec<Filter>, GatewayError> {
    texts.sort();
    texts.dedup();
    let is_covered = |text: &String| texts.iter().any(|other| other != text && covers(other, text));
    let kept = Vec::from_iter(texts.iter().filter(|text| !is_covered(text)));
    let mut filters = Vec::<Filter>::new();
    for (&text, place) in kept.iter().zip(1..) {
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
        filters.push(Filter { text: text.clone(), id });
    }
    Ok(filters)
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

fn covers(wide: &str, narrow: &str) -> bool {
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

    fn arranged(texts: &[&str]) -> Result<Vec<Filter>, GatewayError> {
        arrange(texts.iter().map(|it| it.to_string()).collect())
    }

    #[test]
    fn each_message_counts_once_and_has_at_most_one_id() {
        let texts = ["a/#", "a/+", "+/x", "+/y", "b/#", "peis/#", "$SYS/#", "c", "c"];
        let filters = arranged(&texts).unwrap();
        for (topic, copies) in
            [("a", 1), ("a/x", 2), ("a/z", 1), ("peis/y", 2), ("$SYS/x", 1), ("c", 1), ("d/x", 1)]
        {
            let matching = filters.iter().filter(|it| covers(&it.text, topic));
            let ids = Vec::from_iter(matching.map(|it| it.id.as_slice()));
            assert_eq!(ids.len(), copies, "{topic}");
            assert_eq!(ids.iter().filter(|it| !is_second_copy(&filters, topic, it)).count(), 1);
            assert!(ids.concat().len() <= 1 && !is_second_copy(&filters, topic, &ids.concat()));
        }
        assert_eq!(arranged(&["peis/#", "#"]).unwrap(), [Filter { text: "#".into(), id: None }]);
        assert!(arranged(&["a/+/+", "+/b/+", "+/+/c"]).is_err());
    }
}
