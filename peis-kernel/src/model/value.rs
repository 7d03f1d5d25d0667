//! Values: bytes with a media type, and their typed forms.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::field;
use crate::{ParseError, Pattern, limits};

/// A value could not be made from a type, or read as one.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ValueError(String);

impl ValueError {
    /// One with this cause, for a format of your own.
    pub fn new(cause: impl fmt::Display) -> Self {
        Self(cause.to_string())
    }
}

/// What a tuple holds: bytes and their media type. Cloning is cheap.
#[derive(Clone, PartialEq, Eq)]
pub struct Value {
    pub(crate) media_type: MediaType,
    pub(crate) bytes: Bytes,
}

impl Value {
    /// Any serde type as JSON, which every tool and language can read.
    pub fn json<T: Serialize + ?Sized>(value: &T) -> Result<Self, ValueError> {
        let bytes = serde_json::to_vec(value).map_err(ValueError::new)?;
        Ok(Self { media_type: MediaType::Json, bytes: bytes.into() })
    }

    /// A serde type as postcard: compact, but readable only with the same type. Types that need a
    /// self-describing format, such as `serde_json::Value` and untagged enums, cannot be read back.
    pub fn postcard<T: Serialize + ?Sized>(value: &T) -> Result<Self, ValueError> {
        let bytes = postcard::to_stdvec(value).map_err(ValueError::new)?;
        Ok(Self { media_type: MediaType::Postcard, bytes: bytes.into() })
    }

    /// Plain text.
    pub fn text(text: impl Into<String>) -> Self {
        Self { media_type: MediaType::Text, bytes: text.into().into() }
    }

    /// What a person typed: JSON if it is valid JSON, otherwise text.
    pub fn json_or_text(text: impl Into<String>) -> Self {
        let text = text.into();
        let is_json = serde_json::from_str::<serde_json::Value>(&text).is_ok();
        let media_type = if is_json { MediaType::Json } else { MediaType::Text };
        Self { media_type, bytes: text.into() }
    }

    /// Bytes of any media type, such as `image/png`.
    pub fn raw(media_type: &str, bytes: impl Into<Bytes>) -> Result<Self, ParseError> {
        Ok(Self { media_type: media_type.parse()?, bytes: bytes.into() })
    }

    /// A meta tuple's value: a pointer to `owner:key`, or to `*:key` for any one live owner.
    /// Either may end in `#field`.
    pub fn pointer(target: &str) -> Result<Self, ParseError> {
        let bytes = parse_target(target)?.to_string().into();
        Ok(Self { media_type: MediaType::Meta, bytes })
    }

    /// The media type, in lower case.
    pub fn media_type(&self) -> &str {
        self.media_type.as_str()
    }

    /// The bytes as stored.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// Reads JSON or postcard as a `T`. Text reads as a string.
    pub fn decode<T: DeserializeOwned>(&self) -> Result<T, ValueError> {
        match (&self.media_type, self.as_plain_text()) {
            (MediaType::Json, _) => serde_json::from_slice(&self.bytes).map_err(ValueError::new),
            (MediaType::Postcard, _) => match postcard::take_from_bytes(&self.bytes) {
                Ok((value, [])) => Ok(value),
                Ok(_) => Err(ValueError::new("the postcard value is of another type")),
                Err(cause) => Err(ValueError::new(cause)),
            },
            (_, Some(text)) => serde_json::from_value(text.into()).map_err(ValueError::new),
            (other, None) => Err(ValueError(format!("{} has no typed form", other.as_str()))),
        }
    }

    /// The string, if the value is text or a JSON string.
    pub fn as_str(&self) -> Option<Cow<'_, str>> {
        match self.media_type {
            MediaType::Json => serde_json::from_slice(&self.bytes).ok().map(Cow::Owned),
            _ => self.as_plain_text().map(Cow::Borrowed),
        }
    }

    /// One field of a JSON value. Dots separate its parts, and a number picks an item of an array.
    ///
    /// Letter case counts, and `null` is a value like any other. Only JSON has fields.
    ///
    /// ```
    /// let scan = peis_kernel::Value::json_or_text(r#"{"ranges": [1.5, 2.0]}"#);
    /// assert_eq!(scan.field("ranges.0").unwrap().to_string(), "1.5");
    /// assert_eq!(scan.field("ranges.2"), None);
    /// ```
    pub fn field(&self, field: &str) -> Option<Self> {
        let json = (self.media_type == MediaType::Json).then_some(&self.bytes)?;
        // A copy, since a slice would keep all of a large value in memory.
        let bytes = Bytes::copy_from_slice(field::find(json, field)?);
        Some(Self { media_type: MediaType::Json, bytes })
    }

    /// Where the value points, if it is a meta tuple's or the classic text `(META owner key)`.
    pub fn target(&self) -> Option<Result<Pattern, ParseError>> {
        let is_meta = self.media_type == MediaType::Meta;
        let start = self.bytes.trim_ascii_start();
        if !is_meta && !start.starts_with(b"(") && !start.starts_with(b"\"(") {
            return None;
        }
        let text = if is_meta { String::from_utf8_lossy(&self.bytes) } else { self.as_str()? };
        match classic_target(&text) {
            Some(target) => Some(parse_target(&target)),
            None => is_meta.then(|| parse_target(text.trim())),
        }
    }

    /// The bytes, with a JSON string unquoted.
    pub(crate) fn plain_bytes(&self) -> Bytes {
        match self.as_str() {
            Some(Cow::Owned(unquoted)) => unquoted.into(),
            _ => self.bytes.clone(),
        }
    }

    fn as_plain_text(&self) -> Option<&str> {
        let is_text = self.media_type == MediaType::Meta || self.media_type().starts_with("text/");
        is_text.then(|| str::from_utf8(&self.bytes).ok())?
    }
}

fn classic_target(text: &str) -> Option<String> {
    let inside = text.trim().strip_prefix('(')?.strip_suffix(')')?;
    match inside.split_whitespace().collect::<Vec<_>>()[..] {
        [meta, owner, key] if meta.eq_ignore_ascii_case("meta") => Some(format!("{owner}:{key}")),
        _ => None,
    }
}

fn parse_target(text: &str) -> Result<Pattern, ParseError> {
    let target: Pattern = text.parse().map_err(|error: ParseError| error.within("target", text))?;
    match target.key() {
        Some(_) => Ok(target),
        None => Err(ParseError::new("target", text, "only the owner may be a wildcard")),
    }
}

/// Text without quotes, JSON as stored, and anything else as its size and media type.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.as_str(), &self.media_type) {
            (Some(text), _) => f.write_str(&text),
            (None, MediaType::Json) => f.write_str(&String::from_utf8_lossy(&self.bytes)),
            (None, _) => write!(f, "<{} bytes of {}>", self.bytes.len(), self.media_type()),
        }
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Value({:?})", self.to_string())
    }
}

/// What can be written to a tuple: a [`Value`] as it is, and any serde type as JSON.
pub trait IntoValue {
    /// Makes the value.
    fn into_value(self) -> Result<Value, ValueError>;
}

impl IntoValue for Value {
    fn into_value(self) -> Result<Value, ValueError> {
        Ok(self)
    }
}

impl<T: Serialize> IntoValue for T {
    fn into_value(self) -> Result<Value, ValueError> {
        Value::json(&self)
    }
}

/// A media type; the common ones take one byte on the wire.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum MediaType {
    Json,
    Text,
    Binary,
    Postcard,
    Meta,
    Other(#[serde(deserialize_with = "checked_media_type")] Arc<str>),
}

impl MediaType {
    fn as_str(&self) -> &str {
        match self {
            Self::Json => "application/json",
            Self::Text => "text/plain",
            Self::Binary => "application/octet-stream",
            Self::Postcard => "application/x-postcard",
            Self::Meta => "x-peis/metatuple",
            Self::Other(text) => text,
        }
    }
}

fn checked_media_type<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Arc<str>, D::Error> {
    let checked: MediaType = from.deserialize_str(super::name::Parsing::default())?;
    Ok(checked.as_str().into())
}

impl FromStr for MediaType {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let common = [Self::Json, Self::Text, Self::Binary, Self::Postcard, Self::Meta];
        let known = |text: &str| common.iter().find(|it| it.as_str() == text).cloned();
        if let Some(known) = known(text) {
            return Ok(known);
        }
        let text = super::name::canonical("media type", text, limits::MEDIA_TYPE_BYTES, |text| {
            let printable = text.bytes().all(|byte| byte.is_ascii_graphic() || byte == b' ');
            let valid = printable && text.contains('/');
            valid.then_some(()).ok_or_else(|| "write it as type/subtype, in ASCII".into())
        })?;
        // JSON has no parameters, though web servers add a charset.
        if text.split(';').next().map(str::trim) == Some(Self::Json.as_str()) {
            return Ok(Self::Json);
        }
        Ok(known(&text).unwrap_or_else(|| Self::Other(text.into())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_and_a_json_string_read_alike() {
        for value in [Value::json_or_text("on"), Value::json_or_text("\"on\"")] {
            assert_eq!(value.decode::<String>().unwrap(), "on");
            assert_eq!(value.to_string(), "on");
        }
    }

    #[test]
    fn postcard_of_a_longer_type_is_refused() {
        let value = Value::postcard(&(1u8, 2u8)).unwrap();
        assert_eq!(value.decode::<(u8, u8)>().unwrap(), (1, 2));
        assert!(value.decode::<u8>().is_err());
    }

    #[test]
    fn both_forms_of_pointer_are_understood() {
        let classic = "(META 101 Odometry)";
        let pointer = Value::pointer("101:odometry").unwrap();
        for value in [pointer, Value::text(classic), Value::json(classic).unwrap()] {
            assert_eq!(value.target().unwrap().unwrap().to_string(), "101:odometry");
        }
        assert!(Value::text("(a remark)").target().is_none());
        assert!(Value::text("101:odometry").target().is_none());
        assert!(Value::pointer("a:b.*").is_err());
    }
}
