//! Callbacks, each on a thread of its own so that none can stall the node.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};

use futures_core::Stream;

/// A running callback. Dropping it ends the subscription; a call under way finishes first.
#[derive(Debug)]
#[must_use = "dropping a callback ends it"]
pub struct Callback {
    is_dropped: Arc<AtomicBool>,
    thread: Thread,
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

impl Callback {
    pub(super) fn spawn<S: Stream + Send + 'static>(
        stream: S,
        mut callback: impl FnMut(S::Item) + Send + 'static,
    ) -> io::Result<Self> {
        let is_dropped = Arc::new(AtomicBool::new(false));
        let must_end = is_dropped.clone();
        let run = move || {
            let (mut stream, waker) =
                (pin!(stream), Waker::from(Arc::new(Unpark(thread::current()))));
            while !must_end.load(Ordering::Acquire) {
                match stream.as_mut().poll_next(&mut Context::from_waker(&waker)) {
                    // The panic hook has reported it, and the next event may well be fine.
                    Poll::Ready(Some(item)) => {
                        drop(catch_unwind(AssertUnwindSafe(|| callback(item))))
                    }
                    Poll::Ready(None) => return,
                    Poll::Pending => thread::park(),
                }
            }
        };
        let thread =
            thread::Builder::new().name("peis-callback".into()).spawn(run)?.thread().clone();
        Ok(Self { is_dropped, thread })
    }
}

impl Drop for Callback {
    fn drop(&mut self) {
        self.is_dropped.store(true, Ordering::Release);
        self.thread.unpark();
    }
}
