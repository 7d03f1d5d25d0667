//! Pausing briefly in a flood of small writes, so that they go out in larger batches.
//!
//! Only a node with a thread of its own does so. That thread would otherwise be woken for every few
//! writes, which costs the writer more than the writes do.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

/// A flood is so many small batches in a row, each ready this soon after the last, with nothing
/// heard in between. A question and its answer are thus never held up.
const FLOOD: u32 = 8;
const SOON: Duration = Duration::from_micros(40);
const SMALL_BYTES: usize = 32 << 10;
pub(super) const PAUSE: Duration = Duration::from_micros(100);

/// Notices a flood on one link.
#[derive(Default)]
pub(super) struct Batching {
    batches_in_a_row: AtomicU32,
    pauses_seen: AtomicU32,
}

impl Batching {
    pub(super) fn heard(&self) {
        self.batches_in_a_row.store(0, Relaxed);
    }

    /// Notes a batch, and says whether to pause. `pauses` counts those of the whole node: one serves all its links.
    pub(super) fn sent(&self, bytes: usize, waited: Duration, pauses: &AtomicU32) -> bool {
        let is_flood = bytes < SMALL_BYTES && waited < SOON;
        let batches =
            if is_flood { self.batches_in_a_row.load(Relaxed).saturating_add(1) } else { 0 };
        self.batches_in_a_row.store(batches, Relaxed);
        let is_due = batches >= FLOOD && self.pauses_seen.load(Relaxed) == pauses.load(Relaxed);
        pauses.fetch_add(is_due.into(), Relaxed);
        self.pauses_seen.store(pauses.load(Relaxed), Relaxed);
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pauses_in_20_rounds(round: impl Fn(&[Batching; 3], &AtomicU32)) -> u32 {
        let (links, pauses) = Default::default();
        (0..20).for_each(|_| round(&links, &pauses));
        pauses.into_inner()
    }

    #[test]
    fn only_a_flood_pauses_and_once_for_all_links() {
        let flood = |link: &Batching, pauses: &AtomicU32| _ = link.sent(100, SOON / 2, pauses);
        assert_eq!(pauses_in_20_rounds(|links, pauses| flood(&links[0], pauses)), 13);
        assert_eq!(
            pauses_in_20_rounds(|links, pauses| links.iter().for_each(|link| flood(link, pauses))),
            13
        );
        assert_eq!(pauses_in_20_rounds(|links, pauses| _ = links[0].sent(100, SOON, pauses)), 0);
        assert_eq!(
            pauses_in_20_rounds(|links, pauses| _ = links[0].sent(SMALL_BYTES, SOON / 2, pauses)),
            0
        );
        let ping_pong = |links: &[Batching; 3], pauses: &AtomicU32| {
            flood(&links[0], pauses);
            links[0].heard();
        };
        assert_eq!(pauses_in_20_rounds(ping_pong), 0);
    }
}
