//! Gets a robot out of a place too tight to be left by steering alone.
//!
//! A square robot beside a door frame may have to back up, turn on the spot and drive on. A
//! weighted A* search over position and heading finds such a series of moves, ending on the robot's
//! path.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::f64::consts::TAU;

use crate::{Footprint, Obstacles, Outline, Point, Polyline, Pose, wrap_angle};

/// One straight step of the search, in metres.
const STRIDE: f64 = 0.04;
/// One step on the spot, in radians.
const TURN: f64 = TAU / 60.0;
/// The search gives up after so many poses.
const MOST_POSES: usize = 12_000;
/// The cost of starting another move, in metres of driving.
const CHANGE_COST: f64 = 0.12;
/// The cost of a metre backward, in metres of driving forward.
const REVERSE_COST: f64 = 3.0;
/// Within this many metres of an obstacle a step costs more.
const COMFORTABLE_GAP: f64 = 0.1;
/// What each metre costs extra when there is no gap at all.
const TIGHTNESS_COST: f64 = 6.0;
/// How much the estimate of the remaining cost is inflated, which trades the best result for speed.
const ESTIMATE_WEIGHT: f64 = 2.0;
/// The path is rejoined within these metres and radians.
const ON_PATH_DISTANCE: f64 = 0.04;
const ON_PATH_ANGLE: f64 = 0.2;

/// A part of a manoeuvre.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Move {
    /// On the spot to this heading, the short way round.
    Turn(f64),
    /// Forward or backward along this pose's axis, until level with it.
    Straight(Pose),
}

impl Move {
    /// Where a straight move ends.
    pub fn end(self) -> Option<Point> {
        if let Self::Straight(end) = self { Some(end.position()) } else { None }
    }
}

/// What a manoeuvre must do: bring a robot back onto its path, further along and facing on.
#[derive(Debug, Clone, Copy)]
pub struct Manoeuvre<'a, F = Footprint> {
    /// The robot: a [`Footprint`] or an [`Outline`].
    pub footprint: F,
    /// What it must not touch.
    pub obstacles: &'a Obstacles,
    /// The path, from level with the robot.
    pub path: &'a Polyline,
    /// The stretch of the path, in metres from its start, on which it may be rejoined.
    pub rejoin: (f64, f64),
    /// The most metres that may be driven backward.
    pub reverse: f64,
}

#[derive(Clone, Copy)]
struct Node {
    pose: Pose,
    /// Metres and radians from the parent.
    motion: (f64, f64),
    parent: usize,
    cost: f64,
    /// Metres driven backward so far.
    reversed: f64,
}

impl<F: Copy + Into<Outline>> Manoeuvre<'_, F> {
    /// Turns on the spot and straight moves from `start`, in order; `None` if none were found.
    pub fn search(&self, start: Pose) -> Option<Vec<Move>> {
        let Self { footprint, obstacles, path, rejoin, reverse } = *self;
        Manoeuvre { footprint: footprint.into(), obstacles, path, rejoin, reverse }.run(start)
    }
}

impl Manoeuvre<'_, Outline> {
    fn run(&self, start: Pose) -> Option<Vec<Move>> {
        let targets = self.targets();
        let first = Node { pose: start, motion: (0.0, 0.0), parent: 0, cost: 0.0, reversed: 0.0 };
        let (mut nodes, mut seen) = (vec![first], HashSet::new());
        // Floats that are not negative sort as their bits do.
        let mut open = BinaryHeap::from([Reverse((0, 0))]);
        while let Some(Reverse((_, index))) = open.pop().filter(|_| seen.len() < MOST_POSES) {
            let node = nodes[index];
            if !seen.insert(cell(start.relative(node.pose))) {
                continue;
            }
            if index > 0 && targets.iter().any(|target| target.is_met(node.pose)) {
                return Some(moves(&nodes, index));
            }
            let reach = self.footprint.sweep(STRIDE + COMFORTABLE_GAP + 0.25, 1.0);
            let near = self.obstacles.only(|it| it.distance(node.pose.position()) < reach);
            for motion in [(STRIDE, 0.0), (-STRIDE, 0.0), (0.0, TURN), (0.0, -TURN)] {
                let Some(next) = self.after(&near, node, index, motion) else { continue };
                let to_go =
                    targets.iter().map(|target| target.estimate(&self.footprint, next.pose));
                let total = next.cost + ESTIMATE_WEIGHT * to_go.fold(f64::INFINITY, f64::min);
                open.push(Reverse((total.to_bits(), nodes.len())));
                nodes.push(next);
            }
        }
        None
    }

    /// The node that one step leads to. `None` if the step undoes the last one, reverses too far,
    /// or hits something.
    fn after(
        &self,
        near: &Obstacles,
        from: Node,
        parent: usize,
        motion: (f64, f64),
    ) -> Option<Node> {
        let (distance, turn) = motion;
        let reversed = from.reversed - distance.min(0.0);
        if motion == (-from.motion.0, -from.motion.1)
            || reversed > self.reverse
            || near.free_share(self.footprint, from.pose, distance, turn) < 1.0
        {
            return None;
        }
        let pose = from.pose.advanced(distance, turn);
        let tightness = (1.0 - near.gap(self.footprint, pose) / COMFORTABLE_GAP).max(0.0);
        let cost_per_metre = TIGHTNESS_COST * tightness * tightness
            + if distance < 0.0 { REVERSE_COST } else { 1.0 };
        let change = if motion == from.motion { 0.0 } else { CHANGE_COST };
        let cost = from.cost + change + cost_per_metre * self.footprint.sweep(distance, turn);
        Some(Node { pose, motion, parent, cost, reversed })
    }

    fn targets(&self) -> Vec<Target> {
        let (length, (first, last)) = (self.path.length(), self.rejoin);
        let alongs = (0..).map(|index| first + f64::from(index) * STRIDE);
        let on_the_way = alongs.take_while(|&along| along < last.min(length)).filter_map(|along| {
            let (point, next) = (self.path.point_at(along)?, self.path.point_at(along + 0.2)?);
            Some(Target { point, heading: Some((next - point).angle()) })
        });
        let end = self.path.end().filter(|_| length <= last);
        on_the_way.chain(end.map(|point| Target { point, heading: None })).collect()
    }
}

/// A place on the path. At its end any heading will do.
struct Target {
    point: Point,
    heading: Option<f64>,
}

impl Target {
    fn heading_error(&self, pose: Pose) -> f64 {
        self.heading.map_or(0.0, |heading| wrap_angle(heading - pose.theta).abs())
    }

    fn is_met(&self, pose: Pose) -> bool {
        self.point.distance(pose.position()) < ON_PATH_DISTANCE
            && self.heading_error(pose) < ON_PATH_ANGLE
    }

    fn estimate(&self, footprint: &Outline, pose: Pose) -> f64 {
        footprint.sweep(self.point.distance(pose.position()), self.heading_error(pose))
    }
}

/// Poses in one cell count as the same.
fn cell(pose: Pose) -> [i32; 3] {
    let side = 0.7 * STRIDE;
    [pose.x / side, pose.y / side, pose.theta / TURN].map(|it| it.round() as i32)
}

/// The steps to a node, with like ones joined. No turn is so long that its direction is in doubt.
fn moves(nodes: &[Node], last: usize) -> Vec<Move> {
    const STEPS_A_TURN: usize = 24;
    let before = |&index: &usize| Some(nodes[index].parent).filter(|&parent| parent > 0);
    let mut steps = Vec::from_iter(std::iter::successors(Some(last), before).map(|it| nodes[it]));
    steps.reverse();
    let mut moves = Vec::new();
    for run in steps.chunk_by(|a, b| a.motion == b.motion) {
        if run[0].motion.1 == 0.0 {
            moves.push(Move::Straight(run[run.len() - 1].pose));
        } else {
            moves.extend(
                run.chunks(STEPS_A_TURN).map(|steps| Move::Turn(steps[steps.len() - 1].pose.theta)),
            );
        }
    }
    moves
}
