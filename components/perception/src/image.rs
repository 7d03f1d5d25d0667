//! Pictures as tuples.

use peis_kernel::{Value, ValueError};
use peis_schema::{Declaration, Media, Output, Step};
use peis_vision::{RgbImage, decode_picture};

/// Seconds between the pictures that a component publishes of what it sees.
const SHOWN_EVERY: f64 = 0.5;

/// A picture in a tuple: PNG, JPEG, PGM or PPM. It is written as PPM, which takes no time to encode.
#[derive(Debug, Clone)]
pub struct Image(pub RgbImage);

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

/// A type of its own, so that the configurator never takes it for a camera's.
struct Illustration(Image);

impl Media for Illustration {
    fn from_value(value: &Value) -> Result<Self, ValueError> {
        Image::from_value(value).map(Self)
    }

    fn to_value(&self) -> Result<Value, ValueError> {
        self.0.to_value()
    }
}

/// The output `picture`.
pub(crate) struct Display {
    output: Output<Illustration>,
    shown_at: f64,
}

impl Display {
    pub(crate) fn declare(it: &mut Declaration, about: &str) -> Self {
        Self { output: it.media_output("picture", about), shown_at: f64::NEG_INFINITY }
    }

    pub(crate) fn show(&mut self, step: &mut Step, draw: impl FnOnce() -> RgbImage) {
        if step.now() - self.shown_at >= SHOWN_EVERY {
            self.shown_at = step.now();
            step.write(&self.output, &Illustration(Image(draw())));
        }
    }
}
