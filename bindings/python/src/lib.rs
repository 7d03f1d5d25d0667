//! The native half of the Python package: the kernel's calls, as operations to wait for or to poll.
//!
//! No thread of the kernel ever touches Python, so the interpreter can end at any time.

mod errors;
mod fork;
mod log;
mod node;
mod operation;
mod options;
mod streams;
mod tasks;
mod tuples;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        fork::note_fork,
        log::{LogLines, close_log},
        node::{Node, join},
        operation::{Operation, Wakeups},
        streams::Stream,
        tasks::{Call, Job, Lease, Proposal},
        tuples::{Event, Tuple},
    };
}
