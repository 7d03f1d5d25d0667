//! The framing of the AmigoBot's packets, the same in both directions.

const HEADER: [u8; 2] = [0xFA, 0xFB];
/// Header and count before the payload, and the checksum after it.
const BEFORE: usize = 3;
const AFTER: usize = 2;

/// The commands that the driver sends. Before a session, 0, 1 and 2 are the handshake.
#[derive(Debug, Clone, Copy)]
pub(super) enum Command {
    Open = 1,
    Close = 2,
    Enable = 4,
    /// Millimetres a second squared; a negative argument sets the braking.
    Acceleration = 5,
    /// Millimetres a second.
    Velocity = 11,
    /// Degrees a second.
    TurnRate = 21,
    /// Degrees a second squared; a negative argument sets the braking.
    TurnAcceleration = 23,
    Sonar = 28,
    Stop = 29,
}

impl Command {
    /// A negative argument goes as its magnitude, under another marker.
    pub(super) fn with(self, argument: i16) -> Vec<u8> {
        let [low, high] = argument.unsigned_abs().to_le_bytes();
        frame(&[self as u8, if argument < 0 { 0x1B } else { 0x3B }, low, high])
    }
}

pub(super) fn frame(payload: &[u8]) -> Vec<u8> {
    [&HEADER[..], &[(payload.len() + AFTER) as u8], payload, &checksum(payload)].concat()
}

fn checksum(payload: &[u8]) -> [u8; 2] {
    let (pairs, rest) = payload.as_chunks();
    let sum = pairs.iter().fold(0u16, |sum, &pair| sum.wrapping_add(u16::from_be_bytes(pair)));
    (sum ^ rest.first().map_or(0, |&odd| u16::from(odd))).to_be_bytes()
}

/// Finds packets in a noisy stream. It holds at most one packet's worth of bytes between calls.
#[derive(Default)]
pub(super) struct Deframer {
    pending: Vec<u8>,
}

impl Deframer {
    /// The payloads that these bytes complete. A false header does not hold up the packets after
    /// it.
    pub(super) fn feed(&mut self, bytes: &[u8]) -> Vec<Vec<u8>> {
        self.pending.extend(bytes);
        let (mut payloads, mut at, mut used) = (Vec::new(), 0, 0);
        while at < self.pending.len() {
            at += match payload(&self.pending[at..]) {
                Some(payload) => {
                    payloads.push(payload.to_vec());
                    used = at + BEFORE + payload.len() + AFTER;
                    used - at
                }
                None => 1,
            };
        }
        self.pending.drain(..used.max(at.saturating_sub(BEFORE + usize::from(u8::MAX))));
        payloads
    }
}

/// The payload of the whole and sound packet with which `bytes` begin.
fn payload(bytes: &[u8]) -> Option<&[u8]> {
    let (&count, rest) = bytes.strip_prefix(&HEADER)?.split_first()?;
    let (payload, sum) = rest.get(..usize::from(count))?.split_last_chunk()?;
    (!payload.is_empty() && *sum == checksum(payload)).then_some(payload)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packets_match_the_test_vectors() {
        for (packet, expected) in [
            (frame(&[0]), "FA FB 03 00 00 00"),
            (frame(&[1]), "FA FB 03 01 00 01"),
            (frame(&[2]), "FA FB 03 02 00 02"),
            (Command::Open.with(1), "FA FB 06 01 3B 01 00 02 3B"),
            (Command::Enable.with(1), "FA FB 06 04 3B 01 00 05 3B"),
            (Command::Velocity.with(300), "FA FB 06 0B 3B 2C 01 37 3C"),
            (Command::Velocity.with(-300), "FA FB 06 0B 1B 2C 01 37 1C"),
            (Command::TurnRate.with(-30), "FA FB 06 15 1B 1E 00 33 1B"),
            (Command::Sonar.with(0), "FA FB 06 1C 3B 00 00 1C 3B"),
            (frame(&[0x20, 0x3B, 0xFB, 0x0A]), "FA FB 06 20 3B FB 0A 1B 45"),
            (frame(&[0x20, 0x1B, 0xFB, 0x09]), "FA FB 06 20 1B FB 09 1B 24"),
        ] {
            let hex = Vec::from_iter(packet.iter().map(|byte| format!("{byte:02X}"))).join(" ");
            assert_eq!(hex, expected);
        }
    }

    #[test]
    fn packets_are_found_among_noise_however_the_bytes_are_split() {
        let mut spoiled = frame(&[9, 9, 9]);
        spoiled[4] ^= 1;
        let false_headers = vec![0xFA, 0xFB, 0xF0, 0xFA, 0xFB, 0, 0xFA, 0xFB, 2, 0, 0, 0xFA];
        let stream = [false_headers, frame(&[1, 2]), spoiled, frame(&[3])].concat();
        for size in 1..stream.len() {
            let mut deframer = Deframer::default();
            let found = Vec::from_iter(stream.chunks(size).flat_map(|part| deframer.feed(part)));
            assert_eq!(found, [vec![1, 2], vec![3]]);
        }
    }

    #[test]
    fn endless_noise_takes_bounded_memory() {
        let mut deframer = Deframer::default();
        assert!(deframer.feed(&[0xFA, 0xFB, 0xFF].repeat(5000)).is_empty());
        assert!(deframer.pending.len() < 300);
    }
}
