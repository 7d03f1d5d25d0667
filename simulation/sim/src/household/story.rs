//! The stories that can take place in a home. For each, this says what the world must contain, and
//! judges by the ground truth whether a run ended well.

use peis_home::hardware::{ENOUGH_LIGHT, GREETER_RADIUS};
use peis_navigation::{Grid, Point, Pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Home;
use crate::space::Square;
use crate::{Scene, Trace, Truth};

/// The names that the stories look for in a world.
pub(super) const BED: &str = "bed";
pub(super) const SOFA: &str = "sofa";
const GARAGE: &str = "garage";
const BEDSIDE: &str = "bedside";
/// Metres from a person within which the table is in reach, and from a place within which it has parked.
const WITHIN_REACH: f64 = 1.3;
const PARKED: f64 = 0.1;
/// The table has docked within so many metres along the dock's axis, metres aside, and degrees.
const DOCKED_ALONG: f64 = 0.02;
const DOCKED_ASIDE: f64 = 0.1;
const DOCKED_DEGREES: f64 = 2.0;
/// The share of the reachable floor that the vacuum cleaner must cover.
const COVERAGE: f64 = 0.85;

/// What the people in a home do.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Story {
    /// A guest comes in and sits down, and may change seats.
    #[default]
    Drink,
    /// The owner sits on the sofa until the table has joined them, and then goes to bed.
    Bedside,
    /// The resident sleeps, and a parcel stands in the bedroom's door.
    WakeUp,
    /// A guest sits down, waves to the stereo camera until the table has come, and nods when asked.
    Wave,
    /// Nobody is at home.
    Vacuum,
}

type Judgement = Result<(), String>;

fn ensure(holds: bool, otherwise: impl Into<String>) -> Judgement {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

impl Home {
    /// The first part that a story needs and this world lacks, with an example of it.
    pub fn missing_for(&self, story: Story) -> Option<&'static str> {
        let world = &self.world;
        let bed = (!world.seats.contains_key(BED), "a seat `bed = [x, y]`");
        let guests = (world.guests.is_empty(), "[guests], with a line such as `Ada = \"juice\"`");
        let fridge = (world.fridge.is_none(), "[fridge], with `at = [x, y]`, `facing` and `stock`");
        let parts = match story {
            Story::Drink | Story::Wave => vec![
                fridge,
                (
                    story == Story::Wave && world.stereo_camera.is_none(),
                    "[stereo-camera], with `at = [x, y]` and `facing`",
                ),
                (world.greeter.is_none(), "[greeter], with `at = [x, y]`"),
                (world.seats.is_empty(), "[seats], with a line such as `sofa = [x, y]`"),
                guests,
            ],
            Story::Bedside => vec![
                fridge,
                bed,
                (!world.seats.contains_key(SOFA), "a seat `sofa = [x, y]`"),
                (
                    !world.places.docks.contains_key(BEDSIDE),
                    "a dock `bedside = { at, facing, front }`",
                ),
                guests,
            ],
            Story::WakeUp => vec![
                bed,
                (!world.places.places.contains_key(GARAGE), "a place `garage = [x, y]`"),
                guests,
            ],
            Story::Vacuum => vec![(world.vacuum.is_none(), "[vacuum], with `at = [x, y]`")],
        };
        parts.into_iter().find_map(|(is_missing, part)| is_missing.then_some(part))
    }

    /// Why the run of a scene did not end as its story should, if it did not.
    pub fn judge(&self, scene: &Scene, trace: &Trace) -> Result<(), String> {
        trace.contact().map_or(Ok(()), Err)?;
        let is_at_rest = trace.ends_at_rest();
        let moments = trace.moments();
        let last = moments.last().ok_or("nothing happened")?;
        match scene.story {
            Story::Drink | Story::Wave => {
                let name = &scene.guest.as_ref().ok_or("there is no guest")?.name;
                let is_right =
                    last.drink.is_some() && last.drink.as_ref() == self.world.guests.get(name);
                ensure(is_right, format!("the table does not carry {name}'s favourite drink"))?;
                delivered(scene, last)?;
            }
            Story::Bedside => self.judge_bedside(scene, &moments, last)?,
            Story::WakeUp => {
                ensure(!last.asleep, "the sleeper was not woken")?;
                let garage = self.world.places.places.get(GARAGE);
                ensure(
                    garage.is_some_and(|it| it.distance(last.pose.position()) <= PARKED),
                    "the table has not parked",
                )?;
                ensure(last.rooms.values().any(|it| it.blinds == 1.0), "no blinds were closed")?;
            }
            Story::Vacuum => {
                let (share, _) = scene.coverage(&moments);
                ensure(
                    share >= COVERAGE,
                    format!("only {:.0}% of the floor was cleaned", 100.0 * share),
                )?;
            }
        }
        let is_dark = |moment: &Truth| {
            let room = scene
                .house
                .as_ref()
                .and_then(|house| moment.rooms.get(house.layout.room_at(moment.pose.position())));
            room.is_some_and(|room| room.lux < ENOUGH_LIGHT)
        };
        let blind =
            moments.windows(2).find(|pair| is_dark(&pair[0]) && !pair[1].is_at_rest(&pair[0]));
        blind.map_or(Ok(()), |pair| {
            Err(format!("the table moved in the dark at {:.1} s", pair[0].t))
        })?;
        ensure(is_at_rest, "the table is still moving")
    }

    fn judge_bedside(&self, scene: &Scene, moments: &[Truth], last: &Truth) -> Judgement {
        let dock = self.world.places.docks.get(BEDSIDE).ok_or("there is no bedside dock")?.pose;
        let is_docked = |moment: &Truth| {
            let Pose { x, y, theta } = dock.relative(moment.pose);
            x.abs() <= DOCKED_ALONG
                && y.abs() <= DOCKED_ASIDE
                && theta.to_degrees().abs() <= DOCKED_DEGREES
        };
        let is_on = |moment: &Truth, seat| {
            moment
                .disc(0)
                .zip(self.world.seats.get(seat))
                .is_some_and(|(at, seat)| at.distance(*seat) < 0.01)
        };
        // Both checks consume this one iterator, so the two events must happen in this order.
        let mut rest = moments.iter().filter(|it| it.drink.is_none());
        let is_near = |moment: &Truth| {
            moment
                .disc(0)
                .is_some_and(|at| at.distance(moment.pose.position()) < super::guest::JOINED)
        };
        ensure(
            rest.any(|moment| is_on(moment, SOFA) && is_near(moment)),
            "the table never joined its owner at the sofa",
        )?;
        ensure(
            rest.any(|moment| is_on(moment, BED) && is_docked(moment)),
            "the table did not dock at the bed",
        )?;
        ensure(last.drink.as_deref() == Some("water"), "the table does not carry water")?;
        ensure(is_docked(last), "the table is not back in its dock")?;
        delivered(scene, last)
    }
}

/// Checks that the table stands within the guest's reach, and that the fridge is shut.
fn delivered(scene: &Scene, last: &Truth) -> Judgement {
    let (guest, at) = scene.guest.as_ref().zip(last.disc(0)).ok_or("there is no guest")?;
    let (name, table) = (&guest.name, last.pose.position());
    let is_in_reach = at.distance(table) <= WITHIN_REACH && !scene.floor.is_walled_off(at, table);
    ensure(
        is_in_reach,
        format!("the table stopped out of {name}'s reach, {:.1} m away", at.distance(table)),
    )?;
    ensure(last.door == Some(0.0), "the fridge was left open")
}

impl Scene {
    /// What the vacuum cleaner has passed over: as a share of the floor that its body can reach, and
    /// of all bare floor.
    pub fn coverage(&self, moments: &[Truth]) -> (f64, f64) {
        let vacuum = self.disc_names().iter().position(|it| it == "vacuum");
        let (Some(vacuum), Some(last)) = (vacuum, moments.last()) else { return (0.0, 0.0) };
        let table = Square { pose: last.pose, half: self.body.half() };
        let others = last.discs.iter().enumerate().filter(|(index, _)| *index != vacuum);
        let room = |at: Point| {
            others
                .clone()
                .map(|(_, &[x, y, radius])| at.distance(Point::new(x, y)) - radius)
                .fold(table.gap_to(at), f64::min)
        };
        let start = moments[0].disc(vacuum).unwrap_or_default();
        let ways =
            self.floor.ways_from(start, |at, clearance| clearance.min(room(at)) >= GREETER_RADIUS);
        let spots = || self.floor.spots().map(|(at, _)| at);
        let cleaned = self.brushed(moments.iter().filter_map(|it| it.disc(vacuum)));
        let reachable = self.brushed(spots().filter(|at| ways.reaches(*at)));
        (
            cleaned / reachable.max(1.0),
            cleaned / spots().filter(|at| room(*at) > 0.0).count().max(1) as f64,
        )
    }

    /// How many cells a brush covers from these places.
    fn brushed(&self, centres: impl Iterator<Item = Point>) -> f64 {
        let frame = *self.floor.frame();
        let mut is_brushed = Grid::filled(frame, false);
        for at in centres {
            let under = frame
                .cells_near(at, GREETER_RADIUS)
                .filter(|&cell| frame.centre(cell).distance(at) <= GREETER_RADIUS);
            under.for_each(|cell| is_brushed[cell] = !self.floor.is_solid(cell));
        }
        is_brushed.values().iter().filter(|it| **it).count() as f64
    }
}
