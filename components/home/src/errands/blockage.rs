//! Something in a doorway: noticing it, finding out what it is, and where to push it.

use peis_kernel::Name;
use peis_messages::body::Body;
use peis_messages::{FuzzyGrid, Person};
use peis_navigation::{Point, Pose};
use peis_schema::Seen;

use crate::Floor;
use crate::house::Label;

/// The table is stuck when it has stayed so many seconds within so many metres. That is longer than
/// it waits for a lost fix.
const STUCK_TIME: f64 = 8.0;
const STUCK_RADIUS: f64 = 0.3;
/// Metres from a door within which the table, and an obstacle, count as at it.
const TABLE_AT_DOOR: f64 = 1.6;
const OBSTACLE_AT_DOOR: f64 = 0.6;
/// Metres from the walls at which an occupied cell is something else.
const OFF_THE_WALL: f64 = 0.12;
/// Metres from the obstacle within which a parcel, or a person, may be it.
const SAME_THING: f64 = 0.9;
/// Metres before the door at which the table lines up, and past it at which it begins to turn.
const RUN_UP: f64 = 0.95;
const THROUGH: f64 = 0.45;
/// Metres. On a tighter arc a parcel slides off the table's front.
const TURNING_RADIUS: f64 = 0.9;
/// Metres that the table and the parcel keep from the walls on the arc.
const ROOM: f64 = 0.2;

/// Notices when the table stops getting anywhere.
pub(super) struct StuckTimer {
    place: Point,
    since: f64,
}

impl StuckTimer {
    pub(super) fn new(here: Point, now: f64) -> Self {
        Self { place: here, since: now }
    }

    pub(super) fn is_stuck(&mut self, here: Point, now: f64) -> bool {
        if here.distance(self.place) > STUCK_RADIUS {
            *self = Self { place: here, since: now };
        }
        now - self.since > STUCK_TIME
    }
}

/// An obstacle that was found in a doorway.
pub(super) struct Blockage {
    at: Point,
    pub(super) found_at: f64,
    /// Once inspected: the parcel that may be pushed, or why not.
    pub(super) verdict: Option<Result<Label, String>>,
}

impl Blockage {
    /// What the sonars have found in a door, and the map lacks.
    pub(super) fn find(
        door: Pose,
        table: Point,
        floor: &Floor,
        occupied: &FuzzyGrid,
        now: f64,
    ) -> Option<Self> {
        let (frame, middle) = (occupied.frame(), door.position());
        let cells =
            frame.cells_near(middle, OBSTACLE_AT_DOOR).filter(|&cell| occupied[cell] > u8::MAX / 2);
        let unmapped = Vec::from_iter(cells.map(|cell| frame.centre(cell)).filter(|&point| {
            floor.clearance(point) > OFF_THE_WALL
                && door.to_local(point).y.abs() < Body::default().half()
        }));
        let sum = unmapped.iter().copied().reduce(|sum, point| sum + point)?;
        let at = sum * (unmapped.len() as f64).recip();
        (table.distance(middle) < TABLE_AT_DOOR && door.to_local(table).x < 0.0).then_some(Self {
            at,
            found_at: now,
            verdict: None,
        })
    }

    /// The parcels that it could be.
    pub(super) fn parcels<'a>(&self, labels: &'a [Seen]) -> Vec<(&'a Name, Label)> {
        let labels = labels
            .iter()
            .filter_map(|seen| Some((&seen.address.owner, seen.value.decode::<Label>().ok()?)));
        labels.filter(|(_, label)| label.at.distance(self.at) < SAME_THING).collect()
    }

    /// Only a parcel that is alone there, and light enough, may be pushed.
    pub(super) fn inspect(
        &mut self,
        labels: &[Seen],
        people: &[Person],
        strength: f64,
    ) -> Result<(), String> {
        let verdict = match self.parcels(labels)[..] {
            _ if people.iter().any(|person| person.position().distance(self.at) < SAME_THING) => {
                Err("a person is there".into())
            }
            [] => Err("no parcel says that it is there".into()),
            [(_, label)] if label.weight <= strength => Ok(label),
            [(name, Label { weight, .. })] => Err(format!(
                "{name} weighs {weight} kg, and the table pushes at most {strength} kg"
            )),
            _ => Err("it could be any of several parcels".into()),
        };
        self.verdict.insert(verdict).clone().map(drop)
    }

    /// The table's path: straight through the door, then on the longest arc that has room.
    pub(super) fn way_aside(
        &self,
        door: Pose,
        floor: &Floor,
        table: Point,
    ) -> Result<Vec<Point>, String> {
        let label = self.verdict.clone().ok_or("it has not been inspected")??;
        if door.to_local(table).x > 0.0 {
            return Err("the table is past the door already".into());
        }
        let (body, radius) = (Body::default(), label.width / 2.0);
        let has_room = |pose: &Pose| {
            floor.clearance(pose.position()) > body.half() + ROOM
                && floor.clearance(pose.advanced(body.half() + radius, 0.0).position())
                    > radius + ROOM
        };
        let arc = |side: f64| {
            let angles = (1..=12).map(|step| f64::from(5 * step).to_radians());
            let poses = angles.map(|angle| {
                door.advanced(THROUGH, 0.0).advanced(TURNING_RADIUS * angle, side * angle)
            });
            Vec::from_iter(poses.take_while(has_room).map(Pose::position))
        };
        let longest =
            [arc(1.0), arc(-1.0)].into_iter().max_by_key(Vec::len).filter(|arc| arc.len() >= 6);
        let straight = [-RUN_UP, THROUGH].map(|metres| door.advanced(metres, 0.0).position());
        Ok([&straight[..], &longest.ok_or("there is no room behind the door to push it aside")?]
            .concat())
    }
}
