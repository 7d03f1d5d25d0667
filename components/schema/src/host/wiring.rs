//! A component's ports, as tuples of a real node.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_core::Stream;
use peis_kernel::{
    Error, Event, Follow, Guard, Node, Subscription, TaskServer, TaskState, Tuple, Value,
};

use super::Settings;
use super::clock::{CLOCK_INPUT, Clock};
use super::coordination::Coordination;
use super::sources::Sources;
use crate::instance::Instance;
use crate::step::Effect;
use crate::{Description, Job, ParamKind};

/// Writes the description and the first settings, and guards the ports.
pub(super) async fn set_up(
    node: &Node,
    instance: &Instance,
    settings: &Settings,
) -> Result<Vec<Guard>, Error> {
    let description = instance.description();
    let outputs = description.outputs.iter().map(|port| port.name.as_str());
    let own_keys = outputs.chain(Description::COMMON_KEYS);
    let mut guards = own_keys.map(|key| node.protect(key)).collect::<Result<Vec<_>, _>>()?;

    let keys = description.params.iter().map(|port| format!("param.{}", port.name));
    let kinds = description.params.iter().map(|port| port.kind);
    let readers: BTreeMap<String, _> = keys.zip(instance.param_readers().zip(kinds)).collect();
    let rules = settings.clone();
    let known =
        description.params.iter().map(|port| port.name.as_str()).collect::<Vec<_>>().join(", ");
    guards.push(node.check("param.**", move |proposal| {
        let unknown = || format!("there is no such parameter; there are: {known}");
        let (reader, kind) = readers.get(proposal.key().as_str()).ok_or_else(unknown)?;
        let value = proposal.value().ok_or("a parameter cannot be removed")?;
        reader.read(value).map_err(|cause| cause.to_string())?;
        rules.admit(*kind, proposal)
    })?);

    let inputs = Vec::from_iter(description.inputs.iter().map(|port| port.name.clone()));
    guards.push(node.check("in.**", move |proposal| {
        let key = proposal.key().as_str();
        match key == CLOCK_INPUT || inputs.iter().any(|name| key.strip_prefix("in.") == Some(name))
        {
            true => Ok(()),
            false => Err(format!("there is no such input; there are: {}", inputs.join(", "))),
        }
    })?);

    let inputs = description.inputs.iter().map(|port| format!("in.{}", port.name));
    let redirections = description.outputs.iter().map(|port| format!("out.{}", port.name));
    for key in inputs.chain(redirections).chain([CLOCK_INPUT.into()]) {
        if let Some(value) = settings.get(&key) {
            node.set(key, value.clone()).await?;
        }
    }
    for (port, reader) in description.params.iter().zip(instance.param_readers()) {
        let key = format!("param.{}", port.name);
        match settings.first_value(port, |value| reader.read(value).is_ok()) {
            Some(value) => drop(node.set(key, value).await?),
            None => drop(node.set(key, Value::json(&port.default)?).if_absent().await),
        }
    }
    node.set("description", description).await?;
    Ok(guards)
}

pub(super) struct Wiring {
    node: Node,
    inputs: Vec<Follow>,
    sources: Sources,
    params: Subscription,
    /// The parameters' first values, which a supervisor may write once more.
    first_params: BTreeMap<String, Value>,
    /// Under a supervisor that keeps settings, each one's last value that was not temporary.
    lasting_params: BTreeMap<String, Value>,
    servers: Vec<TaskServer>,
    jobs: BTreeMap<Job, peis_kernel::Job>,
    last_job: u64,
    pub(super) coordination: Coordination,
}

impl Wiring {
    pub(super) fn new(node: &Node, instance: &Instance) -> Result<Self, Error> {
        let description = instance.description();
        let inputs = description.inputs.iter().map(|port| node.follow(format!("in.{}", port.name)));
        let tasks = description.tasks.iter().filter(|_| !instance.uses_node());
        let servers = tasks.map(|port| node.offer(&port.name, &port.about));
        Ok(Self {
            node: node.clone(),
            inputs: inputs.collect::<Result<_, _>>()?,
            sources: Sources::default(),
            params: node.watch("param.**")?,
            first_params: BTreeMap::new(),
            lasting_params: BTreeMap::new(),
            servers: servers.collect::<Result<_, _>>()?,
            jobs: BTreeMap::new(),
            last_job: 0,
            coordination: Coordination::default(),
        })
    }

    /// Hands the instance whatever has come on its inputs.
    pub(super) fn poll_inputs(
        &mut self,
        context: &mut Context<'_>,
        instance: &mut Instance,
        clock: &Clock,
    ) {
        for (index, input) in self.inputs.iter_mut().enumerate() {
            while let Poll::Ready(Some(event)) = Pin::new(&mut *input).poll_next(context) {
                match event {
                    Ok(Event::Set(tuple)) => {
                        let (value, writer) = (tuple.value().clone(), tuple.writer().clone());
                        instance.input(index).push(value, writer, clock.time_of(&tuple))
                    }
                    Ok(Event::Removed { .. }) | Err(_) => instance.input(index).clear(),
                    Ok(_) => {}
                }
            }
        }
    }

    /// Just before a step: hands over parameters, calls and cancellations.
    pub(super) fn prepare(&mut self, instance: &mut Instance) {
        self.coordination.prepare(instance);
        self.sources.mark_idle(&self.node, &self.inputs, instance);
        while let Some(event) = self.params.try_next() {
            self.receive_param(instance, event);
        }
        for (task, server) in self.servers.iter_mut().enumerate() {
            while let Some(call) = server.try_next() {
                self.last_job += 1;
                instance.request(task, Job(self.last_job), call.request().value().clone());
                self.jobs.insert(Job(self.last_job), call);
            }
        }
        self.jobs
            .iter()
            .filter(|(_, call)| call.is_cancelled())
            .for_each(|(job, _)| instance.cancel(*job));
    }

    fn receive_param(&mut self, instance: &mut Instance, event: Event) {
        let (address, tuple) = match &event {
            Event::Set(tuple) => (tuple.address(), Some(tuple)),
            Event::Removed { address, .. } => (address, None),
            _ => return,
        };
        let name = address.key.as_str().strip_prefix("param.").unwrap_or_default();
        let ports = &instance.description().params;
        let Some(index) = ports.iter().position(|port| port.name == name) else { return };
        // A stop that was leased, or set with an expiry, stays on when that ends.
        let default = match ports[index].kind == ParamKind::Stop && instance.is_kept() {
            true => Value::json(&true),
            false => Value::json(&ports[index].default),
        };
        let is_kept = ports[index].kind == ParamKind::Setting && instance.is_kept();
        let fallback = self.lasting_params.get(name).cloned().map_or(default, Ok);
        // A supervisor writes the first value again once the node has joined, which is no change.
        let first = self.first_params.remove(name);
        let value = tuple.map(Tuple::value);
        if instance.due().is_none() {
            self.first_params.extend(value.map(|value| (name.into(), value.clone())));
        } else if first.is_some() && first.as_ref() == value {
            return;
        }
        // One that expired, or was mistyped before the guard stood, goes back to what it was.
        if value.is_none_or(|value| instance.set_param(index, value).is_err()) {
            fallback.into_iter().for_each(|it| drop(self.node.set(address, it).into_future()));
        } else if let Some(tuple) = tuple.filter(|it| is_kept && !it.is_temporary()) {
            self.lasting_params.insert(name.into(), tuple.value().clone());
        }
    }

    pub(super) async fn apply(
        &mut self,
        effect: Effect,
        timestamp: Option<f64>,
    ) -> Result<(), Error> {
        match effect {
            Effect::Write { key, value, lifetime } => {
                let mut write = self.node.set(key, value);
                if let Some(ttl) = lifetime.and_then(|it| Duration::try_from_secs_f64(it).ok()) {
                    write = write.ttl(ttl);
                }
                timestamp.into_iter().fold(write, |write, at| write.timestamp(at)).await?;
            }
            Effect::Order(address, action, reporter) => {
                self.coordination.carry_out(&self.node, address, action, reporter)
            }
            Effect::Withdraw { key } => drop(self.node.delete(key).await),
            Effect::Report(job, TaskState::Running { progress }) => {
                self.jobs.get(&job).into_iter().for_each(|call| call.progress(&progress));
            }
            Effect::Report(job, end) => match (self.jobs.remove(&job), end) {
                (Some(call), TaskState::Done { result }) => call.done(result),
                (Some(call), TaskState::Failed { cause }) => call.fail(cause),
                (Some(call), _) => call.cancel(),
                (None, _) => {}
            },
        }
        Ok(())
    }
}
