//! The signals that ask a program to stop.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::task::Poll;
use std::time::Duration;
use std::{fs, future, io, process, thread};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use tokio::signal::unix::signal;

/// How often a blocked thread looks for a stop signal.
pub(crate) const STOP_CHECK: Duration = Duration::from_millis(200);
const STOPPING_TIME: Duration = Duration::from_secs(5);

/// The signal handler itself sets it, so that it works while the runtime is blocked.
static IS_STOPPING: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Catches TERM, INT and HUP from now on. The future ends at the first of them.
///
/// Under `nohup`, HUP stays ignored.
pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut signals = Vec::new();
    for number in [SIGTERM, SIGINT].into_iter().chain((!ignores_hangup()).then_some(SIGHUP)) {
        signals.push(signal(number.into())?);
        signal_hook::flag::register(number, IS_STOPPING.clone())?;
    }
    Ok(future::poll_fn(move |context| {
        let has_come = signals.iter_mut().any(|signal| signal.poll_recv(context).is_ready());
        if has_come { Poll::Ready(()) } else { Poll::Pending }
    }))
}

/// Whether this process ignores HUP, as under `nohup`. Catching that signal would undo it.
pub fn ignores_hangup() -> bool {
    let status = fs::read("/proc/self/status").unwrap_or_default();
    let status = String::from_utf8_lossy(&status);
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|digits| u128::from_str_radix(digits.trim(), 16).ok());
    mask.is_some_and(|mask| mask & (1 << (SIGHUP - 1)) != 0)
}

/// Whether a signal has come that [`stop_signal`] catches.
pub fn is_stopping() -> bool {
    IS_STOPPING.load(Ordering::Relaxed)
}

/// Ends the process with status 1 if it still runs 5 s after a stop signal.
///
/// It is for a program in which a library draws on the terminal, and so may block for good.
pub fn limit_stopping() -> io::Result<()> {
    let watch = move || {
        while !is_stopping() {
            thread::sleep(STOP_CHECK);
        }
        thread::sleep(STOPPING_TIME);
        crate::note("error: stopped before the output was complete, as nobody reads it");
        process::exit(1);
    };
    thread::Builder::new().name("peis-stop-limit".into()).spawn(watch).map(drop)
}
