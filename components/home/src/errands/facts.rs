//! What the table remembers of its errands, and the spec that says so.

use std::collections::BTreeMap;

use peis_messages::State;
use peis_messages::{Spec, word};
use peis_navigation::Point;
use serde_json::json;

use super::Errand;
use super::blockage::Blockage;
use crate::Layout;

/// Seconds after which a blocked door is worth another try, and a served person another drink.
const MEMORY: f64 = 60.0;
/// Metres within which the table is still where it arrived, or is on a place.
const THERE: f64 = 0.25;

#[derive(Default)]
pub(super) struct Facts {
    /// The drink that it carries.
    pub(super) load: Option<String>,
    /// By the door's name.
    pub(super) blockages: BTreeMap<String, Blockage>,
    /// The place, and where the table stood on arriving.
    arrival: Option<(String, Point)>,
    has_started: bool,
    /// Who last got a drink, and when.
    served: Option<(String, f64)>,
}

impl Facts {
    /// Forgets what no longer holds. At the first call it notes the place that the table starts on.
    pub(super) fn update(&mut self, layout: &Layout, here: Point, now: f64, is_busy: bool) {
        if !std::mem::replace(&mut self.has_started, true) {
            let mut places = layout.places.iter();
            self.arrival = places
                .find(|(_, at)| at.distance(here) < THERE)
                .map(|(name, _)| (name.clone(), here));
        }
        self.arrival.take_if(|(_, there)| there.distance(here) > THERE);
        self.served.take_if(|(_, then)| now - *then > MEMORY);
        self.blockages.retain(|_, blockage| is_busy || now - blockage.found_at < MEMORY);
    }

    pub(super) fn note_done(&mut self, errand: &Errand, here: Point, now: f64) {
        self.arrival = None;
        match errand {
            Errand::Go { place } => self.arrival = Some((word(place), here)),
            Errand::Bring { person } => {
                (self.served, self.load) = (Some((person.clone(), now)), None)
            }
            Errand::Push { door, .. } => _ = self.blockages.remove(&word(door)),
            Errand::Enter { .. } | Errand::Inspect { .. } => {}
        }
    }

    pub(super) fn spec(&self, me: &str, table: &str, room: &str, state: &State) -> Spec {
        let mut spec = Spec::new(&actions());
        let run = format!("{me}:run");
        spec.task("go", &run, json!({ "errand": "go", "place": "?place" }))
            .task("enter", &run, json!({ "errand": "enter", "door": "?door", "room": "?to" }))
            .task("bring", &run, json!({ "errand": "bring", "person": "?person" }))
            .task("inspect", &run, json!({ "errand": "inspect", "door": "?door" }))
            .task("push", &run, json!({ "errand": "push", "door": "?door", "room": "?to" }))
            .task("dock", format!("{table}:dock"), json!({ "dock": "?dock" }))
            .task("undock", format!("{table}:undock"), json!({}))
            .fact(&["in", "table", room]);
        self.arrival.iter().for_each(|(place, _)| _ = spec.fact(&["at", "table", place]));
        state.docked.iter().for_each(|dock| _ = spec.fact(&["docked", "table", dock]));
        if let Some(drink) = &self.load {
            spec.object(drink, "drink")
                .fact(&["carries", "table", drink])
                .note(format!("the table carries {drink}"));
        }
        self.served
            .iter()
            .for_each(|(person, _)| _ = spec.object(person, "person").fact(&["served", person]));
        for (door, blockage) in &self.blockages {
            spec.fact(&["blocked", door]);
            match &blockage.verdict {
                Some(Ok(_)) => spec.fact(&["inspected", door]).fact(&["pushable", door]),
                Some(Err(cause)) => {
                    spec.fact(&["inspected", door]).note(format!("{door} is blocked: {cause}"))
                }
                None => &mut spec,
            };
        }
        spec
    }
}

/// The table's PDDL, with the conditions that its actions share written out.
fn actions() -> String {
    let has_light = |room| {
        format!("(imply (dark {room}) (exists (?lamp - lamp) (and (in ?lamp {room}) (on ?lamp))))")
    };
    let tidy = "(forall (?any - dock) (imply (and (has-door ?any) (in ?any ?room)) (closed ?any)))";
    include_str!("../../pddl/table.pddl")
        .replace("MAY-DRIVE", "HAS-LIGHT (forall (?any - dock) (not (docked table ?any)))")
        .replace("MAY-ENTER", &format!("(not (closed ?door)) {tidy} {}", has_light("?to")))
        .replace("HAS-LIGHT", &has_light("?room"))
}
