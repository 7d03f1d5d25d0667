//! Turns the records of an MCAP file back into changes.

use std::collections::HashMap;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use mcap::records::Record;
use peis_kernel::{Address, Value};

use crate::encoding::Channel;
use crate::format::{self, Change, Details, Effect, Removed};

pub(crate) const FOREIGN: &str = "not a recording of peis";

#[derive(Default)]
pub(crate) struct Decoder {
    /// Whether the mark of a recording has been read.
    pub(crate) is_recording: bool,
    /// Each channel's topic, and what it holds if that is one tuple.
    channels: HashMap<u16, (String, Option<Channel>)>,
    /// Those of the next value.
    details: Details,
}

/// What a well-formed message says.
enum Meaning {
    Change(Address, Effect),
    /// It holds details, or is on a channel that another tool has added.
    NoChange,
}

impl Decoder {
    /// The change that a record makes, if any. `offset` is for error messages.
    pub(crate) fn take(
        &mut self,
        record: Record<'_>,
        offset: u64,
    ) -> Result<Option<Change>, String> {
        match record {
            Record::Metadata(mark) if mark.name == format::MARK => {
                let version = mark.metadata.get(format::VERSION_FIELD).map_or("", String::as_str);
                if !format::READABLE_VERSIONS.contains(&version) {
                    return Err(format!(
                        "the recording has version {version}, and this release reads only {}",
                        format::READABLE_VERSIONS.join(" and ")
                    ));
                }
                self.is_recording = true;
            }
            Record::Channel(channel) => {
                let tuple =
                    serde_json::to_value(channel.metadata).and_then(serde_json::from_value).ok();
                self.channels.insert(channel.id, (channel.topic, tuple));
            }
            Record::Message { .. } if !self.is_recording => return Err(FOREIGN.into()),
            Record::Message { header, data } => match self.meaning(header.channel_id, &data) {
                Some(Meaning::Change(address, effect)) => {
                    return Ok(Some(Change { time: header.log_time, address, effect }));
                }
                Some(Meaning::NoChange) => {}
                None => return Err(format!("a message before byte {offset} is malformed")),
            },
            _ => {}
        }
        Ok(None)
    }

    /// None if the message is malformed.
    fn meaning(&mut self, channel: u16, message: &[u8]) -> Option<Meaning> {
        let (topic, tuple) = self.channels.get(&channel)?;
        match (topic.as_str(), tuple) {
            (format::DETAILS, _) => {
                self.details = serde_json::from_slice(message).ok()?;
                Some(Meaning::NoChange)
            }
            (format::REMOVED, _) => {
                let Removed { address, reason } = serde_json::from_slice(message).ok()?;
                Some(Meaning::Change(address.parse().ok()?, Effect::Removed { reason }))
            }
            (format::OTHER, _) | (_, Some(_)) => {
                let Details { timestamp, ttl, channel, bytes } = std::mem::take(&mut self.details);
                let channel = tuple.as_ref().or(channel.as_ref())?;
                let bytes = match bytes {
                    Some(base64) => BASE64_STANDARD.decode(base64).ok()?,
                    None => channel.bytes_of(message)?,
                };
                let effect = Effect::Set {
                    value: Value::raw(&channel.media_type, bytes).ok()?,
                    timestamp: timestamp.map(|text| text.parse()).transpose().ok()?,
                    ttl: ttl.map(Duration::try_from_secs_f64).transpose().ok()?,
                };
                Some(Meaning::Change(channel.address.parse().ok()?, effect))
            }
            _ => Some(Meaning::NoChange),
        }
    }
}
