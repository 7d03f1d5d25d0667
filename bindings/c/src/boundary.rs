//! What every call does at the boundary: checks pointers, stops panics, and keeps the message.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::time::{Duration, Instant};

use peis_binding::Waiter;
use peis_kernel::Error;

/// How a call went. Later releases may add codes; only `PEIS_OK` is zero.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum peis_status {
    PEIS_OK = 0,
    /// A null pointer, invalid UTF-8 or JSON, or a malformed name, address or time.
    PEIS_INVALID = 1,
    /// The owner is not in the ecology. A write was never sent.
    PEIS_OWNER_ABSENT = 2,
    /// There is no such tuple, task or field.
    PEIS_NOT_FOUND = 3,
    /// The owner said no. Nothing was written.
    PEIS_REFUSED = 4,
    /// The write's condition did not hold. Nothing was written.
    PEIS_CONFLICT = 5,
    /// No answer came. The write may have landed, but cannot land after its deadline.
    PEIS_OUTCOME_UNKNOWN = 6,
    /// Nothing came in time.
    PEIS_TIMED_OUT = 7,
    /// Meta tuples point in a circle.
    PEIS_CYCLE = 8,
    /// The task failed, or was cancelled.
    PEIS_TASK_FAILED = 9,
    /// The node is no longer in the ecology.
    PEIS_STOPPED = 10,
    /// The node could not join.
    PEIS_JOIN_FAILED = 11,
    /// The buffer is too small.
    PEIS_TOO_SMALL = 12,
    /// Anything else; the message says what.
    PEIS_FAILED = 13,
}

use peis_status::*;

pub(crate) struct Failure(pub(crate) peis_status, pub(crate) String);
pub(crate) type Fallible<T = ()> = Result<T, Failure>;

impl<E: Into<Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        let error = error.into();
        let status = match error {
            Error::OwnerAbsent(_) | Error::NoOwner(_) => PEIS_OWNER_ABSENT,
            Error::NotFound(_) | Error::NoSuchTask(_) => PEIS_NOT_FOUND,
            Error::Refused { .. } | Error::Overloaded(_) => PEIS_REFUSED,
            Error::Conflict(_) => PEIS_CONFLICT,
            Error::OutcomeUnknown(_) => PEIS_OUTCOME_UNKNOWN,
            Error::TimedOut(_) => PEIS_TIMED_OUT,
            Error::Cycle(_) => PEIS_CYCLE,
            Error::TaskFailed { .. } | Error::TaskCancelled(_) => PEIS_TASK_FAILED,
            Error::Parse(_) | Error::Value(_) => PEIS_INVALID,
            Error::Stopped(_) => PEIS_STOPPED,
            _ => PEIS_FAILED,
        };
        Self(status, error.to_string())
    }
}

thread_local!(static MESSAGE: RefCell<CString> = RefCell::default());

/// The message of the calling thread's last failure. It is never null, and stays valid until that
/// thread's next call.
#[unsafe(no_mangle)]
pub extern "C" fn peis_last_error() -> *const c_char {
    MESSAGE.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// Runs a call so that no panic reaches C, and keeps the message of its failure.
pub(crate) fn run_call(call: impl FnOnce() -> Fallible) -> peis_status {
    let panicked =
        |_| Err(Failure(PEIS_FAILED, "peis has a bug; its panic is on standard error".into()));
    let Err(Failure(status, message)) =
        catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(panicked)
    else {
        return PEIS_OK;
    };
    let _thread_is_ending = MESSAGE.try_with(|last| last.replace(c_string(&message)));
    status
}

/// Runs a call that makes an object for the caller to free.
///
/// # Safety
/// `out` is null or writable.
pub(crate) unsafe fn create<T>(
    out: *mut *mut T,
    make: impl FnOnce() -> Fallible<T>,
) -> peis_status {
    run_call(|| {
        present(out, "out")?;
        // SAFETY: `out` is not null, so by this function's contract it is writable.
        unsafe { out.write(std::ptr::null_mut()) };
        let made = Box::new(make()?);
        // SAFETY: `out` was written just above, and is still writable.
        unsafe { out.write(Box::into_raw(made)) };
        Ok(())
    })
}

pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\u{fffd}")).unwrap_or_default()
}

pub(crate) fn invalid(cause: impl ToString) -> Failure {
    Failure(PEIS_INVALID, cause.to_string())
}

pub(crate) fn present<T>(pointer: *const T, name: &str) -> Fallible {
    if pointer.is_null() { Err(invalid(format!("{name} is a null pointer"))) } else { Ok(()) }
}

/// An object that the caller shares.
///
/// # Safety
/// The pointer is null, or to a live object that nobody changes or frees during `'a`.
pub(crate) unsafe fn borrowed<'a, T>(pointer: *const T, name: &str) -> Fallible<&'a T> {
    // SAFETY: it is not null, so by this function's contract it is live and may be shared.
    present(pointer, name).map(|()| unsafe { &*pointer })
}

/// An object that the caller lends to this thread alone.
///
/// # Safety
/// The pointer is null, or to a live object that nobody else uses during `'a`.
pub(crate) unsafe fn exclusive<'a, T>(pointer: *mut T, name: &str) -> Fallible<&'a mut T> {
    // SAFETY: it is not null, so by this function's contract it is live and has no other user.
    present(pointer, name).map(|()| unsafe { &mut *pointer })
}

/// An object that the caller gives back.
///
/// # Safety
/// The pointer is null, or came from `create` and is never used again.
pub(crate) unsafe fn owned<T>(pointer: *mut T, name: &str) -> Fallible<Box<T>> {
    // SAFETY: it is not null, so it is a box that `create` gave away, and this is its last use.
    present(pointer, name).map(|()| unsafe { Box::from_raw(pointer) })
}

/// Drops an object that the caller gives back; null is allowed.
///
/// # Safety
/// As for `owned`.
pub(crate) unsafe fn free<T>(pointer: *mut T) {
    if !pointer.is_null() {
        // SAFETY: this function's contract is that of `owned`.
        run_call(|| unsafe { owned(pointer, "the object") }.map(drop));
    }
}

/// A string argument, checked to be UTF-8.
///
/// # Safety
/// The pointer is null, or to a C string that stays unchanged during `'a`.
pub(crate) unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Fallible<&'a str> {
    present(pointer, name)?;
    // SAFETY: it is not null, so by this function's contract it ends in a zero and stays unchanged.
    unsafe { CStr::from_ptr(pointer) }
        .to_str()
        .map_err(|_| invalid(format!("{name} is not valid UTF-8")))
}

/// A string argument, parsed as JSON.
///
/// # Safety
/// The pointer is null, or to a C string.
pub(crate) unsafe fn json(pointer: *const c_char, name: &str) -> Fallible<serde_json::Value> {
    // SAFETY: it is null or a C string, and the borrow ends once it is parsed.
    serde_json::from_str(unsafe { text(pointer, name) }?)
        .map_err(|cause| invalid(format!("{name} is not JSON: {cause}")))
}

pub(crate) fn seconds(seconds: f64, name: &str) -> Fallible<Duration> {
    // A century is for ever, and still fits every clock.
    Duration::try_from_secs_f64(if seconds > 3e9 { 3e9 } else { seconds })
        .map_err(|_| invalid(format!("{name} must be 0 or more, not {seconds}")))
}

pub(crate) fn wait<F: IntoFuture>(work: F, timeout: f64) -> Fallible<F::Output> {
    let deadline = Instant::now() + seconds(timeout, "timeout")?;
    Waiter::wait(pin!(work.into_future()), Some(deadline))
        .ok_or_else(|| Failure(PEIS_TIMED_OUT, format!("nothing came within {timeout} s")))
}

/// Waits for a request that has a deadline of its own.
pub(crate) fn finish<T>(request: impl IntoFuture<Output = Result<T, Error>>) -> Fallible<T> {
    Ok(wait(request, f64::INFINITY)??)
}

pub(crate) fn stopped() -> Failure {
    Failure(PEIS_STOPPED, "the node has stopped".into())
}
