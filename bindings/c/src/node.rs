//! Joining an ecology, and leaving it.

use std::collections::BTreeMap;
use std::ffi::{CString, c_char};
use std::ptr::null;
use std::sync::{Mutex, Once, PoisonError};
use std::thread::JoinHandle;

use peis_binding::Ports;
use peis_kernel::{Lease, Node, NodeBuilder};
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
    pub(crate) fn keep_lease(&self, address: &str, lease: Lease) {
        self.leases.lock().unwrap_or_else(PoisonError::into_inner).insert(address.into(), lease);
    }
}

fn join_failure(cause: impl ToString) -> Failure {
    Failure(PEIS_JOIN_FAILED, cause.to_string())
}

/// Joins under this name, or under `PEIS_NAME` if that is set; the other `PEIS_*` variables choose
/// the ecology. It starts one thread, and the first input, output or parameter another.
/// The caller owns `*out`, and ends it with `peis_leave`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_join(
    default_name: *const c_char,
    out: *mut *mut peis_node,
) -> peis_status {
    // SAFETY: the caller's promises are the same, and the two added pointers may be null.
    unsafe { peis_join_keeping(default_name, null(), null(), out) }
}

/// As `peis_join`, and keeps on disk the node's keys that match `patterns`, a list that ends in
/// null. They are back when it next joins. With any pattern it starts one more thread.
/// `state_dir` may be null, for `PEIS_STATE_DIR` or else the user's state directory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_join_keeping(
    default_name: *const c_char,
    patterns: *const *const c_char,
    state_dir: *const c_char,
    out: *mut *mut peis_node,
) -> peis_status {
    // SAFETY: the caller gives C strings, a list of them that ends in null, and a writable `out`;
    // null is checked for.
    unsafe {
        create(out, || {
            let mut builder = Node::builder().default_name(text(default_name, "default_name")?);
            let mut pattern = patterns;
            while !pattern.is_null() && !pattern.read().is_null() {
                builder = builder.keep(text(pattern.read(), "a pattern")?);
                pattern = pattern.add(1);
            }
            if !state_dir.is_null() {
                builder = builder.state_dir(text(state_dir, "state_dir")?);
            }
            join(builder)
        })
    }
}

fn join(builder: NodeBuilder) -> Fallible<peis_node> {
    static LOG: Once = Once::new();
    LOG.call_once(|| peis_console::log::start(0));
    let ((keep_running, stop), (send_node, joined)) = (oneshot::channel(), oneshot::channel());
    let run = move || match peis_kernel::runtime() {
        Ok(runtime) => runtime.block_on(async {
            let _ = send_node.send(builder.join().await.map_err(join_failure));
            let _ = stop.await;
        }),
        Err(cause) => drop(send_node.send(Err(join_failure(cause)))),
    };
    let thread =
        std::thread::Builder::new().name("peis-node".into()).spawn(run).map_err(join_failure)?;
    match wait(joined, f64::INFINITY)?.map_err(join_failure)? {
        Ok(node) => Ok(peis_node {
            name: c_string(node.name().as_str()),
            ports: Ports::new(&node),
            leases: Mutex::default(),
            node,
            thread: (keep_running, thread),
        }),
        Err(failure) => {
            drop(keep_running);
            let _ = thread.join();
            Err(failure)
        }
    }
}

/// Leaves the ecology, and frees the node; null is allowed. No other thread may be using the node.
/// Its watches and servers then give `PEIS_STOPPED`, and must still be freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_leave(node: *mut peis_node) {
    if !node.is_null() {
        run_call(|| {
            // SAFETY: the caller gives up a node from `peis_join` that no other thread is using.
            let peis_node { node, thread: (keep_running, thread), .. } =
                *unsafe { owned(node, "node") }?;
            wait(node.leave(), f64::INFINITY)?;
            drop(keep_running);
            let _ = thread.join();
            Ok(())
        });
    }
}

/// The node's name, which lives as long as the node; null for null. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_name(node: *const peis_node) -> *const c_char {
    // SAFETY: the caller gives null or a live node, whose name never changes.
    unsafe { node.as_ref() }.map_or(null(), |it| it.name.as_ptr())
}

/// Waits until the node is asked to quit or loses its name, or gives `PEIS_TIMED_OUT`. From any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn peis_wait_stopped(node: *const peis_node, timeout: f64) -> peis_status {
    // SAFETY: the caller gives null or a node that stays live until this wait ends.
    run_call(|| wait(unsafe { borrowed(node, "node") }?.node.stopped(), timeout).map(drop))
}
