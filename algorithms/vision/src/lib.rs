//! Computer vision for a home: depth, people, and the way along a corridor.
//!
//! - [`disparities`] finds depth in a stereo pair.
//! - A [`PeopleTracker`] follows people in such pairs, and reads their interest and gestures.
//! - A [`HeadModel`] tells which way a head is turned.
//! - A [`Mirror`] finds a corridor's direction and obstacles in an omnidirectional picture.

mod head_pose;
mod omni;
mod people;
mod pictures;
mod stereo;

pub use head_pose::{Example, HeadModel, read_examples};
pub use image::{GrayImage, Rgb, RgbImage, imageops};
pub use omni::{Mirror, OmniView};
pub use peis_files::decode_picture;
pub use people::{Answer, Calibration, HEAD_CROP, HeadPose, Observed, PeopleTracker, rule_files};
pub use pictures::{draw_line, read_picture, save_grey};
pub use stereo::{Disparities, disparities};
