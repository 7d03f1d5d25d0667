//! Channels: ordered, reliable, flow-controlled streams of records between two runs.
//!
//! A channel outlives the links and routes under it. It ends only by a reset, which each end
//! learns of, so two ends never disagree for long about whether it exists.

mod bodies;
mod channel;
mod loopback;
mod peer_clock;
mod receiving;
mod recovery;
mod stream;

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, VecDeque};

use bytes::Bytes;
use channel::Channel;
use loopback::LoopEnd;
pub(crate) use peer_clock::PeerClock;
pub(crate) use receiving::Origin;
use serde::Serialize;
pub(crate) use stream::{CHUNK_BYTES, INLINE_BYTES};

use super::mesh::Mesh;
use crate::engine::ids::{ChannelId, LinkId};
use crate::engine::output::{Output, Signal};
use crate::time::{Alarm, Moment};
use crate::wire::{Ask, Packet, SetOf, Tell};
use crate::{Name, RunId, Tuple};

/// What the owner's side needs to hear, about channels that others opened.
pub(crate) enum OwnerEvent {
    Asked { channel: ChannelId, from: RunId, ask: Ask, body: Bytes },
    HasRoom(ChannelId),
    Closed(ChannelId),
}

/// What the client's side needs to hear, about channels that it opened.
pub(crate) enum ClientEvent {
    /// The records that came in one packet, with their bodies.
    Told { channel: ChannelId, records: Vec<(Tell, Bytes)>, clock: PeerClock },
    /// There is room to send, or the peer's clock has become known.
    HasRoom(ChannelId),
    /// The owner no longer has the channel. It may still be present.
    Reset(ChannelId),
}

impl ClientEvent {
    pub(crate) fn channel(&self) -> ChannelId {
        let (Self::Told { channel, .. } | Self::HasRoom(channel) | Self::Reset(channel)) = self;
        *channel
    }
}

pub(crate) struct Transport {
    pub(crate) mesh: Mesh,
    pub(crate) owner_events: VecDeque<OwnerEvent>,
    pub(crate) client_events: VecDeque<ClientEvent>,
    channels: BTreeMap<ChannelId, Channel>,
    loops: BTreeMap<ChannelId, LoopEnd>,
    /// The channels that others opened, by their run and their number for it.
    accepted: BTreeMap<(RunId, u64), ChannelId>,
    /// The clock of each run that we opened a channel to; none until it has answered a ping.
    clocks: BTreeMap<RunId, Option<PeerClock>>,
    /// Channels that delivered records, and whether to acknowledge those at once.
    unconsumed: Vec<(ChannelId, bool)>,
    /// Runs only while something awaits an answer through relays.
    quick_sweep: Alarm,
    last_id: u64,
}

impl Transport {
    pub(crate) fn new(mesh: Mesh) -> Self {
        Self {
            mesh,
            owner_events: VecDeque::new(),
            client_events: VecDeque::new(),
            channels: BTreeMap::new(),
            loops: BTreeMap::new(),
            accepted: BTreeMap::new(),
            clocks: BTreeMap::new(),
            unconsumed: Vec::new(),
            quick_sweep: Alarm::default(),
            last_id: 0,
        }
    }

    pub(crate) fn now(&self) -> Moment {
        self.mesh.now
    }

    /// Whether the layers above have nothing to hear.
    pub(crate) fn is_settled(&self) -> bool {
        self.client_events.is_empty()
            && self.owner_events.is_empty()
            && self.unconsumed.is_empty()
            && self.mesh.events.is_empty()
            && !self.mesh.is_stale()
    }

    pub(crate) fn wake(&mut self, signal: Signal) {
        self.mesh.outputs.push_back(Output::Wake(signal));
    }

    /// The run that holds a name, which may be this node's.
    pub(crate) fn holder(&self, name: &Name) -> Option<RunId> {
        let own = self.mesh.identity();
        if *name == own.name { Some(own.run) } else { self.mesh.present().get(name).copied() }
    }

    /// Opens a channel to an owner with its first record.
    pub(crate) fn open(&mut self, to: RunId, first: Ask, wants_direct: bool) -> ChannelId {
        let id =
            if to == self.mesh.identity().run { self.open_loop() } else { self.open_remote(to) };
        if wants_direct {
            self.prefer_direct(id);
        }
        self.ask(id, first, Bytes::new());
        id
    }

    fn open_remote(&mut self, to: RunId) -> ChannelId {
        let id = self.next_id();
        self.channels.insert(id, Channel::new(id, to.into(), 0, &self.mesh));
        if let Entry::Vacant(unread) = self.clocks.entry(to) {
            unread.insert(None);
            self.ping(to);
        }
        id
    }

    /// Ends a channel that we opened. What is still on its way to us is ignored.
    pub(crate) fn close(&mut self, id: ChannelId) {
        self.ask(id, Ask::Close, Bytes::new());
        self.set_paused(id, false);
    }

    pub(crate) fn clock_of(&self, run: RunId) -> Option<PeerClock> {
        if run == self.mesh.identity().run {
            Some(PeerClock::SAME)
        } else {
            *self.clocks.get(&run)?
        }
    }

    /// Queues a record to an owner. Callers keep the queue short with [`Self::has_room`].
    pub(crate) fn ask(&mut self, id: ChannelId, ask: Ask, body: Bytes) {
        match self.loops.get(&id) {
            Some(&end) => self.ask_self(end, ask, body),
            None => self.update(id, |channel| channel.sender.push(&ask, &body)),
        }
    }

    /// Queues a record from an owner.
    pub(crate) fn tell(&mut self, id: ChannelId, tell: Tell, body: &Bytes) {
        match self.loops.get(&id) {
            Some(&end) => self.tell_self(end, tell, body.clone()),
            None => self.update(id, |channel| channel.sender.push(&tell, body)),
        }
    }

    /// Queues [`Tell::Set`].
    pub(crate) fn tell_set(&mut self, id: ChannelId, tuple: &Tuple) {
        let body = tuple.value().bytes();
        match self.loops.get(&id) {
            Some(&end) => self.tell_self(end, Tell::Set(tuple.into()), body.clone()),
            None => self.update(id, |channel| channel.sender.push(&SetOf(tuple), body)),
        }
    }

    /// Queues a short record ahead of the long one that is being sent.
    pub(crate) fn tell_ahead(&mut self, id: ChannelId, tell: &impl Serialize, body: &Bytes) {
        self.update(id, |channel| channel.sender.push_ahead(tell, body));
    }

    pub(crate) fn has_room(&self, id: ChannelId) -> bool {
        match self.loops.get(&id) {
            Some(end) => self.loops.get(&end.other).is_some_and(|other| !other.is_paused),
            None => self.channels.get(&id).is_some_and(|channel| channel.sender.has_room()),
        }
    }

    pub(crate) fn is_open(&self, id: ChannelId) -> bool {
        self.loops.contains_key(&id) || self.channels.contains_key(&id)
    }

    /// Whether the same peer opened `id` before `other`. Its first packet can come late.
    pub(crate) fn is_older(&self, id: ChannelId, other: ChannelId) -> bool {
        let number = |id| self.channels.get(&id).map(|channel| channel.remote_id);
        number(id) < number(other)
    }

    pub(crate) fn has_room_ahead(&self, id: ChannelId) -> bool {
        let sender = self.channels.get(&id).map(|channel| &channel.sender);
        sender.is_some_and(|sender| sender.has_long_body() && sender.has_room_ahead())
    }

    pub(crate) fn prefer_direct(&mut self, id: ChannelId) {
        self.update(id, |channel| channel.wants_direct = true);
    }

    /// While paused, a channel takes at most a window more.
    pub(crate) fn set_paused(&mut self, id: ChannelId, is_paused: bool) {
        self.pause_loop(id, is_paused);
        if self.channels.get(&id).is_some_and(|channel| channel.is_paused != is_paused) {
            self.update(id, |channel| {
                channel.is_paused = is_paused;
                channel.consume(true);
            });
        }
    }

    /// Forgets a channel, and tells the other end.
    pub(crate) fn reset(&mut self, id: ChannelId) {
        self.reset_loop(id);
        if let Some(channel) = self.remove(id) {
            self.mesh.send_control(channel.peer, Packet::Reset { channel: channel.header() });
        }
    }

    /// Lets a channel write on the link where its turn has come.
    pub(crate) fn write_turn(&mut self, id: ChannelId, link: LinkId, out: &mut Vec<u8>) {
        let Some(channel) = self.channels.get_mut(&id) else { return };
        let Some(route) = channel.route.filter(|route| route.link == link) else { return };
        let was_full = !channel.sender.has_room();
        channel.is_queued = false;
        channel.write_turn(route, &self.mesh, out);
        channel.schedule(&mut self.mesh, true);
        match (was_full, channel.opened_here) {
            (true, true) => self.client_events.push_back(ClientEvent::HasRoom(id)),
            (true, false) => self.owner_events.push_back(OwnerEvent::HasRoom(id)),
            (false, _) => {}
        }
    }

    /// Changes a channel, then sees to whatever it has to send or wait for.
    fn update(&mut self, id: ChannelId, change: impl FnOnce(&mut Channel)) {
        let Some(channel) = self.channels.get_mut(&id) else { return };
        change(channel);
        channel.schedule(&mut self.mesh, false);
        if channel.is_relayed() && channel.awaits_ack() {
            self.quick_sweep.set(self.mesh.now + recovery::QUICK_SWEEP);
        }
    }

    fn ping(&mut self, run: RunId) {
        self.mesh.send_control(run.into(), Packet::Ping { asked: self.mesh.now });
        self.quick_sweep.set(self.mesh.now + recovery::QUICK_SWEEP);
    }

    fn remove(&mut self, id: ChannelId) -> Option<Channel> {
        let channel = self.channels.remove(&id)?;
        if !channel.opened_here {
            self.accepted.remove(&(channel.peer.run, channel.remote_id));
        }
        Some(channel)
    }

    /// Forgets a channel, and tells our side of it.
    fn lose(&mut self, id: ChannelId) {
        match self.remove(id).map(|channel| channel.opened_here) {
            Some(true) => self.client_events.push_back(ClientEvent::Reset(id)),
            Some(false) => self.owner_events.push_back(OwnerEvent::Closed(id)),
            None => {}
        }
    }

    fn select(&self, chosen: impl Fn(&Channel) -> bool) -> Vec<ChannelId> {
        self.channels.values().filter(|channel| chosen(channel)).map(|channel| channel.id).collect()
    }

    fn next_id(&mut self) -> ChannelId {
        self.last_id += 1;
        ChannelId(self.last_id)
    }
}
