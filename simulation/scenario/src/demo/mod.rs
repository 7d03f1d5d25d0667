//! Runs one scenario for a person to watch.
//!
//! The script narrates as it goes. At the end the run is judged by the simulator's ground truth,
//! not by what the robots believe, and is saved as a page that replays it.

mod exploring;
mod home;
mod processes;

use std::fmt::Debug;
use std::path::{self, Path, PathBuf};
use std::sync::Arc;

use peis_files::{FileError, write_whole};
use peis_init::{Config, Program};
use peis_kernel::Value;
use peis_sim::Trace;
use serde_json::{Value as Json, json};

use crate::example::make_folder;
use crate::replay::{self, Backdrop, Recording};
use crate::{HomeFiles, Rig, RunError, Script};

/// What a demo shows: a scenario in a home, or an exploration.
trait Subject: Debug + Send + Sync {
    fn ecology(&self) -> &Config;
    fn script(&self) -> &Script;
    /// The parameters that a kind of built-in gets in this run, whose files go into `out`.
    fn params(&self, kind: &str, out: &Path) -> Result<Json, FileError>;
    fn rig(&self, config: &Config, seed: u64) -> Result<Rig, RunError>;
    /// How it ended well, or why not.
    fn judge(&self, seed: u64, trace: &Trace, out: &Path) -> Result<String, String>;
    fn backdrop(&self, seed: u64) -> Backdrop;
}

/// A scenario that leaves `run.html` and `trace.jsonl` in a folder, however it ends.
#[derive(Debug, Clone)]
pub struct Demo {
    subject: Arc<dyn Subject>,
    seed: u64,
    out: PathBuf,
    lingers: bool,
}

impl Demo {
    /// The run that `seed` draws, to be kept in the folder `out`. An earlier run's files go.
    pub fn new(files: HomeFiles, seed: u64, out: impl Into<PathBuf>) -> Result<Self, FileError> {
        Self::of(Arc::new(files), seed, out.into())
    }

    /// Four robots explore a ROS map, or else a floor that `seed` draws. It also leaves `map.yaml`.
    pub fn exploring(
        map: Option<&Path>,
        seed: u64,
        out: impl Into<PathBuf>,
    ) -> Result<Self, RunError> {
        let out = out.into();
        Ok(Self::of(Arc::new(exploring::Exploring::new(map, seed, &out)?), seed, out)?)
    }

    fn of(subject: Arc<dyn Subject>, seed: u64, out: PathBuf) -> Result<Self, FileError> {
        let demo = Self { subject, seed, out, lingers: false };
        make_folder(&demo.out)?;
        Trace::default().save(&demo.trace_file())?;
        // If the page is there and cannot go, writing the new one will say why.
        let _ = std::fs::remove_file(demo.page());
        Ok(demo)
    }

    /// Whether [`Demo::in_processes`] keeps the home running, once the script has ended and the
    /// run is judged, until it is stopped.
    #[must_use]
    pub fn lingering(self, lingers: bool) -> Self {
        Self { lingers, ..self }
    }

    /// Where the replay goes.
    pub fn page(&self) -> PathBuf {
        self.out.join("run.html")
    }

    fn trace_file(&self) -> PathBuf {
        self.out.join("trace.jsonl")
    }

    /// Runs every component in this thread. `narrator` hears the script, with the time in seconds.
    /// The result says what the ground truth shows.
    pub fn in_virtual_time(
        &self,
        narrator: impl FnMut(f64, &str) + 'static,
    ) -> Result<String, RunError> {
        let config = self.configured(1.0)?;
        let rig = self.subject.rig(&config, self.seed)?;
        let trace = rig.trace.clone();
        let (recording, outcome) =
            rig.play(self.subject.script(), Box::new(narrator), Some(Recording::of(&config)));
        trace.save(&self.trace_file())?;
        self.conclude(recording.unwrap_or_default(), &trace, outcome)
    }

    /// The ecology, with this run's files, seed and speed as its parameters.
    fn configured(&self, speed: f64) -> Result<Config, FileError> {
        let mut config = self.subject.ecology().clone();
        // A demo begins afresh each time, and leaves nothing behind in the home.
        config.state = None;
        for component in &mut config.components {
            let Program::Builtin(kind) = &component.program else { continue };
            let run = json!({ "trace": absolute(&self.trace_file())?, "seed": self.seed, "speed": speed });
            let all = [
                self.subject.params(kind, &self.out)?,
                if is_simulator(kind) { run } else { Json::Null },
            ];
            let params = all.iter().filter_map(Json::as_object).flatten();
            component.params.extend(
                params.filter_map(|(key, value)| key.parse().ok().zip(Value::json(value).ok())),
            );
        }
        Ok(config)
    }

    /// Writes the replay page and gives the verdict. A script that ended well is still checked
    /// against the ground truth.
    fn conclude(
        &self,
        recording: Recording,
        trace: &Trace,
        outcome: Result<(), RunError>,
    ) -> Result<String, RunError> {
        let outcome = match (outcome, trace.contact()) {
            (Err(RunError::Failed(cause)), Some(contact)) => {
                Err(RunError::Failed(format!("{cause}; {contact}")))
            }
            (Ok(()), _) => {
                self.subject.judge(self.seed, trace, &self.out).map_err(RunError::Failed)
            }
            (Err(failure), _) => Err(failure),
        };
        let verdict = format!(
            "Seed {}: {}.",
            self.seed,
            outcome.as_ref().map_or_else(ToString::to_string, String::clone)
        );
        write_whole(
            &self.page(),
            replay::page(recording, &self.subject.backdrop(self.seed), trace, &verdict).as_bytes(),
        )?;
        outcome
    }
}

fn is_simulator(kind: &str) -> bool {
    matches!(kind, "sim" | "fleet")
}

/// Components run in the folder of their file, not in ours.
fn absolute(file: &Path) -> Result<String, FileError> {
    let whole = path::absolute(file).map_err(|cause| FileError::new(file, cause))?;
    whole.into_os_string().into_string().map_err(|_| FileError::new(file, "its path is not UTF-8"))
}
