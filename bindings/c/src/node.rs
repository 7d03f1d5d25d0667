//! Joining, leaving, and a component's ports.

use std::collections::BTreeMap;
use std::ffi::{CString, c_char};
use std::sync::{Mutex, Once, PoisonError};
use std::thread::JoinHandle;

use peis_binding::Ports;
use peis_kernel::{Lease, Node, Value};
use tokio::sync::oneshot;

use crate::boundary::peis_status::PEIS_JOIN_FAILED;
use crate::boundary::*;

/// A member of an ecology. Any number of threads may use it at once.
pub struct peis_node {
    pub(crate) node: Node,
    pub(crate) ports: Ports,
    name: CString,
    leases: Mutex<BTreeMap<String, Lease>>,
    /// Dropping the sender ends the thread that runs the node's I/O.
    thread: (oneshot::Sender<()>, JoinHandle<()>),
}

impl peis_node {
    /// Holds a lease until the node leaves, or leases the address again.
    pub(crate) fn keep(&self, address: &str, lease: Lease) {
        self.leases.lock().unwrap_or_else(PoisonError::into_inner).insert(address.into(), lease);
    }
}

fn unjoined(cause: impl ToString) -> Failure {
    Failure(PEIS_JOIN_FAILED, cause.to_string())
}

/// Joins under this name, or under `PEIS_NAME` if that is set; the other `PEIS_*` variables choose
/// the ecology. It starts one thread. The caller owns `*out`, and ends it with `peis_leave`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_join(
    default_name: *const c_char,
    out: *mut *mut peis_node,
) -> peis_status {
    static LOG: Once = Once::new();
    unsafe {
        making(out, || {
            let name = text(default_name, "default_name")?.to_owned();
            LOG.call_once(|| peis_console::log::start(0));
            let ((keep, dropped), (tell, told)) = (oneshot::channel(), oneshot::channel());
            let run = move || match peis_kernel::runtime() {
                Ok(runtime) => runtime.block_on(async {
                    let _ = tell.send(Node::join(&name).await.map_err(unjoined));
                    let _ = dropped.await;
                }),
                Err(cause) => drop(tell.send(Err(unjoined(cause)))),
            };
            let thread = std::thread::Builder::new()
                .name("peis-node".into())
                .spawn(run)
                .map_err(unjoined)?;
            match wait(told, f64::INFINITY)?.map_err(unjoined)? {
                Ok(node) => Ok(peis_node {
                    name: c_string(node.name().as_str()),
                    ports: Ports::new(&node),
                    leases: Mutex::default(),
                    node,
                    thread: (keep, thread),
                }),
                Err(failure) => {
                    drop(keep);
                    let _ = thread.join();
                    Err(failure)
                }
            }
        })
    }
}

/// Leaves the ecology, and frees the node; null is allowed. No other thread may be using the node.
/// Its watches and servers then give `PEIS_STOPPED`, and must still be freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_leave(node: *mut peis_node) {
    if !node.is_null() {
        guarded(|| {
            let peis_node { node, thread: (keep, thread), .. } = *unsafe { owned(node, "node") }?;
            wait(node.leave(), f64::INFINITY)?;
            drop(keep);
            let _ = thread.join();
            Ok(())
        });
    }
}

/// The node's name, which lives as long as the node; null for null. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_name(node: *const peis_node) -> *const c_char {
    unsafe { node.as_ref() }.map_or(std::ptr::null(), |it| it.name.as_ptr())
}

/// Waits until the node is asked to quit or loses its name, or gives `PEIS_TIMED_OUT`. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_wait_stopped(node: *const peis_node, timeout: f64) -> peis_status {
    guarded(|| wait(unsafe { borrowed(node, "node") }?.node.stopped(), timeout).map(drop))
}

/// Says in a line what the component does. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_describe(
    node: *const peis_node,
    summary: *const c_char,
) -> peis_status {
    guarded(|| unsafe { Ok(borrowed(node, "node")?.ports.summary(text(summary, "summary")?)?) })
}

/// Declares an input: read `in.NAME` with `PEIS_FOLLOW`. Start `about` with `optional:` if the
/// component works without it. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_input(
    node: *const peis_node,
    name: *const c_char,
    type_name: *const c_char,
    about: *const c_char,
) -> peis_status {
    guarded(|| unsafe {
        let (name, kind, about) =
            (text(name, "name")?, text(type_name, "type_name")?, text(about, "about")?);
        Ok(borrowed(node, "node")?.ports.input(
            name,
            kind,
            about,
            about.starts_with("optional:"),
        )?)
    })
}

/// Declares the output `NAME`, which others then cannot write. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_output(
    node: *const peis_node,
    name: *const c_char,
    type_name: *const c_char,
    about: *const c_char,
) -> peis_status {
    guarded(|| unsafe {
        Ok(borrowed(node, "node")?.ports.output(
            text(name, "name")?,
            text(type_name, "type_name")?,
            text(about, "about")?,
        )?)
    })
}

/// Declares `param.NAME`, which takes only JSON of the same kind as its default. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_param(
    node: *const peis_node,
    name: *const c_char,
    default_json: *const c_char,
    unit: *const c_char,
    about: *const c_char,
) -> peis_status {
    guarded(|| unsafe {
        let default = Value::json(&json(default_json, "default_json")?)?;
        Ok(borrowed(node, "node")?.ports.param(
            text(name, "name")?,
            &default,
            text(unit, "unit")?,
            text(about, "about")?,
        )?)
    })
}
