//! The path planner: finds a way across a map that keeps well clear of obstacles.
//!
//! The shortest path grazes every corner, which a real robot cannot follow safely. So the free
//! space is thinned to its *skeleton*, the lines midway between obstacles. A path has three legs:
//! onto the skeleton, along it, and off it to the goal. It is then straightened and smoothed.
//! A [direct](Planner::direct) planner leaves out the thinning, and searches all the free space.

mod search;
mod skeleton;
mod smoothing;

use std::sync::OnceLock;

use self::search::{Search, chain_length, flood};
use self::smoothing::Smoother;
use crate::{Cell, Clearance, Grid, Map, Outline, Point, Polyline};

/// The least room on either side of the robot, in metres, that counts as a passage.
const MARGIN: f64 = 0.04;
/// How much further than its corners, in metres, a robot wants obstacles to be where it stops.
const STOPPING_MARGIN: f64 = 0.06;
/// When looking for a place beside a goal, a metre through an obstacle counts as this many.
const COST_THROUGH_OBSTACLES: f64 = 8.0;
/// How far that place may be, in metres so counted.
const FURTHEST_BESIDE: f64 = 12.0;

/// Why there is no path.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    /// The start is solid, or off the map.
    #[error("the start is not in the map's free space")]
    StartNotFree,
    /// The goal is solid, or off the map.
    #[error("the goal is not in the map's free space")]
    GoalNotFree,
    /// The goal is free, but too near an obstacle.
    #[error("the goal is too near an obstacle for the robot to stand there")]
    GoalTooTight,
    /// The start and the goal are not connected.
    #[error("the goal is unreachable: no passage is wide enough")]
    Unreachable,
}

/// Plans for one robot on one map. Making it is most of the work, so keep it while the map
/// stays the same.
///
/// ```
/// use peis_navigation::{Frame, Map, Occupancy, Planner, Point, Pose};
///
/// let room = Map::filled(Frame::new(Pose::default(), 0.05, 80, 60)?, Occupancy::Free);
/// let path = Planner::new(&room, 0.55).plan(Point::new(1.0, 1.0), Point::new(3.0, 2.0))?;
/// assert!(path.length() < 2.5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Planner {
    /// Half the robot's width, and the room that it needs to turn, in metres.
    half: f64,
    turning_radius: f64,
    free: Grid<bool>,
    clearance: Clearance,
    /// The cells where the robot's centre may be, with its margin.
    passable: Grid<bool>,
    skeleton: OnceLock<Grid<bool>>,
    is_direct: bool,
}

impl Planner {
    /// `size` is a square robot's side in metres; 0 plans for a point. Time and memory follow the map's
    /// known area, not its canvas.
    pub fn new(map: &Map, size: f64) -> Self {
        Self::for_outline(map, &Outline::square(size))
    }

    /// The same for a robot of any shape. Its paths are wide enough to drive along.
    pub fn for_outline(map: &Map, outline: &Outline) -> Self {
        let free = match map.known_area() {
            Some(known) => known.map(|cell| cell.is_free()),
            None => map.map(|_| false),
        };
        let (half, turning_radius) = (outline.half_width(), outline.turning_radius());
        let needed = if half > 0.0 { half + MARGIN } else { 0.0 };
        let clearance = Clearance::new(&free);
        let passable = clearance.distances().map(|&distance| f64::from(distance) > needed);
        let skeleton = OnceLock::new();
        Self { half, turning_radius, free, clearance, passable, skeleton, is_direct: false }
    }

    /// The same planner, with paths that need not follow the skeleton. They go straight across
    /// wide spaces, and prefer a narrow passage to a long way round.
    #[must_use]
    pub fn direct(self) -> Self {
        Self { is_direct: true, ..self }
    }

    /// Whether it is [direct](Self::direct).
    pub fn is_direct(&self) -> bool {
        self.is_direct
    }

    /// The cells of greatest clearance, over the map's known area.
    pub fn skeleton(&self) -> &Grid<bool> {
        self.skeleton.get_or_init(|| skeleton::skeleton(&self.passable, &self.clearance))
    }

    /// A smooth path that keeps well clear of obstacles.
    pub fn plan(&self, from: Point, to: Point) -> Result<Polyline, PlanError> {
        let (start, goal) = self.ends(from, to)?;
        let cells = self.route(start, goal).ok_or(PlanError::Unreachable)?;
        let smoother = self.smoother();
        Ok(smoother.relaxed(&smoother.straightened(&self.through(from, &cells, to))))
    }

    /// The shortest path over the grid's eight neighbours, however near it comes to obstacles.
    pub fn shortest(&self, from: Point, to: Point) -> Result<Polyline, PlanError> {
        let (start, goal) = self.ends(from, to)?;
        let fits = |cell| self.free[cell] && self.clearance.of(cell) >= self.half;
        let search = Search::new(&self.free, |from, to| {
            (fits(to) || self.clearance.of(to) > self.clearance.of(from)).then_some(1.0)
        });
        let cells = search.between(start, goal).ok_or(PlanError::Unreachable)?;
        Ok(self.through(from, &cells, to))
    }

    /// The place nearest to `goal` that can be reached and has room to turn. The goal itself may lie
    /// in an obstacle, as a seated person does; a place behind a wall counts as far away.
    pub fn place_beside(&self, from: Point, goal: Point) -> Result<Point, PlanError> {
        let frame = self.free.frame();
        let reachable = self.reachable(from)?;

        // Furniture along an outer wall lies beyond the known area.
        let at = frame.to_grid(goal);
        let clamp = |at: f64, size: usize| (at as usize).min(size - 1);
        let nearest = Cell::new(clamp(at.x, frame.width()), clamp(at.y, frame.height()));
        let off_the_map = frame.centre(nearest).distance(goal) * COST_THROUGH_OBSTACLES;
        if !goal.is_finite() || off_the_map > FURTHEST_BESIDE {
            return Err(PlanError::GoalNotFree);
        }
        let unit_cost = |_, to| Some(if self.free[to] { 1.0 } else { COST_THROUGH_OBSTACLES });
        let search =
            Search { free: &self.free, unit_cost, limit: FURTHEST_BESIDE / frame.resolution() };
        let roomy = self.turning_radius + STOPPING_MARGIN;
        let chain =
            search.to_nearest(nearest, |at| reachable[at] && self.clearance.of(at) >= roomy);
        chain.map(|chain| frame.centre(chain[chain.len() - 1])).ok_or(PlanError::Unreachable)
    }

    /// Whether a robot that stops here has room to turn.
    pub fn is_roomy(&self, place: Point) -> bool {
        self.clearance.at(place) >= self.turning_radius + STOPPING_MARGIN
    }

    /// The cells that the robot's centre can reach.
    pub fn reachable(&self, from: Point) -> Result<Grid<bool>, PlanError> {
        let start = self.free_cell(from).ok_or(PlanError::StartNotFree)?;
        let way_out = self.outward().to_nearest(start, |cell| self.passable[cell]);
        let way_out = way_out.ok_or(PlanError::Unreachable)?;
        Ok(flood(&self.passable, way_out[way_out.len() - 1]))
    }

    /// An earlier path, eased around what this map shows. `None` if the robot no longer fits.
    pub fn adapt(&self, path: &Polyline) -> Option<Polyline> {
        Some(self.smoother().relaxed(path)).filter(|path| self.admits(path))
    }

    /// Whether the robot fits all along a path, or at least as well as at its ends.
    pub fn admits(&self, path: &Polyline) -> bool {
        let (Some(&start), Some(end)) = (path.points.first(), path.end()) else { return false };
        let ends = self.clearance.at(start).min(self.clearance.at(end));
        let slack = self.free.frame().resolution() / 4.0;
        let needed = (self.half + MARGIN).min(ends) - slack;
        ends > 0.0 && self.smoother().least_clearance(path) >= needed
    }

    /// The path's length in metres, with narrow stretches counted many times over.
    pub fn cost(&self, path: &Polyline) -> f64 {
        self.smoother().cost(path)
    }

    /// The least distance, in metres, from the path to an obstacle.
    pub fn min_clearance(&self, path: &Polyline) -> f64 {
        let cell = self.free.frame().resolution();
        let samples = path
            .segments()
            .flat_map(|(start, end)| Polyline::from(vec![start, end]).resampled(cell / 4.0).points);
        let least = self.smoother().least_clearance(path);
        samples
            .filter(|&point| self.clearance.at(point) <= least + cell)
            .map(|point| self.clearance.exactly_at(point))
            .fold(f64::INFINITY, f64::min)
    }

    /// The cells onto the skeleton, along it and off it. If the ends are so near each other that
    /// the direct way is shorter than the first and last leg together, it is that way instead.
    fn route(&self, start: Cell, goal: Cell) -> Option<Vec<Cell>> {
        let ways = if self.is_direct { &self.passable } else { self.skeleton() };
        let onto = self.outward().to_nearest(start, |cell| ways[cell])?;
        let off = self.outward().to_nearest(goal, |cell| ways[cell])?;

        let tightest = self.clearance.of(start).min(self.clearance.of(goal));
        let fits = |_, to| (self.passable[to] || self.clearance.of(to) >= tightest).then_some(1.0);
        let limit = chain_length(&onto) + chain_length(&off);
        if let Some(direct) =
            (Search { free: &self.free, unit_cost: fits, limit }).between(start, goal)
        {
            return Some(direct);
        }

        let smoother = self.smoother();
        let unit_cost = |_, to| ways[to].then(|| smoother.unit_cost(self.clearance.of(to)));
        let along = Search::new(&self.free, unit_cost).between(*onto.last()?, *off.last()?)?;
        let mut cells: Vec<Cell> =
            onto.into_iter().chain(along).chain(off.into_iter().rev()).collect();
        cells.dedup();
        Some(cells)
    }

    /// A search that may begin too near an obstacle, and then never gets nearer to it.
    fn outward(&self) -> Search<'_, impl Fn(Cell, Cell) -> Option<f64>> {
        Search::new(&self.free, |from, to| {
            let clearance = self.clearance.of(to);
            (self.passable[to] || clearance >= self.clearance.of(from))
                .then(|| self.smoother().unit_cost(clearance))
        })
    }

    fn ends(&self, from: Point, to: Point) -> Result<(Cell, Cell), PlanError> {
        let start = self.free_cell(from).ok_or(PlanError::StartNotFree)?;
        let goal = self.free_cell(to).ok_or(PlanError::GoalNotFree)?;
        if self.clearance.of(goal).min(self.clearance.exactly_at(to)) < self.half {
            return Err(PlanError::GoalTooTight);
        }
        Ok((start, goal))
    }

    fn free_cell(&self, point: Point) -> Option<Cell> {
        self.free.frame().cell_at(point).filter(|&cell| self.free[cell])
    }

    /// The path through the centres of `cells`, with its true ends in place of the outer two.
    fn through(&self, from: Point, cells: &[Cell], to: Point) -> Polyline {
        let inner = cells.get(1..cells.len() - 1).unwrap_or_default();
        let centres = inner.iter().map(|&cell| self.free.frame().centre(cell));
        Vec::from_iter([from].into_iter().chain(centres).chain([to])).into()
    }

    fn smoother(&self) -> Smoother<'_> {
        Smoother { clearance: &self.clearance, half: self.half, is_bold: self.is_direct }
    }
}
