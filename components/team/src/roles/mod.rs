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

mod bidding;
mod component;
mod learner;

pub use bidding::{Bid, agree};
pub(crate) use component::RoleLearner;
pub use component::{Outcome, Role};
pub use learner::Learner;
