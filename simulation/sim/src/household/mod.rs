//! Builds the scene of a whole home from its world file. To the table and the walls it adds a
//! guest, the small robots, the fridge, light, parcels and clutter.

mod fridge;
mod guest;
mod house;
mod round_robot;
mod story;
mod views;

use std::path::Path;

use peis_files::{FileError, TextFile};
use peis_home::Layout;
use peis_home::world::World;
use peis_messages::body::Body;
use peis_navigation::{Planner, Point};

pub(crate) use self::fridge::FridgeBody;
pub(crate) use self::guest::Guest;
pub(crate) use self::house::{House, Parcel};
pub(crate) use self::round_robot::RoundRobot;
pub use self::story::Story;
pub(crate) use self::views::Views;
use crate::clutter::{self, Route};
use crate::random::{Random, Stream};
use crate::scene::COVERED;
use crate::space::Disc;
use crate::{Scene, Settings};

/// Metres from the entrance, a seat and the greeter within which no clutter lies.
const CLEAR_OF_CLUTTER: f64 = 0.8;

/// A world file as the simulator reads it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Home {
    /// What the robots are told.
    pub world: World,
    pub(crate) settings: Settings,
}

impl Home {
    /// Reads and checks a world file.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::parse(&TextFile::read(path)?)
    }

    /// Checks a world file's text, and reads the map that it names.
    pub fn parse(file: &TextFile) -> Result<Self, FileError> {
        let world = World::parse(file)?;
        Ok(Self { settings: Settings::parse(file, &world)?, world })
    }

    /// A scene of [`Story::Drink`].
    pub fn scene(&self, seed: u64) -> Scene {
        self.scene_of(Story::Drink, seed)
    }

    /// Draws the guest, the seat and as much of the clutter as there is room for.
    pub fn scene_of(&self, story: Story, seed: u64) -> Scene {
        let (world, mut random) = (&self.world, Random::new(seed, Stream::Scene));
        let map = world.prior_map();
        let mut scene = Scene::unchecked(&map, Body::default(), world.table, seed);
        scene.settings = self.settings.clone();
        scene.clutter.clone_from(&self.settings.obstacles);
        scene.guest = Guest::draw(story, world, &self.settings, &mut random);
        let mut house = House::new(Layout::of(world), &self.settings);
        if let Some(bed) = world.seats.get(story::BED).filter(|_| story == Story::WakeUp) {
            let bedroom = house.layout.room_at(*bed).to_owned();
            house.block(&bedroom, self.settings.blocking_parcel.as_deref(), &mut random);
        }
        if story == Story::Wave || self.settings.omni_camera {
            scene.views = Some(Views::new(world, &mut Random::new(seed, Stream::Cameras)));
        }
        // Clutter stays away from where the table lines up to push a parcel or to dock.
        let doors = house.layout.doors.iter().filter(|_| story == Story::WakeUp).map(|it| it.pose);
        let aisles = doors.flat_map(|door| {
            [-0.9, 0.0, 0.9, 1.4].map(|metres| door.advanced(metres, 0.0).position())
        });
        let docks = world.places.docks.values().filter(|_| story == Story::Bedside);
        let aisles = Vec::from_iter(aisles.chain(docks.map(|it| it.approach_pose().position())));
        (scene.story, scene.house, scene.vacuum) =
            (story, Some(house), world.vacuum.map(RoundRobot::new));
        scene.greeter = world.greeter.map(RoundRobot::new);
        scene.fridge = world.fridge.map(|site| FridgeBody::new(site, world.stock.clone()));

        let Some(dock) = world.fridge.map(|site| site.dock()) else { return scene };
        let approach = dock.approach_pose().position();
        let planner = Planner::new(&map, scene.body.size());
        let seats = scene.guest.iter().flat_map(Guest::seats);
        let stops = seats.filter_map(|seat| planner.place_beside(approach, seat).ok());
        let legs = stops.map(|stop| (approach, stop)).chain([(world.table.position(), approach)]);
        let mut routes = Vec::from_iter(
            legs.filter_map(|(from, to)| planner.plan(from, to).ok().map(Route::new)),
        );

        let used = world.seats.values().copied().chain(world.entrance);
        let used: Vec<Point> = used
            .chain(world.greeter.iter().chain(&world.vacuum).map(|it| it.position()))
            .chain(aisles)
            .collect();
        let is_allowed =
            |piece: Disc| used.iter().all(|&place| piece.gap_to(place) >= CLEAR_OF_CLUTTER);
        // The way that clutter leaves open must also get past the parcels and the parked robots.
        let robots = scene.greeter.iter().chain(&scene.vacuum).map(RoundRobot::disc);
        let fixtures = self.settings.parcels.iter().map(|it| it.disc).chain(robots);
        let mut pieces = Vec::from_iter(fixtures.chain(scene.clutter.iter().copied()));
        for _ in 0..self.settings.clutter {
            if !clutter::add(
                &mut pieces,
                &mut routes,
                is_allowed,
                &scene.floor,
                scene.body,
                &mut random,
            ) {
                break;
            }
            scene.clutter.extend(pieces.last());
        }
        scene.covering(dock.pose.position(), COVERED)
    }
}
