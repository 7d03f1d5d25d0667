//! A scene in motion.

use peis_home::hardware::TagSighting;
use peis_navigation::Pose;
use peis_table::messages::Sonar;

use crate::dice::{Dice, Stream};
use crate::people::Traffic;
use crate::sonar::Sonars;
use crate::space::{Disc, Square, Surroundings};
use crate::tags::Ceiling;
use crate::wheels::Wheels;
use crate::{Scene, Truth};

/// Metres by which the table dents what it hits before its wheels spin. The dent shows in a trace.
const DENT: f64 = 0.02;

pub(crate) struct Physics {
    scene: Scene,
    pub(crate) wheels: Wheels,
    sonars: Sonars,
    ceiling: Ceiling,
    people_dice: Dice,
    table: Pose,
    /// Metres that the table has driven.
    driven: f64,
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
            table: scene.start,
            driven: 0.0,
            contact: None,
            scene,
        }
    }

    /// Moves everything from `now` on by `seconds`.
    pub(crate) fn advance(&mut self, now: f64, seconds: f64) {
        let (distance, turn) = self.wheels.roll(now, seconds);
        if distance != 0.0 || turn != 0.0 {
            self.drive(distance, turn, now);
        }
        let table = self.footprint(self.table);
        let Scene { floor, clutter, walkers, .. } = &mut self.scene;
        let traffic = Traffic { floor, clutter, table, greeter: None };
        for walker in walkers.iter_mut().filter(|walker| self.driven >= walker.cue) {
            walker.person.walk(seconds, &traffic, &mut self.people_dice);
        }
    }

    pub(crate) fn fire_sonars(&mut self) -> Sonar {
        self.sonars.fire(self.table, &around_the_table(&self.scene))
    }

    pub(crate) fn look_for_tags(&mut self, now: f64) -> Option<TagSighting> {
        self.ceiling.look(self.table, now)
    }

    pub(crate) fn truth(&self, now: f64) -> Truth {
        let round = |value: f64| (value * 1e6).round() / 1e6;
        let disc = |disc: &Disc| [disc.centre.x, disc.centre.y, disc.radius].map(round);
        Truth {
            t: round(now),
            pose: Pose::new(round(self.table.x), round(self.table.y), round(self.table.theta)),
            discs: around_the_table(&self.scene).discs.iter().map(disc).collect(),
            contact: self.contact.clone(),
            ..Truth::default()
        }
    }

    /// A contact is an overlap that the table's own motion deepens.
    fn drive(&mut self, distance: f64, turn: f64, now: f64) {
        let (around, to) = (around_the_table(&self.scene), self.table.advanced(distance, turn));
        let after = around.gaps(self.footprint(to));
        if after.iter().any(|(gap, _)| *gap < 0.0) {
            let before = around.gaps(self.footprint(self.table));
            for ((before, _), (gap, what)) in before.into_iter().zip(after) {
                if gap < before.min(0.0) {
                    let cause = || format!("the table touched {what} at {now:.1} s");
                    self.contact.get_or_insert_with(cause);
                    if gap < -DENT {
                        return;
                    }
                }
            }
        }
        self.table = to;
        self.driven += distance.abs();
    }

    fn footprint(&self, pose: Pose) -> Square {
        Square { pose, half: self.scene.body.half() }
    }
}

fn around_the_table(scene: &Scene) -> Surroundings<'_> {
    let people = scene.walkers.iter().map(|walker| walker.person.disc());
    let discs = people.chain(scene.clutter.iter().copied()).collect();
    Surroundings { floor: &scene.floor, discs, panels: Vec::new() }
}
