//! The component `role-learner`: a [`Learner`] that finds its teammates by their tuple `bid`.

use std::collections::BTreeMap;

use peis_schema::{Declaration, Input, Latch, Param, Schema, Step, Trouble};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::bidding::{Bid, agree};
use super::learner::Learner;

/// Seconds for which a member's bid is waited for.
const PATIENCE: f64 = 2.0;

/// How a round went. A new one ends that round, and begins the next.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Outcome {
    /// The number of the round that has ended; 0 before the first.
    pub round: u64,
    /// How well the team did.
    pub team: f64,
    /// Each member's own reward, by its node's name.
    pub members: BTreeMap<String, f64>,
}

impl Outcome {
    /// The rewards of this round.
    pub const fn new(round: u64, team: f64, members: BTreeMap<String, f64>) -> Self {
        Self { round, team, members }
    }
}

/// A member's role.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Role {
    /// The round that it is for.
    pub round: u64,
    /// None if others have taken every role.
    pub role: Option<String>,
    /// The role that it has had most of late.
    pub favourite: Option<String>,
    /// Its own recent rewards over the team's mean.
    pub fitness: f64,
}

/// A member's bid for one round.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
struct Offer {
    /// Only members with the same roles are one team.
    roles: Vec<String>,
    /// The round that it is for.
    round: u64,
    /// What the member asks for.
    bid: Bid,
}

/// The round that is under way.
#[derive(Default)]
struct Round {
    number: u64,
    began: f64,
    assignment: Assignment,
}

#[derive(Default, Clone, Copy, PartialEq)]
enum Assignment {
    /// Bids are still awaited.
    #[default]
    Pending,
    /// The index of this member's role, unless others have taken every role.
    Agreed(Option<usize>),
}

pub(crate) struct RoleLearner {
    outcome: Input<Outcome>,
    roles: Param<Vec<String>>,
    memory: Param<f64>,
    bid: Latch<Offer>,
    role: Latch<Role>,
    learner: Option<Learner>,
    round: Round,
}

impl Schema for RoleLearner {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Outcome>().uses::<Offer>().uses::<Role>();
        it.summary("Learns with its teammates which of them takes which role").period(0.02);
        Self {
            outcome: it.input(
                "outcome",
                "round, team, and members: the rewards of the round that has ended",
            ),
            roles: it.param("roles", Vec::new(), "", "their names; the same for the whole team"),
            memory: it.param("memory", 50.0, "rounds", "over which it forgets"),
            bid: Latch::new(it.output("bid", "what it asks for")),
            role: Latch::new(it.output("role", "what it is to do in this round")),
            learner: None,
            round: Round::default(),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let (me, roles) = (step.name().to_string(), step.param(&self.roles));
        if step.changed(&self.roles).is_some() || step.changed(&self.memory).is_some() {
            (self.learner, self.round) = (None, Round::default());
        }
        let seed = crate::seed_of(&me);
        let learner = self
            .learner
            .get_or_insert_with(|| Learner::new(roles.len(), step.param(&self.memory), seed));
        let (bids, outcome) =
            (step.survey("*:bid").unwrap_or_default(), step.require(&self.outcome)?);
        let round = outcome.round.wrapping_add(1);
        if round != self.round.number {
            if let Assignment::Agreed(role) = self.round.assignment
                && self.round.number == outcome.round
                && let Some(own) = outcome.members.get(&me)
            {
                let everyones = Vec::from_iter(outcome.members.values().copied());
                learner.learn(role, outcome.team, *own, &everyones);
            }
            self.round =
                Round { number: round, began: step.now(), assignment: Assignment::Pending };
            self.bid.show(step, Some(Offer { roles: roles.clone(), round, bid: learner.bid() }));
        }
        let offers = bids.iter().filter_map(|seen| {
            Some((seen.address.owner.as_str(), seen.value.decode::<Offer>().ok()?))
        });
        let (current, late): (Vec<_>, Vec<_>) = offers
            .filter(|(_, offer)| offer.roles == roles)
            .partition(|(_, offer)| offer.round == round);
        let is_due = self.round.assignment == Assignment::Pending
            && (late.is_empty() || step.now() - self.round.began > PATIENCE);
        if let Some(own) = current.iter().position(|(name, _)| *name == me).filter(|_| is_due) {
            let role = agree(&Vec::from_iter(current.into_iter().map(|(_, offer)| offer.bid)))[own];
            self.round.assignment = Assignment::Agreed(role);
            let name = |role: Option<usize>| roles.get(role?).cloned();
            let favourite = name(agree(&[learner.settled_bid()])[0]);
            self.role.show(
                step,
                Some(Role {
                    round,
                    role: name(role),
                    favourite,
                    fitness: (learner.fitness() * 100.0).round() / 100.0,
                }),
            );
        }
        Ok(())
    }
}
