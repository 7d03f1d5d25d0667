//! A parcel with a radio tag, which tells its weight, size and rough place.

use peis_navigation::Point;
use peis_schema::{Declaration, Input, Latch, Output, Schema, Step, Trouble};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::named;
use crate::hardware::HouseSensors;

/// The share by which one radio fix corrects the position.
const GAIN: f64 = 0.3;

/// What a parcel says of itself, in its tuple `label`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Label {
    /// Kilograms.
    pub(crate) weight: f64,
    /// Metres.
    pub(crate) width: f64,
    /// Where it is on the map, in metres, to within a few decimetres.
    pub(crate) at: Point,
}

pub(super) struct Parcel {
    house: Input<HouseSensors>,
    label: Output<Label>,
    weight: Latch<f64>,
    at: Option<Point>,
}

impl Schema for Parcel {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Label>();
        it.summary("Tells the weight, size and rough place of the parcel that it is named after")
            .period(0.5);
        Self {
            house: it.input("house", "its tag"),
            label: it.output("label", "weight in kg, width in metres, and about where it is"),
            weight: Latch::new(it.output("weight", "kilograms")),
            at: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let tag = named("parcel", &step.require(&self.house)?.parcels, step.name().as_str())?;
        let at = *self.at.insert(self.at.map_or(tag.at, |at| at + (tag.at - at) * GAIN));
        step.write(&self.label, &Label { weight: tag.weight, width: tag.width, at });
        self.weight.show(step, Some(tag.weight));
        Ok(())
    }
}
