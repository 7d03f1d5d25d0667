//! The clock that all nodes share for timestamps. Nothing else depends on it.
//!
//! It is the wall clock of one reference node: a time master, or else a node whose clock has been
//! set. The others estimate it from round trips, and trust the quickest.

use std::time::Duration;

use super::mesh::Mesh;
use crate::RunId;
use crate::time::{Moment, micros};
use crate::wire::{ClockRank, Packet};

/// A wall clock before 2025 has not been set, in microseconds since 1970.
const PLAUSIBLE: i64 = 1_735_689_600_000_000;
/// An estimate loses one part in this many of its age, as crystals drift.
const DRIFT: i64 = 5000;
/// A new reference is read this many times in quick succession, and then at this interval.
const QUICK_READINGS: u32 = 4;
const READING_INTERVAL: Duration = Duration::from_secs(3);
/// In a large ecology they read it less often, so that it answers about once in this time.
const ANSWER_INTERVAL: Duration = Duration::from_millis(15);

#[derive(Clone, Copy)]
struct Estimate {
    epoch: i64,
    error: i64,
    at: Moment,
}

#[derive(Default)]
pub(super) struct EcologyClock {
    pub(super) is_master: bool,
    /// This host's wall clock minus its monotonic one, in microseconds.
    own_epoch: i64,
    /// None while this host's own clock is the reference.
    reference: Option<RunId>,
    estimate: Option<Estimate>,
    readings: u32,
    next_reading: Moment,
}

impl EcologyClock {
    /// The ecology's time minus the monotonic clock, in microseconds.
    pub(super) fn epoch(&self) -> i64 {
        self.estimate.map_or(self.own_epoch, |estimate| estimate.epoch)
    }

    pub(super) fn set_wall_clock(&mut self, mesh: &mut Mesh, microseconds: i64) {
        self.own_epoch = microseconds.saturating_sub(mesh.now.0);
        mesh.set_clock_rank(match microseconds {
            _ if self.is_master => ClockRank::Master,
            PLAUSIBLE.. => ClockRank::Set,
            _ => ClockRank::Unset,
        });
    }

    /// Follows the mesh's choice of reference, and reads it when that is due.
    pub(super) fn keep_in_step(&mut self, mesh: &mut Mesh) {
        let reference = mesh.clock_reference();
        if reference != self.reference {
            (self.reference, self.readings, self.next_reading) = (reference, 0, mesh.now);
            self.estimate.take_if(|_| reference.is_none());
        }
        if let Some(reference) = reference.filter(|_| self.next_reading <= mesh.now) {
            let interval =
                READING_INTERVAL.max(ANSWER_INTERVAL.saturating_mul(mesh.present().len() as u32));
            self.next_reading =
                mesh.now + if self.readings == 0 { READING_INTERVAL / 6 } else { interval };
            mesh.send_control(reference.into(), Packet::TimeAsk { asked: mesh.now });
        }
    }

    pub(super) fn answer(&self, asked: Moment, now: Moment) -> Packet<'static> {
        Packet::TimeTell { asked, time: now.0.saturating_add(self.own_epoch) }
    }

    pub(super) fn read(&mut self, mesh: &mut Mesh, from: RunId, asked: Moment, time: i64) {
        let now = mesh.now;
        if self.reference != Some(from) || asked > now {
            return;
        }
        let error = micros(now.since(asked)) / 2;
        let reading = Estimate { epoch: time.saturating_sub(now.0 - error), error, at: now };
        let stands = |known: &Estimate| {
            let known_error = known.error + micros(now.since(known.at)) / DRIFT;
            // Two estimates that exclude each other mean that the reference's clock was set.
            known_error < error
                && known.epoch.abs_diff(reading.epoch) <= (known_error + error).unsigned_abs()
        };
        self.estimate =
            self.estimate.filter(|known| self.readings > 0 && stands(known)).or(Some(reading));
        self.readings = self.readings.saturating_add(1);
        if self.readings < QUICK_READINGS {
            mesh.send_control(from.into(), Packet::TimeAsk { asked: now });
        }
    }

    /// The value of `kernel.clock`. The offset is how far this host's clock is ahead, in seconds.
    pub(super) fn describe(&self, mesh: &Mesh) -> serde_json::Value {
        let reference =
            self.reference.and_then(|run| mesh.identity_of(run)).unwrap_or(mesh.identity());
        serde_json::json!({
            "reference": reference.hostname,
            "offset": self.own_epoch.saturating_sub(self.epoch()) as f64 / 1e6,
            "error": self.estimate.map_or(0, |estimate| estimate.error) as f64 / 1e6,
        })
    }
}
