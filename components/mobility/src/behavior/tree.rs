//! The table's hierarchy of behaviours. A parent wakes its children; the motor behaviours among
//! them compete to move the table, and the perceptive ones only observe.

use peis_schema::{Declaration, Hierarchy};

pub(super) type Tree = Hierarchy<Behaviour>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Behaviour {
    Surroundings,
    Undock,
    Drive,
    Oncoming,
    Arrive,
    GiveWay,
    Manoeuvre,
    FollowPath,
    AvoidObstacles,
    Face,
    Push,
    Dock,
    LocateDock,
    Align,
    Enter,
    Settle,
    Retreat,
    GoToGoal,
    FollowDirection,
    FollowWall,
    Wander,
}

pub(super) fn declare(it: &mut Declaration) -> Tree {
    use Behaviour::*;
    Hierarchy::declare(it)
        .perceptive(Surroundings, "surroundings", None)
        .motor(Undock, "undock", None)
        .motor(Drive, "drive", None)
        .perceptive(Oncoming, "oncoming", Some(Drive))
        .motor(Arrive, "arrive", Some(Drive))
        .motor(GiveWay, "give-way", Some(Drive))
        .motor(Manoeuvre, "manoeuvre", Some(Drive))
        .motor(FollowPath, "follow-path", Some(Drive))
        .motor(AvoidObstacles, "avoid-obstacles", Some(FollowPath))
        .motor(Face, "face", None)
        .motor(Push, "push", None)
        .motor(Dock, "dock", None)
        .perceptive(LocateDock, "sounding", Some(Dock))
        .motor(Align, "align", Some(Dock))
        .motor(Enter, "enter", Some(Dock))
        .motor(Settle, "settle", Some(Dock))
        .motor(Retreat, "retreat", Some(Dock))
        .motor(GoToGoal, "go-to-goal", None)
        .motor(FollowDirection, "follow-direction", None)
        .motor(FollowWall, "follow-wall", None)
        .motor(Wander, "wander", None)
}
