//! A thread that watches a component's inputs, so that its status is right even while the
//! program is busy or asleep.

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Instant;

use peis_kernel::{Error, Event, Follow, Node, Stopped, Subscription, ValueError};
use peis_messages::PortType;
use tokio::runtime::{Builder, Handle};
use tokio::sync::oneshot;
use tokio::task::JoinSet;

use crate::status::{InputState, Status};
use crate::types::convert;
use crate::{Changes, Received, Waiter};

/// Dropping it ends the thread.
pub(crate) struct Monitor {
    status: Status,
    runtime: Handle,
    /// The task that follows each input. Dropping a set ends its task.
    followers: Mutex<BTreeMap<String, JoinSet<()>>>,
    /// The thread runs until the sender is dropped.
    thread: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Monitor {
    pub(crate) fn start(node: &Node, status: &Status) -> Result<Self, Error> {
        let failed = |cause| ValueError::new(format!("cannot watch the inputs: {cause}"));
        let links = node.watch("in.**")?;
        let ((keep_running, stop), (send_handle, handle)) =
            (oneshot::channel(), oneshot::channel());
        // Making the runtime on the caller's thread would leak memory if C had started that thread.
        let run = move || match Builder::new_current_thread().enable_time().build() {
            Ok(runtime) => {
                let _ = send_handle.send(Ok(runtime.handle().clone()));
                let _ = runtime.block_on(stop);
            }
            Err(cause) => drop(send_handle.send(Err(cause))),
        };
        let thread =
            thread::Builder::new().name("peis-inputs".into()).spawn(run).map_err(failed)?;
        let started = Waiter::wait(pin!(handle), None).and_then(Result::ok);
        let runtime = started.ok_or(Stopped::Left)?.map_err(failed)?;
        runtime.spawn(track_links(links, status.clone()));
        Ok(Self {
            status: status.clone(),
            runtime,
            followers: Mutex::default(),
            thread: Some((keep_running, thread)),
        })
    }

    /// Keeps the state of an input up to date, from its events.
    pub(crate) fn follow(&self, name: &str, events: Follow, port_type: Arc<PortType>) {
        let mut followers = self.followers.lock().unwrap_or_else(PoisonError::into_inner);
        // An earlier declaration's task ends first, so that it cannot have the last word.
        followers.remove(name);
        let work = track_input(name.into(), events, port_type, self.status.clone());
        followers.entry(name.into()).or_default().spawn_on(work, &self.runtime);
    }

    /// The first value of a stream, or none at the deadline. Nothing starts until it is polled.
    ///
    /// The wait runs on this thread, since a program's own threads have no timer.
    pub(crate) fn first_value(
        &self,
        mut changes: Changes,
        deadline: Instant,
    ) -> impl Future<Output = Result<Option<Received>, Error>> + use<> {
        let runtime = self.runtime.clone();
        let first = async move {
            loop {
                if let Some(received) = changes.next().await.ok_or(Stopped::Left)??.received() {
                    return Ok::<_, Error>(received);
                }
            }
        };
        let in_time = async move { tokio::time::timeout_at(deadline.into(), first).await.ok() };
        async move {
            let mut task = JoinSet::new();
            task.spawn_on(in_time, &runtime);
            task.join_next().await.and_then(Result::ok).ok_or(Stopped::Left)?.transpose()
        }
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        if let Some((keep_running, thread)) = self.thread.take() {
            drop(keep_running);
            let _has_reported_any_panic = thread.join();
        }
    }
}

async fn track_input(name: String, mut events: Follow, port_type: Arc<PortType>, status: Status) {
    let mut state = InputState::Absent;
    while let Some(event) = events.next().await {
        state = match event {
            Ok(Event::Set(tuple)) => match convert(tuple.value(), &port_type) {
                Ok(_) => InputState::Present,
                Err(mismatch) => InputState::WrongType(mismatch.to_string()),
            },
            Ok(Event::Removed { .. }) | Err(_) => InputState::Absent,
            Ok(_) => state,
        };
        status.set_input(&name, &state);
    }
}

async fn track_links(mut events: Subscription, status: Status) {
    while let Some(event) = events.next().await {
        match event {
            Event::Set(tuple) => status.set_link(tuple.address(), true),
            Event::Removed { address, .. } => status.set_link(&address, false),
            _ => {}
        }
    }
}
