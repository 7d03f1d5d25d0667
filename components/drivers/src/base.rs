//! The driver of the simulated base: wheel speeds out, odometry and sonar scans in.

use peis_navigation::Pose;
use peis_schema::{Declaration, Input, Output, Sample, Schema, Step, Trouble};

use peis_messages::Robot;
use peis_messages::{Command, Encoders, Motors, Odometry, Sonar, Velocity};
use peis_mobility::for_drivers::{COMMAND_LIFETIME, RobotParam, age, current};

const PERIOD: f64 = 0.02;
/// No wheel rolls faster than this, in metres a second. A faster one means reset encoders.
const IMPOSSIBLE_SPEED: f64 = 5.0;

pub(crate) struct Base {
    robot: RobotParam,
    encoders: Input<Encoders>,
    echoes: Input<Sonar>,
    velocity: Input<Command>,
    motors: Output<Motors>,
    odometry: Output<Odometry>,
    sonar: Output<Sonar>,
    last: Option<(Sample<Encoders>, Odometry)>,
}

impl Schema for Base {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Drives the simulated base, and stops it when commands grow old").period(PERIOD);
        Self {
            robot: RobotParam::declare(it),
            encoders: it.input("encoders", "how far each wheel has rolled"),
            echoes: it.input("echoes", "the hardware's sonar readings"),
            velocity: it.input("velocity", "how to move; obeyed for 0.2 s"),
            motors: it
                .output("motors", "the wheel speeds to hold")
                .expiring(2.0 * COMMAND_LIFETIME),
            odometry: it.output("odometry", "the pose by dead reckoning, and the velocity"),
            sonar: it.output("sonar", "one reading from each sonar"),
            last: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let robot = &*self.robot.get(step)?;
        let command = current(step, &self.velocity);
        let velocity = command.as_ref().map_or(Velocity::STOP, |command| command.velocity);
        let (left, right) = robot.wheel_speeds(robot.limited(velocity));
        step.write(&self.motors, &Motors { left, right });

        if let Some(scan) = step.fresh(&self.echoes) {
            step.write(&self.sonar, &scan.delayed(age(&scan)));
        }
        if let Some(encoders) = step.fresh(&self.encoders) {
            let odometry = self.reckon(robot, &encoders);
            step.write(&self.odometry, &odometry);
            self.last = Some((encoders, odometry));
        }
        step.require(&self.encoders).and(command).map(drop)
    }
}

impl Base {
    /// Adds the wheels' travel to the odometry. With no earlier reading, or after a jump, it starts
    /// a new epoch.
    fn reckon(&self, robot: &Robot, now: &Sample<Encoders>) -> Odometry {
        let delay = now.age();
        if let Some((before, odometry)) = &self.last {
            let seconds = (now.time() - before.time()).max(PERIOD);
            let (left, right) = (now.left - before.left, now.right - before.right);
            if left.abs() + right.abs() < 2.0 * IMPOSSIBLE_SPEED * seconds {
                let (distance, turn) = (left.midpoint(right), (right - left) / robot.wheelbase);
                let velocity = Velocity { forward: distance / seconds, turn: turn / seconds };
                let pose = odometry.pose.advanced(distance, turn);
                return Odometry::new(odometry.epoch, pose, velocity).delayed(delay);
            }
        }
        // The wheels' travel in micrometres names the epoch: it differs after any restart that
        // followed a move, with no need for a clock or a random number.
        let epoch = ((now.left + 2.0 * now.right) * 1e6) as i64;
        Odometry::new(epoch, Pose::default(), Velocity::STOP).delayed(delay)
    }
}
