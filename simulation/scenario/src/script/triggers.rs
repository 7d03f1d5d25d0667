//! Triggers: what a script makes once, and then takes events from with `next_event`.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use peis_kernel::Pattern;
use rhai::{Array, Dynamic, FnPtr, NativeCallContext};

use super::api::{Api, Fallible, mistake, seconds, to_script};
use super::daily::{Daily, Firings, time_of_day};
use super::held::Held;
use super::inbox::{Inbox, Interest, ticket};
use super::session::{Host, Listener, Pause};
use crate::rig::TICK;

/// It ends, and stops listening, when the script no longer holds it.
#[derive(Clone)]
pub(super) struct Trigger(Rc<RefCell<State>>);

struct State {
    source: Source,
    /// The ticket of an event that is due, unless it waits in an inbox.
    due: Option<u64>,
}

enum Source {
    Writes { pattern: Pattern, inbox: Arc<Inbox>, _listener: Listener },
    Held(Held),
    Daily(Daily),
    Every { period: f64, next: f64 },
}

impl PartialEq for Trigger {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl From<Source> for Trigger {
    fn from(source: Source) -> Self {
        Self(Rc::new(RefCell::new(State { source, due: None })))
    }
}

impl<H: Host> Api<H> {
    pub(super) fn writes(&self, at: &str, interest: Interest) -> Fallible<Trigger> {
        let pattern: Pattern = at.parse().map_err(mistake)?;
        let session = &mut *self.0.borrow_mut();
        let inbox = session.new_inbox(interest).map_err(mistake)?;
        let _listener = session.host.listen(&pattern, &inbox)?;
        Ok(Source::Writes { pattern, inbox, _listener }.into())
    }

    pub(super) fn held(
        &self,
        script: &NativeCallContext,
        condition: FnPtr,
        duration: &Dynamic,
    ) -> Fallible<Trigger> {
        Ok(Source::Held(Held::new(self, script, condition, seconds(duration)?)?).into())
    }

    pub(super) fn daily(&self, time: &str, firings: Firings) -> Fallible<Trigger> {
        let time = time_of_day(time).map_err(mistake)?;
        Ok(Source::Daily(Daily::new(time, &self.0.borrow().moment()?, firings)).into())
    }

    pub(super) fn every(&self, period: &Dynamic) -> Fallible<Trigger> {
        match seconds(period)? {
            period if period < TICK => Err(mistake(format!("a period is at least {TICK} s"))),
            period => Ok(Source::Every { period, next: self.0.borrow().now() + period }.into()),
        }
    }

    /// Waits for the oldest event of one trigger, or of an array of them.
    pub(super) fn next_event(
        &self,
        script: &NativeCallContext,
        triggers: Dynamic,
        limit: f64,
    ) -> Fallible<Dynamic> {
        self.refuse_in_condition()?;
        let all = triggers.flatten().try_cast_result::<Array>().unwrap_or_else(|one| vec![one]);
        let triggers = Option::<Vec<Trigger>>::from_iter(all.into_iter().map(Dynamic::try_cast));
        let triggers = triggers.filter(|it| !it.is_empty()).ok_or_else(|| {
            mistake("`next_event` takes a trigger, such as `events(address)`, or an array of them")
        })?;
        if self.0.borrow_mut().count_event() {
            self.pause(Pause::Shortest)?;
        }
        self.until_with(Pause::UntilNews, |waited| {
            let mut due = Vec::new();
            for trigger in &triggers {
                due.extend(self.first_ticket(script, trigger)?.map(|ticket| (ticket, trigger)));
            }
            Ok(match due.into_iter().min_by_key(|it| it.0) {
                Some((_, trigger)) => Some(self.take_event(trigger)?),
                None => (waited >= limit).then_some(Dynamic::UNIT),
            })
        })
    }

    pub(super) fn wait_once(&self, script: &NativeCallContext, trigger: Trigger) -> Fallible {
        self.next_event(script, Dynamic::from(trigger), f64::INFINITY).map(drop)
    }

    fn first_ticket(&self, script: &NativeCallContext, trigger: &Trigger) -> Fallible<Option<u64>> {
        let State { source, due } = &mut *trigger.0.borrow_mut();
        let is_due = match source {
            Source::Writes { inbox, .. } => return Ok(inbox.first_ticket()),
            Source::Held(held) => held.is_due(self, script)?,
            Source::Daily(daily) => daily.has_come(&self.0.borrow().moment()?) || due.is_some(),
            Source::Every { next, .. } => self.0.borrow().now() + 1e-9 >= *next,
        };
        *due = is_due.then(|| due.unwrap_or_else(ticket));
        Ok(*due)
    }

    /// The event of a trigger that has one.
    fn take_event(&self, trigger: &Trigger) -> Fallible<Dynamic> {
        let (State { source, due }, mut session) =
            (&mut *trigger.0.borrow_mut(), self.0.borrow_mut());
        *due = None;
        let (mut address, mut value, mut missed) = (Dynamic::UNIT, None, 0);
        match source {
            Source::Writes { pattern, inbox, .. } => {
                let (arrival, lost) = inbox.take().expect("only the script empties an inbox");
                (address, value, missed) =
                    (arrival.address.to_string().into(), arrival.value, lost);
                if missed > 0 {
                    session.say(&format!("Up to {missed} writes to {pattern} were missed."));
                }
            }
            Source::Held(held) => held.mark_told(),
            Source::Daily(_) => {}
            Source::Every { period, next } => {
                missed = ((session.now() - *next) / *period) as u64;
                *next += (missed + 1) as f64 * *period;
            }
        }
        let fields = [
            ("trigger", Dynamic::from(trigger.clone())),
            ("address", address),
            ("value", to_script(value)?),
            ("missed", i64::try_from(missed).unwrap_or(i64::MAX).into()),
        ];
        Ok(Dynamic::from_map(fields.map(|(name, it)| (name.into(), it)).into()))
    }
}
