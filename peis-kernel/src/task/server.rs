//! Offering a task, and working on its calls.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::{mpsc, watch};

use crate::{
    Address, Error, Event, Guard, Key, Name, Node, Pattern, Subscription, TaskState, Tuple,
    ValueError, Write,
};

/// How long a final status stays, for a caller that is slow to read it.
const FINAL_STATUS_TTL: Duration = Duration::from_secs(10);
/// Calls that wait for [`TaskServer::next`]. One more fails at once.
const WAITING_CALLS: usize = 256;

impl Node {
    /// Offers the task `name`. The summary tells people and tools what it does.
    ///
    /// A later offer of the same name takes over the new calls.
    pub fn offer(&self, name: &str, summary: &str) -> Result<TaskServer, Error> {
        let offer: Key = format!("task.{}", name.parse::<Name>()?).parse()?;
        let guards = [self.protect(offer.as_str())?, self.protect(format!("{offer}.*.status"))?];
        let requests: Pattern = format!("{}:{offer}.*.request", self.name()).parse()?;
        let (sender, jobs) = mpsc::channel(WAITING_CALLS);
        let is_first = self.driver.offers.lock().insert(offer.clone(), sender).is_none();
        if is_first {
            let dispatcher = Dispatcher { node: self.borrowed(), offer: offer.clone() };
            self.driver.runtime.spawn(dispatcher.run(self.subscribe(requests, true)));
        }
        send(self.set(&offer, summary));
        Ok(TaskServer { node: self.borrowed(), offer, jobs, _guards: guards })
    }
}

/// Makes a write to the node's own namespace, whose answer nobody needs.
fn send<T: Send + 'static>(write: Write<T>) {
    drop(write.into_future());
}

/// Where the calls go, for each task that a node has ever offered.
#[derive(Default)]
pub(crate) struct Offers(Mutex<BTreeMap<Key, mpsc::Sender<Job>>>);

impl Offers {
    fn lock(&self) -> MutexGuard<'_, BTreeMap<Key, mpsc::Sender<Job>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Turns a task's new requests into jobs, and removed ones into cancellations.
///
/// It outlives the offer, since a request that is already on its way must get an answer too.
struct Dispatcher {
    node: Node,
    offer: Key,
}

impl Dispatcher {
    async fn run(self, mut requests: Subscription) {
        let mut open: BTreeMap<Address, watch::Sender<()>> = BTreeMap::new();
        while let Some(event) = requests.next().await {
            match event {
                Event::Set(request) if !open.contains_key(request.address()) => {
                    let (sender, cancelled) = watch::channel(());
                    open.insert(request.address().clone(), sender);
                    let node = self.node.borrowed();
                    self.hand_over(Job { node, request, cancelled, has_ended: false });
                }
                Event::Removed { address, .. } => drop(open.remove(&address)),
                _ => {}
            }
        }
    }

    fn hand_over(&self, job: Job) {
        let server = self.node.driver.offers.lock().get(&self.offer).cloned();
        match server.map(|server| server.try_send(job)) {
            Some(Err(TrySendError::Full(job))) => job.fail("the server takes no more calls"),
            Some(Err(TrySendError::Closed(job))) => job.fail("the task is no longer offered"),
            Some(Ok(())) | None => {}
        }
    }
}

impl Drop for Dispatcher {
    /// Tells the server that the node has stopped.
    fn drop(&mut self) {
        let server = self.node.driver.offers.lock().remove(&self.offer);
        drop(server);
    }
}

/// The calls of one task. Dropping it withdraws the offer.
#[derive(Debug)]
#[must_use = "dropping a server withdraws its offer"]
pub struct TaskServer {
    node: Node,
    offer: Key,
    jobs: mpsc::Receiver<Job>,
    _guards: [Guard; 2],
}

impl TaskServer {
    /// The next call, or none once the node has stopped or a later offer has taken over. Cancel-safe.
    pub async fn next(&mut self) -> Option<Job> {
        self.jobs.recv().await
    }

    /// The next call, if one is waiting.
    pub fn try_next(&mut self) -> Option<Job> {
        self.jobs.try_recv().ok()
    }
}

impl Drop for TaskServer {
    fn drop(&mut self) {
        let was_taken_over = self.jobs.is_closed();
        if !was_taken_over {
            send(self.node.delete(&self.offer));
        }
    }
}

/// One call, as its server sees it. Dropped unfinished, it fails, or ends as cancelled if it was.
#[derive(Debug)]
#[must_use = "dropping a job fails it"]
pub struct Job {
    node: Node,
    request: Tuple,
    /// Closed when the request is gone.
    cancelled: watch::Receiver<()>,
    has_ended: bool,
}

impl Job {
    /// The caller's arguments as a `T`.
    pub fn arguments<T: DeserializeOwned>(&self) -> Result<T, ValueError> {
        self.request.decode()
    }

    /// The request's tuple, which also names the caller.
    pub fn request(&self) -> &Tuple {
        &self.request
    }

    /// Whether the caller has cancelled, or has left.
    pub fn is_cancelled(&self) -> bool {
        self.cancelled.has_changed().is_err()
    }

    /// Waits until the caller cancels or leaves. Cancel-safe.
    pub async fn cancelled(&self) {
        let _closed = self.cancelled.clone().changed().await;
    }

    /// Tells the caller how the work is going.
    pub fn progress(&self, progress: impl Serialize) {
        let progress = serde_json::to_value(progress).unwrap_or_default();
        send(self.node.set(self.status_key(), TaskState::Running { progress }));
    }

    /// Ends the call well.
    pub fn done(mut self, result: impl Serialize) {
        self.end(match serde_json::to_value(result) {
            Ok(result) => TaskState::Done { result },
            Err(cause) => TaskState::Failed { cause: format!("the result is not JSON: {cause}") },
        });
    }

    /// Ends the call badly, with a cause for a person to read.
    pub fn fail(mut self, cause: impl std::fmt::Display) {
        self.end(TaskState::Failed { cause: cause.to_string() });
    }

    /// Ends the call as cancelled, as when a newer one takes its place.
    pub fn cancel(mut self) {
        self.end(TaskState::Cancelled);
    }

    fn end(&mut self, state: TaskState) {
        if !std::mem::replace(&mut self.has_ended, true) {
            send(self.node.set(self.status_key(), state).ttl(FINAL_STATUS_TTL));
            send(self.node.delete(self.request.address()));
        }
    }

    fn status_key(&self) -> String {
        format!("{}status", self.request.key().as_str().trim_end_matches("request"))
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        let dropped = || TaskState::Failed { cause: "the server gave up the task".into() };
        self.end(if self.is_cancelled() { TaskState::Cancelled } else { dropped() });
    }
}
