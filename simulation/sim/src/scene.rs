//! The true state of a home when a run begins, including all that the robots are not told.

use std::sync::Arc;

use peis_home::Floor;
use peis_messages::body::Body;
use peis_navigation::{Map, Planner, Point, Pose};

use crate::Settings;
use crate::carrying::Carrying;
use crate::clutter::{self, Route};
use crate::household::{FridgeBody, Guest, House, Parcel, RoundRobot, Story, Views};
use crate::random::{Random, Stream};
use crate::space::{Disc, Square, Surroundings};
use crate::walkers::{self, Walker};

/// Metres around a start or a goal that no blind patch touches.
pub(crate) const COVERED: f64 = 0.1;
/// How often the clutter is scattered anew when its first pieces leave no room for the rest.
const FRESH_STARTS: usize = 3;

/// Why a scene cannot be set.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SceneError {
    /// The table would start in a wall.
    #[error("at its start the table overlaps something solid in the map")]
    StartNotFree,
    /// The route is too short or too narrow for so much clutter.
    #[error("the route has room for only {0} pieces of clutter that leave a way past them")]
    NoRoomForClutter(usize),
    /// A fleet has too many robots, or starts in too small a place.
    #[error("there is no room for so many robots at the start; a fleet has 1 to 8")]
    NoRoomForRobots,
    /// A fleet would start off the map, or in or against a wall.
    #[error("the start is not on open floor")]
    StartNotOpen,
    /// Every place is on the table's route.
    #[error("there is nowhere for a person to stand out of the table's way")]
    NoRoomForPeople,
}

/// Everything that decides a run, but for what the robots do. One scene gives one run.
#[derive(Debug, Clone)]
pub struct Scene {
    pub(crate) seed: u64,
    pub(crate) settings: Settings,
    pub(crate) floor: Arc<Floor>,
    pub(crate) body: Body,
    pub(crate) start: Pose,
    /// Where StarLITE has no blind patch.
    pub(crate) covered: Vec<Disc>,
    pub(crate) clutter: Vec<Disc>,
    pub(crate) walkers: Vec<Walker>,
    pub(crate) carrying: Option<Carrying>,
    /// After how many metres an obstacle appears ahead of the table, and how far from its edge.
    pub(crate) sudden_obstacle: Option<(f64, f64)>,
    /// Where the ring's sonars sit, if they are not the table's own. They then fire in turn.
    pub(crate) sonars_in_turn: Option<[Pose; 8]>,
    pub(crate) guest: Option<Guest>,
    pub(crate) greeter: Option<RoundRobot>,
    pub(crate) vacuum: Option<RoundRobot>,
    pub(crate) fridge: Option<FridgeBody>,
    pub(crate) house: Option<House>,
    pub(crate) views: Option<Views>,
    pub(crate) story: Story,
}

impl Scene {
    /// The table alone among these walls, under the default settings.
    pub fn new(walls: &Map, body: Body, start: Pose, seed: u64) -> Result<Self, SceneError> {
        let scene = Self::unchecked(walls, body, start, seed);
        let around = Surroundings { floor: &scene.floor, discs: Vec::new(), panels: Vec::new() };
        let gaps = around.gaps(Square { pose: start, half: body.half() });
        if around.clearance(start.position()) == 0.0 || gaps.iter().any(|(gap, _)| *gap < 0.0) {
            return Err(SceneError::StartNotFree);
        }
        Ok(scene)
    }

    /// As [`Scene::new`], without checking that the table starts on free floor.
    pub(crate) fn unchecked(walls: &Map, body: Body, start: Pose, seed: u64) -> Self {
        Self {
            seed,
            settings: Settings::default(),
            floor: Arc::new(Floor::new(walls)),
            body,
            start,
            covered: vec![Disc { centre: start.position(), radius: COVERED }],
            clutter: Vec::new(),
            walkers: Vec::new(),
            carrying: None,
            sudden_obstacle: None,
            sonars_in_turn: None,
            guest: None,
            greeter: None,
            vacuum: None,
            fridge: None,
            house: None,
            views: None,
            story: Story::default(),
        }
    }

    /// Adds a goal, and people and clutter along the route to it. With no route it adds none.
    pub fn with_errand(
        mut self,
        walls: &Map,
        goal: Point,
        people: usize,
        pieces: usize,
    ) -> Result<Self, SceneError> {
        let mut random = Random::new(self.seed, Stream::Scene);
        let plan = || Planner::new(walls, self.body.size()).plan(self.start.position(), goal).ok();
        if let Some(planned) = (people + pieces > 0).then(plan).flatten() {
            let (mut routes, floor, body) = ([Route::new(planned)], &self.floor, self.body);
            let (mut fresh_starts, mut most) = (0..FRESH_STARTS, 0);
            while self.clutter.len() < pieces {
                if !clutter::add(&mut self.clutter, &mut routes, |_| true, floor, body, &mut random)
                {
                    most = most.max(self.clutter.len());
                    fresh_starts.next().ok_or(SceneError::NoRoomForClutter(most))?;
                    self.clutter.clear();
                }
            }
            self.walkers =
                walkers::draw(floor, &routes[0], &self.clutter, body, people, &mut random)
                    .ok_or(SceneError::NoRoomForPeople)?;
        }
        Ok(self.covering(goal, COVERED))
    }

    /// Replaces the ring with sonars at these mounts, which fire one at a time, 40 ms apart.
    #[must_use]
    pub fn with_sonars_in_turn(self, mounts: [Pose; 8]) -> Self {
        Self { sonars_in_turn: Some(mounts), ..self }
    }

    /// Puts something of a person's size `gap` metres ahead of the table, once that has driven `after` metres.
    #[must_use]
    pub fn with_sudden_obstacle(self, after: f64, gap: f64) -> Self {
        Self { sudden_obstacle: Some((after, gap)), ..self }
    }

    /// The table's shape.
    pub fn body(&self) -> Body {
        self.body
    }

    /// What each of a trace's discs is.
    pub fn disc_names(&self) -> Vec<String> {
        let people = self
            .guest
            .iter()
            .map(|it| it.name.as_str())
            .chain(self.walkers.iter().map(|_| "person"));
        let things =
            self.clutter.iter().map(|_| "clutter").chain(self.parcels().map(|it| it.name.as_str()));
        let robots =
            self.vacuum.iter().map(|_| "vacuum").chain(self.greeter.iter().map(|_| "greeter"));
        people.chain(things).chain(robots).map(String::from).collect()
    }

    pub(crate) fn parcels(&self) -> impl Iterator<Item = &Parcel> {
        self.house.iter().flat_map(|house| &house.parcels)
    }

    /// Keeps StarLITE's blind patches away from a place.
    pub(crate) fn covering(mut self, centre: Point, radius: f64) -> Self {
        self.covered.push(Disc { centre, radius });
        self
    }
}
