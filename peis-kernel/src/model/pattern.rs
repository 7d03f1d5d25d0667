//! Patterns, such as `*:sonar.**`, which select the tuples to read. The PEIS papers call them abstract tuples.

use std::fmt;
use std::str::FromStr;

use bytes::Bytes;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use smol_str::SmolStr;

use super::field;
use super::name::{as_text, canonical, check_part};
use super::value::MediaType;
use crate::{Address, Key, Name, ParseError, Tuple, Value, limits};

/// Selects tuples, written `owner:key`.
///
/// The owner may be `*`. A part of the key may be `*` (one part) or `**` (any number, or none).
/// With `#field` at the end it selects that field of each JSON value; see [`Value::field`].
///
/// ```
/// let pattern: peis_kernel::Pattern = "*:sonar.**".parse()?;
/// assert!(pattern.covers(&"table:sonar.left.range".parse()?));
/// # Ok::<(), peis_kernel::ParseError>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Pattern {
    pub(crate) owner: Option<Name>,
    pub(crate) selector: Selector,
    /// The reader picks it out; owners never hear of it.
    field: Option<SmolStr>,
}

impl Pattern {
    /// The owner, unless it is `*`.
    pub fn owner(&self) -> Option<&Name> {
        self.owner.as_ref()
    }

    /// The key, unless it has a wildcard.
    pub fn key(&self) -> Option<Key> {
        self.selector.key.text().parse().ok()
    }

    /// The one address that the pattern covers, if it has no wildcard.
    pub fn address(&self) -> Option<Address> {
        Some(Address { owner: self.owner.clone()?, key: self.key()? })
    }

    /// What follows the `#`. The owner, the key and the address leave it out.
    pub fn field(&self) -> Option<&str> {
        self.field.as_deref()
    }

    /// Selects a field of what it selects now: `base:odometry#pose` with `x` is `base:odometry#pose.x`.
    pub fn with_field(mut self, inner: &str) -> Result<Self, ParseError> {
        let joined = self.field().map_or_else(|| inner.into(), |outer| format!("{outer}.{inner}"));
        field::check(&joined).map_err(|cause| ParseError::new("field", &joined, cause))?;
        self.field = Some(joined.into());
        Ok(self)
    }

    /// Selects the same tuples, whole.
    #[must_use]
    pub fn without_field(self) -> Self {
        Self { field: None, ..self }
    }

    /// Whether the owner and key match. Filters and the field are not consulted.
    pub fn covers(&self, address: &Address) -> bool {
        self.owner.as_ref().is_none_or(|owner| *owner == address.owner)
            && self.selector.key.matches(&address.key)
    }

    /// Keeps only tuples last written by this node.
    #[must_use]
    pub fn written_by(mut self, writer: Name) -> Self {
        self.selector.writer = Some(writer);
        self
    }

    /// Keeps only tuples of this media type.
    pub fn with_media_type(mut self, media_type: &str) -> Result<Self, ParseError> {
        self.selector.media_type = Some(media_type.parse()?);
        Ok(self)
    }

    /// Keeps only tuples whose value has these bytes. Text and the JSON string of it are alike.
    #[must_use]
    pub fn with_value(mut self, value: &Value) -> Self {
        self.selector.value = Some(value.plain_bytes());
        self
    }
}

impl From<Address> for Pattern {
    fn from(Address { owner, key }: Address) -> Self {
        Self { owner: Some(owner), selector: KeyPattern(key.as_str().into()).into(), field: None }
    }
}

impl FromStr for Pattern {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let (tuples, field) = split_field(text);
        let (owner, key) = tuples.split_once(':').ok_or_else(|| {
            ParseError::new("pattern", text, "write it as owner:key, or *:key for any owner")
        })?;
        let within = |error: ParseError| error.within("pattern", text);
        let owner = (owner != "*").then(|| owner.parse()).transpose().map_err(within)?;
        let selector = key.parse::<KeyPattern>().map_err(within)?.into();
        let whole = Self { owner, selector, field: None };
        field.into_iter().try_fold(whole, Self::with_field).map_err(within)
    }
}

fn split_field(text: &str) -> (&str, Option<&str>) {
    text.split_once('#').map_or((text, None), |(tuples, field)| (tuples, Some(field)))
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.owner.as_ref().map_or("*", Name::as_str), self.selector.key)?;
        self.field().map_or(Ok(()), |field| write!(f, "#{field}"))
    }
}

/// The part of a pattern that an owner evaluates.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Selector {
    pub(crate) key: KeyPattern,
    writer: Option<Name>,
    media_type: Option<MediaType>,
    value: Option<Bytes>,
}

impl From<KeyPattern> for Selector {
    fn from(key: KeyPattern) -> Self {
        Self { key, writer: None, media_type: None, value: None }
    }
}

impl Selector {
    pub(crate) fn has_filters(&self) -> bool {
        self.writer.is_some() || self.media_type.is_some() || self.value.is_some()
    }

    pub(crate) fn is_within_limits(&self) -> bool {
        self.value.as_ref().is_none_or(|value| value.len() <= limits::FILTER_BYTES)
    }

    /// Whether a tuple passes the filters. Its key is not consulted.
    pub(crate) fn passes(&self, tuple: &Tuple) -> bool {
        let (writer, value) = (tuple.writer(), tuple.value());
        self.writer.as_ref().is_none_or(|wanted| wanted == writer)
            && self.media_type.as_ref().is_none_or(|wanted| *wanted == value.media_type)
            && self.value.as_ref().is_none_or(|wanted| *wanted == value.plain_bytes())
    }
}

/// A key whose parts may be wildcards.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct KeyPattern(SmolStr);

impl KeyPattern {
    pub(crate) fn text(&self) -> &str {
        &self.0
    }

    /// The parts before the first wildcard, with no dot at the end.
    pub(crate) fn stem(&self) -> &str {
        self.0.split('*').next().unwrap_or_default().trim_end_matches('.')
    }

    /// The parts after the stem that are no wildcards.
    pub(crate) fn later_literals(&self) -> impl Iterator<Item = &str> {
        let is_literal = |part: &&str| !part.starts_with('*');
        self.0.split('.').skip_while(is_literal).filter(is_literal)
    }

    #[inline]
    pub(crate) fn matches(&self, key: &Key) -> bool {
        *self.0 == *key.as_str() || self.matches_by_parts(key)
    }

    /// Glob matching that only ever returns to the last `**`, so it takes at most n·m steps.
    fn matches_by_parts(&self, key: &Key) -> bool {
        let (mut wanted, mut parts) = (self.0.split(['.']), key.parts());
        let mut last_glob = None;
        loop {
            let want = wanted.next();
            if want == Some("**") {
                last_glob = Some((wanted.clone(), parts.clone()));
                continue;
            }
            match (want, parts.next()) {
                (None, None) => return true,
                (Some(want), Some(part)) if want == "*" || want == part => {}
                _ => {
                    let Some((after_glob, unswallowed)) = &mut last_glob else { return false };
                    if unswallowed.next().is_none() {
                        return false;
                    }
                    (wanted, parts) = (after_glob.clone(), unswallowed.clone());
                }
            }
        }
    }
}

impl FromStr for KeyPattern {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let check = |part: &str| match part {
            "*" | "**" => Ok(()),
            _ if part.contains('*') => Err("a wildcard must be a whole part, as in a.*".into()),
            _ => check_part(part),
        };
        let rule = |key: &str| key.split('.').try_for_each(check);
        canonical("pattern", text, limits::KEY_BYTES, rule).map(Self)
    }
}

as_text!(KeyPattern);

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(pattern: &str, key: &str) -> bool {
        pattern.parse::<KeyPattern>().unwrap().matches(&key.parse().unwrap())
    }

    #[test]
    fn a_star_is_one_part_and_two_stars_any_number() {
        for (pattern, key) in [
            ("a.*", "a.b"),
            ("a.**", "a"),
            ("**", "a.b"),
            ("**.c", "c.c"),
            ("a.**.c.*", "a.c.b.c.d"),
        ] {
            assert!(matches(pattern, key), "{pattern} should match {key}");
        }
        for (pattern, key) in
            [("a.*", "a"), ("a.*", "a.b.c"), ("a.**", "ab"), ("**.c", "c.d"), ("a", "a.b")]
        {
            assert!(!matches(pattern, key), "{pattern} should not match {key}");
        }
    }

    #[test]
    fn many_globs_do_not_take_exponential_time() {
        assert!(!matches(&("**.a.".repeat(40) + "b"), &("a.".repeat(120) + "a")));
    }

    #[test]
    fn a_wildcard_inside_a_part_is_refused() {
        assert!("a:son*".parse::<Pattern>().unwrap_err().to_string().contains("whole part"));
    }
}
