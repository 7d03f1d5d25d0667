//! Holds changes back for a moment, so that a value can wait for its owner's description.
//!
//! A component writes its parameters before its description, and the two also reach the recorder
//! through different subscriptions. Without the wait, a map that is written only once could be
//! recorded as bytes that no viewer can show.

use std::collections::VecDeque;
use std::sync::Arc;

use peis_kernel::RunId;
use peis_messages::PortType;

use crate::declared_types::DeclaredTypes;
use crate::format::{Change, Effect};

/// How long a value waits for its type, in nanoseconds.
const LONGEST_WAIT: u64 = 100_000_000;
/// Past this many changes, or bytes of values, the oldest waits no longer.
const CHANGES: usize = 10_000;
const BYTES: usize = 32 << 20;

/// A change on its way to the file.
pub(crate) struct Heard {
    pub(crate) change: Change,
    /// When its owner made it, in nanoseconds since 1970.
    pub(crate) written: u64,
    pub(crate) typing: Typing,
}

/// What is known of a change's type.
pub(crate) enum Typing {
    Declared(Arc<PortType>),
    /// This run of the owner may yet declare it.
    Awaited(RunId),
    /// A removal has no type, and a meta tuple's pointer is not of its input's.
    Untyped,
}

impl Heard {
    pub(crate) fn declared_type(&self) -> Option<&Arc<PortType>> {
        if let Typing::Declared(port_type) = &self.typing { Some(port_type) } else { None }
    }

    fn look_up_type(&mut self, types: &DeclaredTypes) {
        if let Typing::Awaited(run) = self.typing
            && let Some(port_type) = types.get(&self.change.address, run)
        {
            self.typing = Typing::Declared(port_type);
        }
    }

    fn bytes(&self) -> usize {
        if let Effect::Set { value, .. } = &self.change.effect { value.bytes().len() } else { 0 }
    }
}

/// The changes that are not written yet, in the order in which they were heard.
#[derive(Default)]
pub(crate) struct Backlog {
    changes: VecDeque<Heard>,
    bytes: usize,
}

impl Backlog {
    /// The type is looked up at once, as the owner may have restarted by the time of writing.
    pub(crate) fn push(&mut self, mut heard: Heard, types: &DeclaredTypes) {
        heard.look_up_type(types);
        self.bytes += heard.bytes();
        self.changes.push_back(heard);
    }

    /// When the oldest change was heard.
    pub(crate) fn oldest_time(&self) -> Option<u64> {
        self.changes.front().map(|oldest| oldest.change.time)
    }

    /// The oldest change, unless it still waits at `now`, in nanoseconds since 1970.
    pub(crate) fn pop_ready(&mut self, types: &DeclaredTypes, now: u64) -> Option<Heard> {
        let is_full = self.changes.len() > CHANGES || self.bytes > BYTES;
        let ready = self.changes.pop_front_if(|oldest| {
            oldest.look_up_type(types);
            let has_waited = now.saturating_sub(oldest.change.time) >= LONGEST_WAIT;
            is_full || has_waited || !matches!(oldest.typing, Typing::Awaited(_))
        })?;
        self.bytes -= ready.bytes();
        Some(ready)
    }
}

#[cfg(test)]
mod tests {
    use peis_kernel::{Node, Value};
    use serde_json::json;

    use super::*;

    #[tokio::test]
    async fn a_value_waits_for_a_late_description_but_not_for_ever() {
        let folder = tempfile::tempdir().unwrap();
        let joining = Node::builder().name("a").runtime_dir(folder.path().join("run"));
        let node = joining.local_only().join().await.unwrap();
        let mut types = DeclaredTypes::watch(&node, &["a:level".parse().unwrap()]).unwrap();
        types.sync().await;
        let run = node.set("level", 1).await.unwrap().run();
        let mut backlog = Backlog::default();
        for address in ["a:level", "a:undeclared"] {
            let effect =
                Effect::Set { value: Value::json_or_text("1"), timestamp: None, ttl: None };
            let change = Change { time: 0, address: address.parse().unwrap(), effect };
            backlog.push(Heard { change, written: 0, typing: Typing::Awaited(run) }, &types);
        }
        assert!(backlog.pop_ready(&types, 1).is_none());

        let description = json!({ "outputs": [{ "name": "level", "type": "u8" }] });
        node.set("description", description).await.unwrap();
        types.catch_up();
        assert_eq!(backlog.pop_ready(&types, 1).unwrap().declared_type().unwrap().name(), "u8");
        assert!(backlog.pop_ready(&types, 1).is_none());
        assert!(backlog.pop_ready(&types, LONGEST_WAIT).unwrap().declared_type().is_none());
    }
}
