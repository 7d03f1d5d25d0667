//! Notices that the table was carried elsewhere, before any fix can say so.
//!
//! An outage, a passer-by and a box that the map lacks each disturb a few readings. Being carried
//! ends the fixes and changes many readings at once, into ones that the map cannot explain.

use std::collections::VecDeque;

/// A range that changes by more than this, in metres, has jumped.
const JUMP: f64 = 0.25;
/// The weight of a jump that the map can explain.
const PLAUSIBLE_JUMP: f64 = 0.4;
/// So many scans must agree on a jump, against so many before them.
const SCANS_AFTER: usize = 2;
const SCANS_BEFORE: usize = 3;
/// The weight of jumped readings at which the table is lost: just as the fixes end, and later.
const CARRIED: (f64, f64) = (2.5, 4.0);
/// Seconds for which the fixes have just ended.
const JUST_ENDED: f64 = 0.35;
/// The weight of misfits that any scan may have: with unmapped echoes, and without.
const USUAL_MISFIT: (f64, f64) = (4.0, 2.0);
/// How much more must add up to be lost.
const TOO_MUCH_MISFIT: f64 = 15.0;
/// Seconds without a fix before the sonars are asked.
const FIX_MISSING: f64 = 0.09;
/// So many fixes in a row find the table again.
const CONVINCING_FIXES: usize = 30;
/// Seconds after which StarLITE would have found its tags, had the table been carried under them.
const LONGEST_SEARCH: f64 = 16.0;

/// How a reading agrees with the map.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Fit {
    Agrees,
    /// An echo from where the map has nothing.
    Unmapped,
    /// No echo from a wall that faces the sonar.
    Silent,
    /// An echo from behind a wall.
    Impossible,
}

impl Fit {
    /// How strongly it speaks against the pose.
    fn weight(self) -> f64 {
        match self {
            Self::Agrees => 0.0,
            Self::Unmapped => 1.0,
            Self::Silent => 1.5,
            Self::Impossible => 2.0,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Heard {
    /// Metres; beyond the sonar's range if there was no echo.
    pub(super) range: f64,
    pub(super) fit: Fit,
}

#[derive(Default)]
pub(super) struct Bearings {
    /// Newest first.
    scans: VecDeque<[Heard; 8]>,
    lost_since: Option<f64>,
    fixes: usize,
    /// The weight of misfits beyond the usual, since the last fix.
    misfit: f64,
    /// Whether a search has had its time since the last fix. The table then stands in a blind
    /// patch, and echoes that clutter could cause no longer speak against its pose.
    is_in_blind_patch: bool,
}

impl Bearings {
    pub(super) fn is_lost(&self) -> bool {
        self.lost_since.is_some()
    }

    pub(super) fn lose(&mut self, time: f64) {
        self.lost_since.get_or_insert(time);
        self.fixes = 0;
    }

    /// Notes a fix that agrees with the estimate.
    pub(super) fn note_fix(&mut self) {
        self.fixes += 1;
        self.is_in_blind_patch = false;
        self.lost_since.take_if(|_| self.fixes >= CONVINCING_FIXES);
    }

    pub(super) fn listen(&mut self, scan: [Heard; 8], fix_age: f64, time: f64) {
        self.scans.push_front(scan);
        self.scans.truncate(SCANS_AFTER + SCANS_BEFORE);
        // A false alarm in a blind patch would otherwise last for ever.
        self.is_in_blind_patch |= fix_age > LONGEST_SEARCH && self.is_lost();
        let fits = scan.iter().map(|heard| heard.fit);
        let counted = fits.filter(|&fit| !self.is_in_blind_patch || fit != Fit::Unmapped);
        let usual = if self.is_in_blind_patch { USUAL_MISFIT.1 } else { USUAL_MISFIT.0 };
        let misfit: f64 = counted.map(Fit::weight).sum();
        self.misfit = (self.misfit + misfit - usual).clamp(0.0, TOO_MUCH_MISFIT);
        let carried = if fix_age < JUST_ENDED { CARRIED.0 } else { CARRIED.1 };
        if fix_age < FIX_MISSING {
            self.misfit = 0.0;
        } else if self.weight_of_jumps() >= carried || self.misfit >= TOO_MUCH_MISFIT {
            self.lose(time);
        }
        let has_waited = |since: &mut f64| time - *since > LONGEST_SEARCH;
        self.lost_since
            .take_if(|since| has_waited(since) && self.is_in_blind_patch && self.misfit == 0.0);
    }

    fn weight_of_jumps(&self) -> f64 {
        if self.scans.len() < SCANS_AFTER + SCANS_BEFORE {
            return 0.0;
        }
        let weight = |sonar: usize, after: &[Heard; 8]| {
            let mut before = self.scans.range(SCANS_AFTER..).map(|scan| scan[sonar]);
            let Heard { range, fit } = after[sonar];
            let has_jumped = before.all(|it| (it.range - range).abs() > JUMP);
            if has_jumped { fit.weight().max(PLAUSIBLE_JUMP) } else { 0.0 }
        };
        let least = |sonar| {
            self.scans.range(..SCANS_AFTER).map(|scan| weight(sonar, scan)).fold(f64::MAX, f64::min)
        };
        (0..8).map(least).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether it is lost after each of 30 s without a fix, in which six sonars hear this.
    fn lost_by_second(fit: Fit) -> Vec<bool> {
        let mut scan = [Heard { range: 0.5, fit }; 8];
        scan[..2].fill(Heard { range: 1.0, fit: Fit::Agrees });
        let mut bearings = Bearings::default();
        let lost = (1..=300).map(|tenth| {
            let time = f64::from(tenth) / 10.0;
            bearings.listen(scan, time, time);
            bearings.is_lost()
        });
        lost.skip(9).step_by(10).collect()
    }

    #[test]
    fn clutter_in_a_blind_patch_is_a_false_alarm_that_ends() {
        let lost = lost_by_second(Fit::Unmapped);
        assert!(lost[..16].iter().all(|&lost| lost) && lost[18..].iter().all(|&lost| !lost));
    }

    #[test]
    fn a_table_that_hears_through_walls_stays_lost() {
        assert!(lost_by_second(Fit::Impossible).iter().all(|&lost| lost));
    }
}
