//! Connections to an MQTT broker, for the gateways that need one.
//!
//! A [`Dialer`] connects, and again after each outage. Each connection is a new [`Client`], which
//! sends, and a new [`Inbox`], which receives. So nothing that was queued for one connection is sent
//! on the next. Only `v5` and `v3` know the two versions of the protocol, and their client libraries.

mod client;
mod command;
mod dialer;
mod inbox;
mod liveness;
mod oversize;
mod protocol;
mod settings;
mod tls;
mod v3;
mod v5;

pub(crate) use client::Client;
pub(crate) use command::{AWAY, Command, Delivery};
pub(crate) use dialer::Dialer;
pub(crate) use inbox::Inbox;
pub use liveness::Liveness;
pub use protocol::Fault;
pub(crate) use protocol::{Filter, Message, Receipt};
pub use settings::Broker;
pub use tls::Trust;

/// Brokers take 65,535 bytes. The rest is room for what a gateway adds.
const TOPIC_BYTES: usize = 60_000;

/// Whether a broker takes a message on this topic. It would hang up on any other.
pub(crate) fn is_topic(text: &str) -> bool {
    is_sendable(text) && !text.contains(['+', '#'])
}

/// Whether a broker takes a subscription to this filter.
pub(crate) fn is_filter(text: &str) -> bool {
    is_sendable(text) && rumqttc_v5::valid_filter(text)
}

fn is_sendable(text: &str) -> bool {
    let is_noncharacter = |code: u32| (0xFDD0..=0xFDEF).contains(&code) || code & 0xFFFE == 0xFFFE;
    let is_banned = |letter: char| letter.is_control() || is_noncharacter(letter.into());
    !text.is_empty() && text.len() <= TOPIC_BYTES && !text.chars().any(is_banned)
}
