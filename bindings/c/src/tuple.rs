//! A tuple, or an event about one.

use std::ffi::{CString, c_char, c_void};
use std::sync::OnceLock;

use peis_kernel::{Event, Tuple, ValueError};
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
    strings: [OnceLock<CString>; 5],
    json: OnceLock<Result<Json, ValueError>>,
}

impl From<Event> for peis_tuple {
    fn from(event: Event) -> Self {
        Self { event, strings: Default::default(), json: OnceLock::new() }
    }
}

impl From<Tuple> for peis_tuple {
    fn from(tuple: Tuple) -> Self {
        Event::Set(tuple).into()
    }
}

unsafe fn set<'a>(tuple: *const peis_tuple) -> Option<&'a Tuple> {
    if let Event::Set(tuple) = &unsafe { tuple.as_ref() }?.event { Some(tuple) } else { None }
}

unsafe fn field_of<'a>(tuple: *const peis_tuple, field: *const c_char) -> Fallible<&'a Json> {
    let (whole, field) = unsafe { (borrowed(tuple, "tuple")?, text(field, "field")?) };
    let tuple = unsafe { set(tuple) }
        .ok_or_else(|| Failure(PEIS_NOT_FOUND, "this event has no value".into()))?;
    let json = whole.json.get_or_init(|| tuple.decode()).as_ref().map_err(invalid)?;
    json.pointer(field)
        .ok_or_else(|| Failure(PEIS_NOT_FOUND, format!("{} has no field {field}", tuple.address())))
}

/// What it stands for. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_tuple_kind(tuple: *const peis_tuple) -> peis_kind {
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
        (Event::Set(it), PEIS_ADDRESS) => it.address().to_string(),
        (Event::Set(it), PEIS_MIME) => it.value().media_type().into(),
        (Event::Set(it), PEIS_VERSION) => it.version().to_string(),
        (Event::Set(it), PEIS_WRITER) => it.writer().to_string(),
        (Event::Removed { address, .. }, PEIS_ADDRESS) => address.to_string(),
        (Event::Removed { reason, .. }, PEIS_REASON) => reason.to_string(),
        _ => String::new(),
    };
    let found = unsafe { tuple.as_ref() }.and_then(|it| {
        Some(it.strings.get(which as usize)?.get_or_init(|| c_string(&string(&it.event))))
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
    let bytes = unsafe { set(tuple) }.map(|it| it.value().bytes()).filter(|_| !length.is_null());
    if !length.is_null() {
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
    guarded(|| unsafe {
        present(number, "number")?;
        let json = field_of(tuple, field)?;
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
    guarded(|| unsafe {
        present(buffer, "buffer")?;
        let json = field_of(tuple, field)?;
        let string = json.as_str().map_or_else(|| c_string(&json.to_string()), c_string);
        let needed = string.as_bytes_with_nul().len();
        if needed > size {
            return Err(Failure(PEIS_TOO_SMALL, format!("the buffer needs {needed} bytes")));
        }
        buffer.copy_from_nonoverlapping(string.as_ptr(), needed);
        Ok(())
    })
}

/// Seconds since the value was written; NAN if there is none. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_tuple_age(tuple: *const peis_tuple) -> f64 {
    unsafe { set(tuple) }.map_or(f64::NAN, |it| it.age().as_secs_f64())
}

/// The time that its writer attached; NAN if there is none. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_tuple_timestamp(tuple: *const peis_tuple) -> f64 {
    unsafe { set(tuple) }.and_then(Tuple::timestamp).unwrap_or(f64::NAN)
}

/// Frees a tuple; null is allowed. No other thread may be using it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_tuple_free(tuple: *mut peis_tuple) {
    unsafe { free(tuple) }
}
