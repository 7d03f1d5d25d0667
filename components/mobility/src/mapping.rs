//! The component `mapping`: adds what the sonars hear to the prior map.
//!
//! It keeps two grids, of how surely each cell is *empty* and how surely it is *occupied*. With
//! two, a cell that was never seen differs from one whose readings conflict.

use std::path::Path;
use std::sync::Arc;

use peis_navigation::{
    Beam, Cell, FuzzyGrid, FuzzyMap, Greys, Map, Point, Zone, load_map, save_map,
};
use peis_schema::{Declaration, Input, Output, Param, Sample, Schema, Step, Task, Trouble};

use crate::echoes::{EchoFilter, Pings};
use crate::furniture::Furniture;
use crate::robot_param::RobotParam;
use crate::shared_ports::{age, current, pose_then};
use peis_messages::Robot;
use peis_messages::body::RING;
use peis_messages::{Estimate, NoArguments, Places, Reading, Sonar};

const PERIOD: f64 = 0.2;
/// How far from a wall, in metres, its echo may seem to come even when the pose is sure.
const WALL_TOLERANCE: f64 = 0.05;
/// With a position less sure than this, in metres, readings would only blur the grids.
const WORST_SIGMA: f64 = 0.15;
/// A table slower than this, in metres a second, gets no new view of things.
const STANDING: f64 = 0.02;

pub(crate) struct Mapping {
    robot: RobotParam,
    beta: Param<f64>,
    file: Param<String>,
    furniture: Furniture,
    prior: Input<Map>,
    places: Input<Places>,
    pose: Input<Estimate>,
    sonar: Input<Sonar>,
    empty: Output<FuzzyGrid>,
    occupied: Output<FuzzyGrid>,
    save: Task<NoArguments>,
    filter: EchoFilter,
    grids: Option<Grids>,
}

/// The grids, and what they were started from.
struct Grids {
    prior: Arc<Map>,
    beta: f64,
    map: FuzzyMap,
    /// The file whose obstacles were taken up, or could not be.
    recalled: Option<(String, Result<(), Trouble>)>,
    /// The keep-out zones, each with its cells.
    zones: Vec<(Zone, Vec<Cell>)>,
}

impl Schema for Mapping {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Adds what the sonars hear to the prior map, as two fuzzy grids").period(PERIOD);
        Self {
            robot: RobotParam::declare(it),
            beta: it.param("beta", 0.5, "", "how surely the prior map's free cells are empty"),
            file: it.param("file", String::new(), "", "the .yaml file of the learned map"),
            furniture: Furniture::declare(it),
            prior: it.input("map", "the walls and heavy furniture"),
            places: it.input("places", "optional: the keep-out zones"),
            pose: it.input("pose", "where the table is"),
            sonar: it.input("sonar", "one reading from each sonar"),
            empty: it.output("empty", "how surely each cell is empty, 0 to 255").compact(),
            occupied: it.output("occupied", "how surely each cell is occupied, 0 to 255").compact(),
            save: it.task("save", "write the learned map to the file, for the next start"),
            filter: EchoFilter::default(),
            grids: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let file = step.param(&self.file);
        let mapped = self.update(step, &file);
        while let Some((job, _)) = step.accept(&self.save) {
            match self
                .grids
                .as_ref()
                .map_or(Err("there is no map yet".into()), |grids| grids.save(&file))
            {
                Ok(()) => step.finish(job, &file),
                Err(cause) => step.fail(job, cause),
            }
        }
        mapped
    }
}

impl Mapping {
    fn update(&mut self, step: &mut Step, file: &str) -> Result<(), Trouble> {
        if self.furniture.is_replaced(step) {
            self.grids = None;
        }
        let robot = &*self.robot.get(step)?;
        self.start_from_prior(step)?;
        let Some(grids) = &mut self.grids else {
            return step.require(&self.prior).map(drop);
        };
        let recalled = grids.recall(file);
        grids.map.fade(step.elapsed());
        let estimate = current(step, &self.pose);
        let velocity =
            estimate.as_ref().map(|estimate| estimate.odometry.velocity).unwrap_or_default();
        for scan in step.arrivals(&self.sonar) {
            let pings = self.filter.listen(robot, &scan, velocity);
            if let Ok(estimate) = &estimate
                && estimate.position_sigma < WORST_SIGMA
                && !(estimate.lost || estimate.in_doubt)
            {
                add_scan(&mut grids.map, robot, &pings, estimate, age(&scan));
            }
        }
        self.furniture.update(step, &grids.map);
        let (mut empty, mut occupied) = (grids.map.empty(), grids.map.occupied());
        if let Some(places) = step.latest(&self.places)
            && !places.keep_out.values().eq(grids.zones.iter().map(|(zone, _)| zone))
        {
            let with_cells = |zone: &Zone| (zone.clone(), zone.cells(*empty.frame()).collect());
            grids.zones = places.keep_out.values().map(with_cells).collect();
        }
        for &cell in
            grids.forbidden(estimate.as_ref().ok().map(|estimate| estimate.pose.position()), robot)
        {
            (empty[cell], occupied[cell]) = (0, u8::MAX);
        }
        step.write(&self.empty, &empty);
        step.write(&self.occupied, &occupied);
        recalled.and(estimate.map(drop))
    }

    /// Starts afresh when the prior or β has changed. A prior that goes away changes nothing.
    fn start_from_prior(&mut self, step: &Step) -> Result<(), Trouble> {
        let Some(prior) = step.latest(&self.prior).map(|prior| prior.shared()) else {
            return Ok(());
        };
        let beta = step.param(&self.beta);
        if !(0.01..=1.0).contains(&beta) {
            return Err(Trouble::failed(format!("beta must be from 0.01 to 1, not {beta}")));
        }
        let same = |grids: &Grids| Arc::ptr_eq(&grids.prior, &prior) || grids.prior == prior;
        if !self.grids.as_ref().is_some_and(|grids| grids.beta == beta && same(grids)) {
            let map = FuzzyMap::new(&prior, beta);
            let mut map = map.ok_or_else(|| Trouble::failed("the map has no free cell"))?;
            self.furniture.recall(&mut map);
            self.grids = Some(Grids { prior, beta, map, recalled: None, zones: Vec::new() });
        }
        Ok(())
    }
}

impl Grids {
    /// Adds the obstacles of a saved map, once for each file name. A file that is not there yet is
    /// no fault.
    fn recall(&mut self, file: &str) -> Result<(), Trouble> {
        self.recalled.take_if(|(recalled, _)| recalled != file);
        let (_, outcome) = self.recalled.get_or_insert_with(|| {
            let path = Path::new(file);
            let mut read =
                || load_map(path, Greys::Cautious).map(|loaded| self.map.recall(&loaded.map));
            (file.to_owned(), if path.exists() { read().map_err(Trouble::from) } else { Ok(()) })
        });
        outcome.clone()
    }

    fn save(&self, file: &str) -> Result<(), String> {
        match &self.recalled {
            _ if file.is_empty() => Err("the parameter `file` names no file to save to".into()),
            Some((_, Err(cause))) => Err(format!("{cause}; it is not overwritten")),
            _ => save_map(Path::new(file), &self.map.learned(&self.prior))
                .map_err(|error| error.to_string()),
        }
    }

    /// The cells of the keep-out zones, but for one that the table stands deep in and must leave.
    fn forbidden(&self, table: Option<Point>, robot: &Robot) -> impl Iterator<Item = &Cell> {
        let is_in = move |zone: &Zone| {
            table.is_some_and(|table| zone.reaches(table, 0.8 * robot.outline.half_width()))
        };
        self.zones.iter().filter(move |(zone, _)| !is_in(zone)).flat_map(|(_, cells)| cells)
    }
}

/// Adds the new, believed readings of a scan that is `age` seconds old.
fn add_scan(
    map: &mut FuzzyMap,
    robot: &Robot,
    pings: &Pings,
    estimate: &Sample<Estimate>,
    age: f64,
) {
    let pose = pose_then(estimate, age);
    let is_standing = estimate.odometry.velocity.forward.abs() < STANDING;
    for ping in pings.iter().filter(|ping| ping.new_reading().is_some()) {
        let beam = Beam { pose: pose.compose(ping.fired_from), width: ping.kind.cone };
        if let Some(range) = ping.range() {
            let doubt = estimate.position_sigma + range * estimate.heading_sigma;
            map.add_echo(beam, range, WALL_TOLERANCE + 2.0 * doubt);
            if is_standing && ping.kind == RING {
                map.doubt_shadow(beam, range);
            }
        } else if ping.reading == Reading::NoEcho {
            map.add_silence(beam, ping.kind.max_range);
        }
    }
    map.add_outline(pose, &robot.outline);
}
