//! The settings on disk: kept tuples `settings.COMPONENT.KEY` in the supervisor's own namespace.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use peis_kernel::{Error, JoinError, Name, Node, NodeBuilder, Value};
use peis_messages::ParamKind;
use serde::{Deserialize, Serialize};
use tokio::task::JoinSet;

use super::entry::{Entry, is_true};
use super::ledger::Ledger;

const KEYS: &str = "settings.**";
/// The tuple that holds a [`Loss`].
pub(super) const LOSS: &str = "settings.loss";
/// How long the disk may take for one write.
pub(super) const DISK_PATIENCE: Duration = Duration::from_secs(8);

/// The note that the store was once damaged. From then on, a stop that has no entry is on.
#[derive(Serialize, Deserialize)]
struct Loss {
    cause: String,
    /// The name of the folder that was set aside, while that exists. It tells one damage from the next.
    folder: Option<String>,
}

pub(super) struct Store {
    node: Node,
    /// Why it could not be opened. Settings then last only while the supervisor does.
    unusable: Option<String>,
    /// One write for each key is under way at a time, so a flood of changes queues nothing.
    unsaved: BTreeMap<String, Unsaved>,
    writing: JoinSet<(String, Result<(), Error>)>,
}

#[derive(Default)]
struct Unsaved {
    /// None to remove the tuple.
    value: Option<Value>,
    is_sent: bool,
    is_under_way: bool,
    /// Why the last try failed.
    fault: Option<String>,
}

/// What the store held at the start.
pub(super) struct Contents {
    pub(super) ledgers: BTreeMap<Name, Ledger>,
    pub(super) loss: Option<String>,
}

impl Store {
    /// Joins as the supervisor. A store that cannot be opened must not keep a home from running.
    pub(super) async fn join(joining: NodeBuilder, folder: &Path) -> Result<Self, JoinError> {
        let (node, unusable) = match joining.clone().state_dir(folder).keep(KEYS).join().await {
            Err(error @ JoinError::Store { .. }) => {
                (joining.join().await?, Some(error.to_string()))
            }
            joined => (joined?, None),
        };
        Ok(Self { node, unusable, unsaved: BTreeMap::new(), writing: JoinSet::new() })
    }

    pub(super) fn node(&self) -> &Node {
        &self.node
    }

    pub(super) fn key(component: &Name, key: &str) -> String {
        format!("settings.{component}.{key}")
    }

    pub(super) async fn read(&mut self) -> Result<Contents, Error> {
        self.node.protect(KEYS)?.keep();
        let (mut ledgers, mut loss) = (BTreeMap::<Name, Ledger>::new(), None);
        for tuple in self.node.list(format!("{}:{KEYS}", self.node.name())).await? {
            match Vec::from_iter(tuple.key().as_str().splitn(3, '.'))[..] {
                [_, component, key] => {
                    let ledger = ledgers.entry(component.parse()?).or_default();
                    match Entry::decode(tuple.value()) {
                        Ok(entry) => drop(ledger.kept.insert(key.into(), entry)),
                        Err(cause) => {
                            let cause = format!(
                                "the kept value of {component}:{key} cannot be read: {cause}"
                            );
                            ledger.notes.push(cause.clone());
                            ledger.loss = Some(cause);
                        }
                    }
                }
                _ => {
                    let cause = "the kept settings were damaged".into();
                    loss = Some(tuple.decode().unwrap_or(Loss { cause, folder: None }));
                }
            }
        }
        let loss = match &self.unusable {
            Some(cause) => Some(format!("the kept settings could not be read: {cause}")),
            None => self.note_damage(loss, &mut ledgers).await,
        };
        Ok(Contents { ledgers, loss })
    }

    /// Gives the cause of the latest loss, if there has ever been one.
    async fn note_damage(
        &mut self,
        noted: Option<Loss>,
        ledgers: &mut BTreeMap<Name, Ledger>,
    ) -> Option<String> {
        let damaged = self.node.damaged_store();
        let folder =
            damaged.as_ref().and_then(|it| it.file_name()).map(|it| it.to_string_lossy().into());
        let cause = match (noted, damaged) {
            (Some(noted), _) if noted.folder == folder => return Some(noted.cause),
            (noted, None) => noted?.cause,
            (_, Some(damaged)) => {
                let cause = format!(
                    "the kept settings were damaged, and set aside in {}",
                    damaged.display()
                );
                // Older values may have been saved from it, and a stop may have come after them. So
                // every resume is forgotten, and only then does the damage count as dealt with.
                let mut is_dealt_with = true;
                for (component, ledger) in ledgers {
                    let is_lifted =
                        |it: &Entry| it.kind == ParamKind::Stop && !is_true(it.value.as_ref());
                    for (key, _) in ledger.kept.extract_if(.., |_, entry| is_lifted(entry)) {
                        let removal = self.node.delete(Self::key(component, &key));
                        is_dealt_with &= removal.deadline(DISK_PATIENCE).await.is_ok();
                    }
                }
                if !is_dealt_with {
                    return Some(cause);
                }
                cause
            }
        };
        self.save(LOSS.into(), Value::json(&Loss { cause: cause.clone(), folder }).ok());
        Some(cause)
    }

    pub(super) fn save(&mut self, key: String, value: Option<Value>) {
        if self.unusable.is_none() {
            let unsaved = self.unsaved.entry(key.clone()).or_default();
            (unsaved.value, unsaved.is_sent, unsaved.fault) = (value, false, None);
            self.send(key);
        }
    }

    fn send(&mut self, key: String) {
        let Some(unsaved) = self.unsaved.get_mut(&key).filter(|it| !it.is_under_way) else {
            return;
        };
        (unsaved.is_sent, unsaved.is_under_way) = (true, true);
        let write = match unsaved.value.clone() {
            Some(value) => self.node.set(key.as_str(), value),
            None => self.node.delete(key.as_str()),
        };
        let write = write.deadline(DISK_PATIENCE).into_future();
        self.writing.spawn(async move { (key, write.await.map(drop)) });
    }

    /// Tries again what has failed.
    pub(super) fn retry(&mut self) {
        Vec::from_iter(self.unsaved.keys().cloned()).into_iter().for_each(|key| self.send(key));
    }

    pub(super) fn is_saved(&self) -> bool {
        self.unsaved.is_empty()
    }

    pub(super) fn is_writing(&self) -> bool {
        !self.writing.is_empty()
    }

    /// Waits for a write to end, or for ever if none is under way. Cancel-safe.
    pub(super) async fn progress(&mut self) {
        let Some(Ok((key, outcome))) = self.writing.join_next().await else {
            return std::future::pending().await;
        };
        let Some(unsaved) = self.unsaved.get_mut(&key) else { return };
        unsaved.is_under_way = false;
        match outcome {
            _ if !unsaved.is_sent => self.send(key),
            Ok(()) | Err(Error::NotFound(_)) => drop(self.unsaved.remove(&key)),
            Err(Error::Refused { reason, .. }) => unsaved.fault = Some(reason),
            Err(Error::OutcomeUnknown(_)) => {
                unsaved.fault = Some("the disk does not answer".into())
            }
            Err(cause) => unsaved.fault = Some(cause.to_string()),
        }
    }

    /// Whether the latest value of a key is on disk, or why not. None while that is open.
    pub(super) fn outcome(&self, key: &str) -> Option<Result<(), String>> {
        match (&self.unusable, self.unsaved.get(key)) {
            (Some(cause), _) => Some(Err(cause.clone())),
            (None, Some(unsaved)) => unsaved.fault.clone().map(Err),
            (None, None) => Some(Ok(())),
        }
    }

    /// Why changes do not reach the disk just now.
    pub(super) fn fault(&self) -> Option<String> {
        self.unusable.clone().or_else(|| self.unsaved.values().find_map(|it| it.fault.clone()))
    }
}
