//! Giving a running component its settings, whatever its language: by writing its tuples.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use peis_kernel::{Error, Name, Node, Tuple, Value};
use peis_messages::settings::command_prefix;

use super::entry::{boolean, is_same};
use super::ledger::{Ledger, Wanted};

/// How often a write is tried while others keep writing the tuple, and the pause in between.
const TRIES: u32 = 50;
const PAUSE: Duration = Duration::from_millis(10);

/// A component's ledger, shared with the tasks that write to the component.
#[derive(Clone)]
pub(crate) struct ComponentSettings {
    pub(super) name: Name,
    pub(super) node: Node,
    ledger: Arc<Mutex<Ledger>>,
}

/// What to do with a tuple that someone else has written.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Others {
    /// Their write is newer than what the supervisor knows.
    Win,
    Lose,
}

impl ComponentSettings {
    pub(super) fn new(node: &Node, name: Name, ledger: Ledger) -> Self {
        Self { name, node: node.clone(), ledger: Arc::new(ledger.into()) }
    }

    pub(crate) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether a value comes from the component: it wrote that, a command that it ran did, or it
    /// brought that back from a store of its own.
    pub(super) fn is_own(&self, tuple: &Tuple) -> bool {
        *tuple.writer() == self.name
            || tuple.writer().as_str().starts_with(&command_prefix(self.name.as_str()))
            || self.ledger().started_at.is_some_and(|at| tuple.age() > at.elapsed())
    }

    /// Writes what this run has not had yet. `written` has, for each key that it has had, the file's
    /// value at that time. `may_refuse` names the file's settings that the component can do without.
    pub(crate) async fn set_up(
        &self,
        written: &mut BTreeMap<String, Option<Value>>,
        may_refuse: impl Fn(&str) -> bool,
    ) -> Result<(), Error> {
        let is_reload = !written.is_empty();
        let keys = self.ledger().keys();
        for key in keys {
            let in_file = self.ledger().file.get(&key).cloned();
            if written.get(&key) == Some(&in_file) || is_reload && in_file.is_none() {
                continue;
            }
            let others = if is_reload { Others::Lose } else { Others::Win };
            match self.restore(&key, others).await {
                Err(Error::Refused { .. }) if may_refuse(&key) => {}
                outcome => outcome?,
            }
            written.insert(key, in_file);
        }
        Ok(())
    }

    /// Makes a tuple hold what is wanted. It fails with a refusal only for a value of the file.
    pub(super) async fn restore(&self, key: &str, others: Others) -> Result<(), Error> {
        loop {
            let Some(wanted) = self.ledger().wanted(key) else { return Ok(()) };
            let outcome = match &wanted {
                // That would lift a stop that has just been set.
                Wanted::Stop(false) => {
                    let write = self.node.set(format!("{}:{key}", self.name), false);
                    let _has_a_value = write.if_absent().await;
                    Ok(())
                }
                Wanted::Stop(true) => self.put(key, Some(boolean(true)), Others::Lose).await,
                other => self.put(key, other.clone().into_value(), others).await,
            };
            let mut ledger = self.ledger();
            match (outcome, wanted) {
                (Err(Error::Refused { reason, .. }), Wanted::Kept(_)) => {
                    ledger.leave_unused(key, &format!("the component refuses it: {reason}"));
                }
                // It may be a stop that is on because of the loss, and is not described yet.
                (Err(Error::Refused { .. }), Wanted::FromFile(value))
                    if ledger.loss.is_some() && value == boolean(false) =>
                {
                    return Ok(());
                }
                (outcome, _) => return outcome,
            }
        }
    }

    /// Writes or removes a tuple, unless it is so already.
    pub(super) async fn put(
        &self,
        key: &str,
        value: Option<Value>,
        others: Others,
    ) -> Result<(), Error> {
        let (address, mut tries) = (format!("{}:{key}", self.name), 0);
        loop {
            let found = match self.node.get(address.as_str()).await {
                Err(Error::NotFound(_)) => None,
                found => Some(found?),
            };
            let is_others = found
                .as_ref()
                .is_some_and(|it| !self.is_own(it) && it.writer() != self.node.name());
            let is_so = is_same(found.as_ref().map(|tuple| tuple.value()), value.as_ref())
                && found.as_ref().is_none_or(|tuple| !tuple.is_temporary());
            if is_so || is_others && others == Others::Win {
                return Ok(());
            }
            let write = match &value {
                Some(value) => self.node.set(address.as_str(), value.clone()),
                None => self.node.delete(address.as_str()),
            };
            let write = match found {
                _ if others == Others::Lose => write,
                Some(tuple) => write.if_version(tuple.version()),
                None => write.if_absent(),
            };
            match write.await {
                Err(Error::Conflict(_) | Error::NotFound(_)) if tries < TRIES => tries += 1,
                outcome => return outcome.map(drop),
            }
            tokio::time::sleep(PAUSE).await;
        }
    }
}
