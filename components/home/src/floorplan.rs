//! The component `floorplan`: publishes the map, places, rooms and guest list of a world file.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use peis_messages::{Places, Spec, word};
use peis_navigation::{Map, Point, Pose};
use peis_schema::{Component, Declaration, Output, Param, Schema, Step, Trouble};

use crate::Layout;
use crate::world::World;

/// The component `floorplan` for a world in memory. It ignores its parameter `world`.
pub fn floorplan_of(world: World) -> Component {
    let world = Arc::new(world);
    Component::with("floorplan", move |it| Floorplan {
        given: Some(Arc::clone(&world)),
        ..Floorplan::declare(it)
    })
}

pub(crate) struct Floorplan {
    file: Param<String>,
    more_places: Param<BTreeMap<String, Point>>,
    map: Output<Map>,
    places: Output<Places>,
    table_start: Output<Pose>,
    greeter_start: Output<Pose>,
    guests: Output<BTreeMap<String, String>>,
    layout: Output<Layout>,
    spec: Output<Spec>,
    given: Option<Arc<World>>,
    /// The last that could be read.
    world: Option<Arc<World>>,
    outcome: Result<(), Trouble>,
}

impl Schema for Floorplan {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Layout>();
        it.summary("Publishes the map, the places and the guest list of a world file").period(0.5);
        Self {
            file: it.param("world", String::new(), "", "the world file; set it again to reload"),
            more_places: it.param(
                "places",
                BTreeMap::new(),
                "",
                "more named places, or moved ones",
            ),
            map: it.output("map", "the walls and heavy furniture").compact(),
            places: it.output("places", "named places and docks"),
            table_start: it.output("table-start", "where the table is switched on"),
            greeter_start: it.output("greeter-start", "where the greeter parks"),
            guests: it.output("guests", "each known guest's favourite drink"),
            layout: it.output("layout", "the rooms, and the doors between them"),
            spec: it.output("spec", "the home's words, rooms and places, for the task planner"),
            given: None,
            world: None,
            outcome: Ok(()),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let mut has_changed = step.changed(&self.more_places).is_some();
        if let Some(file) = step.changed(&self.file) {
            self.outcome = self.read(&file).map(|world| {
                self.publish(step, &world);
                (self.world, has_changed) = (Some(world), true);
            });
        }
        let more_places = step.param(&self.more_places);
        if let Some(world) = self.world.as_ref().filter(|_| has_changed) {
            self.publish_places(step, World::clone(world), &more_places);
        }
        self.outcome.clone()?;
        more_places.keys().find(|name| !is_name(name)).map_or(Ok(()), |name| {
            Err(Trouble::failed(format!(
                "the place {name:?} is left out: start a name with a letter"
            )))
        })
    }
}

impl Floorplan {
    fn read(&self, file: &str) -> Result<Arc<World>, Trouble> {
        match &self.given {
            Some(world) => Ok(Arc::clone(world)),
            None if file.is_empty() => Err(Trouble::waiting("the parameter world is not set")),
            None => Ok(Arc::new(World::read(Path::new(file))?)),
        }
    }

    fn publish(&self, step: &mut Step, world: &World) {
        let map = world.prior_map();
        step.write(&self.map, &map.known_area().unwrap_or(map));
        step.write(&self.table_start, &world.table);
        step.write(&self.guests, &world.guests);
        match &world.greeter {
            Some(pose) => step.write(&self.greeter_start, pose),
            None => step.withdraw(&self.greeter_start),
        }
    }

    /// As in the world file, a place replaces a seat of the same name.
    fn publish_places(&self, step: &mut Step, mut world: World, more: &BTreeMap<String, Point>) {
        for (name, at) in more.iter().filter(|(name, _)| is_name(name)) {
            world.places.seats.remove(name);
            world.places.places.insert(name.clone(), *at);
        }
        let layout = Layout::of(&world);
        step.write(&self.places, &world.places);
        step.write(&self.spec, &layout.spec(&world));
        step.write(&self.layout, &layout);
    }
}

/// Whether the task planner can call a place so.
fn is_name(name: &str) -> bool {
    word(name).starts_with(char::is_alphabetic)
}
