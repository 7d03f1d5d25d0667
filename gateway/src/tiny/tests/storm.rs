//! Seeds of 20% loss, duplicates and reordering, with outages, resets and replays on top.

use std::collections::BTreeMap;
use std::time::Duration;

use peis_tiny::{Request, Ticket, Value};

use super::radio::{Radio, Weather};

const STORM: Weather = Weather { loss: 0.2, doubles: 0.2, stragglers: 0.05, baud: 0 };
const KEYS: [&str; 3] = ["a", "b", "a-much.longer.key"];

/// Every value is a number of its own.
#[derive(Default)]
struct History {
    /// Each write to the device, with its deadline.
    writes: Vec<(i32, u32)>,
    /// Each write from the device, with its deadline and whether the device was reset since.
    requests: Vec<(i32, u32, Option<Ticket>)>,
    expiries: BTreeMap<i32, u32>,
}

fn run(seed: u64) -> (Radio, History) {
    let (mut radio, mut history) = (Radio::new(seed, STORM), History::default());
    radio.pace = 0.97 + 0.06 * radio.random.f64();
    radio.device.watch("*:x").unwrap();
    let mut outage_end = 0;
    for number in 0..6000 {
        let (key, span) = (KEYS[radio.random.usize(..3)], radio.random.u32(50..2000));
        let end = radio.time + span;
        match radio.random.u32(..3000) {
            0..200 => {
                let time_left = Duration::from_millis(span.into());
                let sent = radio.write(key, &number.to_string(), |it| it.time_left = time_left);
                history.writes.extend(sent.then_some((number, end)));
            }
            200..300 if radio.show("owner:x", &number.to_string(), Some(span)) => {
                history.expiries.insert(number, end);
            }
            300..400 => radio.device.set(key, -number).unwrap(),
            400..410 => radio.device.set(key, &*"long ".repeat(span as usize / 100)).unwrap(),
            410..430 => _ = radio.device.delete(key),
            430..450 => {
                // The device measures the deadline on its own clock.
                let end = radio.time + (f64::from(span) / radio.pace) as u32;
                if let Ok(ticket) =
                    radio.device.request(Request::set("owner:y", number).deadline(span))
                {
                    history.requests.push((number, end, Some(ticket)));
                }
            }
            450..550 if !radio.recording.is_empty() && radio.time >= outage_end => {
                let (is_up, frame) =
                    radio.recording[radio.random.usize(..radio.recording.len())].clone();
                radio.deliver(is_up, &frame);
            }
            550 => outage_end = radio.time + 3 * span,
            551 => radio.end_session(),
            552 if seed.is_multiple_of(2) => {
                radio.reset();
                radio.device.watch("*:x").unwrap();
                history.requests.iter_mut().for_each(|it| it.2 = None);
            }
            _ => {}
        }
        radio.weather.loss = if radio.time < outage_end { 1.0 } else { STORM.loss };
        radio.step();
        if let Some(Value::Int(shown)) = radio.device.get("owner:x") {
            assert!(
                radio.time <= history.expiries[&shown],
                "seed {seed}: an expired value was read"
            );
        }
    }
    radio.weather = Weather::default();
    radio.pass(10_000);
    (radio, history)
}

#[test]
fn a_bad_radio_breaks_no_guarantee() {
    let seeds = std::env::var("PEIS_TINY_SEEDS").map_or(300, |it| it.parse().unwrap());
    let (mut committed, mut answered) = (0, 0);
    for seed in 0..seeds {
        let (radio, history) = run(seed);
        assert_eq!(history.writes.len(), radio.judgements.len(), "seed {seed}");
        let mut applied = radio.diary.applied.iter().peekable();
        for ((number, deadline), judgement) in history.writes.iter().zip(&radio.judgements) {
            let landed = applied.next_if(|(what, _)| what.ends_with(&format!("Int({number}))")));
            assert!(landed.is_none_or(|(_, at)| at <= deadline), "seed {seed}: {number} was late");
            let is_true = judgement == "unknown" || (judgement == "applied") == landed.is_some();
            assert!(is_true, "seed {seed}: {number} was {judgement}, but {landed:?}");
            committed += usize::from(judgement == "applied");
        }
        assert_eq!(applied.next(), None, "seed {seed}: applied twice or out of order");

        let mut requested = radio.requested.iter().peekable();
        for (number, deadline, ticket) in &history.requests {
            let landed = requested.next_if(|(value, _)| *value == number.to_string());
            assert!(landed.is_none_or(|(_, at)| at <= deadline), "seed {seed}: {number} left late");
            // After a reset, tickets start again.
            let Some(ticket) = ticket.filter(|_| !seed.is_multiple_of(2)) else { continue };
            let prefix = format!("Answered({ticket:?}, ");
            let answers = radio.diary.events.iter().filter_map(|(it, _)| it.strip_prefix(&prefix));
            let is_true = match Vec::from_iter(answers)[..] {
                ["Committed)"] => landed.is_some(),
                ["OwnerAbsent)"] => landed.is_none(),
                ["Unknown)"] => true,
                _ => false,
            };
            assert!(is_true, "seed {seed}: the answer to {number} is wrong");
            answered += 1;
        }
        assert_eq!(requested.next(), None, "seed {seed}: requested twice or out of order");

        for key in KEYS {
            let held = radio.device.get(key).map(|value| match value {
                Value::Int(number) => number.to_string(),
                Value::Text(text) => text.into(),
                other => panic!("{other:?}"),
            });
            assert_eq!(radio.mirrored(key), held.as_deref(), "seed {seed}: the mirror differs");
        }
        assert_eq!(radio.watches.len(), 1, "seed {seed}");
    }
    println!("{committed} writes to the device were committed, and {answered} of its own answered");
    assert!(committed > 20 * seeds as usize && answered > 5 * seeds as usize);
}

#[test]
fn a_fifth_of_all_frames_lost_does_not_make_a_device_flap() {
    let mut radio = Radio::joined(STORM);
    for second in 0..3600 {
        if second % 10 == 0 {
            radio.device.set("a", second).unwrap();
        }
        radio.pass(1000);
        radio.recording.clear();
    }
    assert_eq!(radio.sessions, 1);
}
