//! Values, typed so that a device need not read or write JSON.

use serde::{Deserialize, Serialize};

/// What a tuple holds. Other nodes see booleans and numbers as JSON.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Value<'a> {
    /// `true` or `false`.
    Bool(bool),
    /// A whole number.
    Int(i32),
    /// A number with a point or an exponent. Others see `null` if it is not finite.
    Float(f32),
    /// Text, or a JSON string.
    Text(&'a str),
    /// Any other JSON.
    Json(&'a str),
    /// A meta tuple's target: `owner:key`, or `*:key`.
    Pointer(&'a str),
    /// A media type, and bytes.
    Raw(&'a str, &'a [u8]),
}

impl Value<'_> {
    /// The number, whether it is whole or not.
    pub fn as_f32(self) -> Option<f32> {
        match self {
            Self::Int(number) => Some(number as f32),
            Self::Float(number) => Some(number),
            _ => None,
        }
    }
}

impl From<bool> for Value<'_> {
    fn from(value: bool) -> Self {
        Self::Bool(value)
    }
}

impl From<i32> for Value<'_> {
    fn from(value: i32) -> Self {
        Self::Int(value)
    }
}

impl From<f32> for Value<'_> {
    fn from(value: f32) -> Self {
        Self::Float(value)
    }
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(value: &'a str) -> Self {
        Self::Text(value)
    }
}
