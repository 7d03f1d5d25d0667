//! Simulates the table's wheels and their encoders. Commands act late, acceleration is limited, and
//! the wheels slip and are not quite their nominal size, so odometry drifts as a real robot's does.

use std::collections::VecDeque;

use peis_messages::body::{Body, MAX_ACCELERATION};
use peis_messages::{Encoders, Motors, Velocity};

use crate::Settings;
use crate::random::{Random, Stream};

/// Seconds after which a motor controller's watchdog drops a command.
const WATCHDOG: f64 = 0.2;

/// The left wheel comes first in every pair.
pub(crate) struct Wheels {
    body: Body,
    random: Random,
    slip: f64,
    delay: f64,
    /// True size over nominal size.
    scale: [f64; 2],
    /// Commands, each with the time at which it begins to act. The first may be acting.
    commands: VecDeque<(f64, Motors)>,
    speed: [f64; 2],
    counted: [f64; 2],
}

impl Wheels {
    pub(crate) fn new(body: Body, settings: &Settings, seed: u64) -> Self {
        let mut random = Random::new(seed, Stream::Wheels);
        let most = settings.wheel_error;
        Self {
            body,
            scale: [(); 2].map(|()| 1.0 + random.sign() * random.between(most / 2.0..most)),
            random,
            slip: settings.wheel_slip,
            delay: settings.command_delay,
            commands: VecDeque::new(),
            speed: [0.0; 2],
            counted: [0.0; 2],
        }
    }

    pub(crate) fn command(&mut self, sent_at: f64, motors: Motors) {
        self.commands.push_back((sent_at + self.delay, motors));
    }

    pub(crate) fn has_been_commanded(&self) -> bool {
        !self.commands.is_empty()
    }

    pub(crate) fn encoders(&self) -> Encoders {
        Encoders { left: self.counted[0], right: self.counted[1] }
    }

    /// Rolls from `now` for `seconds`. Returns the true distance and turn.
    pub(crate) fn roll(&mut self, now: f64, seconds: f64) -> (f64, f64) {
        let wanted = self.wanted(now + seconds / 2.0);
        let change = [0, 1].map(|side| wanted[side] - self.speed[side]);
        let share = (MAX_ACCELERATION * seconds / change[0].abs().max(change[1].abs())).min(1.0);
        let [left, right] = [0, 1].map(|side| {
            self.speed[side] += change[side] * share;
            let rolled = self.speed[side] * seconds;
            self.counted[side] +=
                rolled / self.scale[side] + self.random.noise(self.slip * rolled.abs().sqrt());
            rolled
        });
        (left.midpoint(right), (right - left) / self.body.wheelbase())
    }

    /// The true wheel speeds that the acting command asks for, within the table's limits.
    fn wanted(&mut self, now: f64) -> [f64; 2] {
        while self.commands.get(1).is_some_and(|(begins, _)| *begins <= now) {
            self.commands.pop_front();
        }
        let acting = self.commands.front().filter(|it| (0.0..WATCHDOG).contains(&(now - it.0)));
        let Some((_, motors)) = acting else { return [0.0; 2] };
        let (left, right) = (motors.left * self.scale[0], motors.right * self.scale[1]);
        let turn = (right - left) / self.body.wheelbase();
        let velocity = self.body.limited(Velocity { forward: left.midpoint(right), turn });
        if velocity.is_finite() { self.body.wheel_speeds(velocity).into() } else { [0.0; 2] }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TICK: f64 = 0.01;

    /// The true speed in each tick, with full speed asked for until `commanded_for`.
    fn speeds(wheels: &mut Wheels, commanded_for: f64, ticks: u32) -> Vec<f64> {
        let tick = |now: f64| {
            if now < commanded_for {
                wheels.command(now, Motors { left: 1.0, right: 1.0 });
            }
            wheels.roll(now, TICK).0 / TICK
        };
        (0..ticks).map(|tick| f64::from(tick) * TICK).map(tick).collect()
    }

    #[test]
    fn commands_act_late_and_within_limits_and_the_watchdog_brakes() {
        let speeds = speeds(&mut Wheels::new(Body::default(), &Settings::default(), 1), 2.0, 300);
        assert_eq!(speeds.iter().position(|&speed| speed > 0.0), Some(5));
        assert!(speeds.windows(2).all(|pair| (pair[1] - pair[0]).abs() <= 0.5 * TICK + 1e-12));
        assert!((speeds.iter().copied().fold(0.0, f64::max) - 0.3).abs() < 1e-9);
        assert!(speeds[226] < 0.299);
        assert_eq!(speeds[299], 0.0);
    }

    #[test]
    fn each_wheel_is_off_by_one_to_two_percent_and_slips_a_centimetre_in_a_metre() {
        let mut squares = 0.0;
        for seed in 0..200 {
            let mut wheels = Wheels::new(Body::default(), &Settings::default(), seed);
            assert!(wheels.scale.iter().all(|it| (0.01..=0.02).contains(&(it - 1.0).abs())));
            wheels.scale = [1.0; 2];
            let metres = speeds(&mut wheels, 9.0, 400).iter().sum::<f64>() * TICK;
            squares += (wheels.encoders().left - metres).powi(2) / metres;
        }
        assert!((0.009..0.011).contains(&(squares / 200.0f64).sqrt()));
    }

    #[test]
    fn a_table_of_any_size_turns_at_most_one_and_a_half_radians_a_second() {
        for (body, wheelbase) in [(Body::default(), 0.28), (Body::new(0.275), 0.14)] {
            let (mut wheels, mut rate) = (Wheels::new(body, &Settings::default(), 1), 0.0);
            for now in (0..200).map(|tick| f64::from(tick) * TICK) {
                wheels.command(now, Motors { left: -1.0, right: 1.0 });
                rate = wheels.roll(now, TICK).1 / TICK;
            }
            assert!((rate - 1.5).abs() < 1e-9, "{rate}");
            assert!((wheels.speed[1] - wheels.speed[0] - 1.5 * wheelbase).abs() < 1e-9);
        }
    }
}
