//! Calling a task.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;

use super::reports::{self, Listener, Unread};
use crate::{Address, Error, Event, IntoAddress, IntoValue, Lease, Node, RunId, TaskState, Value};

impl Node {
    /// Starts the task `server:name`. Awaiting this gives a [`Call`] once the server has the request.
    pub fn call(&self, task: impl IntoAddress, arguments: impl IntoValue) -> CallBuilder {
        let task = task.into_address(self.name()).map_err(Error::from);
        let draft = task.and_then(|task| Ok((task, arguments.into_value()?)));
        CallBuilder { node: self.borrowed(), draft, is_detached: false, wait: Duration::ZERO }
    }
}

/// A call of a task. Set its options, then `.await` it.
#[derive(Debug)]
#[must_use = "a call does nothing until it is awaited"]
pub struct CallBuilder {
    node: Node,
    draft: Result<(Address, Value), Error>,
    is_detached: bool,
    wait: Duration,
}

impl CallBuilder {
    /// Lets the task go on when the [`Call`] is dropped or this node leaves.
    pub fn detached(mut self) -> Self {
        self.is_detached = true;
        self
    }

    /// Waits up to this long for the server to offer the task.
    pub fn wait(mut self, patience: Duration) -> Self {
        self.wait = patience;
        self
    }

    async fn start(self) -> Result<Call, Error> {
        let (node, (task, arguments)) = (self.node, self.draft?);
        let name = task.key.as_str().strip_prefix("task.").unwrap_or(task.key.as_str());
        let offer: Address = format!("{}:task.{name}", task.owner).parse()?;
        let id = &RunId::random().0.simple().to_string()[..12];
        let request: Address = format!("{offer}.{id}.request").parse()?;

        let status: Address = format!("{offer}.{id}.status").parse()?;

        let server = match node.get(&offer).wait(self.wait).await {
            Err(Error::NotFound(_)) => return Err(Error::NoSuchTask(task)),
            found => found?.version().run(),
        };
        let mut presence = node.watch(format!("{}:kernel.run", task.owner))?;
        let mut statuses = node.watch_every(&status)?;
        match (presence.next().await, statuses.next().await) {
            (Some(Event::Refused { owner }), _) | (_, Some(Event::Refused { owner })) => {
                return Err(Error::Overloaded(owner));
            }
            (Some(Event::Synced), _) => return Err(Error::OwnerAbsent(task.owner)),
            _ => {}
        }
        let (version, lease) = match self.is_detached {
            true => (node.set(&request, arguments).await?, None),
            false => {
                node.lease(&request, arguments).await.map(|lease| (lease.version(), Some(lease)))?
            }
        };
        let ended = (version.run() != server).then(|| reports::left(&task.owner));
        let unread = Arc::<Unread>::default();
        let listener = Listener {
            node: node.borrowed(),
            request: request.clone(),
            status,
            statuses,
            presence,
        };
        let listening = node.driver.spawn(listener.run(unread.clone()));
        Ok(Call { node, task, request, unread, listening, _lease: lease, ended })
    }
}

impl IntoFuture for CallBuilder {
    type Output = Result<Call, Error>;
    type IntoFuture = Pin<Box<dyn Future<Output = Self::Output> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.start())
    }
}

/// A task under way. Dropping it cancels the task, unless it was detached.
#[derive(Debug)]
#[must_use = "dropping a call cancels it"]
pub struct Call {
    node: Node,
    task: Address,
    request: Address,
    unread: Arc<Unread>,
    listening: JoinSet<TaskState>,
    _lease: Option<Lease>,
    ended: Option<TaskState>,
}

impl Call {
    /// The tuple that holds the request. Deleting it cancels the task.
    pub fn request(&self) -> &Address {
        &self.request
    }

    /// Waits for the next report. Once the task has ended, it gives that state, however much later
    /// it is asked. Cancel-safe.
    pub async fn next(&mut self) -> TaskState {
        loop {
            if let Some(state) = self.unread.pop().or_else(|| self.ended.clone()) {
                return state;
            }
            tokio::select! {
                () = self.unread.arrival.notified() => {}
                end = self.listening.join_next() => {
                    // The listener gives no state only if the node's runtime has shut down.
                    let stopped = || TaskState::Failed { cause: self.node.stop_error().to_string() };
                    self.ended = Some(end.and_then(Result::ok).unwrap_or_else(stopped));
                }
            }
        }
    }

    /// Waits for the end, and gives the task's result.
    pub async fn result(mut self) -> Result<serde_json::Value, Error> {
        loop {
            match self.next().await {
                TaskState::Running { .. } => {}
                TaskState::Done { result } => return Ok(result),
                TaskState::Failed { cause } => {
                    return Err(Error::TaskFailed { task: self.task, cause });
                }
                TaskState::Cancelled => return Err(Error::TaskCancelled(self.task)),
            }
        }
    }

    /// Asks the server to stop. [`Self::next`] then tells how the task ended.
    pub async fn cancel(&self) -> Result<(), Error> {
        match self.node.delete(&self.request).await {
            Ok(_) | Err(Error::NotFound(_)) => Ok(()),
            Err(error) => Err(error),
        }
    }
}
