//! What the driver keeps for as long as its line to a Roomba is open.

use std::io;

use peis_messages::{Hazards, Velocity};
use peis_mobility::for_drivers::MEASUREMENT_LIFETIME;

use super::guard::Guard;
use super::sensors::{Deframer, FRAME_TIME, Sensors};
use super::session::{self, Mode, Session};
use super::wheels::{self, Odometer};
use crate::line::Line;

/// Seconds for which the robot stands after it has left its mode, and after the cause has gone.
const REST: f64 = 1.0;
/// A passive robot falls asleep after five minutes, unless its pin BRC is pulsed. The USB cable
/// joins that to RTS. These are the seconds between pulses, and those of one.
const WAKE_EVERY: f64 = 60.0;
const WAKE_PULSE: f64 = 1.0;

pub(super) struct Connection {
    line: Line,
    guard: Option<Guard>,
    deframer: Deframer,
    pub(super) session: Session,
    pub(super) odometer: Odometer,
    /// The last frame, and when it was measured.
    heard: Option<(f64, Sensors)>,
    pub(super) heard_dock_at: f64,
    /// Until when the robot is left passive, and whether that is because it fell out of its mode.
    rests_until: f64,
    pub(super) has_fallen: bool,
    opened_at: f64,
    is_pulsing: bool,
}

impl Connection {
    pub(super) fn new(line: Line, is_guarded: bool, time: f64) -> io::Result<Self> {
        let mut connection = Self {
            line,
            guard: None,
            deframer: Deframer::default(),
            session: Session::new(),
            odometer: Odometer::new(),
            heard: None,
            heard_dock_at: f64::NEG_INFINITY,
            rests_until: time,
            has_fallen: false,
            opened_at: time,
            is_pulsing: false,
        };
        // The stop goes first, even if no guard can be started.
        connection.send(Velocity::STOP, time)?;
        if is_guarded {
            connection.guard = Some(Guard::start(connection.line.duplicate()?)?);
        }
        Ok(connection)
    }

    /// Reads the line. If frames have come, it gives the hazards of them all, so that no short
    /// bump is missed.
    pub(super) fn receive(&mut self, time: f64) -> io::Result<Option<Hazards>> {
        let received = self.line.read(time)?;
        let (frames, mut hazards) = (self.deframer.feed(&received.bytes), Hazards::default());
        for sensors in &frames {
            self.odometer.add(sensors);
            sensors.add_hazards(&mut hazards);
            if sensors.hears_dock() {
                self.heard_dock_at = time - received.backlog;
            }
        }
        let Some(&newest) = frames.last() else {
            if self.sensors(time).is_none() {
                self.session.note_silence(time);
                // Whatever way it goes unheard, the counts will not tell.
                self.odometer = Odometer::new();
            }
            return Ok(None);
        };
        hazards.delay = FRAME_TIME + received.backlog;
        self.heard = Some((time - hazards.delay, newest));
        if self.sensors(time).is_none() {
            self.session.note_silence(time);
        } else if !self.session.confirm(&newest, time) {
            self.session.enter(Mode::Passive);
            (self.has_fallen, self.rests_until) = (true, time + REST);
        }
        Ok(Some(hazards))
    }

    /// The last frame, unless it is too old.
    pub(super) fn sensors(&self, time: f64) -> Option<Sensors> {
        self.heard.filter(|(at, _)| time - at <= MEASUREMENT_LIFETIME).map(|(_, sensors)| sensors)
    }

    /// Keeps the robot in safe mode, but passive while it is lifted or has a charger: in safe mode
    /// it would not charge.
    pub(super) fn choose_mode(&mut self, sensors: &Sensors, time: f64) {
        if sensors.has_charger() || sensors.is_lifted() {
            self.rests_until = time + REST;
            self.has_fallen &= sensors.is_lifted();
            if self.session.mode() != Mode::Passive {
                self.session.enter(Mode::Passive);
            }
        } else if self.session.is_in(Mode::Passive) && time >= self.rests_until {
            self.has_fallen = false;
            self.session.enter(Mode::Safe);
        }
    }

    pub(super) fn send(&mut self, velocity: Velocity, time: f64) -> io::Result<()> {
        let is_pulsing = (time - self.opened_at) % WAKE_EVERY < WAKE_PULSE;
        if std::mem::replace(&mut self.is_pulsing, is_pulsing) != is_pulsing {
            self.line.set_rts(is_pulsing);
        }
        self.line.write(&self.session.outgoing(wheels::speeds(velocity), time))?;
        // After the command, so that the guard also covers one that a freeze has held up.
        self.guard.as_mut().map_or(Ok(()), Guard::reassure)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let _line_is_dead = session::leave(|bytes| self.line.write(bytes));
    }
}
