//! Writes. Each returns once the owner has committed.

use std::ffi::{c_char, c_void};

use peis_kernel::{Value, Write, limits};

use crate::boundary::*;
use crate::node::peis_node;
use crate::tuple::peis_tuple;

/// Goes through meta tuples.
pub const PEIS_FOLLOW: u32 = 1;
/// A subscription gets every change, not only the latest; a write waits for such readers.
pub const PEIS_EVERY: u32 = 2;
/// A write fails with `PEIS_CONFLICT` if the tuple exists.
pub const PEIS_IF_ABSENT: u32 = 4;
/// A write adds to the end of a string, an array or bytes.
pub const PEIS_APPEND: u32 = 8;
/// The value goes when this node leaves.
pub const PEIS_LEASE: u32 = 16;

/// The options of a write. Start from `peis_default_options`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct peis_options {
    /// Any of `PEIS_FOLLOW`, `PEIS_EVERY`, `PEIS_IF_ABSENT`, and `PEIS_APPEND` or `PEIS_LEASE`.
    pub flags: u32,
    /// The value expires after this long; 0 for never.
    pub ttl: f64,
    /// First waits this long for the owner.
    pub wait: f64,
    /// The write may take this long to land; 0 for the default of 2 s.
    pub deadline: f64,
    /// A time of the writer's choice; NAN for none.
    pub timestamp: f64,
    /// The write fails with `PEIS_CONFLICT` unless the tuple has this version; null for any.
    pub if_version: *const c_char,
    /// Room for later options; zero.
    pub reserved: [u64; 4],
}

/// Options that change nothing. From any thread.
#[unsafe(no_mangle)]
pub extern "C" fn peis_default_options() -> peis_options {
    peis_options {
        flags: 0,
        ttl: 0.0,
        wait: 0.0,
        deadline: 0.0,
        timestamp: f64::NAN,
        if_version: std::ptr::null(),
        reserved: [0; 4],
    }
}

/// # Safety
/// `options` is null or valid, and its `if_version` is null or a C string.
unsafe fn send<T: Send + 'static>(
    mut write: Write<T>,
    options: *const peis_options,
) -> Fallible<T> {
    // SAFETY: by this function's contract `options` is null or valid, and it is copied at once.
    let options = unsafe { options.as_ref() }.copied().unwrap_or_else(|| peis_default_options());
    let flagged: [(u32, fn(_) -> _); 3] = [
        (PEIS_FOLLOW, Write::follow),
        (PEIS_EVERY, Write::wait_for_readers),
        (PEIS_IF_ABSENT, Write::if_absent),
    ];
    for (_, apply) in flagged.into_iter().filter(|(flag, _)| options.flags & flag != 0) {
        write = apply(write);
    }
    let timed: [(_, _, fn(_, _) -> _); 3] = [
        ("ttl", options.ttl, Write::ttl),
        ("wait", options.wait, Write::wait),
        ("deadline", options.deadline, Write::deadline),
    ];
    for (name, time, apply) in timed.into_iter().filter(|(_, time, _)| *time != 0.0) {
        write = apply(write, seconds(time, name)?);
    }
    if !options.timestamp.is_nan() {
        write = write.timestamp(options.timestamp);
    }
    if !options.if_version.is_null() {
        // SAFETY: it is not null, so by this function's contract it is a C string.
        write = write.if_version(unsafe { text(options.if_version, "if_version") }?.parse()?);
    }
    finish(write)
}

/// # Safety
/// `node` is null or a live node, `address` is null or a C string, and `options` is as for `send`.
unsafe fn put(
    node: *const peis_node,
    address: *const c_char,
    value: Value,
    options: *const peis_options,
) -> Fallible {
    // SAFETY: this function's contract covers `node`, `address` and `options`, each of which may be
    // null.
    unsafe {
        let (owner, address) = (borrowed(node, "node")?, text(address, "address")?);
        match options.as_ref().map_or(0, |it| it.flags & (PEIS_APPEND | PEIS_LEASE)) {
            0 => send(owner.node.set(address, value), options).map(drop),
            PEIS_APPEND => send(owner.node.append(address, value), options).map(drop),
            PEIS_LEASE => send(owner.node.lease(address, value), options)
                .map(|lease| owner.keep_lease(address, lease)),
            _ => Err(invalid("an append cannot be leased")),
        }
    }
}

/// Writes JSON, such as `21.5` or `{"on": true}`, to `owner:key`, or to the node's own `key`.
/// `options` may be null, in every write. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_set(
    node: *const peis_node,
    address: *const c_char,
    value_json: *const c_char,
    options: *const peis_options,
) -> peis_status {
    // SAFETY: the caller gives a live node, `address` and `value_json` as C strings, and valid
    // options; null is checked for.
    run_call(|| unsafe {
        put(node, address, Value::json(&json(value_json, "value_json")?)?, options)
    })
}

/// Writes a finite number. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_set_number(
    node: *const peis_node,
    address: *const c_char,
    number: f64,
    options: *const peis_options,
) -> peis_status {
    run_call(|| {
        let number = serde_json::Number::from_f64(number)
            .ok_or_else(|| invalid("the number is not finite"))?;
        // SAFETY: the caller gives a live node, `address` as a C string, and valid options; null is
        // checked for.
        unsafe { put(node, address, Value::json(&number)?, options) }
    })
}

/// Writes a string. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_set_text(
    node: *const peis_node,
    address: *const c_char,
    string: *const c_char,
    options: *const peis_options,
) -> peis_status {
    // SAFETY: the caller gives a live node, `address` and `string` as C strings, and valid options;
    // null is checked for.
    run_call(|| unsafe { put(node, address, Value::json(text(string, "string")?)?, options) })
}

/// Writes a copy of up to 16 MiB, with a media type such as `image/png`. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_set_bytes(
    node: *const peis_node,
    address: *const c_char,
    mime: *const c_char,
    bytes: *const c_void,
    length: usize,
    options: *const peis_options,
) -> peis_status {
    // SAFETY: the caller gives a live node, `address` and `mime` as C strings, valid options, and
    // `length` readable bytes; null is checked for. The slice is at most 16 MiB, and is copied at
    // once.
    run_call(|| unsafe {
        present(bytes, "bytes")?;
        if length > limits::VALUE_BYTES {
            return Err(invalid(format!("a value holds at most 16 MiB, not {length} bytes")));
        }
        let bytes = std::slice::from_raw_parts(bytes.cast::<u8>(), length).to_vec();
        put(node, address, Value::raw(text(mime, "mime")?, bytes)?, options)
    })
}

/// Points a meta tuple at `owner:key`, at one field as in `owner:key#pose.x`, or at `*:key` for any
/// one live owner. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_link(
    node: *const peis_node,
    address: *const c_char,
    target: *const c_char,
    options: *const peis_options,
) -> peis_status {
    // SAFETY: the caller gives a live node, `address` and `target` as C strings, and valid options;
    // null is checked for.
    run_call(|| unsafe { put(node, address, Value::pointer(text(target, "target")?)?, options) })
}

/// Removes a tuple. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_delete(
    node: *const peis_node,
    address: *const c_char,
    options: *const peis_options,
) -> peis_status {
    // SAFETY: the caller gives a live node, `address` as a C string, and valid options; null is
    // checked for.
    run_call(|| unsafe {
        send(borrowed(node, "node")?.node.delete(text(address, "address")?), options).map(drop)
    })
}

/// Reads and removes a tuple; of many takers at most one gets it. The caller owns `*out`. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_take(
    node: *const peis_node,
    address: *const c_char,
    options: *const peis_options,
    out: *mut *mut peis_tuple,
) -> peis_status {
    // SAFETY: the caller gives a live node, `address` as a C string, valid options, and a writable
    // `out`; null is checked for.
    unsafe {
        create(out, || {
            send(borrowed(node, "node")?.node.take(text(address, "address")?), options)
                .map(peis_tuple::from)
        })
    }
}
