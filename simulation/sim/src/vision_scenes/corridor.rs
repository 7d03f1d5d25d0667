//! The test scene for omnidirectional vision: a round robot in a corridor with obstacles and glare.

use peis_home::Floor;
use peis_messages::Velocity;
use peis_navigation::{Point, Pose};
use peis_vision::RgbImage;

use crate::household::RoundRobot;
use crate::random::{Random, Stream};
use crate::render::{Decor, Paint, Shape, Stage, any_colour, omni_picture};
use crate::room::room;
use crate::space::{Disc, Surroundings};

/// Metres from each end wall at which the run begins and ends.
const END_MARGIN: f64 = 2.0;
/// Metres that an obstacle leaves on its wider side.
const LEAST_PASSAGE: f64 = 0.9;

/// One drive down a corridor, which runs along x.
pub struct CorridorRun {
    floor: Floor,
    decor: Decor,
    obstacles: Vec<(Shape, Paint)>,
    discs: Vec<Disc>,
    length: f64,
    robot: RoundRobot,
    random: Random,
    now: f64,
}

impl CorridorRun {
    /// 1.8 to 2.6 m wide and 12 to 16 m long, with two to four obstacles. The robot starts up to 35° askew.
    pub fn draw(seed: u64) -> Self {
        let mut random = Random::new(seed, Stream::Scene);
        let half = random.between(0.9..1.3);
        let length = random.between(12.0..16.0);
        let count = 2 + random.index(3);
        let (mut discs, mut obstacles) = (Vec::new(), Vec::new());
        for index in 0..count {
            let radius = random.between(0.12..0.3);
            let along = (index as f64 + random.between(0.35..0.65)) / count as f64;
            let aside = random.sign()
                * random.between((LEAST_PASSAGE + radius - half).max(0.0)..half - radius);
            let disc = Disc {
                centre: Point::new(
                    END_MARGIN + 1.0 + along * (length - 2.0 * END_MARGIN - 1.0),
                    aside,
                ),
                radius,
            };
            discs.push(disc);
            obstacles.push((
                Shape::Post(disc, random.between(0.3..1.2)),
                Paint::Grained(any_colour(&mut random, 0.05..0.95)),
            ));
        }
        let robot = RoundRobot::new(Pose::new(
            END_MARGIN,
            random.up_to(half - 0.5),
            random.up_to(35f64.to_radians()),
        ));
        let floor =
            Floor::new(&room(Point::new(0.0, -half), Point::new(length, half), 0.05, |_| false));
        Self {
            floor,
            decor: Decor::draw(&mut random),
            obstacles,
            discs,
            length,
            robot,
            random,
            now: 0.0,
        }
    }

    /// What the camera sees now.
    pub fn picture(&mut self) -> RgbImage {
        let stage = Stage {
            walls: &self.floor,
            decor: &self.decor,
            things: self.obstacles.clone(),
            light: 1.0,
        };
        omni_picture(&stage, self.robot.pose, &mut self.random)
    }

    /// Goes on for a tenth of a second; the command acts from the end of it. Says whether the robot touched something.
    pub fn advance(&mut self, command: Velocity) -> bool {
        let around =
            Surroundings { floor: &self.floor, discs: self.discs.clone(), panels: Vec::new() };
        let touches = (0..10).filter(|_| self.robot.drive(self.now, 0.01, &around)).count();
        self.now += 0.1;
        self.robot.command = (command, self.now);
        touches > 0
    }

    /// The ground truth.
    pub fn pose(&self) -> Pose {
        self.robot.pose
    }

    /// Whether the robot has reached the far end.
    pub fn has_arrived(&self) -> bool {
        self.robot.pose.x > self.length - END_MARGIN
    }
}
