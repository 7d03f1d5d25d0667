//! Overhead tracking: the pose of one robot, from its marker in the ceiling camera's picture.

use peis_messages::Fix;
use peis_schema::{Declaration, Input, Output, Param, Schema, Step, Trouble};

use crate::hardware::{FIX_LIFETIME, Markers};

pub(crate) struct Tracker {
    markers: Input<Markers>,
    marker: Param<String>,
    fix: Output<Fix>,
}

impl Schema for Tracker {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Measures a robot's pose by its marker, from the ceiling").period(0.02);
        Self {
            markers: it.input("markers", "the markers in one frame of the ceiling camera"),
            marker: it.param("marker", "table".into(), "", "the marker on the robot"),
            fix: it
                .output("fix", "the measured pose, while the marker is in view")
                .expiring(FIX_LIFETIME),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let marker = step.param(&self.marker);
        if let Some(pose) =
            step.fresh(&self.markers).and_then(|markers| markers.0.get(&marker).copied())
        {
            step.write(&self.fix, &Fix::new(pose));
        }
        crate::device::current(step, &self.markers).map(drop)
    }
}
