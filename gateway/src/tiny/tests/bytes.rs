//! The bytes on a link: they stay as they are, and no others do harm.

use std::fmt::Write as _;
use std::time::Duration;

use peis_tiny::{Request, Secret, Value, serial};

use super::radio::{Radio, Weather};
use crate::fuzz_tiny;

/// A session with most kinds of message in it.
fn conversation() -> Radio {
    let mut radio = Radio::joined(Weather::default());
    let watch = radio.device.follow("in.x").unwrap();
    radio.device.set_for("heat", 21.5, 5000).unwrap();
    radio.device.set("in.x", Value::Pointer("*:x")).unwrap();
    radio.device.set("raw", Value::Raw("a/b", &[0, 255])).unwrap();
    radio.device.request(Request::set("heater:on", true).ttl(900).if_absent()).unwrap();
    radio.until(|it| it.heard("Answered"));
    radio.until(|it| it.show("owner:x", "[1]", Some(700)));
    radio.judged("lamp", "on", |it| {
        (it.is_leased, it.expires_in) = (true, Some(Duration::from_secs(9)))
    });
    radio.until(|it| it.free_session().map(|it| it.revoke(&"lamp".parse().unwrap())).is_some());
    radio.judged("heat", "", |it| it.is_conditional = true);
    radio.judged("locked", &"x".repeat(70), |_| {});
    radio.device.unwatch(watch);
    radio.device.sleep(100).unwrap();
    radio.pass(200);
    radio.end_session();
    radio.until(|it| !it.device.is_online());
    radio
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[test]
fn version_1_keeps_its_bytes() {
    let (mut text, recording) = (String::new(), conversation().recording);
    writeln!(text, "serial {}", hex(&serial::encode(&recording[0].1))).unwrap();
    writeln!(text, "sealed {}", hex(&Secret::new([1; 32]).seal(&recording[0].1))).unwrap();
    for (is_up, frame) in &recording {
        writeln!(text, "{} {}", if *is_up { "up" } else { "down" }, hex(frame)).unwrap();
    }
    assert!(text == include_str!("version-1.txt"), "the bytes are now:\n{text}");
}

#[test]
fn serial_frames_are_found_amid_noise_and_damaged_ones_are_not() {
    let (mut decoder, mut random) = (serial::Decoder::new(), fastrand::Rng::with_seed(1));
    for (_, frame) in conversation().recording {
        let mut damaged = serial::encode(&frame).to_vec();
        let last = damaged.len() - 1;
        damaged[random.usize(1..last)] ^= 1 << random.u8(..8);
        let noise = Vec::from_iter((0..random.usize(..300)).map(|_| random.u8(..)));
        let stream = [&damaged[..], &noise, &serial::encode(&frame)].concat();
        let found = stream.iter().filter_map(|byte| decoder.push(*byte).map(<[u8]>::to_vec));
        assert_eq!(Vec::from_iter(found), [frame.to_vec()]);
    }
}

#[test]
fn only_an_untouched_packet_with_the_right_secret_opens() {
    let secret = Secret::from_hex(&"0A".repeat(32)).unwrap();
    for (_, frame) in conversation().recording {
        let packet = secret.seal(&frame);
        assert_eq!(Secret::new([10; 32]).open(&packet), Some(&frame[..]));
        assert!(packet.len() <= 100 && Secret::new([11; 32]).open(&packet).is_none());
        for index in 0..packet.len() {
            let mut forged = packet.to_vec();
            forged[index] ^= 1;
            assert!(secret.open(&forged).is_none() && secret.open(&packet[..index]).is_none());
        }
    }
    assert!(Secret::from_hex("0a").is_none() && Secret::from_hex(&"g".repeat(64)).is_none());
}

#[test]
fn mutations_of_a_conversation_panic_nobody() {
    use peis_tiny::protocol::{Envelope, decode};
    let recording = conversation().recording;
    let parts = Vec::from_iter(recording.iter().filter_map(|(_, frame)| match decode(frame)? {
        Envelope::Up(it) | Envelope::Down(it) => Some(it.piece).filter(|it| !it.is_empty()),
        _ => Some(&frame[..]),
    }));
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..20_000 {
        let chosen = Vec::from_iter((0..12).map(|_| parts[random.usize(..parts.len())]));
        let mut bytes = chosen.join(&0xFE);
        for _ in 0..random.usize(..12) {
            let index = random.usize(..bytes.len());
            bytes[index] = if random.bool() { random.u8(..4) } else { random.u8(..) };
        }
        fuzz_tiny(&bytes);
    }
}
