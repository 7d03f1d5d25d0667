//! Waiting for a future on a thread that has no runtime.

use std::pin::Pin;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Instant;

/// Unlike parking, it leaves nothing behind in a thread that Rust did not start.
#[derive(Default)]
pub struct Waiter {
    is_woken: Mutex<bool>,
    bell: Condvar,
}

impl Wake for Waiter {
    fn wake(self: Arc<Self>) {
        *self.is_woken.lock().unwrap_or_else(PoisonError::into_inner) = true;
        self.bell.notify_one();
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
                        waiter
                            .bell
                            .wait_timeout(
                                is_woken,
                                deadline.checked_duration_since(Instant::now())?,
                            )
                            .ok()?
                            .0
                    }
                    None => waiter.bell.wait(is_woken).ok()?,
                };
            }
        }
    }
}
