//! The drivers of lidars that turn. Each kind has its protocol, and the rest is shared.

mod ld06;
mod rplidar;
mod turns;

use std::io;

use peis_messages::LaserScan;
use peis_mobility::for_drivers::MEASUREMENT_LIFETIME;
use peis_schema::{Declaration, Output, Schema, Step, Trouble};

pub(crate) use self::ld06::Ld06;
pub(crate) use self::rplidar::RpLidar;
use self::turns::Turns;
use crate::line::{Line, Wiring};
use crate::port::{Outcome, Port};

const PERIOD: f64 = 0.02;
/// Seconds that the newest sample takes to cross the line and its adapter, roughly.
const LINE_TIME: f64 = 0.005;
/// After a silence of so many seconds, what comes next belongs to another turn.
const LONGEST_SILENCE: f64 = 0.15;

/// One kind of lidar.
pub(crate) trait Protocol: Default + Send + 'static {
    const SUMMARY: &str;
    const WIRING: Wiring;

    /// Adds the samples among these bytes to `turns`, and sends what is due.
    fn exchange(
        &mut self,
        line: &mut Line,
        bytes: &[u8],
        time: f64,
        turns: &mut Turns,
    ) -> io::Result<()>;

    /// Why there are no scans, if it knows.
    fn trouble(&self) -> Option<Trouble> {
        None
    }

    /// Switches the lidar off, if it can be.
    fn leave(&mut self, _line: &mut Line) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) struct Lidar<P: Protocol> {
    port: Port<Connection<P>>,
    scan: Output<LaserScan>,
}

struct Connection<P: Protocol> {
    line: Line,
    protocol: P,
    turns: Turns,
    /// When bytes last came, when a turn last ended, and whether that had no echo at all.
    heard_at: f64,
    turned_at: f64,
    is_blind: bool,
}

impl<P: Protocol> Schema for Lidar<P> {
    fn declare(it: &mut Declaration) -> Self {
        it.summary(P::SUMMARY).period(PERIOD);
        Self {
            port: Port::declare(it, P::WIRING),
            scan: it.output("scan", "each turn's ranges; null for no echo, 0 where not measured"),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let mut connection = self.port.take(step, |line| Ok(Connection::new(line)))?;
        let outcome = connection.exchange(step, &self.scan);
        self.port.put_back(step, connection, outcome)
    }
}

impl<P: Protocol> Connection<P> {
    fn new(line: Line) -> Self {
        let (protocol, turns, never) = (P::default(), Turns::default(), f64::NEG_INFINITY);
        Self { line, protocol, turns, heard_at: never, turned_at: never, is_blind: false }
    }

    fn exchange(&mut self, step: &mut Step, output: &Output<LaserScan>) -> Outcome {
        let time = step.now();
        let received = self.line.read(time)?;
        if !received.bytes.is_empty() {
            self.heard_at = time;
        } else if time - self.heard_at > LONGEST_SILENCE {
            self.turns.interrupt();
        }
        self.protocol.exchange(&mut self.line, &received.bytes, time, &mut self.turns)?;
        for mut scan in self.turns.take_scans() {
            // A covered lidar reports no echo anywhere, which must not pass for open space.
            self.is_blind = scan.ranges.iter().flatten().all(|&range| range == turns::UNMEASURED);
            self.turned_at = time;
            if !self.is_blind {
                scan.delay += LINE_TIME + received.backlog;
                step.write(output, &scan);
            }
        }
        Ok(self.health(time))
    }

    fn health(&self, time: f64) -> Result<(), Trouble> {
        let is_recent = |at: f64| time - at <= MEASUREMENT_LIFETIME;
        match (is_recent(self.turned_at), self.is_blind) {
            (true, false) => Ok(()),
            (true, true) => Err(Trouble::failed("the lidar has no echo at all: is it covered?")),
            (false, _) => Err(self.protocol.trouble().unwrap_or_else(|| {
                Trouble::waiting(if is_recent(self.heard_at) {
                    "bytes come from the lidar, but no whole turn"
                } else {
                    "the lidar is silent"
                })
            })),
        }
    }
}

impl<P: Protocol> Drop for Connection<P> {
    fn drop(&mut self) {
        let _line_is_dead = self.protocol.leave(&mut self.line);
    }
}
