//! The supervisor's tasks `settings`, `reset` and `keep`.

use std::time::Duration;

use peis_kernel::{Address, Error, Job, Name, Node, TaskServer, Value};
use peis_messages::ParamKind;
use peis_messages::settings::KEEP_TASK;
use serde::Deserialize;
use serde_json::{Value as Json, json};
use tokio::time::Instant;

use super::Settings;
use super::entry::{boolean, is_same};
use super::ledger::{Ledger, SWITCH, Wanted};
use super::restoring::Others;
use super::store::{DISK_PATIENCE, LOSS, Store};

/// How long a call may wait for a change to be seen and written.
const PATIENCE: Duration = DISK_PATIENCE.saturating_add(Duration::from_secs(2));
/// Calls that may wait at a time.
const MOST_WAITING: usize = 1024;

pub(super) struct Servers {
    list: TaskServer,
    reset: TaskServer,
    keep: TaskServer,
}

pub(super) enum Call {
    List(Job),
    Reset(Job),
    Keep(Job),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Request {
    address: Address,
    #[serde(default)]
    value: Json,
}

/// A call that is answered once a setting is on disk.
pub(super) struct Waiting {
    job: Job,
    component: Name,
    key: String,
    /// What the setting must be by then, if that matters.
    value: Option<Value>,
    deadline: Instant,
}

impl Servers {
    pub(super) fn offer(node: &Node) -> Result<Self, Error> {
        Ok(Self {
            list: node.offer("settings", "Lists the kept settings, which differ from the file")?,
            reset: node.offer("reset", r#"Forgets the kept setting at {"address"}"#)?,
            keep: node.offer(KEEP_TASK, r#"Answers once {"address"} is on disk with {"value"}"#)?,
        })
    }

    /// Cancel-safe. It never ends once the node has stopped.
    pub(super) async fn next(&mut self) -> Call {
        tokio::select! {
            Some(job) = self.list.next() => Call::List(job),
            Some(job) = self.reset.next() => Call::Reset(job),
            Some(job) = self.keep.next() => Call::Keep(job),
            else => std::future::pending().await,
        }
    }
}

impl Settings {
    pub(super) fn serve(&mut self, call: Call) {
        self.followers.values_mut().for_each(|follower| follower.catch_up());
        let (job, is_reset) = match call {
            Call::List(job) => return job.done(self.list()),
            Call::Reset(job) => (job, true),
            Call::Keep(job) => (job, false),
        };
        let request = job.arguments::<Request>().map_err(|cause| format!("bad request: {cause}"));
        let found = request.and_then(|request| Ok((self.locate(&request.address)?, request.value)));
        let ((component, key), value) = match found {
            Ok(_) if self.waiting.len() >= MOST_WAITING => {
                return job.fail("too many calls wait for the disk");
            }
            Ok(found) => found,
            Err(cause) => return job.fail(cause),
        };
        let value = Value::json(&value).ok().filter(|_| !is_reset);
        let waiting = Waiting { job, component, key, value, deadline: Instant::now() + PATIENCE };
        if is_reset { self.reset(waiting) } else { self.waiting.push(waiting) }
    }

    /// The component and the key of its ledger that an address means.
    fn locate(&self, address: &Address) -> Result<(Name, String), String> {
        let supervisor = self.store.node().name();
        let (name, key) = match Vec::from_iter(address.key.parts())[..] {
            ["components", name, SWITCH] if address.owner == *supervisor => (name, SWITCH),
            _ => (address.owner.as_str(), address.key.as_str()),
        };
        let known = self.followers.keys().find(|known| known.as_str() == name);
        let name = known.ok_or_else(|| format!("{name} is no component of {supervisor}"))?;
        Ok((name.clone(), key.into()))
    }

    fn reset(&mut self, call: Waiting) {
        let settings = self.followers[&call.component].settings.clone();
        let mut ledger = settings.ledger();
        if ledger.kind(&call.key) == ParamKind::Stop {
            return call.job.fail("only the task resume lifts the emergency stop");
        } else if !ledger.kept.contains_key(&call.key) {
            return call.job.fail("no change to it is kept");
        }
        ledger.forget(&call.key);
        if call.key == SWITCH {
            self.switches.push((call.component.clone(), ledger.is_on()));
            return self.waiting.push(call);
        }
        let value = ledger.unchanged(&call.key).cloned();
        drop(ledger);
        self.writing.spawn(async move {
            match settings.put(&call.key, value, Others::Lose).await {
                Ok(()) | Err(Error::OwnerAbsent(_)) => return Some(call),
                Err(cause) => call
                    .job
                    .fail(format_args!("it is forgotten, but in force until a restart: {cause}")),
            }
            None
        });
    }

    pub(super) fn answer_waiting(&mut self) {
        for call in std::mem::take(&mut self.waiting) {
            let wanted =
                self.followers[&call.component].settings.ledger().wanted_or_unchanged(&call.key);
            let is_seen = call.value.is_none() || is_same(wanted.as_ref(), call.value.as_ref());
            // After a loss, that note is what keeps a stop that has no entry.
            let keys = [Store::key(&call.component, &call.key), LOSS.into()];
            let outcome: Option<Result<(), _>> =
                keys.iter().map(|it| self.store.outcome(it)).collect();
            match outcome.filter(|_| is_seen) {
                Some(Ok(())) => call.job.done(()),
                Some(Err(cause)) => call.job.fail(cause),
                None if Instant::now() < call.deadline => self.waiting.push(call),
                None if is_seen => call.job.fail("the disk does not answer"),
                None => call
                    .job
                    .fail("no such change is kept: the tuple has another value, or is no setting"),
            }
        }
    }

    fn list(&self) -> Json {
        let mut settings = Vec::new();
        for (name, follower) in &self.followers {
            let ledger = follower.settings.ledger();
            let mut keys = ledger.keys();
            keys.push(SWITCH.into());
            for key in keys {
                let Some(mut row) = ledger.row(&key) else { continue };
                row["address"] = match key.as_str() {
                    SWITCH => format!("{}:components.{name}.{SWITCH}", self.store.node().name()),
                    key => format!("{name}:{key}"),
                }
                .into();
                if !follower.is_following() {
                    row["note"] = format!("not used: the file has no component {name}").into();
                }
                settings.push(row);
            }
        }
        let damaged = self.store.node().damaged_store().map(|it| it.display().to_string());
        json!({ "settings": settings, "fault": self.store.fault(), "damaged": damaged })
    }
}

impl Ledger {
    fn wanted_or_unchanged(&self, key: &str) -> Option<Value> {
        self.wanted(key).map_or_else(|| self.unchanged(key).cloned(), Wanted::into_value)
    }

    /// How a key differs from the file, if it does.
    fn row(&self, key: &str) -> Option<Json> {
        let (kind, entry, in_file) = (self.kind(key), self.kept.get(key), self.file.get(key));
        let (value, note) = match (kind, entry) {
            (ParamKind::Stop, None) => {
                let note = format!("on because {}", self.loss.as_ref()?);
                (Some(boolean(true)), Some(note))
            }
            (ParamKind::Stop, Some(_))
                if !self.is_stop_recorded(key) && in_file != Some(&boolean(true)) =>
            {
                return None;
            }
            (_, entry) => {
                (entry?.value.clone(), self.unused.get(key).map(|it| format!("not used: {it}")))
            }
        };
        let mut row = json!({ "value": value.as_ref().map(shown), "kind": kind });
        let details = [
            ("removed", value.is_none().then_some(true.into())),
            ("file", in_file.map(shown)),
            ("note", note.map(Json::from)),
        ];
        for (field, detail) in details {
            detail.into_iter().for_each(|detail| row[field] = detail);
        }
        Some(row)
    }
}

/// JSON as it is, a link as its target, and bytes as their size and type.
fn shown(value: &Value) -> Json {
    match value.target() {
        Some(Ok(target)) => target.to_string().into(),
        _ => value.decode().unwrap_or_else(|_| value.to_string().into()),
    }
}
