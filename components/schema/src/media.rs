//! Values that have a media type of their own, in place of JSON.

use peis_files::decode_picture;
use peis_kernel::{Value, ValueError};
use peis_messages::{Illustration, Image};

/// A type with a media type of its own, such as a picture, in place of JSON.
pub trait Media: Sized + Send + Sync + 'static {
    /// Reads one.
    fn from_value(value: &Value) -> Result<Self, ValueError>;
    /// Writes one.
    fn to_value(&self) -> Result<Value, ValueError>;
}

impl Media for Image {
    fn from_value(value: &Value) -> Result<Self, ValueError> {
        decode_picture(value.bytes()).map(Self).map_err(ValueError::new)
    }

    fn to_value(&self) -> Result<Value, ValueError> {
        let header = format!("P6\n{} {}\n255\n", self.0.width(), self.0.height());
        Value::raw("image/x-portable-pixmap", [header.as_bytes(), &self.0].concat())
            .map_err(ValueError::new)
    }
}

impl Media for Illustration {
    fn from_value(value: &Value) -> Result<Self, ValueError> {
        Image::from_value(value).map(Self)
    }

    fn to_value(&self) -> Result<Value, ValueError> {
        self.0.to_value()
    }
}
