//! Keeping a node's locks and sockets from the child of a `fork`.
//!
//! A child that does not `exec`, such as a worker of Python's `multiprocessing`, gets a copy of
//! every descriptor. If the parent then crashes, its name and its port would stay taken, and its
//! links open, for as long as the child lives. So the child lets go of them as it is made.
#![allow(unsafe_code)]

use std::os::fd::{AsFd, AsRawFd};
use std::sync::Once;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

/// A bit for each descriptor below 65,536. It takes no lock, which a fork could find held.
static MARKED: [AtomicU64; 1024] = [const { AtomicU64::new(0) }; 1024];

/// While this lives, a forked child does not get the descriptor. Drop it before that is closed.
pub(crate) struct CloseOnFork(usize);

impl CloseOnFork {
    pub(crate) fn new(file: impl AsFd) -> Self {
        static HANDLER: Once = Once::new();
        HANDLER.call_once(|| {
            // SAFETY: the handler makes only calls that are safe in the child of a threaded process.
            unsafe { libc::pthread_atfork(None, None, Some(close_marked)) };
        });
        let number = file.as_fd().as_raw_fd() as usize;
        if let Some(word) = MARKED.get(number / 64) {
            word.fetch_or(1 << (number % 64), SeqCst);
        }
        Self(number)
    }
}

impl Drop for CloseOnFork {
    fn drop(&mut self) {
        if let Some(word) = MARKED.get(self.0 / 64) {
            word.fetch_and(!(1 << (self.0 % 64)), SeqCst);
        }
    }
}

/// Puts `/dev/null` under each number, since the child's copy of its owner still holds that number.
extern "C" fn close_marked() {
    // SAFETY: the path is a C string, and each marked descriptor is open and belongs to a node.
    unsafe {
        let null = libc::open(c"/dev/null".as_ptr(), libc::O_RDWR | libc::O_CLOEXEC);
        for (index, word) in (0..).zip(&MARKED) {
            let mut bits = word.swap(0, SeqCst);
            while bits != 0 {
                libc::dup3(null, 64 * index + bits.trailing_zeros() as i32, libc::O_CLOEXEC);
                bits &= bits - 1;
            }
        }
        libc::close(null);
    }
}
