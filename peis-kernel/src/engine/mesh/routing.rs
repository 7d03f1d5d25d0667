//! Getting packets to a run, relaying those of others, and sharing a link among flows.

use super::Mesh;
use super::link::Turn;
use super::view::Reach;
use crate::RunId;
use crate::engine::ids::{ChannelId, LinkId};
use crate::wire::{Envelope, Frame, Malformed, Packet};

/// Links that a packet may cross. It ends the loops that form while views disagree.
const HOPS: u8 = 64;
/// Bytes of adverts in one batch.
const ADVERT_BATCH: usize = 7 << 10;

/// A run, and the member that it hangs on if it is a leaf.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Destination {
    pub(crate) run: RunId,
    pub(crate) via: Option<RunId>,
}

impl From<RunId> for Destination {
    fn from(run: RunId) -> Self {
        Self { run, via: None }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Route {
    pub(crate) link: LinkId,
    pub(crate) is_relayed: bool,
}

/// A turn on a link.
pub(crate) struct Granted {
    /// The channel that may write now; none if a relayed flow has written.
    pub(crate) own: Option<ChannelId>,
    pub(crate) was_busy: bool,
}

impl Mesh {
    pub(crate) fn route(&self, to: Destination) -> Option<Route> {
        if let Some(&link) = self.direct.get(&to.run) {
            return Some(Route { link, is_relayed: false });
        }
        let member = to.via.unwrap_or(to.run);
        let link =
            self.direct.get(&member).or_else(|| match self.view.members.get(&member)?.reach {
                Reach::Via { next_hop, .. } => self.direct.get(&next_hop),
                _ => None,
            })?;
        Some(Route { link: *link, is_relayed: true })
    }

    /// Notes that a packet came on a link, and says who sent it and whether that is a leaf.
    pub(crate) fn packet_sender(&mut self, id: LinkId) -> Result<Option<(RunId, bool)>, Malformed> {
        let Some(link) = self.links.get_mut(&id) else { return Ok(None) };
        link.last_packet = self.now;
        link.remote.as_ref().ok_or(Malformed("a packet before the hello"))?;
        Ok(link.peer().map(|peer| (peer.identity.run, peer.leaf)))
    }

    /// Appends a packet as the frame that its route needs.
    pub(crate) fn write_packet(
        &self,
        route: Route,
        to: Destination,
        flow: u64,
        packet: Packet<'_>,
        out: &mut Vec<u8>,
    ) {
        if !route.is_relayed {
            return Frame::Direct(packet).append_to(out);
        }
        let first_hop = || Some(self.links.get(&route.link)?.peer()?.identity.run);
        let envelope = Envelope {
            from: self.own.run(),
            from_via: self.is_leaf.then(first_hop).flatten(),
            to: to.run,
            to_via: to.via,
            flow,
            hops_left: HOPS,
        };
        if let Ok(packet) = &postcard::to_stdvec(&packet) {
            Frame::Relayed { envelope, packet }.append_to(out);
        }
    }

    /// Sends a small packet ahead of all data, if there is a route.
    pub(crate) fn send_control(&mut self, to: Destination, packet: Packet<'_>) {
        let Some(route) = self.route(to) else { return };
        let mut frame = Vec::new();
        self.write_packet(route, to, 0, packet, &mut frame);
        if let Some(link) = self.link_to_send(route.link) {
            link.push_encoded_control(&frame);
        }
    }

    /// Passes on another node's packet. It never blocks; what does not fit is dropped.
    pub(crate) fn relay(&mut self, envelope: Envelope, packet: &[u8]) {
        if !self.is_leaf
            && let Some(hops_left) = envelope.hops_left.checked_sub(1)
            && let Some(route) = self.route(Destination { run: envelope.to, via: envelope.to_via })
            && let Some(link) = self.link_to_send(route.link)
        {
            link.push_relayed(Envelope { hops_left, ..envelope }, packet);
        }
    }

    /// Puts a channel in line for a link.
    pub(crate) fn queue_turn(&mut self, link: LinkId, channel: ChannelId, had_turn: bool) {
        if let Some(link) = self.link_to_send(link) {
            link.push_turn(Turn::Own(channel), had_turn);
        }
    }

    /// Appends the control frames that wait on a link.
    pub(crate) fn write_control(&mut self, id: LinkId, out: &mut Vec<u8>) {
        let Some(link) = self.links.get_mut(&id) else { return };
        out.append(&mut link.control);
        let mut adverts = link.adverts.extract_if(|_| true);
        while out.len() < ADVERT_BATCH
            && !link.closing
            && let Some(run) = adverts.next()
        {
            let advert = self.view.members.get(&run).map(|member| &*member.advert);
            if let Some(advert) = advert.or((run == self.own.run()).then_some(&self.own)) {
                advert.append_as_frame_to(out);
            }
        }
        drop(adverts);
        if link.adverts.is_empty() {
            link.adverts.shrink_to_fit();
            if std::mem::take(&mut link.owes_view_mark) {
                Frame::ViewSent.append_to(out);
            }
        }
    }

    /// Gives the next flow its turn.
    pub(crate) fn next_turn(
        &mut self,
        id: LinkId,
        serve_busy: bool,
        out: &mut Vec<u8>,
    ) -> Option<Granted> {
        let link = self.links.get_mut(&id).filter(|link| !link.closing)?;
        let (turn, was_busy) = link.pop_turn(serve_busy)?;
        link.last_packet = self.now;
        match turn {
            Turn::Own(channel) => Some(Granted { own: Some(channel), was_busy }),
            Turn::Relayed(flow) => {
                link.write_relayed(flow, out);
                Some(Granted { own: None, was_busy })
            }
        }
    }

    /// Ends a batch. After an empty one, the driver waits to be woken.
    pub(crate) fn end_batch(&mut self, id: LinkId, was_empty: bool) {
        let Some(link) = self.links.get_mut(&id) else { return };
        link.signalled = !was_empty;
        if !was_empty {
            link.last_sent = self.now;
        }
    }

    pub(crate) fn has_link(&self, id: LinkId) -> bool {
        self.links.contains_key(&id)
    }

    pub(crate) fn has_links(&self) -> bool {
        !self.links.is_empty()
    }

    pub(crate) fn close_all(&mut self) {
        while let Some((&id, _)) = self.links.first_key_value() {
            self.close(id);
        }
    }
}
