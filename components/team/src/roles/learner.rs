//! What one member learns from round to round: how well the team does when it has each role.
//!
//! It bids most for the roles that have paid best, and tries the others now and then. When the
//! team's reward or its own share drops, the team has probably changed, so it starts afresh.

use super::bidding::Bid;

/// The share of its memory over which the usual reward, the preferences and the fitness are
/// averaged.
const LATELY: f64 = 0.05;
const PREFERENCES: f64 = 0.2;
/// Rounds' worth of belief, before any, that a role is neither good nor bad.
const PRIOR: f64 = 1.0;
/// How boldly an unsure role is tried.
const EXPLORATION: f64 = 0.5;
/// It starts afresh when its fitness has fallen below this share of what it was, or the team's
/// reward by so many standard deviations of one round, beyond what chance explains.
const UNFIT: f64 = 0.5;
const SETBACK: f64 = 0.4;

/// What one member of a team has learned.
#[derive(Debug, Clone)]
pub struct Learner {
    memory: f64,
    random: fastrand::Rng,
    rounds: f64,
    /// For each role: the fading sum of how much better than usual the team did, and of rounds.
    rewards: Vec<(f64, f64)>,
    team: TeamReward,
    preferences: Vec<f64>,
    /// None if fitness is not used.
    shares: Option<Shares>,
}

/// Running averages of how well the whole team does.
#[derive(Debug, Clone, Copy, Default)]
struct TeamReward {
    recent: f64,
    variance: f64,
    long_run: f64,
}

/// Running averages of the members' own rewards.
#[derive(Debug, Clone, Copy)]
struct Shares {
    own: f64,
    team_mean: f64,
    long_run_fitness: f64,
}

impl Learner {
    /// One that knows nothing of so many roles. It forgets over `memory` rounds: more suits noisier
    /// rewards, and fewer a team that changes often. Give each member a seed of its own.
    pub fn new(roles: usize, memory: f64, seed: u64) -> Self {
        Self {
            memory: memory.max(20.0),
            random: fastrand::Rng::with_seed(seed),
            rounds: 0.0,
            rewards: vec![(0.0, 0.0); roles],
            team: TeamReward::default(),
            preferences: vec![1.0 / roles as f64; roles],
            shares: Some(Shares { own: 0.0, team_mean: 0.0, long_run_fitness: 1.0 }),
        }
    }

    /// The same with a fitness that is always 1.
    #[must_use]
    pub fn without_fitness(self) -> Self {
        Self { shares: None, ..self }
    }

    /// For each role, the share of recent rounds in which it has had it.
    pub fn preferences(&self) -> &[f64] {
        &self.preferences
    }

    /// Its own recent rewards over the team's mean.
    pub fn fitness(&self) -> f64 {
        self.shares
            .filter(|shares| shares.team_mean > 0.0)
            .map_or(1.0, |shares| shares.own / shares.team_mean)
    }

    /// Its bid for the next round. The less it knows of a role, the likelier it is to try that.
    pub fn bid(&mut self) -> Bid {
        let (deviation, fitness_bonus) = (
            self.team.variance.sqrt().max(f64::MIN_POSITIVE),
            self.fitness().clamp(0.2, 5.0).powf(0.02),
        );
        // After a fresh start every role is tried at random, or the team would settle for the first
        // that works.
        let exploration = (-self.rounds / self.memory).exp();
        let certainty = |&(sum, rounds): &(f64, f64)| {
            // Three uniform numbers add up to about a standard normal one.
            let noise = (0..3).map(|_| 2.0 * self.random.f64() - 1.0).sum::<f64>();
            let (payoff, urge_to_try) = (
                sum / deviation / (rounds + PRIOR),
                noise * (exploration + EXPLORATION / (rounds + PRIOR).sqrt()),
            );
            1.0 / (1.0 + (-payoff - urge_to_try).exp() / fitness_bonus)
        };
        Bid {
            certainties: self.rewards.iter().map(certainty).collect(),
            preferences: self.preferences.clone(),
        }
    }

    /// A bid that tries nothing new: for when the result counts.
    pub fn settled_bid(&self) -> Bid {
        Bid { certainties: self.preferences.clone(), preferences: self.preferences.clone() }
    }

    /// Takes in a round: its role, how well the team did, its own reward, and every member's own.
    /// Own rewards are 0 or more. A round with a reward that is not finite is passed over.
    pub fn learn(&mut self, role: Option<usize>, team: f64, own: f64, everyones: &[f64]) {
        let mean = everyones.iter().sum::<f64>() / everyones.len().max(1) as f64;
        if !(team * team + own + mean).is_finite() {
            return;
        }
        self.rounds += 1.0;
        // The weight of this round in a short, a middling and a long average.
        let [lately, slowly, fading] = [LATELY, PREFERENCES, 1.0]
            .map(|share| (share * self.memory).min(self.rounds).max(1.0).recip());
        let surprise = if self.rounds > 1.0 { team - self.team.recent } else { 0.0 };
        let TeamReward { recent: usual, variance, long_run } = &mut self.team;
        *usual += lately * (team - *usual);
        *variance += slowly * (surprise * surprise - *variance);
        *long_run += fading * (team - *long_run);
        let mut has_changed =
            *long_run - *usual > variance.sqrt() * (SETBACK + 2.5 * lately.sqrt());
        if let Some(Shares { own: ours, team_mean: theirs, .. }) = &mut self.shares {
            (*ours, *theirs) =
                (*ours + lately * (own - *ours), *theirs + lately * (mean - *theirs));
        }
        let fitness = self.fitness();
        if let Some(Shares { long_run_fitness: before, .. }) = &mut self.shares {
            // Of members who had little share before, a fall says little.
            has_changed |= *before > 1.0 && fitness < UNFIT * *before;
            *before += fading * (fitness - *before);
        }
        if has_changed && self.rounds > self.memory {
            self.rounds = 0.0;
            self.rewards.fill((0.0, 0.0));
        }
        let kept = 1.0 - self.memory.recip();
        for (index, ((sum, rounds), preference)) in
            self.rewards.iter_mut().zip(&mut self.preferences).enumerate()
        {
            let had = if role == Some(index) { 1.0 } else { 0.0 };
            (*sum, *rounds) = (kept * *sum + had * surprise, kept * *rounds + had);
            *preference += slowly * (had - *preference);
        }
    }
}
