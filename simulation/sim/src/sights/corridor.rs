//! A round robot with an omnidirectional camera, in a corridor with obstacles and glare.

use peis_home::Floor;
use peis_messages::Velocity;
use peis_navigation::{Point, Pose};
use peis_vision::RgbImage;

use crate::dice::{Dice, Stream};
use crate::household::GreeterBody;
use crate::render::{Decor, Paint, Shape, Stage, any_colour, omni_picture};
use crate::space::{Disc, Surroundings};
use crate::trials::room;

/// Metres from each end wall at which the run begins and ends.
const ENDS: f64 = 2.0;
/// Metres that an obstacle leaves on its wider side.
const WAY: f64 = 0.9;

/// The corridor runs along x.
pub struct CorridorRun {
    floor: Floor,
    decor: Decor,
    obstacles: Vec<(Shape, Paint)>,
    discs: Vec<Disc>,
    length: f64,
    robot: GreeterBody,
    dice: Dice,
    now: f64,
}

impl CorridorRun {
    /// 1.8 to 2.6 m wide and 12 to 16 m long, with two to four obstacles. The robot starts up to 35° askew.
    pub fn draw(seed: u64) -> Self {
        let mut dice = Dice::new(seed, Stream::Scene);
        let (half, length, count) =
            (dice.between(0.9..1.3), dice.between(12.0..16.0), 2 + dice.index(3));
        let (mut discs, mut obstacles) = (Vec::new(), Vec::new());
        for index in 0..count {
            let (radius, along) =
                (dice.between(0.12..0.3), (index as f64 + dice.between(0.35..0.65)) / count as f64);
            let aside = dice.sign() * dice.between((WAY + radius - half).max(0.0)..half - radius);
            let disc = Disc {
                centre: Point::new(ENDS + 1.0 + along * (length - 2.0 * ENDS - 1.0), aside),
                radius,
            };
            discs.push(disc);
            obstacles.push((
                Shape::Post(disc, dice.between(0.3..1.2)),
                Paint::Grained(any_colour(&mut dice, 0.05..0.95)),
            ));
        }
        let robot = GreeterBody::new(Pose::new(
            ENDS,
            dice.up_to(half - 0.5),
            dice.up_to(35f64.to_radians()),
        ));
        let floor =
            Floor::new(&room(Point::new(0.0, -half), Point::new(length, half), 0.05, |_| false));
        Self {
            floor,
            decor: Decor::draw(&mut dice),
            obstacles,
            discs,
            length,
            robot,
            dice,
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
        omni_picture(&stage, self.robot.pose, &mut self.dice)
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
        self.robot.pose.x > self.length - ENDS
    }
}
