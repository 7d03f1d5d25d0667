//! Calling a task.

use std::pin::Pin;
use std::time::Duration;

use crate::{
    Address, Error, Event, IntoAddress, IntoValue, Lease, Node, Removal, RunId, Subscription,
    TaskState, Value,
};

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

        let offers = node.watch(&offer)?;
        let server = match node.get(&offer).wait(self.wait).await {
            Err(Error::NotFound(_)) => return Err(Error::NoSuchTask(task)),
            found => found?.version().run(),
        };
        let mut statuses = node.watch_every(format!("{offer}.{id}.status"))?;
        if let Some(Event::Refused { owner }) = statuses.next().await {
            return Err(Error::Overloaded(owner));
        }
        let (version, lease) = match self.is_detached {
            true => (node.set(&request, arguments).await?, None),
            false => node.lease(&request, arguments).await.map(|it| (it.version(), Some(it)))?,
        };
        let mut call = Call { node, task, request, offers, statuses, _lease: lease, ended: None };
        if version.run() != server {
            call.ended = Some(call.server_gone(Removal::OwnerLeft));
        }
        Ok(call)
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
    offers: Subscription,
    statuses: Subscription,
    _lease: Option<Lease>,
    ended: Option<TaskState>,
}

impl Call {
    /// The tuple that holds the request. Deleting it cancels the task.
    pub fn request(&self) -> &Address {
        &self.request
    }

    /// Waits for the next report. Once the task has ended, it gives that state. Cancel-safe.
    pub async fn next(&mut self) -> TaskState {
        while self.ended.is_none() {
            let (event, is_status) = tokio::select! {
                biased;
                event = self.statuses.next() => (event, true),
                event = self.offers.next() => (event, false),
            };
            self.ended = match event {
                Some(Event::Set(status)) if is_status => match status.decode::<TaskState>() {
                    Ok(state) if state.is_final() => Some(state),
                    Ok(state) => return state,
                    Err(cause) => {
                        Some(TaskState::Failed { cause: format!("unreadable status: {cause}") })
                    }
                },
                // A server that withdraws its offer still ends its jobs, and says how.
                Some(Event::Removed { reason, .. })
                    if is_status || reason == Removal::OwnerLeft =>
                {
                    Some(self.server_gone(reason))
                }
                Some(_) => None,
                None => Some(TaskState::Failed { cause: self.node.stop_error().to_string() }),
            };
        }
        self.ended.clone().unwrap_or(TaskState::Cancelled)
    }

    fn server_gone(&self, reason: Removal) -> TaskState {
        let what = if reason == Removal::OwnerLeft { "left" } else { "dropped the task" };
        TaskState::Failed { cause: format!("{} {what}", self.task.owner) }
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
