//! Decides whether the pose can be trusted, and notices from the sonars that the table was carried
//! elsewhere, before any fix can say so.
//!
//! An outage, a passer-by and a box that the map lacks each disturb a few readings. Being carried
//! ends the fixes and changes many readings, into ones that the map cannot explain. If that comes
//! at once, the table is *in doubt*, and brakes; if it lasts, the table is *lost*. If it comes
//! slowly, the misfits add up until the table is lost too.

use std::collections::VecDeque;

use super::fit::{Fit, Heard};
use crate::echoes::{RING_SONARS, SONARS};

/// A range that changes by more than this, in metres, has jumped.
const JUMP: f64 = 0.15;
/// The weight of a jump to a reading that the map can explain.
const PLAUSIBLE_JUMP: f64 = 0.5;
/// A change is judged against so many rounds before it, and must last for so many.
const ROUNDS: usize = 3;
/// The weight of changed readings that raises a doubt, and that must last for the table to be lost.
const SUSPICIOUS: f64 = 3.0;
/// Less must last if the fixes ended with the change, that is within so many seconds before it.
const SUSPICIOUS_AS_FIXES_END: (f64, f64) = (2.5, 0.15);
/// The weight of the ring's misfits that any round may have: with unmapped echoes, and without.
const USUAL_MISFIT: (f64, f64) = (4.0, 2.0);
/// How much more must add up to be lost.
const TOO_MUCH_MISFIT: f64 = 15.0;
/// So many fixes in a row find the table again.
const CONVINCING_FIXES: usize = 30;
/// Seconds after which StarLITE would have found its tags, had the table been carried under them.
const LONGEST_SEARCH: f64 = 16.0;

/// One new reading of each sonar.
pub(super) type Round = [Heard; SONARS];

/// A sudden change of the readings, which no fix has explained yet.
struct Doubt {
    before: Vec<Round>,
    /// For each sonar, the least weight that its change has had in any round since.
    weights: [f64; SONARS],
    needed: f64,
    rounds: usize,
}

#[derive(Default)]
pub(super) struct Trust {
    /// Newest first.
    rounds: VecDeque<Round>,
    doubt: Option<Doubt>,
    lost_since: Option<f64>,
    fixes: usize,
    /// The weight of misfits beyond the usual, since the last fix.
    misfit: f64,
    /// Whether a search has had its time since the last fix. The table then stands in a blind
    /// patch, and readings that clutter or a coarse map could cause no longer speak against its pose.
    is_in_blind_patch: bool,
}

impl Trust {
    pub(super) fn is_lost(&self) -> bool {
        self.lost_since.is_some()
    }

    pub(super) fn is_in_doubt(&self) -> bool {
        self.doubt.is_some()
    }

    pub(super) fn lose(&mut self, time: f64) {
        self.lost_since.get_or_insert(time);
        (self.fixes, self.doubt) = (0, None);
    }

    /// Notes a fix that agrees with the estimate.
    pub(super) fn note_fix(&mut self) {
        self.fixes += 1;
        (self.doubt, self.misfit, self.is_in_blind_patch) = (None, 0.0, false);
        self.lost_since.take_if(|_| self.fixes >= CONVINCING_FIXES);
    }

    /// `fix_age` is the seconds from the last fix to the round: not above zero if a fix vouches for it.
    pub(super) fn listen(&mut self, round: Round, fix_age: f64, time: f64) {
        if fix_age > 0.0 {
            self.weigh_change(&round, fix_age, time);
            self.add_up_misfits(&round, fix_age, time);
        }
        self.rounds.push_front(round);
        self.rounds.truncate(ROUNDS);
    }

    fn weigh_change(&mut self, round: &Round, fix_age: f64, time: f64) {
        self.doubt.take_if(|doubt| doubt.weigh(round) < doubt.needed);
        if self.doubt.is_none() && self.rounds.len() == ROUNDS {
            let (less, within) = SUSPICIOUS_AS_FIXES_END;
            let mut doubt = Doubt {
                before: self.rounds.iter().copied().collect(),
                weights: [f64::INFINITY; SONARS],
                needed: if fix_age < within { less } else { SUSPICIOUS },
                rounds: 0,
            };
            self.doubt = (doubt.weigh(round) >= doubt.needed).then_some(doubt);
        }
        if self.doubt.as_ref().is_some_and(|doubt| doubt.rounds == ROUNDS) {
            self.lose(time);
        }
    }

    fn add_up_misfits(&mut self, round: &Round, fix_age: f64, time: f64) {
        // A false alarm in a blind patch would otherwise last for ever.
        self.is_in_blind_patch |= fix_age > LONGEST_SEARCH && self.is_lost();
        let fits = round[..RING_SONARS].iter().map(|heard| heard.leniently);
        let counted = fits.filter(|&fit| !self.is_in_blind_patch || fit == Fit::Contradicts);
        let usual = if self.is_in_blind_patch { USUAL_MISFIT.1 } else { USUAL_MISFIT.0 };
        let misfit: f64 = counted.map(weight).sum();
        self.misfit = (self.misfit + misfit - usual).clamp(0.0, TOO_MUCH_MISFIT);
        if self.misfit >= TOO_MUCH_MISFIT {
            self.lose(time);
        }
        let has_waited = |since: &mut f64| time - *since > LONGEST_SEARCH;
        self.lost_since
            .take_if(|since| has_waited(since) && self.is_in_blind_patch && self.misfit == 0.0);
    }
}

impl Doubt {
    /// Takes in one more round, and returns the weight of the changes that have lasted.
    fn weigh(&mut self, round: &Round) -> f64 {
        for (sonar, (heard, least)) in round.iter().zip(&mut self.weights).enumerate() {
            let earlier = self.before.iter().map(|round| round[sonar]);
            let mut alike = earlier.filter(|it| (it.range - heard.range).abs() < JUMP).peekable();
            let change = if alike.peek().is_none() {
                weight(heard.strictly).max(PLAUSIBLE_JUMP)
            } else if alike.all(|it| it.strictly == Fit::Agrees) {
                weight(heard.strictly)
            } else {
                // The same misfit was there before: a box, or a flaw of the map.
                0.0
            };
            *least = least.min(change);
        }
        self.rounds += 1;
        self.weights.iter().sum()
    }
}

/// How strongly a reading speaks against the pose.
fn weight(fit: Fit) -> f64 {
    match fit {
        Fit::Agrees => 0.0,
        Fit::Unmapped => 1.0,
        Fit::MissesNearby | Fit::Contradicts => 2.0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A round in which so many sonars hear this, and the others the map.
    fn round(sonars: usize, fit: Fit) -> Round {
        let mut round = [Heard::NOTHING; SONARS];
        round[..sonars].fill(Heard { range: 0.5, strictly: fit, leniently: fit });
        round
    }

    /// Whether it is lost after each of 30 s without a fix, in which six sonars hear this.
    fn lost_by_second(fit: Fit) -> Vec<bool> {
        let mut trust = Trust::default();
        let lost = (1..=300).map(|tenth| {
            let time = f64::from(tenth) / 10.0;
            trust.listen(round(6, fit), time, time);
            trust.is_lost()
        });
        lost.skip(9).step_by(10).collect()
    }

    /// Whether it is in doubt, and lost, after each round in which so many sonars hear something new.
    fn verdicts<const N: usize>(changed: [usize; N], fix_age: f64) -> [(bool, bool); N] {
        let mut trust = Trust::default();
        (0..ROUNDS).for_each(|_| trust.listen(round(0, Fit::Agrees), 0.0, 0.0));
        changed.map(|sonars| {
            trust.listen(round(sonars, Fit::Unmapped), fix_age, 1.0);
            (trust.is_in_doubt(), trust.is_lost())
        })
    }

    #[test]
    fn a_sudden_change_raises_a_doubt_at_once_and_loses_the_table_if_it_lasts() {
        assert_eq!(verdicts([4, 4, 4], 1.0), [(true, false), (true, false), (false, true)]);
        assert_eq!(verdicts([4, 1, 1], 1.0), [(true, false), (false, false), (false, false)]);
    }

    #[test]
    fn a_passer_by_raises_no_doubt_and_neither_does_anything_that_a_fix_vouches_for() {
        assert_eq!(verdicts([2, 2, 2], 1.0), [(false, false); 3]);
        assert_eq!(verdicts([8, 8, 8], 0.0), [(false, false); 3]);
    }

    #[test]
    fn clutter_in_a_blind_patch_is_a_false_alarm_that_ends() {
        for lost in [Fit::Unmapped, Fit::MissesNearby].map(lost_by_second) {
            assert!(lost[..16].iter().all(|&lost| lost) && lost[18..].iter().all(|&lost| !lost));
        }
    }

    #[test]
    fn a_table_that_hears_through_walls_stays_lost() {
        assert!(lost_by_second(Fit::Contradicts).iter().all(|&lost| lost));
    }
}
