//! One connection's conversation, with no I/O: messages, calls and the time go in, and outputs come out.
//!
//! What is written to a frozen Home Assistant's socket is obeyed whenever it thaws. So each call
//! first sends a ping, and goes out only if the answer comes in time. It is never sent twice.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};

use crate::home::{Change, Home};
use crate::permission::{Request, Rules};
use crate::protocol::{self, Header};
use crate::registry::List;

pub(crate) const AWAY: &str = "Home Assistant is away";
/// Lists are read again, and the spec is published, at most this often.
pub(crate) const TICK: Duration = Duration::from_millis(250);
/// Home Assistant is away once it has sent nothing for this long.
pub(crate) const SILENCE: Duration = Duration::from_secs(6);
/// After this much silence it is asked for a sign of life.
const PING_AFTER: Duration = Duration::from_secs(2);
/// A call that cannot be sent within this time fails, as a write to a tuple would.
const SENDING_TIME: Duration = Duration::from_secs(2);
/// Calls that have not ended. One more fails at once.
pub(crate) const OPEN_CALLS: usize = 256;

/// Whoever waits for a call. Dropping one that has cancelled ends the call.
pub(crate) trait Caller {
    fn is_cancelled(&self) -> bool;
}

pub(crate) enum Output<C> {
    Send(String),
    Change(Change),
    End(C, Result<Json, String>),
    /// Every entity has its tuple.
    Ready,
}

/// A call that waits for the answer to its ping.
struct Unsent<C> {
    caller: C,
    request: Request,
    ping: u64,
    deadline: Instant,
}

pub(crate) struct Session<'a, C> {
    rules: &'a Rules,
    home: Home<'a>,
    outputs: VecDeque<Output<C>>,
    last_id: u64,
    /// The ids of the subscriptions: to states, and to the events that make a list stale.
    states: u64,
    events: BTreeMap<u64, List>,
    has_states: bool,
    is_ready: bool,
    has_pinged: bool,
    stale: BTreeSet<List>,
    reading: BTreeMap<u64, List>,
    unsent: VecDeque<Unsent<C>>,
    sent: BTreeMap<u64, C>,
}

impl<'a, C: Caller> Session<'a, C> {
    /// For a connection that has just logged in.
    pub(crate) fn new(rules: &'a Rules) -> Self {
        let mut session = Self {
            rules,
            home: Home::new(rules),
            outputs: VecDeque::new(),
            last_id: 0,
            states: 0,
            events: BTreeMap::new(),
            has_states: false,
            is_ready: false,
            has_pinged: false,
            stale: List::ALL.into(),
            reading: BTreeMap::new(),
            unsent: VecDeque::new(),
            sent: BTreeMap::new(),
        };
        for list in List::ALL {
            let id =
                session.send(json!({ "type": "subscribe_events", "event_type": list.event() }));
            session.events.insert(id, list);
        }
        session.states = session.send(json!({ "type": "subscribe_entities" }));
        session
    }

    pub(crate) fn next_output(&mut self) -> Option<Output<C>> {
        self.pass_on_changes();
        self.outputs.pop_front()
    }

    /// An error ends the connection.
    pub(crate) fn receive(&mut self, text: &str, now: Instant) -> Result<(), String> {
        let header = protocol::header(text)?;
        let Some(id) = header.id else { return Ok(()) };
        match header.kind.as_str() {
            "event" if id == self.states => {
                if self.home.follow(protocol::body(text)?) {
                    self.stale.insert(List::Entities);
                }
                if !std::mem::replace(&mut self.has_states, true) {
                    self.read_stale_lists();
                }
            }
            "event" => self.stale.extend(self.events.get(&id)),
            "result" => self.take_result(id, &header, text)?,
            "pong" => self.send_calls(id, now),
            _ => {}
        }
        Ok(())
    }

    /// `asked` is when the caller made its request.
    pub(crate) fn call(&mut self, caller: C, request: Result<Request, String>, asked: Instant) {
        match request.and_then(|request| self.admit(request)) {
            Ok(request) => {
                let (ping, deadline) = (self.send(json!({ "type": "ping" })), asked + SENDING_TIME);
                self.unsent.push_back(Unsent { caller, request, ping, deadline });
            }
            Err(cause) => self.end(caller, Err(cause)),
        }
    }

    /// To be called once each [`TICK`], with the time for which nothing has arrived.
    /// An error ends the connection.
    pub(crate) fn tick(&mut self, now: Instant, silence: Duration) -> Result<(), String> {
        if silence >= SILENCE {
            return Err(format!("it has been silent for {} s", SILENCE.as_secs()));
        }
        let is_quiet = silence >= PING_AFTER;
        if !std::mem::replace(&mut self.has_pinged, is_quiet) && is_quiet {
            self.send(json!({ "type": "ping" }));
        }
        self.send_calls(0, now);
        self.sent.retain(|_, caller| !caller.is_cancelled());
        if self.is_ready {
            self.read_stale_lists();
            self.home.publish_spec();
        }
        Ok(())
    }

    /// The last outputs, which remove every tuple and end every call.
    pub(crate) fn close(mut self) -> impl Iterator<Item = Output<C>> {
        self.home.clear();
        self.pass_on_changes();
        for call in std::mem::take(&mut self.unsent) {
            self.end(call.caller, Err(AWAY.into()));
        }
        for caller in std::mem::take(&mut self.sent).into_values() {
            let cause = "outcome unknown: Home Assistant went away before it answered";
            self.end(caller, Err(cause.into()));
        }
        self.outputs.into_iter().filter(|output| !matches!(output, Output::Send(_) | Output::Ready))
    }

    fn admit(&self, request: Request) -> Result<Request, String> {
        if !self.is_ready {
            return Err(AWAY.into());
        }
        if self.unsent.len() + self.sent.len() >= OPEN_CALLS {
            return Err(format!("{OPEN_CALLS} other calls have not ended yet"));
        }
        self.rules.command(&request, &self.home).map(|_| request)
    }

    /// Sends the calls whose pings are answered by `pong`, and fails those that are too late.
    fn send_calls(&mut self, pong: u64, now: Instant) {
        while let Some(call) = self.unsent.pop_front_if(|it| it.ping <= pong || it.deadline <= now)
        {
            if call.caller.is_cancelled() {
                continue;
            }
            // The entity may have become unavailable meanwhile.
            let command = match now < call.deadline {
                true => self.rules.command(&call.request, &self.home),
                false => Err("Home Assistant does not answer, so the call was not sent".into()),
            };
            match command.map(|command| self.send(command)) {
                Ok(id) => drop(self.sent.insert(id, call.caller)),
                Err(cause) => self.end(call.caller, Err(cause)),
            }
        }
    }

    fn take_result(&mut self, id: u64, header: &Header, text: &str) -> Result<(), String> {
        let failure = header.failure();
        if let Some(caller) = self.sent.remove(&id) {
            let response = || protocol::body::<Json>(text).unwrap_or_default()["response"].clone();
            let outcome = failure.map(|cause| format!("Home Assistant says: {cause}"));
            self.end(caller, outcome.map_or_else(|| Ok(response()), Err));
        } else if let Some(list) = self.reading.remove(&id) {
            let outcome = failure.map_or_else(|| self.home.registry.read(list, text), Err);
            match (list, outcome.map_err(|cause| format!("{} fails: {cause}", list.command()))) {
                (List::Entities, Ok(())) => self.home.note_registry_read(),
                // Without this one, nothing would keep an ecology's exports from coming back.
                (List::Entities, Err(cause)) => return Err(cause),
                (_, Ok(())) => {}
                (_, Err(cause)) => self.home.changes.push(Change::Warn(cause)),
            }
            self.show_what_was_read();
        } else if let Some(cause) = failure.filter(|_| id == self.states) {
            return Err(format!("subscribe_entities fails: {cause}"));
        }
        Ok(())
    }

    fn show_what_was_read(&mut self) {
        if self.is_ready {
            self.home.review();
        } else if self.reading.is_empty() {
            self.is_ready = true;
            self.home.review();
            self.home.publish_spec();
            self.pass_on_changes();
            self.outputs.push_back(Output::Ready);
        }
    }

    fn read_stale_lists(&mut self) {
        for list in List::ALL {
            if self.reading.values().all(|other| *other != list) && self.stale.remove(&list) {
                let id = self.send(json!({ "type": list.command() }));
                self.reading.insert(id, list);
                if list == List::Entities {
                    self.home.note_registry_asked();
                }
            }
        }
    }

    fn send(&mut self, mut command: Json) -> u64 {
        self.last_id += 1;
        command["id"] = self.last_id.into();
        self.outputs.push_back(Output::Send(command.to_string()));
        self.last_id
    }

    fn end(&mut self, caller: C, outcome: Result<Json, String>) {
        self.outputs.push_back(Output::End(caller, outcome));
    }

    fn pass_on_changes(&mut self) {
        self.outputs.extend(self.home.changes.drain(..).map(Output::Change));
    }
}
