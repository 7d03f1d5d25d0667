//! What Zigbee2MQTT's messages say about its network. It does no I/O, and reads no clock.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::time::Duration;

use serde::Deserialize;
use serde_json::Value as Json;
use tokio::time::Instant;

use super::device::{Device, Events, Report};
use super::listing::{self, Entry};
use super::model::Model;
use crate::broker::is_topic;

/// Bytes in a device's message.
const STATE_BYTES: usize = 256 << 10;
/// A message can come before the list that names its device. So many bytes of those are held.
const EARLY_BYTES: usize = 8 << 20;
/// What a held message costs besides its topic and payload.
const OVERHEAD_BYTES: usize = 128;
/// Once there is a list, they are held for this long.
const EARLY_LIFE: Duration = Duration::from_secs(5);

/// What a message has changed.
#[derive(Debug, PartialEq)]
pub(super) enum News {
    /// The lists, or who is available.
    Membership,
    /// The readings of the device with this id may be new.
    Report(String, Events),
    /// Zigbee2MQTT's answer to a request to open or close the network.
    PermitJoin(Json),
    /// A device has joined, is being interviewed, or has left.
    BridgeEvent(Json),
    Warning(String),
}

struct Early {
    topic: String,
    payload: Vec<u8>,
    is_replayed: bool,
    at: Instant,
}

impl Early {
    fn bytes(&self) -> usize {
        self.topic.len() + self.payload.len() + OVERHEAD_BYTES
    }
}

#[derive(Default)]
pub(super) struct Network {
    /// Groups too, by id.
    pub(super) devices: BTreeMap<String, Device>,
    /// The id for each friendly name.
    ids: HashMap<String, String>,
    pub(super) has_list: bool,
    /// Set by each list, for whoever describes the devices to clear.
    pub(super) has_new_definitions: bool,
    is_offline: bool,
    /// Whether Zigbee2MQTT's `output` is a topic for each property, and no JSON.
    has_bare_output: bool,
    early: VecDeque<Early>,
    early_bytes: usize,
}

impl Network {
    pub(super) fn is_online(&self) -> bool {
        self.has_list && !self.is_offline
    }

    /// `topic` is without the base. A message that is too large counts as empty, since the values
    /// before it are no longer true.
    pub(super) fn take(
        &mut self,
        topic: &str,
        payload: &[u8],
        is_replayed: bool,
        now: Instant,
    ) -> Vec<News> {
        let live = || serde_json::from_slice::<Json>(payload).ok().filter(|_| !is_replayed);
        match topic {
            "bridge/state" => {
                self.is_offline = is_online(payload) != Some(true);
                vec![News::Membership]
            }
            "bridge/devices" | "bridge/groups" => self.take_list(topic, payload, now),
            "bridge/info" => {
                self.has_bare_output = has_bare_output(payload);
                self.take_early(now)
            }
            "bridge/response/permit_join" => Vec::from_iter(live().map(News::PermitJoin)),
            "bridge/event" => Vec::from_iter(live().map(News::BridgeEvent)),
            // A command that fails is reported nowhere else.
            "bridge/logging" => Vec::from_iter(live().and_then(|line| {
                let text = line["message"].as_str().filter(|it| it.contains("'set'"))?;
                (line["level"] == "error")
                    .then(|| News::Warning(format!("Zigbee2MQTT says: {text}")))
            })),
            _ => self.take_from_device(topic, payload, is_replayed).unwrap_or_else(|| {
                if payload.len() <= STATE_BYTES
                    && !topic.ends_with("/set")
                    && !topic.ends_with("/get")
                {
                    self.hold(Early {
                        topic: topic.into(),
                        payload: payload.into(),
                        is_replayed,
                        at: now,
                    });
                }
                Vec::new()
            }),
        }
    }

    fn take_list(&mut self, topic: &str, payload: &[u8], now: Instant) -> Vec<News> {
        let is_groups = topic == "bridge/groups";
        let (mut entries, faults) = match listing::read(payload) {
            Ok(read) => read,
            Err(cause) => {
                return vec![News::Warning(format!("{topic} is no list, and is ignored: {cause}"))];
            }
        };
        entries.retain(|_, entry| entry.is_group() == is_groups);
        self.has_list |= !is_groups;
        self.has_new_definitions = true;
        self.devices.retain(|id, it| it.entry.is_group() != is_groups || entries.contains_key(id));
        if !is_groups {
            // What a group can do follows from its members.
            let groups = self.devices.values().map(|it| &it.entry).filter(|it| it.is_group());
            entries.extend(groups.map(|it| (it.id.clone(), it.clone())));
        }
        let (groups, devices): (Vec<_>, Vec<_>) = entries.into_values().partition(Entry::is_group);
        for mut entry in devices.into_iter().chain(groups) {
            if entry.is_group() {
                let members = entry.members.iter().filter_map(|id| self.devices.get(id));
                entry.model = Model::of_group(members.map(|it| &it.entry.model));
            }
            match self.devices.get_mut(&entry.id) {
                Some(device) => device.redefine(entry),
                None => drop(self.devices.insert(entry.id.clone(), Device::new(entry))),
            }
        }
        let names =
            self.devices.iter().map(|(id, it)| (it.entry.friendly_name.clone(), id.clone()));
        self.ids = names.collect();
        let warnings = faults.into_iter().map(|fault| News::Warning(format!("{topic}: {fault}")));
        warnings.chain([News::Membership]).chain(self.take_early(now)).collect()
    }

    /// None if the topic is no known device's. A name may have slashes, so levels are never counted.
    fn take_from_device(
        &mut self,
        topic: &str,
        payload: &[u8],
        is_replayed: bool,
    ) -> Option<Vec<News>> {
        let (id, level) = match self.ids.get(topic) {
            Some(id) => (id, None),
            None => topic
                .rsplit_once('/')
                .and_then(|(name, level)| Some((self.ids.get(name)?, Some(level))))?,
        };
        let device = self.devices.get_mut(id)?;
        let mut warnings = Vec::new();
        let report = match level {
            Some("availability") => {
                let is_offline = is_online(payload) == Some(false);
                let has_changed =
                    std::mem::replace(&mut device.is_offline, is_offline) != is_offline;
                return Some(Vec::from_iter(has_changed.then_some(News::Membership)));
            }
            Some(name) if self.has_bare_output && payload.len() <= STATE_BYTES => {
                device.take_bare(name, &String::from_utf8_lossy(payload), is_replayed)
            }
            // It repeats the JSON, as `NAME/action` does, unless `bridge/info` is yet to say otherwise.
            Some(_) => return None,
            None => match (payload.len() <= STATE_BYTES).then(|| serde_json::from_slice(payload)) {
                Some(Ok(state)) => device.take(&state, is_replayed),
                _ => {
                    let limit = STATE_BYTES >> 10;
                    let fault =
                        format!("{topic}: its state is no JSON object of at most {limit} KiB");
                    warnings.extend((!payload.is_empty()).then_some(fault));
                    device.readings.clear();
                    Report::default()
                }
            },
        };
        let unreadable = report.unreadable.iter();
        warnings.extend(
            unreadable
                .map(|name| format!("{topic}: its {name} is not of the type that it exposes")),
        );
        let news = [News::Report(id.clone(), report.events)];
        Some(warnings.into_iter().map(News::Warning).chain(news).collect())
    }

    fn hold(&mut self, message: Early) {
        let now = message.at;
        self.early_bytes += message.bytes();
        self.early.push_back(message);
        while let Some(dropped) = self.early.pop_front_if(|oldest| {
            self.early_bytes > EARLY_BYTES || self.has_list && now - oldest.at > EARLY_LIFE
        }) {
            self.early_bytes -= dropped.bytes();
        }
    }

    fn take_early(&mut self, now: Instant) -> Vec<News> {
        let mut news = Vec::new();
        self.early_bytes = 0;
        for message in std::mem::take(&mut self.early) {
            // What has waited long still tells the state, but is no longer an event.
            let is_old = now - message.at > EARLY_LIFE;
            match self.take_from_device(
                &message.topic,
                &message.payload,
                message.is_replayed || is_old,
            ) {
                Some(more) => news.extend(more),
                None if is_old && self.has_list => {}
                None => self.hold(message),
            }
        }
        news
    }

    /// The topic, under the base, on which this device and no other takes `set` or `get`.
    ///
    /// That is its friendly name, which people and a broker's rules know, unless Zigbee2MQTT could
    /// read something else into it: its own `bridge`, an address, or another device and an endpoint.
    pub(super) fn topic_for(&self, entry: &Entry, verb: &str) -> String {
        let name = entry.friendly_name.as_str();
        let plain = format!("{name}/{verb}");
        let is_ambiguous = name.starts_with("bridge")
            || name.starts_with("0x")
            || name.trim().parse::<f64>().is_ok()
            || name.split('/').any(|level| ["", "set", "get"].contains(&level))
            || name.rsplit_once('/').is_some_and(|(parent, _)| self.ids.contains_key(parent))
            || self.ids.contains_key(&plain)
            || self.devices.values().filter(|it| it.entry.friendly_name == name).count() > 1
            || !is_topic(&plain);
        if is_ambiguous { format!("{}/{verb}", entry.address()) } else { plain }
    }
}

/// Reads `{"state":"online"}`, or the bare word of older releases.
fn is_online(payload: &[u8]) -> Option<bool> {
    let json: Json = serde_json::from_slice(payload).unwrap_or_default();
    match json["state"].as_str().map_or(payload, str::as_bytes) {
        b"online" => Some(true),
        b"offline" => Some(false),
        _ => None,
    }
}

fn has_bare_output(info: &[u8]) -> bool {
    #[derive(Deserialize)]
    struct Info {
        config: Config,
    }
    #[derive(Deserialize)]
    struct Config {
        advanced: Json,
    }
    serde_json::from_slice(info)
        .is_ok_and(|info: Info| info.config.advanced["output"] == "attribute")
}
