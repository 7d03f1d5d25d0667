//! The scene for exploration: round robots on an unknown floor, each with a laser of 4 m and a
//! position fix. This places them, and measures how much of the floor they have mapped.

mod floors;
mod simulator;

use std::sync::Arc;

pub use floors::draw_floor;
use peis_home::Floor;
use peis_home::hardware::GREETER_RADIUS;
use peis_navigation::{Grid, Map, Point, Pose};
pub use simulator::{fleet_component, fleet_of};

use crate::random::{Random, Stream};
use crate::{SceneError, Truth};

/// The most robots in a fleet.
const MOST_ROBOTS: usize = 8;
/// Metres between robots at the start.
const START_SPACING: f64 = 0.7;
/// Metres from the walls at the start.
const START_CLEARANCE: f64 = 0.4;
/// The clearance, in metres, that a robot's centre needs to get somewhere.
const PASSABLE: f64 = GREETER_RADIUS + 0.1;
/// Floor within so many metres of such a place counts as reachable.
const BESIDE: f64 = 0.5;

/// A floor, and where the robots start on it.
#[derive(Debug, Clone)]
pub struct Fleet {
    floor: Arc<Floor>,
    starts: Vec<Pose>,
    seed: u64,
}

impl Fleet {
    /// So many robots as near to a place as there is room. Every cell that is not free is solid.
    pub fn new(
        walls: &Map,
        place: Option<Point>,
        robots: usize,
        seed: u64,
    ) -> Result<Self, SceneError> {
        let (floor, mut random) = (Floor::new(walls), Random::new(seed, Stream::People));
        let place = place
            .or_else(|| floor.roomiest(START_CLEARANCE))
            .filter(|it| floor.clearance(*it) >= PASSABLE)
            .ok_or(SceneError::StartNotOpen)?;
        let ways = floor.ways_from(place, |_, room| room >= PASSABLE);
        let mut spots = Vec::from_iter(
            floor
                .spots()
                .filter(|(at, room)| *room >= START_CLEARANCE && ways.reaches(*at))
                .map(|(at, _)| at),
        );
        spots.sort_by(|a, b| a.distance(place).total_cmp(&b.distance(place)));
        let mut starts: Vec<Pose> = Vec::new();
        for spot in spots {
            if starts.len() < robots.min(MOST_ROBOTS)
                && starts.iter().all(|it| it.position().distance(spot) >= START_SPACING)
            {
                starts.push(Pose::at(spot, random.angle()));
            }
        }
        (starts.len() == robots && robots > 0)
            .then(|| Self { floor: Arc::new(floor), starts, seed })
            .ok_or(SceneError::NoRoomForRobots)
    }

    /// How many robots there are.
    pub fn robots(&self) -> usize {
        self.starts.len()
    }

    /// The share of the reachable floor that a map shows as free. The robot `broken` is an obstacle.
    pub fn coverage(&self, map: &Map, last: &Truth, broken: Option<usize>) -> f64 {
        let (frame, wreck) = (*self.floor.frame(), broken.and_then(|it| last.disc(it)));
        let room = |at: Point| wreck.map_or(f64::MAX, |it| it.distance(at) - GREETER_RADIUS);
        let mut is_reachable = Grid::filled(frame, false);
        for start in
            (0..self.robots()).filter(|it| Some(*it) != broken).filter_map(|it| last.disc(it))
        {
            if is_reachable.at(start) != Some(&true) {
                let ways = self
                    .floor
                    .ways_from(start, |at, clearance| clearance.min(room(at)) >= PASSABLE);
                for (at, _) in self.floor.spots().filter(|(at, _)| ways.reaches(*at)) {
                    let is_beside = |to: Point| {
                        to.distance(at) <= BESIDE
                            && room(to) > 0.0
                            && self.floor.clearance(to) > 0.0
                            && !self.floor.is_walled_off(at, to)
                    };
                    frame.cells_near(at, BESIDE).for_each(|cell| {
                        is_reachable[cell] = is_reachable[cell] || is_beside(frame.centre(cell))
                    });
                }
            }
        }
        let reachable =
            Vec::from_iter(frame.cells().filter(|it| is_reachable[*it]).map(|it| frame.centre(it)));
        reachable.iter().filter(|at| map.at(**at).is_some_and(|it| it.is_free())).count() as f64
            / reachable.len().max(1) as f64
    }
}
