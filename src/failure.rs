//! How a command fails, and the exit status that says so.

use std::fmt::Display;
use std::process::ExitCode;

use peis_files::FileError;
use peis_gateway::GatewayError;
use peis_init::InitError;
use peis_kernel::{Error, JoinError, KeyError, Stopped};
use peis_record::RecordError;
use peis_schema::HostError;
use tupleview::ViewError;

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

    /// Bad usage or a bad file. Status 2, after which no supervisor tries again.
    pub(crate) fn usage(cause: impl Display) -> Self {
        Self { status: 2, message: cause.to_string() }
    }

    /// Whoever read the output has stopped reading, as `head` does. That is no fault.
    pub(crate) fn output_closed() -> Self {
        Self { status: 0, message: String::new() }
    }

    /// Adds a line of help to a failed operation.
    pub(crate) fn with_hint(self, hint: &str) -> Self {
        if self.status == 1 {
            Self::operation(format_args!("{}\nhint: {hint}", self.message))
        } else {
            self
        }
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
        if error.may_pass() { Self::operation(error) } else { Self::usage(error) }
    }
}

impl From<KeyError> for Failure {
    fn from(error: KeyError) -> Self {
        JoinError::Key(error).into()
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Stopped(Stopped::AskedToQuit { .. }) => {
                Self { status: 0, message: String::new() }
            }
            Error::Parse(_) | Error::Value(_) => Self::usage(error),
            _ => Self::operation(error),
        }
    }
}

impl From<JoinError> for Failure {
    fn from(error: JoinError) -> Self {
        if error.is_bad_option() { Self::usage(error) } else { Self::operation(error) }
    }
}

impl From<HostError> for Failure {
    fn from(error: HostError) -> Self {
        match error {
            HostError::Setting { .. } => Self::usage(error),
            HostError::BadFile(error) => error.into(),
            HostError::Join(error) => error.into(),
            _ => Self::operation(error),
        }
    }
}

impl From<GatewayError> for Failure {
    fn from(error: GatewayError) -> Self {
        match error {
            GatewayError::Setting(_) => Self::usage(error),
            GatewayError::File(error) => error.into(),
            GatewayError::Kernel(error) => error.into(),
            _ => Self::operation(error),
        }
    }
}

impl From<InitError> for Failure {
    fn from(error: InitError) -> Self {
        Self { status: error.exit_status(), message: error.to_string() }
    }
}

impl From<RecordError> for Failure {
    fn from(error: RecordError) -> Self {
        match error {
            RecordError::File(error) => error.into(),
            RecordError::Join(error) => error.into(),
            _ => Self::operation(error),
        }
    }
}

impl From<ViewError> for Failure {
    fn from(error: ViewError) -> Self {
        Self { status: error.exit_status(), message: error.to_string() }
    }
}
