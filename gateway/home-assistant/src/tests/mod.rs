//! A session against a Home Assistant that each test plays, in virtual time.

mod calls;
mod devices;
mod entities;
mod settings;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

use peis_devices::Policy;
use serde_json::{Value as Json, json};

use crate::home::Change;
use crate::permission::Rules;
use crate::session::{Caller, Output, Session, TICK};

/// Whether the caller has cancelled.
type Cancelled = Rc<Cell<bool>>;

impl Caller for Cancelled {
    fn is_cancelled(&self) -> bool {
        self.get()
    }
}

fn rules(writable: &[&str]) -> Rules {
    let writable = writable.iter().map(|pattern| pattern.parse().unwrap()).collect();
    Rules::new("ha".parse().unwrap(), writable, Policy::default()).unwrap()
}

/// What the session has done so far.
#[derive(Default)]
struct Seen {
    tuples: BTreeMap<String, Json>,
    /// The key of each write, and whether it was a replay.
    writes: Vec<(String, bool)>,
    warnings: Vec<String>,
    commands: Vec<Json>,
    ended: Vec<Result<Json, String>>,
    is_ready: bool,
}

impl Seen {
    fn note(&mut self, output: Output<Cancelled>) {
        match output {
            Output::Send(text) => self.commands.push(serde_json::from_str(&text).unwrap()),
            Output::Change(Change::Set { key, value, is_replay }) => {
                self.writes.push((key.clone(), is_replay));
                self.tuples.insert(key, value);
            }
            Output::Change(Change::Remove(key)) => drop(self.tuples.remove(&key)),
            Output::Change(Change::Warn(trouble)) => self.warnings.push(trouble),
            Output::End(_, outcome) => self.ended.push(outcome),
            Output::Ready => self.is_ready = true,
        }
    }

    fn sent(&self, kind: &str) -> Vec<&Json> {
        self.commands.iter().filter(|command| command["type"] == kind).collect()
    }

    fn entities(&self) -> Vec<&str> {
        self.tuples.keys().map(String::as_str).filter(|key| *key != "spec").collect()
    }
}

struct Rig<'a> {
    session: Session<'a, Cancelled>,
    seen: Seen,
    now: Instant,
    /// The result of each command that reads a list. A null one fails.
    lists: Json,
    answered: usize,
}

impl<'a> Rig<'a> {
    fn new(rules: &'a Rules, lists: Json) -> Self {
        let mut all = json!({
            "get_config": { "unit_system": { "temperature": "°C" } },
            "get_services": {},
            "config/area_registry/list": [],
            "config/device_registry/list": [],
            "config/entity_registry/list": [],
        });
        all.as_object_mut().unwrap().extend(lists.as_object().unwrap().clone());
        let (session, seen) = (Session::new(rules), Seen::default());
        let mut rig = Self { session, seen, now: Instant::now(), lists: all, answered: 0 };
        rig.drain();
        rig
    }

    fn connected(rules: &'a Rules, lists: Json, states: Json) -> Self {
        let mut rig = Self::new(rules, lists);
        rig.states(json!({ "a": states }));
        rig.answer().unwrap();
        assert!(rig.seen.is_ready);
        rig
    }

    fn drain(&mut self) {
        while let Some(output) = self.session.next_output() {
            self.seen.note(output);
        }
    }

    fn receive(&mut self, message: Json) -> Result<(), String> {
        let outcome = self.session.receive(&message.to_string(), self.now);
        self.drain();
        outcome
    }

    fn states(&mut self, event: Json) {
        let id = self.seen.sent("subscribe_entities")[0]["id"].clone();
        self.receive(json!({ "id": id, "type": "event", "event": event })).unwrap();
    }

    fn set(&mut self, entity: &str, state: &str) {
        self.states(json!({ "c": { entity: { "+": { "s": state } } } }));
    }

    fn event(&mut self, kind: &str) {
        let subscription = self.seen.commands.iter().find(|it| it["event_type"] == kind).unwrap();
        self.receive(json!({ "id": subscription["id"], "type": "event", "event": {} })).unwrap();
    }

    /// Answers the pings and the reads that have been sent, but no call of a service.
    fn answer(&mut self) -> Result<(), String> {
        while let Some(command) = self.seen.commands.get(self.answered).cloned() {
            self.answered += 1;
            let (id, kind) = (&command["id"], command["type"].as_str().unwrap());
            assert_eq!(*id, self.answered, "ids must rise");
            self.receive(match (kind, self.lists.get(kind)) {
                ("call_service", _) => continue,
                ("ping", _) => json!({ "id": id, "type": "pong" }),
                (_, Some(Json::Null)) => failure(id, "unknown_command", "Unknown command."),
                (_, list) => json!({ "id": id, "type": "result", "success": true, "result": list }),
            })?;
        }
        Ok(())
    }

    fn tick(&mut self) {
        self.now += TICK;
        self.session.tick(self.now, Duration::ZERO).unwrap();
        self.drain();
    }

    fn settle(&mut self) {
        self.tick();
        self.answer().unwrap();
        self.tick();
    }

    fn call(&mut self, service: &str, entity: &str, data: Json) -> Cancelled {
        let request = json!({ "service": service, "entity": entity, "data": data });
        let caller = Cancelled::default();
        self.session.call(caller.clone(), Ok(serde_json::from_value(request).unwrap()), self.now);
        self.drain();
        caller
    }

    fn close(mut self) -> Seen {
        self.session.close().for_each(|output| self.seen.note(output));
        self.seen
    }
}

fn failure(id: &Json, code: &str, message: &str) -> Json {
    json!({ "id": id, "type": "result", "success": false, "error": { "code": code, "message": message } })
}
