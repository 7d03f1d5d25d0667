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
use crate::held::Slot;

/// How often a wait looks for Ctrl-C.
const SIGNAL_CHECK: Duration = Duration::from_millis(50);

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
    let patience = timeout.map(|it| duration("timeout", it)).transpose()?;
    if let Poll::Ready(outcome) = work.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
        return Ok(outcome?);
    }
    let end = patience.map(|it| Instant::now() + it);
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
pub(crate) struct Operation(Slot<Work>);

impl Operation {
    pub(crate) fn new<T>(work: impl Future<Output = Fallible<T>> + Send + 'static) -> Self
    where
        T: for<'py> IntoPyObject<'py> + Send + 'static,
    {
        Self::of(async { work.await.map(answer) })
    }

    pub(crate) fn of(work: impl Future<Output = Fallible<Answer>> + Send + 'static) -> Self {
        Self(Slot::new(Box::pin(work)))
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

    /// The result in a tuple; or none, and the bell rings with the token when it is worth asking again.
    fn poll(&self, py: Python, bell: &Bell, token: u64) -> PyResult<Option<(Py<PyAny>,)>> {
        let (mut work, waker) =
            (self.work()?, Waker::from(Arc::new(Ringer(Arc::clone(&bell.wire), token))));
        match work.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(outcome) => Ok(Some((outcome?(py)?,))),
            Poll::Pending => Ok(self.0.with(|slot| *slot = Some(work)).map(|()| None)?),
        }
    }

    fn abandon(&self) {
        drop(self.0.take());
    }
}

struct Wire {
    rung: Mutex<Vec<u64>>,
    ends: (UnixStream, UnixStream),
}

struct Ringer(Arc<Wire>, u64);

impl Wake for Ringer {
    fn wake(self: Arc<Self>) {
        let mut rung = self.0.rung.lock().unwrap_or_else(PoisonError::into_inner);
        rung.push(self.1);
        if rung.len() == 1 {
            let _one_byte_always_fits = (&self.0.ends.1).write(&[0]);
        }
    }
}

/// Wakes an event loop: its descriptor becomes readable.
#[pyclass(frozen, module = "peis._native")]
pub(crate) struct Bell {
    wire: Arc<Wire>,
}

#[pymethods]
impl Bell {
    #[new]
    fn new() -> PyResult<Self> {
        let ends = UnixStream::pair()?;
        ends.0.set_nonblocking(true)?;
        Ok(Self { wire: Arc::new(Wire { rung: Mutex::default(), ends }) })
    }

    fn fileno(&self) -> RawFd {
        self.wire.ends.0.as_raw_fd()
    }

    /// The tokens that have rung since the last call.
    fn drain(&self) -> Vec<u64> {
        let mut rung = self.wire.rung.lock().unwrap_or_else(PoisonError::into_inner);
        let _empty_already = (&self.wire.ends.0).read(&mut [0; 8]);
        std::mem::take(&mut rung)
    }
}
