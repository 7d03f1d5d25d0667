//! Runs a demo as a real home would run: every component in a process of its own, under the
//! supervisor.

use std::collections::BTreeSet;
use std::pin::pin;
use std::time::Duration;

use peis_init::{Config, InitError, Notice, Program, State, Supervisor};
use peis_kernel::{Event, Node, NodeBuilder};
use peis_sim::Trace;
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::{Demo, is_simulator};
use crate::RunError;
use crate::live::Clock;
use crate::replay::Recording;
use crate::rig::{SCRIPT_LIMIT, overrun};

/// How long each component may take to start.
const START_PATIENCE: Duration = Duration::from_secs(30);
/// Simulated seconds that the table gets to come to rest once the script has ended.
const SETTLING_TIME: f64 = 1.5;

impl Demo {
    /// Starts the components, runs the script at up to `speed` times real time, and stops them.
    ///
    /// `narrator` hears the script, and `notes` what befalls the processes. The program must be
    /// `peis` itself, or keep to the rules of [`Supervisor`]. Not cancel-safe: end it with `stop`,
    /// whose result becomes the cause.
    pub async fn in_processes(
        &self,
        joining: NodeBuilder,
        speed: f64,
        narrator: impl FnMut(f64, &str) + Send + 'static,
        notes: impl Fn(String) + Clone + Send + 'static,
        stop: impl Future<Output = String>,
    ) -> Result<String, RunError> {
        let config = self.configured(speed)?;
        let node = joining.clone().unique_name("script").join().await.map_err(InitError::from)?;
        refuse_taken_names(&node, &config)?;

        notes(format!("Starting {} components, each in its own process.", config.components.len()));
        let program = std::env::current_exe().map_err(InitError::from)?;
        let supervisor = Supervisor::new(config.clone(), joining).builtins_from(program);
        let supervisor = supervisor.on_notice(only_trouble(notes.clone()));
        // Each half tells the other that it is over by dropping its sender.
        let (playing, played) = oneshot::channel::<()>();
        let (supervising, supervised) = oneshot::channel::<()>();
        let supervise = async {
            let outcome = supervisor.run(async { drop(played.await) }).await;
            drop(supervising);
            outcome
        };
        let stop = async {
            tokio::select! {
                cause = stop => cause,
                _ = supervised => "the supervisor was told to stop".into(),
                Some(cause) = simulator_fails(&node, &config) => cause,
            }
        };
        let play = async {
            let outcome = self.play(&node, &config, narrator, notes, stop).await;
            drop(playing);
            outcome
        };
        let (supervision, outcome) = tokio::join!(supervise, play);
        node.leave().await;
        supervision.map_err(RunError::from).and(outcome)
    }

    async fn play(
        &self,
        node: &Node,
        config: &Config,
        narrator: impl FnMut(f64, &str) + Send + 'static,
        notes: impl Fn(String),
        stop: impl Future<Output = String>,
    ) -> Result<String, RunError> {
        let mut stop = pin!(stop);
        let started = tokio::select! {
            started = await_start(node, config) => started,
            cause = &mut stop => Err(cause),
        };
        started.map_err(RunError::Failed)?;

        let mut is_stopped = false;
        let cut_short = async {
            tokio::select! {
                cause = &mut stop => { is_stopped = true; cause }
                Ok(()) = sleep_simulated(node, SCRIPT_LIMIT) => overrun(),
            }
        };
        let (script, recording) = (self.subject.script(), Some(Recording::of(config)));
        let (recording, outcome) = script.play_live(node, narrator, recording, cut_short).await;
        let _simulator_is_frozen =
            timeout(START_PATIENCE, sleep_simulated(node, SETTLING_TIME)).await;
        let trace = Trace::read(&self.trace_file())?;
        let outcome = self.conclude(recording.unwrap_or_default(), &trace, outcome);

        if self.lingers && !is_stopped {
            if let Err(cause) = &outcome {
                notes(format!("The run failed: {cause}"));
            }
            stop.await;
        }
        outcome
    }
}

/// Passes on what components print, and the states of those that have failed.
fn only_trouble(notes: impl Fn(String)) -> impl FnMut(Notice) {
    let mut troubled = BTreeSet::new();
    move |notice| {
        match &notice {
            Notice::Failure(name, _) => drop(troubled.insert(name.clone())),
            Notice::State(name, State::Running | State::Failed) if troubled.contains(name) => {}
            Notice::State(..) => return,
            _ => {}
        }
        notes(notice.to_string());
    }
}

/// Fails if a node has one of the demo's names, since the script would then command another home's
/// table.
fn refuse_taken_names(node: &Node, config: &Config) -> Result<(), RunError> {
    let names = config.components.iter().map(|component| &component.name).chain([&config.name]);
    let peers = node.peers();
    match names.into_iter().find(|&name| peers.iter().any(|peer| peer.name == *name)) {
        Some(name) => Err(RunError::Failed(format!(
            "a node named {name} is running already; stop it, or give the demo its own --ecology"
        ))),
        None => Ok(()),
    }
}

/// Waits for so many simulated seconds.
async fn sleep_simulated(node: &Node, seconds: f64) -> Result<(), String> {
    Clock::of(node).await?.sleep(seconds).await
}

/// Ends when the supervisor gives the simulator up. A script alone would wait for it to return.
async fn simulator_fails(node: &Node, config: &Config) -> Option<String> {
    let mut components = config.components.iter();
    let name = &components
        .find(|component| matches!(&component.program, Program::Builtin(component) if is_simulator(component)))?
        .name;
    let mut states = node.watch(format!("{}:components.{name}.state", config.name)).ok()?;
    loop {
        if let Event::Set(state) = states.next().await?
            && state.value().to_string() == State::Failed.to_string()
        {
            return Some(format!("the simulator {name} has gone"));
        }
    }
}

/// A built-in has taken its first step when it has a status, and the simulator when it has a clock.
async fn await_start(node: &Node, config: &Config) -> Result<(), String> {
    for component in config.components.iter().filter(|it| it.autostart) {
        if let Program::Builtin(kind) = &component.program {
            let name = &component.name;
            let key = if is_simulator(kind) { "clock" } else { "status" };
            let first = node.get(format!("{name}:{key}")).wait(START_PATIENCE).await;
            first.map_err(|cause| format!("{name} did not start: {cause}"))?;
        }
    }
    Ok(())
}
