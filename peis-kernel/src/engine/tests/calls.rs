//! The calls that tests make on simulated nodes, and what came of them.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;

use super::network::Network;
use crate::engine::client::{Action, Edit, Outcome, Request};
use crate::engine::ids::{RequestId, SubscriptionId};
use crate::engine::output::Signal;
use crate::engine::{Engine, Submitted};
use crate::model::MediaType;
use crate::wire::Operation;
use crate::{Address, Error, Event, Tuple, Version};

/// What a process's user has seen, each with the true time.
#[derive(Default)]
pub(super) struct Records {
    pub(super) results: Vec<Option<(i64, Result<Outcome, Error>)>>,
    pending: BTreeMap<RequestId, usize>,
    pub(super) events: BTreeMap<SubscriptionId, Vec<(i64, Event)>>,
    /// The subscriptions whose reader is not reading.
    pub(super) neglected: Vec<SubscriptionId>,
}

impl Records {
    pub(super) fn take(&mut self, engine: &mut Engine, signal: Signal, now: i64) {
        match signal {
            Signal::Request(id) => {
                if let Some((result, number)) = engine.take_result(id).zip(self.pending.remove(&id))
                {
                    self.results[number] = Some((now, result));
                }
            }
            Signal::Subscription(id) if !self.neglected.contains(&id) => {
                let events = std::iter::from_fn(|| engine.next_event(id));
                self.events.entry(id).or_default().extend(events.map(|event| (now, event)));
            }
            _ => {}
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Asked {
    pub(super) process: usize,
    number: usize,
    pub(super) id: Option<RequestId>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Watching {
    pub(super) process: usize,
    pub(super) id: SubscriptionId,
}

pub(super) fn text(value: impl ToString) -> Edit {
    Edit::new(Operation::Set(MediaType::Text), value.to_string().into())
}

pub(super) fn bulk(bytes: usize) -> Edit {
    Edit::new(Operation::Set(MediaType::Binary), vec![7; bytes].into())
}

pub(super) fn bare(operation: Operation) -> Edit {
    Edit::new(operation, Bytes::new())
}

impl Network {
    pub(super) fn ask(
        &mut self,
        process: usize,
        address: &str,
        action: Action,
        timeout: Duration,
    ) -> Asked {
        let (mut request, now) =
            (Request { address: address.parse().unwrap(), action, timeout }, self.now);
        let number = self.processes[process].records.results.len();
        self.processes[process].records.results.push(None);
        self.with(process, |_| {});
        let Some(engine) = &mut self.processes[process].engine else {
            return Asked { process, number, id: None };
        };
        let (submitted, records) =
            (engine.submit(&mut request), &mut self.processes[process].records);
        let id = match submitted {
            Submitted::Answered(result) => {
                records.results[number] = Some((now, result));
                None
            }
            Submitted::Pending(id) => Some(id),
        };
        records.pending.extend(id.map(|id| (id, number)));
        self.with(process, |_| {});
        Asked { process, number, id }
    }

    /// Makes a write, and does not wait for its answer.
    pub(super) fn send(&mut self, process: usize, address: &str, edit: Edit) -> Asked {
        self.ask(process, address, Action::Write(edit), Duration::from_secs(2))
    }

    pub(super) fn result(&self, asked: Asked) -> Option<&(i64, Result<Outcome, Error>)> {
        self.processes[asked.process].records.results[asked.number].as_ref()
    }

    #[track_caller]
    pub(super) fn answer(&mut self, asked: Asked) -> Result<Outcome, Error> {
        self.until(Duration::from_secs(61), |net| net.result(asked).is_some());
        self.result(asked).unwrap().1.clone()
    }

    #[track_caller]
    pub(super) fn write(
        &mut self,
        process: usize,
        address: &str,
        edit: Edit,
    ) -> Result<Outcome, Error> {
        let asked = self.send(process, address, edit);
        self.answer(asked)
    }

    #[track_caller]
    pub(super) fn set(&mut self, process: usize, address: &str, value: impl ToString) -> Version {
        self.write(process, address, text(value)).unwrap().into_version().unwrap()
    }

    pub(super) fn get(&mut self, process: usize, address: &str) -> Result<String, Error> {
        let asked = self.ask(process, address, Action::Get, Duration::from_secs(2));
        Ok(self.answer(asked)?.into_tuple().unwrap().value().to_string())
    }

    pub(super) fn watch(&mut self, process: usize, pattern: &str, every: bool) -> Watching {
        self.watch_pattern(process, pattern.parse().unwrap(), every)
    }

    pub(super) fn watch_pattern(
        &mut self,
        process: usize,
        pattern: crate::Pattern,
        every: bool,
    ) -> Watching {
        let on_host = self.hosts[self.processes[process].host].names.keys().cloned().collect();
        Watching {
            process,
            id: self.with(process, |engine| engine.subscribe(pattern, every, on_host)).unwrap(),
        }
    }

    /// Subscribes, and waits for the synced mark.
    #[track_caller]
    pub(super) fn synced(&mut self, process: usize, pattern: &str, every: bool) -> Watching {
        let watching = self.watch(process, pattern, every);
        self.until_seen(Duration::from_secs(4), watching, "synced");
        watching
    }

    pub(super) fn neglect(&mut self, watching: Watching) {
        self.processes[watching.process].records.neglected.push(watching.id);
    }

    pub(super) fn attend(&mut self, Watching { process, id }: Watching) {
        self.processes[process].records.neglected.retain(|it| *it != id);
        self.with(process, |engine| engine.net.wake(Signal::Subscription(id)));
    }

    pub(super) fn events(&self, watching: Watching) -> &[(i64, Event)] {
        self.processes[watching.process].records.events.get(&watching.id).map_or(&[], Vec::as_slice)
    }

    pub(super) fn lines(&self, watching: Watching) -> Vec<String> {
        self.events(watching).iter().map(|(_, event)| event.to_string()).collect()
    }

    /// Runs until the newest events include this line.
    #[track_caller]
    pub(super) fn until_seen(
        &mut self,
        limit: Duration,
        watching: Watching,
        line: &str,
    ) -> Duration {
        self.until(limit, |net| {
            net.events(watching).iter().rev().take(40).any(|(_, it)| it.to_string() == line)
        })
    }

    /// The tuples that a reader believes in.
    pub(super) fn picture(&self, watching: Watching) -> BTreeMap<Address, Tuple> {
        let mut picture = BTreeMap::new();
        for (_, event) in self.events(watching) {
            match event {
                Event::Set(tuple) => drop(picture.insert(tuple.address().clone(), tuple.clone())),
                Event::Removed { address, .. } => drop(picture.remove(address)),
                _ => {}
            }
        }
        picture
    }
}
