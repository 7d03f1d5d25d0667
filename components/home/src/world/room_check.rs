//! Checking that everything in a world has the room that it needs.
//!
//! Whether one place can be reached from another is not checked: a blocked way is a possible world.

use peis_files::{FileError, TextFile};
use peis_messages::Dock;
use peis_messages::body::Body;
use peis_navigation::{Point, Pose};

use super::{Area, FridgeSite, World};
use crate::Floor;
use crate::hardware::{GREETER_RADIUS, PERSON_RADIUS};

/// Metres beyond its own outline that a robot needs to set off.
const MARGIN: f64 = 0.05;
/// Metres that a seat or a place may be from where a person can stand.
const SITTING_REACH: f64 = 0.6;
/// Metres within which an error suggests a better position.
const SUGGESTION_REACH: f64 = 3.0;

/// Each check takes the offset in the file at which its error belongs.
pub(super) struct RoomCheck<'a> {
    file: &'a TextFile,
    world: &'a World,
    floor: Floor,
}

impl<'a> RoomCheck<'a> {
    pub(super) fn new(file: &'a TextFile, world: &'a World) -> Self {
        Self { file, world, floor: Floor::new(&world.prior_map()) }
    }

    pub(super) fn door(&self, offset: usize, opening: &Area) -> Result<(), FileError> {
        let meets = |room: &&Area| {
            let (low, high) = (opening.low, opening.high);
            room.low.x < high.x && low.x < room.high.x && room.low.y < high.y && low.y < room.high.y
        };
        if self.world.rooms.iter().filter(meets).count() >= 2 {
            return Ok(());
        }
        let cause = format!("the door {} is not in a wall between two rooms", opening.name);
        Err(self.file.error_at(offset, cause))
    }

    pub(super) fn table(&self, offset: usize, table: Pose) -> Result<(), FileError> {
        self.circle(offset, "the table", table.position(), turning_room())
    }

    pub(super) fn round_robot(
        &self,
        offset: usize,
        name: &str,
        at: Point,
    ) -> Result<(), FileError> {
        self.circle(offset, name, at, GREETER_RADIUS + 2.0 * MARGIN)?;
        self.off_table(offset, name, at, GREETER_RADIUS)
    }

    pub(super) fn entrance(&self, offset: usize, at: Point) -> Result<(), FileError> {
        self.circle(offset, "the guest at the entrance", at, PERSON_RADIUS)?;
        self.off_table(offset, "the entrance", at, PERSON_RADIUS)
    }

    pub(super) fn near_floor(&self, offset: usize, name: &str, at: Point) -> Result<(), FileError> {
        if self.floor.nearest_with_room(at, PERSON_RADIUS, SITTING_REACH).is_some() {
            return Ok(());
        }
        let advice = self.advice(at, PERSON_RADIUS);
        let cause = format!("{name} is more than {SITTING_REACH} m from open floor; {advice}");
        Err(self.file.error_at(offset, cause))
    }

    pub(super) fn dock(&self, offset: usize, name: &str, dock: &Dock) -> Result<(), FileError> {
        let at = dock.approach_pose().position();
        if self.floor.clearance(at) >= turning_room() {
            return Ok(());
        }
        let cause = format!(
            "the table lines up for {name} at {}, and needs {:.2} m of free floor all around to \
             turn there; check `at` and `facing`",
            shown(at),
            turning_room(),
        );
        Err(self.file.error_at(offset, cause))
    }

    pub(super) fn fridge(&self, offset: usize, site: FridgeSite) -> Result<(), FileError> {
        // Starting a little open and a little out, the sweep misses units flush with the front.
        let sweep =
            (2..=12).flat_map(|step| site.leaves(FridgeSite::OPEN_ANGLE * step as f64 / 12.0));
        let mut swept = sweep.flat_map(|[hinge, edge]| [edge, (hinge + edge) * 0.5]);
        let is_solid = |at: &Point| !self.world.walls.at(*at).is_some_and(|cell| cell.is_free());
        if let Some(hit) = swept.find(is_solid) {
            let cause = format!(
                "the fridge's door would hit something at {}; `at` is the middle of the fridge's \
                 front, and `facing` the direction in which the front looks",
                shown(hit),
            );
            return Err(self.file.error_at(offset, cause));
        }
        self.dock(offset, "the fridge", &site.dock())
    }

    fn circle(&self, offset: usize, who: &str, at: Point, radius: f64) -> Result<(), FileError> {
        let room = self.floor.clearance(at);
        if room >= radius {
            return Ok(());
        }
        let advice = self.advice(at, radius);
        let cause = format!(
            "{who} needs {radius:.2} m of free floor all around, and has {room:.2} m; {advice}"
        );
        Err(self.file.error_at(offset, cause))
    }

    fn off_table(&self, offset: usize, who: &str, at: Point, radius: f64) -> Result<(), FileError> {
        let least = radius + turning_room();
        if at.distance(self.world.table.position()) >= least {
            return Ok(());
        }
        Err(self
            .file
            .error_at(offset, format!("{who} must be {least:.2} m or more from the table")))
    }

    fn advice(&self, at: Point, radius: f64) -> String {
        let better = self.floor.nearest_with_room(at, radius + MARGIN, SUGGESTION_REACH);
        match better.or_else(|| self.floor.roomiest(radius + MARGIN)) {
            Some(better) => format!("there is room at {}", shown(better)),
            None => "there is no such room anywhere".into(),
        }
    }
}

fn turning_room() -> f64 {
    Body::default().turning_radius() + MARGIN
}

fn shown(point: Point) -> String {
    format!("[{:.2}, {:.2}]", point.x, point.y)
}
