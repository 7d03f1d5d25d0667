use std::time::Duration;

use peis_tiny::{Error, Name, Node, Request, Value};

use super::radio::{Radio, Weather};
use crate::tiny::admission::Step;

fn calm() -> Radio {
    Radio::joined(Weather::default())
}

#[test]
fn both_ends_notice_silence_within_three_seconds_and_recover() {
    let mut radio = calm();
    radio.device.set("a", 1).unwrap();
    radio.device.watch("*:x").unwrap();
    radio.until(|it| it.show("owner:x", "5", None));
    assert_eq!(radio.judged("motor", "true", |it| it.is_leased = true), "applied");
    radio.weather.loss = 1.0;
    assert!(radio.until(|it| it.session.is_none() && !it.device.is_online()) < 3000);
    assert!(radio.heard("\"owner:x\", OwnerLeft") && radio.heard("Lost(\"motor\", WriterLeft)"));
    assert_eq!(radio.device.request(Request::set("b:c", 1)), Err(Error::Offline));
    radio.weather.loss = 0.0;
    assert!(radio.until(|it| it.mirrored("a") == Some("1") && it.watches.len() == 1) < 500);
    assert_eq!((radio.mirrored("motor"), radio.device.get("motor")), (None, None));
}

#[test]
fn a_reset_device_gets_its_name_back_and_no_old_command() {
    let mut radio = calm();
    assert_eq!(radio.judged("lamp", "true", |_| {}), "applied");
    radio.reset();
    assert!(radio.until(|it| it.device.is_online()) < 1500);
    for (is_up, frame) in radio.recording.clone() {
        radio.deliver(is_up, &frame);
    }
    radio.pass(5000);
    assert_eq!((radio.diary.applied.len(), radio.sessions, radio.mirrored("lamp")), (1, 2, None));
}

#[test]
fn replayed_frames_do_not_keep_a_dead_device_present() {
    let mut radio = calm();
    radio.pass(2000);
    let recording = radio.recording.clone();
    radio.weather.loss = 1.0;
    let took = radio.until(|it| {
        recording.iter().for_each(|(is_up, frame)| it.deliver(*is_up, frame));
        it.session.is_none()
    });
    assert!(took < 3000 && radio.sessions == 1);
}

#[test]
fn a_second_device_of_one_name_is_reported_and_kept_out() {
    let mut radio = calm();
    let mut twin: Node = Node::new(Name::new("Mote").unwrap(), 9, 0);
    radio.until(|it| {
        twin.advance(it.time, &mut ());
        let step = twin.transmit().map(|hello| it.admissions.receive(&hello, (), it.now()));
        assert!(!matches!(step, Some(Step::Reply(_))));
        matches!(step, Some(Step::Warn(text)) if text.contains("a second device calls itself mote"))
    });
}

#[test]
fn a_sleeper_stays_present_in_silence_for_as_long_as_it_said() {
    let mut radio = calm();
    radio.pace = 1.0;
    radio.device.set("a", 1).unwrap();
    radio.device.sleep(60_000).unwrap();
    radio.until(|it| it.device.is_asleep());
    radio.pass(50);
    let frames = radio.recording.len();
    radio.pass(59_000);
    assert_eq!((radio.recording.len(), radio.mirrored("a")), (frames, Some("1")));
    assert!(radio.session.as_ref().unwrap().is_asleep());
    assert!(radio.until(|it| it.device.is_online()) < 1100);
    assert_eq!(radio.judged("lamp", "true", |_| {}), "applied");

    radio.device.sleep(60_000).unwrap();
    radio.until(|it| it.device.is_asleep());
    radio.weather.loss = 1.0;
    assert!((60_000..65_000).contains(&radio.until(|it| it.session.is_none())));
    assert_eq!(radio.sessions, 1);
}

#[test]
fn a_sleeper_can_wake_early() {
    let mut radio = calm();
    radio.device.sleep(3_600_000).unwrap();
    radio.until(|it| it.device.is_asleep());
    radio.pass(100_000);
    radio.device.wake();
    radio.device.set_for("motion", true, 1000).unwrap();
    assert!(radio.until(|it| it.mirrored("motion").is_some()) < 100);
    assert!(radio.mirror["motion"].1.unwrap() > Duration::from_millis(850));
}

#[test]
fn a_slow_link_carries_recent_values_and_still_takes_commands() {
    let mut radio = Radio::joined(Weather { baud: 9600, ..Weather::default() });
    radio.device.watch("*:x").unwrap();
    let padded = |time: u32| format!("{time:06}{}", "x".repeat(50));
    for step in 0..12_000 {
        let value = padded(radio.time);
        radio.device.set("fast", value.as_str()).unwrap();
        if step % 1000 == 999 {
            let Some(Value::Text(seen)) = radio.device.get("owner:x") else { panic!("no value") };
            let oldest = padded(radio.time - 1500);
            assert!(seen >= oldest.as_str() && radio.mirrored("fast").unwrap() >= oldest.as_str());
            assert_eq!(radio.judged("lamp", "true", |_| {}), "applied");
        }
        radio.show("owner:x", &value, None);
        radio.step();
    }
    assert_eq!(radio.sessions, 1);
}

#[test]
fn a_key_travels_as_text_only_once() {
    let mut radio = calm();
    radio.device.watch("*:x").unwrap();
    for number in 0..5 {
        radio.device.set("soil.moisture", number).unwrap();
        radio.pass(50);
        assert_eq!(radio.judged("soil.moisture", "9", |_| {}), "applied");
        radio.until(|it| it.show("owner:x", "1", None));
    }
    for text in ["soil.moisture", "owner:x"] {
        let holds = |frame: &[u8]| frame.windows(text.len()).any(|it| it == text.as_bytes());
        assert_eq!(radio.recording.iter().filter(|(_, frame)| holds(frame)).count(), 1, "{text}");
    }
}

#[test]
fn long_values_go_in_pieces_up_to_the_devices_limit() {
    let mut radio = calm();
    let long = "x".repeat(250);
    assert_eq!(radio.judged("text", &long, |_| {}), "applied");
    assert_eq!(radio.device.get("TEXT"), Some(Value::Text(&long)));
    radio.device.set("back", long.as_str()).unwrap();
    radio.until(|it| it.mirrored("back") == Some(&long));
    assert_eq!(radio.judged("third", &long, |_| {}), "the device's table is full");
    assert_eq!(
        radio.judged("text", &"x".repeat(300), |_| {}),
        "the value is too long for the device"
    );
    assert_eq!(radio.device.set("back", &*"x".repeat(280)), Err(Error::TooLong));
    assert_eq!(radio.diary.applied.len(), 1);
}

#[test]
fn a_full_table_is_an_error_and_heals_when_there_is_room() {
    let mut radio = calm();
    let watch = radio.device.watch("*:x").unwrap();
    (0..11).for_each(|number| radio.device.set(&format!("k{number}"), number).unwrap());
    assert_eq!(radio.device.set("more", 1), Err(Error::Full));
    assert_eq!(radio.device.watch("*:y"), Err(Error::Full));
    assert_eq!(radio.device.request(Request::get("a:b")), Err(Error::Full));
    radio.until(|it| it.show("owner:x", "1", None));
    radio.until(|it| it.heard("Missed"));
    assert!(radio.device.delete("k3") && !radio.device.delete("k3"));
    radio.pass(500);
    radio.until(|it| it.show("owner:x", "2", None));
    radio.until(|it| it.device.value(watch) == Some(Value::Int(2)));
    assert_eq!((radio.mirror.len(), radio.device.get("k10")), (10, Some(Value::Int(10))));
    radio.device.unwatch(watch);
    radio.until(|it| it.watches.is_empty());
    assert_eq!(radio.device.get("owner:x"), None);
    for key in ["", "a..b", "a b", "a:b", "Kernel.name"] {
        assert_eq!(radio.device.set(key, 1), Err(Error::BadKey), "{key}");
    }
}

#[test]
fn a_conditional_write_does_not_land_on_a_change_that_the_gateway_had_not_seen() {
    let mut radio = calm();
    for value in [1, 2] {
        radio.device.set("other", 0).unwrap();
        radio.device.set("count", value).unwrap();
        assert_eq!(radio.judged("count", "10", |it| it.is_conditional = true), "outdated");
        assert_eq!(radio.mirrored("count"), Some(&*value.to_string()));
    }
    assert_eq!(radio.judged("count", "10", |it| it.is_conditional = true), "applied");
    assert_eq!(radio.judged("count", "", |it| it.is_conditional = true), "applied");
    assert_eq!(radio.judged("locked", "1", |_| {}), "it is locked");
    assert_eq!((radio.device.get("count"), radio.device.get("locked")), (None, None));
}

#[test]
fn a_written_value_expires_on_the_device_by_itself() {
    let mut radio = calm();
    assert_eq!(
        radio.judged("go", "1", |it| it.expires_in = Some(Duration::from_secs(1))),
        "applied"
    );
    radio.weather.loss = 1.0;
    assert!((900..1000).contains(&radio.until(|it| it.device.get("go").is_none())));
    assert!(radio.heard("Lost(\"go\", Expired)"));
}

#[test]
fn a_value_that_expires_unsent_takes_the_older_one_with_it() {
    let mut radio = calm();
    radio.device.set("a", 1).unwrap();
    radio.until(|it| it.mirrored("a").is_some());
    radio.device.set_for("a", 2, 1).unwrap();
    radio.until(|it| it.mirrored("a").is_none());
}
