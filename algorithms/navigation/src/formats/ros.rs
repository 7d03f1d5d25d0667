//! Reads maps in the map_server format of ROS: a YAML file and the picture that it names. Grey
//! levels are read by Nav2's rules.

use std::io::Cursor;
use std::path::{Path, PathBuf};

use image::{GrayAlphaImage, ImageDecoder, ImageReader};
use peis_files::{FileError, TextFile, read_bytes};

use super::yaml::Keys;
use super::{Greys, LoadedMap};
use crate::{Frame, Grid, GridError, Occupancy, Pose};

/// What map savers write for space that was never seen.
pub(super) const UNSEEN_GREY: u8 = 205;
/// The key under which a saved map gives the version of its format, and that version.
pub(super) const VERSION_KEY: &str = "peis_version";
pub(super) const VERSION: u8 = 1;
const MAX_IMAGE_BYTES: u64 = 256 << 20;

pub(super) fn read(file: &TextFile, greys: Greys) -> Result<LoadedMap, FileError> {
    let keys = Keys::parse(file)?;
    if keys.has(VERSION_KEY) && keys.number(VERSION_KEY)? > f64::from(VERSION) {
        return Err(keys.error(VERSION_KEY, format!("is newer than {VERSION}: update peis")));
    }
    let resolution = keys.number("resolution")?;
    let [x, y, yaw] = keys.triple("origin")?;
    let legend = Legend::read(&keys)?;

    let mut warnings = Vec::new();
    let picture_file = find_picture(file, &keys, &mut warnings)?;
    let picture = decode(&picture_file).map_err(|error| keys.error("image", error))?;
    let (width, height) = (picture.width() as usize, picture.height() as usize);
    let frame = Frame::new(Pose::new(x, y, yaw), resolution, width, height).map_err(|error| {
        let key = if error == GridError::Resolution { "resolution" } else { "image" };
        keys.error(key, format!("cannot be used: {error}"))
    })?;

    let mut meaning: [Occupancy; 256] = std::array::from_fn(|grey| legend.meaning(grey as u8));
    let unseen = &mut meaning[usize::from(UNSEEN_GREY)];
    if greys == Greys::Cautious && unseen.is_free() {
        *unseen = Occupancy::Unknown;
        let count = picture.pixels().filter(|pixel| pixel.0 == [UNSEEN_GREY, u8::MAX]).count();
        if count > 0 {
            let cause = format!(
                "would make the {count} cells of grey {UNSEEN_GREY} free, though that grey marks \
                 unseen space; they stay unknown (0.196 says the same to ROS)"
            );
            warnings.push(keys.error("free_thresh", cause));
        }
    }
    let map = Grid::from_fn(frame, |cell| {
        match picture.get_pixel(cell.column as u32, (height - 1 - cell.row) as u32).0 {
            [grey, u8::MAX] => meaning[usize::from(grey)],
            _ => Occupancy::Unknown,
        }
    });
    Ok(LoadedMap { map, warnings, y_down: false, files: vec![file.path().into(), picture_file] })
}

#[derive(PartialEq)]
enum Mode {
    Trinary,
    Scale,
    Raw,
}

/// What the grey levels mean. Nav2 compares in 32 bits, and some maps sit right on a threshold.
struct Legend {
    mode: Mode,
    negate: bool,
    free: f32,
    occupied: f32,
}

impl Legend {
    fn read(keys: &Keys) -> Result<Self, FileError> {
        let threshold = |key| match keys.number(key)? {
            share @ 0.0..=1.0 => Ok(share as f32),
            other => Err(keys.error(key, format!("must be between 0 and 1, not {other}"))),
        };
        let (free, occupied) = (threshold("free_thresh")?, threshold("occupied_thresh")?);
        if free > occupied {
            return Err(keys.error("free_thresh", "must not be above `occupied_thresh`"));
        }
        let mode = if keys.has("mode") { keys.text("mode")? } else { "trinary" };
        let mode = match mode.to_ascii_lowercase().as_str() {
            "trinary" => Mode::Trinary,
            "scale" => Mode::Scale,
            "raw" => Mode::Raw,
            _ => return Err(keys.error("mode", format!("is {mode}: use trinary, scale or raw"))),
        };
        Ok(Self { mode, negate: keys.flag("negate")?, free, occupied })
    }

    fn meaning(&self, grey: u8) -> Occupancy {
        let lightness = f32::from(grey) / 255.0;
        let share = if self.negate { lightness } else { 1.0 - lightness };
        let percent = match self.mode {
            Mode::Raw => grey,
            _ if share <= self.free => 0,
            _ if share >= self.occupied => 100,
            Mode::Trinary => return Occupancy::Unknown,
            Mode::Scale => {
                (100.0 * (share - self.free) / (self.occupied - self.free)).round() as u8
            }
        };
        match percent {
            0 => Occupancy::Free,
            1..100 => Occupancy::Partial(percent),
            100 => Occupancy::Occupied,
            _ => Occupancy::Unknown,
        }
    }
}

/// The picture that the YAML file names, or else a file of that name beside it. Map savers often
/// write an absolute path, which means nothing on another machine.
fn find_picture(
    file: &TextFile,
    keys: &Keys,
    warnings: &mut Vec<FileError>,
) -> Result<PathBuf, FileError> {
    let written = keys.text("image")?;
    let as_written = file.beside(written);
    if as_written.is_file() {
        return Ok(as_written);
    }
    let name = written.rsplit(['/', '\\']).next().unwrap_or(written);
    let beside = file.beside(name);
    if !beside.is_file() {
        let cause = format!("names {written}, but there is no such file, nor {}", beside.display());
        let short = format!("names {}, but there is no such file", as_written.display());
        return Err(keys.error("image", if name == written { short } else { cause }));
    }
    let cause = format!("names {written}, which is not here; using {}", beside.display());
    warnings.push(keys.error("image", cause));
    Ok(beside)
}

fn decode(path: &Path) -> Result<GrayAlphaImage, FileError> {
    let unreadable =
        |cause| FileError::new(path, format!("is not a whole PGM, PNG or BMP picture: {cause}"));
    let bytes = read_bytes(path, MAX_IMAGE_BYTES)?;
    // An editor may have put a byte-order mark before a PGM that is text.
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    let format = image::guess_format(bytes).map_err(unreadable)?;
    let header = ImageReader::with_format(Cursor::new(bytes), format).into_decoder();
    let header = header.map_err(unreadable)?;
    let (width, height) = header.dimensions();
    // Refuse a picture that is too large before any memory is spent on its pixels.
    Frame::new(Pose::default(), 1.0, width as usize, height as usize)
        .map_err(|error| FileError::new(path, error))?;
    let mended = without_carriage_return(bytes, header.total_bytes());
    let picture = image::load_from_memory_with_format(mended.as_deref().unwrap_or(bytes), format);
    Ok(picture.map_err(unreadable)?.into_luma_alpha8())
}

/// Mends a binary PGM whose header ends in CRLF; `None` if it does not. The format expects one byte
/// there, so every cell would lie one place off.
fn without_carriage_return(bytes: &[u8], pixel_bytes: u64) -> Option<Vec<u8>> {
    let (header, pixels) = bytes.split_at(bytes.len().checked_sub(pixel_bytes.try_into().ok()?)?);
    match header {
        [b'P', b'5', .., b'0'..=b'9', b'\r', b'\n'] => {
            Some([&header[..header.len() - 1], pixels].concat())
        }
        _ => None,
    }
}
