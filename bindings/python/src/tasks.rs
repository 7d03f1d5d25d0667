//! The objects that a program keeps and answers later: jobs, proposals, calls and leases.

use std::sync::Arc;

use peis_kernel::{self as kernel, TaskState};
use pyo3::prelude::*;
use tokio::sync::Mutex;

use crate::errors::Fallible;
use crate::fork::{ForkGuard, TakeOnce};
use crate::operation::{NONE, Operation};
use crate::tuples::{Tuple, decode, to_json};

/// One call of a task, as its server sees it. If it is dropped unfinished, the call fails.
#[pyclass(frozen, module = "peis")]
pub(crate) struct Job {
    job: TakeOnce<kernel::Job>,
    request: kernel::Tuple,
}

impl Job {
    pub(crate) fn new(job: kernel::Job) -> Self {
        Self { request: job.request().clone(), job: TakeOnce::new(job) }
    }
}

#[pymethods]
impl Job {
    /// The caller's arguments.
    #[getter]
    fn arguments<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        decode(py, self.request.value())
    }

    /// The request's tuple, whose writer is the caller.
    #[getter]
    fn request(&self) -> Tuple {
        self.request.clone().into()
    }

    /// Whether the caller has cancelled or left. Long work looks at this often.
    #[getter]
    fn cancelled(&self) -> Fallible<bool> {
        self.job.with(|job| job.as_ref().is_some_and(kernel::Job::is_cancelled))
    }

    /// Tells the caller how the work is going.
    fn progress(&self, progress: &Bound<PyAny>) -> PyResult<()> {
        let progress = to_json(progress)?;
        Ok(self.job.with(|job| job.iter().for_each(|job| job.progress(&progress)))?)
    }

    /// Ends the call well, unless it was cancelled. A job ends once; later ends do nothing.
    #[pyo3(signature = (result=None))]
    fn done(&self, result: Option<&Bound<PyAny>>) -> PyResult<()> {
        let result = result.map(to_json).transpose()?;
        if let Some(job) = self.job.take()?.filter(|job| !job.is_cancelled()) {
            job.done(&result);
        }
        Ok(())
    }

    /// Ends the call badly, with a cause for a person to read.
    fn fail(&self, cause: &str) -> Fallible<()> {
        if let Some(job) = self.job.take()? {
            job.fail(cause);
        }
        Ok(())
    }
}

/// Another node's write, which waits for a verdict. If it is dropped, the write is refused.
#[pyclass(frozen, module = "peis")]
pub(crate) struct Proposal {
    proposal: TakeOnce<kernel::Proposal>,
    /// The key to be written.
    #[pyo3(get)]
    key: String,
    /// The node that writes.
    #[pyo3(get)]
    writer: String,
    value: Option<kernel::Value>,
}

impl Proposal {
    pub(crate) fn new(proposal: kernel::Proposal) -> Self {
        Self {
            key: proposal.key().to_string(),
            writer: proposal.writer().to_string(),
            value: proposal.value().cloned(),
            proposal: TakeOnce::new(proposal),
        }
    }
}

#[pymethods]
impl Proposal {
    /// What the tuple would hold; None if it would be removed.
    #[getter]
    fn value<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.value.as_ref().map(|it| decode(py, it)).transpose()
    }

    /// Lets the write proceed. False if its deadline has passed.
    fn accept(&self) -> Fallible<bool> {
        Ok(self.proposal.take()?.is_some_and(kernel::Proposal::accept))
    }

    /// Refuses the write. The writer gets the reason.
    fn refuse(&self, reason: &str) -> Fallible<()> {
        if let Some(proposal) = self.proposal.take()? {
            proposal.refuse(reason);
        }
        Ok(())
    }
}

#[pyclass(frozen, module = "peis._native")]
pub(crate) struct Call {
    call: ForkGuard<Arc<Mutex<kernel::Call>>>,
    node: ForkGuard<kernel::Node>,
    request: kernel::Address,
}

impl Call {
    pub(crate) fn new(node: kernel::Node, call: kernel::Call) -> Self {
        Self {
            request: call.request().clone(),
            node: ForkGuard::new(node),
            call: ForkGuard::new(Arc::new(Mutex::new(call))),
        }
    }
}

#[pymethods]
impl Call {
    /// Gives the next state, as JSON.
    fn next(&self) -> Fallible<Operation> {
        let call = Arc::clone(self.call.get()?);
        Ok(Operation::new(async move {
            let state: TaskState = call.lock().await.next().await;
            Ok(serde_json::json!(state).to_string())
        }))
    }

    /// It does not lock the call, on which another thread may be waiting.
    fn cancel(&self) -> Fallible<()> {
        drop(self.node.get()?.delete(&self.request).into_future());
        Ok(())
    }
}

#[pyclass(frozen, module = "peis._native")]
pub(crate) struct Lease {
    lease: TakeOnce<Arc<Mutex<kernel::Lease>>>,
    released: tokio::sync::watch::Sender<bool>,
    #[pyo3(get)]
    version: String,
}

impl Lease {
    pub(crate) fn new(lease: kernel::Lease) -> Self {
        let released = tokio::sync::watch::Sender::new(false);
        Self {
            version: lease.version().to_string(),
            released,
            lease: TakeOnce::new(Arc::new(Mutex::new(lease))),
        }
    }
}

#[pymethods]
impl Lease {
    /// Ends when the lease is lost or released.
    fn lost(&self) -> Fallible<Operation> {
        let (lease, mut released) = (self.lease.with(|it| it.clone())?, self.released.subscribe());
        Ok(Operation::new(async move {
            if let Some(lease) = lease {
                tokio::select! {
                    () = async { lease.lock().await.lost().await } => {}
                    _ = released.wait_for(|is_released| *is_released) => {}
                }
            }
            Ok(NONE)
        }))
    }

    fn release(&self) {
        if self.lease.take().is_ok() {
            self.released.send_replace(true);
        }
    }
}
