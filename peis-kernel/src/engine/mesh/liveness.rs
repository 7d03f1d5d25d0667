//! Heartbeats, and the timers that end silent, idle and spare links.

use std::time::Duration;

use super::link::Link;
use super::view::Reach;
use super::{Medium, Mesh};
use crate::engine::ids::LinkId;
use crate::time::Moment;
use crate::wire::Frame;

/// Silence that ends a link.
const SILENCE: Duration = Duration::from_millis(2200);
/// A dial to a frozen process stays open this long, so that it is answered as soon as it thaws.
const LOCAL_DIAL_TIMEOUT: Duration = Duration::from_secs(30);
/// Time without a packet after which a link outside the overlay is closed.
const IDLE: Duration = Duration::from_secs(10);

impl Link {
    fn dies_at(&self) -> Moment {
        let is_local_dial = self.remote.is_none() && self.medium == Medium::Local;
        self.last_heard + if is_local_dial { LOCAL_DIAL_TIMEOUT } else { SILENCE }
    }
}

impl Mesh {
    pub(crate) fn alarm(&self) -> Moment {
        self.alarm.at()
    }

    pub(crate) fn note_heard(&mut self, id: LinkId) {
        if let Some(link) =
            self.links.get_mut(&id).filter(|link| !link.closing && link.remote.is_some())
        {
            link.last_heard = self.now;
        }
    }

    /// This node did not run for a while, so the others' silence proves nothing yet.
    pub(crate) fn excuse_stall(&mut self, stalled_for: Duration) {
        let resume = self.now + stalled_for.min(Medium::Local.heartbeat());
        for link in self.links.values_mut() {
            link.last_heard = link.last_heard.max(resume - SILENCE);
        }
        for member in self.view.members.values_mut() {
            if let Reach::Suspect { until } = &mut member.reach {
                *until = (*until).max(resume);
            }
        }
        self.searches.values_mut().for_each(|search| search.extend(stalled_for));
    }

    /// Does what is due.
    pub(crate) fn advance(&mut self) {
        if !self.alarm.rings(self.now) {
            return;
        }
        for id in self.links.keys().copied().collect::<Vec<_>>() {
            self.check_link(id);
        }
        let is_overdue = |reach| matches!(reach, Reach::Suspect { until } if until <= self.now);
        self.is_stale |= self.view.has_suspects
            && self.view.members.values().any(|member| is_overdue(member.reach));
        self.list_host_if_unlinked();
        self.release_adverts();
        if !self.is_stale {
            self.advance_searches();
            self.mend_overlay();
        }
    }

    /// The work of each whole second.
    pub(crate) fn each_second(&mut self) {
        self.view.forget_long_lost_members(self.now);
        self.pacing.each_second();
        self.improve_standing();
        self.dial_missing_nodes();
        self.mend_overlay();
    }

    fn check_link(&mut self, id: LinkId) {
        // A leaf is in nobody's view, so it leaves itself out.
        let digest = if self.is_leaf { self.view.reached_digest } else { self.view.digest() };
        let now = self.now;
        let Some(link) = self.links.get(&id) else { return };
        if link.dies_at() <= now {
            return self.close(id);
        }
        self.alarm.set(link.dies_at());
        if link.next_heartbeat > now {
            return self.alarm.set(link.next_heartbeat);
        }
        let is_needless = self.is_needless(id, link);
        // Any frame shows life, but only a heartbeat carries the digest.
        let period = link.medium.heartbeat();
        let beats =
            link.peer().is_some() && (link.neighbour || now.since(link.last_sent) > period / 8);
        if is_needless {
            self.say_bye(id);
        } else if beats && let Some(link) = self.link_to_send(id) {
            link.push_control(&Frame::Heartbeat { digest });
        }
        if let Some(link) = self.links.get_mut(&id) {
            link.next_heartbeat = now.next_multiple(period);
            self.alarm.set(link.next_heartbeat);
        }
    }

    /// Only one end decides, so that two links to one peer are never both closed.
    fn is_needless(&self, id: LinkId, link: &Link) -> bool {
        let Some(peer) = link.peer().filter(|peer| !peer.leaf && !self.is_leaf) else {
            return false;
        };
        if !link.neighbour {
            return link.dialled.is_some() && self.now.since(link.last_packet) > IDLE;
        }
        let is_proven_twin = |(_, other): (&LinkId, &Link)| {
            other.adjacent_member() == Some(peer.identity.run)
                && self.now.since(other.opened) > SILENCE
        };
        self.own.run() < peer.identity.run
            && self.links.range(LinkId(id.0 + 1)..).any(is_proven_twin)
    }
}
