//! The kernel's log, queued for a Python thread, as the kernel's own threads never touch Python.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Mutex, RwLock};

use peis_console::log::{self, Level, Line};
use pyo3::prelude::*;

/// Lines that may wait for Python. Further ones are dropped.
const QUEUE_LINES: usize = 256;

/// The lock is only ever tried: a forked child may find it held by a thread that it does not have.
static QUEUE: RwLock<Option<SyncSender<Line>>> = RwLock::new(None);

fn enqueue(line: Line) {
    if let Ok(queue) = QUEUE.try_read()
        && let Some(queue) = &*queue
    {
        let _full = queue.try_send(line);
    }
}

/// The lines from now on, each as a level of `logging` and a text. A process makes one.
#[pyclass(frozen, module = "peis._native")]
pub(crate) struct LogLines(Mutex<Receiver<Line>>);

#[pymethods]
impl LogLines {
    #[new]
    fn new() -> Self {
        let (sender, lines) = sync_channel(QUEUE_LINES);
        if let Ok(mut queue) = QUEUE.try_write() {
            // An earlier queue is that of the process which forked.
            std::mem::forget(queue.replace(sender));
        }
        log::start_with(enqueue);
        Self(Mutex::new(lines))
    }

    /// Waits for the next; None once the log is closed and all are read.
    fn next(&self, py: Python) -> Option<(u8, String)> {
        let line = py.detach(|| self.0.lock().ok()?.recv().ok())?;
        let level = match line.level {
            Level::ERROR => 40,
            Level::WARN => 30,
            Level::INFO => 20,
            _ => 10,
        };
        Some((level, line.text))
    }
}

#[pyfunction]
pub(crate) fn close_log() {
    if let Ok(mut queue) = QUEUE.try_write() {
        *queue = None;
    }
}
