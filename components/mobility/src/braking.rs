//! How fast a robot may go if it is still to stop short of every obstacle.

use peis_messages::{Robot, Steering, Velocity};
use peis_navigation::{Disc, Obstacles, Outline, Point, Pose};

/// Seconds from a measurement of the speed until a command that rests on it takes effect.
pub(crate) const LATENCY: f64 = 0.1;
/// Seconds from a decision until the brakes bite, if it is the next command that brakes.
pub(crate) const REACTION_TIME: f64 = 0.2;
/// The share of the robot's braking that is counted on.
const BRAKING: f64 = 0.8;
/// A measured velocity below this is noise.
const NOISE: Velocity = Velocity { forward: 0.02, turn: 0.05 };
/// No robot moves faster, whatever its odometry says. The bound keeps the checks short.
const FASTEST: Velocity = Velocity { forward: 4.0, turn: 15.0 };
/// A stop is followed in this many arcs.
const ARCS: usize = 6;
/// Metres that the outline moves between two checks.
const CHECK_EVERY: f64 = 0.015;
/// How often the range of safe speeds is halved.
const HALVINGS: usize = 6;

/// `wanted`, slowed so that a robot whose measured velocity is `moving` can still stop in time.
/// It may come `slack` metres nearer to an obstacle that is within its margin already.
pub(crate) fn allowed(
    robot: &Robot,
    moving: Velocity,
    wanted: Velocity,
    obstacles: &Obstacles,
    footprint: Outline,
    pose: Pose,
    slack: f64,
) -> Velocity {
    // Sonars and rule files keep a robot so slow that it moves as it is told.
    if robot.steering == Steering::Rules && robot.lidar.is_none() {
        return stoppable(robot, wanted, obstacles, footprint, pose);
    }
    let wanted = robot.limited(wanted);
    let moving = Velocity {
        forward: moving.forward.clamp(-FASTEST.forward, FASTEST.forward),
        turn: moving.turn.clamp(-FASTEST.turn, FASTEST.turn),
    };
    let fastest = moving.forward.abs().max(wanted.forward.abs());
    let radius = footprint.turning_radius();
    let reach = stopping_distance(robot, fastest) + radius + 0.3;
    // Each obstacle comes with the least gap allowed to it.
    let near = obstacles.seen_from(pose).filter(|disc| disc.centre.length() < reach);
    let least = |it: Disc| (footprint.margin() + it.radius).min(footprint.gap(it.centre) - slack);
    let near = Vec::from_iter(near.map(|disc| (disc.centre, least(disc))));
    let is_clear = |pose: Pose| {
        let axis = Point::polar(1.0, pose.theta);
        near.iter().all(|&(centre, least)| {
            let (x, y, within) = (centre.x - pose.x, centre.y - pose.y, radius + least);
            let local = Point::new(axis.x * x + axis.y * y, axis.x * y - axis.y * x);
            x * x + y * y > within * within || footprint.gap(local) >= least
        })
    };
    let is_safe = |share: f64| {
        let mut pose = Pose::default();
        course(robot, moving, wanted.scaled(share)).all(|(distance, turn)| {
            let checks = (footprint.sweep(distance, turn) / CHECK_EVERY).ceil();
            (0..checks as usize).all(|_| {
                pose = pose.advanced(distance / checks, turn / checks);
                is_clear(pose)
            })
        })
    };
    if is_safe(1.0) {
        return wanted;
    }
    let (mut safe, mut unsafe_) = (0.0, 1.0);
    for _ in 0..HALVINGS {
        let share = f64::midpoint(safe, unsafe_);
        *(if is_safe(share) { &mut safe } else { &mut unsafe_ }) = share;
    }
    if safe == 0.0 { Velocity::STOP } else { wanted.scaled(safe) }
}

/// The arcs, as metres and radians, on which a robot moves if it is told `wanted` now, and to stop
/// next: it goes on as it does, then obeys, and then brakes.
fn course(robot: &Robot, moving: Velocity, wanted: Velocity) -> impl Iterator<Item = (f64, f64)> {
    let obeying = REACTION_TIME - LATENCY;
    // The metres or radians of each arc, for one of the two speeds.
    let travel = move |moving: f64, wanted: f64, acceleration: f64, noise: f64| {
        let (moving, braking) =
            (if moving.abs() < noise { 0.0 } else { moving }, BRAKING * acceleration);
        // Slowing takes time. Speeding up may not: a base can be stronger than its file says.
        let slowest = (moving.abs() - braking * obeying).max(0.0);
        let speed = match slowest > 0.0 && wanted * moving.signum() < slowest {
            true => slowest.copysign(moving),
            false => wanted,
        };
        let mean = if speed.abs() > moving.abs() { speed } else { speed.midpoint(moving) };
        (moving * LATENCY, mean * obeying, speed, braking)
    };
    let ahead = travel(moving.forward, wanted.forward, robot.acceleration, NOISE.forward);
    let round = travel(moving.turn, wanted.turn, robot.turn_acceleration, NOISE.turn);
    let seconds = (ahead.2.abs() / ahead.3).max(round.2.abs() / round.3);
    let braked = move |(.., speed, braking): (f64, f64, f64, f64), arcs: usize| {
        let time = (seconds * arcs as f64 / ARCS as f64).min(speed.abs() / braking);
        (speed.abs() * time - braking * time * time / 2.0).copysign(speed)
    };
    let stop = (0..ARCS).map(move |arc| {
        (braked(ahead, arc + 1) - braked(ahead, arc), braked(round, arc + 1) - braked(round, arc))
    });
    [(ahead.0, round.0), (ahead.1, round.1)].into_iter().chain(stop)
}

/// `wanted`, slowed along its arc so that a robot on that arc can stop short of every obstacle.
pub(crate) fn stoppable(
    robot: &Robot,
    wanted: Velocity,
    obstacles: &Obstacles,
    footprint: Outline,
    pose: Pose,
) -> Velocity {
    let speed = footprint.sweep(wanted.forward, wanted.turn);
    let seconds = REACTION_TIME + speed / (2.0 * BRAKING * robot.acceleration);
    let share =
        obstacles.free_share(footprint, pose, wanted.forward * seconds, wanted.turn * seconds);
    if share == 1.0 {
        return wanted;
    }
    if share == 0.0 {
        return Velocity::STOP;
    }
    wanted.scaled(speed_to_stop_within(robot, share * speed * seconds, REACTION_TIME) / speed)
}

/// The speed from which the robot stops within `room` metres, if the brakes bite after `seconds`.
pub(crate) fn speed_to_stop_within(robot: &Robot, room: f64, seconds: f64) -> f64 {
    let braking = BRAKING * robot.acceleration;
    let lag = braking * seconds;
    (lag * lag + 2.0 * braking * room).sqrt() - lag
}

/// Metres from a decision at this speed until the robot stands.
pub(crate) fn stopping_distance(robot: &Robot, speed: f64) -> f64 {
    speed * (REACTION_TIME + speed / (2.0 * BRAKING * robot.acceleration))
}
