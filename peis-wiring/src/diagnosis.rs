//! Going through a snapshot's components and links, and listing what is wrong.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use peis_kernel::{Address, Name};
use serde::Serialize;

use crate::Snapshot;
use crate::members::{Ecology, Member, meta_tuple};

/// Something that keeps a part of the ecology from working.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Fault {
    /// The tuple at fault, such as `planner:in.pose` or `init:components.tracker.state`.
    pub address: Address,
    /// What is wrong, for a person to read.
    pub cause: String,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.address, self.cause)
    }
}

impl Snapshot {
    /// Every fault, in the order of their addresses, and at most one for each.
    pub fn faults(&self) -> Vec<Fault> {
        let ecology = Ecology::read(self);
        let mut causes = BTreeMap::new();
        for link in ecology.links() {
            if let Err(cause) = ecology.check_link(&link) {
                causes.insert(link, cause);
            }
        }
        for (name, member) in &ecology.members {
            for (address, cause) in [self.supervised_failure(name, member), self.own_failure(name)]
                .into_iter()
                .flatten()
            {
                // What was found at a link says more than its reader's complaint about it.
                causes.entry(address).or_insert(cause);
            }
        }
        causes.into_iter().map(|(address, cause)| Fault { address, cause }).collect()
    }

    fn supervised_failure(&self, name: &Name, member: &Member) -> Option<(Address, String)> {
        let (address, state) = member.state.as_ref()?;
        let what = match state.as_str() {
            "failed" => "has failed",
            "backoff" => "has ended, and waits to be restarted",
            _ => return None,
        };
        // It holds how the process ended, and then its last lines of output.
        let failure = self.text(&address.owner, &format!("components.{name}.failure"));
        let mut lines = failure.iter().flat_map(|failure| failure.lines());
        let details = [lines.next(), lines.next_back()].into_iter().flatten();
        let cause = details.fold(format!("{name} {what}"), |cause, detail| cause + ": " + detail);
        Some((address.clone(), cause))
    }

    fn own_failure(&self, name: &Name) -> Option<(Address, String)> {
        let status = || format!("{name}:status").parse().ok();
        if self.unresponsive.contains(name) {
            return Some((status()?, format!("{name} does not answer; it may be frozen")));
        }
        self.text(name, "status").filter(|status| status == "failed")?;
        let Some(cause) = self.text(name, "cause") else {
            // Without a description, the word may be a device's own state.
            self.get(name, "description")?;
            return Some((status()?, format!("{name} has failed")));
        };
        let about_input = cause.strip_prefix("input ").and_then(|rest| rest.split_once(": "));
        match about_input.and_then(|(input, why)| Some((meta_tuple(name, input)?, why))) {
            Some((input, why)) => Some((input, why.into())),
            None => Some((status()?, format!("{name} has failed: {cause}"))),
        }
    }
}

impl Ecology<'_> {
    /// Every pointer, and every input of a present node, whether it is set or only declared.
    pub(crate) fn links(&self) -> BTreeSet<Address> {
        let Snapshot { nodes, unresponsive, tuples, .. } = self.snapshot;
        let declared = nodes.difference(unresponsive).flat_map(|name| {
            let ports = self.members.get(name).into_iter().flat_map(|it| &it.description.inputs);
            ports.filter_map(move |port| meta_tuple(name, &port.name))
        });
        let set = tuples.keys().filter(|address| address.key.as_str().starts_with("in."));
        set.chain(self.snapshot.pointers()).cloned().chain(declared).collect()
    }
}
