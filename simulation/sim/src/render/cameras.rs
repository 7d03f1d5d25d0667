//! Takes pictures with a stereo camera or an omnidirectional one. This works out each pixel's ray,
//! and adds a real sensor's noise.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::sync::LazyLock;

use peis_navigation::{Point, Pose};
use peis_vision::{Calibration, Mirror, Rgb, RgbImage, imageops};

use super::Stage;
use super::decor::{Colour, hash};
use crate::random::Random;

/// The width and height of one lens's picture.
const PIXELS: [u32; 2] = [320, 240];
/// The focal length in pixels, for the default view of 64°.
pub(super) const FOCAL: f64 = 256.05;
/// Pixels a side of the mirror's picture.
const MIRROR_PIXELS: u32 = 256;
/// The directions in which it is traced.
const AZIMUTHS: usize = 900;
/// The standard deviation of each channel, in levels of 255.
const NOISE: f32 = 2.5;
/// That of a picture's exposure, as a share.
const FLICKER: f64 = 0.01;

/// Turns colours into one picture's noisy pixels.
fn sensor(random: &mut Random) -> impl Fn(u32, u32, Colour) -> Rgb<u8> + use<> {
    let (salt, gain) = (random.index(1 << 30) as u32, 255.0 * (1.0 + random.noise(FLICKER)) as f32);
    move |x, y, colour| {
        let noise = |channel: u32| {
            // The sum of two uniform numbers, less 1, has a variance of one sixth.
            (hash(x as i32, y as i32, salt + channel)
                + hash(y as i32, x as i32, salt + channel + 3)
                - 1.0)
                * NOISE
                * 6f32.sqrt()
        };
        Rgb([0, 1, 2].map(|channel| (colour[channel as usize] * gain + noise(channel) + 0.5) as u8))
    }
}

/// A level camera at a pose and a height, whose horizon is in the row `horizon`.
pub(super) fn pinhole(
    stage: &Stage,
    (pose, height): (Pose, f64),
    [width, rows]: [u32; 2],
    horizon: f64,
    random: &mut Random,
) -> RgbImage {
    let (sensor, mut picture) = (sensor(random), RgbImage::new(width, rows));
    for column in 0..width {
        let ray = Point::new(FOCAL, f64::from(width) / 2.0 - 0.5 - f64::from(column));
        let fan = stage.fan((pose.position(), height), pose.theta + ray.angle());
        let run = ray.length();
        (0..rows).for_each(|row| {
            picture[(column, row)] =
                sensor(column, row, fan.colour((horizon - 0.5 - f64::from(row)) / run))
        });
    }
    picture
}

/// The left and the right picture, side by side. The camera is level, with the default view.
pub(crate) fn stereo_pair(stage: &Stage, camera: &Calibration, random: &mut Random) -> RgbImage {
    let left = Pose::new(camera.x, camera.y, camera.facing.to_radians());
    let mut pair = RgbImage::new(2 * PIXELS[0], PIXELS[1]);
    for (lens, start) in
        [(left, 0), (left.compose(Pose::new(0.0, -camera.baseline, 0.0)), PIXELS[0])]
    {
        imageops::replace(
            &mut pair,
            &pinhole(stage, (lens, camera.height), PIXELS, f64::from(PIXELS[1]) / 2.0, random),
            start.into(),
            0,
        );
    }
    pair
}

/// What the default mirror shows on a robot at this pose.
pub(crate) fn omni_picture(stage: &Stage, pose: Pose, random: &mut Random) -> RgbImage {
    /// For each pixel that shows the room: its direction's number, and its slope.
    static RAYS: LazyLock<Vec<Option<(usize, f64)>>> = LazyLock::new(|| {
        let (mirror, half) = (Mirror::default(), f64::from(MIRROR_PIXELS) / 2.0);
        let ray = |pixel: u32| {
            let offset = Point::new(
                half - 0.5 - f64::from(pixel / MIRROR_PIXELS),
                half - 0.5 - f64::from(pixel % MIRROR_PIXELS),
            );
            let slope =
                (offset.length() / half * (mirror.rim.to_radians() + FRAC_PI_2) - FRAC_PI_2).tan();
            let direction =
                ((offset.angle() / TAU + 1.0) * AZIMUTHS as f64).round() as usize % AZIMUTHS;
            (offset.length() <= half + 1.0 && slope > -mirror.height / mirror.body)
                .then_some((direction, slope))
        };
        (0..MIRROR_PIXELS * MIRROR_PIXELS).map(ray).collect()
    });
    let eye = (pose.position(), Mirror::default().height);
    let fans = Vec::from_iter(
        (0..AZIMUTHS).map(|step| stage.fan(eye, pose.theta + TAU * step as f64 / AZIMUTHS as f64)),
    );
    let sensor = sensor(random);
    RgbImage::from_fn(MIRROR_PIXELS, MIRROR_PIXELS, |x, y| {
        sensor(
            x,
            y,
            RAYS[(y * MIRROR_PIXELS + x) as usize]
                .map_or([0.05; 3], |(direction, slope)| fans[direction].colour(slope)),
        )
    })
}
