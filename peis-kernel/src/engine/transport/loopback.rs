//! Channels from a node to itself, so that the layers above treat its own namespace like any other.

use bytes::Bytes;

use super::{ClientEvent, OwnerEvent, PeerClock, Transport};
use crate::engine::ids::ChannelId;
use crate::wire::{Ask, Tell};

/// One end. Records pass to the other at once, and are never encoded.
#[derive(Clone, Copy)]
pub(super) struct LoopEnd {
    pub(super) other: ChannelId,
    opened_here: bool,
    pub(super) is_paused: bool,
}

impl Transport {
    pub(super) fn open_loop(&mut self) -> ChannelId {
        let (opened, served) = (self.next_id(), self.next_id());
        self.loops.insert(opened, LoopEnd { other: served, opened_here: true, is_paused: false });
        self.loops.insert(served, LoopEnd { other: opened, opened_here: false, is_paused: false });
        opened
    }

    pub(super) fn ask_self(&mut self, end: LoopEnd, ask: Ask, body: Bytes) {
        let from = self.mesh.identity().run;
        self.owner_events.push_back(OwnerEvent::Asked { channel: end.other, from, ask, body });
    }

    pub(super) fn tell_self(&mut self, end: LoopEnd, tell: Tell, body: Bytes) {
        let (records, clock) = (vec![(tell, body)], PeerClock::SAME);
        self.client_events.push_back(ClientEvent::Told { channel: end.other, records, clock });
    }

    pub(super) fn pause_loop(&mut self, id: ChannelId, is_paused: bool) {
        let Some(end) = self.loops.get_mut(&id) else { return };
        match (std::mem::replace(&mut end.is_paused, is_paused), is_paused, end.opened_here) {
            (true, false, true) => self.owner_events.push_back(OwnerEvent::HasRoom(end.other)),
            (true, false, false) => self.client_events.push_back(ClientEvent::HasRoom(end.other)),
            _ => {}
        }
    }

    pub(super) fn reset_loop(&mut self, id: ChannelId) {
        let Some(end) = self.loops.remove(&id) else { return };
        self.loops.remove(&end.other);
        match end.opened_here {
            true => self.owner_events.push_back(OwnerEvent::Closed(end.other)),
            false => self.client_events.push_back(ClientEvent::Reset(end.other)),
        }
    }
}
