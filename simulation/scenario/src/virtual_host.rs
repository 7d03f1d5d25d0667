//! Runs a script in a [`Rig`], in virtual time.

use std::sync::{Arc, Weak};

use jiff::SignedDuration;
use jiff::civil::{DateTime, datetime};
use jiff::tz::TimeZone;
use peis_kernel::{Address, Pattern, Value};
use peis_schema::{EnsembleError, Job, TaskState};

use crate::Rig;
use crate::rig::{SCRIPT_LIMIT, TICK, overrun};
use crate::script::{Host, HostFailure, Inbox, Listener, Moment, Pause};

/// Virtual time begins on a Monday morning.
const BEGINNING: DateTime = datetime(2024, 1, 1, 7, 0, 0, 0);

pub(crate) struct VirtualHost {
    pub(crate) rig: Rig,
    /// None until the script first listens, as noting every write takes time.
    listeners: Option<Vec<(Pattern, Weak<Inbox>)>>,
}

impl VirtualHost {
    pub(crate) fn new(rig: Rig) -> Self {
        Self { rig, listeners: None }
    }

    /// Tells the inboxes of the writes since the last call, and of what has gone.
    fn deliver(&mut self) {
        let (ensemble, Some(listeners)) = (&mut self.rig.ensemble, &mut self.listeners) else {
            return;
        };
        listeners.retain(|(_, inbox)| inbox.strong_count() > 0);
        let listening = || listeners.iter().filter_map(|(at, inbox)| Some((at, inbox.upgrade()?)));
        for (address, value) in ensemble.take_writes() {
            for (pattern, inbox) in listening().filter(|(pattern, _)| pattern.covers(&address)) {
                inbox.hear(&address, narrowed(&value, pattern), true);
            }
        }
        for (pattern, inbox) in listening() {
            let gone = pattern.address().filter(|it| ensemble.get(&it.to_string()).is_none());
            gone.iter().for_each(|address| inbox.hear(address, None, false));
        }
    }
}

fn narrowed(value: &Value, pattern: &Pattern) -> Option<Value> {
    pattern.field().map_or_else(|| Some(value.clone()), |field| value.field(field))
}

/// In virtual time nobody drops out.
impl From<EnsembleError> for HostFailure {
    fn from(error: EnsembleError) -> Self {
        Self::Refusal(error.to_string())
    }
}

impl Host for VirtualHost {
    type Call = Job;

    fn now(&self) -> f64 {
        self.rig.ensemble.now()
    }

    fn moment(&self) -> Result<Moment, String> {
        let local = BEGINNING
            .saturating_add(SignedDuration::from_millis((self.now() * 1e3).round() as i64));
        let local = local.to_zoned_datetime(TimeZone::UTC).map_err(|cause| cause.to_string())?;
        Ok(Moment { local, steady: self.now() })
    }

    fn pause(&mut self, _: Pause) -> Result<(), String> {
        if self.now() > SCRIPT_LIMIT {
            return Err(overrun());
        }
        self.rig.ensemble.run_for(TICK);
        self.deliver();
        Ok(())
    }

    fn get(&mut self, address: &Address) -> Option<Value> {
        self.rig.ensemble.get(&address.to_string()).cloned()
    }

    /// Only outputs expire here.
    fn get_permanent(&mut self, address: &Address) -> Result<Option<Value>, HostFailure> {
        Ok(Host::get(self, address))
    }

    fn listen(&mut self, pattern: &Pattern, inbox: &Arc<Inbox>) -> Result<Listener, String> {
        self.listeners.get_or_insert_default();
        self.deliver();
        for (address, value) in self.rig.ensemble.matches(pattern) {
            inbox.hear(address, narrowed(value, pattern), false);
        }
        self.listeners.get_or_insert_default().push((pattern.clone(), Arc::downgrade(inbox)));
        Ok(Box::new(()))
    }

    fn set(&mut self, address: &Address, value: Option<Value>) -> Result<(), HostFailure> {
        match value {
            Some(value) => self.rig.ensemble.set(&address.to_string(), value),
            None => self.rig.ensemble.delete(&address.to_string()),
        }?;
        self.deliver();
        Ok(())
    }

    fn call(&mut self, task: &Address, request: Value) -> Result<Job, HostFailure> {
        let job = self.rig.ensemble.call(&task.to_string(), request)?;
        self.rig.ensemble.take_progress(job);
        Ok(job)
    }

    fn state(&mut self, job: &mut Job) -> (Vec<serde_json::Value>, TaskState) {
        (self.rig.ensemble.take_progress(*job), self.rig.ensemble.state(*job).clone())
    }

    fn cancel(&mut self, job: &mut Job) {
        self.rig.ensemble.cancel(*job);
    }
}
