//! Why an operation failed, a node could not join, or a node stopped.

use std::io;
use std::path::PathBuf;

use crate::bad_path::is_bad_path;
use crate::{Address, KeyError, Name, ParseError, ValueError};

/// Why a read or write failed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The owner is not in the ecology, or does not answer. A write was never sent.
    #[error("{0} is absent")]
    OwnerAbsent(Name),
    /// The owner has no such tuple, or the tuple lacks the field that was asked for.
    #[error("{0} does not exist")]
    NotFound(Address),
    /// No node has the key that a `*:key` pointer names.
    #[error("no node has the key {0}")]
    NoOwner(crate::Key),
    /// The owner said no. Nothing was written.
    #[error("the write to {address} was refused: {reason}")]
    Refused {
        /// The tuple.
        address: Address,
        /// The owner's words.
        reason: String,
    },
    /// The write's condition on the version, or on absence, did not hold. Nothing was written.
    #[error("conflict: {0} is not as the write's condition expects")]
    Conflict(Address),
    /// No answer came. The write may have landed, but cannot land after its deadline.
    #[error("no answer in time: the outcome of the write to {0} is unknown")]
    OutcomeUnknown(Address),
    /// A read got no answer in time.
    #[error("timed out reading {0}")]
    TimedOut(Address),
    /// The owner has reached its limit of subscriptions.
    #[error("{0} serves as many subscriptions as it can")]
    Overloaded(Name),
    /// Meta tuples point in a circle, or form too long a chain.
    #[error("the meta tuples from {0} form a cycle, or a chain more than 8 deep")]
    Cycle(Address),
    /// A task did not end well.
    #[error("{task} failed: {cause}")]
    TaskFailed {
        /// The task, as it was called.
        task: Address,
        /// The server's words, or that it left.
        cause: String,
    },
    /// A task was cancelled.
    #[error("{0} was cancelled")]
    TaskCancelled(Address),
    /// The node is present, but offers no such task.
    #[error("{} offers no task {}", .0.owner, .0.key)]
    NoSuchTask(Address),
    /// A name, address or pattern is malformed.
    #[error(transparent)]
    Parse(#[from] ParseError),
    /// A value could not be encoded or decoded.
    #[error(transparent)]
    Value(#[from] ValueError),
    /// This node is no longer in the ecology.
    #[error(transparent)]
    Stopped(#[from] Stopped),
}

/// Why a node is no longer in the ecology.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Stopped {
    /// It left, or was dropped.
    #[error("the node has left the ecology")]
    Left,
    /// Someone wrote to its `kernel.do-quit`.
    #[error("{by} asked the node to quit")]
    AskedToQuit {
        /// The writer.
        by: Name,
    },
    /// Another node has the same name, and the better claim to it.
    #[error("the name {name} is taken by {holder}")]
    NameTaken {
        /// The name.
        name: Name,
        /// The process and host that have it.
        holder: String,
    },
}

/// Why a node could not join.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum JoinError {
    /// A live node has this name.
    #[error("the name {name} is taken by {holder}")]
    NameTaken {
        /// The name.
        name: Name,
        /// The process and host that have it.
        holder: String,
    },
    /// The name of the node or of the ecology is malformed.
    #[error(transparent)]
    Parse(#[from] ParseError),
    /// The directory where this host's nodes meet cannot be used.
    #[error("cannot use the runtime directory {}: {cause}", path.display())]
    RuntimeDir {
        /// The directory.
        path: PathBuf,
        /// What is wrong with it.
        cause: io::Error,
    },
    /// The store of kept tuples cannot be opened, is in use, or is of a newer version.
    #[error("cannot use the store {}: {cause}", path.display())]
    Store {
        /// The store's folder.
        path: PathBuf,
        /// What is wrong with it.
        cause: io::Error,
    },
    /// The node is to keep tuples, but is a leaf or has a name that no later run would have.
    #[error("a node that keeps tuples needs a name of its own, to find them again")]
    NoLastingName,
    /// The ecology key cannot be read.
    #[error(transparent)]
    Key(#[from] KeyError),
    /// The node was asked to use the network, which it does only with a key.
    #[error(
        "other hosts can be reached only with an ecology key: run `peis key new`, and copy the file to each host"
    )]
    NoKey,
    /// An address to listen on or to dial is malformed.
    #[error(
        "{0:?} is not an address: write it as HOST:PORT, like robot.local:7447, 192.168.1.5:7447 or [fd00::5]:7447"
    )]
    Address(String),
    /// The QUIC socket cannot be opened.
    #[error("cannot listen on {address}: {cause}")]
    Listen {
        /// The address, as given.
        address: String,
        /// What is wrong with it.
        cause: io::Error,
    },
    /// The node's own thread could not be started.
    #[error("cannot start the node's thread: {0}")]
    Thread(io::Error),
    /// The process, or the system, can open too few files.
    #[error(transparent)]
    OpenFiles(io::Error),
    /// The node was stopped before it had joined.
    #[error(transparent)]
    Stopped(Stopped),
}

impl JoinError {
    /// Whether an option or a file is at fault, so that trying again cannot help.
    /// A fault that may pass, such as a full disk or a lack of descriptors, is not.
    pub fn is_bad_option(&self) -> bool {
        match self {
            Self::Parse(_) | Self::NoKey | Self::NoLastingName | Self::Address(_) => true,
            Self::Store { cause, .. } => {
                is_bad_path(cause) || cause.kind() == io::ErrorKind::Unsupported
            }
            Self::RuntimeDir { cause, .. } => is_bad_path(cause),
            Self::Key(error) => !error.may_pass(),
            _ => false,
        }
    }
}

impl From<Stopped> for JoinError {
    fn from(stopped: Stopped) -> Self {
        match stopped {
            Stopped::NameTaken { name, holder } => Self::NameTaken { name, holder },
            other => Self::Stopped(other),
        }
    }
}
