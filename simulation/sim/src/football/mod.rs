//! Five-a-side football with unlike robots, against a fixed opponent.
//!
//! The field is that of RoboCup's first small-size league, with walls. Robots stop the ball, but not each other.

mod playbook;

use peis_navigation::Point;
use playbook::PLAYBOOK;
pub use playbook::ROLES;

use crate::dice::{Dice, Stream};

/// Metres: half the field's length and width, half the goal's width, and the ball's radius.
const FIELD: Point = Point::new(1.37, 0.76);
const GOAL: f64 = 0.25;
const BALL: f64 = 0.02;
/// Metres a second squared by which the ball slows, and the share of its speed that a bounce keeps.
const ROLLING: f64 = 0.08;
const BOUNCE: (f64, f64) = (0.7, 0.2);
/// Seconds in a step, and steps in a period.
const STEP: f64 = 0.1;
const STEPS: usize = 1000;
/// Steps between one robot's kicks, and radians of a kick's scatter for each metre a second of its speed.
const RELOAD: u32 = 5;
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
    reloading: u32,
}

/// A source of matches.
pub struct Football(Dice);

struct Match {
    teams: [[Robot; 5]; 2],
    /// As the first team sees them.
    ball: Point,
    rolling: Point,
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
        Self(Dice::new(seed, Stream::Scene))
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
                reloading: 0,
            }
        };
        let teams = [
            std::array::from_fn(|it| robot(players[it], roles[it])),
            OPPONENT.map(|role| robot(PLAYERS[2], role)),
        ];
        let mut game = Match {
            teams,
            ball: Point::default(),
            rolling: Point::default(),
            kicker: None,
            period: Period::default(),
        };
        game.drop_ball(&mut self.0);
        for step in 0..STEPS {
            [step % 2, 1 - step % 2].into_iter().for_each(|team| game.act(team, &mut self.0));
            game.roll(&mut self.0);
        }
        game.period
    }
}

impl Match {
    fn drop_ball(&mut self, dice: &mut Dice) {
        (self.ball, self.rolling, self.kicker) =
            (Point::new(dice.up_to(0.2), dice.up_to(0.5)), Point::default(), None);
    }

    fn act(&mut self, team: usize, dice: &mut Dice) {
        let side = [1.0, -1.0][team];
        let (ball, robots) = (self.ball * side, &mut self.teams[team]);
        let (advice, forward) =
            (PLAYBOOK.advice(ball), unit(Point::new(FIELD.x + 0.05, 0.0) - ball));
        // Consensus: of those who would go for the ball, the most certain does.
        let certainties =
            robots.each_ref().map(|it| advice[it.role].chase / (0.3 + it.at.distance(ball)));
        let chaser = (0..5)
            .filter(|it| certainties[*it] > 0.1)
            .max_by(|a, b| certainties[*a].total_cmp(&certainties[*b]));
        for (number, robot) in robots.iter_mut().enumerate() {
            let (offset, reach) = (ball - robot.at, robot.build.radius + BALL);
            let lead = self.rolling * (side * 0.4);
            robot.drive(if chaser == Some(number) {
                ball + lead - forward * (0.7 * reach)
            } else {
                advice[robot.role].post
            });
            robot.reloading = robot.reloading.saturating_sub(1);
            if offset.dot(offset) > reach * reach {
                continue;
            }
            if robot.reloading == 0 && offset.dot(forward) > 0.0 {
                let aim = unit(Point::new(FIELD.x + 0.05, dice.up_to(0.8 * GOAL)) - ball)
                    .rotated(dice.up_to(SCATTER * robot.build.speed));
                if team == 0 && self.kicker.is_some_and(|it| it.0 == 1) {
                    self.period.rewards[number] += 0.2;
                }
                (self.rolling, self.kicker, robot.reloading) =
                    (aim * (side * robot.build.kick), Some((team, number)), RELOAD);
            } else if offset.dot(self.rolling * side) < 0.0 && self.kicker != Some((team, number)) {
                self.rolling = self.rolling * -BOUNCE.1;
            }
        }
    }

    fn roll(&mut self, dice: &mut Dice) {
        let speed = self.rolling.length();
        self.rolling = self.rolling * ((speed - ROLLING * STEP).max(0.0) / speed.max(1e-9));
        self.ball = self.ball + self.rolling * STEP;
        let ours = self.kicker.filter(|it| it.0 == 0).map(|it| it.1);
        ours.iter().for_each(|it| self.period.rewards[*it] += (self.rolling.x * STEP).max(0.0));
        if self.ball.x.abs() > FIELD.x && self.ball.y.abs() < GOAL {
            self.period.margin += self.ball.x.signum();
            if let Some(scorer) = ours.filter(|_| self.ball.x > 0.0) {
                self.period.goals[scorer] += 1.0;
                self.period.rewards[scorer] += 1.0;
            }
            return self.drop_ball(dice);
        }
        for (at, speed, wall) in [
            (&mut self.ball.x, &mut self.rolling.x, FIELD.x),
            (&mut self.ball.y, &mut self.rolling.y, FIELD.y),
        ] {
            if at.abs() > wall {
                (*at, *speed) = (wall.copysign(*at), -BOUNCE.0 * *speed);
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
