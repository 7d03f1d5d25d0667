//! Names, keys and addresses, each validated once into lower case.

use std::borrow::Borrow;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use smol_str::SmolStr;

use super::field::ONLY_READ;
use crate::limits;

/// Text that is not a valid name, key, address, pattern or version.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{text:?} is not a valid {what}: {cause}")]
pub struct ParseError {
    what: &'static str,
    text: String,
    cause: String,
}

impl ParseError {
    pub(crate) fn new(what: &'static str, text: &str, cause: impl Into<String>) -> Self {
        Self { what, text: text.chars().take(80).collect(), cause: cause.into() }
    }

    /// The same cause, reported for the whole text that the faulty piece came from.
    pub(crate) fn within(self, what: &'static str, text: &str) -> Self {
        Self::new(what, text, self.cause)
    }
}

pub(super) fn check_part(part: &str) -> Result<(), String> {
    match part.chars().find(|c| !c.is_ascii_alphanumeric() && !matches!(c, '-' | '_')) {
        Some(other) => Err(format!("{other:?} is not an ASCII letter, a digit, '-' or '_'")),
        None if part.is_empty() => Err("a name or a part of a key cannot be empty".into()),
        None => Ok(()),
    }
}

/// Whether `text` is a key in lower case already, as nearly all are.
fn is_canonical_key(text: &str) -> bool {
    let is_allowed = |last: u8, byte: u8| match byte {
        b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_' => Some(byte),
        b'.' if last != b'.' => Some(byte),
        _ => None,
    };
    text.len() <= limits::KEY_BYTES
        && text.bytes().try_fold(b'.', is_allowed).is_some_and(|last| last != b'.')
}

/// Checks `text` against a length limit and a rule, and folds its case. Short text is kept inline,
/// so that copying it takes neither an allocation nor an atomic count.
pub(super) fn canonical(
    what: &'static str,
    text: &str,
    limit: usize,
    rule: impl FnOnce(&str) -> Result<(), String>,
) -> Result<SmolStr, ParseError> {
    if text.len() > limit {
        return Err(ParseError::new(what, text, format!("it is longer than {limit} bytes")));
    }
    rule(text).map_err(|cause| ParseError::new(what, text, cause))?;
    let has_capitals = text.bytes().any(|byte| byte.is_ascii_uppercase());
    Ok(if has_capitals { text.to_ascii_lowercase().into() } else { text.into() })
}

/// Debug-prints and serializes a type as its text, and validates it when deserializing.
macro_rules! as_text {
    ($type:ty) => {
        impl fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }

        impl Serialize for $type {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(&self.text())
            }
        }

        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_str($crate::model::name::Parsing::default())
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.text())
            }
        }
    };
}
pub(super) use as_text;

/// A serde visitor that parses a string.
pub(super) struct Parsing<T>(std::marker::PhantomData<T>);

impl<T> Default for Parsing<T> {
    fn default() -> Self {
        Self(std::marker::PhantomData)
    }
}

impl<T: FromStr<Err = ParseError>> de::Visitor<'_> for Parsing<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        text.parse().map_err(E::custom)
    }
}

/// A node's name, which is also its namespace: letters, digits, `-` and `_`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(SmolStr);

impl Name {
    /// The name in lower case.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    fn text(&self) -> &str {
        &self.0
    }
}

impl FromStr for Name {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        canonical("name", text, limits::NAME_BYTES, check_part).map(Self)
    }
}

as_text!(Name);

/// A tuple's key within its namespace: parts like a [`Name`], separated by dots.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(SmolStr);

impl Key {
    /// The key in lower case.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The parts between the dots.
    pub fn parts(&self) -> impl DoubleEndedIterator<Item = &str> + Clone {
        self.0.split(['.'])
    }

    fn text(&self) -> &str {
        &self.0
    }
}

impl FromStr for Key {
    type Err = ParseError;

    #[inline]
    fn from_str(text: &str) -> Result<Self, ParseError> {
        if is_canonical_key(text) {
            return Ok(Self(text.into()));
        }
        let rule = |key: &str| match key.contains('#') {
            true => Err(ONLY_READ.into()),
            false => key.split('.').try_for_each(check_part),
        };
        canonical("key", text, limits::KEY_BYTES, rule).map(Self)
    }
}

impl Borrow<str> for Key {
    fn borrow(&self) -> &str {
        &self.0
    }
}

as_text!(Key);

/// Where a tuple lives, written `owner:key`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address {
    /// The node whose namespace holds the tuple.
    pub owner: Name,
    /// The key within that namespace.
    pub key: Key,
}

impl Address {
    fn text(&self) -> String {
        format!("{}:{}", self.owner, self.key)
    }
}

impl FromStr for Address {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let (owner, key) = text
            .split_once(':')
            .ok_or_else(|| ParseError::new("address", text, "write it as owner:key"))?;
        let within = |error: ParseError| error.within("address", text);
        Ok(Self { owner: owner.parse().map_err(within)?, key: key.parse().map_err(within)? })
    }
}

as_text!(Address);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn letter_case_is_ignored() {
        assert_eq!("Fridge:Door.OPEN".parse::<Address>().unwrap().to_string(), "fridge:door.open");
    }

    #[test]
    fn malformed_addresses_are_refused() {
        let long = format!("a:{}", "k".repeat(256));
        for text in ["", "a", ":k", "a:", "a:b..c", "a:b.", "*:k", "a:*", "a b:c", "a:b:c", &long] {
            assert!(text.parse::<Address>().is_err(), "{text:?} was accepted");
        }
    }

    #[test]
    fn the_error_names_the_text_and_the_character() {
        assert_eq!(
            "a:x/y".parse::<Address>().unwrap_err().to_string(),
            "\"a:x/y\" is not a valid address: '/' is not an ASCII letter, a digit, '-' or '_'"
        );
    }
}
