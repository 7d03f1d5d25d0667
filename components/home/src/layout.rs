//! The home's rooms, the doors that join them, and the room that each place is in.

use std::collections::BTreeMap;
use std::f64::consts::{FRAC_PI_2, PI};

use peis_messages::{Spec, word};
use peis_navigation::{Point, Pose, wrap_angle};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::world::{Area, FRIDGE, World};

/// Metres beyond a door's opening at which its rooms are looked for.
const BEYOND: f64 = 0.05;

/// The rooms, doors and named places of a home. Names are as PDDL has them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Layout {
    /// A home that is only a map has one room, `home`.
    pub rooms: Vec<Area>,
    /// The doors that join two rooms.
    pub doors: Vec<Doorway>,
    /// Every place that the table can be sent to, in metres.
    pub places: BTreeMap<String, Point>,
    /// The places on which people sit.
    pub seats: Vec<String>,
}

/// An opening between two rooms.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Doorway {
    /// What the world file calls it, with `-door` added.
    pub name: String,
    /// Its middle, looking from the first room into the second.
    pub pose: Pose,
    /// The rooms that it joins.
    pub rooms: [String; 2],
}

impl Doorway {
    /// Its middle, looking into one of its rooms.
    pub fn looking_into(&self, room: &str) -> Option<Pose> {
        let side = self.rooms.iter().position(|it| it == room)?;
        Some(Pose { theta: wrap_angle(self.pose.theta + [PI, 0.0][side]), ..self.pose })
    }

    /// The doorway in an opening, if there are different rooms on two opposite sides of it.
    fn through(opening: &Area, rooms: &[Area]) -> Option<Self> {
        let middle = (opening.low + opening.high) * 0.5;
        let reach = opening.high.x - middle.x + BEYOND;
        [0.0, FRAC_PI_2].into_iter().find_map(|heading| {
            let [from, to] = [-reach, reach].map(|metres| {
                rooms.iter().find(|room| room.contains(middle + Point::polar(metres, heading)))
            });
            let rooms = [from?.name.clone(), to?.name.clone()];
            let name = format!("{}-door", word(&opening.name));
            (rooms[0] != rooms[1]).then(|| Self { name, pose: Pose::at(middle, heading), rooms })
        })
    }
}

impl Layout {
    /// The layout of a world.
    pub fn of(world: &World) -> Self {
        let renamed = |room: &Area| Area { name: word(&room.name), ..room.clone() };
        let mut rooms = Vec::from_iter(world.rooms.iter().map(renamed));
        if rooms.is_empty() {
            let far = Point::new(1e6, 1e6);
            rooms.push(Area { name: "home".into(), low: far * -1.0, high: far });
        }
        Self {
            doors: world
                .doors
                .iter()
                .filter_map(|opening| Doorway::through(opening, &rooms))
                .collect(),
            rooms,
            places: world.places.places.iter().map(|(name, at)| (word(name), *at)).collect(),
            seats: world.seats.keys().map(|name| word(name)).collect(),
        }
    }

    /// The name of the room that holds a point, or is nearest to it.
    pub fn room_at(&self, point: Point) -> &str {
        let gap = |Area { low, high, .. }: &Area| {
            Point::new(point.x.max(low.x).min(high.x), point.y.max(low.y).min(high.y))
                .distance(point)
        };
        self.rooms.iter().min_by(|a, b| gap(a).total_cmp(&gap(b))).map_or("", |room| &room.name)
    }

    pub(crate) fn door(&self, name: &str) -> Result<&Doorway, String> {
        let found = self.doors.iter().find(|it| it.name == word(name));
        found.ok_or_else(|| format!("there is no door named {name:?}"))
    }

    /// The home's PDDL vocabulary, with its rooms, doors, places and docks.
    pub(crate) fn spec(&self, world: &World) -> Spec {
        let mut spec = Spec::new(include_str!("../pddl/vocabulary.pddl"));
        self.rooms.iter().for_each(|room| _ = spec.object(&room.name, "room"));
        for Doorway { name, rooms: [one, other], .. } in &self.doors {
            spec.object(name, "door")
                .fact(&["joins", name, one, other])
                .fact(&["joins", name, other, one]);
        }
        for (name, at) in &self.places {
            spec.object(name, "place").fact(&["in", name, self.room_at(*at)]);
        }
        for (name, dock) in &world.places.docks {
            spec.object(name, "dock").fact(&["in", name, self.room_at(dock.pose.position())]);
            if name != FRIDGE {
                spec.fact(&["open", name]);
            }
        }
        spec
    }
}
