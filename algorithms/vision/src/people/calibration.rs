//! The geometry of a stereo camera. It turns a pixel and its disparity into a place in the room,
//! and a place into a pixel.

use peis_navigation::{Point, Pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Metres from the camera from which people are seen.
const NEAREST: f64 = 1.1;

/// Where a rectified stereo camera is, and how it sees. Its axis meets the middle of the picture.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Calibration {
    /// The left lens's x in the map, in metres.
    pub x: f64,
    /// The left lens's y in the map, in metres.
    pub y: f64,
    /// Metres above the floor.
    pub height: f64,
    /// Degrees, counter-clockwise from the x axis.
    pub facing: f64,
    /// Degrees by which it looks down.
    pub tilt: f64,
    /// Degrees from the left edge of the picture to the right.
    pub view: f64,
    /// Metres between the lenses.
    pub baseline: f64,
}

impl Default for Calibration {
    fn default() -> Self {
        Self { x: 0.0, y: 0.0, height: 1.5, facing: 0.0, tilt: 0.0, view: 64.0, baseline: 0.2 }
    }
}

/// A calibration for pictures of one size.
pub(super) struct Lens {
    pub(super) pose: Pose,
    pub(super) width: usize,
    height: f64,
    /// Pixels.
    focal: f64,
    centre: Point,
    baseline: f64,
    /// The cosine and sine of the tilt, and of the heading.
    tilt: Point,
    axis: Point,
}

/// The bit of surface in the room that one pixel shows.
#[derive(Clone, Copy)]
pub(super) struct Patch {
    pub(super) at: Point,
    pub(super) height: f64,
    /// Square metres.
    pub(super) area: f64,
    pub(super) colour: [u8; 3],
}

impl Calibration {
    pub(super) fn lens(&self, (width, height): (u32, u32)) -> Result<Lens, String> {
        let pose = Pose::new(self.x, self.y, self.facing.to_radians());
        let is_sane = (10.0..=150.0).contains(&self.view)
            && (0.01..=2.0).contains(&self.baseline)
            && self.tilt.abs() <= 60.0;
        if !is_sane || !pose.is_finite() || !(0.0..=10.0).contains(&self.height) {
            return Err("a camera needs a view of 10° to 150°, a baseline of 0.01 to 2 m, a height up to 10 m and a tilt up to 60°".into());
        }
        let centre = Point::new(width.into(), height.into()) * 0.5;
        let focal = centre.x / (self.view.to_radians() / 2.0).tan();
        let tilt = Point::polar(1.0, self.tilt.to_radians());
        Ok(Lens {
            pose,
            width: width as usize,
            height: self.height,
            focal,
            centre,
            baseline: self.baseline,
            tilt,
            axis: Point::polar(1.0, pose.theta),
        })
    }
}

impl Lens {
    /// How many disparities must be searched to see someone at the nearest distance.
    pub(super) fn range(&self) -> usize {
        ((self.focal * self.baseline / NEAREST) as usize).clamp(1, crate::stereo::MOST_DISPARITIES)
    }

    pub(super) fn patch(&self, pixel: usize, disparity: f32, colour: [u8; 3]) -> Patch {
        let scale = self.baseline / f64::from(disparity);
        let left = (self.centre.x - 0.5 - (pixel % self.width) as f64) * scale;
        let depth = self.focal * scale;
        let up = (self.centre.y - 0.5 - (pixel / self.width) as f64) * scale;
        let at = self.pose.position()
            + self.axis * (depth * self.tilt.x + up * self.tilt.y)
            + Point::new(-self.axis.y, self.axis.x) * left;
        Patch {
            at,
            height: self.height + up * self.tilt.x - depth * self.tilt.y,
            area: scale * scale,
            colour,
        }
    }

    /// The pixel of a point in the room.
    pub(super) fn project(&self, at: Point, height: f64) -> Point {
        let (local, rise) = (self.pose.to_local(at), height - self.height);
        let depth = (local.x * self.tilt.x - rise * self.tilt.y).max(0.1);
        self.centre
            - Point::new(local.y, local.x * self.tilt.y + rise * self.tilt.x) * (self.focal / depth)
    }

    /// The unit vector from the camera toward a place.
    pub(super) fn outward(&self, at: Point) -> Point {
        Point::polar(1.0, (at - self.pose.position()).angle())
    }

    pub(super) fn leftward(&self, at: Point) -> Point {
        let outward = self.outward(at);
        Point::new(-outward.y, outward.x)
    }
}
