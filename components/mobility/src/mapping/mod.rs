//! The component `mapping`: adds what the sensors find to the prior map, or to none.
//!
//! It keeps two grids, of how surely each cell is *empty* and how surely it is *occupied*. With
//! two, a cell that was never seen differs from one whose readings conflict.

mod felt;
mod furniture;
mod readings;
mod window;

use std::path::Path;
use std::sync::Arc;

use peis_messages::{Estimate, NoArguments, Places, Robot};
use peis_navigation::{Cell, FuzzyGrid, FuzzyMap, Greys, Map, Point, Zone, load_map, save_map};
use peis_schema::{Declaration, Input, Output, Param, Schema, Step, Task, Trouble};

use self::felt::Felt;
use self::furniture::Furniture;
pub(crate) use self::window::band;
use crate::robot_param::RobotParam;
use crate::sensing::Senses;
use crate::shared_ports::{current, pose_then};

const PERIOD: f64 = 0.2;
/// With a position less sure than this, in metres, readings would only blur the grids.
const WORST_SIGMA: f64 = 0.15;

pub(crate) struct Mapping {
    robot: RobotParam,
    is_mapless: Param<bool>,
    beta: Param<f64>,
    file: Param<String>,
    furniture: Furniture,
    prior: Input<Map>,
    places: Input<Places>,
    pose: Input<Estimate>,
    senses: Senses,
    empty: Output<FuzzyGrid>,
    occupied: Output<FuzzyGrid>,
    save: Task<NoArguments>,
    grids: Option<Grids>,
}

/// The grids, and what they were started from.
struct Grids {
    /// `None` for a robot with no map.
    prior: Option<Arc<Map>>,
    beta: f64,
    map: FuzzyMap,
    /// The file whose obstacles were taken up, or could not be.
    recalled: Option<(String, Result<(), Trouble>)>,
    /// The keep-out zones, each with its cells.
    zones: Vec<(Zone, Vec<Cell>)>,
    felt: Felt,
}

impl Schema for Mapping {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Adds what the sensors find to the prior map, as two fuzzy grids")
            .period(PERIOD);
        Self {
            robot: RobotParam::declare(it),
            is_mapless: it.param("mapless", false, "", "there is no map: the unknown is free"),
            beta: it.param("beta", 0.5, "", "how surely the prior map's free cells are empty"),
            file: it.param("file", String::new(), "", "the .yaml file of the learned map"),
            furniture: Furniture::declare(it),
            prior: it
                .input("map", "optional: the walls and heavy furniture; needed unless mapless"),
            places: it.input("places", "optional: the keep-out zones"),
            pose: it.input("pose", "where the table is"),
            senses: Senses::declare(it),
            empty: it.output("empty", "how surely each cell is empty, 0 to 255").compact(),
            occupied: it.output("occupied", "how surely each cell is occupied, 0 to 255").compact(),
            save: it.task("save", "write the learned map to the file, for the next start"),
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
        let news = self.senses.listen_at(step, robot, &self.pose);
        let estimate = current(step, &self.pose);
        let is_mapless = step.param(&self.is_mapless);
        self.grids.take_if(|grids| grids.prior.is_none() != is_mapless);
        if is_mapless {
            self.keep_up_with(estimate.clone()?.pose.position(), robot, self.beta(step)?)?;
        } else {
            self.start_from_prior(step)?;
        }
        let Some(grids) = &mut self.grids else {
            return step.require(&self.prior).map(drop);
        };
        let recalled = if is_mapless { Ok(()) } else { grids.recall(file) };
        grids.map.fade(step.elapsed());
        if let Ok(estimate) = &estimate
            && estimate.position_sigma < WORST_SIGMA
            && !(estimate.lost || estimate.in_doubt)
        {
            readings::add(&mut grids.map, robot, &news, estimate);
            let pose = pose_then(estimate, 0.0);
            grids.felt.add(self.senses.hazards(), &robot.outline, pose, step.now());
        }
        // What lies in the odometry's frame is elsewhere after the next start.
        if !is_mapless {
            self.furniture.update(step, &grids.map);
        }
        let (mut empty, mut occupied) = (grids.map.empty(), grids.map.occupied());
        if let Some(places) = step.latest(&self.places)
            && !places.keep_out.values().eq(grids.zones.iter().map(|(zone, _)| zone))
        {
            let with_cells = |zone: &Zone| (zone.clone(), zone.cells(*empty.frame()).collect());
            grids.zones = places.keep_out.values().map(with_cells).collect();
        }
        let here = estimate.as_ref().ok().map(|estimate| estimate.pose.position());
        for cell in grids.forbidden(here, robot).copied().chain(grids.felt.cells(*empty.frame())) {
            (empty[cell], occupied[cell]) = (0, u8::MAX);
        }
        step.write(&self.empty, &empty);
        step.write(&self.occupied, &occupied);
        recalled.and(estimate.map(drop)).and(self.senses.check(step, robot))
    }

    fn beta(&self, step: &Step) -> Result<f64, Trouble> {
        let beta = step.param(&self.beta);
        let refusal = || Trouble::failed(format!("beta must be from 0.01 to 1, not {beta}"));
        (0.01..=1.0).contains(&beta).then_some(beta).ok_or_else(refusal)
    }

    /// Keeps the grids of a robot with no map around it.
    fn keep_up_with(&mut self, here: Point, robot: &Robot, beta: f64) -> Result<(), Trouble> {
        self.grids.take_if(|grids| grids.beta != beta);
        let frame =
            window::around(here, &robot.outline, self.grids.as_ref().map(|it| it.map.frame()));
        let frame = frame.ok_or_else(|| Trouble::failed("the pose is beyond all reason"))?;
        let grids =
            self.grids.get_or_insert_with(|| Grids::new(None, beta, FuzzyMap::open(frame, beta)));
        if *grids.map.frame() != frame {
            grids.map = grids.map.moved_to(frame, band(&robot.outline));
            grids.zones.clear();
        }
        Ok(())
    }

    /// Starts afresh when the prior or β has changed. A prior that goes away changes nothing.
    fn start_from_prior(&mut self, step: &Step) -> Result<(), Trouble> {
        let Some(prior) = step.latest(&self.prior).map(|prior| prior.shared()) else {
            return Ok(());
        };
        let beta = self.beta(step)?;
        let same = |grids: &Grids| {
            grids.prior.as_ref().is_some_and(|old| Arc::ptr_eq(old, &prior) || *old == prior)
        };
        if !self.grids.as_ref().is_some_and(|grids| grids.beta == beta && same(grids)) {
            let map = FuzzyMap::new(&prior, beta);
            let mut map = map.ok_or_else(|| Trouble::failed("the map has no free cell"))?;
            self.furniture.recall(&mut map);
            self.grids = Some(Grids::new(Some(prior), beta, map));
        }
        Ok(())
    }
}

impl Grids {
    fn new(prior: Option<Arc<Map>>, beta: f64, map: FuzzyMap) -> Self {
        Self { prior, beta, map, recalled: None, zones: Vec::new(), felt: Felt::default() }
    }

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
        let prior = self.prior.as_ref().ok_or("a mapless robot has no map to save")?;
        match &self.recalled {
            _ if file.is_empty() => Err("the parameter `file` names no file to save to".into()),
            Some((_, Err(cause))) => Err(format!("{cause}; it is not overwritten")),
            _ => save_map(Path::new(file), &self.map.learned(prior))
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
