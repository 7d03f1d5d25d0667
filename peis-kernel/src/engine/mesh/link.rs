//! One link: who is at its other end, and what waits to be sent on it.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::RunSet;
use crate::engine::ids::ChannelId;
use crate::engine::output::Endpoint;
use crate::time::Moment;
use crate::wire::{Envelope, Frame, Identity};
use crate::{RunId, limits};

/// Bytes of control frames that may wait on a link before losable ones are dropped.
const CONTROL_BYTES: usize = 1 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Medium {
    Local,
    Network,
}

impl Medium {
    pub(super) fn heartbeat(self) -> Duration {
        match self {
            Self::Local => Duration::from_secs(1),
            Self::Network => Duration::from_millis(250),
        }
    }
}

impl Endpoint {
    pub(super) fn medium(&self) -> Medium {
        match self {
            Self::Local(_) => Medium::Local,
            Self::Network(_) => Medium::Network,
        }
    }
}

/// The other end of a link, once it has said hello.
pub(super) struct Remote {
    pub(super) identity: Identity,
    pub(super) leaf: bool,
}

/// One channel of two other nodes: the sender, the receiver, and the sender's number for it.
type Flow = (RunId, RunId, u64);

/// Something that wants to send on a link.
#[derive(Clone, Copy)]
pub(super) enum Turn {
    Own(ChannelId),
    Relayed(Flow),
}

pub(super) struct Link {
    pub(super) medium: Medium,
    /// What we dialled; none if the other end did.
    pub(super) dialled: Option<Endpoint>,
    /// Whether it belongs to the overlay, rather than only carrying data.
    pub(super) neighbour: bool,
    pub(super) agreed_version: bool,
    pub(super) remote: Option<Remote>,
    pub(super) has_view: bool,
    /// Heartbeats in a row whose digest differed from ours.
    pub(super) disagreements: u32,
    /// It takes nothing more, and waits for the other end to close it.
    pub(super) closing: bool,
    /// The driver has been told that there is something to send.
    pub(super) signalled: bool,

    pub(super) opened: Moment,
    pub(super) last_heard: Moment,
    pub(super) last_sent: Moment,
    pub(super) last_packet: Moment,
    pub(super) next_heartbeat: Moment,

    pub(super) control: Vec<u8>,
    /// Whose adverts to send. Only the newest of each goes, however slow the link.
    pub(super) adverts: RunSet,
    pub(super) owes_view_mark: bool,
    /// Flows that were idle go before those that have just had a turn.
    fresh: VecDeque<Turn>,
    busy: VecDeque<Turn>,
    relayed: BTreeMap<Flow, VecDeque<Vec<u8>>>,
    relayed_bytes: usize,
}

impl Link {
    pub(super) fn new(
        medium: Medium,
        dialled: Option<Endpoint>,
        neighbour: bool,
        now: Moment,
    ) -> Self {
        Self {
            medium,
            dialled,
            neighbour,
            agreed_version: false,
            remote: None,
            has_view: false,
            disagreements: 0,
            closing: false,
            signalled: false,
            opened: now,
            last_heard: now,
            last_sent: now,
            last_packet: now,
            next_heartbeat: now.next_multiple(medium.heartbeat()),
            control: Vec::new(),
            adverts: RunSet::default(),
            owes_view_mark: false,
            fresh: VecDeque::new(),
            busy: VecDeque::new(),
            relayed: BTreeMap::new(),
            relayed_bytes: 0,
        }
    }

    /// The other end, while the link can carry packets.
    pub(super) fn peer(&self) -> Option<&Remote> {
        self.remote.as_ref().filter(|_| !self.closing)
    }

    /// The other end, if this is an edge of the overlay or a leaf's link to a member.
    pub(super) fn adjacent_member(&self) -> Option<RunId> {
        let peer = self.peer().filter(|peer| self.neighbour && !peer.leaf)?;
        Some(peer.identity.run)
    }

    pub(super) fn push_control(&mut self, frame: &Frame<'_>) {
        if self.control.len() < CONTROL_BYTES {
            frame.append_to(&mut self.control);
        }
    }

    pub(super) fn push_encoded_control(&mut self, frame: &[u8]) {
        if self.control.len() < CONTROL_BYTES {
            self.control.extend_from_slice(frame);
        }
    }

    pub(super) fn push_turn(&mut self, turn: Turn, had_turn: bool) {
        if had_turn { &mut self.busy } else { &mut self.fresh }.push_back(turn);
    }

    /// The next to send, and whether it was busy. With `serve_busy`, only such a one.
    pub(super) fn pop_turn(&mut self, serve_busy: bool) -> Option<(Turn, bool)> {
        let fresh = self.fresh.pop_front_if(|_| !serve_busy).map(|turn| (turn, false));
        fresh.or_else(|| Some((self.busy.pop_front()?, true)))
    }

    /// Queues a packet for another node. Past the limit it is dropped, and its sender repeats it.
    pub(super) fn push_relayed(&mut self, envelope: Envelope, packet: &[u8]) {
        if self.relayed_bytes + packet.len() > limits::RELAYED_BYTES {
            return;
        }
        let mut frame = Vec::with_capacity(packet.len() + 96);
        Frame::Relayed { envelope, packet }.append_to(&mut frame);
        self.relayed_bytes += frame.len();
        let flow = (envelope.from, envelope.to, envelope.flow);
        let queue = self.relayed.entry(flow).or_default();
        queue.push_back(frame);
        if queue.len() == 1 {
            self.fresh.push_back(Turn::Relayed(flow));
        }
    }

    pub(super) fn write_relayed(&mut self, flow: Flow, out: &mut Vec<u8>) {
        let Some(queue) = self.relayed.get_mut(&flow) else { return };
        if let Some(frame) = queue.pop_front() {
            self.relayed_bytes -= frame.len();
            out.extend_from_slice(&frame);
        }
        if queue.is_empty() {
            self.relayed.remove(&flow);
        } else {
            self.busy.push_back(Turn::Relayed(flow));
        }
    }
}
