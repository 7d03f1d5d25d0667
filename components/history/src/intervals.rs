//! Sums up a number in equal intervals of time.
//!
//! A tuple is written when it changes, so its values are not evenly spaced. A heater that is on
//! for a minute and off for the rest of the hour has two rows, whose plain mean would be a half.
//! So each number is weighted by how long it held, and gaps count for nothing.

use crate::time::{self, Micros};
use crate::{Entry, Row};

pub(crate) struct Intervals {
    origin: Micros,
    step: Micros,
    /// All before this time has been counted, and `held` is the number since then.
    reached: Micros,
    held: Option<f64>,
    open: Option<Sum>,
    pub(crate) rows: Vec<Row>,
}

struct Sum {
    start: Micros,
    min: f64,
    mean: f64,
    max: f64,
    weight: f64,
}

impl Intervals {
    /// Intervals are counted from `origin`. Counting starts at `from`, when the number is `held`.
    pub(crate) fn new(origin: Micros, step: Micros, from: Micros, held: Option<f64>) -> Self {
        Self { origin, step, reached: from, held, open: None, rows: Vec::new() }
    }

    fn start_of(&self, time: Micros) -> Micros {
        time - (time - self.origin).rem_euclid(self.step)
    }

    /// Lets time pass. If `is_enough` holds for the count of rows when an interval has ended, it
    /// stops there, and gives the time from which to go on.
    pub(crate) fn advance(
        &mut self,
        to: Micros,
        is_enough: impl Fn(usize) -> bool,
    ) -> Result<(), Micros> {
        while self.reached < to {
            let end = self.start_of(self.reached) + self.step;
            if let Some(number) = self.held {
                self.count(number, end.min(to) - self.reached);
            }
            if to < end {
                self.reached = to;
                break;
            }
            self.close();
            self.reached = if self.held.is_some() { end } else { self.start_of(to) };
            if is_enough(self.rows.len()) {
                return Err(self.reached);
            }
        }
        Ok(())
    }

    /// The number from now on; none in a gap.
    pub(crate) fn hold(&mut self, number: Option<f64>) {
        self.held = number;
        number.into_iter().for_each(|number| self.count(number, 0));
    }

    fn count(&mut self, number: f64, length: Micros) {
        let start = self.start_of(self.reached);
        let first = Sum { start, min: number, mean: number, max: number, weight: 0.0 };
        let sum = self.open.get_or_insert(first);
        (sum.min, sum.max) = (sum.min.min(number), sum.max.max(number));
        if length > 0 {
            sum.weight += length as f64;
            // A running mean, since a sum of products could overflow.
            let share = length as f64 / sum.weight;
            sum.mean = (sum.mean * (1.0 - share) + number * share).clamp(sum.min, sum.max);
        }
    }

    /// Ends the interval under way, if it had any number.
    pub(crate) fn close(&mut self) {
        self.rows.extend(self.open.take().map(|Sum { start, min, mean, max, .. }| Row {
            time: time::to_seconds(start),
            entry: Entry::Interval { min, mean, max },
        }));
    }
}
