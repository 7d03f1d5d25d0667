//! The core of a node. It does no I/O and reads no clock.
//!
//! Bytes, calls and the time go in; bytes, [`Output`]s and the next deadline come out. A driver
//! brackets each call with [`Engine::advance`] and [`Engine::settle`]. From the bottom up:
//!
//! - [`ids`] and [`output`]: the types that all layers share
//! - [`mesh`]: links, presence and routes
//! - [`transport`]: reliable channels between two runs
//! - [`owner`] and [`client`]: the two sides of the tuplespace

mod backlog;
mod calls;
pub(crate) mod client;
// Without the feature `keep` there is no store, and so nothing calls the disk's side of this.
#[cfg_attr(not(feature = "keep"), allow(dead_code))]
mod disk;
mod ecology_clock;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
pub(crate) mod ids;
mod index;
mod introspection;
mod lifecycle;
mod links;
pub(crate) mod mesh;
pub(crate) mod output;
pub(crate) mod owner;
#[cfg(test)]
mod tests;
mod transport;

use std::time::Duration;

pub(crate) use calls::Submitted;
use client::{Requests, Subscriptions};
#[cfg(feature = "keep")]
pub(crate) use disk::{DAMAGED_STORE, DiskWork};
use ecology_clock::EcologyClock;
use lifecycle::Phase;
use mesh::{Mesh, MeshEvent};
use output::{Output, Signal};
use owner::Owner;
use transport::Transport;

use crate::Name;
use crate::time::Moment;
use crate::wire::Identity;

const SECOND: Duration = Duration::from_secs(1);
/// A node that runs this long after its deadline was stalled.
const STALL: Duration = Duration::from_millis(100);

pub(crate) struct Engine {
    net: Transport,
    owner: Owner,
    requests: Requests,
    subscriptions: Subscriptions,
    phase: Phase,
    has_open_store: bool,
    clock: EcologyClock,
    traffic: introspection::Traffic,
    next_second: Moment,
}

impl Engine {
    /// A node that has not begun to join. A leaf owns nothing that others see, and never relays.
    pub(crate) fn new(identity: Identity, ecology: Name, is_leaf: bool, now: Moment) -> Self {
        Self {
            owner: Owner::new(identity.name.clone(), identity.run, now),
            net: Transport::new(Mesh::new(identity, ecology, is_leaf, now)),
            requests: Requests::default(),
            subscriptions: Subscriptions::default(),
            phase: Phase::Joining(None),
            has_open_store: false,
            clock: EcologyClock::default(),
            traffic: introspection::Traffic::default(),
            next_second: now.next_multiple(SECOND),
        }
    }

    /// Says what the wall clock shows now, in microseconds since 1970. It serves timestamps only.
    pub(crate) fn set_wall_clock(&mut self, microseconds: i64) {
        self.clock.set_wall_clock(&mut self.net.mesh, microseconds);
        self.owner.epoch = self.clock.epoch();
    }

    /// Makes this host's wall clock the ecology's, from the next reading of it.
    pub(crate) fn become_time_master(&mut self) {
        self.clock.is_master = true;
    }

    /// The ecology's time, in microseconds since 1970.
    pub(crate) fn time(&self) -> i64 {
        self.net.now().shifted(self.clock.epoch()).0
    }

    /// When [`Self::advance`] next has something to do.
    pub(crate) fn deadline(&self) -> Moment {
        if self.stopped().is_some() {
            return Moment::NEVER;
        }
        let layers = [
            self.net.alarm(),
            self.owner.alarm(),
            self.requests.alarm(),
            self.subscriptions.alarm(),
        ];
        layers.into_iter().fold(self.next_second.min(self.phase.deadline()), Moment::min)
    }

    /// Moves the time on, and does what is due.
    #[inline]
    pub(crate) fn advance(&mut self, now: Moment) {
        let (before, deadline) = (self.net.now(), self.deadline());
        let now = now.max(before);
        self.net.mesh.now = now;
        if now >= deadline {
            self.do_what_is_due(now.since(deadline.max(before)));
        }
    }

    fn do_what_is_due(&mut self, lateness: Duration) {
        let now = self.net.now();
        if lateness > STALL {
            self.net.excuse_stall(lateness);
        }
        if lateness > SECOND {
            self.net.doubt(None);
        }
        self.owner.advance(&mut self.net);
        self.requests.advance(&mut self.net);
        self.subscriptions.advance(&mut self.net);
        self.net.advance();
        self.settle();
        if self.next_second <= now && self.stopped().is_none() {
            self.next_second = now.next_multiple(SECOND);
            if self.has_joined() {
                self.net.mesh.check_registration();
            }
            self.net.each_second();
            self.owner.each_second(&mut self.net);
            self.requests.each_second(&mut self.net);
            self.clock.keep_in_step(&mut self.net.mesh);
            self.refresh_introspection();
            self.settle();
        }
    }

    /// Passes events between the layers until none is left.
    #[inline]
    pub(crate) fn settle(&mut self) {
        if !self.net.is_settled() || !self.has_joined() || self.owner.quit_request.is_some() {
            self.pass_events();
        }
    }

    fn pass_events(&mut self) {
        loop {
            // What a peer said comes before the news that it has left.
            if let Some(event) = self.net.client_events.pop_front() {
                match self.requests.has_channel(event.channel()) {
                    true => self.requests.handle(&mut self.net, event),
                    false => self.subscriptions.handle(&mut self.net, event),
                }
                for (address, version) in self.requests.observed.drain(..) {
                    self.subscriptions.raise_floors(&address, version);
                }
            } else if let Some(event) = self.net.owner_events.pop_front() {
                self.introspect_for(&event);
                self.owner.handle(&mut self.net, event);
            } else if !self.net.mesh.events.is_empty() {
                // As one batch, so that no layer acts on a view that it has only half heard of.
                while let Some(event) = self.net.mesh.events.pop_front() {
                    self.handle_mesh_event(event);
                }
            } else if self.net.mesh.is_stale() {
                self.net.mesh.refresh();
            } else {
                self.net.consume_delivered();
                if !self.advance_phase() {
                    return;
                }
            }
        }
    }

    fn handle_mesh_event(&mut self, event: MeshEvent) {
        let net = &mut self.net;
        match event {
            MeshEvent::Arrived { name, run, is_new } => {
                self.requests.flush(net, &name);
                self.subscriptions.owner_arrived(net, &name, run, is_new);
                net.wake(Signal::Presence);
            }
            MeshEvent::Left { name, run } => {
                self.requests.owner_left(net, &name);
                self.subscriptions.owner_left(net, &name, run);
                net.drop_peer(run);
                net.wake(Signal::Presence);
            }
            MeshEvent::LeafGone(run) => net.drop_peer(run),
            MeshEvent::DroppedChannels(run) => net.doubt(Some(run)),
            MeshEvent::RoutesChanged => {
                net.routes_changed();
                self.clock.keep_in_step(&mut net.mesh);
            }
            MeshEvent::Searched(search) => {
                self.requests.searched(net, search);
                self.subscriptions.searched(net, search);
                self.note_searched(search);
            }
            MeshEvent::Contested(rival) => self.describe_contest(&rival),
            MeshEvent::Displaced(reason) => self.say_goodbye(reason),
        }
    }

    pub(crate) fn has_outputs(&self) -> bool {
        !self.net.mesh.outputs.is_empty()
    }

    pub(crate) fn next_output(&mut self) -> Option<Output> {
        self.net.mesh.outputs.pop_front()
    }
}
