//! Outputs that change seldom.

use crate::{Output, Step};

/// An output that is written only when its value changes.
pub struct Latch<T> {
    output: Output<T>,
    shown: Option<T>,
}

impl<T: PartialEq> Latch<T> {
    /// One that has shown nothing yet.
    pub fn new(output: Output<T>) -> Self {
        Self { output, shown: None }
    }

    /// `None` removes the tuple.
    pub fn show(&mut self, step: &mut Step, value: Option<T>) {
        match &value {
            _ if value == self.shown => {}
            Some(value) => step.write(&self.output, value),
            None => step.withdraw(&self.output),
        }
        self.shown = value;
    }
}
