//! The picture in which a component shows what it sees.

use peis_messages::{Illustration, Image};
use peis_schema::{Declaration, Output, Step};
use peis_vision::RgbImage;

/// Seconds between the pictures that a component publishes of what it sees.
const SHOWN_EVERY: f64 = 0.5;

/// The output `picture`.
pub(crate) struct PictureOutput {
    output: Output<Illustration>,
    shown_at: f64,
}

impl PictureOutput {
    pub(crate) fn declare(it: &mut Declaration, about: &str) -> Self {
        Self { output: it.media_output("picture", about), shown_at: f64::NEG_INFINITY }
    }

    /// Calls `draw` and publishes its picture, if one is due.
    pub(crate) fn show(&mut self, step: &mut Step, draw: impl FnOnce() -> RgbImage) {
        if step.now() - self.shown_at >= SHOWN_EVERY {
            self.shown_at = step.now();
            step.write(&self.output, &Illustration(Image(draw())));
        }
    }
}
