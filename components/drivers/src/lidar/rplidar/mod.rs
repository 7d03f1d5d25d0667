//! Slamtec's RPLIDARs, by the plain scan that all models share.

mod samples;

use std::time::Duration;
use std::{io, thread};

use peis_schema::Trouble;

use self::samples::Samples;
use super::Protocol;
use super::turns::Turns;
use crate::line::{Line, Wiring};

/// The rates of the models, which are tried in turn until the lidar answers.
const BAUDS: [u32; 4] = [115_200, 256_000, 460_800, 1_000_000];

const STOP: [u8; 2] = [0xA5, 0x25];
const RESET: [u8; 2] = [0xA5, 0x40];
const INFO: [u8; 2] = [0xA5, 0x50];
const HEALTH: [u8; 2] = [0xA5, 0x52];
const SCAN: [u8; 2] = [0xA5, 0x20];
/// The requests that set the motor's duty cycle or its turns a minute, each with its usual value.
const MOTOR_PWM: (u8, u16) = (0xF0, 660);
const MOTOR_RPM: (u8, u16) = (0xA8, 600);

/// What comes before each answer.
const INFO_DESCRIPTOR: [u8; 7] = [0xA5, 0x5A, 20, 0, 0, 0, 0x04];
const HEALTH_DESCRIPTOR: [u8; 7] = [0xA5, 0x5A, 3, 0, 0, 0, 0x06];
const SCAN_DESCRIPTOR: [u8; 7] = [0xA5, 0x5A, 5, 0, 0, 0x40, 0x81];
const HEALTH_ERROR: u8 = 2;

/// Seconds of waiting after a request that has no answer. One that comes too soon may be lost.
const PAUSE: f64 = 0.1;
/// Seconds that it is given for a reset, for an answer, for its motor to start, and between samples.
const RESET_TIME: f64 = 2.0;
const ANSWER_TIME: f64 = 0.4;
const SPIN_UP_TIME: f64 = 5.0;
const LONGEST_GAP: f64 = 1.0;

#[derive(Default)]
pub(crate) struct RpLidar {
    phase: Phase,
    /// When the phase has lasted too long.
    deadline: f64,
    /// What has come since the last request.
    answer: Vec<u8>,
    /// An index into [`BAUDS`].
    baud: usize,
    /// The high half of its model's number.
    series: u8,
    was_reset: bool,
    /// What went wrong in the last attempt to start it.
    trouble: Option<Trouble>,
}

/// What the driver is waiting for.
#[derive(Default)]
enum Phase {
    /// The time to begin.
    #[default]
    Start,
    /// The end of a scan that an earlier driver left running.
    Quiet,
    Info,
    Health,
    Motor,
    Descriptor,
    Samples(Samples),
}

impl Protocol for RpLidar {
    const SUMMARY: &str = "Runs and reads an RPLIDAR";
    const WIRING: Wiring = Wiring { baud: BAUDS[0], tcp_port: None };

    fn exchange(
        &mut self,
        line: &mut Line,
        bytes: &[u8],
        time: f64,
        turns: &mut Turns,
    ) -> io::Result<()> {
        self.answer.extend(bytes);
        let next = match self.listen(line, time, turns) {
            None if time >= self.deadline => Some(self.after_deadline(line)),
            next => next,
        };
        if let Some((request, phase, seconds)) = next {
            (self.phase, self.deadline) = (phase, time + seconds);
            self.answer.clear();
            turns.interrupt();
            line.write(&request)?;
        }
        Ok(())
    }

    fn trouble(&self) -> Option<Trouble> {
        Some(self.trouble.clone().unwrap_or_else(|| Trouble::waiting("the lidar is starting")))
    }

    fn leave(&mut self, line: &mut Line) -> io::Result<()> {
        line.write(&STOP)?;
        thread::sleep(Duration::from_secs_f64(PAUSE));
        let request = self.switch_motor(line, false);
        line.write(&request)
    }
}

/// A request, what to wait for then, and for how many seconds.
type Next = (Vec<u8>, Phase, f64);

impl RpLidar {
    /// Reads what has come. Gives the next request, if that was an answer.
    fn listen(&mut self, line: &Line, time: f64, turns: &mut Turns) -> Option<Next> {
        match &mut self.phase {
            Phase::Info => {
                let [model, ..] = *after(&self.answer, INFO_DESCRIPTOR)?.first_chunk::<20>()?;
                self.series = model >> 4;
                Some((HEALTH.into(), Phase::Health, ANSWER_TIME))
            }
            Phase::Health => {
                let [health, low, high] = *after(&self.answer, HEALTH_DESCRIPTOR)?.first_chunk()?;
                if health != HEALTH_ERROR {
                    self.was_reset = false;
                    return Some((self.switch_motor(line, true), Phase::Motor, PAUSE));
                }
                let code = u16::from_le_bytes([low, high]);
                self.trouble =
                    Some(Trouble::failed(format!("the lidar reports error {code:#06X}")));
                // If a reset did not help, it is only asked now and then.
                let is_first = !std::mem::replace(&mut self.was_reset, true);
                Some((if is_first { RESET.into() } else { Vec::new() }, Phase::Start, RESET_TIME))
            }
            Phase::Descriptor => {
                self.answer = after(&self.answer, SCAN_DESCRIPTOR)?.to_vec();
                self.phase = Phase::Samples(Samples::default());
                None
            }
            Phase::Samples(samples) => {
                if samples.take_from(&mut self.answer, time, turns) > 0 {
                    self.trouble = Some(Trouble::waiting("the lidar gives no whole turn"));
                    self.deadline = time + LONGEST_GAP;
                }
                None
            }
            Phase::Start | Phase::Quiet | Phase::Motor => None,
        }
    }

    fn after_deadline(&mut self, line: &mut Line) -> Next {
        match self.phase {
            Phase::Start => {}
            Phase::Quiet => return (INFO.into(), Phase::Info, ANSWER_TIME),
            Phase::Motor => return (SCAN.into(), Phase::Descriptor, SPIN_UP_TIME),
            Phase::Info | Phase::Health | Phase::Descriptor => {
                self.trouble = Some(Trouble::waiting("the lidar does not answer"));
            }
            Phase::Samples(_) => {
                let cause = "the lidar sends no samples: does its motor turn?";
                self.trouble = Some(Trouble::failed(cause));
            }
        }
        if let Phase::Info = self.phase {
            self.baud = (self.baud + 1) % BAUDS.len();
            // An adapter that lacks this rate has no lidar that needs it.
            let _stays_as_it_was = line.set_baud(BAUDS[self.baud]);
        }
        (STOP.into(), Phase::Quiet, PAUSE)
    }

    /// Sets DTR, which some adapters go by, and gives the request that this series needs.
    fn switch_motor(&self, line: &Line, is_on: bool) -> Vec<u8> {
        line.set_dtr(!is_on);
        let (command, speed) = match self.series {
            2 | 3 => MOTOR_PWM,
            6.. => MOTOR_RPM,
            _ => return Vec::new(),
        };
        let [low, high] = if is_on { speed.to_le_bytes() } else { [0; 2] };
        vec![0xA5, command, 2, low, high, 0xA5 ^ command ^ 2 ^ low ^ high]
    }
}

/// What follows a descriptor, once that has come.
fn after(bytes: &[u8], descriptor: [u8; 7]) -> Option<&[u8]> {
    let start = bytes.windows(descriptor.len()).position(|window| window == descriptor)?;
    Some(&bytes[start + descriptor.len()..])
}
