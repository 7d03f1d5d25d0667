//! Simulates the fridge's hardware: its door, gripper, shelves and range finders.

use std::collections::BTreeMap;

use peis_home::hardware::{FRIDGE_BEAM_RANGE, SENSOR_LIFETIME};
use peis_home::world::FridgeSite;
use peis_messages::{FRIDGE_BEAMS, FridgeMotors, FridgeSensors};
use peis_navigation::{Point, Pose};

use crate::random::Random;
use crate::space::{Panel, Square, Surroundings};

/// Seconds for the door and the gripper to go all the way.
const DOOR_TIME: f64 = 2.0;
const ARM_TIME: f64 = 1.5;
/// Metres in front of the fridge at which the gripper lets go.
const ARM_REACH: f64 = 0.25;
/// The noise of a range finder, in metres.
const RANGE_NOISE: f64 = 0.003;
/// Metres in front of the cabinet at which the beams are first traced, clear of its map cells.
const BEAM_START: f64 = 0.04;

#[derive(Debug, Clone)]
pub(crate) struct FridgeBody {
    site: FridgeSite,
    pub(crate) door: f64,
    arm: f64,
    holding: Option<String>,
    shelves: BTreeMap<String, u32>,
    /// The last command, and when it was sent.
    pub(crate) command: Option<(FridgeMotors, f64)>,
    /// The drink that was last put on the table.
    pub(crate) served: Option<String>,
}

impl FridgeBody {
    pub(super) fn new(site: FridgeSite, shelves: BTreeMap<String, u32>) -> Self {
        Self { site, door: 0.0, arm: 0.0, holding: None, shelves, command: None, served: None }
    }

    /// The door's leaves. There are none while it is shut, when the cabinet's front is all there
    /// is.
    pub(crate) fn leaves(&self) -> impl Iterator<Item = Panel> + use<> {
        let leaves =
            (self.door > 0.0).then(|| self.site.leaves(self.door * FridgeSite::OPEN_ANGLE));
        leaves.into_iter().flatten()
    }

    /// Moves door and gripper. Returns whether the door ran into the table.
    pub(crate) fn work(&mut self, now: f64, seconds: f64, table: Square) -> bool {
        let fresh = self.command.clone().filter(|(_, sent)| now - sent <= SENSOR_LIFETIME);
        let Some((motors, _)) = fresh else { return false };
        let toward = |from: f64, to: f64, time: f64| {
            to.clamp(from - seconds / time, from + seconds / time).clamp(0.0, 1.0)
        };
        let door_was = self.door;
        self.door = toward(self.door, motors.door.unwrap_or(self.door), DOOR_TIME);
        self.arm = toward(self.arm, motors.arm, ARM_TIME);

        if let Some(drink) = self.holding.take_if(|_| motors.grip.is_none()) {
            let below = self.site.front().to_world(Point::new(ARM_REACH * self.arm, 0.0));
            if self.arm == 0.0 {
                *self.shelves.entry(drink).or_default() += 1;
            } else if table.gap_to(below) < 0.0 {
                self.served = Some(drink);
            }
        } else if let Some(drink) =
            motors.grip.filter(|_| self.holding.is_none() && self.arm == 0.0)
            && let Some(count) = self.shelves.get_mut(&drink).filter(|count| **count > 0)
        {
            *count -= 1;
            self.holding = Some(drink);
        }
        self.door != door_was && self.leaves().any(|leaf| table.gap_to_panel(leaf) < 0.0)
    }

    pub(crate) fn sense(&self, around: &Surroundings, random: &mut Random) -> FridgeSensors {
        let ranges = FRIDGE_BEAMS.map(|aside| {
            let beam = self.site.front().compose(Pose::new(BEAM_START, aside, 0.0));
            let hit = around.cast(beam, FRIDGE_BEAM_RANGE - BEAM_START)?;
            Some(BEAM_START + hit.distance + random.noise(RANGE_NOISE))
        });
        let (holding, shelves) = (self.holding.clone(), self.shelves.clone());
        FridgeSensors::new(self.door, self.arm, holding, shelves, ranges)
    }
}
