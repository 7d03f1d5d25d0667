//! What the user adds to a gateway's knowledge: where devices are, and what may be unlocked.

use peis_kernel::{Address, Pattern};
use peis_messages::Spec;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::{Device, statements};

/// The user's choices for a gateway's devices. By default nothing may be unlocked.
#[derive(Debug, Clone, Default)]
#[cfg_attr(feature = "clap", derive(clap::Args))]
#[must_use]
pub struct Policy {
    /// Tell the planner which room a device is in
    #[cfg_attr(
        feature = "clap",
        arg(long = "room", value_name = "DEVICE=ROOM", value_parser = device_and_room)
    )]
    rooms: Vec<(String, String)>,
    /// Let the planner unlock the locks, and open the gates, whose writable tuples match
    #[cfg_attr(feature = "clap", arg(long, value_name = "PATTERN"))]
    may_unlock: Vec<Pattern>,
}

#[cfg(feature = "clap")]
fn device_and_room(text: &str) -> Result<(String, String), &'static str> {
    let halves = text.rsplit_once('=').map(|(device, room)| (device.trim(), room.trim()));
    halves
        .filter(|(device, room)| !device.is_empty() && !room.is_empty())
        .map(|(device, room)| (device.into(), room.into()))
        .ok_or("expected a device and its room, as in desk-lamp=study")
}

impl Policy {
    /// Says which room a device is in.
    pub fn room(mut self, device: &str, room: &str) -> Self {
        self.rooms.push((device.into(), room.into()));
        self
    }

    /// Lets the planner unlock the locks, and open the gates, whose tuples match.
    pub fn may_unlock(mut self, pattern: Pattern) -> Self {
        self.may_unlock.push(pattern);
        self
    }

    /// What the planner is to know of these devices. It needs no other spec to make sense.
    pub fn spec(&self, devices: &[Device]) -> Spec {
        let mut spec = Spec::new(&statements::domain(devices));
        for device in devices {
            let name = word(&device.name);
            let given = self.rooms.iter().rfind(|(it, _)| word(it) == name).map(|(_, room)| room);
            let room = given.or(device.area.as_ref()).map(|room| word(room));
            let allows = |address: &Address| self.may_unlock.iter().any(|it| it.covers(address));
            let may_unlock = device.commands.as_ref().is_ok_and(|it| allows(&it.address));
            statements::add(&mut spec, device, &name, room.as_deref(), may_unlock);
        }
        spec
    }
}

/// A name as one word of a goal: `Living Room` and `living_room` are both `living-room`.
fn word(name: &str) -> String {
    let name: String = name.to_lowercase().nfd().filter(|it| !is_combining_mark(*it)).collect();
    let parts = name.split(|it: char| !it.is_alphanumeric()).filter(|part| !part.is_empty());
    match Vec::from_iter(parts).join("-").as_str() {
        "" => "unnamed".into(),
        // The home's words keep this name for the robot, whose room a lamp must not state.
        "table" => "table-device".into(),
        word => word.into(),
    }
}
