//! Light, blinds, doors and parcels.

use std::collections::BTreeMap;

use peis_home::Layout;
use peis_home::hardware::{Actuator, HouseSensors, ParcelTag, RoomSensors};
use peis_navigation::{Point, Pose};

use crate::Settings;
use crate::dice::Dice;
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
const LEAF: f64 = 0.6;
/// Kilograms that the table can push, and the metres a second at which a push is still gentle.
const STRENGTH: f64 = 10.0;
const GENTLE: f64 = 0.13;
/// Between the table's edge and a parcel.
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
        let (before, after) =
            (from.pose.to_local(self.disc.centre), to.pose.to_local(self.disc.centre));
        let depth = to.half + self.disc.radius - after.x;
        let is_frontal = after.x > to.half && after.y.abs() <= to.half;
        let dragged = (before.y - after.y).clamp(-FRICTION * depth.abs(), FRICTION * depth.abs());
        let centre = to.pose.to_world(after + Point::new(depth + 1e-9, dragged));
        let speed = from.pose.position().distance(to.pose.position()) / seconds;
        (is_frontal && speed <= GENTLE && self.weight <= STRENGTH)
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
    pub(super) fn block(&mut self, room: &str, parcel: Option<&str>, dice: &mut Dice) {
        let door = self.layout.doors.iter().find_map(|it| it.looking_into(room));
        let parcel = self.parcels.iter_mut().find(|it| Some(&*it.name) == parcel);
        if let Some((door, parcel)) = door.zip(parcel) {
            parcel.disc.centre = door.to_world(Point::new(dice.up_to(0.15), dice.up_to(0.12)));
        }
    }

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

    pub(crate) fn leaves(&self) -> impl Iterator<Item = Panel> {
        let closed = self.layout.doors.iter().filter(|it| self.closed_doors.contains(&it.name));
        closed.map(|door| {
            [-LEAF, LEAF].map(|aside| door.pose.compose(Pose::new(0.0, aside, 0.0)).position())
        })
    }

    pub(crate) fn lux_at(&self, point: Point) -> f64 {
        self.room(self.layout.room_at(point)).lux
    }

    /// Each room as it really is.
    pub(crate) fn rooms(&self) -> BTreeMap<String, RoomSensors> {
        self.layout.rooms.iter().map(|it| (it.name.clone(), self.room(&it.name))).collect()
    }

    fn room(&self, name: &str) -> RoomSensors {
        let lamp = self
            .actuators
            .iter()
            .any(|it| matches!(it, Actuator::Lamp { room, on: true } if room == name));
        let blinds = self.blinds.get(name).map_or(0.0, |it| (it * 100.0).round() / 100.0);
        let lux = self.daylight * (1.0 - SHADE * blinds) + if lamp { LAMP } else { 0.0 };
        RoomSensors::new(lux.round(), lamp, blinds)
    }

    pub(crate) fn sense(&self, dice: &mut Dice) -> HouseSensors {
        let mut rooms = self.rooms();
        rooms
            .values_mut()
            .for_each(|room| room.lux = (room.lux * (1.0 + dice.noise(LUX_NOISE))).round());
        let doors = self
            .layout
            .doors
            .iter()
            .map(|it| (it.name.clone(), !self.closed_doors.contains(&it.name)));
        let parcels = self.parcels.iter().map(|Parcel { name, disc, weight }| {
            let at = disc.centre + Point::new(dice.noise(RADIO_NOISE), dice.noise(RADIO_NOISE));
            (name.clone(), ParcelTag::new(*weight, 2.0 * disc.radius, at))
        });
        HouseSensors::new(rooms, doors.collect(), parcels.collect())
    }
}
