//! One end of a channel: its two streams, its route, and the acks and probes that it has yet to send.

use super::stream::{CHUNK_BYTES, RELAYED_WINDOW_BYTES, Receiver, Sender, WINDOW_BYTES};
use crate::engine::ids::ChannelId;
use crate::engine::mesh::{Destination, Mesh, Route};
use crate::time::Moment;
use crate::wire::{ChannelHeader, Packet};

/// On a direct link, an ack waits for this many bytes or for the next second.
const ACK_BYTES: u64 = 256 << 10;

pub(super) struct Channel {
    pub(super) id: ChannelId,
    /// The other end's number for it; zero until known.
    pub(super) remote_id: u64,
    pub(super) opened_here: bool,
    pub(super) peer: Destination,
    pub(super) peer_is_leaf: bool,
    pub(super) route: Option<Route>,
    /// Whether its traffic is worth dialling a direct link for.
    pub(super) wants_direct: bool,
    /// Whether it waits for a turn on its route's link.
    pub(super) is_queued: bool,
    pub(super) last_heard: Moment,

    pub(super) sender: Sender,
    /// How often we feared that the other end had forgotten us, and how many of those it answered.
    pub(super) doubts: u64,
    pub(super) doubts_answered: u64,
    /// The other end's count.
    pub(super) doubts_heard: u64,
    /// The last sweep found it waiting, and nothing has moved since.
    pub(super) is_stuck: bool,
    pub(super) owes_probe: bool,

    pub(super) receiver: Receiver,
    /// While paused, what arrives is not counted as consumed, so the sender's window closes.
    pub(super) is_paused: bool,
    pub(super) consumed: u64,
    acknowledged: u64,
    pub(super) owes_ack: bool,
    /// A gap to report, and whether this one has been reported already.
    has_gap: bool,
    reported_gap: Option<u64>,
}

impl Channel {
    pub(super) fn new(id: ChannelId, peer: Destination, remote_id: u64, mesh: &Mesh) -> Self {
        Self {
            id,
            remote_id,
            opened_here: remote_id == 0,
            peer,
            peer_is_leaf: false,
            route: mesh.route(peer),
            wants_direct: false,
            is_queued: false,
            last_heard: mesh.now,
            sender: Sender::default(),
            doubts: 0,
            doubts_answered: 0,
            doubts_heard: 0,
            is_stuck: false,
            owes_probe: false,
            receiver: Receiver::default(),
            is_paused: false,
            consumed: 0,
            acknowledged: 0,
            owes_ack: false,
            has_gap: false,
            reported_gap: None,
        }
    }

    pub(super) fn header(&self) -> ChannelHeader {
        ChannelHeader { sender: self.id.0, receiver: self.remote_id }
    }

    pub(super) fn is_relayed(&self) -> bool {
        self.route.is_none_or(|route| route.is_relayed)
    }

    pub(super) fn awaits_ack(&self) -> bool {
        self.doubts_answered < self.doubts || !self.sender.is_idle()
    }

    pub(super) fn has_unacknowledged(&self) -> bool {
        self.consumed > self.acknowledged
    }

    /// Whether a segment at this offset is the next one, and within the window.
    pub(super) fn expects(&mut self, offset: u64) -> bool {
        let received = self.receiver.received;
        if offset != received {
            // One report for a gap is enough, however much was sent behind it.
            self.note_sent(offset, self.reported_gap != Some(received));
        }
        offset == received && received - self.consumed < WINDOW_BYTES
    }

    /// The other end has sent up to `sent`, and wants to know whether all of it came.
    pub(super) fn note_sent(&mut self, sent: u64, report_gap: bool) {
        let has_gap = sent > self.receiver.received;
        self.has_gap |= has_gap && report_gap;
        self.owes_ack |= !has_gap || report_gap;
    }

    pub(super) fn consume(&mut self, acknowledge_now: bool) {
        if !self.is_paused {
            self.consumed = self.receiver.received;
            let is_due = acknowledge_now || self.consumed - self.acknowledged >= ACK_BYTES;
            self.owes_ack |= is_due && self.has_unacknowledged();
        }
    }

    fn window(&self) -> u64 {
        if self.is_relayed() { RELAYED_WINDOW_BYTES } else { WINDOW_BYTES }
    }

    /// Gets in line for the link, if there is anything to send.
    pub(super) fn schedule(&mut self, mesh: &mut Mesh, had_turn: bool) {
        let has_data = self.sender.can_send(self.window());
        if self.is_queued || !(has_data || self.owes_ack || self.owes_probe) {
            return;
        }
        if has_data && self.wants_direct && self.is_relayed() {
            mesh.want_direct(self.peer.run);
        }
        if let Some(route) = self.route {
            self.is_queued = true;
            mesh.queue_turn(route.link, self.id, had_turn);
        }
    }

    /// Writes what is owed, and about a chunk of data.
    pub(super) fn write_turn(&mut self, route: Route, mesh: &Mesh, out: &mut Vec<u8>) {
        let (channel, to, full) = (self.header(), self.peer, out.len() + CHUNK_BYTES);
        if std::mem::take(&mut self.owes_ack) {
            let missing = std::mem::take(&mut self.has_gap).then_some(self.receiver.received);
            self.reported_gap = missing.or(self.reported_gap);
            self.acknowledged = self.consumed;
            let ack =
                Packet::Ack { channel, consumed: self.consumed, missing, doubt: self.doubts_heard };
            mesh.write_packet(route, to, channel.sender, ack, out);
        }
        while out.len() < full
            && let Some(segment) = self.sender.next_segment(self.window())
        {
            let (offset, piece, bytes) = (segment.offset, segment.is_piece, &*segment.bytes);
            let data = Packet::Data { channel, offset, piece, bytes };
            mesh.write_packet(route, to, channel.sender, data, out);
        }
        if std::mem::take(&mut self.owes_probe) {
            let probe = Packet::Probe { channel, sent: self.sender.sent(), doubt: self.doubts };
            mesh.write_packet(route, to, channel.sender, probe, out);
        }
    }
}
