//! Learning who does what, for any team and any roles.
//!
//! In each round every member makes a [`Bid`], all [`agree`] on the same roles, the team works, and
//! each [`Learner`] is told the rewards.
//!
//! ```
//! use peis_team::{Learner, agree};
//!
//! let skills = [[3.0, 1.0], [3.0, 2.5]];
//! let mut team = [0, 1].map(|seed| Learner::new(2, 200.0, seed));
//! for _ in 0..1000 {
//!     let roles = agree(&team.each_mut().map(Learner::bid));
//!     let own = [0, 1].map(|member| roles[member].map_or(0.0, |role| skills[member][role]));
//!     for member in 0..2 {
//!         team[member].learn(roles[member], own[0] + own[1], own[member], &own);
//!     }
//! }
//! assert_eq!(agree(&team.each_ref().map(Learner::settled_bid)), [Some(0), Some(1)]);
//! ```

mod component;
mod learner;

pub(crate) use component::RoleLearner;
pub use component::{Outcome, Role};
pub use learner::Learner;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What a member asks for.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Bid {
    /// For each role, from 0 to 1: its prestige, revised by necessity.
    certainties: Vec<f64>,
    preferences: Vec<f64>,
}

/// Gives each member a role of its own, or none if there are too few. Everyone who has the same bids
/// in the same order gets the same answer.
///
/// Each asks for its most certain free role, and of several the most certain wins. For those who
/// have lost, a role that the team usually fills comes first: it has become a necessity.
pub fn agree(bids: &[Bid]) -> Vec<Option<usize>> {
    let mut roles: Vec<Option<usize>> = vec![None; bids.len()];
    for round in 0..bids.len() {
        let usual = |role: usize| {
            if round == 0 {
                0.0
            } else {
                bids.iter().filter_map(|it| it.preferences.get(role)).sum()
            }
        };
        let wish = |(member, bid): (usize, &Bid)| {
            let free = bid
                .certainties
                .iter()
                .enumerate()
                .filter(|(role, _)| !roles.contains(&Some(*role)));
            free.map(|(role, certainty)| (certainty + usual(role), member, role))
                .max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let mut wishes = Vec::from_iter(
            bids.iter().enumerate().filter(|(member, _)| roles[*member].is_none()).filter_map(wish),
        );
        wishes.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, member, role) in wishes {
            roles[member] = Some(role).filter(|_| !roles.contains(&Some(role)));
        }
    }
    roles
}
