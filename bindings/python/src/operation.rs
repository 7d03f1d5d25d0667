//! One kernel future, for a thread to wait for or an event loop to poll.

use std::io::{Read, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use peis_binding::Waiter;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::errors::{Failure, Fallible};
use crate::fork::TakeOnce;

/// How often a wait looks for Ctrl-C.
const SIGNAL_CHECK: Duration = Duration::from_millis(50);

/// Becomes Python's `None`, which `()` does not: that is an empty tuple.
pub(crate) const NONE: Option<bool> = None;

/// A result that becomes a Python object later, on a thread that holds the interpreter's lock.
pub(crate) type Answer = Box<dyn FnOnce(Python) -> PyResult<Py<PyAny>> + Send>;
type Work = Pin<Box<dyn Future<Output = Fallible<Answer>> + Send>>;

pub(crate) fn answer(value: impl for<'py> IntoPyObject<'py> + Send + 'static) -> Answer {
    Box::new(|py| value.into_py_any(py))
}

pub(crate) fn duration(name: &str, seconds: f64) -> Fallible<Duration> {
    // A century is for ever, and still fits every clock.
    let capped = if seconds > 3e9 { 3e9 } else { seconds };
    Duration::try_from_secs_f64(capped).map_err(|_| {
        Failure::new("Invalid", format!("{name} must be seconds, 0 or more, not {seconds}"))
    })
}

/// Waits without the interpreter's lock.
pub(crate) fn block_on<T: Send>(
    py: Python,
    mut work: Pin<&mut (impl Future<Output = Fallible<T>> + Send + ?Sized)>,
    timeout: Option<f64>,
) -> PyResult<T> {
    let patience = timeout.map(|seconds| duration("timeout", seconds)).transpose()?;
    if let Poll::Ready(outcome) = work.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
        return Ok(outcome?);
    }
    let end = patience.map(|patience| Instant::now() + patience);
    loop {
        let pause = end.into_iter().fold(Instant::now() + SIGNAL_CHECK, Instant::min);
        if let Some(outcome) = py.detach(|| Waiter::wait(work.as_mut(), Some(pause))) {
            return Ok(outcome?);
        }
        py.check_signals()?;
        if end == Some(pause) {
            let cause = format!("nothing came within {} s", timeout.unwrap_or_default());
            return Err(Failure::new("TimedOut", cause).into());
        }
    }
}

#[pyclass(frozen, module = "peis._native")]
pub(crate) struct Operation(TakeOnce<Work>);

impl Operation {
    pub(crate) fn new<T>(work: impl Future<Output = Fallible<T>> + Send + 'static) -> Self
    where
        T: for<'py> IntoPyObject<'py> + Send + 'static,
    {
        Self::of(async { work.await.map(answer) })
    }

    pub(crate) fn of(work: impl Future<Output = Fallible<Answer>> + Send + 'static) -> Self {
        Self(TakeOnce::new(Box::pin(work)))
    }

    fn work(&self) -> Fallible<Work> {
        self.0.take()?.ok_or_else(|| Failure::new("Error", "the operation is over"))
    }
}

#[pymethods]
impl Operation {
    #[pyo3(signature = (timeout=None))]
    fn wait(&self, py: Python, timeout: Option<f64>) -> PyResult<Py<PyAny>> {
        block_on(py, self.work()?.as_mut(), timeout)?(py)
    }

    /// The result, in a tuple since it may be None. Until there is one, `wakeups` gets the token
    /// whenever it is worth asking again.
    fn poll(&self, py: Python, wakeups: &Wakeups, token: u64) -> PyResult<Option<(Py<PyAny>,)>> {
        let (mut work, waker) =
            (self.work()?, Waker::from(Arc::new(TokenWaker(Arc::clone(&wakeups.queue), token))));
        match work.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(outcome) => Ok(Some((outcome?(py)?,))),
            Poll::Pending => Ok(self.0.with(|slot| *slot = Some(work)).map(|()| None)?),
        }
    }

    fn abandon(&self) {
        drop(self.0.take());
    }
}

/// The tokens of operations to poll again, and a socket that is readable while there are any.
struct WakeupQueue {
    woken: Mutex<Vec<u64>>,
    ends: (UnixStream, UnixStream),
}

struct TokenWaker(Arc<WakeupQueue>, u64);

impl Wake for TokenWaker {
    fn wake(self: Arc<Self>) {
        let mut woken = self.0.woken.lock().unwrap_or_else(PoisonError::into_inner);
        woken.push(self.1);
        if woken.len() == 1 {
            let _one_byte_always_fits = (&self.0.ends.1).write(&[0]);
        }
    }
}

/// Wakes an event loop: its descriptor becomes readable.
#[pyclass(frozen, module = "peis._native")]
pub(crate) struct Wakeups {
    queue: Arc<WakeupQueue>,
}

#[pymethods]
impl Wakeups {
    #[new]
    fn new() -> PyResult<Self> {
        let ends = UnixStream::pair()?;
        ends.0.set_nonblocking(true)?;
        Ok(Self { queue: Arc::new(WakeupQueue { woken: Mutex::default(), ends }) })
    }

    fn fileno(&self) -> RawFd {
        self.queue.ends.0.as_raw_fd()
    }

    /// The tokens that were woken since the last call.
    fn drain(&self) -> Vec<u64> {
        let mut woken = self.queue.woken.lock().unwrap_or_else(PoisonError::into_inner);
        let _empty_already = (&self.queue.ends.0).read(&mut [0; 8]);
        std::mem::take(&mut woken)
    }
}
