//! The engine's methods for the thread that writes kept tuples to disk.

use std::path::Path;

use super::Engine;
use super::lifecycle::Phase;
use super::owner::{DiskFault, Rows};
use crate::model::KeyPattern;
use crate::{Key, Tuple, Value};

pub(crate) const DAMAGED_STORE: &str = "kernel.damaged-store";

/// What that thread should do next.
pub(crate) enum DiskWork {
    /// Write these in one transaction, sync them, and call [`Engine::group_written`].
    Write(Rows),
    /// Wait for [`Signal::Disk`](super::output::Signal::Disk).
    Wait,
    /// Close the store, and call [`Engine::store_closed`].
    Close,
}

impl Engine {
    /// Says, before joining, which keys are kept, and what the store holds.
    pub(crate) fn keep(&mut self, patterns: &[KeyPattern], kept: Vec<Tuple>) {
        self.has_open_store = true;
        self.owner.keep(&mut self.net, patterns, kept);
    }

    pub(crate) fn describe_damaged_store(&mut self, folder: &Path) {
        if let (Ok(key), Ok(folder)) =
            (DAMAGED_STORE.parse(), Value::json(&folder.to_string_lossy()))
        {
            self.owner.describe(&mut self.net, key, folder);
        }
    }

    pub(crate) fn own_tuple(&self, key: &Key) -> Option<&Tuple> {
        self.owner.get(key)
    }

    pub(crate) fn next_disk_work(&mut self) -> DiskWork {
        let is_ending = matches!(self.phase, Phase::Closing { .. } | Phase::Stopped(_));
        if !is_ending {
            self.owner.open_group(&mut self.net);
            // The node's own further writes wait on the client's side, and get in by this.
            self.settle();
        }
        match self.owner.close_group(self.net.now()) {
            Some(rows) => DiskWork::Write(rows),
            None if is_ending => DiskWork::Close,
            None => DiskWork::Wait,
        }
    }

    pub(crate) fn group_written(&mut self, written: Result<(), DiskFault>) {
        self.owner.end_group(&mut self.net, written);
    }

    pub(crate) fn store_closed(&mut self) {
        self.has_open_store = false;
    }
}
