//! Moves everything in a scene through time, and notes when a robot touches something.

mod sensing;

use peis_home::hardware::{ENOUGH_LIGHT, PERSON_RADIUS};
use peis_messages::{Actuator, FridgeMotors, Velocity};
use peis_navigation::{Point, Pose};

use crate::carrying::Lifted;
use crate::household::{FridgeBody, House, RoundRobot};
use crate::people::Traffic;
use crate::random::{Random, Stream};
use crate::sonar::Sonars;
use crate::space::{Disc, Square, Surroundings};
use crate::tags::Ceiling;
use crate::wheels::Wheels;
use crate::{Scene, Truth};

/// Metres by which the table may overlap what it hits before its wheels spin. The overlap shows in
/// a trace, so that another program can see the contact.
const MAX_OVERLAP: f64 = 0.02;
/// Seconds for which a push counts as planned after the table last said so: the time to brake.
const PUSH_LINGERS: f64 = 0.5;

/// One of the machines. None of them sees or touches itself.
#[derive(Clone, Copy, PartialEq)]
enum Machine {
    Table,
    Greeter,
    Vacuum,
    Fridge,
}

pub(crate) struct Physics {
    scene: Scene,
    pub(crate) wheels: Wheels,
    sonars: Sonars,
    ceiling: Ceiling,
    people_random: Random,
    device_random: Random,
    house_random: Random,
    camera_random: Random,
    table: Square,
    /// When the table last said that it was pushing.
    pub(crate) push_announced_at: f64,
    /// Metres that the table has driven.
    driven: f64,
    lifted: Option<Lifted>,
    was_carried: bool,
    contact: Option<String>,
}

impl Physics {
    pub(crate) fn new(scene: Scene) -> Self {
        let Scene { seed, body, ref settings, .. } = scene;
        Self {
            wheels: Wheels::new(body, settings, seed),
            sonars: Sonars::new(body, settings, seed).in_turn(scene.sonars_in_turn),
            ceiling: Ceiling::new(&scene.floor, &scene.covered, settings, seed),
            people_random: Random::new(seed, Stream::People),
            device_random: Random::new(seed, Stream::Devices),
            table: Square { pose: scene.start, half: body.half() },
            house_random: Random::new(seed, Stream::House),
            camera_random: Random::new(seed, Stream::Cameras),
            push_announced_at: f64::NEG_INFINITY,
            driven: 0.0,
            lifted: None,
            was_carried: false,
            contact: None,
            scene,
        }
    }

    pub(crate) fn command_greeter(&mut self, sent_at: f64, velocity: Velocity) {
        if let Some(greeter) = self.scene.greeter.as_mut().filter(|_| velocity.is_finite()) {
            greeter.command = (velocity, sent_at);
        }
    }

    pub(crate) fn command_vacuum(&mut self, sent_at: f64, velocity: Velocity) {
        if let Some(vacuum) = self.scene.vacuum.as_mut().filter(|_| velocity.is_finite()) {
            vacuum.command = (velocity, sent_at);
        }
    }

    pub(crate) fn command_house(&mut self, actuators: Vec<Actuator>) {
        let Scene { house: Some(house), guest, floor, .. } = &mut self.scene else { return };
        let is_new_call = |actuator: &Actuator| {
            matches!(actuator, Actuator::Voice { .. }) && !house.actuators.contains(actuator)
        };
        if let Some(guest) = guest.as_mut().filter(|_| actuators.iter().any(is_new_call)) {
            guest.hear(self.table.pose.position(), floor, &mut self.house_random);
        }
        house.actuators = actuators;
    }

    pub(crate) fn command_fridge(&mut self, sent_at: f64, motors: FridgeMotors) {
        if let Some(fridge) = &mut self.scene.fridge {
            fridge.command = Some((motors, sent_at));
        }
    }

    /// Moves everything from `now` on by `seconds`.
    pub(crate) fn advance(&mut self, now: f64, seconds: f64) {
        let (distance, turn) = self.wheels.roll(now, seconds);
        if self.lifted.is_none() && (distance != 0.0 || turn != 0.0) {
            self.drive(distance, turn, now, seconds);
        }
        self.carry(now, seconds);
        if let Some((_, gap)) = self.scene.sudden_obstacle.take_if(|it| self.driven >= it.0) {
            let ahead = Point::new(self.table.half + gap + PERSON_RADIUS, 0.0);
            let centre = self.table.pose.to_world(ahead);
            self.scene.clutter.push(Disc { centre, radius: PERSON_RADIUS });
        }
        if let Some(mut greeter) = self.scene.greeter.take() {
            if greeter.drive(now, seconds, &around(&self.scene, self.table, Machine::Greeter)) {
                self.note_contact("the greeter", "something", now);
            }
            self.scene.greeter = Some(greeter);
        }
        if let Some(mut vacuum) = self.scene.vacuum.take() {
            if vacuum.drive(now, seconds, &around(&self.scene, self.table, Machine::Vacuum)) {
                self.note_contact("the vacuum cleaner", "something", now);
            }
            self.scene.vacuum = Some(vacuum);
        }
        self.scene.house.iter_mut().for_each(|house| house.work(seconds));
        if self.scene.fridge.as_mut().is_some_and(|it| it.work(now, seconds, self.table)) {
            self.note_contact("the fridge's door", "the table", now);
        }

        let clutter = &Vec::from_iter(things(&self.scene, Machine::Greeter));
        let Scene { floor, walkers, guest, greeter, fridge, .. } = &mut self.scene;
        let greeter = greeter.as_ref().map(RoundRobot::disc);
        let traffic = Traffic { floor, clutter, table: self.table, greeter };
        for walker in walkers.iter_mut().filter(|walker| self.driven >= walker.cue) {
            walker.person.walk(seconds, &traffic, &mut self.people_random);
        }
        // The guest waits outside until the home has been switched on.
        if let Some(guest) = guest.as_mut().filter(|_| self.wheels.has_been_commanded()) {
            let served = fridge.as_ref().is_some_and(|fridge| fridge.served.is_some());
            guest.live(seconds, served, &traffic, &mut self.people_random);
        }
    }

    pub(crate) fn truth(&self, now: f64) -> Truth {
        let round = |value: f64| (value * 1e6).round() / 1e6;
        let disc = |disc: &Disc| [disc.centre.x, disc.centre.y, disc.radius].map(round);
        let (Pose { x, y, theta }, fridge) = (self.table.pose, self.scene.fridge.as_ref());
        Truth {
            t: round(now),
            pose: Pose::new(round(x), round(y), round(theta)),
            discs: around(&self.scene, self.table, Machine::Table).discs.iter().map(disc).collect(),
            contact: self.contact.clone(),
            lifted: self.lifted.is_some(),
            carried: self.was_carried && self.lifted.is_none(),
            door: fridge.map(|fridge| round(fridge.door)),
            drink: fridge.and_then(|fridge| fridge.served.clone()),
            rooms: (self.scene.house.iter())
                .filter(|house| {
                    !house.actuators.is_empty() || self.scene.settings.daylight < ENOUGH_LIGHT
                })
                .flat_map(House::rooms)
                .collect(),
            asleep: self.scene.guest.as_ref().is_some_and(|it| it.is_asleep),
        }
    }

    /// Picks the table up when that is due, and carries it on.
    fn carry(&mut self, now: f64, seconds: f64) {
        if let Some(carrying) = self.scene.carrying.take_if(|it| it.is_due(self.driven, now)) {
            let (from, to) = (self.table.pose, carrying.landing);
            self.was_carried = true;
            match carrying.speed {
                None => self.table.pose = to,
                Some(speed) => {
                    let ways = self
                        .scene
                        .floor
                        .ways_from(from.position(), |_, room| room >= self.table.half);
                    let between = ways.to(to.position(), self.table.half).unwrap_or_default();
                    let way = [vec![from.position()], between, vec![to.position()]].concat();
                    self.lifted = Some(Lifted::new(way.into(), from, to, speed));
                }
            }
        }
        match self.lifted.as_mut().and_then(|lifted| lifted.advance(seconds)) {
            Some(pose) => self.table.pose = pose,
            None => self.lifted = None,
        }
    }

    /// Moves the table. It makes a contact only if its own motion deepens an overlap, so being
    /// walked into is not its fault.
    fn drive(&mut self, distance: f64, turn: f64, now: f64, seconds: f64) {
        let moved = Square { pose: self.table.pose.advanced(distance, turn), ..self.table };
        if now - self.push_announced_at < PUSH_LINGERS {
            self.push_parcels(moved, seconds);
        }
        let around = around(&self.scene, self.table, Machine::Table);
        let after = around.gaps(moved);
        if after.iter().any(|(gap, _)| *gap < 0.0) {
            for ((before, _), (gap, what)) in around.gaps(self.table).into_iter().zip(after) {
                if gap < before.min(0.0) {
                    self.note_contact("the table", what, now);
                    if gap < -MAX_OVERLAP {
                        return;
                    }
                }
            }
        }
        self.table = moved;
        self.driven += distance.abs();
    }

    /// A parcel that cannot give way stays, and is then touched like anything else.
    fn push_parcels(&mut self, moved: Square, seconds: f64) {
        let touched = self
            .scene
            .parcels()
            .enumerate()
            .filter(|(_, parcel)| moved.gap_to(parcel.disc.centre) < parcel.disc.radius);
        let pushed = touched.filter_map(|(index, parcel)| {
            let disc = parcel.pushed(self.table, moved, seconds)?;
            let mut others = around(&self.scene, self.table, Machine::Table);
            others.discs.retain(|it| *it != parcel.disc);
            (others.clearance(disc.centre) >= disc.radius).then_some((index, disc))
        });
        for (index, disc) in Vec::from_iter(pushed) {
            self.scene.house.iter_mut().for_each(|house| house.parcels[index].disc = disc);
        }
    }

    fn note_contact(&mut self, who: &str, what: &str, now: f64) {
        self.contact.get_or_insert_with(|| format!("{who} touched {what} at {now:.1} s"));
    }
}

/// The discs that are not people, as one machine meets them.
fn things(scene: &Scene, machine: Machine) -> impl Iterator<Item = Disc> {
    let robots = [(&scene.vacuum, Machine::Vacuum), (&scene.greeter, Machine::Greeter)];
    let robots = robots.into_iter().filter(move |it| it.1 != machine).flat_map(|it| it.0);
    scene
        .clutter
        .iter()
        .copied()
        .chain(scene.parcels().map(|it| it.disc))
        .chain(robots.map(RoundRobot::disc))
}

/// What one machine can see or touch.
fn around(scene: &Scene, table: Square, machine: Machine) -> Surroundings<'_> {
    let guest = scene.guest.iter().map(|guest| &guest.person);
    let people = guest.chain(scene.walkers.iter().map(|walker| &walker.person));
    let fridge = scene.fridge.iter().filter(|_| machine != Machine::Fridge);
    let sides = (machine != Machine::Table).then(|| table.sides()).into_iter().flatten();
    Surroundings {
        floor: &scene.floor,
        discs: people.map(|person| person.disc()).chain(things(scene, machine)).collect(),
        panels: fridge
            .flat_map(FridgeBody::leaves)
            .chain(scene.house.iter().flat_map(House::leaves))
            .chain(sides)
            .collect(),
    }
}
