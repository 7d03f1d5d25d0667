//! The host that runs many components in one thread and in virtual time, for tests and simulation.

mod forwarding;
mod journal;
mod supervision;
mod tuples;

use std::collections::BTreeMap;

use peis_kernel::{Address, Error, IntoValue, Key, Name, ParseError, TaskState, Value, ValueError};
use serde::de::DeserializeOwned;

use self::forwarding::Redirection;
use self::supervision::Supervised;
use self::tuples::{Delivered, Tuples, check_redirection};
use crate::coordination::{Action, OrderReporter, WriteId};
use crate::instance::{Instance, SAME_TIME};
use crate::step::Effect;
use crate::{Component, Job, PortDescription, Trouble};

/// The writer of what is set from outside.
const USER: &str = "user";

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
    /// The member declares no such input, parameter or task.
    #[error("{0} is not declared")]
    Undeclared(Address),
}

/// A host that steps its members in virtual time, in the order in which they were added.
///
/// It keeps their tuples as nodes would, meta tuples and expiry included. A value is visible to
/// every step after the one that wrote it, and its copy through `out.NAME` once that advance is over.
#[derive(Default)]
pub struct Ensemble {
    now: f64,
    members: Vec<Member>,
    tuples: Tuples,
    /// Every call so far, with its server, indexed by job.
    jobs: Vec<(Name, TaskState)>,
    /// The calls that members have made, and still hold.
    calls: Vec<(Job, OrderReporter)>,
    /// By meta tuple.
    redirections: BTreeMap<Address, Redirection>,
    supervised: Vec<Supervised>,
    cut_off: Vec<Name>,
}

struct Member {
    name: Name,
    instance: Instance,
    /// Each input's meta tuple, and what it last delivered.
    inputs: Vec<(Address, Delivered)>,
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
        let instance = Instance::new(component, name.clone());
        let mut inputs = Vec::new();
        for port in &instance.description().inputs {
            inputs.push((format!("{name}:in.{}", port.name).parse()?, Delivered::default()));
        }
        for port in &instance.description().params {
            let address = format!("{name}:param.{}", port.name).parse()?;
            self.tuples.write(address, Value::json(&port.default)?, &name, self.now, None);
        }
        let description = Value::json(instance.description())?;
        self.tuples.write(
            format!("{name}:description").parse()?,
            description,
            &name,
            self.now,
            None,
        );
        self.show_state(&name, "running");
        self.members.push(Member { name, instance, inputs });
        Ok(())
    }

    /// Ends a member as a crash would: its tuples vanish and its jobs fail.
    pub fn remove(&mut self, name: &str) -> Result<(), EnsembleError> {
        let name: Name = name.parse()?;
        self.member(&name)?;
        self.members.retain(|member| member.name != name);
        self.show_state(&name, "failed");
        self.tuples.by_address.retain(|address, _| address.owner != name);
        self.redirections.retain(|meta, _| meta.owner != name);
        for (_, state) in self.jobs.iter_mut().filter(|job| job.0 == name && !job.1.is_final()) {
            *state = TaskState::Failed { cause: format!("{name} left") };
        }
        Ok(())
    }

    /// Splits the team until the next call: these members and the others drop out of each other's surveys.
    /// Inputs go on, as a robot's own sensors do.
    pub fn split(&mut self, cut_off: &[&str]) -> Result<(), EnsembleError> {
        self.cut_off = cut_off.iter().map(|name| name.parse()).collect::<Result<_, _>>()?;
        Ok(())
    }

    /// Writes a tuple, such as a parameter (`NAME:param.X`) or a constant input (`NAME:in.X`).
    pub fn set(&mut self, address: &str, value: impl IntoValue) -> Result<(), EnsembleError> {
        self.write(address.parse()?, value.into_value()?, &USER.parse()?, None)
    }

    fn write(
        &mut self,
        address: Address,
        value: Value,
        writer: &Name,
        lifetime: Option<f64>,
    ) -> Result<(), EnsembleError> {
        check_redirection(&address, &value)?;
        if !self.apply_switch(&address, &value)? {
            let instance = &mut self.member(&address.owner)?.instance;
            if let Some(param) = address.key.as_str().strip_prefix("param.") {
                let index = position(&instance.description().params, param, &address)?;
                instance.set_param(index, &value)?;
            } else if let Some(input) =
                address.key.as_str().strip_prefix("in.").filter(|it| *it != "clock")
            {
                position(&instance.description().inputs, input, &address)?;
            }
        }
        self.note_redirection(&address);
        self.tuples.write(address, value, writer, self.now, lifetime);
        Ok(())
    }

    /// Removes a tuple, if it is there.
    pub fn delete(&mut self, address: &str) -> Result<(), EnsembleError> {
        self.tuples.by_address.remove(&address.parse()?);
        Ok(())
    }

    /// Points a meta tuple at a target.
    pub fn link(&mut self, address: &str, target: &str) -> Result<(), EnsembleError> {
        self.set(address, Value::pointer(target)?)
    }

    /// A tuple's whole value, without following meta tuples. For a field, use [`Self::read`].
    pub fn get(&self, address: &str) -> Option<&Value> {
        Some(&self.tuples.latest(&address.parse().ok()?, self.now)?.value)
    }

    /// A tuple's value, or a field of it, as a `T`; none if it is absent or of another type.
    pub fn read<T: DeserializeOwned>(&self, address: &str) -> Option<T> {
        let source: peis_kernel::Pattern = address.parse().ok()?;
        self.tuples.latest(&source.address()?, self.now)?.value_of(source.field())?.decode().ok()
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
        self.skip_to(self.members.iter().map(due).reduce(f64::min).unwrap_or(self.now + 1.0));
        self.step_due();
    }

    /// Sets the virtual time, for a caller who has a clock of its own. It never goes back. No step
    /// is run: those that fall due on the way are merged into one, as on a busy host.
    pub fn skip_to(&mut self, time: f64) {
        self.now = self.now.max(time);
    }

    /// Runs every step that is due now, and lets no time pass.
    pub fn step_due(&mut self) {
        let (now, mut orders) = (self.now, Vec::new());
        for index in 0..self.members.len() {
            if self.members[index].instance.due().is_some_and(|due| due > now + SAME_TIME) {
                continue;
            }
            self.members[index].receive(&self.tuples, &self.cut_off, now);
            self.mark_idle_sources(index);
            let member = &mut self.members[index];
            for effect in member.instance.step(now) {
                let own = |key: &str| {
                    Some(Address { owner: member.name.clone(), key: key.parse::<Key>().ok()? })
                };
                match effect {
                    Effect::Write { key, value, lifetime } => {
                        if let Some(address) = own(&key) {
                            self.tuples.write(address, value, &member.name, now, lifetime);
                        }
                    }
                    Effect::Withdraw { key } => {
                        own(&key).and_then(|address| self.tuples.by_address.remove(&address));
                    }
                    Effect::Report(job, state) => {
                        self.tuples.journal.note_report(job, &state);
                        self.jobs[job.0 as usize].1 = state;
                    }
                    Effect::Order(address, action, reporter) => {
                        orders.push((member.name.clone(), address, action, reporter))
                    }
                }
            }
        }
        for (job, _) in
            Vec::from_iter(self.calls.extract_if(.., |(_, reporter)| !reporter.is_wanted()))
        {
            self.cancel(job);
        }
        for (name, address, action, reporter) in orders {
            self.carry_out(&name, address, action, reporter);
        }
        self.forward_outputs();
        self.calls.iter().for_each(|(job, reporter)| reporter.report(self.state(*job).clone()));
    }

    fn mark_idle_sources(&mut self, member: usize) {
        for input in 0..self.members[member].inputs.len() {
            let Member { instance, inputs, .. } = &self.members[member];
            if instance.lacks_value(input) {
                let source = self.tuples.source(&inputs[input].0, self.now);
                let is_idle = source.is_some_and(|source| self.is_declared_output(&source));
                self.members[member].instance.input(input).has_idle_source = is_idle;
            }
        }
    }

    fn is_declared_output(&self, Address { owner, key }: &Address) -> bool {
        let owner = self.members.iter().find(|member| member.name == *owner);
        owner.is_some_and(|owner| owner.instance.description().output(key.as_str()).is_some())
    }

    fn carry_out(
        &mut self,
        name: &Name,
        address: Address,
        action: Action,
        reporter: OrderReporter,
    ) {
        let write_id = self.tuples.latest(&address, self.now).map(|it| WriteId::Virtual(it.number));
        match action {
            Action::Call(request) | Action::AwaitDisk(request) => {
                match self.call(&address.to_string(), request) {
                    Ok(job) => self.calls.push((job, reporter)),
                    Err(cause) => reporter.end(Err(cause)),
                }
            }
            Action::Replace(expected, _) if expected != write_id => {
                reporter.end(Err(Error::Conflict(address)))
            }
            Action::Set(value) | Action::Replace(_, Some(value)) => {
                reporter.end(self.write(address, value, name, None))
            }
            Action::Replace(_, None) => reporter.end(
                self.tuples.by_address.remove(&address).map(drop).ok_or(Error::NotFound(address)),
            ),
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
    fn receive(&mut self, tuples: &Tuples, cut_off: &[Name], now: f64) {
        let is_in_reach = |owner: &Name| cut_off.contains(owner) == cut_off.contains(&self.name);
        self.instance
            .surveys()
            .values_mut()
            .for_each(|survey| tuples.answer(survey, is_in_reach, now));
        for (index, (meta, delivered)) in self.inputs.iter_mut().enumerate() {
            let slot = self.instance.input(index);
            tuples.deliver(meta, delivered, now, |news| match news {
                Some((value, write)) => slot.push(value, write.writer.clone(), write.time),
                None => slot.clear(),
            });
        }
    }
}
