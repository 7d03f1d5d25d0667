//! Calling and serving tasks.

use std::ffi::{CString, c_char};

use peis_binding::{ANY_JSON, Jobs, PortType, custom_type};
use peis_kernel::Job;

use crate::boundary::*;
use crate::node::peis_node;
use crate::tuple::peis_tuple;

/// The calls of one task. One thread at a time may use it.
pub struct peis_server(Jobs);

/// One call, as its server sees it. One thread at a time may use it.
pub struct peis_job {
    job: Job,
    request: peis_tuple,
}

/// Runs the task `server:name`, and cancels it after `timeout`. Unless `result_json` is null, the
/// caller then owns `*result_json`, and frees it with `peis_string_free`. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_call(
    node: *const peis_node,
    task: *const c_char,
    request_json: *const c_char,
    timeout: f64,
    result_json: *mut *mut c_char,
) -> peis_status {
    // SAFETY: the caller gives a live node, `task` and `request_json` as C strings, and a writable
    // `result_json`; null is checked for.
    run_call(|| unsafe {
        let give = |string| (!result_json.is_null()).then(|| result_json.write(string));
        give(std::ptr::null_mut());
        seconds(timeout, "timeout")?;
        let call = borrowed(node, "node")?
            .node
            .call(text(task, "task")?, json(request_json, "request_json")?);
        let result = wait(finish(call)?.result(), timeout)??;
        if !result_json.is_null() {
            give(c_string(&result.to_string()).into_raw());
        }
        Ok(())
    })
}

/// Frees a result of `peis_call`; null is allowed. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_string_free(string: *mut c_char) {
    if !string.is_null() {
        // SAFETY: it is not null, so it is a string that `peis_call` made with `into_raw`, which
        // the caller gives up with its length unchanged.
        drop(unsafe { CString::from_raw(string) });
    }
}

/// Offers a task. The caller owns `*out`. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_offer(
    node: *const peis_node,
    name: *const c_char,
    about: *const c_char,
    out: *mut *mut peis_server,
) -> peis_status {
    // SAFETY: the caller gives a live node, `name` and `about` as C strings, and a writable `out`;
    // null is checked for.
    unsafe {
        create(out, || {
            let (node, name, about) =
                (borrowed(node, "node")?, text(name, "name")?, text(about, "about")?);
            Ok(peis_server(node.ports.task(name, PortType::named(ANY_JSON), about)?))
        })
    }
}

/// As `peis_offer`, with a JSON Schema of the request. A call that does not fit it fails, and
/// `peis_server_next` passes over it. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_offer_with_schema(
    node: *const peis_node,
    name: *const c_char,
    type_name: *const c_char,
    schema_json: *const c_char,
    about: *const c_char,
    out: *mut *mut peis_server,
) -> peis_status {
    // SAFETY: the caller gives a live node, `name`, `type_name`, `schema_json` and `about` as C
    // strings, and a writable `out`; null is checked for.
    unsafe {
        create(out, || {
            let (node, name, about) =
                (borrowed(node, "node")?, text(name, "name")?, text(about, "about")?);
            let request_type =
                custom_type(text(type_name, "type_name")?, json(schema_json, "schema_json")?)?;
            Ok(peis_server(node.ports.task(name, request_type, about)?))
        })
    }
}

/// Waits for the next call. The caller owns `*out`, and ends it with `peis_job_done` or
/// `peis_job_fail`. One thread at a time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_server_next(
    server: *mut peis_server,
    timeout: f64,
    out: *mut *mut peis_job,
) -> peis_status {
    // SAFETY: the caller gives a live server that no other thread is using, and a writable `out`;
    // null is checked for.
    unsafe {
        create(out, || {
            let job = wait(exclusive(server, "server")?.0.next(), timeout)?.ok_or_else(stopped)?;
            Ok(peis_job { request: job.request().clone().into(), job })
        })
    }
}

/// Withdraws the offer, and frees the server; null is allowed. No other thread may be using it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_server_free(server: *mut peis_server) {
    // SAFETY: the caller gives null, or gives up a server from an offer that nobody is using.
    unsafe { free(server) }
}

/// The request, which belongs to the job and goes with it; null for null. One thread at a time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_job_request(job: *const peis_job) -> *const peis_tuple {
    // SAFETY: the caller gives null or a live job, whose request stays in place until the job ends.
    unsafe { job.as_ref() }.map_or(std::ptr::null(), |it| &it.request)
}

/// Whether the caller has cancelled or left; true for null. The job must still be ended. One thread at a time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_job_cancelled(job: *const peis_job) -> bool {
    // SAFETY: the caller gives null or a live job, which no other thread is ending.
    unsafe { job.as_ref() }.is_none_or(|it| it.job.is_cancelled())
}

/// Tells the caller how the work is going. One thread at a time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_job_progress(
    job: *const peis_job,
    progress_json: *const c_char,
) -> peis_status {
    // SAFETY: the caller gives a live job, and `progress_json` as a C string; null is checked for.
    run_call(|| unsafe {
        borrowed(job, "job")?.job.progress(json(progress_json, "progress_json")?);
        Ok(())
    })
}

/// Ends a job well, or as cancelled if it was. It frees the job, even on failure. One thread at a time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_job_done(
    job: *mut peis_job,
    result_json: *const c_char,
) -> peis_status {
    // SAFETY: the caller gives up a job from `peis_server_next`, and gives `result_json` as a C
    // string; null is checked for.
    run_call(|| unsafe {
        let (job, result) = (owned(job, "job")?.job, json(result_json, "result_json")?);
        if !job.is_cancelled() {
            job.done(result);
        }
        Ok(())
    })
}

/// Ends a job badly, or as cancelled if it was. It frees the job, even on failure. One thread at a time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_job_fail(job: *mut peis_job, cause: *const c_char) -> peis_status {
    // SAFETY: the caller gives up a job from `peis_server_next`, and gives `cause` as a C string;
    // null is checked for.
    run_call(|| unsafe {
        let (job, cause) = (owned(job, "job")?.job, text(cause, "cause")?);
        if !job.is_cancelled() {
            job.fail(cause);
        }
        Ok(())
    })
}
