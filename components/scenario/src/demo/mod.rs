//! One scenario, narrated, judged from the ground truth, and kept as a replay.

mod processes;

use std::path::PathBuf;

use peis_files::{FileError, write_whole};
use peis_sim::Trace;

use crate::example::make_folder;
use crate::replay::{self, Recording};
use crate::{HomeFiles, Rig, RunError};

/// A scenario that leaves `run.html` and `trace.jsonl` in a folder, however it ends.
#[derive(Debug, Clone)]
pub struct Demo {
    files: HomeFiles,
    seed: u64,
    out: PathBuf,
    lingers: bool,
}

impl Demo {
    /// The run that `seed` draws, to be kept in the folder `out`. An earlier run's files go.
    pub fn new(files: HomeFiles, seed: u64, out: impl Into<PathBuf>) -> Result<Self, FileError> {
        let demo = Self { files, seed, out: out.into(), lingers: false };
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
    pub fn in_virtual_time(
        &self,
        narrator: impl FnMut(f64, &str) + 'static,
    ) -> Result<(), RunError> {
        let HomeFiles { ecology, home, script, .. } = &self.files;
        let rig = Rig::wired(ecology, home.world.clone(), self.files.scene(self.seed))?;
        let trace = rig.trace.clone();
        let (recording, outcome) =
            rig.play(script, Box::new(narrator), Some(Recording::of(ecology)));
        trace.save(&self.trace_file())?;
        self.conclude(recording.unwrap_or_default(), &trace, outcome)
    }

    /// The script's word that all went well is checked against the ground truth.
    fn conclude(
        &self,
        recording: Recording,
        trace: &Trace,
        outcome: Result<(), RunError>,
    ) -> Result<(), RunError> {
        let (home, seed) = (&self.files.home, self.seed);
        let scene = self.files.scene(seed);
        let outcome = match (outcome, trace.contact()) {
            (Err(RunError::Failed(cause)), Some(contact)) => {
                Err(RunError::Failed(format!("{cause}; {contact}")))
            }
            (Ok(()), _) => home.judge(&scene, trace).map_err(RunError::Failed),
            (failure, _) => failure,
        };
        let verdict = match &outcome {
            Ok(()) => format!("Seed {seed}: {}.", self.files.scenario.happy_end()),
            Err(cause) => format!("Seed {seed}: {cause}."),
        };
        write_whole(
            &self.page(),
            replay::page(recording, &home.world, &scene, trace, &verdict).as_bytes(),
        )?;
        outcome
    }
}
