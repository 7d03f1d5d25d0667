//! Draws the scenes in which the table is tested: docking, a doorway, a corridor, being carried,
//! and the stories. Each comes from a seed, under the default settings.

use std::sync::Arc;

use peis_home::world::World;
use peis_messages::Dock;
use peis_messages::body::Body;
use peis_navigation::{Map, Planner, Point, Pose};

use crate::carrying::{Carrying, Cue};
use crate::people::{Person, WALKING_SPEED};
use crate::random::{Random, Stream};
use crate::room::room;
use crate::scene::COVERED;
use crate::space::Disc;
use crate::walkers::Walker;
use crate::{Home, Scene, Settings, Story};

/// Metres a cell, in the maps that the table is given.
const CELL: f64 = 0.05;
/// Metres between a docked table and the dock, in front and at a side.
const FRONT_GAP: f64 = 0.1;
const SIDE_GAP: f64 = 0.12;
/// Seconds by which an idle table has been picked up.
const IDLE_FOR: f64 = 6.0;
/// How many times the places of a kidnapping are drawn before a home counts as too small.
const DRAWS: usize = 2000;

/// One run of a suite, before it begins.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Trial {
    /// What the table is told.
    pub world: World,
    /// What it meets.
    pub scene: Scene,
    /// The walls as they truly stand.
    pub walls: Map,
    /// Where it is to end up.
    pub goal: Point,
}

impl Trial {
    /// A box, a corner or a wall, named `dock`, up to 5 cm and 5° from where it is believed.
    /// The truly docked table stands at the origin, heading along x.
    pub fn dock(seed: u64) -> Self {
        let (mut random, half) = (Random::new(seed, Stream::Scene), Body::default().half());
        let on_the_left = random.chance(0.5);
        let (left, right) =
            [(true, true), (on_the_left, !on_the_left), (false, false)][(seed % 3) as usize];
        let (front, side) = (half + FRONT_GAP, half + SIDE_GAP);
        let is_dock = move |Point { x, y }| {
            let has_side = if y > 0.0 { left } else { right };
            let is_side = has_side && x > -half && y.abs() > side;
            (is_side || x > front)
                && x < front + 0.1
                && y.abs() < if has_side { side + 0.1 } else { 0.9 }
        };
        let error = Point::polar(random.between(0.0..0.05), random.angle());
        let believed = Pose::at(error, random.up_to(5f64.to_radians()));
        // The fine cells begin so that every surface of the true dock lies on a border.
        let (low, high) = (Point::new(-4.005, -3.605), Point::new(1.595, 3.595));
        let walls = room(low, high, 0.01, is_dock);
        let map = room(low, high, CELL, |point| is_dock(believed.to_local(point)));

        let start =
            Pose::at(Point::polar(-random.between(1.0..3.0), random.up_to(1.0)), random.angle());
        let mut trial = Self::new(walls, start, Point::default(), seed);
        let [left, right] = [left, right].map(|is_there| is_there.then_some(SIDE_GAP));
        let dock = Dock::new(believed, 0.7, FRONT_GAP).between(left, right);
        trial.world.places.docks.insert("dock".into(), dock);
        trial.world.walls = map;
        trial
    }

    /// A door of 0.75 m. Start and goal are each 1 to 2 m from it, and up to 60° off its axis.
    pub fn doorway(seed: u64) -> Self {
        let mut random = Random::new(seed, Stream::Scene);
        let is_wall = |point: Point| point.x.abs() < 0.05 && point.y.abs() > 0.375;
        let walls = room(Point::new(-3.0, -2.625), Point::new(3.0, 2.625), CELL, is_wall);
        let [start, goal] = [-1.0, 1.0].map(|side| {
            Point::polar(side * random.between(1.0..2.0), random.up_to(60f64.to_radians()))
        });
        let mut trial = Self::new(walls, Pose::at(start, random.angle()), goal, seed);
        trial.scene = trial.scene.covering(Point::default(), 0.75);
        trial
    }

    /// A corridor along x, 1.8 to 2.4 m wide, down which a person walks straight at the table.
    pub fn corridor(seed: u64) -> Self {
        let mut random = Random::new(seed, Stream::Scene);
        let half_width = (1.8 + CELL * random.index(13) as f64) / 2.0;
        let walls =
            room(Point::new(0.0, -half_width), Point::new(12.0, half_width), CELL, |_| false);
        let mut trial = Self::new(walls, Pose::new(1.5, 0.0, 0.0), Point::new(9.0, 0.0), seed);
        let aside = random.up_to(0.2);
        let (from, to) = (Point::new(11.5, aside), Point::new(0.4, aside));
        let mut person = Person::new(from, random.between(WALKING_SPEED), Arc::new([from, to]));
        person.follow(vec![to]);
        trial.scene.walkers.push(Walker { person, cue: 0.0 });
        trial
    }

    /// A drive across a home, during which the table is set down 2 m or more from where it was.
    /// None if the home is too small for that.
    pub fn kidnap(home: &Home, seed: u64) -> Option<Self> {
        let (mut random, body) = (Random::new(seed, Stream::Scene), Body::default());
        let walls = home.world.prior_map();
        let planner = Planner::new(&walls, body.size());
        let reachable = planner.reachable(home.world.table.position()).ok()?;
        let floor = peis_home::Floor::new(&walls);
        let roomy = floor.spots().filter(|&(_, room)| room >= body.turning_radius() + 0.1);
        let spots =
            Vec::from_iter(roomy.map(|it| it.0).filter(|&it| reachable.at(it) == Some(&true)));
        (0..DRAWS).find_map(|_| {
            let [start, goal, landing] =
                [*random.pick(&spots)?, *random.pick(&spots)?, *random.pick(&spots)?];
            let after = random.between(0.5..1.5);
            let is_far = start.distance(goal) >= 2.5 && start.distance(landing) >= 2.0 + after;
            (is_far && landing.distance(goal) >= 1.0).then(|| {
                let mut trial =
                    Self::new(walls.clone(), Pose::at(start, random.angle()), goal, seed);
                trial.scene = trial.scene.covering(landing, 0.5);
                let (cue, landing) = (Cue::Driven(after), Pose::at(landing, random.angle()));
                trial.scene.carrying = Some(Carrying { cue, landing, speed: None });
                trial
            })
        })
    }

    /// The same drive with another kind of move, in turn. The table is carried at 0.05 to 0.5 m/s
    /// in mid-drive; or while it is idle it is carried so, is set down elsewhere at once, or is
    /// shoved by 0.15 to 0.3 m. The flag says whether it must be left idle until it has been moved.
    pub fn carry(home: &Home, seed: u64) -> Option<(Self, bool)> {
        let (mut trial, mut random) =
            (Self::kidnap(home, seed)?, Random::new(seed, Stream::People));
        let (start, floor) = (trial.scene.start, &trial.scene.floor);
        let Carrying { cue, landing, .. } = trial.scene.carrying?;
        let (idle, speed) =
            (Cue::Time(random.between(1.0..IDLE_FOR)), Some(random.between(0.05..0.5)));
        let carrying = match seed % 4 {
            0 => Carrying { cue, landing, speed },
            1 => Carrying { cue: idle, landing, speed },
            2 => Carrying { cue: idle, landing, speed: None },
            _ => {
                let shoves =
                    (0..DRAWS).map(|_| Point::polar(random.between(0.15..0.3), random.angle()));
                let room = Body::default().turning_radius();
                let to = shoves
                    .map(|by| start.position() + by)
                    .find(|&to| floor.clearance(to) > room)?;
                let landing = Pose::at(to, start.theta + random.up_to(0.3));
                Carrying { cue: idle, landing, speed: None }
            }
        };
        trial.scene.covered.push(Disc { centre: carrying.landing.position(), radius: COVERED });
        trial.scene.carrying = Some(carrying);
        Some((trial, !seed.is_multiple_of(4)))
    }

    /// A story with one or two pieces of clutter, and a guest who changes seats two times in five.
    /// Its goal is the guest's first seat.
    pub fn story(home: &Home, story: Story, seed: u64) -> Self {
        let Settings { parcels, blocking_parcel, daylight, laser, .. } = home.settings.clone();
        let (clutter, guest_moves) = (1 + (seed % 2) as usize, 0.4);
        let settings = Settings {
            clutter,
            guest_moves,
            parcels,
            blocking_parcel,
            daylight,
            laser,
            ..Settings::default()
        };
        let scene = Home { world: home.world.clone(), settings }.scene_of(story, seed);
        let goal = scene.guest.iter().flat_map(|guest| guest.seats()).next().unwrap_or_default();
        Self { world: home.world.clone(), scene, walls: home.world.prior_map(), goal }
    }

    fn new(walls: Map, start: Pose, goal: Point, seed: u64) -> Self {
        let scene = Scene::unchecked(&walls, Body::default(), start, seed).covering(goal, COVERED);
        Self { world: World::bare(walls.clone(), start), scene, walls, goal }
    }
}
