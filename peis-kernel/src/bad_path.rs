//! Telling a wrong path, which stays wrong, from a fault of the system that may pass.

use std::io;

/// Whether the path is at fault, and not the state of the system. A missing one is left to the
/// caller: a runtime directory can be deleted at any moment, and is made again.
pub(crate) fn is_bad_path(cause: &io::Error) -> bool {
    use io::ErrorKind::*;
    matches!(
        cause.kind(),
        PermissionDenied
            | NotADirectory
            | IsADirectory
            | AlreadyExists
            | InvalidFilename
            | InvalidInput
    )
}
