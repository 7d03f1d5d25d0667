//! Follows one person from picture to picture.
//!
//! A Kalman filter predicts where they will be, and the colours of their clothes tell them from
//! others after they were hidden. The track also smooths what each picture says of their attention
//! and gestures.

use image::{Rgb, RgbImage};
use peis_fuzzy::Rules;
use peis_navigation::Point;

use super::calibration::Lens;
use super::detection::{Body, Colours};
use super::gestures::{Arms, HeadMotion};
use super::observed::{HEAD_CROP, HeadPose, Observed};
use crate::HeadModel;
use crate::pictures::sample;

/// The standard deviation of a detected position, in metres.
const NOISE: f64 = 0.08;
/// That of a walker's acceleration, in metres a second squared.
const ACCELERATION_NOISE: f64 = 1.5;
/// Metres by which a body may miss its track.
const GATE: f64 = 0.6;
/// Metres by which that grows for each second unseen.
const GATE_GROWTH: f64 = 0.7;
/// Sightings that make a track a person.
const SIGHTINGS_TO_CONFIRM: u32 = 4;
/// Seconds for which an unseen person is still reported.
const REPORTED_FOR: f64 = 1.5;
/// Seconds for which they keep their id if they turn up again.
const REMEMBERED_FOR: f64 = 8.0;
/// Seconds for which an unseen track is kept that is not yet confirmed.
const UNCONFIRMED_FOR: f64 = 0.25;
/// Seconds over which attention and demand are smoothed.
const SMOOTHING: f64 = 0.5;
/// Metres a second below which a person is still.
const STILL_SPEED: f64 = 0.3;
/// A head whose top is below so many metres may be that of someone seated.
const SITTING_HEIGHT: f64 = 1.42;
/// Seconds for which they must be low and still to count as seated.
const SETTLING_TIME: f64 = 0.8;
/// The demand from which a person is waving.
const WAVING_DEMAND: f64 = 0.75;
/// Metres within which two people may both be credited with the same arm.
const SHARING_DISTANCE: f64 = 1.1;
/// The demand that one raised arm makes.
const ONE_ARM_DEMAND: f64 = 0.3;

pub(super) struct Track {
    pub(super) id: Option<u64>,
    at: Point,
    velocity: Point,
    /// Of position, of position with velocity, and of velocity; the same along both axes.
    covariance: [f64; 3],
    now: f64,
    seen_at: f64,
    sightings: u32,
    clothes: Colours,
    top: f64,
    /// When they last moved or stood upright.
    active_at: f64,
    attention: f64,
    demand: f64,
    arms: Arms,
    head_motion: HeadMotion,
}

fn infer(rules: &Rules, inputs: [(&str, f64); 3], output: &str) -> f64 {
    rules.evaluate(&inputs).ok().and_then(|it| it.get(output)).unwrap_or(0.0).clamp(0.0, 1.0)
}

impl Track {
    pub(super) fn new(body: &Body, now: f64) -> Self {
        Self {
            id: None,
            at: body.at,
            velocity: Point::default(),
            covariance: [NOISE * NOISE, 0.0, 1.0],
            now,
            seen_at: now,
            sightings: 1,
            clothes: body.clothes,
            top: body.top,
            active_at: now,
            attention: 0.0,
            demand: 0.0,
            arms: Arms::default(),
            head_motion: HeadMotion::default(),
        }
    }

    pub(super) fn predict(&mut self, now: f64) {
        let seconds = (now - self.now).clamp(0.0, 1.0);
        let [position, both, velocity] = self.covariance;
        // Someone long unseen may as well have stopped.
        let kept = if now - self.seen_at > 0.6 { (-2.0 * seconds).exp() } else { 1.0 };
        (self.at, self.velocity, self.now) =
            (self.at + self.velocity * seconds, self.velocity * kept, now);
        self.covariance = [
            position + seconds * (2.0 * both + seconds * velocity),
            both + seconds * velocity,
            velocity + (ACCELERATION_NOISE * seconds).powi(2),
        ];
    }

    /// 0 for a body that is just where expected in just these clothes, and 1 for one that is not this person.
    pub(super) fn cost(&self, body: &Body) -> f64 {
        let miss =
            self.at.distance(body.at) / (GATE + GATE_GROWTH * (self.now - self.seen_at).min(3.0));
        // The Bhattacharyya coefficient of the two histograms.
        let likeness: f32 =
            self.clothes.iter().zip(&body.clothes).map(|(a, b)| (a * b).sqrt()).sum();
        let unlikeness =
            if body.clothes.iter().any(|it| *it > 0.0) { 1.0 - f64::from(likeness) } else { 0.5 };
        let unconfirmed_penalty = if self.id.is_none() { 0.25 } else { 0.0 };
        // Clothes decide more, the longer the place has been a guess.
        0.6 * miss * miss
            + unlikeness * (0.6 + (self.now - self.seen_at).min(0.8))
            + unconfirmed_penalty
    }

    pub(super) fn overlaps(&self, body: &Body) -> bool {
        self.seen_at == self.now && self.at.distance(body.at) < GATE
    }

    /// Updates the track with the body that was matched to it.
    pub(super) fn update(
        &mut self,
        body: &Body,
        picture: &RgbImage,
        lens: &Lens,
        model: Option<&HeadModel>,
        rules: &[Rules; 2],
    ) {
        let ([position, both, velocity], miss) = (self.covariance, body.at - self.at);
        let [position_gain, velocity_gain] =
            [position, both].map(|it| it / (position + NOISE * NOISE));
        (self.at, self.velocity) =
            (self.at + miss * position_gain, self.velocity + miss * velocity_gain);
        self.covariance = [
            position * (1.0 - position_gain),
            both * (1.0 - position_gain),
            velocity - velocity_gain * both,
        ];
        let share = 1.0 - ((self.seen_at - self.now) / SMOOTHING).exp();
        (self.seen_at, self.sightings) = (self.now, self.sightings.saturating_add(1));
        let learning = (1.0 / self.sightings as f32).max(0.03);
        self.clothes
            .iter_mut()
            .zip(body.clothes)
            .for_each(|(kept, seen)| *kept += learning * (seen - *kept));
        self.top += 0.4 * (body.top - self.top);
        let is_still = self.velocity.length() < STILL_SPEED;
        if !is_still || self.top > SITTING_HEIGHT {
            self.active_at = self.now;
        }

        let (head, level) = body.head;
        let centre = lens.project(head, level);
        let side = lens
            .project(head, level + HEAD_CROP / 2.0)
            .distance(lens.project(head, level - HEAD_CROP / 2.0));
        let facing = match model.map(|it| it.classify(&crop(picture, centre, side))) {
            Some(pose) if pose == HeadPose::Front.name() || pose == "straight" => 1.0,
            Some(pose) if pose == HeadPose::Aside.name() => 0.5,
            _ => 0.0,
        };
        self.attention += share * (facing - self.attention);
        self.arms.watch(body, self.now);
        let arms = [
            ("raised", self.arms.raised(self.now)),
            ("extended", body.extended),
            ("swept", self.arms.swept()),
        ];
        self.demand +=
            share * (if is_still { infer(&rules[1], arms, "demand") } else { 0.0 } - self.demand);
        self.head_motion.watch(picture, centre, side, self.now, is_still);
    }

    pub(super) fn is_confirmed(&self) -> bool {
        self.sightings >= SIGHTINGS_TO_CONFIRM
    }

    pub(super) fn is_alive(&self) -> bool {
        self.now - self.seen_at
            <= if self.is_confirmed() { REMEMBERED_FOR } else { UNCONFIRMED_FOR }
    }

    /// An arm between two people is taken for that of the one who clearly looks at the camera more.
    fn own_demand(&self, everyone: &[Track]) -> f64 {
        let is_owner = |other: &Track| {
            other.at.distance(self.at) < SHARING_DISTANCE
                && other.demand > ONE_ARM_DEMAND
                && other.attention > self.attention + 0.2
        };
        if everyone.iter().any(is_owner) { 0.0 } else { self.demand }
    }

    pub(super) fn observed(
        &self,
        everyone: &[Track],
        lens: &Lens,
        rules: &Rules,
    ) -> Option<Observed> {
        let id = self.id.filter(|_| self.now - self.seen_at <= REPORTED_FOR)?;
        let local = lens.pose.to_local(self.at);
        let inputs = [
            ("attention", self.attention),
            ("distance", local.length()),
            ("angle", local.angle().to_degrees().abs()),
        ];
        let [x, y, height, attention, interest, demand] = [
            self.at.x,
            self.at.y,
            self.top,
            self.attention,
            infer(rules, inputs, "interest"),
            self.own_demand(everyone),
        ]
        .map(|it| (it * 100.0).round() / 100.0);
        let seated = self.seen_at - self.active_at >= SETTLING_TIME;
        let answer = self.head_motion.answer(self.now);
        Some(Observed {
            id,
            x,
            y,
            height,
            seated,
            attention,
            interest,
            demand,
            waving: demand >= WAVING_DEMAND,
            answer,
        })
    }
}

fn crop(picture: &RgbImage, centre: Point, side: f64) -> RgbImage {
    const PIXELS: u32 = 32;
    let offset = |pixel: u32| side * ((f64::from(pixel) + 0.5) / f64::from(PIXELS) - 0.5);
    RgbImage::from_fn(PIXELS, PIXELS, |x, y| {
        Rgb(sample(picture, centre + Point::new(offset(x), offset(y))).map(|it| (it * 255.0) as u8))
    })
}
