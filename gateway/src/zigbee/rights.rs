//! Which tuples may be written, and the command that a write becomes.

use peis_files::suggestion;
use peis_kernel::{Address, Key, Pattern};
use serde_json::{Value as Json, json};

use super::listing::Entry;
use super::model::Property;
use super::names::Names;
use super::network::Network;

pub(super) struct Rights<'a> {
    pub(super) writable: &'a [Pattern],
    pub(super) network: &'a Network,
    pub(super) names: &'a Names,
}

impl Rights<'_> {
    /// The property's address if it may be written, and otherwise why not.
    pub(super) fn check(&self, entry: &Entry, property: &Property) -> Result<Address, String> {
        if !property.is_settable() {
            return Err(format!("the device only reports {}", property.key));
        }
        let address = self.listed(&entry.id, &property.key)?;
        // Whoever can edit a group must not thereby gain a device. Which of a member's endpoints
        // is in the group cannot be told from its exposes, so all count.
        for id in &entry.members {
            let member = self.network.devices.get(id);
            let member =
                member.ok_or_else(|| format!("the group has the unknown member {id:?}"))?;
            let properties = member.entry.model.properties.iter();
            let mut keys = Vec::from_iter(
                properties.filter(|it| it.stem() == property.name).map(|it| &it.key),
            );
            if keys.is_empty() {
                keys.push(&property.key);
            }
            for key in keys {
                self.listed(id, key).map_err(|cause| format!("{cause}, which is in this group"))?;
            }
        }
        Ok(address)
    }

    fn listed(&self, id: &str, key: &Key) -> Result<Address, String> {
        let owner = self.names.of(id).ok_or_else(|| format!("{id} has no name yet"))?.node.clone();
        let address = Address { owner, key: key.clone() };
        match self.writable.iter().any(|pattern| pattern.covers(&address)) {
            true => Ok(address),
            false => Err(format!("the gateway's --writable does not list {address}")),
        }
    }

    /// The payload for `/set`, or the reason to refuse the write.
    pub(super) fn command(&self, entry: &Entry, key: &Key, written: &Json) -> Result<Json, String> {
        let property = entry.model.by_key(key.as_str()).ok_or_else(|| {
            let keys = entry.model.properties.iter().map(|it| it.key.as_str());
            format!("the device has no property {key}{}", suggestion(key.as_str(), keys))
        })?;
        self.check(entry, property)?;
        Ok(json!({ &property.name: property.shape.command(written)? }))
    }
}
