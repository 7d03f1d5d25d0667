//! Reads and subscriptions.

use std::ffi::c_char;

use peis_binding::Changes;
use peis_kernel::IntoPattern;

use crate::boundary::*;
use crate::node::peis_node;
use crate::tuple::peis_tuple;
use crate::writing::{PEIS_EVERY, PEIS_FOLLOW};

/// A subscription. One thread at a time may use it.
pub struct peis_watch(Changes);

/// Reads a tuple, waiting up to `patience` for it. `flags` is 0 or `PEIS_FOLLOW`. The caller owns
/// `*out`, and frees it with `peis_tuple_free`. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_get(
    node: *const peis_node,
    address: *const c_char,
    flags: u32,
    patience: f64,
    out: *mut *mut peis_tuple,
) -> peis_status {
    unsafe {
        making(out, || {
            let read = borrowed(node, "node")?.node.get(text(address, "address")?);
            let read = if flags & PEIS_FOLLOW == 0 { read } else { read.follow() };
            finish(if patience == 0.0 { read } else { read.wait(seconds(patience, "patience")?) })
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
    unsafe {
        making(out, || {
            let node = &borrowed(node, "node")?.node;
            let pattern = text(pattern, "pattern")?.into_pattern(node.name())?;
            Ok(peis_watch(Changes::of(
                node,
                pattern,
                flags & PEIS_EVERY != 0,
                flags & PEIS_FOLLOW != 0,
            )?))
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
    unsafe {
        making(out, || {
            Ok(wait(exclusive(watch, "watch")?.0.next(), timeout)?.ok_or_else(stopped)??.into())
        })
    }
}

/// Ends a subscription, and frees it; null is allowed. No other thread may be using it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_watch_free(watch: *mut peis_watch) {
    unsafe { free(watch) }
}
