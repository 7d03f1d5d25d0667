//! Waiting for a future on a thread that has no runtime.

use std::pin::{Pin, pin};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use peis_kernel::{Error, Stopped, Write, limits};
use tokio::task::coop::unconstrained;

/// Blocks a thread until a future wakes it.
///
/// It does not park the thread, as that would leak memory in one that Rust did not start.
#[derive(Default)]
pub struct Waiter {
    is_woken: Mutex<bool>,
    wakeup: Condvar,
}

impl Wake for Waiter {
    fn wake(self: Arc<Self>) {
        *self.is_woken.lock().unwrap_or_else(PoisonError::into_inner) = true;
        self.wakeup.notify_one();
    }
}

impl Waiter {
    /// Polls at least once, and until the future is ready or the deadline has passed.
    pub fn wait<F: Future + ?Sized>(
        mut future: Pin<&mut F>,
        deadline: Option<Instant>,
    ) -> Option<F::Output> {
        let waiter = Arc::new(Self::default());
        let waker = Waker::from(Arc::clone(&waiter));
        loop {
            if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
                return Some(output);
            }
            let mut is_woken = waiter.is_woken.lock().unwrap_or_else(PoisonError::into_inner);
            while !std::mem::take(&mut *is_woken) {
                is_woken = match deadline {
                    Some(deadline) => {
                        let left = deadline.checked_duration_since(Instant::now())?;
                        waiter.wakeup.wait_timeout(is_woken, left).ok()?.0
                    }
                    None => waiter.wakeup.wait(is_woken).ok()?,
                };
            }
        }
    }
}

/// The answer to a request about the node's own tuples, which waits for nothing but its disk.
pub(crate) fn at_once<T>(request: impl IntoFuture<Output = Result<T, Error>>) -> Result<T, Error> {
    // Inside a task, tokio could otherwise make the request yield to the runtime that this blocks.
    Waiter::wait(pin!(unconstrained(request.into_future())), None)
        .unwrap_or(Err(Stopped::Left.into()))
}

/// The same for a write, which a slow disk must not make fail.
pub(crate) fn write_own<T: Send + 'static>(write: Write<T>) -> Result<T, Error> {
    at_once(write.deadline(Duration::from_secs(limits::DEADLINE_SECONDS)))
}
