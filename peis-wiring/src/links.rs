//! Judging one link: whether it leads anywhere, and whether its reader can use what is there.

use peis_files::suggestion;
use peis_kernel::{Address, Key, Name};
use peis_messages::{PortDescription, PortType};

use crate::members::{Ecology, Member, is_redirection};
use crate::snapshot::End;
use crate::types::{self, Verdict};

impl Ecology<'_> {
    /// `link` is a pointer, or the meta tuple of an input.
    pub(crate) fn check_link(&self, link: &Address) -> Verdict {
        self.check_is_declared(link)?;
        let (source, field) = match self.snapshot.follow(link) {
            End::Broken(cause) => return Err(cause),
            End::Tuple { address, field } => (address, field),
            End::AnyOwner { key, field } => match self.declarer(&key) {
                Some(address) => (address, field),
                None => return self.check_without_holder(link, &key),
            },
        };
        if !self.snapshot.nodes.contains(&source.owner) {
            return self.check_absent_owner(link, &source.owner);
        }
        if is_redirection(link) || self.snapshot.unresponsive.contains(&source.owner) {
            return Ok(());
        }
        if !self.snapshot.tuples.contains_key(&source) && !self.copies.contains_key(&source) {
            self.check_missing_tuple(link, &source)?;
        }
        self.check_type(link, &source, field.as_deref())?;
        self.check_safety(link, &source)
    }

    fn check_is_declared(&self, link: &Address) -> Verdict {
        let name = link.key.as_str().strip_prefix("in.").filter(|name| *name != "clock");
        match (name, self.members.get(&link.owner)) {
            (Some(name), Some(member))
                if member.lists_all_ports && member.input(link).is_none() =>
            {
                let hint = hint(name, &member.description.inputs);
                Err(format!("{} has no input {name}{hint}", link.owner))
            }
            _ => Ok(()),
        }
    }

    /// An output that could serve `*:key`, though it has no value now.
    fn declarer(&self, key: &Key) -> Option<Address> {
        let owners = self.snapshot.nodes.iter().cloned();
        let mut addresses = owners.map(|owner| Address { owner, key: key.clone() });
        addresses.find(|address| self.output(address).is_some())
    }

    fn check_without_holder(&self, link: &Address, key: &Key) -> Verdict {
        // A file does not show the nodes that gateways and other hosts will bring.
        if self.snapshot.is_before_start || !self.needs_source(link) {
            return Ok(());
        }
        let outputs = self.members.values().flat_map(|member| &member.description.outputs);
        let names = outputs.map(|port| port.name.as_str()).filter(|name| *name != key.as_str());
        Err(format!("no node has {key}{}", suggestion(key.as_str(), names)))
    }

    fn check_absent_owner(&self, link: &Address, owner: &Name) -> Verdict {
        let Some(member) = self.members.get(owner) else {
            let guess = suggestion(owner.as_str(), self.members.keys().map(Name::as_str));
            return Err(match self.snapshot.is_before_start {
                true => format!("{owner} is absent unless something else starts it{guess}"),
                false => format!("{owner} is absent{guess}"),
            });
        };
        match member.state() {
            Some("waiting" | "starting") => Ok(()),
            Some("off") if !self.needs_source(link) => Ok(()),
            Some("off") => Err(format!("{owner} is absent: it is switched off")),
            Some("failed" | "backoff") => Err(format!("{owner} is absent: it has failed")),
            _ => Err(format!("{owner} is absent: its process runs, but has not joined")),
        }
    }

    /// The chain ends at a present node that has no such tuple now.
    fn check_missing_tuple(&self, link: &Address, source: &Address) -> Verdict {
        if let Some(unset) = self.input(source) {
            return match (self.needs_source(link), link == source) {
                (false, _) => Ok(()),
                (true, true) => Err(format!("this required input is not linked: {}", needs(unset))),
                (true, false) => Err(format!("it leads to {source}, which is not linked")),
            };
        }
        match self.members.get(&source.owner) {
            Some(Member { description, lists_all_ports: true, .. })
                if !description.declares(source.key.as_str())
                    && self.output_by_pattern(source).is_none() =>
            {
                let hint = hint(source.key.as_str(), &description.outputs);
                Err(format!("{} has no output {}{hint}", source.owner, source.key))
            }
            // Any other tuple may yet come, as a sensor's first reading does.
            _ => Ok(()),
        }
    }

    fn check_type(&self, link: &Address, source: &Address, field: Option<&str>) -> Verdict {
        let wanted = self.input(link).map(PortDescription::port_type);
        // A field that is declared may be missing just now, as a declared output may.
        let is_declared = (self.output_by_pattern(source).zip(field))
            .is_some_and(|(port, field)| port.schema["properties"].get(field).is_some());
        let is_required = self.needs_source(link) && !is_declared;
        let reader = types::Reader { wanted: wanted.as_ref(), field, is_required };
        let declared = self.output(source).map(PortDescription::port_type);
        // Only Rust components work in steps, and only they can publish postcard.
        let is_in_rust =
            self.members.get(&source.owner).is_some_and(|it| it.description.period > 0.0);
        if field.is_some() && is_in_rust && declared.as_ref().is_some_and(PortType::is_compact) {
            return Err(format!("{source} is compact, so a link cannot pick one of its fields"));
        }
        let value = self.snapshot.tuples.get(source);
        let verdict = (declared.map_or(Ok(()), |declared| reader.check_declared(&declared)))
            .and_then(|()| value.map_or(Ok(()), |value| reader.check_value(value)));
        verdict.map_err(|cause| match link == source {
            true => format!("its constant {cause}"),
            false => format!("{source} {cause}"),
        })
    }

    fn check_safety(&self, link: &Address, source: &Address) -> Verdict {
        let drives_wheels = self.members.get(&link.owner).is_some_and(Member::is_base)
            && self.input(link).is_some_and(|port| port.type_name == "Command");
        let sender = self.copies.get(source).unwrap_or(&source.owner);
        let is_unset = *sender == link.owner && !self.snapshot.tuples.contains_key(link);
        let is_safe = self.members.get(sender).is_some_and(Member::is_safety_stage);
        if !drives_wheels || is_unset || is_safe {
            return Ok(());
        }
        let origin = if *sender == link.owner { "a constant" } else { sender.as_str() };
        Err(format!(
            "this base is not behind a safety stage: its velocity comes from {origin}, \
             so nothing stops it before a collision"
        ))
    }
}

fn needs(port: &PortDescription) -> String {
    let about = if port.about.is_empty() { String::new() } else { format!(", {}", port.about) };
    format!("it needs {}{about}", port.type_name)
}

fn hint(name: &str, ports: &[PortDescription]) -> String {
    types::hint(name, &Vec::from_iter(ports.iter().map(|port| port.name.as_str())))
}
