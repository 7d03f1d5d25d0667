//! Keeping channels going when routes change or packets are lost, and dropping those of nodes that left.
//!
//! A node that was stalled, or hears that a peer dropped some channels, *doubts* its own: it probes
//! each until the other end acknowledges it, or resets it.

use std::collections::BTreeSet;
use std::time::Duration;

use super::Transport;
use super::channel::Channel;
use crate::RunId;
use crate::engine::ids::ChannelId;
use crate::engine::mesh::Mesh;
use crate::time::Moment;

/// How often a channel that waits on relays is looked at. A direct link loses nothing.
pub(super) const QUICK_SWEEP: Duration = Duration::from_millis(125);
/// Silence that ends a channel from a leaf, or from any node that is not present.
const ORPHANED: Duration = Duration::from_millis(2500);

impl Transport {
    pub(crate) fn alarm(&self) -> Moment {
        self.quick_sweep.at().min(self.mesh.alarm())
    }

    pub(crate) fn advance(&mut self) {
        self.mesh.advance();
        if self.quick_sweep.rings(self.mesh.now) {
            self.sweep(Channel::is_relayed);
            self.ping_unknown_clocks();
        }
    }

    pub(crate) fn each_second(&mut self) {
        let now = self.mesh.now;
        self.mesh.each_second();
        self.sweep(|channel| !channel.is_relayed());
        for channel in self.channels.values_mut() {
            channel.sender.each_second();
            channel.receiver.bodies.each_second();
        }
        // A leaf is in nobody's view, so its channels live by their own traffic.
        let is_leaf = self.mesh.is_leaf();
        for id in self.select(|channel| is_leaf || channel.has_unacknowledged()) {
            self.update(id, |channel| {
                channel.owes_ack |= channel.has_unacknowledged();
                channel.owes_probe |= is_leaf;
            });
        }
        self.drop_channels(|channel, mesh| {
            now.since(channel.last_heard) > ORPHANED && !mesh.is_present(channel.peer.run)
        });

        let opened = self.channels.values().filter(|channel| channel.opened_here);
        let in_use: BTreeSet<RunId> = opened.map(|channel| channel.peer.run).collect();
        self.clocks.retain(|run, _| in_use.contains(run));
        for run in in_use {
            if self.clock_of(run).is_none_or(|clock| clock.needs_reading(now)) {
                self.ping(run);
            }
        }
    }

    /// Probes each chosen channel that has waited for an ack since the last sweep.
    fn sweep(&mut self, chosen: impl Fn(&Channel) -> bool) {
        for id in
            self.select(|channel| chosen(channel) && (channel.awaits_ack() || channel.is_stuck))
        {
            let mut detour = None;
            self.update(id, |channel| {
                if channel.is_stuck && channel.awaits_ack() {
                    channel.owes_probe = true;
                    detour = channel.is_relayed().then_some(channel.peer.run);
                }
                channel.is_stuck = channel.awaits_ack();
            });
            // The relay may be frozen.
            detour.into_iter().for_each(|run| self.mesh.want_direct(run));
        }
    }

    fn ping_unknown_clocks(&mut self) {
        let unread = self.clocks.iter().filter(|(_, clock)| clock.is_none());
        for run in unread.map(|(run, _)| *run).collect::<Vec<_>>() {
            self.ping(run);
        }
    }

    pub(crate) fn routes_changed(&mut self) {
        for id in self.select(|channel| channel.route != self.mesh.route(channel.peer)) {
            self.reroute(id);
        }
    }

    /// Moves a channel to the current route, and repeats there what the old one may have lost.
    pub(super) fn reroute(&mut self, id: ChannelId) {
        let Some(peer) = self.channels.get(&id).map(|channel| channel.peer) else { return };
        let route = self.mesh.route(peer);
        if let Some(None) = self.clocks.get(&peer.run) {
            self.ping(peer.run);
        }
        self.update(id, |channel| {
            channel.route = route;
            channel.is_queued = false;
            channel.sender.rewind(0);
            channel.owes_ack |= channel.has_unacknowledged();
        });
    }

    /// Asks the other end of each channel with `run`, or with anyone, whether it still has it.
    pub(crate) fn doubt(&mut self, run: Option<RunId>) {
        for id in self.select(|channel| run.is_none_or(|run| run == channel.peer.run)) {
            self.update(id, |channel| {
                (channel.doubts, channel.owes_probe) = (channel.doubts + 1, true)
            });
        }
    }

    pub(crate) fn excuse_stall(&mut self, stalled_for: Duration) {
        self.mesh.excuse_stall(stalled_for);
        for channel in self.channels.values_mut() {
            channel.last_heard = (channel.last_heard + stalled_for).min(self.mesh.now);
        }
    }

    /// Drops every channel with a run that has left.
    pub(crate) fn drop_peer(&mut self, run: RunId) {
        self.drop_channels(|channel, _| channel.peer.run == run);
        self.clocks.remove(&run);
    }

    fn drop_channels(&mut self, chosen: impl Fn(&Channel, &Mesh) -> bool) {
        let dropped = self.select(|channel| chosen(channel, &self.mesh));
        let may_live_on = |id: &ChannelId| {
            let channel = &self.channels[id];
            !channel.peer_is_leaf && !self.mesh.has_ended(channel.peer.run)
        };
        if dropped.iter().any(may_live_on) {
            self.mesh.announce_dropped_channels();
        }
        dropped.into_iter().for_each(|id| self.lose(id));
    }

    /// Whether the other ends have consumed everything. Asks those that have not to say so.
    pub(crate) fn is_flushed(&mut self, prompt: bool) -> bool {
        let waiting = self.select(|channel| !channel.sender.is_idle());
        for &id in waiting.iter().filter(|_| prompt) {
            self.update(id, |channel| channel.owes_probe = true);
        }
        waiting.is_empty()
    }

    /// Tells owners at once that a leaf is done, as no flood will.
    pub(crate) fn reset_all(&mut self) {
        self.select(|_| true).into_iter().for_each(|id| self.reset(id));
    }
}
