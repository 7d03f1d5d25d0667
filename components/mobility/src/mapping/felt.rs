//! Where the robot has bumped into something, or found no floor.
//!
//! A lidar looks over a shoe and across a stairwell, so its beams must not clear these places. They
//! count as walls instead, until they are forgotten.

use std::collections::VecDeque;

use peis_messages::Hazards;
use peis_navigation::{Cell, Frame, Outline, Point, Pose};

use crate::safety::rim;

/// The radius of a mark in metres, and the seconds for which it stays. A foot goes, and stairs do
/// not.
const BUMP: (f64, f64) = (0.06, 120.0);
const CLIFF: (f64, f64) = (0.12, f64::INFINITY);
/// Marks that are kept. The oldest go first.
const MOST_MARKS: usize = 1000;

struct Mark {
    centre: Point,
    radius: f64,
    until: f64,
}

#[derive(Default)]
pub(super) struct Felt(VecDeque<Mark>);

impl Felt {
    /// Marks what a robot at `pose` feels, just outside its outline.
    pub(super) fn add(&mut self, hazards: &Hazards, outline: &Outline, pose: Pose, time: f64) {
        self.0.retain(|mark| mark.until > time);
        // In the air every cliff sensor fires.
        if hazards.lifted {
            return;
        }
        for (points, (radius, seconds)) in [(&hazards.bumps, BUMP), (&hazards.cliffs, CLIFF)] {
            for point in points {
                let edge = rim(outline, Pose::at(*point, point.angle()));
                let centre = pose.to_world(edge + Point::polar(radius, point.angle()));
                self.0
                    .retain(|it| it.radius != radius || it.centre.distance(centre) > radius / 4.0);
                if self.0.len() == MOST_MARKS {
                    self.0.pop_front();
                }
                self.0.push_back(Mark { centre, radius, until: time + seconds });
            }
        }
    }

    pub(super) fn cells(&self, frame: Frame) -> impl Iterator<Item = Cell> {
        self.0.iter().flat_map(move |mark| {
            let reach = mark.radius.max(0.75 * frame.resolution());
            let near = frame.cells_near(mark.centre, reach);
            near.filter(move |&cell| frame.centre(cell).distance(mark.centre) <= reach)
        })
    }
}
