//! Copying a node's outputs to where its meta tuples `out.NAME` lead.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::task::JoinSet;

use crate::{Address, Error, Event, Node, Subscription, Tuple};

impl Node {
    /// Copies each tuple `NAME` of this node to where its meta tuple `out.NAME` leads, if it has one.
    ///
    /// A copy keeps the value's expiry and timestamp. It is removed when the tuple goes or the meta
    /// tuple leads elsewhere, unless another node has written over it. Like any value that was
    /// written, it outlives this node. Nothing is copied to a field.
    pub fn forward_outputs(&self) -> Result<Forwarding, Error> {
        let forwarder = Arc::new(Forwarder { node: self.borrowed(), copies: Mutex::default() });
        Ok(Forwarding { _task: self.driver.spawn(forwarder.follow_metas(self.watch("out.**")?)) })
    }
}

/// The copying that [`Node::forward_outputs`] began.
#[derive(Debug)]
#[must_use = "dropping it ends the copying"]
pub struct Forwarding {
    _task: JoinSet<()>,
}

struct Forwarder {
    node: Node,
    copies: Mutex<Copies>,
}

#[derive(Default)]
struct Copies {
    /// Where each meta tuple led when a value was last sent through it.
    targets: BTreeMap<Address, Address>,
    /// By target. One that is cut off keeps its copy, so a removal may have to wait for long.
    removals: BTreeMap<Address, JoinSet<()>>,
}

impl Forwarder {
    /// Each output has a task of its own, so that a slow target holds up no other.
    async fn follow_metas(self: Arc<Self>, mut metas: Subscription) {
        let mut copiers: BTreeMap<Address, JoinSet<()>> = BTreeMap::new();
        while let Some(event) = metas.next().await {
            let (meta, is_pointer) = match event {
                Event::Set(meta) => (meta.address().clone(), meta.value().target().is_some()),
                Event::Removed { address, .. } => (address, false),
                _ => continue,
            };
            if let Some(mut copier) = copiers.remove(&meta) {
                copier.shutdown().await;
            }
            if is_pointer {
                copiers.insert(meta.clone(), self.node.driver.spawn(self.clone().copy_all(meta)));
            } else {
                self.set_target(&meta, None);
            }
        }
    }

    async fn copy_all(self: Arc<Self>, meta: Address) {
        let Some(output) = meta.key.as_str().strip_prefix("out.") else { return };
        let Ok(mut values) = self.node.watch(output) else { return };
        let (mut had_value, mut was_refused) = (false, false);
        while let Some(event) = values.next().await {
            match event {
                Event::Set(tuple) => {
                    had_value = true;
                    self.copy(&meta, &tuple, &mut was_refused).await;
                }
                Event::Removed { .. } => self.set_target(&meta, None),
                Event::Synced if !had_value => self.set_target(&meta, None),
                _ => {}
            }
        }
    }

    async fn copy(&self, meta: &Address, tuple: &Tuple, was_refused: &mut bool) {
        let end = self.node.writable_end_of_chain(meta.clone()).await;
        // Once, and not for each value of a fast output.
        let is_refused = matches!(end, Err(Error::Refused { .. }));
        if !std::mem::replace(was_refused, is_refused)
            && let Err(refusal @ Error::Refused { .. }) = &end
        {
            tracing::warn!("cannot copy {}: {refusal}", tuple.address());
        }
        let target = end.ok().filter(|end| end != meta && end != tuple.address());
        self.set_target(meta, target.clone());
        let Some(target) = target else { return };
        let write = self.node.set(target, tuple.value().clone()).temporary();
        let write = tuple.timestamp().into_iter().fold(write, |write, at| write.timestamp(at));
        let write = tuple.expires_in().into_iter().fold(write, |write, ttl| write.ttl(ttl));
        if let Err(cause) = write.await {
            tracing::debug!("cannot copy {}: {cause}", tuple.address());
        }
    }

    /// Notes where an output's copy now belongs, and removes it from where it was.
    fn set_target(&self, meta: &Address, target: Option<Address>) {
        let mut copies = self.copies();
        let before = match &target {
            Some(target) => {
                copies.removals.remove(target);
                copies.targets.insert(meta.clone(), target.clone())
            }
            None => copies.targets.remove(meta),
        };
        if let Some(before) = before.filter(|before| Some(before) != target.as_ref()) {
            copies.removals.retain(|_, removal| removal.try_join_next().is_none());
            let removal = self.node.driver.spawn(remove_copy(self.node.borrowed(), before.clone()));
            copies.removals.insert(before, removal);
        }
    }

    fn copies(&self) -> MutexGuard<'_, Copies> {
        self.copies.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

async fn remove_copy(node: Node, target: Address) {
    while let Err(
        Error::OwnerAbsent(_) | Error::TimedOut(_) | Error::OutcomeUnknown(_) | Error::Conflict(_),
    ) = try_remove_copy(&node, &target).await
    {}
}

async fn try_remove_copy(node: &Node, target: &Address) -> Result<(), Error> {
    node.wait_for(target.owner.as_str()).await?;
    let found = node.get(target).await?;
    if found.writer() == node.name() {
        node.delete(target).if_version(found.version()).await?;
    }
    Ok(())
}
