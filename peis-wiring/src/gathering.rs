//! Taking a snapshot of a running ecology.
//!
//! Each node is asked by itself and under a deadline, so that a frozen one neither holds up the
//! others nor leaves half an answer that would look like a fault of the wiring.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use peis_kernel::{Address, Error, Key, Name, Node, Pattern, Tuple, limits};
use peis_messages::PortDescription;
use tokio::task::JoinSet;

use crate::members::{Ecology, is_redirection};
use crate::snapshot::{End, Snapshot};

/// How long a node may take to answer.
const PATIENCE: Duration = Duration::from_secs(5);

/// Snapshots that are taken at most, while nodes keep coming or going.
const ATTEMPTS: usize = 3;

/// The keys that describe and wire a node, beside its pointers.
const KEYS: [&str; 9] = [
    "description",
    "status",
    "cause",
    "in.**",
    "param.serve",
    "components.*.description",
    "components.*.state",
    "components.*.req-state",
    "components.*.failure",
];
const POINTER: &str = "x-peis/metatuple";

impl Snapshot {
    /// Asks the nodes of a running ecology. One that takes over 5 s is a fault. Cancel-safe.
    pub async fn take(node: &Node) -> Self {
        node.discover().await;
        let mut snapshot = Self::take_once(node).await;
        // If a node came or went meanwhile, its supervisor's word on it may not match.
        for _ in 1..ATTEMPTS {
            if snapshot.nodes == present(node) {
                break;
            }
            snapshot = Self::take_once(node).await;
        }
        snapshot
    }

    async fn take_once(node: &Node) -> Self {
        let mut snapshot = Self { nodes: present(node), ..Self::default() };
        let questions = snapshot.nodes.iter().map(|name| (name.clone(), wiring_patterns(name)));
        snapshot.ask(node, questions.collect()).await;

        // A value at the end of a chain may turn out to be a pointer in the classic text form.
        let mut asked = BTreeSet::new();
        for _ in 0..limits::META_DEPTH {
            let mut questions = BTreeMap::<Name, Vec<Pattern>>::new();
            for source in snapshot.unread_sources() {
                if asked.insert(source.clone()) {
                    questions.entry(source.owner.clone()).or_default().push(source.into());
                }
            }
            if questions.is_empty() {
                break;
            }
            snapshot.ask(node, questions).await;
        }
        snapshot
    }

    async fn ask(&mut self, node: &Node, questions: BTreeMap<Name, Vec<Pattern>>) {
        let mut answers = JoinSet::new();
        for (owner, patterns) in questions {
            let answer = tokio::time::timeout(PATIENCE, list_all(node.clone(), patterns));
            answers.spawn(async move { (owner, answer.await) });
        }
        for (owner, answer) in answers.join_all().await {
            let Ok(Ok(tuples)) = answer else {
                self.unresponsive.insert(owner);
                continue;
            };
            for tuple in tuples {
                self.writers.insert(tuple.address().clone(), tuple.writer().clone());
                self.tuples.insert(tuple.address().clone(), tuple.value().clone());
            }
        }
    }

    /// The tuples at the ends of links that can be judged only by their values. Outputs with a
    /// schema are left alone, as pictures and maps are large.
    fn unread_sources(&self) -> Vec<Address> {
        let ecology = Ecology::read(self);
        let answering = || self.nodes.difference(&self.unresponsive);
        let anywhere = |key: Key| {
            let owners = answering().cloned();
            owners.map(|owner| Address { owner, key: key.clone() }).collect()
        };
        let read_links = self.pointers().filter(|pointer| !is_redirection(pointer));
        let sources = read_links.flat_map(|link| match self.follow(link) {
            End::Tuple { address, .. } => vec![address],
            End::AnyOwner { key, .. } => anywhere(key),
            End::Broken(_) => Vec::new(),
        });
        let is_unread = |source: &Address| {
            answering().any(|name| *name == source.owner)
                && !self.tuples.contains_key(source)
                && !ecology.output(source).is_some_and(has_schema)
        };
        sources.filter(is_unread).collect()
    }
}

fn present(node: &Node) -> BTreeSet<Name> {
    node.peers().into_iter().map(|peer| peer.name).collect()
}

/// Whether its description tells what is in its values. A bare "object" or "array" does not.
fn has_schema(port: &PortDescription) -> bool {
    let port_type = port.port_type();
    let has = |keyword: &str| port_type.schema()[keyword].is_object();
    port_type.is_picture() || has("properties") || has("items")
}

fn wiring_patterns(owner: &Name) -> Vec<Pattern> {
    let pattern = |key: &str| format!("{owner}:{key}").parse::<Pattern>().ok();
    let pointers = pattern("**").and_then(|all| all.with_media_type(POINTER).ok());
    KEYS.into_iter().filter_map(pattern).chain(pointers).collect()
}

async fn list_all(node: Node, patterns: Vec<Pattern>) -> Result<Vec<Tuple>, Error> {
    let mut tuples = Vec::new();
    for pattern in patterns {
        tuples.extend(node.list(pattern).await?);
    }
    Ok(tuples)
}
