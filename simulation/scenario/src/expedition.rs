//! Lets a team of robots explore a simulated floor in virtual time, and measures how much they
//! mapped. A run can include a breakdown or a split of the network.

use std::ops::Range;

use peis_navigation::Map;
use peis_schema::Ensemble;
use peis_sim::{Fleet, Trace, fleet_of};
use peis_team::{Chart, Explorer, Strategy};

use crate::RunError;

/// Seconds for which every robot must be done, so that their last charts have been merged.
const MERGING_TIME: f64 = 5.0;

/// A fault that is injected into a run. Times are simulated seconds.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Mishap {
    /// The coordinator's program ends, and its body stays where it is.
    Breakdown(f64),
    /// During this time, so many robots can reach only each other.
    Split(Range<f64>, usize),
}

/// How an exploration ended.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Expedition {
    /// The last robot's map.
    pub map: Map,
    /// The share of the reachable floor that it shows as free.
    pub coverage: f64,
    /// Simulated seconds until every robot was done; none if the time ran out first.
    pub seconds: Option<f64>,
    /// The ground truth.
    pub trace: Trace,
}

pub(crate) fn robot(number: usize) -> String {
    format!("robot-{}", number + 1)
}

impl Expedition {
    /// Lets a fleet explore for at most `limit` simulated seconds.
    pub fn run(fleet: &Fleet, strategy: Strategy, limit: f64) -> Result<Self, RunError> {
        Self::run_with_mishap(fleet, strategy, limit, None)
    }

    pub(crate) fn run_with_mishap(
        fleet: &Fleet,
        strategy: Strategy,
        limit: f64,
        mishap: Option<Mishap>,
    ) -> Result<Self, RunError> {
        let (trace, names) = (Trace::default(), Vec::from_iter((0..fleet.robots()).map(robot)));
        let mut team = wired(fleet, &trace, strategy)?;
        let (mut broken, mut busy_at) = (None, 0.0);
        while team.now() - busy_at < MERGING_TIME && team.now() < limit {
            team.run_for(0.5);
            let cut_off = match &mishap {
                Some(Mishap::Split(during, robots)) if during.contains(&team.now()) => {
                    &names[..*robots]
                }
                Some(Mishap::Breakdown(at)) if team.now() >= *at && broken.is_none() => {
                    broken = Some(0);
                    team.remove(&names[0])?;
                    &[]
                }
                _ => &[],
            };
            team.split(&Vec::from_iter(cut_off.iter().map(String::as_str)))?;
            let mut alive = names
                .iter()
                .skip(usize::from(broken.is_some()))
                .map(|name| team.read::<Explorer>(&format!("{name}:explorer")));
            if !cut_off.is_empty() || !alive.all(|explorer| explorer.is_some_and(|it| it.done)) {
                busy_at = team.now();
            }
        }
        let chart = team.read::<Chart>(&format!("{}:chart", robot(fleet.robots() - 1)));
        let map = chart.ok_or_else(|| RunError::Failed("the robots made no map".into()))?.to_map();
        let coverage =
            trace.moments().last().map_or(0.0, |last| fleet.coverage(&map, last, broken));
        Ok(Self { map, coverage, seconds: (team.now() < limit).then_some(busy_at), trace })
    }
}

fn wired(fleet: &Fleet, trace: &Trace, strategy: Strategy) -> Result<Ensemble, RunError> {
    let mut team = Ensemble::new();
    team.add("sim", &fleet_of(fleet.clone(), trace))?;
    for (name, number) in (0..fleet.robots()).map(robot).zip(1..) {
        team.add(&name, &peis_team::components()[0])?;
        team.set(&format!("{name}:param.strategy"), strategy)?;
        team.link(&format!("{name}:in.area"), "sim:area")?;
        team.link(&format!("{name}:in.scan"), &format!("sim:scan-{number}"))?;
        team.link(&format!("{name}:in.fix"), &format!("sim:fix-{number}"))?;
        team.link(&format!("sim:in.velocity-{number}"), &format!("{name}:velocity"))?;
    }
    Ok(team)
}
