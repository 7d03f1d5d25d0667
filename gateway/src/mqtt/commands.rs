//! Publishes what nodes ask for, by a write to `set.**` or a call of the task `publish`.

use std::cell::RefCell;
use std::time::Duration;

use peis_kernel::{Error, Guard, Handler, Job, Node, Proposal, TaskServer, Value};
use serde_json::Value as Json;

use super::allowed::{self, Asked};
use super::incoming::Incoming;
use super::{MqttBridge, topics};
use crate::broker::{self, AWAY, Client, Command, Delivery};

const SUMMARY: &str = r#"Publishes one message, not retained: {"topic": "a/b", "payload": "ON"}"#;
/// A call has no deadline of its own. One that is not published within this time fails.
const CALL_TIME: Duration = Duration::from_secs(5);

/// The writes and calls that wait to be published.
pub(super) struct Requests {
    writes: Handler,
    calls: TaskServer,
    _calls_may_be_made: Guard,
}

impl Requests {
    pub(super) fn new(node: &Node) -> Result<Self, Error> {
        Ok(Self {
            writes: node.handle("set.*.**")?,
            _calls_may_be_made: node.check("task.publish.*.request", |_| Ok(()))?,
            calls: node.offer("publish", SUMMARY)?,
        })
    }

    /// Refuses each command while there is no connection. It ends when the node stops.
    pub(super) async fn refuse_all(&mut self) {
        loop {
            tokio::select! {
                Some(write) = self.writes.next() => write.refuse(AWAY),
                Some(call) = self.calls.next() => call.fail(AWAY),
                else => return,
            }
        }
    }

    /// Publishes one command after another. It ends when the node stops.
    pub(super) async fn pass_on(
        &mut self,
        bridge: &MqttBridge,
        client: &Client,
        incoming: &RefCell<Incoming<'_>>,
    ) {
        loop {
            tokio::select! {
                Some(write) = self.writes.next() => {
                    let command = command_of_write(&write, bridge, &incoming.borrow());
                    match command {
                        Ok(command) => client.command(command, |it| it.answer(write)).await,
                        Err(reason) => write.refuse(&reason),
                    }
                }
                Some(call) = self.calls.next() => publish(call, bridge, client).await,
                else => return,
            }
        }
    }
}

fn command_of_write(
    write: &Proposal,
    bridge: &MqttBridge,
    incoming: &Incoming<'_>,
) -> Result<Command, String> {
    if write.is_leased() {
        return Err("a command is not stored, so it takes no lease".into());
    }
    let key = &write.key().as_str()["set.".len()..];
    let device = match incoming.imported().get(key) {
        Some(topic) => topic.clone(),
        None => unreported_topic(key, bridge, incoming)?,
    };
    let topic = format!("{device}/set");
    allowed::check(bridge, &topic, Asked::ByWrite)?;
    Ok(Command::of_write(topic, write.value().map(topics::payload_of).unwrap_or_default(), write))
}

/// Keys ignore letter case and topics do not, so `set.a.Porch` arrives here as `set.a.porch`. If only
/// `a/Porch` is known, the writer is told its key. To guess could switch another device.
fn unreported_topic(
    key: &str,
    bridge: &MqttBridge,
    incoming: &Incoming<'_>,
) -> Result<String, String> {
    let topic = topics::topic_of(key).filter(|topic| broker::is_topic(topic));
    let topic = topic.ok_or("no topic has this key")?;
    let filters = bridge.imports.iter().chain(bridge.commands.iter().flatten());
    let stems = filters.filter_map(|it| Some(it.split(['+', '#']).next()?.trim_end_matches('/')));
    let known = incoming.imported().values().map(String::as_str).chain(stems);
    match topics::with_known_capitals(&topic, known) {
        Some(meant) => Err(format!(
            "keys ignore letter case, so this would go to {topic}/set; for {meant}/set, write set.{}",
            topics::key_of(&meant)
        )),
        None => Ok(topic),
    }
}

async fn publish(call: Job, bridge: &MqttBridge, client: &Client) {
    let (topic, payload) = match message_of(call.request().value()) {
        Ok(message) => message,
        Err(cause) => return call.fail(cause),
    };
    if let Err(cause) = allowed::check(bridge, &topic, Asked::ByCall) {
        return call.fail(cause);
    } else if call.is_cancelled() {
        return call.cancel();
    }
    let command = Command::new(topic, payload, CALL_TIME.saturating_sub(call.request().age()));
    let answer = |delivery| match delivery {
        Delivery::Confirmed => call.done(()),
        Delivery::Refused(cause) => call.fail(cause),
        Delivery::Unknown => call.fail("it was sent, but the broker went away before it answered"),
    };
    client.command(command, answer).await;
}

/// The topic and payload of a call's request.
fn message_of(request: &Value) -> Result<(String, Vec<u8>), String> {
    let form = r#"write it as {"topic": "a/b", "payload": "ON"}"#;
    let Ok(Json::Object(fields)) = request.decode() else {
        return Err(format!("the request is not an object; {form}"));
    };
    match fields.keys().map(String::as_str).find(|name| !matches!(*name, "topic" | "payload")) {
        Some("retain") => return Err("a command is never retained, as it would be repeated".into()),
        Some(other) => return Err(format!("{other:?} is not known; {form}")),
        None => {}
    }
    let topic = fields.get("topic").and_then(Json::as_str);
    let topic = topic.ok_or_else(|| format!("the request has no topic; {form}"))?;
    if !broker::is_topic(topic) {
        return Err(format!(
            "{topic:?} is not a topic, which has no `+`, `#` or control character"
        ));
    }
    Ok((
        topic.into(),
        request.field("payload").as_ref().map(topics::payload_of).unwrap_or_default(),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(request: &str) -> Result<String, String> {
        let (topic, payload) = message_of(&Value::json_or_text(request))?;
        Ok(format!("{topic} {}", String::from_utf8(payload).unwrap()))
    }

    #[test]
    fn text_goes_without_quotes_and_other_json_as_it_was_written() {
        assert_eq!(read(r#"{"topic":"a/B","payload":"O\"N"}"#).unwrap(), r#"a/B O"N"#);
        assert_eq!(
            read(r#"{"payload":{"z":1.50,"a":[]},"topic":"a"}"#).unwrap(),
            r#"a {"z":1.50,"a":[]}"#
        );
        assert_eq!(read(r#"{"topic":"a"}"#).unwrap(), "a ");
    }

    #[test]
    fn a_wrong_request_is_refused_with_the_cause() {
        for (request, cause) in [
            ("ON", "not an object"),
            (r#"{"payload":1}"#, "has no topic"),
            (r#"{"topic":7}"#, "has no topic"),
            (r#"{"topic":""}"#, "not a topic"),
            (r#"{"topic":"a/#"}"#, "not a topic"),
            (r#"{"topic":"a\u0000"}"#, "not a topic"),
            (r#"{"topic":"a","retain":true}"#, "never retained"),
            (r#"{"topic":"a","paylod":1}"#, r#""paylod" is not known"#),
        ] {
            assert!(read(request).unwrap_err().contains(cause), "{request}");
        }
    }
}
