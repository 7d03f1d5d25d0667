//! The last stage before the motors. It trusts neither the map nor the pose: only sonars and wheels.

use std::collections::VecDeque;

use peis_navigation::{Footprint, Obstacles, Point, Pose};
use peis_schema::{Declaration, Input, Latch, Output, Schema, Step, Trouble};

use crate::body::{Body, MAX_ACCELERATION, PUSHING_SPEED};
use crate::echoes::{self, EchoFilter};
use crate::messages::{Command, Odometry, Reading, Sonar, Velocity};
use crate::shared_ports::{COMMAND_LIFETIME, CONTROL_PERIOD, Size, age, current};

/// The gap, in metres, that is left when the table has stopped for an echo.
const MARGIN: f64 = 0.02;
/// Seconds from a decision until the brakes bite.
const REACTION_TIME: f64 = 0.2;
/// The braking that is counted on, in metres a second squared.
const BRAKING: f64 = 0.8 * MAX_ACCELERATION;
/// Echoes are remembered for this many scans, which bridges a lost one.
const SCANS_KEPT: usize = 3;

pub(crate) struct Safety {
    size: Size,
    wanted: Input<Command>,
    sonar: Input<Sonar>,
    odometry: Input<Odometry>,
    allowed: Output<Command>,
    hold: Latch<Option<String>>,
    filter: EchoFilter,
    /// The echoes of the last scans, in the frame of the odometry's epoch.
    echoes: VecDeque<(i64, Vec<Point>)>,
}

impl Schema for Safety {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Slows or stops the table before a contact, and on stale input");
        it.period(CONTROL_PERIOD);
        Self {
            size: Size::declare(it),
            wanted: it.input("velocity", "how the behaviour wants to move"),
            sonar: it.input("sonar", "one reading from each sonar"),
            odometry: it.input("odometry", "the pose by dead reckoning"),
            allowed: it
                .output("velocity", "how the table may move")
                .expiring(2.0 * COMMAND_LIFETIME),
            hold: Latch::new(it.output("hold", "why the table is being held, or null")),
            filter: EchoFilter::default(),
            echoes: VecDeque::new(),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let verdict = self.judge(step);
        let stop = Command::new(Velocity::STOP);
        step.write(&self.allowed, verdict.as_ref().unwrap_or(&stop));
        self.hold.show(step, Some(verdict.as_ref().err().map(Trouble::to_string)));
        verdict.map(drop)
    }
}

impl Safety {
    fn judge(&mut self, step: &Step) -> Result<Command, Trouble> {
        let body = self.size.body(step)?;
        let odometry = current(step, &self.odometry)?;
        let pose_then = |ago: f64| odometry.velocity.carry(odometry.pose, age(&odometry) - ago);
        self.echoes.retain(|(epoch, _)| *epoch == odometry.epoch);
        for scan in step.arrivals(&self.sonar) {
            let (pose, scan) = (pose_then(age(&scan)), self.filter.confirm(&scan));
            let points = echoes::points(body, &scan).map(|it| pose.to_world(outside(body, it)));
            self.echoes.push_front((odometry.epoch, points.collect()));
            self.echoes.truncate(SCANS_KEPT);
        }
        let scan = current(step, &self.sonar)?;
        if scan.ring.iter().all(|&reading| reading == Reading::Fault) {
            return Err(Trouble::failed("every sonar of the ring reports a fault"));
        }
        if self.echoes.len() < SCANS_KEPT {
            return Err(Trouble::waiting("the sonars have not looked around yet"));
        }

        let command = current(step, &self.wanted)?;
        let points = self.echoes.iter().flat_map(|(_, points)| points).copied();
        let is_the_load =
            |echo: &Point| command.pushing && pose_then(0.0).to_local(*echo).x > body.half() / 2.0;
        let obstacles = Obstacles::new(points.filter(|echo| !is_the_load(echo)), 0.0);
        let footprint = Footprint { half: body.half(), margin: MARGIN };
        let mut wanted = body.limited(command.velocity);
        if command.pushing {
            let excess =
                wanted.forward.abs().max(wanted.turn.abs() * body.turning_radius()) / PUSHING_SPEED;
            wanted = wanted.scaled(excess.max(1.0).recip());
        }
        let velocity = stoppable(wanted, &obstacles, footprint, pose_then(0.0));
        if velocity == Velocity::STOP && wanted != Velocity::STOP {
            return Err(Trouble::waiting("a sonar hears something right in the way"));
        }
        Ok(Command { delay: age(&command), velocity, ..*command })
    }
}

/// An echo from the edge of a cone can seem to come from under the table. It is moved out to the rim.
fn outside(body: Body, echo: Point) -> Point {
    echo * (body.half() / echo.x.abs().max(echo.y.abs())).max(1.0)
}

/// `wanted`, slowed along its arc so that the table can still stop short of every obstacle.
pub(crate) fn stoppable(
    wanted: Velocity,
    obstacles: &Obstacles,
    footprint: Footprint,
    pose: Pose,
) -> Velocity {
    let speed = footprint.sweep(wanted.forward, wanted.turn);
    let seconds = REACTION_TIME + speed / (2.0 * BRAKING);
    let share =
        obstacles.free_share(footprint, pose, wanted.forward * seconds, wanted.turn * seconds);
    if share == 1.0 {
        return wanted;
    }
    if share == 0.0 {
        return Velocity::STOP;
    }
    let (room, lag) = (share * speed * seconds, BRAKING * REACTION_TIME);
    wanted.scaled(((lag * lag + 2.0 * BRAKING * room).sqrt() - lag) / speed)
}
