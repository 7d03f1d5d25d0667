//! Bids for roles, and the rule by which every member reaches the same assignment from them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What a member asks for.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Bid {
    /// For each role, from 0 to 1: how well it has paid, plus a random urge to try it.
    pub(super) certainties: Vec<f64>,
    /// For each role, the share of recent rounds in which the member had it.
    pub(super) preferences: Vec<f64>,
}

/// Gives each member a role of its own, or none if there are too few. Everyone who has the same
/// bids in the same order gets the same answer.
///
/// Each asks for its most certain free role, and of several the most certain wins. For those who
/// have lost, a role that the team usually fills comes first, since the team needs it.
pub fn agree(bids: &[Bid]) -> Vec<Option<usize>> {
    let mut roles: Vec<Option<usize>> = vec![None; bids.len()];
    for round in 0..bids.len() {
        let usual = |role: usize| {
            if round == 0 {
                0.0
            } else {
                bids.iter().filter_map(|bid| bid.preferences.get(role)).sum()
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
