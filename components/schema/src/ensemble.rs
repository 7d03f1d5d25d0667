//! Many schemas in one thread and in virtual time.

use std::collections::{BTreeMap, VecDeque};

use peis_kernel::{
    Address, IntoValue, Key, Name, ParseError, Pattern, TaskState, Value, ValueError, limits,
};
use serde::de::DeserializeOwned;

use crate::instance::{Instance, SAME_TIME};
use crate::step::Effect;
use crate::{Component, Job, PortDescription, Trouble};

/// How many past values of a tuple wait for a slower reader.
const HISTORY: usize = 16;

/// Why an [`Ensemble`] refused a call.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum EnsembleError {
    /// A name or address is malformed.
    #[error(transparent)]
    Parse(#[from] ParseError),
    /// A value could not be encoded, or is of the wrong type for a parameter.
    #[error(transparent)]
    Value(#[from] ValueError),
    /// No member has this name.
    #[error("{0} is absent")]
    OwnerAbsent(Name),
    /// A member has this name already.
    #[error("the name {0} is taken")]
    NameTaken(Name),
    /// The member declares no such parameter or task.
    #[error("{0} is not declared")]
    Undeclared(Address),
}

/// A host that steps its members in virtual time, in the order in which they were added.
///
/// It keeps their tuples as nodes would, meta tuples and expiry included. A value is visible to
/// every step after the one that wrote it.
#[derive(Default)]
pub struct Ensemble {
    now: f64,
    members: Vec<Member>,
    tuples: Tuples,
    /// Every call so far, with its server, indexed by job.
    jobs: Vec<(Name, TaskState)>,
}

struct Member {
    name: Name,
    instance: Instance,
    /// Each input's meta tuple, and the number of the write that it last delivered.
    inputs: Vec<(Address, u64)>,
}

impl Ensemble {
    /// An empty ensemble at time 0.
    pub fn new() -> Self {
        Self::default()
    }

    /// The virtual time in seconds.
    pub fn now(&self) -> f64 {
        self.now
    }

    /// Starts a component under a name. Its first step is part of the next advance.
    pub fn add(&mut self, name: &str, component: &Component) -> Result<(), EnsembleError> {
        let name: Name = name.parse()?;
        if self.member(&name).is_ok() {
            return Err(EnsembleError::NameTaken(name));
        }
        let instance = Instance::new(component);
        let mut inputs = Vec::new();
        for port in &instance.description().inputs {
            inputs.push((format!("{name}:in.{}", port.name).parse()?, 0));
        }
        for port in &instance.description().params {
            let address = format!("{name}:param.{}", port.name).parse()?;
            self.tuples.write(address, port.default_value()?, self.now, None);
        }
        self.members.push(Member { name, instance, inputs });
        Ok(())
    }

    /// Ends a member as a crash would: its tuples vanish and its jobs fail.
    pub fn remove(&mut self, name: &str) -> Result<(), EnsembleError> {
        let name: Name = name.parse()?;
        self.member(&name)?;
        self.members.retain(|member| member.name != name);
        self.tuples.by_address.retain(|address, _| address.owner != name);
        for (_, state) in self.jobs.iter_mut().filter(|job| job.0 == name && !job.1.is_final()) {
            *state = TaskState::Failed { cause: format!("{name} left") };
        }
        Ok(())
    }

    /// Writes a tuple, such as a parameter (`NAME:param.X`) or a constant input (`NAME:in.X`).
    pub fn set(&mut self, address: &str, value: impl IntoValue) -> Result<(), EnsembleError> {
        let (address, value): (Address, _) = (address.parse()?, value.into_value()?);
        let instance = &mut self.member(&address.owner)?.instance;
        if let Some(param) = address.key.as_str().strip_prefix("param.") {
            let index = position(&instance.description().params, param, &address)?;
            instance.set_param(index, &value)?;
        }
        self.tuples.write(address, value, self.now, None);
        Ok(())
    }

    /// Points a meta tuple at a target.
    pub fn link(&mut self, address: &str, target: &str) -> Result<(), EnsembleError> {
        self.set(address, Value::pointer(target)?)
    }

    /// A tuple's value, without following meta tuples.
    pub fn get(&self, address: &str) -> Option<&Value> {
        Some(&self.tuples.history(&address.parse().ok()?, self.now)?.back()?.value)
    }

    /// A tuple's value as a `T`; none if it is absent or of another type.
    pub fn read<T: DeserializeOwned>(&self, address: &str) -> Option<T> {
        self.get(address)?.decode().ok()
    }

    /// What kept a member's last step from its work.
    pub fn trouble(&self, name: &str) -> Option<&Trouble> {
        self.members.iter().find(|member| member.name.as_str() == name)?.instance.trouble()
    }

    /// Calls a task, written `NAME:TASK`.
    pub fn call(&mut self, task: &str, request: impl IntoValue) -> Result<Job, EnsembleError> {
        let (task, job): (Address, _) = (task.parse()?, Job(self.jobs.len() as u64));
        let instance = &mut self.member(&task.owner)?.instance;
        let index = position(&instance.description().tasks, task.key.as_str(), &task)?;
        instance.request(index, job, request.into_value()?);
        self.jobs.push((task.owner, TaskState::Running { progress: serde_json::Value::Null }));
        Ok(job)
    }

    /// How a call of this ensemble stands.
    pub fn state(&self, job: Job) -> &TaskState {
        &self.jobs[job.0 as usize].1
    }

    /// Cancels a call of this ensemble, unless it has ended.
    pub fn cancel(&mut self, job: Job) {
        let server = self.jobs[job.0 as usize].0.clone();
        if let Ok(member) = self.member(&server) {
            member.instance.cancel(job);
        }
    }

    /// Moves to the next time at which a step is due, and runs every step due then.
    pub fn advance(&mut self) {
        let due = |member: &Member| member.instance.due().unwrap_or(self.now);
        // With no member, time must still pass for those who wait on it.
        self.now = self.members.iter().map(due).reduce(f64::min).unwrap_or(self.now + 1.0);
        let now = self.now;
        for member in &mut self.members {
            if member.instance.due().is_some_and(|due| due > now + SAME_TIME) {
                continue;
            }
            member.receive(&self.tuples, now);
            for effect in member.instance.step(now) {
                let own = |key: &str| {
                    Some(Address { owner: member.name.clone(), key: key.parse::<Key>().ok()? })
                };
                match effect {
                    Effect::Write { key, value, lifetime } => {
                        if let Some(address) = own(&key) {
                            self.tuples.write(address, value, now, lifetime);
                        }
                    }
                    Effect::Withdraw { key } => {
                        own(&key).and_then(|address| self.tuples.by_address.remove(&address));
                    }
                    Effect::Report(job, state) => self.jobs[job.0 as usize].1 = state,
                }
            }
        }
    }

    /// Advances until at least `seconds` have passed.
    pub fn run_for(&mut self, seconds: f64) {
        let end = self.now + seconds;
        while self.now + SAME_TIME < end {
            self.advance();
        }
    }

    fn member(&mut self, name: &Name) -> Result<&mut Member, EnsembleError> {
        let found = self.members.iter_mut().find(|member| member.name == *name);
        found.ok_or_else(|| EnsembleError::OwnerAbsent(name.clone()))
    }
}

fn position(ports: &[PortDescription], name: &str, at: &Address) -> Result<usize, EnsembleError> {
    let found = ports.iter().position(|port| port.name == name);
    found.ok_or_else(|| EnsembleError::Undeclared(at.clone()))
}

impl Member {
    fn receive(&mut self, tuples: &Tuples, now: f64) {
        for (index, (meta, delivered)) in self.inputs.iter_mut().enumerate() {
            let slot = self.instance.input(index);
            let Some(history) = tuples.follow(meta, now) else {
                slot.clear();
                *delivered = 0;
                continue;
            };
            // A source that is new to this input gives its current value only.
            let known = history.iter().position(|write| write.number == *delivered);
            for write in history.iter().skip(known.map_or(history.len() - 1, |known| known + 1)) {
                slot.push(write.value.clone(), write.time);
                *delivered = write.number;
            }
        }
    }
}

#[derive(Default)]
struct Tuples {
    /// The last few writes to each tuple, newest last; never empty.
    by_address: BTreeMap<Address, VecDeque<Write>>,
    writes: u64,
}

struct Write {
    number: u64,
    value: Value,
    target: Option<Pattern>,
    time: f64,
    expires: f64,
}

impl Tuples {
    fn write(&mut self, address: Address, value: Value, time: f64, lifetime: Option<f64>) {
        self.writes += 1;
        let history = self.by_address.entry(address).or_default();
        if history.len() == HISTORY {
            history.pop_front();
        }
        let target = value.target().and_then(Result::ok);
        let expires = time + lifetime.unwrap_or(f64::INFINITY);
        history.push_back(Write { number: self.writes, value, target, time, expires });
    }

    fn history(&self, address: &Address, now: f64) -> Option<&VecDeque<Write>> {
        let history = self.by_address.get(address)?;
        (history.back()?.expires > now).then_some(history)
    }

    fn follow(&self, meta: &Address, now: f64) -> Option<&VecDeque<Write>> {
        let mut history = self.history(meta, now)?;
        for _ in 0..=limits::META_DEPTH {
            let Some(target) = &history.back()?.target else { return Some(history) };
            history = match target.address() {
                Some(address) => self.history(&address, now),
                None => (self.by_address.keys().filter(|address| target.covers(address)))
                    .find_map(|address| self.history(address, now)),
            }?;
        }
        None
    }
}
