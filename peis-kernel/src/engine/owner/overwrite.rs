//! A shortcut for a node that gives one of its own tuples a new value; sensors do little else.
//!
//! It changes the tuple in place, and does what any write would. Where a rule could apply, or
//! anyone could need the old value, it declines.

use super::Owner;
use super::rules::is_kernels;
use crate::engine::client::Edit;
use crate::engine::transport::Transport;
use crate::model::MediaType;
use crate::wire::{Condition, Operation};
use crate::{Key, Version, limits};

impl Owner {
    pub(crate) fn overwrite(
        &mut self,
        net: &mut Transport,
        key: &Key,
        edit: &mut Edit,
    ) -> Option<Version> {
        let Edit {
            operation: Operation::Set(media_type),
            body,
            condition: Condition::Always,
            ttl: None,
            timestamp,
            leased: false,
            waits_for_readers,
            temporary,
        } = edit
        else {
            return None;
        };
        let is_special = is_kernels(key)
            || self.keeping.covers(key)
            || *media_type == MediaType::Meta
            || body.len() > limits::VALUE_BYTES
            || self.store.bytes() + body.len() > limits::NAMESPACE_BYTES
            || self.store.leases.contains_key(key)
            || self.feeds.need_old_values()
            || *waits_for_readers && self.is_backed_up(key);
        if is_special {
            return None;
        }
        let (now, time) = (net.now(), self.time(net.now()));
        let tuple = self.store.revise(key, body, |tuple| {
            tuple.value.media_type = media_type.clone();
            (tuple.written, tuple.time, tuple.timestamp) = (now, time, *timestamp);
            tuple.temporary = *temporary;
            if tuple.writer != self.name {
                tuple.writer = self.name.clone();
            }
        })?;
        self.feeds.publish_revision(net, tuple);
        Some(tuple.version())
    }
}
