//! Converts between MQTT topics and keys or addresses, and between payloads and values.
//!
//! Escaping is reversible, so no two topics share a key.

use peis_kernel::{Address, Key, Name, Value, limits};

const ROOT: &str = "peis";
/// This leaves room for `set.`.
const KEY_BYTES: usize = limits::KEY_BYTES - 4;
/// The payload of an empty value, since an empty payload would clear its topic.
pub(super) const EMPTY_TEXT: &str = "\"\"";
/// Stands for an empty level.
const EMPTY: &str = "--";
/// Starts the hash that ends the key of a very long topic.
const HASHED: &str = "--h";
const HASH_DIGITS: usize = 32;

/// Levels become parts. A capital `L` becomes `__l`, and any other byte that a key cannot hold
/// becomes `--` and two hexadecimal digits.
pub(super) fn key_of(topic: &str) -> String {
    let mut key = topic.split('/').map(part_of).collect::<Vec<_>>().join(".");
    if matches!(topic.split('/').next(), Some("set" | "kernel" | "task")) {
        key = format!("--{:02x}{}", key.as_bytes()[0], &key[1..]);
    }
    if key.len() > KEY_BYTES {
        let hash = ring::digest::digest(&ring::digest::SHA256, topic.as_bytes());
        key.truncate(KEY_BYTES - HASHED.len() - HASH_DIGITS);
        key += HASHED;
        key.extend(hash.as_ref()[..HASH_DIGITS / 2].iter().map(|byte| format!("{byte:02x}")));
    }
    key
}

/// Any text as one part of a key.
pub(super) fn part_of(level: &str) -> String {
    let mut pieces: Vec<String> = Vec::new();
    // From the right, since `-` and `_` stay as they are only if they start no escape.
    for byte in level.bytes().rev() {
        let is_doubled = pieces.last().is_some_and(|next| next.as_bytes()[0] == byte);
        pieces.push(match byte {
            b'a'..=b'z' | b'0'..=b'9' => char::from(byte).into(),
            b'-' | b'_' if !is_doubled => char::from(byte).into(),
            b'A'..=b'Z' => format!("__{}", char::from(byte.to_ascii_lowercase())),
            _ => format!("--{byte:02x}"),
        });
    }
    if pieces.is_empty() { EMPTY.into() } else { pieces.into_iter().rev().collect() }
}

/// None if no topic has this key, or if it ends in a hash.
pub(super) fn topic_of(key: &str) -> Option<String> {
    let levels: Option<Vec<_>> = key.split('.').map(level_of).collect();
    Some(levels?.join("/")).filter(|topic| key_of(topic) == key)
}

/// The reverse of [`part_of`].
pub(super) fn level_of(mut part: &str) -> Option<String> {
    let mut bytes = Vec::new();
    while !part.is_empty() && part != EMPTY {
        let (byte, length) = match part.as_bytes() {
            [b'-', b'-', ..] => (u8::from_str_radix(part.get(2..4)?, 16).ok()?, 4),
            [b'_', b'_', letter, ..] => (letter.to_ascii_uppercase(), 3),
            other => (other[0], 1),
        };
        bytes.push(byte);
        part = part.get(length..)?;
    }
    String::from_utf8(bytes).ok()
}

/// The topic with the capitals of a known one that is the same, or is above or below it.
/// None if the closest of those is spelled as the topic is.
pub(super) fn with_known_capitals<'a>(
    topic: &str,
    known: impl Iterator<Item = &'a str>,
) -> Option<String> {
    let shared_start = |known: &'a str| {
        let length = known.len().min(topic.len());
        let ends_a_level = |text: &str| text.as_bytes().get(length).is_none_or(|it| *it == b'/');
        let is_alike =
            |(typed, real): (u8, u8)| typed == real || typed == real.to_ascii_lowercase();
        let is_related = ends_a_level(known) && ends_a_level(topic);
        (is_related && topic.bytes().zip(known.bytes()).all(is_alike)).then(|| &known[..length])
    };
    let closeness = |start: &&'a str| (start.len(), topic.starts_with(start), *start);
    let closest = known.filter_map(shared_start).max_by_key(closeness)?;
    (!topic.starts_with(closest)).then(|| format!("{closest}{}", &topic[closest.len()..]))
}

/// Whether the topic is under the root that bridges publish to.
pub(super) fn is_ours(topic: &str) -> bool {
    topic.split('/').next() == Some(ROOT)
}

pub(super) fn all_ours() -> String {
    format!("{ROOT}/#")
}

pub(super) fn state_topic(address: &Address) -> String {
    format!("{ROOT}/{}", path_of(address))
}

/// Says whether the bridge is there. Under it, each exported tuple has a topic that says the same.
pub(super) fn availability_topic(bridge: &str, of: Option<&Address>) -> String {
    let below = of.map(|address| format!("/{}", path_of(address))).unwrap_or_default();
    format!("{ROOT}/{bridge}/availability{below}")
}

/// Holds the place that a robot is going to.
pub(super) fn destination_topic(bridge: &Name, robot: &Name) -> String {
    format!("{ROOT}/{bridge}/destination/{robot}")
}

/// Whether a tuple is a task's offer, or belongs to one of its calls.
pub(super) fn is_of_a_task(address: &Address) -> bool {
    address.key.as_str().starts_with("task.")
}

/// The name of the task, if this is its offer.
pub(super) fn task_name(address: &Address) -> Option<&str> {
    address.key.as_str().strip_prefix("task.").filter(|name| !name.contains('.'))
}

fn path_of(address: &Address) -> String {
    format!("{}/{}", address.owner, address.key.as_str().replace('.', "/"))
}

/// The address whose state topic this is.
pub(super) fn address_of(topic: &str) -> Option<Address> {
    let (owner, key) = topic.strip_prefix(ROOT)?.strip_prefix('/')?.split_once('/')?;
    let address =
        Address { owner: owner.parse().ok()?, key: key.replace('/', ".").parse::<Key>().ok()? };
    (state_topic(&address) == topic).then_some(address)
}

pub(super) fn value_of(payload: &[u8]) -> Value {
    match str::from_utf8(payload) {
        Ok(text) => Value::json_or_text(text),
        Err(_) => {
            Value::raw("application/octet-stream", payload.to_vec()).expect("a valid media type")
        }
    }
}

/// Strings go without their quotes.
pub(super) fn payload_of(value: &Value) -> Vec<u8> {
    value.as_str().map_or_else(|| value.bytes().to_vec(), |text| text.as_bytes().to_vec())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_topics_keep_their_look_and_others_are_escaped() {
        for (topic, key) in [
            ("a/b", "a.b"),
            ("zigbee2mqtt/living_room/lamp-1", "zigbee2mqtt.living_room.lamp-1"),
            ("z/Living Room", "z.__living--20__room"),
            ("z/küche", "z.k--c3--bcche"),
            ("z/v1.2", "z.v1--2e2"),
            ("/a//", "--.a.--.--"),
            ("a__b--c", "a--5f_b--2d-c"),
            ("set/a", "--73et.a"),
            ("kernel/name", "--6bernel.name"),
        ] {
            assert_eq!((key_of(topic).as_str(), topic_of(key).as_deref()), (key, Some(topic)));
        }
        assert_eq!(
            [topic_of("--61"), topic_of("a--"), topic_of("__1"), topic_of("--ff")],
            [None, None, None, None]
        );
    }

    #[test]
    fn lost_capitals_are_found_in_known_topics() {
        let known =
            ["z", "z/Porch", "z/Hall/availability", "z/lamp/a", "z/Lamp", "z/Küche", "Home"];
        for (topic, meant) in [
            ("z/porch", Some("z/Porch")),
            ("z/porch/left", Some("z/Porch/left")),
            ("z/hall", Some("z/Hall")),
            ("z/küche", Some("z/Küche")),
            ("home/fan", Some("Home/fan")),
            ("z/lamp", None),
            ("z/porch2", None),
            ("z/hall/lamp", None),
            ("z/PORCH", None),
        ] {
            assert_eq!(with_known_capitals(topic, known.into_iter()).as_deref(), meant, "{topic}");
        }
    }

    #[test]
    fn every_topic_has_a_valid_key_of_its_own() {
        let symbols = ["a", "A", "2", "d", "-", "_", "/", ".", " ", "é", "set", "h"];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50_000 {
            let topic: String =
                (0..random.usize(1..9)).map(|_| random.choice(symbols).unwrap()).collect();
            let key: Key = key_of(&topic).parse().unwrap();
            assert_eq!(topic_of(key.as_str()), Some(topic));
        }
        let [first, second] =
            ["1", "2"].map(|end| key_of(&format!("z/{}{end}", "Лампа ".repeat(20))));
        assert!(
            first != second
                && topic_of(&first).is_none()
                && format!("set.{first}").parse::<Key>().is_ok()
        );
    }
}
