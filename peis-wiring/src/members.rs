//! What a snapshot says about each node and each supervised component: its ports and its state.

use std::collections::{BTreeMap, BTreeSet};

use peis_kernel::{Address, Name, Pattern};
use peis_messages::{Description, PortDescription};

use crate::snapshot::{End, Snapshot};

/// A node, or a component that a supervisor could start.
#[derive(Default)]
pub(crate) struct Member {
    /// What it says of itself, with the ports that its supervisor's file adds.
    pub(crate) description: Description,
    /// Whether it describes itself. Otherwise it may have any ports beside those of the file.
    pub(crate) lists_all_ports: bool,
    /// Its supervisor's tuple `state`, and the word in it.
    pub(crate) state: Option<(Address, String)>,
    /// Who last switched it on or off.
    switched_by: Option<Name>,
}

impl Member {
    pub(crate) fn state(&self) -> Option<&str> {
        self.state.as_ref().map(|(_, state)| state.as_str())
    }

    /// The input whose meta tuple this is.
    pub(crate) fn input(&self, meta: &Address) -> Option<&PortDescription> {
        let name = meta.key.as_str().strip_prefix("in.")?;
        self.description.inputs.iter().find(|port| port.name == name)
    }

    /// Whether it drives wheels.
    pub(crate) fn is_base(&self) -> bool {
        has_type(&self.description.outputs, "Odometry")
            && has_type(&self.description.inputs, "Command")
    }

    /// Whether it is the built-in `safety`, or has the ports to stand in for that.
    pub(crate) fn is_safety_stage(&self) -> bool {
        let Description { name, inputs, outputs, .. } = &self.description;
        let filters_commands = has_type(inputs, "Command") && has_type(outputs, "Command");
        name == "safety" || filters_commands && self.description.output("hold").is_some()
    }

    fn is_configurator(&self) -> bool {
        self.description.name == "configurator"
    }

    fn add_own(&mut self, own: Description) {
        let listed = std::mem::replace(&mut self.description, own);
        let Description { inputs, outputs, .. } = &mut self.description;
        for (ports, more) in [(inputs, listed.inputs), (outputs, listed.outputs)] {
            for port in more {
                if ports.iter().all(|known| known.name != port.name) {
                    ports.push(port);
                }
            }
        }
        self.lists_all_ports = true;
    }
}

fn has_type(ports: &[PortDescription], type_name: &str) -> bool {
    ports.iter().any(|port| port.type_name == type_name)
}

/// A snapshot, with its descriptions read.
pub(crate) struct Ecology<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) members: BTreeMap<Name, Member>,
    /// The inputs that a configurator keeps linked.
    served: BTreeSet<Address>,
    /// Each tuple to which an `out.NAME` copies an output, and that output's owner.
    pub(crate) copies: BTreeMap<Address, Name>,
}

impl<'a> Ecology<'a> {
    pub(crate) fn read(snapshot: &'a Snapshot) -> Self {
        let mut members = supervised(snapshot);
        let mut served = BTreeSet::new();
        for name in &snapshot.nodes {
            let member = members.entry(name.clone()).or_default();
            // A plain node may keep anything under this key, so only one with ports counts.
            let own = snapshot.get(name, "description").and_then(|it| it.decode().ok());
            if let Some(own) = own.filter(has_ports) {
                member.add_own(own);
            }
            if let Some(inputs) = snapshot.get(name, "param.serve")
                && member.is_configurator()
            {
                let inputs: Vec<Address> = inputs.decode().unwrap_or_default();
                served.extend(inputs.iter().filter_map(|Address { owner, key }| {
                    meta_tuple(owner, key.as_str().strip_prefix("in.").unwrap_or(key.as_str()))
                }));
            }
        }
        let redirections = snapshot.pointers().filter(|meta| is_redirection(meta));
        let copies = redirections.filter_map(|meta| match snapshot.follow(meta) {
            End::Tuple { address, .. } => Some((address, meta.owner.clone())),
            _ => None,
        });
        Self { snapshot, members, served, copies: copies.collect() }
    }

    pub(crate) fn input(&self, meta: &Address) -> Option<&PortDescription> {
        self.members.get(&meta.owner)?.input(meta)
    }

    pub(crate) fn output(&self, address: &Address) -> Option<&PortDescription> {
        self.members.get(&address.owner)?.description.output(address.key.as_str())
    }

    /// The output that stands for many tuples, this one among them. A gateway cannot list what its
    /// devices will bring, so it names such an output by a pattern, as in `*.*`.
    pub(crate) fn output_by_pattern(&self, address: &Address) -> Option<&PortDescription> {
        let outputs = &self.members.get(&address.owner)?.description.outputs;
        outputs.iter().filter(|port| port.name.contains('*')).find(|port| {
            format!("*:{}", port.name).parse().is_ok_and(|it: Pattern| it.covers(address))
        })
    }

    /// Whether this is an input that must have a source, and for which no configurator finds one.
    pub(crate) fn needs_source(&self, meta: &Address) -> bool {
        let is_configurator = |name: Option<&Name>| {
            name.and_then(|name| self.members.get(name)).is_some_and(Member::is_configurator)
        };
        let switched_by = self.members.get(&meta.owner).and_then(|it| it.switched_by.as_ref());
        self.input(meta).is_some_and(PortDescription::is_required)
            && !self.served.contains(meta)
            && !is_configurator(switched_by)
            && !is_configurator(self.snapshot.writers.get(meta))
    }
}

/// The components that supervisors list in their tuples `components.NAME.*`.
fn supervised(snapshot: &Snapshot) -> BTreeMap<Name, Member> {
    let mut members = BTreeMap::<Name, Member>::new();
    for (address, value) in &snapshot.tuples {
        let ["components", name, key] = Vec::from_iter(address.key.parts())[..] else { continue };
        let Ok(name) = name.parse() else { continue };
        let member = members.entry(name).or_default();
        match key {
            "description" => member.description = value.decode().unwrap_or_default(),
            "state" => member.state = value.as_str().map(|state| (address.clone(), state.into())),
            "req-state" => member.switched_by = snapshot.writers.get(address).cloned(),
            _ => {}
        }
    }
    members
}

fn has_ports(description: &Description) -> bool {
    let Description { inputs, outputs, params, tasks, .. } = description;
    [inputs, outputs, params, tasks].iter().any(|ports| !ports.is_empty())
}

pub(crate) fn meta_tuple(owner: &Name, input: &str) -> Option<Address> {
    format!("{owner}:in.{input}").parse().ok()
}

/// Whether a pointer says where to write an output, and not where to read.
pub(crate) fn is_redirection(pointer: &Address) -> bool {
    pointer.key.as_str().starts_with("out.")
}
