//! Turns the messages of a recording back into changes.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use peis_kernel::{Address, Value};

use crate::encoding::Channel;
use crate::format::{Change, Details, Effect, Removed};
use crate::messages::{Message, Topic};

#[derive(Default)]
pub(crate) struct Decoder {
    /// Those of the next value, with its time. A filtered copy may have kept them and not the value.
    details: Option<(u64, Details)>,
}

impl Decoder {
    /// The change that a message makes, if any.
    pub(crate) fn take(&mut self, message: &Message) -> Result<Option<Change>, String> {
        let Message { topic, header, data } = message;
        let time = header.log_time;
        let malformed = || format!("the message with the log time {time} is malformed");
        let details = self.details.take().filter(|(of, _)| *of == time).unwrap_or_default().1;
        let decoded = match topic {
            Topic::Details => {
                self.details = Some((time, serde_json::from_slice(data).map_err(|_| malformed())?));
                return Ok(None);
            }
            Topic::Removed => removal(data),
            Topic::Other => details.channel.as_ref().and_then(|it| value(it, &details, data)),
            Topic::Tuple(channel) => value(channel, &details, data),
        };
        let (address, effect) = decoded.ok_or_else(malformed)?;
        Ok(Some(Change { time, address, effect }))
    }
}

fn removal(message: &[u8]) -> Option<(Address, Effect)> {
    let Removed { address, reason } = serde_json::from_slice(message).ok()?;
    Some((address.parse().ok()?, Effect::Removed { reason }))
}

fn value(channel: &Channel, details: &Details, message: &[u8]) -> Option<(Address, Effect)> {
    let bytes = match &details.bytes {
        Some(base64) => BASE64_STANDARD.decode(base64).ok()?,
        None => channel.bytes_of(message)?,
    };
    let effect = Effect::Set {
        value: Value::raw(&channel.media_type, bytes).ok()?,
        timestamp: details.timestamp.as_ref().map(|text| text.parse()).transpose().ok()?,
        ttl: details.ttl.map(Duration::try_from_secs_f64).transpose().ok()?,
    };
    Some((channel.address.parse().ok()?, effect))
}
