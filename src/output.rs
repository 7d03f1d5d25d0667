//! Printing that neither panics on a closed pipe nor lets a value steer the terminal.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::os::fd::AsFd;

use peis_files::printable;
use tokio::io::Interest;
use tokio::net::unix::pipe::Sender;

use crate::failure::{Failure, Outcome};

/// Prints a result to standard output, with control characters other than newlines spelled out.
pub(crate) fn print(result: impl Display) -> Outcome {
    print_bytes(harmless_lines(result).as_bytes())
}

/// Prints a result as one line of JSON.
pub(crate) fn print_json(result: &impl serde::Serialize) -> Outcome {
    let mut line = serde_json::to_vec(result).map_err(Failure::operation)?;
    line.push(b'\n');
    print_bytes(&line)
}

/// Writes bytes to standard output as they are, and flushes them.
pub(crate) fn print_bytes(bytes: &[u8]) -> Outcome {
    let mut out = io::stdout().lock();
    out.write_all(bytes).and_then(|()| out.flush()).map_err(|error| match error.kind() {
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

/// Prints a message or progress to standard error.
pub(crate) fn note(message: impl Display) {
    let _ = io::stderr().write_all(harmless_lines(message).as_bytes());
}

fn harmless_lines(text: impl Display) -> String {
    let text = text.to_string();
    let text = text.strip_suffix('\n').unwrap_or(&text);
    text.split('\n').map(|line| printable(line) + "\n").collect()
}
