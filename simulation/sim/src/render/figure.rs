//! Models a person for the renderer: a body of ellipsoids, with a face that turns and an arm that
//! waves. It also renders the heads on which the simulated home trains its head model.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use peis_home::Floor;
use peis_navigation::{Point, Pose};
use peis_vision::{Answer, Example, HEAD_CROP, HeadPose, imageops};

use super::cameras::pinhole;
use super::decor::{Colour, any_colour, noise, shaded};
use super::{Decor, Paint, Shape, Stage};
use crate::random::{Random, Stream};
use crate::space::Disc;

/// A head's size, in metres.
const HEAD_RADIUS: f64 = 0.09;
const HEAD_HALF_HEIGHT: f64 = 0.115;
/// A seated person's height, as a share of their standing height.
const SITTING_SHARE: f64 = 0.72;

/// What stays the same about a person.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Looks {
    height: f64,
    skin: Colour,
    hair: Colour,
    shirt: Colour,
    trousers: Colour,
    /// How far down the forehead the hair comes, from the top at 1 to the eyes at 0.
    fringe: f64,
    /// Swings a second, when they nod or wave.
    pace: f64,
}

/// How a person holds themselves at one moment. Angles are radians.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Posture {
    /// Where the face looks, in the map; and how far up.
    pub(crate) gaze: f64,
    pub(crate) pitch: f64,
    /// The side of a raised arm, 1 for the left; and how far it leans outward.
    pub(crate) arm: Option<(f64, f64)>,
    pub(crate) is_seated: bool,
}

pub(crate) struct Figure {
    pub(crate) pose: Pose,
    pub(crate) looks: Looks,
    pub(crate) posture: Posture,
}

impl Looks {
    pub(crate) fn draw(random: &mut Random) -> Self {
        let (tone, hair) = (random.between(0.4..0.95) as f32, random.between(0.05..0.35) as f32);
        Self {
            height: random.between(1.58..1.88),
            skin: shaded([1.0, 0.78, 0.64], tone),
            hair: shaded([1.0, 0.75, 0.5], hair),
            shirt: any_colour(random, 0.1..0.95),
            trousers: any_colour(random, 0.05..0.4),
            fringe: random.between(0.42..0.7),
            pace: random.between(1.2..2.0),
        }
    }

    /// From -1 to 1, at this person's own pace.
    fn swing(&self, now: f64) -> f64 {
        (TAU * self.pace * now).sin()
    }

    /// Nobody stands quite still.
    pub(crate) fn sway(&self, now: f64) -> Point {
        Point::new(self.swing(now / 7.0), self.swing(now / 5.0)) * 0.01
    }

    /// The colour of the point of the head that lies `offset` beside its centre and `rise` above
    /// it.
    pub(super) fn head_colour(&self, posture: &Posture, offset: Point, rise: f64) -> Colour {
        let level = offset.rotated(-posture.gaze) * HEAD_RADIUS.recip();
        let upright = Point::new(level.x, rise / HEAD_HALF_HEIGHT).rotated(-posture.pitch);
        let (ahead, aside, up) = (upright.x, level.y, upright.y);
        let spot = |across: f64, high: f64, wide: f64, tall: f64| {
            ((aside.abs() - across) / wide).powi(2) + ((up - high) / tall).powi(2) < 1.0
        };
        // Hair, then eyes and brows, the mouth and the nose.
        let colour = match () {
            () if up > self.fringe || ahead < 0.05 && up > -0.55 => self.hair,
            () if ahead > 0.0 && (spot(0.38, 0.1, 0.17, 0.09) || spot(0.38, 0.28, 0.24, 0.045)) => {
                shaded(self.hair, 0.5)
            }
            () if ahead > 0.0 && spot(0.0, -0.5, 0.33, 0.075) => {
                shaded([1.0, 0.45, 0.45], 0.5 * self.skin[0])
            }
            () if ahead > 0.0 && spot(0.0, -0.22, 0.15, 0.06) => shaded(self.skin, 0.65),
            () => self.skin,
        };
        shaded(colour, 0.92 + 0.16 * noise((aside + ahead) * 4.0, up * 4.0, 2))
    }
}

impl Posture {
    /// The posture of someone who stands and looks one way, and perhaps waves, nods or shakes their
    /// head.
    pub(crate) fn acting(
        looks: &Looks,
        now: f64,
        gaze: f64,
        waving_side: Option<f64>,
        answer: Option<Answer>,
    ) -> Self {
        let swing = |meant, radians: f64| {
            if answer == Some(meant) {
                radians * looks.swing(now)
            } else {
                0.02 * looks.swing(now / 3.0)
            }
        };
        let arm = waving_side.map(|side| (side, 0.15 + 0.5 * looks.swing(0.8 * now)));
        Self {
            gaze: gaze + swing(Answer::No, 0.3),
            pitch: swing(Answer::Yes, 0.2),
            arm,
            is_seated: false,
        }
    }
}

impl Figure {
    pub(crate) fn things(&self) -> Vec<(Shape, Paint)> {
        let Self { pose, looks, posture } = self;
        let top = looks.height * if posture.is_seated { SITTING_SHARE } else { 1.0 };
        let ball = |aside: f64, below: f64, radius, half, colour| {
            (
                Shape::Ball(
                    Disc { centre: pose.to_world(Point::new(0.0, aside)), radius },
                    top - below,
                    half,
                ),
                Paint::Grained(colour),
            )
        };
        // The head turns about the neck, so it moves a little as it nods.
        let head = Disc {
            centre: pose.position() + Point::polar(0.02 - 0.05 * posture.pitch, posture.gaze),
            radius: HEAD_RADIUS,
        };
        let mut things = vec![
            (
                Shape::Ball(head, top - HEAD_HALF_HEIGHT + 0.03 * posture.pitch, HEAD_HALF_HEIGHT),
                Paint::Head(*looks, *posture),
            ),
            ball(0.0, 0.26, 0.05, 0.08, looks.skin),
            ball(0.0, 0.62, 0.17, 0.36, looks.shirt),
        ];
        for side in [1.0, -1.0] {
            things.push(ball(0.12 * side, 0.38, 0.1, 0.1, looks.shirt));
            things.push(ball(
                0.09 * side,
                top - (top - 0.8) / 2.0,
                0.1,
                (top - 0.6) / 2.0,
                looks.trousers,
            ));
            match posture.arm.filter(|(raised, _)| *raised == side) {
                None => things.push(ball(0.22 * side, 0.65, 0.045, 0.3, looks.shirt)),
                Some((_, lean)) => {
                    let (shoulder, elbow) = (Point::new(-0.18, 0.36), Point::new(-0.4, 0.25));
                    let upper = (0..4).map(|step| {
                        (shoulder + (elbow - shoulder) * (f64::from(step) / 4.0), looks.shirt)
                    });
                    let lower = (0..8).map(|step| {
                        (
                            elbow - Point::new(lean.sin(), lean.cos()) * (0.055 * f64::from(step)),
                            if step < 6 { looks.shirt } else { looks.skin },
                        )
                    });
                    things.extend(
                        upper
                            .chain(lower)
                            .map(|(at, colour)| ball(-side * at.x, at.y, 0.048, 0.048, colour)),
                    );
                }
            }
        }
        things
    }
}

/// Rendered heads of made-up people in made-up rooms, to train a model of their poses on.
pub fn head_examples(count: usize, seed: u64) -> Vec<Example> {
    const TURNS: [(HeadPose, Range<f64>); 3] = [
        (HeadPose::Front, 0.0..18.0),
        (HeadPose::Aside, 30.0..52.0),
        (HeadPose::Away, 65.0..180.0),
    ];
    let mut random = Random::new(seed, Stream::Cameras);
    let walls =
        Floor::new(&crate::room::room(Point::new(-1.0, -3.0), Point::new(6.0, 3.0), 0.1, |_| {
            false
        }));
    let example = |index: usize| {
        let (pose, turn) = TURNS[index % 3].clone();
        let looks = Looks::draw(&mut random);
        let decor = Decor::draw(&mut random);
        let distance = random.between(1.4..4.2);
        let azimuth = random.up_to(0.5);
        let is_seated = random.chance(0.4);
        let gaze = azimuth + PI + random.sign() * random.between(turn).to_radians();
        let posture = Posture { gaze, pitch: random.up_to(0.2), arm: None, is_seated };
        let figure =
            Figure { pose: Pose::at(Point::polar(distance, azimuth), gaze), looks, posture };
        let stage = Stage {
            walls: &walls,
            decor: &decor,
            things: figure.things(),
            light: random.between(0.8..1.1) as f32,
        };
        // Framed as loosely as a tracker frames it, and as coarse as its camera.
        let level = looks.height * if is_seated { SITTING_SHARE } else { 1.0 } - HEAD_HALF_HEIGHT
            + random.up_to(0.02);
        let focal = super::cameras::FOCAL;
        let pixels = super::cameras::FOCAL * HEAD_CROP * random.between(0.92..1.08) / distance;
        let eye = Pose::new(0.0, 0.0, azimuth + random.up_to(0.02) / distance);
        let horizon = pixels / 2.0 + focal * (level - 1.5) / distance;
        let picture = pinhole(&stage, (eye, 1.5), [pixels.round() as u32; 2], horizon, &mut random);
        Example {
            person: index.to_string(),
            pose: pose.name().into(),
            picture: imageops::resize(&picture, 32, 32, imageops::Triangle),
        }
    };
    (0..count).map(example).collect()
}
