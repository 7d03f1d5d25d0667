//! A scene in motion.

use peis_home::hardware::{Blob, FridgeMotors, FridgeSensors, GreeterSensors, TagSighting};
use peis_navigation::{Cell, Pose};
use peis_table::messages::{Sonar, Velocity};

use crate::dice::{Dice, Stream};
use crate::household::{FridgeBody, GreeterBody};
use crate::people::Traffic;
use crate::sonar::Sonars;
use crate::space::{Disc, Square, Surroundings};
use crate::tags::Ceiling;
use crate::wheels::Wheels;
use crate::{Scene, Truth};

/// Metres by which the table dents what it hits before its wheels spin. The dent shows in a trace.
const DENT: f64 = 0.02;
/// The share of the ceiling camera's frames that show someone who is not there.
const FALSE_BLOBS: f64 = 0.02;

/// One of the machines. None of them sees or touches itself.
#[derive(Clone, Copy, PartialEq)]
enum Machine {
    Table,
    Greeter,
    Fridge,
}

pub(crate) struct Physics {
    scene: Scene,
    pub(crate) wheels: Wheels,
    sonars: Sonars,
    ceiling: Ceiling,
    people_dice: Dice,
    device_dice: Dice,
    table: Square,
    /// Metres that the table has driven.
    driven: f64,
    was_carried: bool,
    contact: Option<String>,
}

impl Physics {
    pub(crate) fn new(scene: Scene) -> Self {
        let Scene { seed, body, ref settings, .. } = scene;
        Self {
            wheels: Wheels::new(body, settings, seed),
            sonars: Sonars::new(body, settings, seed),
            ceiling: Ceiling::new(&scene.floor, &scene.covered, settings, seed),
            people_dice: Dice::new(seed, Stream::People),
            device_dice: Dice::new(seed, Stream::Devices),
            table: Square { pose: scene.start, half: body.half() },
            driven: 0.0,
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

    pub(crate) fn command_fridge(&mut self, sent_at: f64, motors: FridgeMotors) {
        if let Some(fridge) = &mut self.scene.fridge {
            fridge.command = Some((motors, sent_at));
        }
    }

    /// Moves everything from `now` on by `seconds`.
    pub(crate) fn advance(&mut self, now: f64, seconds: f64) {
        let (distance, turn) = self.wheels.roll(now, seconds);
        if distance != 0.0 || turn != 0.0 {
            self.drive(distance, turn, now);
        }
        if let Some((_, pose)) = self.scene.kidnap.take_if(|(after, _)| self.driven >= *after) {
            (self.table.pose, self.was_carried) = (pose, true);
        }
        if let Some(mut greeter) = self.scene.greeter.take() {
            if greeter.drive(now, seconds, &around(&self.scene, self.table, Machine::Greeter)) {
                self.note_contact("the greeter", "something", now);
            }
            self.scene.greeter = Some(greeter);
        }
        if self.scene.fridge.as_mut().is_some_and(|it| it.work(now, seconds, self.table)) {
            self.note_contact("the fridge's door", "the table", now);
        }

        let Scene { floor, clutter, walkers, guest, greeter, fridge, .. } = &mut self.scene;
        let greeter = greeter.as_ref().map(GreeterBody::disc);
        let traffic = Traffic { floor, clutter, table: self.table, greeter };
        for walker in walkers.iter_mut().filter(|walker| self.driven >= walker.cue) {
            walker.person.walk(seconds, &traffic, &mut self.people_dice);
        }
        // The guest waits outside until the home has been switched on.
        if let Some(guest) = guest.as_mut().filter(|_| self.wheels.has_been_commanded()) {
            let served = fridge.as_ref().is_some_and(|fridge| fridge.served.is_some());
            guest.live(seconds, served, &traffic, &mut self.people_dice);
        }
    }

    pub(crate) fn fire_sonars(&mut self) -> Sonar {
        self.sonars.fire(self.table.pose, &around(&self.scene, self.table, Machine::Table))
    }

    pub(crate) fn look_for_tags(&mut self, now: f64) -> Option<TagSighting> {
        self.ceiling.look(self.table.pose, now)
    }

    /// One frame of the ceiling camera. Only a home with a guest has one.
    pub(crate) fn film(&mut self) -> Option<Vec<Blob>> {
        let (dice, frame) = (&mut self.device_dice, self.scene.floor.frame());
        let guest = self.scene.guest.as_ref()?.blob(dice);
        let ghost = dice.chance(FALSE_BLOBS).then(|| {
            let [column, row] = [frame.width(), frame.height()].map(|it| dice.index(it));
            Blob { at: frame.centre(Cell::new(column, row)), height: dice.between(1.0..2.0) }
        });
        Some(guest.into_iter().chain(ghost).collect())
    }

    pub(crate) fn sense_for_greeter(&mut self) -> Option<GreeterSensors> {
        let (greeter, guest) = (self.scene.greeter.as_ref()?, self.scene.guest.as_ref());
        let around = around(&self.scene, self.table, Machine::Greeter);
        Some(greeter.sense(&around, guest, &mut self.device_dice))
    }

    pub(crate) fn sense_for_fridge(&mut self) -> Option<FridgeSensors> {
        let around = around(&self.scene, self.table, Machine::Fridge);
        Some(self.scene.fridge.as_ref()?.sense(&around, &mut self.device_dice))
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
            carried: self.was_carried,
            door: fridge.map(|fridge| round(fridge.door)),
            drink: fridge.and_then(|fridge| fridge.served.clone()),
        }
    }

    /// A contact is an overlap that the table's own motion deepens.
    fn drive(&mut self, distance: f64, turn: f64, now: f64) {
        let moved = Square { pose: self.table.pose.advanced(distance, turn), ..self.table };
        let around = around(&self.scene, self.table, Machine::Table);
        let after = around.gaps(moved);
        if after.iter().any(|(gap, _)| *gap < 0.0) {
            for ((before, _), (gap, what)) in around.gaps(self.table).into_iter().zip(after) {
                if gap < before.min(0.0) {
                    self.note_contact("the table", what, now);
                    if gap < -DENT {
                        return;
                    }
                }
            }
        }
        self.table = moved;
        self.driven += distance.abs();
    }

    fn note_contact(&mut self, who: &str, what: &str, now: f64) {
        self.contact.get_or_insert_with(|| format!("{who} touched {what} at {now:.1} s"));
    }
}

fn around(scene: &Scene, table: Square, machine: Machine) -> Surroundings<'_> {
    let guest = scene.guest.iter().map(|guest| &guest.person);
    let people = guest.chain(scene.walkers.iter().map(|walker| &walker.person));
    let greeter = scene.greeter.iter().filter(|_| machine != Machine::Greeter);
    let things = scene.clutter.iter().copied().chain(greeter.map(GreeterBody::disc));
    let fridge = scene.fridge.iter().filter(|_| machine != Machine::Fridge);
    let sides = (machine != Machine::Table).then(|| table.sides()).into_iter().flatten();
    Surroundings {
        floor: &scene.floor,
        discs: people.map(|person| person.disc()).chain(things).collect(),
        panels: fridge.flat_map(FridgeBody::leaves).chain(sides).collect(),
    }
}
