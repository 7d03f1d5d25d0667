//! Measures how well a football team learns which player should take which role.
//!
//! [`search`] finds the best fixed assignment of roles, as a yardstick. In a [`season`] a team
//! learns by playing, and is scored by where it ends up between a random assignment and that best
//! one. Halfway through its striker slows down, so it has to learn anew.

use std::collections::BTreeMap;

use peis_sim::{Football, PLAYERS, Player, ROLES};
use peis_team::{Learner, agree};
use serde::Serialize;

/// The number of each player's role.
pub type Assignment = [usize; 5];

/// What `peis sim roles --search` finds: before the fault, and after it.
const BEST: [Assignment; 2] = [[4, 8, 0, 2, 3], [7, 4, 5, 1, 6]];
/// The player who scores most under the first.
const STRIKER: usize = 1;
/// Periods of 100 s for which a team learns in each half of a season.
const LEARNING_PERIODS: usize = 10_000;
/// Periods over which a learner forgets.
const MEMORY: f64 = 2000.0;
/// Periods in one point of the learning curve.
const CURVE_STEP: usize = 1000;
/// The standard error of a score at most, as a share of the margin.
const PRECISION: f64 = 0.025;
/// The random assignments from which the search climbs.
const STARTS: u64 = 20;

/// The players, with the given one slowed to a third.
fn team(striker: Option<usize>) -> [Player; 5] {
    let mut players = PLAYERS;
    striker.into_iter().for_each(|it| players[it].speed /= 3.0);
    players
}

fn any_assignment(random: &mut fastrand::Rng) -> Assignment {
    let mut roles = Vec::from_iter(0..ROLES.len());
    random.shuffle(&mut roles);
    std::array::from_fn(|player| roles[player])
}

/// The goal margins of some periods.
#[derive(Clone, Copy, Default)]
struct Tally {
    periods: f64,
    sum: f64,
    squares: f64,
}

impl Tally {
    fn add(&mut self, margin: f64) {
        (self.periods, self.sum, self.squares) =
            (self.periods + 1.0, self.sum + margin, self.squares + margin * margin);
    }

    fn mean(&self) -> f64 {
        self.sum / self.periods
    }

    /// The variance of the mean.
    fn variance(&self) -> f64 {
        (self.squares / self.periods - self.mean().powi(2)) / self.periods
    }
}

/// How a team did in one half of a season. Margins are goals for less goals against, in 100 s.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Half {
    /// The roles that it learned.
    pub roles: [&'static str; 5],
    /// The mean margin of each 1,000 periods of learning.
    pub curve: Vec<f64>,
    /// The margin between the best fixed assignment and a random one.
    pub margin: f64,
    /// The share of that which the learned roles gain on fresh matches, and its standard error.
    pub gain: (f64, f64),
    /// The share that the best assignment of before the fault gains.
    pub gain_of_old_best: f64,
}

/// A team learns; then its striker's speed falls to a third, and it learns on.
pub fn season(seed: u64, has_fitness: bool) -> [Half; 2] {
    let mut field = Football::new(seed);
    let learners = [0, 1, 2, 3, 4]
        .map(|player| Learner::new(ROLES.len(), MEMORY, seed.wrapping_mul(5).wrapping_add(player)));
    let mut learners =
        learners.map(|learner| if has_fitness { learner } else { learner.without_fitness() });
    let complete =
        |roles: Vec<Option<usize>>| std::array::from_fn(|player| roles[player].unwrap_or_default());
    [(team(None), BEST[0]), (team(Some(STRIKER)), BEST[1])].map(|(players, best)| {
        let margins = Vec::from_iter((0..LEARNING_PERIODS).map(|_| {
            let roles = complete(agree(&learners.each_mut().map(Learner::bid)));
            let period = field.play(&players, roles);
            for (player, learner) in learners.iter_mut().enumerate() {
                learner.learn(
                    Some(roles[player]),
                    period.margin,
                    period.rewards[player],
                    &period.rewards,
                );
            }
            period.margin
        }));
        let learned = complete(agree(&learners.each_ref().map(Learner::settled_bid)));
        let curve = margins
            .chunks(CURVE_STEP)
            .map(|chunk| chunk.iter().sum::<f64>() / chunk.len() as f64)
            .collect();
        score(&players, [learned, best], curve, seed)
    })
}

/// Plays fresh matches until the learned roles' share of the margin is known well enough.
fn score(
    players: &[Player; 5],
    [learned, best]: [Assignment; 2],
    curve: Vec<f64>,
    seed: u64,
) -> Half {
    let mut field = Football::new(!seed);
    let mut random = fastrand::Rng::with_seed(seed);
    let mut tallies = [Tally::default(); 4];
    loop {
        for _ in 0..500 {
            let assignments = [learned, best, any_assignment(&mut random), BEST[0]];
            tallies
                .iter_mut()
                .zip(assignments)
                .for_each(|(tally, roles)| tally.add(field.play(players, roles).margin));
        }
        let [ours, top, any, old] = tallies;
        let margin = top.mean() - any.mean();
        let gain = (ours.mean() - any.mean()) / margin;
        let error = (ours.variance()
            + gain * gain * top.variance()
            + (1.0 - gain).powi(2) * any.variance())
        .sqrt()
            / margin.abs();
        if error <= PRECISION || ours.periods >= 50_000.0 {
            return Half {
                roles: learned.map(|it| ROLES[it]),
                curve,
                margin,
                gain: (gain, error),
                gain_of_old_best: (old.mean() - any.mean()) / margin,
            };
        }
    }
}

/// The best fixed assignment before the fault and after it, each with its mean margin; and the striker.
pub fn search() -> ([(Assignment, f64); 2], usize) {
    let before = climb(&team(None));
    let (mut field, mut goals) = (Football::new(0), [0.0; 5]);
    (0..1000).for_each(|_| {
        goals.iter_mut().zip(field.play(&PLAYERS, before.0).goals).for_each(|(sum, it)| *sum += it)
    });
    let striker = (0..5).max_by(|a, b| goals[*a].total_cmp(&goals[*b])).unwrap_or(0);
    ([before, climb(&team(Some(striker)))], striker)
}

/// Hill climbing. A neighbour gives one player another role, and swaps if that was taken.
fn climb(players: &[Player; 5]) -> (Assignment, f64) {
    let (mut field, mut known) = (Football::new(1), BTreeMap::<Assignment, Tally>::new());
    // Each heat brings every candidate up to so many periods and keeps only the best, so that
    // little time goes to bad ones.
    let mut race = |mut candidates: Vec<Assignment>, heats: &[(f64, usize)]| {
        for &(periods, staying) in heats {
            for roles in &candidates {
                let tally = known.entry(*roles).or_default();
                while tally.periods < periods {
                    tally.add(field.play(players, *roles).margin);
                }
            }
            candidates.sort_by(|a, b| known[b].mean().total_cmp(&known[a].mean()));
            candidates.truncate(staying);
        }
        (candidates[0], known[&candidates[0]].mean())
    };
    let mut tops = Vec::from_iter((0..STARTS).map(|start| {
        let mut way = vec![any_assignment(&mut fastrand::Rng::with_seed(start))];
        loop {
            let here = way[way.len() - 1];
            let changed = |(player, role): (usize, usize)| {
                std::array::from_fn(|other| {
                    if other == player {
                        role
                    } else if here[other] == role {
                        here[player]
                    } else {
                        here[other]
                    }
                })
            };
            let near = std::collections::BTreeSet::from_iter(
                (0..5)
                    .flat_map(|player| (0..ROLES.len()).map(move |role| (player, role)))
                    .map(changed),
            );
            let (next, _) = race(near.into_iter().collect(), &[(25.0, 12), (100.0, 4), (400.0, 1)]);
            let (next, _) = race(vec![next, here], &[(400.0, 1)]);
            if way.contains(&next) {
                return next;
            }
            way.push(next);
        }
    }));
    tops.sort_unstable();
    tops.dedup();
    race(tops, &[(1500.0, 4), (8000.0, 1)])
}
