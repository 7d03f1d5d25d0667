//! Kernel objects that a forked child must neither use nor drop.
//!
//! The child lacks the node's thread and its sockets, and may find its locks held.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, PoisonError};

use pyo3::prelude::*;

use crate::errors::{Failure, Fallible};

static FORKS: AtomicU32 = AtomicU32::new(0);

/// Called in the child after a fork.
#[pyfunction]
pub(crate) fn note_fork() {
    FORKS.fetch_add(1, Ordering::Relaxed);
}

/// A value that only the process which made it can use. A forked child leaks it.
pub(crate) struct ForkGuard<T> {
    value: Option<T>,
    forks: u32,
}

impl<T> ForkGuard<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { value: Some(value), forks: FORKS.load(Ordering::Relaxed) }
    }

    pub(crate) fn get(&self) -> Fallible<&T> {
        let advice =
            "this node belongs to the process that forked; make a new peis.Node in the child";
        let value = self.value.as_ref().filter(|_| self.forks == FORKS.load(Ordering::Relaxed));
        value.ok_or_else(|| Failure::new("Forked", advice))
    }
}

impl<T> Drop for ForkGuard<T> {
    fn drop(&mut self) {
        if self.forks != FORKS.load(Ordering::Relaxed) {
            std::mem::forget(self.value.take());
        }
    }
}

/// A guarded value that can be taken once.
pub(crate) struct TakeOnce<T>(ForkGuard<Mutex<Option<T>>>);

impl<T> TakeOnce<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(ForkGuard::new(Mutex::new(Some(value))))
    }

    /// `work` must not wait, or run Python.
    pub(crate) fn with<R>(&self, work: impl FnOnce(&mut Option<T>) -> R) -> Fallible<R> {
        Ok(work(&mut self.0.get()?.lock().unwrap_or_else(PoisonError::into_inner)))
    }

    pub(crate) fn take(&self) -> Fallible<Option<T>> {
        self.with(Option::take)
    }
}
