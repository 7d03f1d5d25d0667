//! An image or a grid, two pixels to a character.

use std::io::Cursor;

use image::{GrayImage, ImageReader, Limits, Pixel, RgbImage, imageops};
use peis_kernel::Value;
use peis_messages::Grid;
use ratatui::Frame;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::Color;

/// Decoding may take this much memory, whatever an image's header claims.
const DECODING_BYTES: u64 = 128 << 20;
/// No terminal shows more pixels than this along a side.
const KEPT_SIDE: u32 = 640;
/// From dark to light, for a terminal without colour.
const SHADES: [&str; 5] = [" ", "░", "▒", "▓", "█"];

pub(super) struct Picture(RgbImage);

impl Picture {
    pub(super) fn of(value: &Value) -> Option<Self> {
        let image = match value.media_type() {
            "application/x-postcard" => grey(&value.decode().ok()?)?.into(),
            image if image.starts_with("image/") => {
                let (mut reader, mut limits) = (
                    ImageReader::new(Cursor::new(value.bytes())).with_guessed_format().ok()?,
                    Limits::default(),
                );
                limits.max_alloc = Some(DECODING_BYTES);
                reader.limits(limits);
                reader.decode().ok()?
            }
            _ => return None,
        };
        let longest = image::DynamicImage::width(&image).max(image.height());
        let image = if longest > KEPT_SIDE { image.thumbnail(KEPT_SIDE, KEPT_SIDE) } else { image };
        (image.width().min(image.height()) > 0).then(|| Self(image.into_rgb8()))
    }

    pub(super) fn draw(&self, frame: &mut Frame<'_>, area: Rect, has_colour: bool) {
        let (width, height) = (f64::from(self.0.width()), f64::from(self.0.height()));
        let scale = (f64::from(area.width) / width).min(2.0 * f64::from(area.height) / height);
        let size = |pixels: f64| Constraint::Length(((pixels * scale) as u16).max(1));
        let area = area.centered(size(width), size(height / 2.0));
        let filter = if scale < 1.0 { imageops::Triangle } else { imageops::Nearest };
        let pixels = imageops::resize(
            &self.0,
            area.width.max(1).into(),
            (2 * area.height.max(1)).into(),
            filter,
        );
        for position in area.positions() {
            let pixel = |half| {
                *pixels.get_pixel(
                    (position.x - area.x).into(),
                    2 * u32::from(position.y - area.y) + half,
                )
            };
            let colour = |half| Color::from(pixel(half).0);
            let shade = SHADES[usize::from(pixel(0).to_luma()[0].midpoint(pixel(1).to_luma()[0]))
                * SHADES.len()
                / 256];
            frame.buffer_mut()[position]
                .set_symbol(if has_colour { "▀" } else { shade })
                .set_fg(colour(0))
                .set_bg(colour(1));
        }
    }
}

/// A grid of degrees, or of yes and no. Its first row is the lowest.
fn grey(grid: &Grid<u8>) -> Option<GrayImage> {
    let gain = if grid.values().iter().all(|it| *it <= 1) { u8::MAX } else { 1 };
    let (width, height) =
        (grid.frame().width().try_into().ok()?, grid.frame().height().try_into().ok()?);
    let image =
        GrayImage::from_vec(width, height, grid.values().iter().map(|it| it * gain).collect())?;
    Some(imageops::flip_vertical(&image))
}
