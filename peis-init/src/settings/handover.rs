//! Giving a component its settings before its first step: in its environment.
//!
//! Linux limits a variable to 128 KiB, which a learned map can pass. So `PEIS_SETTINGS` has the kept
//! values that fit, and all of them are in a file in memory, which needs no room on a disk.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;

use peis_kernel::Value;
use peis_messages::settings::{Change, HANDOVER, Handover, KEPT_BY};
use rustix::fs::{MemfdFlags, memfd_create};

use super::entry::kept_value;
use super::ledger::{SWITCH, Wanted};
use super::restoring::ComponentSettings;
use crate::check::{setting_json, settings_json};

/// Bytes that kept values may add to `PEIS_SETTINGS`.
const ROOM_IN_VARIABLE: usize = 32 << 10;

impl ComponentSettings {
    /// The variables for a new process, and the file that one of them names while it is open.
    pub(super) fn hand_over(&self) -> (Vec<(&'static str, OsString)>, Option<File>) {
        let ledger = self.ledger();
        let mut first_values = BTreeMap::<String, Value>::new();
        first_values.extend(ledger.file.clone().into_iter().filter(|(key, _)| key != SWITCH));
        let (component, loss) = (self.name.to_string(), ledger.loss.clone());
        let mut handover = Handover { component, loss, changes: BTreeMap::new() };
        let mut room = ROOM_IN_VARIABLE;
        for key in ledger.keys() {
            let Some(wanted) = ledger.wanted(&key) else { continue };
            let is_kept = ledger.kept.contains_key(&key) && !matches!(wanted, Wanted::FromFile(_));
            if !is_kept && wanted != Wanted::Stop(true) {
                continue;
            }
            let value = wanted.into_value();
            let size = |value: &Value| Some(key.len() + setting_json(value)?.to_string().len() + 4);
            match value.as_ref().map(|value| (value, size(value))) {
                Some((value, Some(size))) if size <= room => {
                    room -= size;
                    first_values.insert(key.clone(), value.clone());
                }
                Some(_) => {}
                None => drop(first_values.remove(&key)),
            }
            if is_kept {
                let [value, file] =
                    [value.as_ref(), ledger.file.get(&key)].map(|it| it.map(kept_value));
                handover.changes.insert(key, Change { value, file });
            }
        }
        let first_values = first_values.iter().map(|(key, value)| (key.clone(), value));
        let mut variables = vec![
            ("PEIS_SETTINGS", settings_json(first_values).into()),
            (KEPT_BY, self.node.name().as_str().into()),
        ];
        // Without the file, the rest is written once the component has joined.
        let is_needed = handover.loss.is_some() || !handover.changes.is_empty();
        let file = is_needed.then(|| in_memory(&handover).ok()).flatten();
        let path = |file: &File| format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd());
        variables.extend(file.as_ref().map(|file| (HANDOVER, path(file).into())));
        (variables, file)
    }
}

fn in_memory(handover: &Handover) -> io::Result<File> {
    let mut file = File::from(memfd_create("peis-settings", MemfdFlags::CLOEXEC)?);
    file.write_all(&serde_json::to_vec(handover)?)?;
    Ok(file)
}
