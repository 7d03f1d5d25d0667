//! A gateway's log, which holds back repeated warnings so that a faulty device cannot flood it.

use std::collections::HashMap;
use std::fmt::{self, Display};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// A warning is not repeated within this time.
const QUIET: Duration = Duration::from_secs(60);
/// Different warnings within that time; further ones are dropped.
const MOST_WARNINGS: usize = 100;

/// Where a gateway's messages go. They can hold text from devices, so escape it for a terminal.
#[derive(Clone)]
pub struct Log {
    write: Arc<dyn Fn(&str) + Send + Sync>,
    warned: Arc<Mutex<HashMap<String, Instant>>>,
}

impl Log {
    /// Hands each line to a function.
    pub fn new(write: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { write: Arc::new(write), warned: Arc::default() }
    }

    #[doc(hidden)]
    pub fn tell(&self, news: impl Display) {
        (self.write)(&news.to_string());
    }

    #[doc(hidden)]
    pub fn warn(&self, trouble: impl Display) {
        let line = format!("warning: {trouble}");
        let mut warned = self.warned.lock().unwrap_or_else(PoisonError::into_inner);
        warned.retain(|_, at| at.elapsed() < QUIET);
        if warned.len() < MOST_WARNINGS && !warned.contains_key(&line) {
            (self.write)(&line);
            warned.insert(line, Instant::now());
        }
    }
}

impl fmt::Debug for Log {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Log")
    }
}
