//! Reads the pictures on which a head model is trained. Each file's name says whose head it shows,
//! and in which pose.

use std::path::{Path, PathBuf};

use image::{RgbImage, imageops};
use peis_files::FileError;

use crate::read_picture;

const MOST_PICTURES: usize = 20_000;
/// A larger picture is scaled down to so many pixels a side.
const KEPT_SIDE: u32 = 96;

/// A picture of a head, with who it is and how it is turned.
#[derive(Debug, Clone)]
pub struct Example {
    /// Whose head it is.
    pub person: String,
    /// Any name, such as `left`.
    pub pose: String,
    /// The picture.
    pub picture: RgbImage,
}

/// Reads the pictures in a folder and in its subfolders. Each is named `PERSON_POSE...`, with any
/// further parts behind more underscores. Other kinds of file, and hidden ones, are passed over.
pub fn read_examples(folder: &Path) -> Result<Vec<Example>, FileError> {
    let mut files = Vec::new();
    for path in entries(folder)? {
        if path.is_dir() { files.extend(entries(&path)?) } else { files.push(path) }
    }
    let kinds = ["png", "jpg", "jpeg", "pgm", "ppm"];
    files.retain(|path| {
        path.extension()
            .is_some_and(|extension| kinds.iter().any(|kind| extension.eq_ignore_ascii_case(kind)))
    });
    if !(1..=MOST_PICTURES).contains(&files.len()) {
        return Err(FileError::new(
            folder,
            format!("holds {} pictures; training takes 1 to {MOST_PICTURES}", files.len()),
        ));
    }
    files.iter().map(|it| read_example(it)).collect()
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>, FileError> {
    let listed = std::fs::read_dir(folder)
        .and_then(|all| all.map(|entry| entry.map(|it| it.path())).collect());
    let mut paths: Vec<PathBuf> =
        listed.map_err(|cause| FileError::from_io(folder, "cannot be listed", &cause))?;
    paths.retain(|path| !path.file_name().unwrap_or_default().as_encoded_bytes().starts_with(b"."));
    paths.sort();
    Ok(paths)
}

fn read_example(path: &Path) -> Result<Example, FileError> {
    let name = path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    let [person, pose, ..] = Vec::from_iter(name.split('_'))[..] else {
        return Err(FileError::new(path, "name it PERSON_POSE_ANYTHING, such as ada_left_01.png"));
    };
    let picture = read_picture(path)?;
    let picture = if picture.width().max(picture.height()) > KEPT_SIDE {
        imageops::thumbnail(&picture, KEPT_SIDE, KEPT_SIDE)
    } else {
        picture
    };
    Ok(Example { person: person.into(), pose: pose.into(), picture })
}
