//! A plant sensor with a lamp.
//!
//! | tuple | |
//! |---|---|
//! | `moisture` | the probe's reading in thousandths of its range, each second |
//! | `lamp` | write `true` or `false` |
//! | `in.daylight` | a meta tuple for a light level, in lux |
//! | `dark` | whether that level is under 50; the lamp then shines unless `lamp` is there and false |

#![no_std]
#![no_main]

mod board;

use board::Board;
use peis_tiny::{Firmware, Name, Node, Value, serial};

const NAME: Name = Name::new("plant").unwrap();
const READING_INTERVAL: u32 = 1000;
const DARK_LUX: f32 = 50.0;

struct Rules;

impl Firmware for Rules {
    fn write(&mut self, key: &str, value: Option<Value<'_>>) -> Result<(), &'static str> {
        match (key, value) {
            ("lamp", None | Some(Value::Bool(_))) => Ok(()),
            ("lamp", _) => Err("the lamp takes true or false"),
            ("moisture" | "dark", _) => Err("the key is read-only"),
            _ => Ok(()),
        }
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut board = Board::start();
    let mut node = Node::<10, 192, 112>::new(NAME, 0, board.millis());
    let mut decoder = serial::Decoder::new();
    let daylight = node.follow("in.daylight");
    let mut read_at = board.millis();
    loop {
        node.advance(board.millis(), &mut Rules);
        while let Some(byte) = board.read_byte() {
            if let Some(frame) = decoder.push(byte) {
                node.receive(frame, board.millis(), &mut Rules);
            }
        }
        // If others' writes have filled the table, these are tried again in a later round.
        if board.millis().wrapping_sub(read_at) >= READING_INTERVAL
            && let Some(moisture) = board.moisture()
        {
            read_at = board.millis();
            let _ = node.set_for("moisture", moisture, 5 * READING_INTERVAL);
        }
        let lux = daylight.ok().and_then(|watch| node.value(watch)?.as_f32());
        let is_dark = lux.is_some_and(|lux| lux < DARK_LUX);
        if flag(node.get("dark")) != Some(is_dark) {
            let _ = node.set("dark", is_dark);
        }
        // The lamp is set before the answer to its write leaves.
        board.set_lamp(flag(node.get("lamp")).unwrap_or(is_dark));
        match node.transmit() {
            Some(frame) => board.write(&serial::encode(&frame)),
            None => board.rest(),
        }
    }
}

fn flag(value: Option<Value<'_>>) -> Option<bool> {
    if let Some(Value::Bool(flag)) = value { Some(flag) } else { None }
}
