//! Sound files of every kind, as editors save them and as accidents leave them.

use std::fs;

use crate::readers::{KINDS, read};

const PDDL: &str = "(:types box - object) (:objects a b - box) (:predicates (at ?x - box) (seen ?x))
(:functions (total-cost) - number) ; comment
(:action go :parameters (?x ?y - box) :precondition (and (at ?x) (not (= ?x ?y)) (imply (seen ?y) (exists (?z) (at ?z))))
 :effect (and (not (at ?x)) (at ?y) (forall (?z - box) (when (at ?z) (seen ?z))) (increase (total-cost) 2)))
(:init (at a)) (:goal (or (seen b) (seen a)))";
const LOG: &str = "PARAM robot_frontlaser_offset 0.1\nFLASER 3 1 2.5 81.9 0 0 0 1 1 0.5 7 host 7
ROBOTLASER1 0 -1.5 3.1 1.5 80 0.1 0 3 1 2 3 0 1 1 0 1 1 0 0 0 0 0 0 7 host 7\n";
const SOUND: [&str; KINDS.len()] = [
    include_str!("../../components/mobility/rules/dock.rules"),
    PDDL,
    LOG,
    "type octile\nheight 2\nwidth 3\nmap\n.@.\nT..\n",
    "image: f.pgm\nresolution: 0.05\norigin: [0, 1, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n",
    include_str!("../../examples/home/goals/world.toml"),
    include_str!("../../examples/home/ecology.toml"),
    include_str!("../../examples/home/drink.rhai"),
    include_str!("../../examples/home/goals/fetch.goal"),
    include_str!("../released/0.1/ecology.key"),
];
const AWKWARD: [&str; 16] = [
    "0",
    "-1",
    "1e308",
    "-1e308",
    "1e-300",
    "nan",
    "inf",
    "99999999999999999999",
    "70000",
    "é",
    "(",
    ")",
    "\"",
    "[]",
    "\n",
    "",
];

fn folder() -> tempfile::TempDir {
    let folder = tempfile::Builder::new().prefix("séjour 1 ").tempdir().unwrap();
    fs::write(folder.path().join("f.pgm"), "\u{feff}P2 2 1 255\r\n0 254\r\n").unwrap();
    folder
}

#[test]
fn every_kind_opens_however_an_editor_saved_it() {
    let folder = folder();
    for (kind, text) in KINDS.into_iter().zip(SOUND) {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf16 = Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes));
        let trailing = text.replace('\n', " \t\n");
        for bytes in [text.as_bytes(), windows.as_bytes(), &utf16, trailing.as_bytes()] {
            assert_eq!(read(folder.path(), kind, bytes), Ok(()));
        }
    }
    assert_eq!(read(folder.path(), "f.map", SOUND[3].to_uppercase().as_bytes()), Ok(()));
}

#[test]
fn a_file_past_its_limit_is_refused() {
    let folder = folder();
    for kind in ["f.rules", "f.yaml", "world.toml", "ecology.toml", "f.rhai"] {
        let refusal = read(folder.path(), kind, &vec![b' '; (1 << 20) + 1]).unwrap_err();
        assert!(refusal.ends_with("is larger than the limit of 1 MiB"), "{refusal}");
    }
    let many = |line: fn(usize) -> String| String::from_iter((0..1001).map(line)).into_bytes();
    let components = many(|it| format!("component.c{it}.command = ['true']\n"));
    let refusal = read(folder.path(), "ecology.toml", &components).unwrap_err();
    assert!(refusal.contains(":1001: a file may have 1000 components"), "{refusal}");
    let variables = many(|it| format!("{{\nv{it}\nlow 0 0 1 2\n}}\n"));
    assert!(read(folder.path(), "f.rules", &variables).unwrap_err().contains("1000 variables"));
    fs::write(folder.path().join("f.pgm"), "P5 60000 60000 255\n").unwrap();
    let refusal = read(folder.path(), "f.yaml", SOUND[4].as_bytes()).unwrap_err();
    assert!(refusal.contains("limit of 67108864 cells"), "{refusal}");
}

/// `PEIS_MUTATIONS` sets how many are tried of each kind.
#[test]
fn a_mutated_file_is_read_or_refused_by_name() {
    let count = std::env::var("PEIS_MUTATIONS").map_or(400, |it| it.parse().unwrap());
    let folder = folder();
    for (kind, text) in KINDS.into_iter().zip(SOUND) {
        let refusals = (0..count).filter(|seed| {
            let mutant = mutated(text, &mut fastrand::Rng::with_seed(*seed));
            let outcome = std::panic::catch_unwind(|| read(folder.path(), kind, mutant.as_bytes()));
            outcome.unwrap_or_else(|_| panic!("{kind}, seed {seed}:\n{mutant}")).is_err()
        });
        assert!(refusals.count() > 0 || kind == "f.goal", "{kind}");
    }
}

/// Replaces, drops or repeats a few words and signs, numbers most often.
fn mutated(text: &str, dice: &mut fastrand::Rng) -> String {
    let is_word =
        |byte: &u8| !byte.is_ascii() || byte.is_ascii_alphanumeric() || b"._-?".contains(byte);
    let pieces = text.as_bytes().chunk_by(|a, b| is_word(a) && is_word(b));
    let mut pieces = Vec::from_iter(pieces.map(|it| str::from_utf8(it).unwrap()));
    for _ in 0..dice.usize(1..4) {
        let numbers =
            Vec::from_iter((0..pieces.len()).filter(|it| pieces[*it].parse::<f64>().is_ok()));
        let [anywhere, other] = [(); 2].map(|()| dice.usize(..pieces.len()));
        let at = dice.choice(numbers).filter(|_| dice.bool()).unwrap_or(anywhere);
        match dice.u8(..8) {
            0 => pieces.truncate(at + 1),
            1 => pieces.extend_from_within(at.min(other)..at.max(other)),
            2 | 3 => pieces[at] = pieces[other],
            _ => pieces[at] = dice.choice(AWKWARD).unwrap(),
        }
    }
    pieces.concat()
}
