//! Simulates five-a-side football, in which a team of different robots plays a fixed opponent. It
//! is the test bed for learning roles.
//!
//! The field is that of RoboCup's first small-size league, with walls. Robots stop the ball, but
//! not each other.

mod playbook;

use peis_navigation::Point;
use playbook::PLAYBOOK;
pub use playbook::ROLES;

use crate::random::{Random, Stream};

/// Half the field's length and width, in metres.
const FIELD: Point = Point::new(1.37, 0.76);
/// Half the goal's width, in metres.
const GOAL_HALF_WIDTH: f64 = 0.25;
/// Metres.
const BALL_RADIUS: f64 = 0.02;
/// Metres a second squared by which the ball slows.
const BALL_DECELERATION: f64 = 0.08;
/// The share of its speed that the ball keeps when it bounces off a wall, and off a robot.
const WALL_BOUNCE: f64 = 0.7;
const ROBOT_BOUNCE: f64 = 0.2;
/// Seconds in a step, and steps in a period.
const STEP: f64 = 0.1;
const STEPS: usize = 1000;
/// Steps that a robot must wait after a kick.
const STEPS_BETWEEN_KICKS: u32 = 5;
/// Radians by which a kick may miss, for each metre a second of the robot's top speed.
const SCATTER: f64 = 0.8;

/// What a robot is like.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Player {
    /// Metres.
    pub radius: f64,
    /// Metres a second.
    pub speed: f64,
    /// Radians a second.
    pub turn: f64,
    /// Metres a second that it gives the ball.
    pub kick: f64,
}

const fn player(radius: f64, speed: f64, turn: f64, kick: f64) -> Player {
    Player { radius, speed, turn, kick }
}

/// A1 to A5: from large, slow and strong to small, quick and weak.
#[expect(clippy::approx_constant, reason = "the figures of the paper")]
pub const PLAYERS: [Player; 5] = [
    player(0.07, 0.25, 5.28, 0.5),
    player(0.065, 0.3, 5.78, 0.35),
    player(0.06, 0.35, 6.28, 0.3),
    player(0.055, 0.4, 6.78, 0.3),
    player(0.05, 0.45, 7.28, 0.2),
];
/// The opponent is five of A3: goalie, fullback, left and right midfielder, and striker.
const OPPONENT: [usize; 5] = [0, 1, 5, 6, 10];

/// What came of 100 seconds.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Period {
    /// Goals for, less goals against.
    pub margin: f64,
    /// Each player's goals.
    pub goals: [f64; 5],
    /// Each player's reward: for goals, for winning the ball, and for the metres that it moved it forward.
    pub rewards: [f64; 5],
}

/// Its place and heading are as its own team sees the field.
struct Robot {
    build: Player,
    role: usize,
    at: Point,
    heading: Point,
    /// The cosine and sine of what it can turn in a step.
    turn: Point,
    steps_until_kick: u32,
}

/// A source of matches.
pub struct Football(Random);

struct Match {
    teams: [[Robot; 5]; 2],
    /// As the first team sees them.
    ball: Point,
    ball_velocity: Point,
    /// The team and the player that kicked last.
    kicker: Option<(usize, usize)>,
    period: Period,
}

fn unit(vector: Point) -> Point {
    vector * vector.length().max(1e-9).recip()
}

impl Football {
    /// One seed gives one series of matches.
    pub fn new(seed: u64) -> Self {
        Self(Random::new(seed, Stream::Scene))
    }

    /// Plays one period, with each player in the role of that number in [`ROLES`].
    pub fn play(&mut self, players: &[Player; 5], roles: [usize; 5]) -> Period {
        let robot = |build: Player, role: usize| {
            let (role, turn) = (role % ROLES.len(), Point::polar(1.0, build.turn * STEP));
            Robot {
                build,
                role,
                at: PLAYBOOK.advice(Point::default())[role].post,
                heading: Point::new(1.0, 0.0),
                turn,
                steps_until_kick: 0,
            }
        };
        let teams = [
            std::array::from_fn(|number| robot(players[number], roles[number])),
            OPPONENT.map(|role| robot(PLAYERS[2], role)),
        ];
        let mut game = Match {
            teams,
            ball: Point::default(),
            ball_velocity: Point::default(),
            kicker: None,
            period: Period::default(),
        };
        game.drop_ball(&mut self.0);
        for step in 0..STEPS {
            // The teams take turns to act first, so that neither has an advantage.
            [step % 2, 1 - step % 2].into_iter().for_each(|team| game.act(team, &mut self.0));
            game.roll(&mut self.0);
        }
        game.period
    }
}

impl Match {
    fn drop_ball(&mut self, random: &mut Random) {
        (self.ball, self.ball_velocity, self.kicker) =
            (Point::new(random.up_to(0.2), random.up_to(0.5)), Point::default(), None);
    }

    fn act(&mut self, team: usize, random: &mut Random) {
        // The second team sees the field turned half round, so that both play toward positive x.
        let side = [1.0, -1.0][team];
        let (ball, robots) = (self.ball * side, &mut self.teams[team]);
        let advice = PLAYBOOK.advice(ball);
        let forward = unit(Point::new(FIELD.x + 0.05, 0.0) - ball);
        // Consensus: of those who would go for the ball, the most certain does.
        let certainties = robots
            .each_ref()
            .map(|robot| advice[robot.role].chase / (0.3 + robot.at.distance(ball)));
        let chaser = (0..5)
            .filter(|it| certainties[*it] > 0.1)
            .max_by(|a, b| certainties[*a].total_cmp(&certainties[*b]));
        for (number, robot) in robots.iter_mut().enumerate() {
            let (offset, reach) = (ball - robot.at, robot.build.radius + BALL_RADIUS);
            let lead = self.ball_velocity * (side * 0.4);
            robot.drive(if chaser == Some(number) {
                ball + lead - forward * (0.7 * reach)
            } else {
                advice[robot.role].post
            });
            robot.steps_until_kick = robot.steps_until_kick.saturating_sub(1);
            if offset.dot(offset) > reach * reach {
                continue;
            }
            if robot.steps_until_kick == 0 && offset.dot(forward) > 0.0 {
                let aim =
                    unit(Point::new(FIELD.x + 0.05, random.up_to(0.8 * GOAL_HALF_WIDTH)) - ball)
                        .rotated(random.up_to(SCATTER * robot.build.speed));
                if team == 0 && self.kicker.is_some_and(|it| it.0 == 1) {
                    self.period.rewards[number] += 0.2;
                }
                (self.ball_velocity, self.kicker, robot.steps_until_kick) =
                    (aim * (side * robot.build.kick), Some((team, number)), STEPS_BETWEEN_KICKS);
            } else if offset.dot(self.ball_velocity * side) < 0.0
                && self.kicker != Some((team, number))
            {
                self.ball_velocity = self.ball_velocity * -ROBOT_BOUNCE;
            }
        }
    }

    fn roll(&mut self, random: &mut Random) {
        let speed = self.ball_velocity.length();
        self.ball_velocity =
            self.ball_velocity * ((speed - BALL_DECELERATION * STEP).max(0.0) / speed.max(1e-9));
        self.ball = self.ball + self.ball_velocity * STEP;
        let ours = self.kicker.filter(|it| it.0 == 0).map(|it| it.1);
        ours.iter().for_each(|kicker| {
            self.period.rewards[*kicker] += (self.ball_velocity.x * STEP).max(0.0)
        });
        if self.ball.x.abs() > FIELD.x && self.ball.y.abs() < GOAL_HALF_WIDTH {
            self.period.margin += self.ball.x.signum();
            if let Some(scorer) = ours.filter(|_| self.ball.x > 0.0) {
                self.period.goals[scorer] += 1.0;
                self.period.rewards[scorer] += 1.0;
            }
            return self.drop_ball(random);
        }
        for (at, speed, wall) in [
            (&mut self.ball.x, &mut self.ball_velocity.x, FIELD.x),
            (&mut self.ball.y, &mut self.ball_velocity.y, FIELD.y),
        ] {
            if at.abs() > wall {
                (*at, *speed) = (wall.copysign(*at), -WALL_BOUNCE * *speed);
            }
        }
    }
}

impl Robot {
    /// It drives only as far as it faces its goal.
    fn drive(&mut self, goal: Point) {
        let offset = goal - self.at;
        if offset.dot(offset) > 1e-4 {
            let distance = offset.length();
            let wanted = offset * distance.recip();
            let left = Point::new(-self.heading.y, self.heading.x)
                * self.turn.y.copysign(self.heading.cross(wanted));
            self.heading = if self.heading.dot(wanted) >= self.turn.x {
                wanted
            } else {
                self.heading * self.turn.x + left
            };
            self.at = self.at
                + self.heading
                    * ((self.build.speed * STEP).min(distance) * self.heading.dot(wanted).max(0.0));
        }
    }
}
