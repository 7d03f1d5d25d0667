//! The component `sim`, which stands in for all of a home's hardware. It takes motor commands,
//! advances the physics, and publishes each sensor's readings at that sensor's rate.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use peis_files::FileError;

use peis_messages::{
    Blob, Command, Encoders, FridgeMotors, FridgeSensors, GreeterSensors, HouseSensors, Image,
    LaserScan, Markers, Motors, Sonar, TagSighting, VacuumSensors, Velocity,
};
use peis_schema::{Component, Declaration, Input, Latch, Output, Param, Schema, Step, Trouble};
use peis_vision::Calibration;

use crate::physics::Physics;
use crate::{Home, Scene, Story, Trace, Truth};

/// Steps a second.
const RATE: u64 = 50;
/// The physics moves in so many parts of a step.
const SUBSTEPS: u32 = 2;

/// The component `sim`, which draws its scene from a world file and a seed.
pub fn component() -> Component {
    Component::of::<Simulator>("sim")
}

/// The component `sim` for a scene in memory. It ignores its parameters, and adds the ground truth
/// to `trace`.
pub fn component_of(scene: Scene, trace: &Trace) -> Component {
    let trace = trace.clone();
    Component::with("sim", move |it| Simulator {
        source: Source::Memory(trace.clone()),
        physics: Ok(Physics::new(scene.clone())),
        ..Simulator::declare(it)
    })
}

/// Where the scene comes from, and the ground truth goes.
enum Source {
    Memory(Trace),
    File {
        world: Param<String>,
        story: Param<Story>,
        seed: Param<u64>,
        trace: Param<String>,
        file: Option<File>,
    },
}

struct Simulator {
    motors: Input<Motors>,
    greeter_velocity: Input<Velocity>,
    vacuum_velocity: Input<Velocity>,
    command: Input<Command>,
    fridge_motors: Input<FridgeMotors>,
    encoders: Output<Encoders>,
    echoes: Output<Sonar>,
    tags: Output<TagSighting>,
    blobs: Output<Vec<Blob>>,
    greeter: Output<GreeterSensors>,
    fridge: Output<FridgeSensors>,
    vacuum: Output<VacuumSensors>,
    markers: Output<Markers>,
    house: Output<HouseSensors>,
    laser: Output<LaserScan>,
    pair: Output<Image>,
    calibration: Latch<Calibration>,
    omni: Output<Image>,
    source: Source,
    physics: Result<Physics, Trouble>,
    /// Steps since the scene began.
    steps: u64,
}

impl Schema for Simulator {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Story>().uses::<Calibration>();
        it.summary("Simulates the home, the robots' bodies and every sensor");
        it.period(1.0 / RATE as f64).keeps_time();
        Self {
            motors: it.input("motors", "the table's wheel speeds"),
            greeter_velocity: it.input("greeter", "optional: the greeter's velocity"),
            vacuum_velocity: it.input("vacuum", "optional: the vacuum cleaner's velocity"),
            command: it.input("command", "optional: a push is a contact unless this announces it"),
            fridge_motors: it
                .input("fridge", "optional: where the fridge's door and gripper are to go"),
            encoders: it.output("encoders", "how far each of the table's wheels has rolled"),
            echoes: it.output("echoes", "the table's sonar readings"),
            tags: it.output("tags", "the ceiling tag that StarLITE's camera sees"),
            blobs: it.output("blobs", "one frame of the ceiling camera"),
            greeter: it.output("greeter", "the greeter's sensors"),
            fridge: it.output("fridge", "the fridge's sensors"),
            vacuum: it.output("vacuum", "the vacuum cleaner's sensors"),
            markers: it.output("markers", "the robots' markers, as the ceiling camera sees them"),
            house: it.output("house", "light sensors, blinds, door contacts and parcels' tags"),
            laser: it.output("laser", "the table's laser, if it has one"),
            pair: it.media_output("pair", "the stereo camera's pictures, in the story wave"),
            calibration: Latch::new(it.output("calibration", "where that camera hangs")),
            omni: it.media_output("omni", "the table's omnidirectional camera, if it has one"),
            source: Source::File {
                world: it.param(
                    "world",
                    String::new(),
                    "",
                    "the world file; setting it starts afresh",
                ),
                story: it.param(
                    "story",
                    Story::Drink,
                    "",
                    "drink, bedside, wake-up, wave or vacuum",
                ),
                seed: it.param("seed", 0, "", "decides guest, seat, clutter and all noise"),
                trace: it.param("trace", String::new(), "", "a file for the ground truth, if any"),
                file: None,
            },
            physics: Err(Trouble::waiting("the parameter world is not set")),
            steps: 0,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        if let Some(physics) = self.source.reload(step) {
            (self.physics, self.steps) = (physics, 0);
        }
        let physics = self.physics.as_mut().map_err(|trouble| trouble.clone())?;
        let (steps, now) = (self.steps, self.steps as f64 / RATE as f64);
        self.steps += 1;

        for motors in step.arrivals(&self.motors) {
            physics.wheels.command(now - motors.age(), *motors);
        }
        if let Some(velocity) = step.fresh(&self.greeter_velocity) {
            physics.command_greeter(now - velocity.age(), *velocity);
        }
        if let Some(velocity) = step.fresh(&self.vacuum_velocity) {
            physics.command_vacuum(now - velocity.age(), *velocity);
        }
        if step.fresh(&self.command).is_some_and(|it| it.pushing) {
            physics.push_announced_at = now;
        }
        if let Some(motors) = step.fresh(&self.fridge_motors) {
            physics.command_fridge(now - motors.age(), (*motors).clone());
        }
        let part = 1.0 / RATE as f64 / f64::from(SUBSTEPS);
        for parts_left in (1..=SUBSTEPS).rev().filter(|_| steps > 0) {
            physics.advance(now - f64::from(parts_left) * part, part);
        }

        // True in `hertz` of each second's steps, spread as evenly as the steps allow.
        let is_due = |hertz: u64| steps * hertz % RATE < hertz;
        step.write(&self.encoders, &physics.wheels.encoders());
        if is_due(30) {
            write_if_some(step, &self.tags, physics.look_for_tags(now));
        }
        write_if_some(step, &self.echoes, physics.fire_sonars(steps * 1000 / RATE));
        if is_due(10) {
            write_if_some(step, &self.blobs, physics.look_for_people());
            write_if_some(step, &self.greeter, physics.sense_for_greeter());
            write_if_some(step, &self.fridge, physics.sense_for_fridge());
            write_if_some(step, &self.vacuum, physics.sense_for_vacuum());
            write_if_some(step, &self.markers, physics.look_for_markers());
            write_if_some(step, &self.laser, physics.sweep_laser());
            self.calibration.show(step, physics.stereo_camera());
            let [pair, omni] = physics.photograph(now);
            write_if_some(step, &self.pair, pair);
            write_if_some(step, &self.omni, omni);
            if let Some(readings) = physics.sense_house() {
                step.write(&self.house, &readings);
                let actuators = step.survey("*:actuator").unwrap_or_default();
                physics.command_house(
                    actuators.iter().filter_map(|it| it.value.decode().ok()).collect(),
                );
            }
            (self.source.record(physics.truth(now))).map_err(|cause| {
                Trouble::failed(format!("the trace cannot be written: {cause}"))
            })?;
        }
        Ok(())
    }
}

fn write_if_some<T>(step: &mut Step, output: &Output<T>, reading: Option<T>) {
    reading.iter().for_each(|reading| step.write(output, reading));
}

impl Source {
    /// A new scene, if a parameter that decides it was set.
    fn reload(&mut self, step: &Step) -> Option<Result<Physics, Trouble>> {
        let Self::File { world, story, seed, trace, file } = self else { return None };
        let is_set = step.changed(world).or(step.changed(trace)).is_some()
            || step.changed(seed).is_some()
            || step.changed(story).is_some();
        let (world, trace) = (step.param(world), step.param(trace));
        (is_set && !world.is_empty()).then(|| {
            let scene =
                Home::read(Path::new(&world))?.scene_of(step.param(story), step.param(seed));
            let created = (!trace.is_empty()).then(|| File::create(&trace)).transpose();
            *file =
                created.map_err(|cause| FileError::from_io(&trace, "cannot be written", &cause))?;
            Ok(Physics::new(scene))
        })
    }

    fn record(&mut self, truth: Truth) -> io::Result<()> {
        match self {
            Self::Memory(trace) => trace.moments().push(truth),
            Self::File { file: Some(file), .. } => file.write_all(&truth.line())?,
            Self::File { file: None, .. } => {}
        }
        Ok(())
    }
}
