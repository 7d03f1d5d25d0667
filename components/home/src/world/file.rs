//! Reads the TOML of a world file into a [`World`], and reports each error at its line.

use std::collections::BTreeMap;
use std::path::PathBuf;

use peis_files::{FileError, TextFile};
use peis_messages::Dock;
use peis_navigation::{Greys, Map, Occupancy, Point, Pose, load_map};
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;

use super::room_check::RoomCheck;
use super::values::{Corners, Degrees, DoorWidth, Gap, Outline, Position};
use super::{Area, FRIDGE, FridgeSite, World, drawing};

/// The version of the file format that this release reads.
const FORMAT: u32 = 1;
/// Metres behind a dock at which the table lines up.
const DOCK_APPROACH: f64 = 0.7;

type Named<T> = BTreeMap<String, Spanned<T>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WorldFile {
    version: Option<Spanned<u32>>,
    map: Option<Spanned<PathBuf>>,
    entrance: Option<Spanned<Position>>,
    #[serde(default)]
    rooms: Named<Corners>,
    #[serde(default)]
    doors: Named<Door>,
    #[serde(default)]
    furniture: Named<Corners>,
    table: Robot,
    greeter: Option<Robot>,
    vacuum: Option<Robot>,
    #[serde(rename = "stereo-camera")]
    stereo_camera: Option<Robot>,
    fridge: Option<Fridge>,
    #[serde(default)]
    seats: Named<Position>,
    #[serde(default)]
    guests: BTreeMap<String, String>,
    #[serde(default)]
    places: Named<Position>,
    #[serde(default)]
    docks: Named<DockEntry>,
    #[serde(default, rename = "keep-out")]
    keep_out: BTreeMap<String, Outline>,
    /// The simulator reads this part, and no device does.
    #[serde(rename = "simulation")]
    _simulation: Option<IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Door {
    at: Position,
    width: DoorWidth,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Robot {
    at: Spanned<Position>,
    #[serde(default)]
    facing: Degrees,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Fridge {
    at: Spanned<Position>,
    facing: Degrees,
    #[serde(default)]
    stock: BTreeMap<String, u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct DockEntry {
    at: Position,
    facing: Degrees,
    front: Gap,
    left: Option<Gap>,
    right: Option<Gap>,
}

pub(super) fn parse(file: &TextFile) -> Result<World, FileError> {
    let written: WorldFile = file.toml().map_err(|error| {
        let is_map = file.text().lines().any(|line| line.starts_with("resolution:"));
        let cause =
            "is a ROS map, not a world file; `peis new` writes one, whose `map` can name it";
        if is_map { file.error(cause).at_line(1) } else { error }
    })?;
    if let Some(version) = written.version.as_ref().filter(|it| *it.get_ref() != FORMAT) {
        let cause = format!("this release reads version {FORMAT}, not {}", version.get_ref());
        return Err(file.error_at(version.span().start, cause));
    }
    let world = written.build(file)?;
    written.check_room(&RoomCheck::new(file, &world), &world)?;
    Ok(world)
}

impl WorldFile {
    fn build(&self, file: &TextFile) -> Result<World, FileError> {
        let (mut walls, warnings) = self.walls(file)?;
        let furniture = areas(&self.furniture);
        let is_furniture = |point| furniture.iter().any(|piece| piece.contains(point));
        drawing::paint(&mut walls, Occupancy::Occupied, is_furniture);

        let mut world = World {
            rooms: areas(&self.rooms),
            furniture,
            greeter: self.greeter.as_ref().map(Robot::pose),
            vacuum: self.vacuum.as_ref().map(Robot::pose),
            stereo_camera: self.stereo_camera.as_ref().map(Robot::pose),
            doors: self.openings().collect(),
            entrance: self.entrance.as_ref().map(|at| at.get_ref().0),
            seats: points(&self.seats),
            guests: self.guests.clone(),
            warnings,
            ..World::bare(walls, self.table.pose())
        };
        world.places.places = world.seats.clone();
        if let Some(fridge) = &self.fridge {
            let site = FridgeSite::new(Pose::at(fridge.at.get_ref().0, fridge.facing.radians()));
            world.places.places.insert(FRIDGE.into(), site.dock().approach_pose().position());
            world.places.docks.insert(FRIDGE.into(), site.dock());
            (world.fridge, world.stock) = (Some(site), fridge.stock.clone());
        }
        world.places.places.extend(points(&self.places));
        // A place of the same name replaces a seat.
        let is_still_a_seat = |name: &&String| world.places.places[*name] == world.seats[*name];
        world.places.seats = world.seats.keys().filter(is_still_a_seat).cloned().collect();
        let docks = self.docks.iter().map(|(name, dock)| (name.clone(), dock.get_ref().dock()));
        world.places.docks.extend(docks);
        let zones = self.keep_out.iter().map(|(name, zone)| (name.clone(), zone.0.clone()));
        world.places.keep_out.extend(zones);
        Ok(world)
    }

    fn walls(&self, file: &TextFile) -> Result<(Map, Vec<FileError>), FileError> {
        let is_drawn = !self.rooms.is_empty() || !self.doors.is_empty();
        match &self.map {
            Some(map) if is_drawn => Err(file.error_at(
                map.span().start,
                "the walls come either from `map` or from [rooms] and [doors], not from both",
            )),
            Some(map) => load_map(&file.beside(map.get_ref()), Greys::Cautious)
                .map(|loaded| (loaded.map, loaded.warnings))
                .map_err(|cause| file.nested_error_at(map.span().start, &cause)),
            None if self.rooms.is_empty() => {
                Err(file.error("has no walls: give `map = \"FILE.yaml\"`, or [rooms]").at_line(1))
            }
            None => {
                let floor: Vec<Area> =
                    areas(&self.rooms).into_iter().chain(self.openings()).collect();
                let first_room = self.rooms.values().map(|room| room.span().start).min();
                let walls = drawing::floor_of(&floor)
                    .map_err(|cause| file.error_at(first_room.unwrap_or(0), cause))?;
                Ok((walls, Vec::new()))
            }
        }
    }

    fn openings(&self) -> impl Iterator<Item = Area> {
        self.doors.iter().map(|(name, door)| door.get_ref().opening(name))
    }

    fn check_room(&self, check: &RoomCheck, world: &World) -> Result<(), FileError> {
        for (name, door) in &self.doors {
            check.door(door.span().start, &door.get_ref().opening(name))?;
        }
        if let (Some(fridge), Some(site)) = (&self.fridge, world.fridge) {
            check.fridge(fridge.at.span().start, site)?;
        }
        check.table(self.table.at.span().start, world.table)?;
        for (name, robot) in [("the greeter", &self.greeter), ("the vacuum cleaner", &self.vacuum)]
        {
            if let Some(robot) = robot {
                check.round_robot(robot.at.span().start, name, robot.pose().position())?;
            }
        }
        if let Some(entrance) = &self.entrance {
            check.entrance(entrance.span().start, entrance.get_ref().0)?;
        }
        for (name, at) in self.seats.iter().chain(&self.places) {
            check.near_floor(at.span().start, name, at.get_ref().0)?;
        }
        for (name, dock) in &self.docks {
            check.dock(dock.span().start, name, &dock.get_ref().dock())?;
        }
        Ok(())
    }
}

impl Door {
    /// The square of floor that the door cuts out of the wall.
    fn opening(&self, name: &str) -> Area {
        let half = Point::new(self.width.0, self.width.0) * 0.5;
        Area { name: name.into(), low: self.at.0 - half, high: self.at.0 + half }
    }
}

impl Robot {
    fn pose(&self) -> Pose {
        Pose::at(self.at.get_ref().0, self.facing.radians())
    }
}

impl DockEntry {
    fn dock(&self) -> Dock {
        Dock::new(Pose::at(self.at.0, self.facing.radians()), DOCK_APPROACH, self.front.0)
            .between(self.left.map(|gap| gap.0), self.right.map(|gap| gap.0))
    }
}

fn areas(written: &Named<Corners>) -> Vec<Area> {
    let area = |(name, corners): (&String, &Spanned<Corners>)| {
        let Corners { low, high } = *corners.get_ref();
        Area { name: name.clone(), low, high }
    };
    written.iter().map(area).collect()
}

fn points(written: &Named<Position>) -> BTreeMap<String, Point> {
    written.iter().map(|(name, at)| (name.clone(), at.get_ref().0)).collect()
}
