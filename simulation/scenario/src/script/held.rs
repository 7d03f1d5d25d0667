//! A condition that must hold for a while without a break.
//!
//! Looking ten times a second would miss a door that opens briefly, or while the script is busy. So
//! each tuple that the condition reads is listened to, and the condition is tested again for each of
//! their changes, with `get` giving the values of that moment.

use std::collections::BTreeMap;
use std::sync::Arc;

use peis_kernel::{Address, Value};
use rhai::{FnPtr, NativeCallContext};

use super::api::{Api, Fallible, is_fatal, mistake};
use super::inbox::{Inbox, Interest};
use super::session::{Host, Listener};

/// How many tuples one condition may read.
const MOST_READ: usize = 512;

pub(super) struct Held {
    condition: FnPtr,
    seconds: f64,
    inbox: Arc<Inbox>,
    values: Values,
    /// Since when the condition has held, and whether the script has been told.
    since: Option<f64>,
    is_told: bool,
}

type Values = BTreeMap<Address, (Option<Value>, Listener)>;

/// What `get` reads while a condition is being tested.
pub(super) struct Readings {
    inbox: Arc<Inbox>,
    values: Values,
    pub(super) has_met_absence: bool,
}

impl Readings {
    pub(super) fn get(
        &mut self,
        address: &Address,
        host: &mut impl Host,
    ) -> Fallible<Option<Value>> {
        if !self.values.contains_key(address) {
            if self.values.len() == MOST_READ {
                return Err(mistake(format!("a condition may read at most {MOST_READ} tuples")));
            }
            let pattern = address.to_string().parse().map_err(mistake)?;
            let listener = host.listen(&pattern, &self.inbox)?;
            self.values.insert(address.clone(), (host.get(address), listener));
        }
        Ok(self.values[address].0.clone())
    }
}

impl Held {
    pub(super) fn new<H: Host>(
        api: &Api<H>,
        script: &NativeCallContext,
        condition: FnPtr,
        seconds: f64,
    ) -> Fallible<Self> {
        let inbox = api.0.borrow_mut().new_inbox(Interest::State).map_err(mistake)?;
        let values = Values::new();
        let mut held = Self { condition, seconds, inbox, values, since: None, is_told: false };
        held.test(api, script, None)?;
        Ok(held)
    }

    /// Whether the condition holds now, has done so for long enough, and the script does not know.
    pub(super) fn is_due<H: Host>(
        &mut self,
        api: &Api<H>,
        script: &NativeCallContext,
    ) -> Fallible<bool> {
        // What arrives meanwhile waits for the next call, or a fast tuple would keep this one going.
        for (arrival, missed) in Vec::from_iter(std::iter::from_fn(|| self.inbox.take())) {
            if let Some((value, _)) = self.values.get_mut(&arrival.address) {
                *value = arrival.value;
            }
            if missed > 0 {
                self.since = None;
                for (address, (value, _)) in &mut self.values {
                    *value = api.0.borrow_mut().host.get(address);
                }
            }
            self.test(api, script, arrival.time)?;
        }
        // The condition may also read the script's variables, or the clock.
        self.test(api, script, None)?;
        let now = api.0.borrow().now();
        Ok(!self.is_told && self.since.is_some_and(|since| now - since + 1e-9 >= self.seconds))
    }

    pub(super) fn mark_told(&mut self) {
        self.is_told = true;
    }

    /// Tests the condition as of `time`, or else of now.
    fn test<H: Host>(
        &mut self,
        api: &Api<H>,
        script: &NativeCallContext,
        time: Option<f64>,
    ) -> Fallible {
        api.refuse_in_condition()?;
        let (inbox, values) = (Arc::clone(&self.inbox), std::mem::take(&mut self.values));
        let known = values.len();
        api.0.borrow_mut().readings = Some(Readings { inbox, values, has_met_absence: false });
        let verdict = self.condition.call_within_context::<bool>(script, ());
        let readings = api.0.borrow_mut().readings.take().expect("they were put there above");
        self.values = readings.values;
        let holds = match verdict {
            Err(error) if is_fatal(&error) => return Err(error),
            // It is no mistake that an absent tuple has no fields, or is not a truth value.
            _ if readings.has_met_absence => false,
            verdict => verdict?,
        };
        if holds {
            // Of a tuple that is read for the first time, only the present value is known.
            let time = time.filter(|_| self.values.len() == known);
            self.since.get_or_insert(time.unwrap_or_else(|| api.0.borrow().now()));
        } else {
            (self.since, self.is_told) = (None, false);
        }
        Ok(())
    }
}
