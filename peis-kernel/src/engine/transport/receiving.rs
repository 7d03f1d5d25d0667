//! Handling the packets that reach this node.

use super::channel::Channel;
use super::{ClientEvent, OwnerEvent, PeerClock, Transport};
use crate::engine::ids::ChannelId;
use crate::engine::mesh::Destination;
use crate::time::Moment;
use crate::wire::{Ask, ChannelHeader, Message, Packet, Tell};
use crate::{RunId, limits};

/// Channels that others may open: for subscriptions, for writers, and for refusing the rest.
const CHANNELS: usize = limits::SUBSCRIPTIONS + 2 * limits::NODES;

/// A guess at the length of a record, by which to reserve room.
const RECORD_BYTES: usize = 80;

/// Where a packet came from, and how.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    pub(crate) peer: Destination,
    pub(crate) is_leaf: bool,
    pub(crate) is_relayed: bool,
}

impl Transport {
    pub(crate) fn receive(&mut self, origin: Origin, packet: Packet<'_>) {
        let from = origin.peer;
        match packet {
            Packet::Ping { asked } => {
                self.mesh.send_control(from, Packet::Pong { asked, clock: self.mesh.now });
            }
            Packet::Pong { asked, clock } => self.read_clock(from.run, asked, clock),
            Packet::TimeAsk { .. } | Packet::TimeTell { .. } => {}
            Packet::Reset { channel } => {
                self.find(from.run, channel).into_iter().for_each(|id| self.lose(id))
            }
            Packet::Data { channel, offset, piece, bytes } => {
                if let Some(id) = self.find_or_accept(origin, channel) {
                    self.receive_data(id, origin, offset, piece, bytes);
                }
            }
            Packet::Probe { channel, sent, doubt } => {
                if let Some(id) = self.find_or_accept(origin, channel) {
                    self.update(id, |channel| {
                        channel.doubts_heard = channel.doubts_heard.max(doubt);
                        channel.note_sent(sent, true);
                    });
                }
            }
            Packet::Ack { channel, consumed, missing, doubt } => {
                let Some(id) = self.find_or_accept(origin, channel) else { return };
                self.update(id, |channel| {
                    channel.is_stuck &= !channel.sender.acknowledge(consumed);
                    channel.doubts_answered = doubt.clamp(channel.doubts_answered, channel.doubts);
                    missing.into_iter().for_each(|offset| channel.sender.rewind(offset));
                });
            }
        }
    }

    fn receive_data(
        &mut self,
        id: ChannelId,
        origin: Origin,
        offset: u64,
        piece: bool,
        bytes: &[u8],
    ) {
        let from = origin.peer.run;
        let clock = self.clock_of(from);
        let Some(channel) = self.channels.get_mut(&id) else { return };
        let opened_here = channel.opened_here;
        if opened_here && clock.is_none() {
            // Its times cannot be read yet. The pong asks for it again.
            return;
        }
        if channel.expects(offset) {
            let outcome = if let Some(clock) = clock.filter(|_| opened_here) {
                let mut records =
                    Vec::with_capacity(if piece { 0 } else { bytes.len() / RECORD_BYTES });
                let outcome = channel.receiver.accept(piece, bytes, |header, body| {
                    if let Some(tell) = Tell::decode(header)? {
                        records.push((tell, body));
                    }
                    Ok(())
                });
                self.client_events.push_back(ClientEvent::Told { channel: id, records, clock });
                outcome
            } else {
                channel.receiver.accept(piece, bytes, |header, body| {
                    let asked = |ask| OwnerEvent::Asked { channel: id, from, ask, body };
                    self.owner_events.extend(Ask::decode(header)?.map(asked));
                    Ok(())
                })
            };
            if let Err(malformed) = outcome {
                tracing::warn!(peer = %from, "resetting a channel: {}", malformed.0);
                let reset = Packet::Reset { channel: channel.header() };
                self.mesh.send_control(origin.peer, reset);
                return self.lose(id);
            }
        }
        // This changes nothing, but queues the ack that the channel may owe now.
        self.update(id, |_| {});
        self.unconsumed.push((id, origin.is_relayed));
    }

    /// Counts what was delivered as consumed, now that the layers above could pause its channel.
    pub(crate) fn consume_delivered(&mut self) {
        while let Some((id, acknowledge_now)) = self.unconsumed.pop() {
            self.update(id, |channel| channel.consume(acknowledge_now));
        }
    }

    fn read_clock(&mut self, run: RunId, asked: Moment, reading: Moment) {
        let (now, same_host) = (self.mesh.now, self.mesh.shares_host_with(run));
        let Some(known) = self.clocks.get_mut(&run).filter(|_| asked <= now) else { return };
        let clock = PeerClock::updated(*known, asked, reading, now, same_host);
        if known.replace(clock).is_none() {
            for id in self.select(|channel| channel.opened_here && channel.peer.run == run) {
                self.client_events.push_back(ClientEvent::HasRoom(id));
                self.update(id, |channel| {
                    if channel.remote_id != 0 {
                        // Its data was dropped while the clock was unknown; reporting a gap has it resent.
                        channel.note_sent(u64::MAX, true);
                    }
                });
            }
        }
        if clock.needs_reading(now) {
            self.ping(run);
        }
    }

    fn find(&self, from: RunId, header: ChannelHeader) -> Option<ChannelId> {
        if header.receiver == 0 {
            return self.accepted.get(&(from, header.sender)).copied();
        }
        let channel = self.channels.get(&ChannelId(header.receiver))?;
        let is_its_end = channel.remote_id == 0 || channel.remote_id == header.sender;
        (channel.peer.run == from && is_its_end).then_some(channel.id)
    }

    /// Finds a packet's channel, or opens it, or answers that there is no such channel.
    fn find_or_accept(&mut self, origin: Origin, header: ChannelHeader) -> Option<ChannelId> {
        let from = origin.peer;
        if header.sender == 0 || self.mesh.has_ended(from.run) {
            return None;
        }
        let id = match self.find(from.run, header) {
            Some(id) => id,
            None if header.receiver == 0 && self.accepted.len() < CHANNELS => {
                let id = self.next_id();
                self.channels.insert(id, Channel::new(id, from, header.sender, &self.mesh));
                self.accepted.insert((from.run, header.sender), id);
                id
            }
            // At the limit the opener hears nothing, and asks again at its next sweep.
            None if header.receiver == 0 => return None,
            None => {
                let channel = ChannelHeader { sender: header.receiver, receiver: header.sender };
                self.mesh.send_control(from, Packet::Reset { channel });
                return None;
            }
        };
        let channel = self.channels.get_mut(&id)?;
        channel.remote_id = header.sender;
        channel.last_heard = self.mesh.now;
        channel.peer_is_leaf = origin.is_leaf;
        if origin.is_relayed && channel.peer != from {
            channel.peer = from;
            self.reroute(id);
        }
        Some(id)
    }
}
