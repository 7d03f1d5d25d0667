//! Simulates the person whom the home serves. Depending on the story they come in, sit down, change
//! seats, wave or sleep. This also gives what the cameras see of them.

use std::ops::Range;

use peis_home::Floor;
use peis_home::world::World;
use peis_messages::Blob;
use peis_navigation::{Point, Pose};
use peis_vision::Answer;

use super::story::{BED, SOFA, Story};
use crate::Settings;
use crate::people::{Person, Traffic, WALKING_SPEED};
use crate::random::Random;
use crate::render::{Figure, Looks, Posture};

/// Seconds for which the guest stands at the entrance.
const ARRIVAL: f64 = 1.5;
/// The same for a guest who is to wave, so that the camera can first learn the empty room.
const LATE_ARRIVAL: f64 = 12.0;
/// A seat within so many radians of the stereo camera's axis is in its view.
const IN_VIEW: f64 = 0.45;
/// Seconds from the start of a question in which the guest nods.
const NODDING: Range<f64> = 2.5..5.0;
/// Seconds from the handing over of the drink until a restless guest gets up.
const RESTLESS_AFTER: Range<f64> = 8.0..18.0;
/// Metres within which the table has joined a person, or can wake one.
pub(super) const JOINED: f64 = 1.5;
const EARSHOT: f64 = 2.2;
/// The chance that one call wakes a sleeper.
const WAKING_CHANCE: f64 = 0.8;
/// Metres from the floor to the top of the head.
const STANDING: f64 = 1.7;
const SITTING: f64 = 1.2;
/// The ceiling camera's noise in metres, and the share of frames that miss a person.
const BLOB_NOISE: f64 = 0.05;
const MISSED: f64 = 0.05;

#[derive(Debug, Clone)]
pub(crate) struct Guest {
    pub(crate) name: String,
    pub(crate) person: Person,
    pub(crate) is_asleep: bool,
    story: Story,
    /// Seconds since they last heard the table speak.
    asked: Option<f64>,
    heading: f64,
    /// The seats still to take, each with the seconds to wait before getting up for it.
    first: Option<(Point, f64)>,
    second: Option<(Point, f64)>,
}

impl Guest {
    pub(super) fn draw(
        story: Story,
        world: &World,
        settings: &Settings,
        random: &mut Random,
    ) -> Option<Self> {
        let names = Vec::from_iter(world.guests.keys().cloned());
        let name = settings.guest.as_ref().or(random.pick(&names))?.clone();
        if !matches!(story, Story::Drink | Story::Wave) {
            return Self::resident(name, story, world, random);
        }
        // A guest who is to wave sits where the camera can see them.
        let camera = world.stereo_camera.filter(|_| story == Story::Wave);
        let is_in_view =
            |seat: &Point| camera.is_none_or(|it| it.to_local(*seat).angle().abs() < IN_VIEW);
        let seats = Vec::from_iter(world.seats.values().copied().filter(is_in_view));
        let arrival = if story == Story::Wave { LATE_ARRIVAL } else { ARRIVAL };
        let chosen = settings.seat.as_ref().and_then(|seat| world.seats.get(seat));
        let seat = *chosen.or(random.pick(&seats))?;
        let others = Vec::from_iter(seats.iter().copied().filter(|&other| other != seat));
        let second = random.pick(&others).filter(|_| random.chance(settings.guest_moves));
        let second = second.map(|&seat| (seat, random.between(RESTLESS_AFTER)));
        let speed = random.between(WALKING_SPEED);
        let person = Person::new(world.entrance.unwrap_or(seat), speed, seats.into());
        Some(Self {
            name,
            person,
            is_asleep: false,
            story,
            asked: None,
            heading: 0.0,
            first: world.entrance.map(|_| (seat, arrival)),
            second,
        })
    }

    /// Someone who is at home from the start: asleep in bed, or on the sofa.
    fn resident(name: String, story: Story, world: &World, random: &mut Random) -> Option<Self> {
        let bed = *world.seats.get(BED).filter(|_| story != Story::Vacuum)?;
        let is_asleep = story == Story::WakeUp;
        let start = if is_asleep { bed } else { *world.seats.get(SOFA)? };
        let person = Person::new(start, random.between(WALKING_SPEED), [bed].into());
        let second = (!is_asleep).then(|| (bed, random.between(RESTLESS_AFTER)));
        Some(Self {
            name,
            person,
            is_asleep,
            story,
            asked: None,
            heading: 0.0,
            first: None,
            second,
        })
    }

    /// The table speaks at `voice`, which may wake them or ask them a question.
    pub(crate) fn hear(&mut self, voice: Point, floor: &Floor, random: &mut Random) {
        let is_heard = voice.distance(self.person.at) <= EARSHOT
            && !floor.is_walled_off(self.person.at, voice);
        self.asked = is_heard.then_some(0.0).or(self.asked);
        self.is_asleep &= !(is_heard && random.chance(WAKING_CHANCE));
    }

    /// Every seat that the guest means to take.
    pub(crate) fn seats(&self) -> impl Iterator<Item = Point> + use<> {
        let first = self.first.map_or(self.person.at, |(seat, _)| seat);
        [first].into_iter().chain(self.second.map(|(seat, _)| seat))
    }

    /// Lets `seconds` pass, in which they wait or walk to their next seat.
    pub(crate) fn live(
        &mut self,
        seconds: f64,
        served: bool,
        traffic: &Traffic,
        random: &mut Random,
    ) {
        let is_joined = traffic.table.pose.position().distance(self.person.at) < JOINED;
        let is_restless = if self.story == Story::Bedside { is_joined } else { served };
        let next =
            if is_restless && self.first.is_none() { &mut self.second } else { &mut self.first };
        next.iter_mut().for_each(|(_, wait)| *wait -= seconds);
        if let Some((seat, _)) = next.take_if(|(_, wait)| *wait <= 0.0) {
            self.person.go_to(seat, traffic);
        }
        let before = self.person.at;
        self.person.walk(seconds, traffic, random);
        self.asked.iter_mut().for_each(|since| *since += seconds);
        if self.person.at != before {
            self.heading = (self.person.at - before).angle();
        }
    }

    /// How they look to a camera. Once seated they face the stereo camera, if there is one.
    pub(crate) fn figure(&self, looks: Looks, camera: Option<Point>, now: f64) -> Figure {
        let (at, is_seated) = (self.person.at, self.first.is_none() && self.person.has_arrived());
        let facing = camera.filter(|_| is_seated).map_or(self.heading, |it| (it - at).angle());
        let is_waving =
            is_seated && self.story == Story::Wave && self.asked.is_none() && now % 8.0 < 5.0;
        let answer = self.asked.filter(|since| NODDING.contains(since)).map(|_| Answer::Yes);
        let posture = Posture {
            is_seated,
            ..Posture::acting(&looks, now, facing, is_waving.then_some(1.0), answer)
        };
        Figure { pose: Pose::at(at + looks.sway(now), facing), looks, posture }
    }

    /// What the ceiling camera reports of them in one frame.
    pub(crate) fn blob(&self, random: &mut Random) -> Option<Blob> {
        let is_seated = self.first.is_none() && self.person.has_arrived();
        let height = if is_seated { SITTING } else { STANDING } + random.noise(BLOB_NOISE);
        let at = self.person.at + Point::new(random.noise(BLOB_NOISE), random.noise(BLOB_NOISE));
        (!random.chance(MISSED) && !self.is_asleep).then_some(Blob::new(at, height))
    }
}
