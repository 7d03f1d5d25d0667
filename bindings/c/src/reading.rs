//! Reads and subscriptions.

use std::ffi::c_char;

use peis_binding::Changes;

use crate::boundary::*;
use crate::node::peis_node;
use crate::tuple::peis_tuple;
use crate::writing::{PEIS_EVERY, PEIS_FOLLOW};

/// A subscription. One thread at a time may use it.
pub struct peis_watch(Changes);

/// Reads a tuple, or one field of it as in `zigbee:living#temperature`, waiting up to `patience` for
/// it. `flags` is 0 or `PEIS_FOLLOW`. The caller owns `*out`,
/// and frees it with `peis_tuple_free`. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_get(
    node: *const peis_node,
    address: *const c_char,
    flags: u32,
    patience: f64,
    out: *mut *mut peis_tuple,
) -> peis_status {
    // SAFETY: the caller gives a live node, `address` as a C string, and a writable `out`; null is
    // checked for.
    unsafe {
        create(out, || {
            let (node, address) = (borrowed(node, "node")?, text(address, "address")?);
            let patience = (patience != 0.0).then(|| seconds(patience, "patience")).transpose()?;
            finish(node.ports.get(address, flags & PEIS_FOLLOW != 0, patience)?)
                .map(peis_tuple::from)
        })
    }
}

/// Subscribes to a pattern such as `*:celsius`: the current matches, then `PEIS_SYNCED`, then changes.
/// `flags` may have `PEIS_EVERY` and `PEIS_FOLLOW`. The caller owns `*out`. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_subscribe(
    node: *const peis_node,
    pattern: *const c_char,
    flags: u32,
    out: *mut *mut peis_watch,
) -> peis_status {
    // SAFETY: the caller gives a live node, `pattern` as a C string, and a writable `out`; null is
    // checked for.
    unsafe {
        create(out, || {
            let (node, pattern) = (borrowed(node, "node")?, text(pattern, "pattern")?);
            let (every, follow) = (flags & PEIS_EVERY != 0, flags & PEIS_FOLLOW != 0);
            Ok(peis_watch(node.ports.watch(pattern, every, follow, None, None)?))
        })
    }
}

/// Waits for the next event; `peis_tuple_kind` tells which it is. The caller owns `*out`.
/// After any failure but `PEIS_STOPPED` the watch goes on. One thread at a time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_watch_next(
    watch: *mut peis_watch,
    timeout: f64,
    out: *mut *mut peis_tuple,
) -> peis_status {
    // SAFETY: the caller gives a live watch that no other thread is using, and a writable `out`;
    // null is checked for.
    unsafe {
        create(out, || {
            Ok(wait(exclusive(watch, "watch")?.0.next(), timeout)?.ok_or_else(stopped)??.into())
        })
    }
}

/// Ends a subscription, and frees it; null is allowed. No other thread may be using it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_watch_free(watch: *mut peis_watch) {
    // SAFETY: the caller gives null, or gives up a watch from `peis_subscribe` that nobody is
    // using.
    unsafe { free(watch) }
}
