//! Decoding the bytes that arrive on a link, and choosing the bytes to send on it next.

use std::net::SocketAddr;

use super::Engine;
use super::ids::LinkId;
use super::mesh::{Destination, Medium};
use super::output::Endpoint;
use super::transport::{CHUNK_BYTES, Origin};
use crate::wire::{Frame, Malformed, Message, Packet};

impl Engine {
    /// Takes a link that another node dialled, unless there are too many.
    pub(crate) fn accept(&mut self, medium: Medium) -> Option<LinkId> {
        self.net.mesh.accept(medium)
    }

    /// Says where this node listens on the network.
    pub(crate) fn set_addresses(&mut self, addresses: Vec<SocketAddr>) {
        self.net.mesh.set_addresses(addresses);
    }

    /// Says whom to dial until they are in our ecology: each with all its addresses.
    pub(crate) fn set_seeds(&mut self, seeds: Vec<Vec<SocketAddr>>) {
        self.net.mesh.set_seeds(seeds.into_iter().map(Endpoint::Network).collect());
    }

    /// The driver could not dial a link, or saw it break.
    pub(crate) fn link_broke(&mut self, link: LinkId) {
        self.net.mesh.link_broke(link);
    }

    pub(crate) fn has_link(&self, link: LinkId) -> bool {
        self.net.mesh.has_link(link)
    }

    /// Handles the whole frames at the front of `bytes`, and says how many bytes they took.
    pub(crate) fn receive(&mut self, link: LinkId, bytes: &[u8]) -> usize {
        let mut rest = bytes;
        self.net.mesh.note_heard(link);
        match self.receive_frames(link, &mut rest) {
            Ok(()) => self.traffic.received += (bytes.len() - rest.len()) as u64,
            Err(Malformed(cause)) => {
                tracing::debug!("closing a link: {cause}");
                self.net.mesh.close(link);
                rest = &[];
            }
        }
        bytes.len() - rest.len()
    }

    fn receive_frames(&mut self, link: LinkId, bytes: &mut &[u8]) -> Result<(), Malformed> {
        while let Some(frame) = Frame::take(bytes)? {
            match Frame::decode(frame)? {
                Some(Frame::Direct(packet)) => {
                    let Some((run, is_leaf)) = self.packet_sender(link)? else { continue };
                    self.receive_packet(
                        Origin { peer: run.into(), is_leaf, is_relayed: false },
                        packet,
                    );
                    self.settle();
                }
                Some(Frame::Relayed { envelope, packet })
                    if self.packet_sender(link)?.is_some() =>
                {
                    if envelope.to != self.net.mesh.identity().run {
                        self.net.mesh.relay(envelope, packet);
                    } else if let Ok(Some(packet)) = Packet::decode(packet) {
                        let peer = Destination { run: envelope.from, via: envelope.from_via };
                        self.receive_packet(
                            Origin { peer, is_leaf: peer.via.is_some(), is_relayed: true },
                            packet,
                        );
                    }
                }
                Some(Frame::Relayed { .. }) | None => {}
                Some(control) => self.net.mesh.receive_control(link, control)?,
            }
        }
        Ok(())
    }

    fn receive_packet(&mut self, origin: Origin, packet: Packet<'_>) {
        let mesh = &mut self.net.mesh;
        match packet {
            Packet::TimeAsk { asked } => {
                mesh.send_control(origin.peer, self.clock.answer(asked, mesh.now))
            }
            Packet::TimeTell { asked, time } => {
                self.clock.read(mesh, origin.peer.run, asked, time);
                self.owner.epoch = self.clock.epoch();
            }
            _ => self.net.receive(origin, packet),
        }
    }

    /// A packet is read in the light of the control frames before it, which may end the link.
    fn packet_sender(&mut self, link: LinkId) -> Result<Option<(crate::RunId, bool)>, Malformed> {
        if self.net.mesh.is_stale() {
            self.settle();
        }
        self.net.mesh.packet_sender(link)
    }

    /// Fills an empty buffer with the next batch for a link: control first, then about one chunk.
    pub(crate) fn transmit(&mut self, link: LinkId, out: &mut Vec<u8>) {
        self.net.mesh.write_control(link, out);
        let full = out.len() + CHUNK_BYTES;
        let mut served_busy = false;
        loop {
            // Flows that were idle go first, but a busy one gets a turn in every batch.
            let must_serve_busy = out.len() >= full;
            if must_serve_busy && served_busy {
                break;
            }
            let Some(turn) = self.net.mesh.next_turn(link, must_serve_busy, out) else { break };
            served_busy |= turn.was_busy;
            if let Some(channel) = turn.own {
                self.net.write_turn(channel, link, out);
                self.settle();
            }
        }
        self.traffic.sent += out.len() as u64;
        self.net.mesh.end_batch(link, out.is_empty());
    }
}
