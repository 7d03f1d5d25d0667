//! The error of every file reader. It names the file and the line, so that a user can find the
//! mistake.

use std::fmt;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// What is wrong with a file, and where. Displays as `path:line: cause`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FileError {
    path: PathBuf,
    line: Option<usize>,
    cause: String,
    pub(crate) may_pass: bool,
}

impl FileError {
    /// An error that concerns the file as a whole.
    pub fn new(path: impl Into<PathBuf>, cause: impl fmt::Display) -> Self {
        Self { path: path.into(), line: None, cause: abridged(cause.to_string()), may_pass: false }
    }

    /// The system refused an operation. `what` leads the message, as in "cannot be read".
    pub fn from_io(path: impl Into<PathBuf>, what: &str, cause: &io::Error) -> Self {
        use ErrorKind::*;
        let is_bad_path = matches!(
            cause.kind(),
            NotFound
                | PermissionDenied
                | NotADirectory
                | IsADirectory
                | AlreadyExists
                | InvalidFilename
                | InvalidInput
        );
        Self { may_pass: !is_bad_path, ..Self::new(path, format_args!("{what}: {cause}")) }
    }

    /// Whether the system is at fault and not the file, as with a full disk or a lack of
    /// descriptors, so that trying again may help.
    pub fn may_pass(&self) -> bool {
        self.may_pass
    }

    /// Narrows the error to a line, counted from 1.
    #[must_use]
    pub fn at_line(self, line: usize) -> Self {
        Self { line: Some(line), ..self }
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The line, counted from 1, if the error has one.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// What is wrong.
    pub fn cause(&self) -> &str {
        &self.cause
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        if let Some(line) = self.line {
            write!(f, ":{line}")?;
        }
        write!(f, ": {}", self.cause)
    }
}

impl std::error::Error for FileError {}

/// Cuts the middle out of a long cause, which may quote a line of any length.
fn abridged(mut cause: String) -> String {
    const KEPT_AT_EACH_END: usize = 400;
    if cause.len() > 2 * KEPT_AT_EACH_END {
        let [from, to] = [KEPT_AT_EACH_END, cause.len() - KEPT_AT_EACH_END];
        cause.replace_range(cause.floor_char_boundary(from)..cause.ceil_char_boundary(to), "…");
    }
    cause
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_cause_keeps_its_two_ends() {
        let error = FileError::new("f", format!("in `x{}` a word is missing", "é".repeat(9999)));
        assert!(error.cause().starts_with("in `xé") && error.cause().ends_with("is missing"));
        assert!(error.cause().len() < 810);
    }
}
