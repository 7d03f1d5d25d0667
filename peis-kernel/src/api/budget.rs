//! Making a busy caller yield now and then.
//!
//! A write to the node's own tuple, or a waiting event, is answered without ever pending. A loop of
//! those would keep the runtime from the node's links, and the node would seem frozen.

use std::cell::Cell;
use std::task::{Context, Poll, ready};

/// Tokio makes a task yield after 128 units. A writer then yields about when a batch for the link
/// is full, and a reader takes as many events as one read of a link can bring.
pub(super) const WRITE: u8 = 7;
pub(super) const EVENT: u8 = 2;
const UNIT: u8 = 32;

thread_local!(static SPENT: Cell<u8> = const { Cell::new(0) });

/// Spends so many parts of a unit, or yields.
#[inline]
pub(super) fn spend(parts: u8, context: &mut Context<'_>) -> Poll<()> {
    if SPENT.get() >= UNIT {
        ready!(tokio::task::coop::poll_proceed(context)).made_progress();
        SPENT.set(SPENT.get() - UNIT);
    }
    SPENT.set(SPENT.get() + parts);
    Poll::Ready(())
}
