//! Pictures.

use image::RgbImage;

/// A picture in a tuple: PNG, JPEG, PGM or PPM. It is written as PPM, which takes no time to encode.
#[derive(Debug, Clone)]
pub struct Image(pub RgbImage);

/// A picture that a component draws for people, such as of what it has found.
///
/// It is a type of its own, so that the configurator never takes it for a camera's.
#[derive(Debug, Clone)]
pub struct Illustration(pub Image);
