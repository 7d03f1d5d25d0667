//! The component `explorer`: one robot of a team that maps an unknown floor.
//!
//! Its [`Mapper`] adds laser scans to the shared [`Chart`]. Its [`Team`] exchanges charts and
//! splits the unknown space into regions. Its [`Navigator`] drives to the next *frontier*, a free
//! place from which unknown space can be seen.

mod chart;
mod navigator;
mod partition;
mod route;
mod team;

use std::path::Path;

pub use chart::Chart;
use chart::Mapper;
use navigator::Navigator;
pub use partition::{Partition, Strategy, split_cells, split_polygons};
use peis_laser::LaserScan;
use peis_messages::{Fix, Velocity};
use peis_navigation::{Point, Pose, save_map};
use peis_schema::{Declaration, Input, Output, Param, Schema, Step, Task, Trouble};
use schemars::JsonSchema;
use serde::Deserialize;
pub use team::Explorer;
use team::Team;

/// Seconds for which a reading is driven by, and a command obeyed.
const LIFETIME: f64 = 0.4;
/// The share by which one fix corrects the position, and the heading.
const GAIN: (f64, f64) = (0.3, 0.7);
/// Metres a second squared that the wheels are taken to manage.
const ACCELERATION: f64 = 1.0;

/// The task `save` takes no arguments.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct SaveRequest {}

pub(crate) struct ExplorerComponent {
    scan: Input<LaserScan>,
    fix: Input<Fix>,
    area: Input<[Point; 2]>,
    radius: Param<f64>,
    speed: Param<f64>,
    file: Param<String>,
    velocity: Output<Velocity>,
    save: Task<SaveRequest>,
    team: Team,
    mapper: Option<Mapper>,
    navigator: Option<Navigator>,
    pose: Option<Pose>,
    /// What it last told its wheels, and what they are taken to do.
    command: Velocity,
    moving: Velocity,
}

impl Schema for ExplorerComponent {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<SaveRequest>().uses::<[Point; 2]>();
        it.summary("Maps an unknown floor, together with every other explorer that it can reach");
        Self {
            scan: it.input(
                "scan",
                "a laser that sees all round, in the robot's middle; no echo means 4 m free",
            ),
            fix: it.input("fix", "the robot's measured pose, ten times a second or more"),
            area: it.input(
                "area",
                "two opposite corners of what may be mapped; the same for the whole team",
            ),
            radius: it.param("radius", 0.18, "m", "of the round robot"),
            speed: it.param("speed", 0.5, "m/s", "at most"),
            file: it.param("file", String::new(), "", "the .yaml file that the task save writes"),
            velocity: it.output("velocity", "how to move").expiring(LIFETIME),
            save: it.task("save", "write what is known as a ROS map"),
            team: Team::declare(it),
            mapper: None,
            navigator: None,
            pose: None,
            command: Velocity::STOP,
            moving: Velocity::STOP,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        while let Some((job, _)) = step.accept(&self.save) {
            let (file, map) = (
                step.param(&self.file),
                self.mapper.as_ref().map(|mapper| mapper.chart().to_map()),
            );
            match map.map(|map| save_map(Path::new(&file), &map)) {
                Some(Ok(())) => step.finish(job, file),
                Some(Err(cause)) => step.fail(job, cause),
                None => step.fail(job, "there is no map yet"),
            }
        }
        let command = self.work(step);
        self.command = *command.as_ref().unwrap_or(&Velocity::STOP);
        step.write(&self.velocity, &self.command);
        command.map(drop)
    }
}

impl ExplorerComponent {
    fn work(&mut self, step: &mut Step) -> Result<Velocity, Trouble> {
        let (pose, scan) = (self.locate(step)?, step.require(&self.scan)?);
        let (area, radius, speed) =
            (*step.require(&self.area)?, step.param(&self.radius), step.param(&self.speed));
        if !(0.05..=1.0).contains(&radius) || !(0.0..=2.0).contains(&speed) {
            return Err(Trouble::failed(
                "the radius must be 0.05 to 1 m, and the speed 0 to 2 m/s",
            ));
        } else if scan.age() > LIFETIME {
            return Err(Trouble::waiting("the laser has stopped"));
        } else if !scan.covers_ahead() {
            return Err(Trouble::waiting("the laser has no valid readings ahead"));
        }
        let mapper = match self.mapper.take().filter(|mapper| mapper.is_for(area, radius)) {
            Some(mapper) => self.mapper.insert(mapper),
            None => self.mapper.insert(Mapper::new(area, radius).map_err(Trouble::failed)?),
        };
        let view = self.team.gather(step, mapper, pose.position());
        if step.fresh(&self.scan).is_some() {
            mapper.add_scan(self.moving.carry(pose, -scan.age()), &scan, &view.others);
        }
        let navigator = self.navigator.get_or_insert_with(|| Navigator::new(step.name().as_str()));
        let velocity = navigator.step(mapper, &view, pose, &scan.points(), speed, step.now());
        self.team.publish(step, mapper, pose, navigator.target(), navigator.is_done());
        Ok(velocity)
    }

    /// Updates the pose: moves it by what the wheels were told, and part of the way toward a new
    /// fix.
    fn locate(&mut self, step: &Step) -> Result<Pose, Trouble> {
        let (seconds, before) = (step.elapsed().min(LIFETIME), self.moving.forward);
        let forward = self
            .command
            .forward
            .clamp(before - ACCELERATION * seconds, before + ACCELERATION * seconds);
        self.moving = Velocity { forward, ..self.command };
        let expected = self.pose.take().map(|pose| {
            Velocity { forward: forward.midpoint(before), ..self.command }.carry(pose, seconds)
        });
        let fix = Some(step.require(&self.fix)?)
            .filter(|fix| fix.age() <= LIFETIME && fix.pose.is_finite());
        let fix = fix.ok_or_else(|| Trouble::waiting("there is no position fix"))?;
        let measured = self.moving.carry(fix.pose, fix.age());
        let (expected, weight) =
            (expected.unwrap_or(measured), if step.fresh(&self.fix).is_some() { 1.0 } else { 0.0 });
        let Pose { x, y, theta } = expected.relative(measured);
        Ok(*self.pose.insert(expected.compose(Pose::new(
            weight * GAIN.0 * x,
            weight * GAIN.0 * y,
            weight * GAIN.1 * theta,
        ))))
    }
}
