//! Passing adverts on in batches while many nodes start at once.
//!
//! Otherwise each advert would wake every node, once for each of its links. Once anything is lost,
//! adverts go at once again, since gaps must be mended before their grace ends.

use std::time::Duration;

use super::Mesh;
use crate::time::Moment;

/// In an ecology this small, or with this few adverts in a second, none waits.
const FEW_MEMBERS: usize = 20;
const FEW_ADVERTS: usize = 24;
/// Adverts wait this long for each member, up to the longest.
const PAUSE_PER_MEMBER: Duration = Duration::from_millis(2);
const LONGEST_PAUSE: Duration = Duration::from_millis(400);

#[derive(Default)]
pub(super) struct Pacing {
    adverts_this_second: usize,
    adverts_last_second: usize,
    release_at: Option<Moment>,
}

impl Pacing {
    pub(super) fn each_second(&mut self) {
        self.adverts_last_second = std::mem::take(&mut self.adverts_this_second);
    }
}

impl Mesh {
    /// Whether many nodes are starting at once.
    pub(super) fn is_in_a_rush(&self) -> bool {
        let recent = self.pacing.adverts_this_second + self.pacing.adverts_last_second;
        self.view.members.len() > FEW_MEMBERS && recent > FEW_ADVERTS
    }

    /// Whether one more advert may wait on the links without being sent yet.
    pub(super) fn may_hold_advert(&mut self) -> bool {
        self.pacing.adverts_this_second += 1;
        if !self.is_in_a_rush() || !self.view.only_grows(self.now) {
            return false;
        }
        let pause =
            PAUSE_PER_MEMBER.saturating_mul(self.view.members.len() as u32).min(LONGEST_PAUSE);
        self.alarm.set(*self.pacing.release_at.get_or_insert(self.now + pause));
        true
    }

    /// Sends the adverts that were held, if it is time.
    pub(super) fn release_adverts(&mut self) {
        let Some(release_at) = self.pacing.release_at else { return };
        if self.now < release_at && self.view.only_grows(self.now) {
            return self.alarm.set(release_at);
        }
        self.pacing.release_at = None;
        let holding = self.links.iter().filter(|(_, link)| !link.adverts.is_empty());
        for id in holding.map(|(id, _)| *id).collect::<Vec<_>>() {
            self.link_to_send(id);
        }
    }
}
