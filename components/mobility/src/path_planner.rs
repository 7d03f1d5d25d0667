//! The path planner, which runs as the component `planner`.
//!
//! It plans a path to the goal once a second, or more often for a robot with a lidar, and at once
//! when the goal changes. If sensed
//! obstacles close every way, it still gives a path up to them, since they may be people who will
//! move.

use peis_navigation::{Frame, FuzzyGrid, Grid, Map, Outline, PlanError, Planner, Point, Polyline};
use peis_schema::{Declaration, Input, Output, Schema, Step, Trouble};

use crate::mapping::band;
use crate::robot_param::RobotParam;
use crate::shared_ports::{current, evidence};
use peis_messages::{Estimate, Goal, Path, Steering};

/// Seconds between plans for one goal.
const REPLAN_EVERY: f64 = 1.0;
/// A lidar shows much that is new after so many metres, so then the next grids get a new plan.
const NEW_VIEW: f64 = 0.15;
/// A tracked goal that has moved less than this, in metres, is the same goal.
const TRACK_JITTER: f64 = 0.3;
/// Another route replaces the current one only at less than this share of its cost.
const WORTH_SWITCHING: f64 = 0.8;
/// A table further than this from its path, in metres, has left it.
const ON_PATH: f64 = 0.15;
/// A route that is this many metres longer than the last is taken only after so many seconds.
const LONG_DETOUR: f64 = 3.0;
const DETOUR_DELAY: f64 = 18.0;
/// A place beside a goal that is this many metres further off than the walls demand is not beside
/// it.
const CUT_SHORT: f64 = 0.8;
/// A gap in which this share of the table's size would fit is worth a closer look.
const SLIM: f64 = 0.6;

pub(crate) struct PathPlanner {
    robot: RobotParam,
    empty: Input<FuzzyGrid>,
    occupied: Input<FuzzyGrid>,
    pose: Input<Estimate>,
    goal: Input<Goal>,
    path: Output<Path>,
    skeleton: Output<Grid<bool>>,
    /// Plans around everything that was sensed.
    sensed: CachedPlanner,
    /// The same for a slimmer table.
    slim: CachedPlanner,
    /// Plans around the walls alone.
    walls: CachedPlanner,
    planned_at: f64,
    planned_from: Point,
    /// The goal that the published path is for.
    answered: Option<Goal>,
    /// The route that the table is committed to, and the goal for which it was first planned.
    route: Option<(Goal, Polyline)>,
    detour_delay: DetourDelay,
}

impl Schema for PathPlanner {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Plans the path of greatest clearance to the goal").period(0.1);
        Self {
            robot: RobotParam::declare(it),
            empty: it.input("empty", "how surely each cell is empty"),
            occupied: it.input("occupied", "how surely each cell is occupied"),
            pose: it.input("pose", "where the table is"),
            goal: it.input("goal", "where to go: anything with x and y"),
            path: it.output("path", "the way to the goal, or why there is none"),
            skeleton: it.output("skeleton", "the cells of greatest clearance").compact(),
            sensed: CachedPlanner::default(),
            slim: CachedPlanner::default(),
            walls: CachedPlanner::default(),
            planned_at: f64::NEG_INFINITY,
            planned_from: Point::default(),
            answered: None,
            route: None,
            detour_delay: DetourDelay::default(),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let robot = self.robot.get(step);
        let goal = step.latest(&self.goal).map(|goal| *goal);
        if goal.is_none() && self.answered.take().is_some() {
            step.withdraw(&self.path);
        }
        let is_new = goal.is_some_and(|goal| !self.answered.is_some_and(|old| is_same(old, goal)));
        let has_moved = |it: &Estimate| it.pose.position().distance(self.planned_from) > NEW_VIEW;
        let has_new_view = goal.is_some()
            && robot.as_ref().is_ok_and(|robot| robot.lidar.is_some())
            && step.fresh(&self.occupied).is_some()
            && step.latest(&self.pose).is_some_and(|estimate| has_moved(&estimate));
        let is_due = step.now() - self.planned_at >= REPLAN_EVERY - step.elapsed() / 2.0;
        if !(is_new || is_due || has_new_view) {
            return Ok(());
        }

        let robot = robot?;
        let (outline, steering) = (robot.outline, robot.steering);
        let (empty, occupied) = (step.require(&self.empty)?, step.require(&self.occupied)?);
        let evidence = evidence(&empty, &occupied)?;
        if goal.is_none() && steering != Steering::Rules {
            return Ok(());
        }
        let (sensed, changed) = self.sensed.planner(evidence.map(), outline, steering);
        if changed && steering == Steering::Rules {
            step.write(&self.skeleton, sensed.skeleton());
        }
        if let Some(asked) = goal {
            let is_open = evidence.is_open();
            let goal =
                if is_open { inside(asked, empty.frame(), band(&outline) / 2.0) } else { asked };
            let estimate = current(step, &self.pose)?;
            if estimate.lost {
                step.withdraw(&self.path);
                return Err(Trouble::waiting("the table is lost"));
            }
            let from = estimate.pose.position();
            self.planned_from = from;
            let old = self.route.take().filter(|(old, _)| is_same(*old, goal));
            // With no map, a longer way is a discovery and not a detour.
            if is_new || is_open {
                self.detour_delay = DetourDelay::default();
            }
            // A path to a place beside the goal may end early only because something is in the way.
            let mut is_cut_short = |path: &Polyline| {
                gap_to_goal(path, goal) > CUT_SHORT
                    && plan(self.walls.planner(evidence.walls(), outline, steering).0, from, goal)
                        .is_ok_and(|whole| ends_sooner(path, &whole, goal))
            };
            let planned = match choose_route(sensed, from, goal, old) {
                Ok(route)
                    if !is_cut_short(&route.1)
                        && !self.detour_delay.puts_off(&route.1, from, step.now()) =>
                {
                    Ok(self.route.insert(route).1.clone())
                }
                _ => {
                    let (walls, _) = self.walls.planner(evidence.walls(), outline, steering);
                    let (slim, _) =
                        self.slim.planner(evidence.map(), outline.scaled(SLIM), steering);
                    up_to_the_obstacle(sensed, slim, walls, from, goal)
                }
            };
            self.detour_delay.length = planned.as_ref().ok().map(Polyline::length);
            let blocked = planned.as_ref().err().map(PlanError::to_string);
            let mut points = planned.unwrap_or_default().points;
            if goal != asked && blocked.is_none() {
                points.push(asked.position());
            }
            step.write(&self.path, &Path::new(asked, points, blocked));
        }
        (self.planned_at, self.answered) = (step.now(), goal);
        Ok(())
    }
}

/// The goal, or if it lies beyond the grids, the nearest place that is `inset` metres inside them.
/// From there on the way is unknown, and so taken to be straight.
fn inside(goal: Goal, frame: &Frame, inset: f64) -> Goal {
    let (at, inset) = (frame.to_grid(goal.position()), inset / frame.resolution());
    let clamp = |at: f64, cells: usize| at.min(cells as f64 - inset).max(inset);
    let near = Point::new(clamp(at.x, frame.width()), clamp(at.y, frame.height()));
    if near == at { goal } else { Goal::new(frame.to_world(near), goal.ticket, goal.beside) }
}

/// Whether the route to the old goal will do. A tracked goal jitters, and so may differ a little.
fn is_same(old: Goal, new: Goal) -> bool {
    let tracked = old.ticket == new.ticket && (new.beside || new.ticket.is_none());
    old == new || tracked && old.position().distance(new.position()) < TRACK_JITTER
}

/// A goal that a person may occupy is replaced by the nearest free place beside it.
fn plan(planner: &Planner, from: Point, goal: Goal) -> Result<Polyline, PlanError> {
    let beside = goal.beside || goal.ticket.is_none();
    if beside
        && planner.is_direct()
        && planner.is_roomy(goal.position())
        && let Ok(path) = planner.plan(from, goal.position())
    {
        return Ok(path);
    }
    let to = if beside { planner.place_beside(from, goal.position())? } else { goal.position() };
    planner.plan(from, to)
}

/// Metres from a path's end to its goal.
fn gap_to_goal(path: &Polyline, goal: Goal) -> f64 {
    path.end().map_or(f64::INFINITY, |end| end.distance(goal.position()))
}

/// Whether `path` ends on this side of something that `whole` gets past.
fn ends_sooner(path: &Polyline, whole: &Polyline, goal: Goal) -> bool {
    gap_to_goal(path, goal) > gap_to_goal(whole, goal) + CUT_SHORT
}

/// Keeps to the old route unless a new one is clearly better, so that the table does not dither.
fn choose_route(
    planner: &Planner,
    from: Point,
    goal: Goal,
    old: Option<(Goal, Polyline)>,
) -> Result<(Goal, Polyline), PlanError> {
    let new = plan(planner, from, goal)?;
    let kept = old.and_then(|(goal, path)| {
        let rest = planner.adapt(&path.rest_from(from))?;
        let on_path = rest.points[0].distance(from) < ON_PATH;
        (on_path && WORTH_SWITCHING * planner.cost(&rest) <= planner.cost(&new))
            .then_some((goal, rest))
    });
    Ok(kept.unwrap_or((goal, new)))
}

/// What closes a way may be a person, or look larger from afar than it is. So the table goes and
/// looks, and waits a while, before it takes a long way round.
#[derive(Default)]
struct DetourDelay {
    /// The length of the last path.
    length: Option<f64>,
    /// Where and when a detour was first put off.
    since: Option<(Point, f64)>,
}

impl DetourDelay {
    /// Whether this route is a long detour that is not to be taken yet.
    fn puts_off(&mut self, route: &Polyline, from: Point, time: f64) -> bool {
        if self.length.is_none_or(|length| route.length() < length + LONG_DETOUR) {
            self.since.take_if(|(there, _)| there.distance(from) > LONG_DETOUR);
            return false;
        }
        time - self.since.get_or_insert((from, time)).1 < DETOUR_DELAY
    }
}

/// When sensed obstacles close every way, the path leads through the widest gap between them, or
/// else around those that can be passed and through the rest. The table waits before them, where
/// its sonars can see them shrink or leave.
fn up_to_the_obstacle(
    sensed: &Planner,
    slim: &Planner,
    walls: &Planner,
    from: Point,
    goal: Goal,
) -> Result<Polyline, PlanError> {
    let whole = plan(walls, from, goal)?;
    let fits = |path: &Polyline| {
        path.length() < whole.length() + LONG_DETOUR
            && !ends_sooner(path, &whole, goal)
            && walls.admits(path)
    };
    if let Some(squeeze) = plan(slim, from, goal).ok().filter(fits) {
        return Ok(squeeze);
    }
    let detour = || {
        let reachable = sensed.reachable(from).ok()?;
        let last = whole.points.iter().rposition(|&point| reachable.at(point) == Some(&true))?;
        let mut path = sensed.plan(from, whole.points[last]).ok()?;
        path.points.extend(&whole.points[last + 1..]);
        Some(path)
    };
    Ok(detour().filter(|path| path.length() < whole.length() + LONG_DETOUR).unwrap_or(whole))
}

/// A planner that is made again only when its map changes.
#[derive(Default)]
struct CachedPlanner(Option<((Map, Outline, Steering), Planner)>);

impl CachedPlanner {
    /// The planner for this map, and whether it is new.
    fn planner(&mut self, map: Map, outline: Outline, steering: Steering) -> (&Planner, bool) {
        let basis = (map, outline, steering);
        self.0.take_if(|(old, _)| *old != basis);
        let changed = self.0.is_none();
        let (_, planner) = self.0.get_or_insert_with(|| {
            let planner = Planner::for_outline(&basis.0, &outline);
            (basis, if steering == Steering::Rules { planner } else { planner.direct() })
        });
        (planner, changed)
    }
}
