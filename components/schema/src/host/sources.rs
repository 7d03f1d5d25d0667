//! Telling an input that is only idle from one that has no source.
//!
//! Neither has a value. But the first leads to an output that its owner declares, so the
//! descriptions of such owners are watched, from the first time that a required input is empty.

use std::collections::BTreeMap;

use peis_kernel::{Address, Event, Follow, Name, Node, Subscription};

use crate::Description;
use crate::instance::Instance;

#[derive(Default)]
pub(super) struct Sources {
    owners: BTreeMap<Name, Owner>,
}

struct Owner {
    descriptions: Subscription,
    /// None while it is absent.
    description: Option<Description>,
    has_answered: bool,
}

impl Sources {
    /// Before a step: says of each required input that has no value whether its source is idle.
    pub(super) fn mark_idle(&mut self, node: &Node, inputs: &[Follow], instance: &mut Instance) {
        self.owners.retain(|name, _| inputs.iter().any(|it| it.last_hop().owner() == Some(name)));
        self.owners.values_mut().for_each(Owner::catch_up);
        for (index, input) in inputs.iter().enumerate() {
            if instance.lacks_value(index) {
                let source = input.last_hop().address();
                instance.input(index).has_idle_source =
                    source.is_some_and(|source| match source.owner == *node.name() {
                        true => instance.description().output(source.key.as_str()).is_some(),
                        false => self.may_be_declared(node, &source),
                    });
            }
        }
    }

    /// Also true until the owner has answered, so that a healthy component's status does not flicker.
    fn may_be_declared(&mut self, node: &Node, Address { owner, key }: &Address) -> bool {
        if !self.owners.contains_key(owner)
            && let Ok(descriptions) = node.watch(format!("{owner}:description"))
        {
            let unknown = Owner { descriptions, description: None, has_answered: false };
            self.owners.insert(owner.clone(), unknown);
        }
        self.owners.get(owner).is_some_and(|owner| match &owner.description {
            Some(description) => description.output(key.as_str()).is_some(),
            None => !owner.has_answered,
        })
    }
}

impl Owner {
    fn catch_up(&mut self) {
        while let Some(event) = self.descriptions.try_next() {
            match event {
                Event::Set(tuple) => self.description = tuple.decode().ok(),
                Event::Removed { .. } => self.description = None,
                Event::Synced => self.has_answered = true,
                _ => {}
            }
        }
    }
}
