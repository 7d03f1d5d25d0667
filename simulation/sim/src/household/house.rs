//! Simulates the building itself: the light in each room, its blinds and doors, and the parcels
//! that stand about.

use std::collections::BTreeMap;

use peis_home::Layout;
use peis_messages::{Actuator, HouseSensors, ParcelTag, RoomSensors};
use peis_navigation::{Point, Pose};

use crate::Settings;
use crate::random::Random;
use crate::space::{Disc, Panel, Square};

/// Lux that a lamp adds to its room.
const LAMP: f64 = 200.0;
/// The share of daylight that closed blinds keep out, and the seconds that they take.
const SHADE: f64 = 0.9;
const BLINDS_TIME: f64 = 2.0;
/// The noise of a light sensor, as a share; and of a parcel's radio position, in metres.
const LUX_NOISE: f64 = 0.03;
const RADIO_NOISE: f64 = 0.3;
/// Metres from a door's middle to the ends of its leaf, which reach into the wall.
const HALF_LEAF: f64 = 0.6;
/// Kilograms that the table can push.
const HEAVIEST_PUSH: f64 = 10.0;
/// Metres a second up to which a push is gentle.
const GENTLE_SPEED: f64 = 0.13;
/// The coefficient of friction between the table's edge and a parcel.
const FRICTION: f64 = 0.5;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Parcel {
    pub(crate) name: String,
    pub(crate) disc: Disc,
    pub(crate) weight: f64,
}

impl Parcel {
    /// Where the parcel goes when the table moves into it, if that is a gentle push with its front.
    pub(crate) fn pushed(&self, from: Square, to: Square, seconds: f64) -> Option<Disc> {
        let before = from.pose.to_local(self.disc.centre);
        let after = to.pose.to_local(self.disc.centre);
        let depth = to.half + self.disc.radius - after.x;
        let is_frontal = after.x > to.half && after.y.abs() <= to.half;
        let dragged = (before.y - after.y).clamp(-FRICTION * depth.abs(), FRICTION * depth.abs());
        let centre = to.pose.to_world(after + Point::new(depth + 1e-9, dragged));
        let speed = from.pose.position().distance(to.pose.position()) / seconds;
        (is_frontal && speed <= GENTLE_SPEED && self.weight <= HEAVIEST_PUSH)
            .then_some(Disc { centre, ..self.disc })
    }
}

#[derive(Debug, Clone)]
pub(crate) struct House {
    pub(crate) layout: Layout,
    pub(crate) parcels: Vec<Parcel>,
    daylight: f64,
    closed_doors: Vec<String>,
    pub(crate) actuators: Vec<Actuator>,
    /// How far each room's blinds are closed.
    blinds: BTreeMap<String, f64>,
}

impl House {
    pub(super) fn new(layout: Layout, settings: &Settings) -> Self {
        let (parcels, closed_doors) = (settings.parcels.clone(), settings.closed_doors.clone());
        Self {
            layout,
            parcels,
            daylight: settings.daylight,
            closed_doors,
            actuators: Vec::new(),
            blinds: BTreeMap::new(),
        }
    }

    /// Sets a parcel down in a door of a room, a little off its middle.
    pub(super) fn block(&mut self, room: &str, parcel: Option<&str>, random: &mut Random) {
        let door = self.layout.doors.iter().find_map(|it| it.looking_into(room));
        let parcel = self.parcels.iter_mut().find(|it| Some(&*it.name) == parcel);
        if let Some((door, parcel)) = door.zip(parcel) {
            parcel.disc.centre = door.to_world(Point::new(random.up_to(0.15), random.up_to(0.12)));
        }
    }

    /// Moves the blinds for so many seconds.
    pub(crate) fn work(&mut self, seconds: f64) {
        for actuator in &self.actuators {
            if let Actuator::Blinds { room, closed } = actuator {
                let position = self.blinds.entry(room.clone()).or_default();
                *position = (*position
                    + seconds / if *closed { BLINDS_TIME } else { -BLINDS_TIME })
                .clamp(0.0, 1.0);
            }
        }
    }

    /// The leaves of the doors that are closed.
    pub(crate) fn leaves(&self) -> impl Iterator<Item = Panel> {
        let closed = self.layout.doors.iter().filter(|it| self.closed_doors.contains(&it.name));
        closed.map(|door| {
            [-HALF_LEAF, HALF_LEAF]
                .map(|aside| door.pose.compose(Pose::new(0.0, aside, 0.0)).position())
        })
    }

    pub(crate) fn lux_at(&self, point: Point) -> f64 {
        self.room(self.layout.room_at(point)).lux
    }

    /// Each room as it really is.
    pub(crate) fn rooms(&self) -> BTreeMap<String, RoomSensors> {
        self.layout.rooms.iter().map(|room| (room.name.clone(), self.room(&room.name))).collect()
    }

    fn room(&self, name: &str) -> RoomSensors {
        let lamp = self
            .actuators
            .iter()
            .any(|actuator| matches!(actuator, Actuator::Lamp { room, on: true } if room == name));
        let blinds = self.blinds.get(name).map_or(0.0, |it| (it * 100.0).round() / 100.0);
        let lux = self.daylight * (1.0 - SHADE * blinds) + if lamp { LAMP } else { 0.0 };
        RoomSensors::new(lux.round(), lamp, blinds)
    }

    pub(crate) fn sense(&self, random: &mut Random) -> HouseSensors {
        let mut rooms = self.rooms();
        rooms
            .values_mut()
            .for_each(|room| room.lux = (room.lux * (1.0 + random.noise(LUX_NOISE))).round());
        let doors = self
            .layout
            .doors
            .iter()
            .map(|door| (door.name.clone(), !self.closed_doors.contains(&door.name)));
        let parcels = self.parcels.iter().map(|Parcel { name, disc, weight }| {
            let at = disc.centre + Point::new(random.noise(RADIO_NOISE), random.noise(RADIO_NOISE));
            (name.clone(), ParcelTag::new(*weight, 2.0 * disc.radius, at))
        });
        HouseSensors::new(rooms, doors.collect(), parcels.collect())
    }
}
