//! Driving by hand: a velocity that is written to the input `manual` overrides any task.

use peis_schema::{Input, Step};

use peis_messages::Velocity;

/// Seconds for which one write is obeyed, if it does not expire sooner.
const LIFETIME: f64 = 0.5;
/// Metres a second. No sonar looks backward.
const FASTEST_REVERSE: f64 = 0.1;

/// What the driver wants, while there is one.
pub(super) fn wanted(step: &Step, manual: &Input<Velocity>) -> Option<Velocity> {
    let wanted =
        step.latest(manual).filter(|sample| sample.age() < LIFETIME && sample.is_finite())?;
    Some(Velocity { forward: wanted.forward.max(-FASTEST_REVERSE), ..*wanted })
}

/// With no pose, the map cannot say what is behind the table.
pub(super) fn without_a_pose(wanted: Velocity) -> Velocity {
    Velocity { forward: wanted.forward.max(0.0), ..wanted }
}
