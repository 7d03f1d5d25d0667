//! Stereo, people and their interest, head pose, and omnidirectional navigation.
//! Knows neither the kernel nor tokio.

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
