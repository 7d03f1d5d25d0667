//! The component `floorplan`: publishes the map, places, rooms and guest list of a world file.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use peis_messages::{Places, Spec};
use peis_navigation::{Map, Pose};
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
    map: Output<Map>,
    places: Output<Places>,
    table_start: Output<Pose>,
    greeter_start: Output<Pose>,
    guests: Output<BTreeMap<String, String>>,
    layout: Output<Layout>,
    spec: Output<Spec>,
    given: Option<Arc<World>>,
    outcome: Result<(), Trouble>,
}

impl Schema for Floorplan {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Layout>();
        it.summary("Publishes the map, the places and the guest list of a world file").period(0.5);
        Self {
            file: it.param("world", String::new(), "", "the world file; set it again to reload"),
            map: it.output("map", "the walls and heavy furniture").compact(),
            places: it.output("places", "named places and docks"),
            table_start: it.output("table-start", "where the table is switched on"),
            greeter_start: it.output("greeter-start", "where the greeter parks"),
            guests: it.output("guests", "each known guest's favourite drink"),
            layout: it.output("layout", "the rooms, and the doors between them"),
            spec: it.output("spec", "the home's words, rooms and places, for the task planner"),
            given: None,
            outcome: Ok(()),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        if let Some(file) = step.changed(&self.file) {
            self.outcome = self.world(&file).map(|world| self.publish(step, &world));
        }
        self.outcome.clone()
    }
}

impl Floorplan {
    fn world(&self, file: &str) -> Result<Arc<World>, Trouble> {
        match &self.given {
            Some(world) => Ok(Arc::clone(world)),
            None if file.is_empty() => Err(Trouble::waiting("the parameter world is not set")),
            None => Ok(Arc::new(World::read(Path::new(file))?)),
        }
    }

    fn publish(&self, step: &mut Step, world: &World) {
        let map = world.prior_map();
        step.write(&self.map, &map.known_area().unwrap_or(map));
        step.write(&self.places, &world.places);
        step.write(&self.table_start, &world.table);
        step.write(&self.guests, &world.guests);
        let layout = Layout::of(world);
        step.write(&self.spec, &layout.spec(world));
        step.write(&self.layout, &layout);
        match &world.greeter {
            Some(pose) => step.write(&self.greeter_start, pose),
            None => step.withdraw(&self.greeter_start),
        }
    }
}
