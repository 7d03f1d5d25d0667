//! Frames between neighbours, and the packets that go end to end.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Malformed, Message, append_prefixed};
use crate::time::Moment;
use crate::{Name, RunId, limits};

/// The version of the protocol that this release speaks.
pub(crate) const PROTOCOL: u16 = 1;

/// Identifies a runtime directory. Nodes that share one reach each other by Unix sockets.
pub(crate) type HostId = Uuid;

/// One message on a link.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Frame<'a> {
    /// The first frame from each end: the protocol versions that it speaks. Never changes.
    Versions { oldest: u16, newest: u16 },
    /// The second frame from each end.
    Hello(Hello),
    /// Flooded: a member's newest description.
    Advert(Advert),
    /// Flooded: this run is over for good.
    Ended(RunId),
    /// The adverts sent so far are the sender's whole view.
    ViewSent,
    /// A sign of life, with a hash of the adverts of the members that the sender reaches.
    Heartbeat { digest: u64 },
    /// The sender closes the link on purpose, and lives on.
    Bye,
    /// A [`Packet`] for the other end of this link.
    Direct(#[serde(borrow)] Packet<'a>),
    /// A [`Packet`] on its way through other nodes, which do not decode it.
    Relayed {
        envelope: Envelope,
        #[serde(with = "serde_bytes")]
        packet: &'a [u8],
    },
}

impl<'a> Message<'a> for Frame<'a> {
    const KINDS: u32 = 9;

    fn decode(bytes: &'a [u8]) -> Result<Option<Self>, Malformed> {
        match postcard::take_from_bytes::<u32>(bytes) {
            Ok((kind, _)) if kind >= Self::KINDS => Ok(None),
            Ok((DIRECT, packet)) => Ok(Packet::decode(packet)?.map(Self::Direct)),
            _ => postcard::from_bytes(bytes).map(Some).map_err(|_| Malformed("undecodable frame")),
        }
    }
}

/// The kind of [`Frame::Advert`].
const ADVERT: u32 = 2;
/// The kind of [`Frame::Direct`], whose packet may be of an unknown kind in turn.
const DIRECT: u32 = 7;

impl Frame<'_> {
    /// Appends the frame behind its length.
    pub(crate) fn append_to(&self, out: &mut Vec<u8>) {
        append_prefixed::<4>(self, out);
    }

    /// Splits one frame's bytes off the front of `bytes`, if all of them have come.
    pub(crate) fn take<'a>(bytes: &mut &'a [u8]) -> Result<Option<&'a [u8]>, Malformed> {
        let Some((length, rest)) = bytes.split_first_chunk() else { return Ok(None) };
        let length = u32::from_le_bytes(*length) as usize;
        if length > limits::FRAME_BYTES {
            return Err(Malformed("frame too long"));
        }
        let Some((frame, rest)) = rest.split_at_checked(length) else { return Ok(None) };
        *bytes = rest;
        Ok(Some(frame))
    }
}

/// Who is at the other end of a link, and what the link is for.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Hello {
    pub(crate) ecology: Name,
    /// From the end that dialled: whether the link joins the overlay or only carries data.
    pub(crate) neighbour: bool,
    /// A leaf never relays, and its advert goes no further.
    pub(crate) leaf: bool,
    pub(crate) advert: Advert,
}

/// What never changes during a run, but for the host id, which follows the runtime directory.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub(crate) run: RunId,
    pub(crate) name: Name,
    pub(crate) host: HostId,
    pub(crate) hostname: String,
    pub(crate) device: String,
    pub(crate) pid: u32,
}

impl Identity {
    pub(crate) fn process(&self) -> String {
        format!("process {} on {}", self.pid, self.hostname)
    }
}

/// How good a run's claim to its name is. Between equals, the lower run id wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Standing {
    Joining,
    Joined,
    /// Unchallenged for five seconds.
    Established,
}

/// How fit a node's wall clock is to be the ecology's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum ClockRank {
    Unset,
    Set,
    Master,
}

/// A member's description of itself. A higher number replaces a lower.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Advert {
    pub(crate) identity: Identity,
    /// When the run began, on its own clock.
    pub(crate) born: Moment,
    pub(crate) number: u64,
    pub(crate) standing: Standing,
    pub(crate) clock: ClockRank,
    /// Rises when the node drops channels whose other end may live on, which must then ask again.
    pub(crate) resets: u64,
    pub(crate) addresses: Vec<SocketAddr>,
    /// Sorted.
    pub(crate) neighbours: Vec<RunId>,
}

impl Advert {
    pub(crate) fn run(&self) -> RunId {
        self.identity.run
    }

    /// As [`Frame::append_to`], with no copy made first.
    pub(crate) fn append_as_frame_to(&self, out: &mut Vec<u8>) {
        append_prefixed::<4>(&(ADVERT, self), out);
    }

    pub(crate) fn check(&self) -> Result<(), Malformed> {
        let fits = self.addresses.len() <= limits::ADDRESSES
            && self.neighbours.len() <= limits::LINKS
            && self.neighbours.is_sorted()
            && self.identity.hostname.len().max(self.identity.device.len()) <= limits::KEY_BYTES;
        fits.then_some(()).ok_or(Malformed("advert out of bounds"))
    }
}

/// The route of a relayed packet. A leaf is reached through the member that it hangs on.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Envelope {
    pub(crate) from: RunId,
    pub(crate) from_via: Option<RunId>,
    pub(crate) to: RunId,
    pub(crate) to_via: Option<RunId>,
    /// A relay keeps the order of one sender's packets that have the same flow.
    pub(crate) flow: u64,
    pub(crate) hops_left: u8,
}

/// Names a channel by the number that each end gave it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct ChannelHeader {
    pub(crate) sender: u64,
    /// Zero until the end that opened the channel has heard from the other.
    pub(crate) receiver: u64,
}

/// One message from one run to another. It may be lost when a route changes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Packet<'a> {
    /// Whole records, or a piece of a long body, at an offset in the channel's stream.
    Data {
        channel: ChannelHeader,
        offset: u64,
        piece: bool,
        #[serde(with = "serde_bytes")]
        bytes: &'a [u8],
    },
    /// The stream was taken up to `consumed`. If there is a gap, it starts at `missing`.
    /// `doubt` is the highest that a probe has brought.
    Ack { channel: ChannelHeader, consumed: u64, missing: Option<u64>, doubt: u64 },
    /// The stream was sent up to here; answer with an ack. `doubt` tells that ack from older ones.
    Probe { channel: ChannelHeader, sent: u64, doubt: u64 },
    /// The sender has no such channel any more.
    Reset { channel: ChannelHeader },
    /// Asks for a reading of the receiver's monotonic clock.
    Ping { asked: Moment },
    /// The reading.
    Pong { asked: Moment, clock: Moment },
    /// Asks for a reading of the receiver's wall clock.
    TimeAsk { asked: Moment },
    /// The reading, in microseconds since 1970.
    TimeTell { asked: Moment, time: i64 },
}

impl<'a> Message<'a> for Packet<'a> {
    const KINDS: u32 = 8;
}
