//! Limits the time and memory that planning takes.
//!
//! A small problem can have more states than any machine holds. So every loop reports its work and
//! the bytes that it keeps to a [`Budget`], which ends the search with an error when either runs
//! out.

use std::time::{Duration, Instant};

use crate::PlanError;

/// The clock is read after so much work.
const WORK_BETWEEN_CHECKS: usize = 10_000;

pub(crate) struct Budget {
    began: Instant,
    time: Duration,
    memory: usize,
    held: usize,
    work: usize,
}

impl Budget {
    pub(crate) fn new(time: Duration, memory: usize) -> Self {
        Self { began: Instant::now(), time, memory, held: 0, work: 0 }
    }

    /// For a further search once this one is over: the same clock, and at most so many bytes.
    pub(crate) fn reused(self, memory: usize) -> Self {
        Self { memory: memory.min(self.memory), held: 0, ..self }
    }

    /// Counts small steps of work.
    pub(crate) fn spend(&mut self, work: usize) -> Result<(), PlanError> {
        self.work += work;
        if self.work >= WORK_BETWEEN_CHECKS {
            self.work = 0;
            if self.began.elapsed() > self.time {
                return Err(PlanError::OutOfTime(self.time));
            }
        }
        Ok(())
    }

    /// Counts bytes that are kept.
    pub(crate) fn hold(&mut self, bytes: usize) -> Result<(), PlanError> {
        self.held += bytes;
        if self.held > self.memory {
            Err(PlanError::OutOfMemory(self.memory))
        } else {
            self.spend(1)
        }
    }

    pub(crate) fn release(&mut self, bytes: usize) {
        self.held -= bytes;
    }

    pub(crate) fn is_half_full(&self) -> bool {
        self.held > self.memory / 2
    }
}
