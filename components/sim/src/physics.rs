//! A scene in motion.

use peis_home::hardware::{
    Actuator, Blob, ENOUGH_LIGHT, FridgeMotors, FridgeSensors, GreeterSensors, HouseSensors,
    Markers, TagSighting, VacuumSensors,
};
use peis_laser::LaserScan;
use peis_navigation::{Cell, Point, Pose};
use peis_perception::Image;
use peis_table::messages::{Sonar, Velocity};
use peis_vision::Calibration;

use crate::dice::{Dice, Stream};
use crate::household::{FridgeBody, GreeterBody, House};
use crate::people::Traffic;
use crate::render::omni_picture;
use crate::sonar::Sonars;
use crate::space::{Disc, Square, Surroundings};
use crate::tags::Ceiling;
use crate::wheels::Wheels;
use crate::{Scene, Truth};

/// Metres by which the table dents what it hits before its wheels spin. The dent shows in a trace.
const DENT: f64 = 0.02;
/// The share of the ceiling camera's frames that show someone who is not there.
const FALSE_BLOBS: f64 = 0.02;
/// A marker's noise in metres and radians, and the share of frames that miss it.
const MARKER_NOISE: (f64, f64) = (0.03, 1.2f64.to_radians());
const MISSED_MARKERS: f64 = 0.05;
/// The table's laser: beams over the front half, and its range and noise in metres.
const LASER: (u32, f64, f64) = (181, 8.0, 0.01);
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
    people_dice: Dice,
    device_dice: Dice,
    house_dice: Dice,
    camera_dice: Dice,
    table: Square,
    /// When the table last said that it was pushing.
    pub(crate) push_announced_at: f64,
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
            house_dice: Dice::new(seed, Stream::House),
            camera_dice: Dice::new(seed, Stream::Cameras),
            push_announced_at: f64::NEG_INFINITY,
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

    pub(crate) fn command_vacuum(&mut self, sent_at: f64, velocity: Velocity) {
        if let Some(vacuum) = self.scene.vacuum.as_mut().filter(|_| velocity.is_finite()) {
            vacuum.command = (velocity, sent_at);
        }
    }

    pub(crate) fn command_house(&mut self, actuators: Vec<Actuator>) {
        let Scene { house: Some(house), guest, floor, .. } = &mut self.scene else { return };
        let is_new_call =
            |it: &Actuator| matches!(it, Actuator::Voice { .. }) && !house.actuators.contains(it);
        if let Some(guest) = guest.as_mut().filter(|_| actuators.iter().any(is_new_call)) {
            guest.hear(self.table.pose.position(), floor, &mut self.house_dice);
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
        if distance != 0.0 || turn != 0.0 {
            self.drive(distance, turn, now, seconds);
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

    /// One frame of the ceiling camera. Only a home has one.
    pub(crate) fn film(&mut self) -> Option<Vec<Blob>> {
        let (dice, frame) = (&mut self.device_dice, self.scene.floor.frame());
        let guest = self
            .scene
            .house
            .as_ref()
            .and(Some(self.scene.guest.as_ref()))?
            .and_then(|it| it.blob(dice));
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

    pub(crate) fn look_for_markers(&mut self) -> Option<Markers> {
        let (house, dice) = (self.scene.house.as_ref()?, &mut self.house_dice);
        let robots = [
            Some(("table", self.table.pose)),
            self.scene.vacuum.as_ref().map(|it| ("vacuum", it.pose)),
        ];
        let seen = robots.into_iter().flatten().filter_map(|(name, pose)| {
            let error = Pose::new(
                dice.noise(MARKER_NOISE.0),
                dice.noise(MARKER_NOISE.0),
                dice.noise(MARKER_NOISE.1),
            );
            let is_seen =
                !dice.chance(MISSED_MARKERS) && house.lux_at(pose.position()) >= ENOUGH_LIGHT;
            is_seen.then(|| (name.into(), pose.compose(error)))
        });
        Some(Markers(seen.collect()))
    }

    pub(crate) fn sense_for_vacuum(&mut self) -> Option<VacuumSensors> {
        let around = around(&self.scene, self.table, Machine::Vacuum);
        Some(self.scene.vacuum.as_ref()?.sense_as_vacuum(&around, &mut self.house_dice))
    }

    pub(crate) fn sweep_laser(&mut self) -> Option<LaserScan> {
        self.scene.settings.laser.then(|| {
            let around = around(&self.scene, self.table, Machine::Table);
            let (first, step) = (-90f64.to_radians(), 180f64.to_radians() / f64::from(LASER.0 - 1));
            let hits = (0..LASER.0).map(|beam| {
                around.cast(self.table.pose.advanced(0.0, first + step * f64::from(beam)), LASER.1)
            });
            let ranges = hits.map(|hit| {
                Some(((hit?.distance + self.camera_dice.noise(LASER.2)) * 1e3).round() / 1e3)
            });
            LaserScan { first, step, ranges: ranges.collect() }
        })
    }

    pub(crate) fn stereo_camera(&self) -> Option<Calibration> {
        self.scene.views.as_ref()?.stereo
    }

    /// The stereo camera's pair, and the picture of the mirror on the table.
    pub(crate) fn photograph(&mut self, now: f64) -> [Option<Image>; 2] {
        let camera = self.stereo_camera().map(|it| Point::new(it.x, it.y));
        let (scene, dice) = (&self.scene, &mut self.camera_dice);
        let (Some(views), Some(house)) = (&scene.views, &scene.house) else { return [None, None] };
        let guest = || {
            scene
                .guest
                .as_ref()
                .filter(|it| !it.is_asleep)
                .map(|it| it.figure(views.guest, camera, now))
        };
        let stage =
            |from: Point| views.stage(things(scene, Machine::Table), guest(), house.lux_at(from));
        let pair = camera.and_then(|at| views.pair(stage(at), self.table, dice));
        let omni = scene
            .settings
            .omni_camera
            .then(|| omni_picture(&stage(self.table.pose.position()), self.table.pose, dice));
        [pair, omni].map(|it| it.map(Image))
    }

    pub(crate) fn sense_house(&mut self) -> Option<HouseSensors> {
        Some(self.scene.house.as_ref()?.sense(&mut self.house_dice))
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
            rooms: (self.scene.house.iter())
                .filter(|it| {
                    !it.actuators.is_empty() || self.scene.settings.daylight < ENOUGH_LIGHT
                })
                .flat_map(House::rooms)
                .collect(),
            asleep: self.scene.guest.as_ref().is_some_and(|it| it.is_asleep),
        }
    }

    /// A contact is an overlap that the table's own motion deepens.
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
                    if gap < -DENT {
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
            .filter(|(_, it)| moved.gap_to(it.disc.centre) < it.disc.radius);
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
        .chain(robots.map(GreeterBody::disc))
}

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
