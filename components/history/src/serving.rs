//! Answers the task `read`, a page for each call.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use peis_kernel::{Error, Job, Node, TaskServer};
use tokio::sync::watch;
use tokio::task::{AbortHandle, JoinSet};

use crate::queue::Queue;
use crate::{Query, Store, reading};

pub(crate) const TASK: &str = "read";
pub(crate) const ABOUT: &str = "gives a page of one tuple's past values";

/// Calls that are worked on at once. Each has a thread and a connection.
const READERS: usize = 4;
/// How long a call waits for changes that are still on their way to the store.
const FLUSH: Duration = Duration::from_secs(2);
/// The kernel would hold each answer for 10 s, which in a long export is hundreds of pages.
/// A caller gets its answer even if that is deleted at once, so only the newest few stay.
const ANSWERS_HELD: usize = 4;

type Source = (Store, Option<Arc<Queue>>);

/// Serves until it is dropped.
pub(crate) struct Server {
    source: watch::Sender<Source>,
    task: AbortHandle,
}

impl Server {
    pub(crate) fn start(
        node: &Node,
        store: &Store,
        queue: Option<Arc<Queue>>,
    ) -> Result<Self, Error> {
        let (source, sources) = watch::channel((store.clone(), queue));
        let task = tokio::spawn(serve(node.clone(), node.offer(TASK, ABOUT)?, sources));
        Ok(Self { source, task: task.abort_handle() })
    }

    pub(crate) fn read_from(&self, store: &Store, queue: Option<Arc<Queue>>) {
        self.source.send_replace((store.clone(), queue));
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn serve(node: Node, mut calls: TaskServer, source: watch::Receiver<Source>) {
    let (mut readers, mut answers) = (JoinSet::new(), VecDeque::new());
    loop {
        tokio::select! {
            job = calls.next(), if readers.len() < READERS => {
                let Some(job) = job else { return };
                let (node, source) = (node.clone(), source.borrow().clone());
                let status = job.request().key().as_str().replace(".request", ".status");
                readers.spawn_blocking(move || {
                    answer(&node, job, &source);
                    status
                });
            }
            Some(status) = readers.join_next() => {
                answers.extend(status);
                if answers.len() > ANSWERS_HELD && let Some(oldest) = answers.pop_front() {
                    let _expired_already = node.delete(oldest).await;
                }
            }
        }
    }
}

fn answer(node: &Node, job: Job, (store, queue): &Source) {
    let query: Query = match job.arguments() {
        Ok(query) => query,
        Err(cause) => return job.fail(format_args!("bad request: {cause}")),
    };
    queue.iter().for_each(|queue| queue.flush(FLUSH));
    let now = crate::time::of(node.now());
    match reading::page(store, &query, now, &|| job.is_cancelled()) {
        Ok(page) => job.done(page),
        Err(cause) => job.fail(cause),
    }
}
