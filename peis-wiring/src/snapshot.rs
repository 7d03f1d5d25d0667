//! What is known of an ecology at one moment, and where its pointers lead.

use std::collections::{BTreeMap, BTreeSet};

use peis_kernel::{Address, Key, Name, Pattern, Value, limits};

/// The nodes of an ecology, and the tuples that describe and wire them.
#[derive(Debug, Clone, Default)]
pub struct Snapshot {
    pub(crate) nodes: BTreeSet<Name>,
    /// Nodes that are present but gave no answer, so that nothing is known of their tuples.
    pub(crate) unresponsive: BTreeSet<Name>,
    pub(crate) tuples: BTreeMap<Address, Value>,
    pub(crate) writers: BTreeMap<Address, Name>,
    pub(crate) is_before_start: bool,
}

/// Where a chain of pointers ends.
pub(crate) enum End {
    /// At a tuple that holds a plain value, or nothing. The reader gets the field, if there is one.
    Tuple { address: Address, field: Option<String> },
    /// At `*:key`, for which the snapshot has no tuple.
    AnyOwner { key: Key, field: Option<String> },
    /// Nowhere, for this reason.
    Broken(String),
}

impl Snapshot {
    /// An empty one, to fill with what a supervisor's file will start and write.
    pub fn before_start() -> Self {
        Self { is_before_start: true, ..Self::default() }
    }

    /// Counts a node as present.
    pub fn add_node(&mut self, name: Name) {
        self.nodes.insert(name);
    }

    /// Adds a tuple. Its owner counts as present.
    pub fn insert(&mut self, address: Address, value: Value) {
        self.add_node(address.owner.clone());
        self.tuples.insert(address, value);
    }

    pub(crate) fn get(&self, owner: &Name, key: &str) -> Option<&Value> {
        self.tuples.get(&Address { owner: owner.clone(), key: key.parse().ok()? })
    }

    pub(crate) fn text(&self, owner: &Name, key: &str) -> Option<String> {
        self.get(owner, key)?.as_str().map(Into::into)
    }

    /// The addresses of the tuples that point elsewhere.
    pub(crate) fn pointers(&self) -> impl Iterator<Item = &Address> {
        let pointers = self.tuples.iter().filter(|(_, value)| value.target().is_some());
        pointers.map(|(address, _)| address)
    }

    /// Follows pointers from a tuple, as an input does.
    pub(crate) fn follow(&self, start: &Address) -> End {
        let (mut address, mut field) = (start.clone(), None::<String>);
        let mut passed = Vec::new();
        while let Some(target) = self.tuples.get(&address).and_then(Value::target) {
            let is_cycle = passed.contains(&address);
            passed.push(address);
            if is_cycle {
                let names = Vec::from_iter(passed.iter().map(Address::to_string));
                return End::Broken(format!("the pointers form a cycle: {}", names.join(" -> ")));
            }
            if passed.len() > limits::META_DEPTH {
                return End::Broken(format!(
                    "it leads through over {} pointers",
                    limits::META_DEPTH
                ));
            }
            let target = match target {
                Ok(target) => target,
                Err(malformed) => return End::Broken(malformed.to_string()),
            };
            // A field that is named later in the chain is taken from the value first.
            field = match (target.field(), field) {
                (Some(outer), Some(inner)) => Some(format!("{outer}.{inner}")),
                (outer, inner) => outer.map(Into::into).or(inner),
            };
            address = match (self.holder(&target), target.key()) {
                (Some(holder), _) => holder,
                (None, Some(key)) => return End::AnyOwner { key, field },
                (None, None) => return End::Broken(format!("{target} is not one tuple")),
            };
        }
        End::Tuple { address, field }
    }

    /// The address that a pointer names; for `*:key`, that of the first owner that has the key.
    fn holder(&self, target: &Pattern) -> Option<Address> {
        target.address().or_else(|| self.tuples.keys().find(|it| target.covers(it)).cloned())
    }
}
