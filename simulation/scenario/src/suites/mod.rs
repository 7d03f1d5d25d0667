//! Measures how reliably the robots do a job. A *suite* runs one kind of scene with many seeds in
//! virtual time, and judges each run by the ground truth.

mod judges;
mod seeing;
mod teams;
mod traces;

use std::collections::BTreeMap;
use std::num::NonZero;
use std::path::Path;
use std::str::FromStr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc;
use std::thread;

use serde::Serialize;

pub(crate) use self::teams::COVERAGE;
use crate::example::make_folder;
use crate::{HomeFiles, RunError, Scenario};

/// A kind of scene, with what counts as success in it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Suite {
    /// Docks at a box, a corner or a wall, within 2 cm and 2°.
    Dock,
    /// Passes a door of 0.75 m.
    Doorway,
    /// Passes an oncoming person on the preferred side.
    Corridor,
    /// Is carried elsewhere, says so, stops, and arrives all the same.
    Kidnap,
    /// The same when it is carried slowly, or moved while it is idle.
    Carry,
    /// Brings a guest their drink.
    Drink,
    /// The same from a goal alone.
    Fetch,
    /// Follows its owner to bed, docks there, and fetches water.
    Bedside,
    /// Wakes the sleeper and parks, with a parcel in its way.
    WakeUp,
    /// The vacuum cleaner covers the floor.
    Vacuum,
    /// A guest waves and nods, and gets their drink.
    Wave,
    /// Tracks up to three people in stereo pictures, picks the interested one, and reads their answer.
    People,
    /// Drives along a corridor by an omnidirectional camera alone.
    Omni,
    /// Two to eight robots map an unknown floor, though one may break down or the team be split.
    Explore,
    /// A football team learns its roles, and learns them anew when its striker slows down.
    Roles,
}

/// How one run went.
struct Run {
    outcome: Result<(), String>,
    has_contact: bool,
    measures: Vec<(&'static str, f64)>,
}

const SUITES: [(&str, Suite); 15] = [
    ("dock", Suite::Dock),
    ("doorway", Suite::Doorway),
    ("corridor", Suite::Corridor),
    ("kidnap", Suite::Kidnap),
    ("carry", Suite::Carry),
    ("drink", Suite::Drink),
    ("fetch", Suite::Fetch),
    ("bedside", Suite::Bedside),
    ("wake-up", Suite::WakeUp),
    ("vacuum", Suite::Vacuum),
    ("wave", Suite::Wave),
    ("people", Suite::People),
    ("omni", Suite::Omni),
    ("explore", Suite::Explore),
    ("roles", Suite::Roles),
];

impl FromStr for Suite {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = SUITES.iter().find(|(known, _)| *known == name);
        found
            .map(|it| it.1)
            .ok_or_else(|| format!("the suites are {}", SUITES.map(|it| it.0).join(", ")))
    }
}

/// How the runs of a suite went.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// How many runs have ended.
    pub runs: u64,
    /// How many of them succeeded. One with a contact never does.
    pub succeeded: u64,
    /// In how many a moving robot touched something.
    pub contacts: u64,
    /// Why each of the others failed, by its seed.
    pub failures: BTreeMap<u64, String>,
    /// Each thing measured, over the runs that measured it.
    pub figures: BTreeMap<&'static str, Figure>,
}

/// One thing that was measured in many runs.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Figure {
    /// The middle value.
    pub median: f64,
    /// The mean.
    pub mean: f64,
    /// The greatest value.
    pub max: f64,
}

impl Suite {
    /// The scenario whose files it needs.
    pub fn scenario(self) -> Scenario {
        match self {
            Self::Fetch => Scenario::Fetch,
            Self::Bedside => Scenario::Bedside,
            Self::WakeUp => Scenario::WakeUp,
            Self::Vacuum => Scenario::Vacuum,
            Self::Wave => Scenario::Wave,
            _ => Scenario::Drink,
        }
    }

    /// Whether it takes place in a home's world, and not in one that it draws itself.
    pub fn has_home(self) -> bool {
        matches!(self, Self::Kidnap | Self::Carry | Self::Drink)
            || self.scenario() != Scenario::Drink
    }

    fn once(
        self,
        files: &HomeFiles,
        seed: u64,
        traces: Option<(&Path, u64)>,
    ) -> Result<Run, RunError> {
        match self {
            Self::People => seeing::people(seed),
            Self::Omni => seeing::omni(seed),
            Self::Explore => teams::explore(seed, traces),
            Self::Roles => Ok(teams::roles(seed)),
            _ => {
                let verdict = judges::try_once(self, files, seed)?;
                traces.map(|(folder, run)| traces::save(folder, run, &verdict)).transpose()?;
                Ok(Run {
                    has_contact: verdict.trace.contact().is_some(),
                    outcome: verdict.outcome,
                    measures: verdict.measures,
                })
            }
        }
    }

    /// Runs on every core. Run N, counted from 0, has the seed `seed + N`, and writes its files into
    /// `traces`. `files` gives the components, and the home for the suites that need one.
    pub fn evaluate(
        self,
        files: &HomeFiles,
        runs: u64,
        seed: u64,
        traces: Option<&Path>,
        mut progress: impl FnMut(&Score),
    ) -> Result<Score, RunError> {
        traces.map(make_folder).transpose()?;
        let (next, (sender, verdicts)) = (&AtomicU64::new(0), mpsc::channel());
        let one = &|run: u64| {
            let seed = seed.wrapping_add(run);
            self.once(files, seed, traces.map(|folder| (folder, run))).map(|it| (seed, it))
        };
        thread::scope(|scope| {
            for _ in 0..thread::available_parallelism().map_or(1, NonZero::get) {
                let sender = sender.clone();
                let numbers = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
                let mut numbers = numbers.take_while(move |&run| run < runs);
                scope.spawn(move || numbers.try_for_each(|run| sender.send(one(run)).ok()));
            }
            drop(sender);
            let (mut score, mut measured) = (Score::default(), BTreeMap::<_, Vec<f64>>::new());
            for ended in verdicts {
                let (seed, Run { outcome, has_contact, measures }) = ended?;
                score.runs += 1;
                score.succeeded += u64::from(outcome.is_ok());
                score.contacts += u64::from(has_contact);
                score.failures.extend(outcome.err().map(|cause| (seed, cause)));
                measures
                    .into_iter()
                    .for_each(|(name, value)| measured.entry(name).or_default().push(value));
                progress(&score);
            }
            score.figures = measured.into_iter().map(|(name, it)| (name, Figure::of(it))).collect();
            Ok(score)
        })
    }
}

impl Figure {
    fn of(mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let [median, mean, max] = [values[values.len() / 2], mean, values[values.len() - 1]]
            .map(|it| (it * 1e3).round() / 1e3);
        Self { median, mean, max }
    }
}
