//! Taking a task's reports as they come, and keeping them for a caller that looks later.
//!
//! A final status expires at its server, and a subscription never delivers an expired value. So the
//! reports cannot be left in the subscription until the caller asks.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::Notify;

use crate::{Address, Error, Event, Name, Node, Removal, Subscription, TaskState, limits};

/// The reports of progress that the caller has not read. Past the limits, the oldest go.
#[derive(Debug, Default)]
pub(super) struct Unread {
    queue: Mutex<Queue>,
    pub(super) arrival: Notify,
}

#[derive(Debug, Default)]
struct Queue {
    /// Each with its size in bytes.
    reports: VecDeque<(TaskState, usize)>,
    bytes: usize,
}

impl Queue {
    fn pop(&mut self) -> Option<TaskState> {
        let (report, bytes) = self.reports.pop_front()?;
        self.bytes -= bytes;
        Some(report)
    }
}

impl Unread {
    pub(super) fn pop(&self) -> Option<TaskState> {
        self.queue().pop()
    }

    fn push(&self, report: TaskState, bytes: usize) {
        let mut queue = self.queue();
        queue.reports.push_back((report, bytes));
        queue.bytes += bytes;
        while queue.reports.len() > limits::QUEUED_CHANGES || queue.bytes > limits::QUEUED_BYTES {
            queue.pop();
        }
        self.arrival.notify_one();
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Listens to the server of one call.
pub(super) struct Listener {
    pub(super) node: Node,
    pub(super) request: Address,
    pub(super) status: Address,
    pub(super) statuses: Subscription,
    /// A tuple that the server has for as long as it is present.
    pub(super) presence: Subscription,
}

impl Listener {
    /// Gives the final state.
    pub(super) async fn run(mut self, unread: Arc<Unread>) -> TaskState {
        let server = self.request.owner.clone();
        loop {
            let (event, is_status) = tokio::select! {
                biased;
                event = self.statuses.next() => (event, true),
                event = self.presence.next() => (event, false),
            };
            let cause = match event {
                Some(Event::Set(status)) if is_status => match status.decode::<TaskState>() {
                    Ok(state) if state.is_final() => return state,
                    Ok(state) => {
                        unread.push(state, status.value().bytes().len());
                        continue;
                    }
                    Err(cause) => format!("unreadable status: {cause}"),
                },
                Some(Event::Removed { reason: Removal::OwnerLeft, .. }) => return left(&server),
                Some(Event::Removed { reason: Removal::Expired, .. }) => return missed(&server),
                Some(Event::Removed { .. }) => format!("{server} dropped the task"),
                Some(Event::Lagged { .. }) if self.is_forgotten().await => return missed(&server),
                Some(_) => continue,
                None => self.node.stop_error().to_string(),
            };
            return TaskState::Failed { cause };
        }
    }

    /// Whether the server has no trace of the call. It writes the status before it drops the request.
    async fn is_forgotten(&self) -> bool {
        matches!(self.node.get(&self.request).await, Err(Error::NotFound(_)))
            && matches!(self.node.get(&self.status).await, Err(Error::NotFound(_)))
    }
}

pub(super) fn left(server: &Name) -> TaskState {
    TaskState::Failed { cause: format!("{server} left") }
}

fn missed(server: &Name) -> TaskState {
    let cause =
        format!("this node lost touch with {server} during the task, and its outcome is unknown");
    TaskState::Failed { cause }
}
