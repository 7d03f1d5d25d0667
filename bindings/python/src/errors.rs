//! The kernel's errors as the exceptions of `peis.errors`.

use peis_kernel::{Error, JoinError};
use pyo3::prelude::*;
use pyo3::types::PyType;

/// An exception that can be made on any thread.
pub(crate) struct Failure {
    class: &'static str,
    message: String,
}

pub(crate) type Fallible<T> = Result<T, Failure>;

impl Failure {
    pub(crate) fn new(class: &'static str, message: impl ToString) -> Self {
        Self { class, message: message.to_string() }
    }
}

impl<E: Into<Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        let error = error.into();
        let class = match error {
            Error::OwnerAbsent(_) => "OwnerAbsent",
            Error::NotFound(_) => "NotFound",
            Error::NoOwner(_) => "NoOwner",
            Error::Refused { .. } => "Refused",
            Error::Conflict(_) => "Conflict",
            Error::OutcomeUnknown(_) => "OutcomeUnknown",
            Error::TimedOut(_) => "TimedOut",
            Error::Overloaded(_) => "Overloaded",
            Error::Cycle(_) => "Cycle",
            Error::TaskFailed { .. } => "TaskFailed",
            Error::TaskCancelled(_) => "TaskCancelled",
            Error::NoSuchTask(_) => "NoSuchTask",
            Error::Parse(_) | Error::Value(_) => "Invalid",
            Error::Stopped(_) => "Stopped",
            _ => "Error",
        };
        Self::new(class, error)
    }
}

pub(crate) fn join_failure(error: JoinError) -> Failure {
    Failure::new(
        if matches!(error, JoinError::NameTaken { .. }) { "NameTaken" } else { "JoinError" },
        error,
    )
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        Python::attach(|py| {
            let class = py
                .import("peis.errors")
                .and_then(|module| Ok(module.getattr(failure.class)?.cast_into::<PyType>()?));
            class.map_or_else(|error| error, |class| Self::from_type(class, failure.message))
        })
    }
}
