//! How a command fails, and the exit status that says so.

use std::fmt::Display;
use std::process::ExitCode;

use peis_files::FileError;

use crate::output;

/// How a command ended.
pub(crate) type Outcome<T = ()> = Result<T, Failure>;

/// A message for standard error, and an exit status.
#[derive(Debug)]
pub(crate) struct Failure {
    status: u8,
    message: String,
}

impl Failure {
    /// The operation failed: absent, refused, conflict, timed out, unreachable. Status 1.
    pub(crate) fn operation(cause: impl Display) -> Self {
        Self { status: 1, message: cause.to_string() }
    }

    /// Bad usage or a bad file. Status 2.
    pub(crate) fn usage(cause: impl Display) -> Self {
        Self { status: 2, message: cause.to_string() }
    }

    /// Whoever read the output has stopped reading, as `head` does. That is no fault.
    pub(crate) fn output_closed() -> Self {
        Self { status: 0, message: String::new() }
    }

    pub(crate) fn report(&self) -> ExitCode {
        if !self.message.is_empty() {
            output::note(format_args!("error: {}", self.message));
        }
        ExitCode::from(self.status)
    }
}

impl From<FileError> for Failure {
    fn from(error: FileError) -> Self {
        Self::usage(error)
    }
}
