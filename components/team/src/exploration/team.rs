//! What explorers tell each other: their poses, targets and charts.
//!
//! Of the robots that can reach each other, the first by name is the coordinator. It splits the
//! unknown space, and gives each robot a region.

use std::collections::BTreeMap;

use pathfinding::prelude::{Matrix, kuhn_munkres_min};
use peis_navigation::{Cell, Point, Pose};
use peis_schema::{Declaration, Latch, Output, Param, Seen, Step};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::chart::{Chart, Mapper};
use super::partition::{Partition, Strategy, split_cells, split_polygons};

/// Seconds between charts, and between partitions; and after which a robot's report expires.
const CHART_EVERY: f64 = 2.0;
const PARTITION_EVERY: f64 = 5.0;
const LIFETIME: f64 = 2.0;
/// Metres in a side of the partition's cells, and by which a settled centre may still move.
const SIDE: f64 = 0.4;
const SETTLED: f64 = 0.1;

/// How one robot stands, in its tuple `explorer`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Explorer {
    /// Where it believes it is, in metres and radians.
    pub pose: Pose,
    /// The frontier that it heads for, in metres.
    pub target: Option<Point>,
    /// Whom it takes for the coordinator.
    pub coordinator: String,
    /// Whether it knows of no frontier that it can reach.
    pub done: bool,
}

/// The centre of each robot's region.
type Regions = BTreeMap<String, Point>;

/// What the team means for one robot's next choice.
#[derive(Default)]
pub(super) struct TeamView {
    pub(super) others: Vec<Point>,
    pub(super) their_targets: Vec<Point>,
    /// The partition, and the number of its own region.
    pub(super) region: Option<(Partition, usize)>,
}

pub(super) struct Team {
    strategy: Param<Strategy>,
    explorer: Output<Explorer>,
    chart: Output<Chart>,
    regions: Latch<Regions>,
    coordinator: String,
    /// The others' charts that are merged already.
    merged: Vec<Seen>,
    /// When the chart was last published, and after how many changes.
    charted_at: f64,
    charted_changes: u64,
    partition: Partition,
    partitioned_at: f64,
}

impl Team {
    pub(super) fn declare(it: &mut Declaration) -> Self {
        it.uses::<Strategy>().uses::<Explorer>().uses::<Chart>();
        Self {
            strategy: it.param("strategy", Strategy::Grid, "", "grid, polygons or nearest"),
            explorer: it
                .output("explorer", "its pose, target and coordinator, and whether it is done")
                .expiring(LIFETIME),
            chart: it.output("chart", "all that it knows of the floor").compact(),
            regions: Latch::new(
                it.output("regions", "the centre of each robot's region, while it coordinates"),
            ),
            coordinator: String::new(),
            merged: Vec::new(),
            charted_at: f64::NEG_INFINITY,
            charted_changes: 0,
            partition: Partition::default(),
            partitioned_at: f64::NEG_INFINITY,
        }
    }

    /// Merges the others' charts, and coordinates if that is this robot's turn.
    pub(super) fn gather(&mut self, step: &mut Step, mapper: &mut Mapper, here: Point) -> TeamView {
        let me = step.name().clone();
        let [explorers, charts, regions] = ["*:explorer", "*:chart", "*:regions"]
            .map(|pattern| step.survey(pattern).unwrap_or_default());
        for seen in charts.iter().filter(|chart| {
            chart.address.owner != me && !self.merged.iter().any(|old| old.is_same_write(chart))
        }) {
            seen.value.decode().iter().for_each(|chart| mapper.merge(chart));
        }
        self.merged = charts.to_vec();
        let others = explorers.iter().filter(|seen| seen.address.owner != me);
        let others = Vec::from_iter(others.filter_map(|seen| {
            Some((seen.address.owner.to_string(), seen.value.decode::<Explorer>().ok()?))
        }));
        let mut places = Regions::from_iter(
            others.iter().map(|(name, other)| (name.clone(), other.pose.position())),
        );
        let mut view =
            TeamView { others: places.values().copied().collect(), ..TeamView::default() };
        places.insert(me.to_string(), here);
        self.coordinator = places.keys().next().cloned().unwrap_or_default();

        let strategy = step.param(&self.strategy);
        if self.coordinator != me.as_str() || strategy == Strategy::Nearest {
            self.regions.show(step, None);
        } else if step.now() - self.partitioned_at >= PARTITION_EVERY
            || places.len() != self.partition.centres().len()
        {
            self.partition = split(mapper.chart(), strategy, self.partition.clone(), places.len());
            self.partitioned_at = step.now();
            self.regions.show(step, Some(assign(&places, &self.partition)));
        }
        if strategy != Strategy::Nearest {
            let given = regions
                .iter()
                .find(|seen| seen.address.owner.as_str() == self.coordinator)
                .and_then(|seen| seen.value.decode::<Regions>().ok());
            view.region = given.and_then(|all| {
                Some((
                    Partition::new(all.values().copied().collect()),
                    all.keys().position(|name| name == me.as_str())?,
                ))
            });
            view.their_targets = others.iter().filter_map(|(_, other)| other.target).collect();
        }
        view
    }

    /// Publishes this robot's state, and now and then its chart.
    pub(super) fn publish(
        &mut self,
        step: &mut Step,
        mapper: &Mapper,
        pose: Pose,
        target: Option<Point>,
        done: bool,
    ) {
        step.write(
            &self.explorer,
            &Explorer { pose, target, coordinator: self.coordinator.clone(), done },
        );
        if step.now() - self.charted_at >= CHART_EVERY && mapper.changes != self.charted_changes {
            (self.charted_at, self.charted_changes) = (step.now(), mapper.changes);
            step.write(&self.chart, mapper.chart());
        }
    }
}

/// Splits the unknown space. It starts from the last partition, so that regions move little.
fn split(chart: &Chart, strategy: Strategy, last: Partition, robots: usize) -> Partition {
    let frame = chart.frame();
    let stride = (SIDE / frame.resolution()).round() as usize;
    let coarse = |cells: usize| (stride / 2..cells).step_by(stride);
    let cells = coarse(frame.height())
        .flat_map(|row| coarse(frame.width()).map(move |column| Cell::new(column, row)));
    let unknown =
        Vec::from_iter(cells.filter(|cell| chart.is_unknown(*cell)).map(|cell| frame.centre(cell)));
    let mut random = fastrand::Rng::with_seed(unknown.len() as u64);
    let fresh = std::iter::repeat_with(|| random.choice(&unknown).copied().unwrap_or_default());
    let start = Partition::new(last.centres().iter().copied().chain(fresh).take(robots).collect());
    if strategy == Strategy::Grid {
        return split_cells(&unknown, start, 30, SETTLED);
    }
    // Each run of unknown cells in a row becomes one rectangle.
    let strip = |run: &[Point]| {
        let (low, high) = (
            run[0] - Point::new(SIDE, SIDE) * 0.5,
            run[run.len() - 1] + Point::new(SIDE, SIDE) * 0.5,
        );
        vec![vec![low, Point::new(high.x, low.y), high, Point::new(low.x, high.y)]]
    };
    let strips = unknown.chunk_by(|a, b| a.y == b.y && b.x - a.x < 1.5 * SIDE).map(strip);
    split_polygons(&Vec::from_iter(strips), start, 30, SETTLED)
}

/// Gives out the regions so that the sum of the robots' distances to them is least.
fn assign(places: &Regions, partition: &Partition) -> Regions {
    let (robots, centres) = (Vec::from_iter(places.values()), partition.centres());
    let millimetres = |(robot, region): (usize, usize)| {
        (1e3 * robots[robot].distance(centres[region]).min(1e6)) as i64
    };
    let (_, regions) = kuhn_munkres_min(&Matrix::from_fn(robots.len(), centres.len(), millimetres));
    places.keys().cloned().zip(regions.into_iter().map(|region| centres[region])).collect()
}
