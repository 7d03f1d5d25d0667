//! The handshake and the session that follows. It does no I/O: bytes and the time go in, and bytes
//! and status packets come out.

use super::packet::{Command, Deframer, frame};
use super::status::Status;
use peis_messages::{Robot, Velocity};

/// Seconds of silence after which the handshake starts again.
const LONGEST_SILENCE: f64 = 1.0;
/// Seconds that the robot is given to end a session, before the next handshake.
const CLOSING_TIME: f64 = 0.1;
/// The last step of the handshake, whose answer names the robot.
const LAST_SYNC: u8 = 2;
/// After a pause of so many seconds in the commands, the robot's watchdog may have stopped it. It
/// would resume its old speed at the next packet, so that packet is a stop.
const PAUSE: f64 = 0.5;

/// The kinds of AmigoBot, which count in different units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Model {
    Original,
    Sh,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Phase {
    /// Waiting for any earlier session to end.
    Closing,
    /// Waiting for the answer to this step of the handshake.
    Sync(u8),
    Open(Model),
    /// The robot calls itself this, which is no AmigoBot.
    Unknown(String),
}

pub(super) struct Session {
    deframer: Deframer,
    phase: Phase,
    /// When the robot last gave the answer that was due.
    answered_at: f64,
    commanded_at: f64,
    /// The accelerations that the robot was told in this session, in its own units.
    limits: Option<[i16; 2]>,
    outgoing: Vec<u8>,
}

impl Session {
    pub(super) fn new() -> Self {
        Self {
            deframer: Deframer::default(),
            phase: Phase::Sync(0),
            answered_at: f64::NEG_INFINITY,
            commanded_at: f64::NEG_INFINITY,
            limits: None,
            outgoing: Vec::new(),
        }
    }

    pub(super) fn phase(&self) -> &Phase {
        &self.phase
    }

    /// The status packets among these bytes.
    pub(super) fn receive(&mut self, bytes: &[u8], time: f64) -> Vec<Status> {
        let payloads = self.deframer.feed(bytes);
        let statuses =
            payloads.iter().filter_map(|payload| self.handle_packet(payload, time)).collect();
        let silence = time - self.answered_at;
        if self.phase == Phase::Closing && silence >= CLOSING_TIME {
            self.sync(0, time);
        } else if silence > LONGEST_SILENCE {
            self.start_again(time);
        }
        statuses
    }

    /// Tells the robot how hard to speed up and brake, if the session is open and it does not know.
    pub(super) fn limit(&mut self, robot: &Robot) {
        let limits = [robot.acceleration * 1000.0, robot.turn_acceleration.to_degrees()];
        let limits = limits.map(|limit| limit.round().max(1.0) as i16);
        if matches!(self.phase, Phase::Open(_)) && self.limits.replace(limits) != Some(limits) {
            let commands = [Command::Acceleration, Command::TurnAcceleration];
            for (command, limit) in commands.into_iter().zip(limits) {
                self.outgoing.extend([command.with(limit), command.with(-limit)].concat());
            }
        }
    }

    /// Commands a velocity, if the session is open.
    pub(super) fn drive(&mut self, velocity: Velocity, time: f64) {
        if let Phase::Open(_) = self.phase {
            let has_paused = time - std::mem::replace(&mut self.commanded_at, time) > PAUSE;
            if has_paused {
                self.outgoing.extend(Command::Stop.with(0));
            }
            self.outgoing
                .extend(Command::Velocity.with((velocity.forward * 1000.0).round() as i16));
            self.outgoing.extend(Command::TurnRate.with(velocity.turn.to_degrees().round() as i16));
        }
    }

    /// Stops the robot and ends the session.
    pub(super) fn close(&mut self) {
        self.outgoing.extend(
            [Command::Stop.with(0), Command::Enable.with(0), Command::Close.with(1)].concat(),
        );
    }

    /// The bytes that are to be sent.
    pub(super) fn take_outgoing(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.outgoing)
    }

    fn handle_packet(&mut self, payload: &[u8], time: f64) -> Option<Status> {
        match (&self.phase, Status::parse(payload)) {
            (Phase::Open(_), Some(status)) => {
                self.answered_at = time;
                return Some(status);
            }
            (Phase::Closing, _) => {}
            // An old session is still open.
            (_, Some(_)) => self.start_again(time),
            (&Phase::Sync(LAST_SYNC), _) if payload[0] == LAST_SYNC => {
                self.open(&payload[1..], time)
            }
            (&Phase::Sync(step), _) if payload[0] == step => self.sync(step + 1, time),
            _ => {}
        }
        None
    }

    /// The robot may have a session though we have none, as when its last answer in the handshake
    /// was lost. It would then take the first step for a pulse: it would not answer, and would
    /// resume its old speed. So every handshake begins with a stop and a close.
    fn start_again(&mut self, time: f64) {
        self.close();
        (self.phase, self.answered_at) = (Phase::Closing, time);
    }

    fn sync(&mut self, step: u8, time: f64) {
        self.outgoing.extend(frame(&[step]));
        (self.phase, self.answered_at) = (Phase::Sync(step), time);
    }

    /// `names` are the robot's name, class and subclass, each ended by a zero.
    fn open(&mut self, names: &[u8], time: f64) {
        let subclass = names.split(|&byte| byte == 0).nth(2).unwrap_or_default();
        self.answered_at = time;
        self.phase = match String::from_utf8_lossy(subclass).to_lowercase().as_str() {
            "amigo" => Phase::Open(Model::Original),
            "amigo-sh" => Phase::Open(Model::Sh),
            other => return self.phase = Phase::Unknown(other.to_owned()),
        };
        self.limits = None;
        let opening = [
            Command::Open.with(1),
            Command::Stop.with(0),
            Command::Sonar.with(1),
            Command::Enable.with(1),
        ];
        self.outgoing.extend(opening.concat());
    }
}
