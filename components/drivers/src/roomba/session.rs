//! Putting a Roomba into a mode, and noticing when it leaves that. It does no I/O.
//!
//! Commands have no framing and no answer. Only the stream tells which mode the robot is in.

use std::collections::VecDeque;
use std::time::Duration;
use std::{io, thread};

use super::sensors::{self, Sensors};

const START: u8 = 128;
const SAFE: u8 = 131;
const FULL: u8 = 132;
const SEEK_DOCK: u8 = 143;
const DRIVE: u8 = 145;
const SWITCH_OFF: u8 = 173;
const STAND: [u8; 5] = [DRIVE, 0, 0, 0, 0];
/// Completes the longest command that a dead driver can have left half sent. Zero is no opcode.
const FILLER: [u8; 20] = [0; 20];

/// Seconds after a change of mode in which the robot may miss a command.
const MODE_PAUSE: f64 = 0.035;
/// Seconds by which the stream shows a change of mode, at the latest.
const SHOWING_TIME: f64 = 0.2;
/// Seconds between attempts to reach a robot that is silent, or that may not be passive.
const REPEAT_EVERY: f64 = 1.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Mode {
    /// It charges, and ignores drive commands.
    Passive,
    /// It drives, and falls to passive at a cliff, a dropped wheel or a charger.
    Safe,
    /// It drives whatever happens. Only so does it leave its dock.
    Full,
    /// Its own program drives it to the dock. It is passive meanwhile.
    Docking,
}

/// What stops a robot in any state and leaves it passive, in pieces with a pause after each. Safe
/// mode is what ends its own programs.
fn halting() -> [Vec<u8>; 2] {
    [[&FILLER[..], &STAND, &[SAFE]].concat(), [&STAND[..], &[START]].concat()]
}

/// Stops the robot and leaves it passive. It blocks for some hundredths of a second.
pub(super) fn halt(mut write: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
    for piece in halting() {
        write(&piece)?;
        thread::sleep(Duration::from_secs_f64(MODE_PAUSE));
    }
    Ok(())
}

/// The same, and ends the stream.
pub(super) fn leave(mut write: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
    halt(&mut write)?;
    write(&[SWITCH_OFF])
}

pub(super) struct Session {
    mode: Mode,
    /// Whether the stream has shown that mode.
    is_settled: bool,
    /// The number by which the stream shows passive mode. Some robots give 2, not 1.
    passive_number: u16,
    /// What is still to be sent, a piece at a time, and when the last piece went.
    pieces: VecDeque<Vec<u8>>,
    sent_at: f64,
}

impl Session {
    pub(super) fn new() -> Self {
        let mut session = Self {
            mode: Mode::Passive,
            is_settled: false,
            passive_number: 1,
            pieces: VecDeque::new(),
            sent_at: f64::NEG_INFINITY,
        };
        session.start_again();
        session
    }

    /// The mode that was last asked for.
    pub(super) fn mode(&self) -> Mode {
        self.mode
    }

    /// Whether the robot is known to be in this mode.
    pub(super) fn is_in(&self, mode: Mode) -> bool {
        self.is_settled && self.mode == mode
    }

    /// Stops the robot whatever it does, and asks for the stream.
    pub(super) fn start_again(&mut self) {
        (self.mode, self.is_settled) = (Mode::Passive, false);
        self.pieces = halting().into_iter().chain([sensors::request()]).collect();
    }

    /// Every change of mode has a stop before and after it, so that no old speed is resumed.
    pub(super) fn enter(&mut self, mode: Mode) {
        let opcode = match mode {
            Mode::Passive => START,
            Mode::Safe => SAFE,
            Mode::Full => FULL,
            Mode::Docking => SEEK_DOCK,
        };
        (self.mode, self.is_settled) = (mode, false);
        self.pieces.push_back([&STAND[..], &[opcode]].concat());
    }

    /// Call it in each step in which the stream is silent.
    pub(super) fn note_silence(&mut self, time: f64) {
        let is_due = self.pieces.is_empty() && time - self.sent_at > REPEAT_EVERY;
        if self.mode != Mode::Passive || self.is_settled || is_due {
            self.start_again();
        }
    }

    /// Takes in a new frame. False if the robot is not in the mode that was asked for.
    pub(super) fn confirm(&mut self, sensors: &Sensors, time: f64) -> bool {
        if !self.pieces.is_empty() {
            return true;
        }
        let (shown, waited) = (sensors.mode(), time - self.sent_at);
        let expected = match self.mode {
            Mode::Passive if waited < SHOWING_TIME => return true,
            Mode::Passive => {
                // A 2 may also be safe mode, if noise took the command. That would drain the battery.
                (self.passive_number, self.is_settled) = (shown, (1..=2).contains(&shown));
                if shown != 1 && waited > REPEAT_EVERY {
                    self.pieces.push_back(vec![START]);
                }
                return true;
            }
            Mode::Docking => self.passive_number,
            Mode::Safe => self.passive_number + 1,
            Mode::Full => self.passive_number + 2,
        };
        self.is_settled |= shown == expected;
        shown == expected || !self.is_settled && waited < 2.0 * SHOWING_TIME
    }

    /// The bytes to send now, given the left and right wheels' speeds in millimetres a second.
    pub(super) fn outgoing(&mut self, [left, right]: [i16; 2], time: f64) -> Vec<u8> {
        if time - self.sent_at < MODE_PAUSE {
            return Vec::new();
        }
        if let Some(piece) = self.pieces.pop_front() {
            self.sent_at = time;
            return piece;
        }
        match self.mode {
            Mode::Passive | Mode::Docking => Vec::new(),
            _ if self.is_settled => {
                [&[DRIVE][..], &right.to_be_bytes(), &left.to_be_bytes()].concat()
            }
            _ => STAND.into(),
        }
    }
}
