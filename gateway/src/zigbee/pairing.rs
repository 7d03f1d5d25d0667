//! The task `pair`, which opens the network to new devices until one has joined. It sends nothing
//! itself: each step returns the request for Zigbee2MQTT, if there is one.
//!
//! While the network is open, anyone in range can join it and learn its key. So Zigbee2MQTT is
//! always given the time limit too, and closes the network even if the gateway is killed.

use std::future::pending;
use std::time::Duration;

use peis_kernel::Job;
use peis_messages::{PortDescription, PortType};
use serde_json::{Value as Json, json};
use tokio::time::Instant;

pub(super) const TASK: &str = "pair";
pub(super) const ABOUT: &str = "lets one new device join the Zigbee network";
/// Under the base.
pub(super) const TOPIC: &str = "bridge/request/permit_join";
const USUAL_SECONDS: u64 = 120;
/// Zigbee's own limit.
const MOST_SECONDS: u64 = 254;
/// How long Zigbee2MQTT may take to answer.
const ANSWER_TIME: Duration = Duration::from_secs(10);

fn request_type() -> PortType {
    let seconds =
        json!({"type": "integer", "minimum": 1, "maximum": MOST_SECONDS, "default": USUAL_SECONDS});
    let schema = json!({"type": "object", "properties": {"seconds": seconds}, "additionalProperties": false});
    PortType::new("PairRequest", schema)
}

pub(super) fn port() -> PortDescription {
    PortDescription::new(TASK, &request_type(), ABOUT)
}

struct Call {
    job: Job,
    /// By which Zigbee2MQTT's answer is told from those to others' requests.
    transaction: String,
    began: Instant,
    time: Duration,
    is_answered: bool,
    /// A device that has joined, and whose interview has not ended.
    newcomer: Option<String>,
}

#[derive(Default)]
pub(super) struct Pairing {
    call: Option<Call>,
    /// Until when the network may be open at our request.
    open_until: Option<Instant>,
}

impl Pairing {
    pub(super) fn begin(&mut self, job: Job, now: Instant) -> Option<Json> {
        let request =
            job.arguments::<Json>().map_err(|cause| cause.to_string()).and_then(|request| {
                let request = if request.is_null() { json!({}) } else { request };
                request_type().check(&request).map_err(|mismatch| mismatch.to_string())?;
                Ok(request["seconds"].as_f64().map_or(USUAL_SECONDS, |seconds| seconds as u64))
            });
        match request {
            _ if self.call.is_some() => job.fail("another call is pairing already"),
            Err(cause) => job.fail(cause),
            Ok(seconds) => {
                let (transaction, time) =
                    (format!("peis-{:x}", fastrand::u64(..)), Duration::from_secs(seconds));
                let request = json!({"time": seconds, "transaction": transaction});
                self.call = Some(Call {
                    job,
                    transaction,
                    began: now,
                    time,
                    is_answered: false,
                    newcomer: None,
                });
                self.open_until = Some(now + time + ANSWER_TIME);
                return Some(request);
            }
        }
        None
    }

    /// Ends when the call is cancelled or its time is up. [`Self::give_up`] must follow. Cancel-safe.
    pub(super) async fn overdue(&self) {
        let Some(call) = &self.call else { return pending().await };
        let time = if call.is_answered { call.time } else { call.time.min(ANSWER_TIME) };
        let _either = tokio::time::timeout_at(call.began + time, call.job.cancelled()).await;
    }

    pub(super) fn give_up(&mut self) {
        let Some(Call { job, time, is_answered, newcomer, .. }) = self.call.take() else { return };
        match newcomer {
            _ if job.is_cancelled() => job.cancel(),
            Some(name) => job.fail(format_args!(
                "timed out: {name} has joined, but Zigbee2MQTT has not identified it yet"
            )),
            None if is_answered => {
                job.fail(format_args!("timed out: no device joined in {} s", time.as_secs()))
            }
            None => job.fail("timed out: Zigbee2MQTT did not answer"),
        }
    }

    pub(super) fn fail(&mut self, cause: &str) {
        self.call.take().into_iter().for_each(|call| call.job.fail(cause));
    }

    pub(super) fn take_answer(&mut self, answer: &Json) {
        let Some(call) = self.call.as_mut().filter(|it| answer["transaction"] == it.transaction)
        else {
            return;
        };
        if answer["status"] == "ok" {
            call.is_answered = true;
            call.job.progress(format!("the network is open for {} s", call.time.as_secs()));
        } else {
            self.fail(&format!(
                "Zigbee2MQTT refuses: {}",
                answer["error"].as_str().unwrap_or("no cause given")
            ));
        }
    }

    pub(super) fn take_event(&mut self, event: &Json) {
        let (Some(call), device) = (&mut self.call, &event["data"]) else { return };
        let name = device["friendly_name"].as_str().unwrap_or("a device");
        match (event["type"].as_str(), device["status"].as_str()) {
            (Some("device_joined"), _) => {
                call.job.progress(format!("{name} has joined, and is being identified"));
                call.newcomer = Some(name.into());
            }
            (Some("device_interview"), Some("successful")) => {
                let result = json!({
                    "address": device["ieee_address"],
                    "friendly_name": name,
                    "vendor": device["definition"]["vendor"],
                    "model": device["definition"]["model"],
                });
                self.call.take().into_iter().for_each(|call| call.job.done(&result));
            }
            (Some("device_interview"), Some("failed")) => {
                self.fail(&format!("{name} has joined, but Zigbee2MQTT could not identify it"));
            }
            _ => {}
        }
    }

    /// The request that closes the network, once, if a call has ended and left it open.
    pub(super) fn closing(&mut self, now: Instant) -> Option<Json> {
        let open_until = self.open_until.take_if(|_| self.call.is_none())?;
        (now < open_until).then(|| json!({"time": 0}))
    }
}
