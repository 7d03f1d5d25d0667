//! The test scene for tracking people. Up to three cross in front of a stereo camera, and then one
//! of them comes nearer, waves, and nods or shakes their head.

use std::ops::Range;

use peis_home::Floor;
use peis_navigation::{Point, Polyline, Pose};
use peis_vision::{Answer, Calibration, RgbImage};

use crate::people::WALKING_SPEED;
use crate::random::{Random, Stream};
use crate::render::{Decor, Figure, Looks, Paint, Posture, Shape, Stage, any_colour, stereo_pair};
use crate::room::room;

/// Seconds for which the room is empty, and for which a wave and an answer last.
const EMPTY_TIME: f64 = 2.0;
const WAVE_TIME: f64 = 3.0;
const ANSWER_TIME: f64 = 2.2;

struct Visitor {
    looks: Looks,
    /// Each walk with its start; the speed is the same.
    walks: Vec<(f64, Polyline)>,
    speed: f64,
    /// Radians by which they look past the camera once they stand.
    gaze_offset: f64,
    answer: Option<Answer>,
}

/// The first visitor is the interested one. The others look away, and may nod or shake all the same.
pub struct Visit {
    floor: Floor,
    decor: Decor,
    furniture: Vec<(Shape, Paint)>,
    visitors: Vec<Visitor>,
    /// When everyone stands.
    settled: f64,
    random: Random,
}

impl Visit {
    /// The camera has the default calibration.
    pub fn draw(seed: u64) -> Self {
        let mut random = Random::new(seed, Stream::Scene);
        let count = 1 + (seed % 3) as usize;
        let first_lane = random.index(3);
        let first_place = random.index(3);
        let mut visitors = Vec::from_iter((0..count).map(|index| {
            let depth = [2.3, 3.1, 3.9][(first_lane + index) % 3];
            let bearing = [-19.0, 0.0, 19.0][(first_place + index) % 3] + random.up_to(2.0);
            let place = Point::new(depth, depth * f64::to_radians(bearing).tan());
            // Coming from the far side, they pass before or behind the others.
            let side = if bearing.abs() > 9.0 { -bearing.signum() } else { random.sign() };
            let walk = vec![Point::new(depth, side * (0.63 * depth + 0.5)), place].into();
            Visitor {
                looks: Looks::draw(&mut random),
                walks: vec![(EMPTY_TIME + random.between(0.0..1.5), walk)],
                speed: random.between(WALKING_SPEED),
                gaze_offset: if index == 0 {
                    random.up_to(0.15)
                } else {
                    random.sign() * random.between(0.7..2.6)
                },
                answer: (index == 0 || random.chance(0.5))
                    .then(|| [Answer::Yes, Answer::No][random.index(2)]),
            }
        }));
        let crossed = visitors.iter().map(Visitor::arrival).fold(0.0, f64::max);
        let from = visitors[0].walks[0].1.points[1];
        visitors[0].walks.push((
            crossed + 0.3,
            vec![from, Point::polar(random.between(1.6..2.1), from.angle())].into(),
        ));
        let cupboard = Shape::Block(
            Pose::new(5.0, random.up_to(2.0), 0.0),
            Point::new(0.25, 0.5),
            random.between(0.9..1.9),
        );
        Self {
            floor: Floor::new(&room(Point::new(-0.3, -3.4), Point::new(5.3, 3.4), 0.1, |_| false)),
            furniture: vec![(cupboard, Paint::Grained(any_colour(&mut random, 0.2..0.8)))],
            decor: Decor::draw(&mut random),
            settled: visitors[0].arrival() + 0.5,
            visitors,
            random,
        }
    }

    /// The seconds in which the interested one waves.
    pub fn waving(&self) -> Range<f64> {
        self.settled..self.settled + WAVE_TIME
    }

    /// The seconds in which they answer, and what.
    pub fn answering(&self) -> (Range<f64>, Option<Answer>) {
        let start = self.waving().end + 1.0;
        (start..start + ANSWER_TIME, self.visitors[0].answer)
    }

    /// The ground truth.
    pub fn positions(&self, now: f64) -> Vec<Point> {
        self.visitors.iter().map(|it| it.walking(now).0).collect()
    }

    /// The stereo pair at a time.
    pub fn picture(&mut self, now: f64) -> RgbImage {
        let figures = self.visitors.iter().enumerate().map(|(index, visitor)| {
            let (at, heading) = visitor.walking(now);
            let facing = heading.unwrap_or((at * -1.0).angle() + visitor.gaze_offset);
            let answer = visitor.answer.filter(|_| self.answering().0.contains(&now));
            // They wave with the arm that is in the picture.
            let posture = Posture::acting(
                &visitor.looks,
                now,
                facing,
                (index == 0 && self.waving().contains(&now)).then(|| at.y.signum()),
                answer,
            );
            Figure {
                pose: Pose::at(at + visitor.looks.sway(now), facing),
                looks: visitor.looks,
                posture,
            }
        });
        let things = figures.flat_map(|it| it.things()).chain(self.furniture.clone()).collect();
        stereo_pair(
            &Stage { walls: &self.floor, decor: &self.decor, things, light: 1.0 },
            &Calibration::default(),
            &mut self.random,
        )
    }
}

impl Visitor {
    fn arrival(&self) -> f64 {
        self.walks.last().map_or(0.0, |(start, way)| start + way.length() / self.speed)
    }

    /// Where they are, and their heading if they walk.
    fn walking(&self, now: f64) -> (Point, Option<f64>) {
        let (start, way) =
            self.walks.iter().rfind(|(start, _)| *start <= now).unwrap_or(&self.walks[0]);
        let metres = ((now - start) * self.speed).max(0.0);
        (
            way.point_at(metres).unwrap_or_default(),
            (metres < way.length()).then(|| (way.points[1] - way.points[0]).angle()),
        )
    }
}
