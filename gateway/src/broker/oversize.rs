//! Messages that are too large for a tuple.
//!
//! A gateway must learn of them, or the topic's older value would pass for current. So it tells the
//! broker of no limit, since a broker keeps quiet about what it withholds. But the client holds each
//! packet whole, and one may be 256 MiB. So on its way to the client, such a message is replaced by a
//! short one that states the size, and its payload is never kept.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use peis_kernel::limits;
use tokio::io::{AsyncRead, ReadBuf};

use super::protocol::Version;

/// The largest value, with room for the longest topic and for properties.
const PACKET_BYTES: usize = limits::VALUE_BYTES + (128 << 10);
const READ_BYTES: usize = 16 << 10;
/// A replacement's payload is this, and the size of the original.
const REPLACEMENT: &[u8] = b"\0peis-too-large\0";

const PUBLISH: u8 = 3;
const QOS_BITS: u8 = 0b110;

/// The size in bytes of a payload that no tuple can hold.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[error("its {0} bytes are too many for a tuple")]
pub(crate) struct TooLarge(usize);

pub(super) fn check(payload: Bytes) -> Result<Bytes, TooLarge> {
    let stated = || str::from_utf8(payload.strip_prefix(REPLACEMENT)?).ok()?.parse().ok();
    match stated().unwrap_or(payload.len()) {
        ..=limits::VALUE_BYTES => Ok(payload),
        size => Err(TooLarge(size)),
    }
}

/// What the broker sends, with every packet past the limit replaced.
pub(super) struct SizeLimited<R> {
    source: R,
    packets: Packets,
}

impl<R> SizeLimited<R> {
    pub(super) fn new(source: R, version: Version) -> Self {
        Self {
            source,
            packets: Packets { has_properties: version == Version::V5, ..Packets::default() },
        }
    }
}

impl<R: AsyncRead + Unpin> AsyncRead for SizeLimited<R> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        while self.packets.ready.is_empty() {
            let mut room = [std::mem::MaybeUninit::uninit(); READ_BYTES];
            let mut read = ReadBuf::uninit(&mut room);
            ready!(Pin::new(&mut self.source).poll_read(context, &mut read))?;
            if read.filled().is_empty() {
                return Poll::Ready(Ok(()));
            }
            self.packets.take(read.filled())?;
        }
        let count = self.packets.ready.len().min(buffer.remaining());
        self.packets.ready.read_exact(buffer.initialize_unfilled_to(count))?;
        buffer.advance(count);
        Poll::Ready(Ok(()))
    }
}

/// Follows the packets' lengths through a stream of bytes.
#[derive(Default)]
struct Packets {
    has_properties: bool,
    /// The start of a packet, until it is known what becomes of the rest.
    head: Vec<u8>,
    rest: usize,
    keeps_rest: bool,
    ready: VecDeque<u8>,
}

impl Packets {
    fn take(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while let [first, others @ ..] = bytes {
            if self.rest == 0 {
                self.head.push(*first);
                bytes = others;
                self.examine_head()?;
            } else {
                let part;
                (part, bytes) = bytes.split_at(self.rest.min(bytes.len()));
                self.rest -= part.len();
                if self.keeps_rest {
                    self.ready.extend(part);
                }
            }
        }
        Ok(())
    }

    fn examine_head(&mut self) -> io::Result<()> {
        let kind = self.head[0];
        let Some((length, body)) = split_length(&self.head[1..])? else { return Ok(()) };
        if length <= PACKET_BYTES {
            (self.rest, self.keeps_rest) = (length, true);
            self.ready.extend(self.head.drain(..));
        } else if kind >> 4 != PUBLISH {
            return Err(not_mqtt());
        } else if let [high, low, ..] = *body {
            // The topic stays, and so does the packet's id, by which the client acknowledges it.
            let id_bytes = if kind & QOS_BITS == 0 { 0 } else { 2 };
            if body.len() == 2 + usize::from(u16::from_be_bytes([high, low])) + id_bytes {
                (self.rest, self.keeps_rest) = (length - body.len(), false);
                let no_properties: &[u8] = if self.has_properties { &[0] } else { &[] };
                let size = self.rest.to_string();
                let body = [body, no_properties, REPLACEMENT, size.as_bytes()].concat();
                self.ready.push_back(kind);
                self.ready.extend(with_length(&body));
                self.head.clear();
            }
        }
        Ok(())
    }
}

/// MQTT writes a length in up to four bytes of seven bits, the lowest first. None if more must come.
fn split_length(bytes: &[u8]) -> io::Result<Option<(usize, &[u8])>> {
    let Some(last) = bytes.iter().position(|byte| byte & 0x80 == 0) else {
        return if bytes.len() < 4 { Ok(None) } else { Err(not_mqtt()) };
    };
    let (digits, rest) = bytes.split_at(last + 1);
    Ok(Some((digits.iter().rfold(0, |high, byte| high << 7 | usize::from(byte & 0x7f)), rest)))
}

fn with_length(body: &[u8]) -> Vec<u8> {
    let (mut bytes, mut length) = (Vec::new(), body.len());
    while length >= 0x80 {
        bytes.push(length as u8 | 0x80);
        length >>= 7;
    }
    bytes.push(length as u8);
    bytes.extend(body);
    bytes
}

fn not_mqtt() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "it sends a packet of an impossible length")
}

#[cfg(test)]
mod tests {
    use bytes::BytesMut;
    use rumqttc_v5::{Packet, Publish, QoS};

    use super::*;

    #[test]
    fn only_what_is_too_large_is_replaced_however_the_bytes_arrive() {
        let long_topic = "t".repeat(u16::MAX.into());
        let sent = [
            ("a", QoS::AtMostOnce, 0),
            ("b", QoS::AtMostOnce, PACKET_BYTES),
            (&long_topic, QoS::AtLeastOnce, PACKET_BYTES),
            (&long_topic, QoS::AtLeastOnce, limits::VALUE_BYTES),
            ("c", QoS::AtLeastOnce, limits::VALUE_BYTES + 1),
            ("d", QoS::AtLeastOnce, 200),
        ]
        .map(|(topic, qos, size)| Publish {
            pkid: if qos == QoS::AtMostOnce { 0 } else { 300 },
            retain: true,
            ..Publish::new(topic, qos, vec![0xff; size], None)
        });
        let mut stream = BytesMut::new();
        sent.iter().for_each(|message| _ = message.write(&mut stream).unwrap());

        for piece in [7, READ_BYTES] {
            let mut packets = Packets { has_properties: true, ..Packets::default() };
            stream.chunks(piece).for_each(|bytes| packets.take(bytes).unwrap());
            let mut passed = BytesMut::from(&*packets.ready.make_contiguous());
            for original in &sent {
                let packet = Packet::read(&mut passed, Some(PACKET_BYTES as u32)).unwrap();
                let Packet::Publish(message) = packet else { panic!("it is no message") };
                let head = |it: &Publish| (it.topic.clone(), it.qos, it.pkid, it.retain);
                assert_eq!(head(&message), head(original));
                match original.payload.len() {
                    ..=limits::VALUE_BYTES => {
                        assert!(message == *original && check(message.payload).is_ok());
                    }
                    size => assert!(check(message.payload).unwrap_err().0.abs_diff(size) <= 1),
                }
            }
            assert!(passed.is_empty());
        }
    }

    #[test]
    fn a_replacement_in_the_older_protocol_has_no_properties() {
        let mut stream = BytesMut::new();
        let original = vec![0xff; PACKET_BYTES];
        rumqttc_v4::Publish::new("a", rumqttc_v4::QoS::AtMostOnce, original)
            .write(&mut stream)
            .unwrap();
        let mut packets = Packets::default();
        packets.take(&stream).unwrap();
        let mut passed = BytesMut::from(&*packets.ready.make_contiguous());
        let packet = rumqttc_v4::Packet::read(&mut passed, PACKET_BYTES).unwrap();
        let rumqttc_v4::Packet::Publish(message) = packet else { panic!("it is no message") };
        assert_eq!(check(message.payload), Err(TooLarge(PACKET_BYTES)));
    }

    #[test]
    fn any_other_packet_of_that_size_and_an_endless_length_are_errors() {
        for head in [[0x90, 0xff, 0xff, 0xff, 0x7f], [0x30, 0xff, 0xff, 0xff, 0xff]] {
            assert!(Packets::default().take(&head[..4]).is_ok());
            assert!(Packets::default().take(&head).is_err());
        }
    }
}
