//! A tuple, or an event about one.

use std::ffi::{CString, c_char, c_void};
use std::sync::OnceLock;

use peis_binding::{Change, PortType, Received};
use peis_kernel::{Event, Tuple, Value, ValueError};
use serde_json::Value as Json;

use crate::boundary::peis_status::{PEIS_NOT_FOUND, PEIS_TOO_SMALL};
use crate::boundary::*;

/// What a `peis_tuple` stands for. Only `PEIS_SET` has a value.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum peis_kind {
    /// A null pointer, or an event that this header does not know.
    PEIS_NONE = 0,
    /// A value.
    PEIS_SET = 1,
    /// A tuple is gone.
    PEIS_REMOVED = 2,
    /// The first values of a subscription have all come.
    PEIS_SYNCED = 3,
    /// Changes were missed; current values follow.
    PEIS_LAGGED = 4,
}

/// The strings of a `peis_tuple`.
pub const PEIS_ADDRESS: u32 = 0;
pub const PEIS_MIME: u32 = 1;
pub const PEIS_VERSION: u32 = 2;
pub const PEIS_WRITER: u32 = 3;
/// Why it was removed, such as `expired` or `owner-left`.
pub const PEIS_REASON: u32 = 4;

/// A tuple, or an event about one. It never changes, so any number of threads may read it.
pub struct peis_tuple {
    event: Event,
    /// JSON to be read in place of the stored value, such as a compact message's.
    converted: Option<Value>,
    strings: [OnceLock<CString>; 5],
    json: OnceLock<Result<Json, ValueError>>,
}

impl From<Change> for peis_tuple {
    fn from(Change { event, converted }: Change) -> Self {
        Self { event, converted, strings: Default::default(), json: OnceLock::new() }
    }
}

impl From<Received> for peis_tuple {
    fn from(received: Received) -> Self {
        Change::from(received).into()
    }
}

impl From<Tuple> for peis_tuple {
    fn from(tuple: Tuple) -> Self {
        Received::from(tuple).into()
    }
}

impl peis_tuple {
    /// The tuple that was set, unless this is another kind of event.
    fn tuple(&self) -> Option<&Tuple> {
        if let Event::Set(tuple) = &self.event { Some(tuple) } else { None }
    }

    fn require_tuple(&self) -> Fallible<&Tuple> {
        self.tuple().ok_or_else(|| Failure(PEIS_NOT_FOUND, "this event has no value".into()))
    }

    /// The part of the value that a JSON pointer names.
    fn field(&self, pointer: &str) -> Fallible<&Json> {
        let tuple = self.require_tuple()?;
        let decode = || self.converted.as_ref().unwrap_or(tuple.value()).decode();
        let json = self.json.get_or_init(decode).as_ref().map_err(invalid)?;
        let missing = || format!("{} has no field {pointer}", tuple.address());
        json.pointer(pointer).ok_or_else(|| Failure(PEIS_NOT_FOUND, missing()))
    }
}

/// What it stands for. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_tuple_kind(tuple: *const peis_tuple) -> peis_kind {
    // SAFETY: the caller gives null or a live tuple, which nothing changes.
    match unsafe { tuple.as_ref() }.map(|it| &it.event) {
        Some(Event::Set(_)) => peis_kind::PEIS_SET,
        Some(Event::Removed { .. }) => peis_kind::PEIS_REMOVED,
        Some(Event::Synced) => peis_kind::PEIS_SYNCED,
        Some(Event::Lagged { .. }) => peis_kind::PEIS_LAGGED,
        _ => peis_kind::PEIS_NONE,
    }
}

/// `PEIS_ADDRESS`, `PEIS_MIME`, `PEIS_VERSION`, `PEIS_WRITER` or `PEIS_REASON`; empty if it has none.
/// The string lives as long as the tuple. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_tuple_string(tuple: *const peis_tuple, which: u32) -> *const c_char {
    let string = |event: &Event| match (event, which) {
        (Event::Set(tuple), PEIS_ADDRESS) => tuple.address().to_string(),
        (Event::Set(tuple), PEIS_MIME) => tuple.value().media_type().into(),
        (Event::Set(tuple), PEIS_VERSION) => tuple.version().to_string(),
        (Event::Set(tuple), PEIS_WRITER) => tuple.writer().to_string(),
        (Event::Removed { address, .. }, PEIS_ADDRESS) => address.to_string(),
        (Event::Removed { reason, .. }, PEIS_REASON) => reason.to_string(),
        _ => String::new(),
    };
    // SAFETY: the caller gives null or a live tuple, whose strings are made once, in `OnceLock`s.
    let found = unsafe { tuple.as_ref() }.and_then(|tuple| {
        Some(tuple.strings.get(which as usize)?.get_or_init(|| c_string(&string(&tuple.event))))
    });
    found.map_or(c"".as_ptr(), |it| it.as_ptr())
}

/// The value's bytes, which live as long as the tuple and have no zero at their end; null if there
/// is no value, or `length` is null. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_tuple_bytes(
    tuple: *const peis_tuple,
    length: *mut usize,
) -> *const c_void {
    // SAFETY: the caller gives null or a live tuple, which nothing changes.
    let tuple = unsafe { tuple.as_ref() }.and_then(peis_tuple::tuple);
    let bytes = tuple.map(|tuple| tuple.value().bytes()).filter(|_| !length.is_null());
    if !length.is_null() {
        // SAFETY: `length` is not null, so it points at a `size_t` of the caller's.
        unsafe { length.write(bytes.map_or(0, |it| it.len())) };
    }
    bytes.map_or(std::ptr::null(), |it| it.as_ptr().cast())
}

/// Reads a number, or a flag as 0 or 1. `field` is "" for the whole value, or a JSON pointer such as
/// "/pose/x". After a failure `*number` is unchanged. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_tuple_number(
    tuple: *const peis_tuple,
    field: *const c_char,
    number: *mut f64,
) -> peis_status {
    // SAFETY: the caller gives a live tuple, `field` as a C string, and a writable `number`; null
    // is checked for.
    run_call(|| unsafe {
        present(number, "number")?;
        let json = borrowed(tuple, "tuple")?.field(text(field, "field")?)?;
        number.write(
            json.as_f64()
                .or(json.as_bool().map(f64::from))
                .ok_or_else(|| invalid("the field is not a number"))?,
        );
        Ok(())
    })
}

/// Copies a field into the caller's buffer, with a zero at its end: a string as it is, anything else
/// as JSON. After a failure the buffer is unchanged. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_tuple_text(
    tuple: *const peis_tuple,
    field: *const c_char,
    buffer: *mut c_char,
    size: usize,
) -> peis_status {
    // SAFETY: the caller gives a live tuple, `field` as a C string, and `size` writable bytes at
    // `buffer`; null is checked for. At most `size` are copied, from a new string that cannot
    // overlap them.
    run_call(|| unsafe {
        present(buffer, "buffer")?;
        let json = borrowed(tuple, "tuple")?.field(text(field, "field")?)?;
        let string = json.as_str().map_or_else(|| c_string(&json.to_string()), c_string);
        let needed = string.as_bytes_with_nul().len();
        if needed > size {
            return Err(Failure(PEIS_TOO_SMALL, format!("the buffer needs {needed} bytes")));
        }
        buffer.copy_from_nonoverlapping(string.as_ptr(), needed);
        Ok(())
    })
}

/// Reads a tuple as the type of this name, or gives `PEIS_INVALID` if it is of another. A compact
/// message such as `Grid<Occupancy>` is JSON to `peis_tuple_number` and `peis_tuple_text` of `*out`,
/// which the caller owns. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_tuple_read_as(
    tuple: *const peis_tuple,
    type_name: *const c_char,
    out: *mut *mut peis_tuple,
) -> peis_status {
    // SAFETY: the caller gives a live tuple, `type_name` as a C string, and a writable `out`; null
    // is checked for.
    unsafe {
        create(out, || {
            let port_type = PortType::named(text(type_name, "type_name")?);
            Ok(Received::read_as(borrowed(tuple, "tuple")?.require_tuple()?, &port_type)?.into())
        })
    }
}

/// Seconds since the value was written; NAN if there is none. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_tuple_age(tuple: *const peis_tuple) -> f64 {
    // SAFETY: the caller gives null or a live tuple, which nothing changes.
    unsafe { tuple.as_ref() }
        .and_then(peis_tuple::tuple)
        .map_or(f64::NAN, |it| it.age().as_secs_f64())
}

/// The time that its writer attached; NAN if there is none. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_tuple_timestamp(tuple: *const peis_tuple) -> f64 {
    // SAFETY: the caller gives null or a live tuple, which nothing changes.
    unsafe { tuple.as_ref() }
        .and_then(peis_tuple::tuple)
        .and_then(Tuple::timestamp)
        .unwrap_or(f64::NAN)
}

/// Frees a tuple; null is allowed. No other thread may be using it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_tuple_free(tuple: *mut peis_tuple) {
    // SAFETY: the caller gives null, or gives up a tuple that it owns and nobody is using.
    unsafe { free(tuple) }
}
