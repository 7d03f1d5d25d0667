//! Printing that neither panics on a closed pipe nor lets a value steer the terminal.

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::os::fd::AsFd;

pub(crate) use peis_console::note;
use peis_files::printable_lines;
use tokio::io::Interest;
use tokio::net::unix::pipe::Sender;

use crate::failure::{Failure, Outcome};

/// Prints a result to standard output, with control characters other than newlines spelled out.
pub(crate) fn print(result: impl Display) -> Outcome {
    print_bytes(printable_lines(&result.to_string()).as_bytes())
}

/// Prints a result as one line of JSON.
pub(crate) fn print_json(result: &impl serde::Serialize) -> Outcome {
    let mut line = serde_json::to_vec(result).map_err(Failure::operation)?;
    line.push(b'\n');
    print_bytes(&line)
}

/// Writes bytes to standard output as they are, at once.
pub(crate) fn print_bytes(bytes: &[u8]) -> Outcome {
    peis_console::write_output(bytes).map_err(|error| match error.kind() {
        ErrorKind::BrokenPipe => Failure::output_closed(),
        _ => Failure::operation(format_args!("cannot write the output: {error}")),
    })
}

/// Waits until whoever read standard output has gone, as `head` does. For a file, that is never.
pub(crate) async fn closed() -> Failure {
    let copy = io::stdout().as_fd().try_clone_to_owned();
    if let Ok(pipe) = copy.and_then(Sender::from_owned_fd_unchecked)
        && pipe.ready(Interest::ERROR).await.is_ok()
    {
        return Failure::output_closed();
    }
    std::future::pending().await
}
