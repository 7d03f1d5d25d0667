//! Finds where a dock really is, from the proximity sonars.

use peis_navigation::{Point, Pose};

use super::situation::Situation;
use crate::body::PROXIMITY;
use crate::echoes;
use crate::messages::Dock;

/// An echo that misses a surface of the dock by more than this, in metres, is not from it.
const GATE: f64 = 0.12;
/// The share of each miss that is corrected at once.
const GAIN: f64 = 0.35;
/// Seconds for which an echo vouches for a surface.
const HEARD_LATELY: f64 = 0.5;
/// How near its goal each gap, in metres, and the heading, in radians, must be in the end.
const TOLERANCE: (f64, f64) = (0.025, 3f64.to_radians());

const SONARS: [&str; 4] = ["left", "front left", "front right", "right"];

pub(super) struct Sounding {
    /// The dock, with its pose moved to agree with the echoes. Errors of the table's own pose end
    /// up here too, which is as it should be: only the difference matters.
    dock: Dock,
    /// When each sonar last heard its surface.
    heard: [f64; 4],
}

impl Sounding {
    pub(super) fn new(dock: Dock) -> Self {
        Self { dock, heard: [f64::NEG_INFINITY; 4] }
    }

    /// A pose of the table in the dock's frame, in which a docked table is at zero.
    pub(super) fn pose_in_dock(&self, pose: Pose) -> Pose {
        self.dock.pose.relative(pose)
    }

    pub(super) fn listen(&mut self, now: &Situation) {
        let Some(table) = now.scanned_from else { return };
        let mut pose = self.pose_in_dock(table);
        let (gaps, mounts) = (self.gaps(), now.body.proximity_mounts());
        // By how much each surface is further away than expected.
        let misses: [Option<f64>; 4] = std::array::from_fn(|sonar| {
            let (mount, outward) = (mounts[sonar], Point::polar(1.0, mounts[sonar].theta));
            let shift = (pose.to_world(mount.position()) - mount.position()).dot(outward);
            let miss =
                echoes::range(now.scan.proximity[sonar], PROXIMITY)? - (gaps[sonar]? - shift);
            (miss.abs() < GATE).then_some(miss)
        });
        for (heard, _) in self.heard.iter_mut().zip(misses).filter(|(_, miss)| miss.is_some()) {
            *heard = now.now;
        }
        let [left, front_left, front_right, right] = misses;
        if let (Some(front_left), Some(front_right)) = (front_left, front_right) {
            pose.x -= GAIN * front_left.midpoint(front_right);
            pose.theta += GAIN * (front_left - front_right) / (mounts[1].y - mounts[2].y);
        }
        pose.y += GAIN * (right.unwrap_or(0.0) - left.unwrap_or(0.0));
        self.dock.pose = table.compose(pose.relative(Pose::default()));
    }

    /// Why the table is not properly docked, if it is not.
    pub(super) fn complaint(&self, now: &Situation) -> Option<String> {
        let mut expected = (0..SONARS.len()).filter(|&sonar| self.gaps()[sonar].is_some());
        if let Some(sonar) = expected.find(|&sonar| now.now - self.heard[sonar] > HEARD_LATELY) {
            return Some(format!("the {} sonar does not find the dock's surface", SONARS[sonar]));
        }
        let Pose { x, y, theta } = self.pose_in_dock(now.pose);
        // Without a side surface nothing but the map says where along the wall the dock is.
        let has_side = self.dock.left.or(self.dock.right).is_some();
        let off = x.abs().max(if has_side { y.abs() } else { y.abs() / 2.0 });
        (off > TOLERANCE.0 || theta.abs() > TOLERANCE.1).then(|| {
            let (centimetres, degrees) = (100.0 * x.hypot(y), theta.abs().to_degrees());
            format!("the table ends {centimetres:.0} cm and {degrees:.0}° off")
        })
    }

    fn gaps(&self) -> [Option<f64>; 4] {
        [self.dock.left, Some(self.dock.front), Some(self.dock.front), self.dock.right]
    }
}
