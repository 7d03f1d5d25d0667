//! Guessing what a misspelt word was meant to be.

/// `"; did you mean X?"` if one of the known words is near, and otherwise nothing.
pub fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let word = word.to_ascii_lowercase();
    let nearest = known
        .into_iter()
        .map(|candidate| (strsim::damerau_levenshtein(&word, candidate), candidate))
        .min();
    let nearest =
        nearest.filter(|(edits, candidate)| *edits <= word.len().max(candidate.len()).div_ceil(3));
    nearest.map(|(_, it)| format!("; did you mean `{it}`?")).unwrap_or_default()
}

/// Cuts serde's "unknown field `a`, expected one of `b`, `c`" down to the nearest word, if there is one.
pub(crate) fn with_suggestion(message: &str) -> String {
    let Some((unknown, expected)) =
        message.split_once(", expected").filter(|_| message.starts_with("unknown "))
    else {
        return message.into();
    };
    match suggestion(
        unknown.split('`').nth(1).unwrap_or_default(),
        expected.split('`').skip(1).step_by(2),
    ) {
        guess if guess.is_empty() => message.into(),
        guess => format!("{unknown}{guess}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_near_word_is_suggested() {
        let message = |word: &str| {
            with_suggestion(&format!("unknown field `{word}`, expected one of `after`, `restart`"))
        };
        assert_eq!(message("Restrat"), "unknown field `Restrat`; did you mean `restart`?");
        assert_eq!(message("colour"), "unknown field `colour`, expected one of `after`, `restart`");
    }
}
