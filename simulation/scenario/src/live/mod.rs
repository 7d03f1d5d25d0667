//! Runs a script against real processes.
//!
//! The Rhai interpreter blocks, so it gets a thread of its own, from which it waits for the
//! kernel's asynchronous calls.

mod clock;
mod listening;

use std::collections::BTreeMap;
use std::future::ready;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use jiff::Timestamp;
use jiff::tz::TimeZone;
use peis_kernel::{Address, Call, Error, Node, Pattern, Subscription, TaskState, Tuple, Value};
use tokio::runtime::Handle;
use tokio::sync::{Notify, oneshot, watch};
use tokio::task::JoinSet;

pub(crate) use self::clock::Clock;
use self::listening::Listening;
use crate::replay::Recording;
use crate::rig::TICK;
use crate::script::{Host, HostFailure, Inbox, Listener, Moment, Pause, Session};
use crate::{RunError, Script};

/// How long a task's server may be absent, restarting or cut off, before a call fails.
const SERVER_PATIENCE: Duration = Duration::from_secs(10);
/// How many of the tuples that a script reads are kept in the node's cache.
const CACHED: usize = 128;
/// Bytes of stack for the script's thread.
const STACK: usize = 16 << 20;

impl Script {
    /// Runs against the ecology of `node`, in the simulator's time if one is running.
    ///
    /// `narrator` hears each line that the script says, with the seconds since it began. If `stop`
    /// ends first, so does the script, and what it gives is the cause. Not cancel-safe.
    pub async fn run_live(
        &self,
        node: &Node,
        narrator: impl FnMut(f64, &str) + Send + 'static,
        stop: impl Future<Output = String>,
    ) -> Result<(), RunError> {
        self.play_live(node, narrator, None, stop).await.1
    }

    pub(crate) async fn play_live(
        &self,
        node: &Node,
        narrator: impl FnMut(f64, &str) + Send + 'static,
        recording: Option<Recording>,
        stop: impl Future<Output = String>,
    ) -> (Option<Recording>, Result<(), RunError>) {
        let broken = |cause: String| (None, Err(RunError::Failed(cause)));
        let (stopper, stopped) = watch::channel(None);
        let host = match Clock::of(node).await {
            Ok(clock) => {
                let (node, runtime) = (node.clone(), Handle::current());
                let (began, news) = (Instant::now(), Arc::default());
                LiveHost { node, runtime, clock, began, news, stopped, cached: BTreeMap::new() }
            }
            Err(cause) => return broken(cause),
        };
        let (script, (sender, mut ended)) = (self.clone(), oneshot::channel());
        let spawned = thread::Builder::new().stack_size(STACK).spawn(move || {
            let (session, outcome) = script.run(Session::new(host, Box::new(narrator), recording));
            let _nobody_waits = sender.send((session.recording, outcome));
        });
        if let Err(cause) = spawned {
            return broken(format!("the script's thread cannot start: {cause}"));
        }
        let ended = tokio::select! {
            ended = &mut ended => ended,
            cause = stop => {
                stopper.send_replace(Some(cause));
                ended.await
            }
        };
        ended.unwrap_or_else(|_| broken("the script's interpreter failed".into()))
    }
}

/// Lives on the script's thread, and blocks it.
struct LiveHost {
    node: Node,
    runtime: Handle,
    clock: Clock,
    began: Instant,
    /// Told whenever something may have reached an inbox.
    news: Arc<Notify>,
    stopped: watch::Receiver<Option<String>>,
    cached: BTreeMap<Address, Subscription>,
}

/// The work's result, unless the script is stopped first.
async fn unless_stopped<T>(
    stopped: &mut watch::Receiver<Option<String>>,
    work: impl Future<Output = T>,
) -> Result<T, String> {
    tokio::select! {
        biased;
        cause = stopped.wait_for(Option::is_some) => {
            Err(cause.ok().and_then(|cause| cause.clone()).unwrap_or_else(|| "stopped".into()))
        }
        result = work => Ok(result),
    }
}

impl From<Error> for HostFailure {
    fn from(error: Error) -> Self {
        match error {
            Error::OwnerAbsent(_) | Error::OutcomeUnknown(_) | Error::TimedOut(_) => {
                Self::Dropout(error.to_string())
            }
            _ => Self::Refusal(error.to_string()),
        }
    }
}

fn if_there<T>(outcome: Result<T, Error>) -> Result<Option<T>, Error> {
    match outcome {
        Err(Error::NotFound(_)) => Ok(None),
        outcome => outcome.map(Some),
    }
}

impl LiveHost {
    /// Reads a tuple, and subscribes to it so that later reads come from the node's cache.
    fn read(&mut self, address: &Address) -> Result<Tuple, Error> {
        if self.cached.len() < CACHED && !self.cached.contains_key(address) {
            self.cached.insert(address.clone(), self.node.watch(address.to_string())?);
        }
        self.runtime.block_on(async { self.node.get(address).await })
    }
}

impl Host for LiveHost {
    type Call = Call;

    fn now(&self) -> f64 {
        self.clock.now()
    }

    /// Always the host's own, or a simulator that turns up would start the morning's automations.
    fn moment(&self) -> Result<Moment, String> {
        let zone = match TimeZone::try_system() {
            Err(cause) if std::env::var_os("TZ").is_some() => {
                return Err(format!("the time zone in TZ is not known: {cause}"));
            }
            // As for every other program, a host with no zone is in UTC.
            zone => zone.unwrap_or(TimeZone::UTC),
        };
        let now = Timestamp::try_from(SystemTime::now()).unwrap_or_default();
        Ok(Moment {
            local: now.to_zoned_datetime(zone),
            steady: self.began.elapsed().as_secs_f64(),
        })
    }

    fn pause(&mut self, pause: Pause) -> Result<(), String> {
        let pausing = async {
            tokio::select! {
                // The clock comes first, so that it always catches up with the simulator.
                biased;
                slept = self.clock.sleep(TICK) => slept,
                () = self.news.notified(), if matches!(pause, Pause::UntilNews) => Ok(()),
                () = ready(()), if matches!(pause, Pause::Shortest) => Ok(()),
            }
        };
        self.runtime.block_on(unless_stopped(&mut self.stopped, pausing))?
    }

    fn interruption(&self) -> Option<String> {
        self.stopped.borrow().clone()
    }

    fn get(&mut self, address: &Address) -> Option<Value> {
        self.read(address).ok().map(|tuple| tuple.value().clone())
    }

    fn get_permanent(&mut self, address: &Address) -> Result<Option<Value>, HostFailure> {
        let tuple = if_there(self.read(address))?;
        Ok(tuple.filter(|it| it.expires_in().is_none()).map(|it| it.value().clone()))
    }

    fn listen(&mut self, pattern: &Pattern, inbox: &Arc<Inbox>) -> Result<Listener, String> {
        let beginning = Listening::begin(&self.node, pattern, Arc::clone(inbox));
        let begun = self.runtime.block_on(unless_stopped(&mut self.stopped, beginning))?;
        let listening = begun.map_err(|cause| format!("{pattern} cannot be watched: {cause}"))?;
        let mut task = JoinSet::new();
        task.spawn_on(listening.run(Arc::clone(&self.news)), &self.runtime);
        Ok(Box::new(task))
    }

    fn set(&mut self, address: &Address, value: Option<Value>) -> Result<(), HostFailure> {
        let write = match value {
            // A script's links end with it, so no supervisor is to keep them.
            Some(link) if link.target().is_some() => self.node.set(address, link).temporary(),
            Some(value) => self.node.set(address, value),
            None => self.node.delete(address),
        };
        Ok(if_there(self.runtime.block_on(async { write.await })).map(drop)?)
    }

    fn call(&mut self, task: &Address, request: Value) -> Result<Call, HostFailure> {
        let call = self.node.call(task, request).wait(SERVER_PATIENCE);
        let accepted = self.runtime.block_on(unless_stopped(&mut self.stopped, call.into_future()));
        Ok(accepted.map_err(HostFailure::Refusal)??)
    }

    fn state(&mut self, call: &mut Call) -> (Vec<serde_json::Value>, TaskState) {
        let mut reports = Vec::new();
        let state = self.runtime.block_on(async {
            loop {
                tokio::select! {
                    biased;
                    state = call.next() => match state {
                        TaskState::Running { progress } => reports.push(progress),
                        end => return end,
                    },
                    () = ready(()) => return TaskState::Running { progress: ().into() },
                }
            }
        });
        (reports, state)
    }

    fn cancel(&mut self, call: &mut Call) {
        let _ended_already = self.runtime.block_on(call.cancel());
    }
}
