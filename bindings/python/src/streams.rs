//! The streams that a program iterates over: events, jobs or proposals.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use peis_binding::{Changes, Jobs};
use peis_kernel::Handler;
use pyo3::prelude::*;
use tokio::sync::{Mutex, watch};

use crate::errors::Fallible;
use crate::fork::ForkGuard;
use crate::operation::{Answer, NONE, Operation, answer};
use crate::tasks::{Job, Proposal};
use crate::tuples::Event;

pub(crate) enum Source {
    Changes(Changes),
    Jobs(Jobs),
    Proposals(Handler),
}

impl Source {
    async fn next(&mut self) -> Fallible<Option<Answer>> {
        Ok(match self {
            Self::Changes(changes) => {
                changes.next().await.transpose()?.map(|change| answer(Event(change)))
            }
            Self::Jobs(server) => server.next().await.map(|job| answer(Job::new(job))),
            Self::Proposals(handler) => {
                handler.next().await.map(|write| answer(Proposal::new(write)))
            }
        })
    }
}

struct Shared {
    source: Mutex<Option<Source>>,
    is_closed: watch::Sender<bool>,
}

#[pyclass(frozen, module = "peis._native")]
pub(crate) struct Stream(ForkGuard<Arc<Shared>>);

impl Stream {
    pub(crate) fn new(source: Source) -> Self {
        Self(ForkGuard::new(Arc::new(Shared {
            source: Mutex::new(Some(source)),
            is_closed: watch::Sender::new(false),
        })))
    }
}

#[pymethods]
impl Stream {
    /// Gives the next item, or None at the end.
    fn next(&self) -> Fallible<Operation> {
        let shared = Arc::clone(self.0.get()?);
        Ok(Operation::of(async move {
            let (mut slot, mut closing) =
                (shared.source.lock().await, shared.is_closed.subscribe());
            let item = match slot.as_mut() {
                Some(source) => tokio::select! {
                    biased;
                    _ = closing.wait_for(|is_closed| *is_closed) => None,
                    item = source.next() => item?,
                },
                None => None,
            };
            // At the end the source is dropped, which ends its subscription or offer.
            slot.take_if(|_| item.is_none());
            Ok(item.unwrap_or_else(|| answer(NONE)))
        }))
    }

    /// The next item if one is waiting, and otherwise None.
    fn try_next(&self, py: Python) -> PyResult<Option<Py<PyAny>>> {
        let shared = self.0.get()?;
        let Ok(mut slot) = shared.source.try_lock() else { return Ok(None) };
        slot.take_if(|_| *shared.is_closed.borrow());
        let polled = slot
            .as_mut()
            .map(|source| pin!(source.next()).poll(&mut Context::from_waker(Waker::noop())));
        drop(slot);
        let Some(Poll::Ready(item)) = polled else { return Ok(None) };
        item?.map(|item| item(py)).transpose()
    }

    /// Ends it, also for whoever waits on it.
    fn close(&self) {
        if let Ok(shared) = self.0.get() {
            shared.is_closed.send_replace(true);
            drop(shared.source.try_lock().map(|mut slot| slot.take()));
        }
    }
}
