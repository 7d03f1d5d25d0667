//! What a whole home adds to a scene: a guest, the ceiling camera, the greeter and the fridge.

mod fridge;
mod greeter;
mod guest;

use std::path::Path;

use peis_files::{FileError, TextFile};
use peis_home::world::World;
use peis_navigation::{Planner, Point};
use peis_table::body::Body;

pub(crate) use self::fridge::FridgeBody;
pub(crate) use self::greeter::GreeterBody;
pub(crate) use self::guest::Guest;
use crate::clutter::{self, Route};
use crate::dice::{Dice, Stream};
use crate::scene::COVERED;
use crate::space::Disc;
use crate::{Scene, Settings, Trace};

/// Metres from the entrance, a seat and the greeter within which no clutter lies.
const TIDY: f64 = 0.8;
/// Metres from the guest within which the table has brought the drink.
const WITHIN_REACH: f64 = 1.3;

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

    /// Draws the guest, the seat and as much of the clutter as there is room for.
    pub fn scene(&self, seed: u64) -> Scene {
        let (world, mut dice) = (&self.world, Dice::new(seed, Stream::Scene));
        let map = world.prior_map();
        let mut scene = Scene::unchecked(&map, Body::default(), world.table, seed);
        scene.settings = self.settings.clone();
        scene.clutter.clone_from(&self.settings.obstacles);
        scene.guest = Guest::draw(world, &self.settings, &mut dice);
        scene.greeter = world.greeter.map(GreeterBody::new);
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
        let used: Vec<Point> = used.chain(world.greeter.map(|it| it.position())).collect();
        let is_allowed = |piece: Disc| used.iter().all(|&place| piece.gap_to(place) >= TIDY);
        for _ in 0..self.settings.clutter {
            let Scene { clutter, floor, body, .. } = &mut scene;
            if !clutter::add(clutter, &mut routes, is_allowed, floor, *body, &mut dice) {
                break;
            }
        }
        scene.covering(dock.pose.position(), COVERED)
    }

    /// Why the run of this scene did not end with the right drink beside the guest, if it did not.
    pub fn judge_delivery(&self, scene: &Scene, trace: &Trace) -> Result<(), String> {
        let last = trace.moments().last().cloned().unwrap_or_default();
        let (Some(guest), Some(at)) = (&scene.guest, last.disc(0)) else {
            return Err("there is no guest".into());
        };
        let (name, table) = (&guest.name, last.pose.position());
        if let Some(contact) = last.contact {
            Err(contact)
        } else if last.drink.is_none() || last.drink.as_ref() != self.world.guests.get(name) {
            Err(format!("the table does not carry {name}'s favourite drink"))
        } else if at.distance(table) > WITHIN_REACH || scene.floor.is_walled_off(at, table) {
            Err(format!(
                "the table stopped out of {name}'s reach, {:.1} m away",
                at.distance(table)
            ))
        } else if last.door != Some(0.0) {
            Err("the fridge was left open".into())
        } else if !trace.ends_at_rest() {
            Err("the table is still moving".into())
        } else {
            Ok(())
        }
    }
}
