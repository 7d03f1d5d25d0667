//! Samples what the robots believe as a script runs, for the replay page. Only changes are kept, so
//! that the page stays small.

use std::collections::BTreeMap;

use peis_init::{ComponentConfig, Config, Program};
use peis_kernel::{Address, Value};
use peis_messages::{Estimate, Path, Reading, Sonar};
use peis_navigation::{Frame, FuzzyGrid, Grid, Occupancy};
use peis_team::Chart;
use serde::Serialize;
use serde_json::{Value as Json, json};

/// Seconds between samples of the grids.
const GRIDS_EVERY: f64 = 0.5;
/// The shades in which a fuzzy grid is kept.
const SHADES: u8 = 16;
/// The tuples on the timeline, besides each component's state and the cause of its trouble.
const TIMELINE_TUPLES: [&str; 11] = [
    "table:state",
    "table:goal",
    "planner:in.goal",
    "safety:hold",
    "lights:colour",
    "fridge:door",
    "fridge:stock",
    "greeter:guest",
    "localization:in.fix",
    "blinds:position",
    "speaker:actuator",
];

/// For each thing shown, its changes in order, each with its time.
#[derive(Default, Serialize)]
pub(crate) struct Recording {
    tracks: BTreeMap<&'static str, Vec<(f64, Json)>>,
    /// Time, subject and text. No text means that the tuple went.
    timeline: Vec<(f64, String, Option<String>)>,
    #[serde(skip)]
    watched: Vec<(Address, Option<Value>)>,
    #[serde(skip)]
    grids: BTreeMap<&'static str, Grid<u8>>,
    #[serde(skip)]
    grids_due: f64,
    #[serde(skip)]
    explorers: Vec<String>,
}

impl Recording {
    pub(crate) fn of(ecology: &Config) -> Self {
        let own = ecology.components.iter().flat_map(|component| {
            [
                format!("{}:components.{}.state", ecology.name, component.name),
                format!("{}:cause", component.name),
            ]
        });
        let addresses = TIMELINE_TUPLES.map(String::from).into_iter().chain(own);
        let watched = addresses.filter_map(|it| Some((it.parse().ok()?, None))).collect();
        let is_explorer =
            |component: &&ComponentConfig| component.program == Program::Builtin("explorer".into());
        let explorers =
            ecology.components.iter().filter(is_explorer).map(|it| it.name.to_string()).collect();
        Self { watched, explorers, ..Self::default() }
    }

    pub(crate) fn note(&mut self, now: f64, subject: &str, text: &str) {
        self.timeline.push((rounded(now), subject.into(), Some(text.into())));
    }

    pub(crate) fn sample(&mut self, now: f64, mut get: impl FnMut(&Address) -> Option<Value>) {
        for (address, last) in &mut self.watched {
            let value = get(address);
            if value != *last {
                let text = value.as_ref().map(Value::to_string);
                self.timeline.push((rounded(now), address.to_string(), text));
                *last = value;
            }
        }
        let mut get = |address: &str| get(&address.parse().ok()?);
        let pose = decode::<Estimate>(get("localization:pose")).map(|it| it.pose);
        self.keep(
            now,
            "estimate",
            json!(pose.map(|pose| [pose.x, pose.y, pose.theta].map(rounded))),
        );
        let scan = decode::<Sonar>(get("base:sonar"));
        let readings = scan.iter().flat_map(|scan| scan.ring.into_iter().chain(scan.proximity));
        let range =
            |reading| if let Reading::Echo(range) = reading { Some(rounded(range)) } else { None };
        self.keep(now, "sonar", json!(Vec::from_iter(readings.map(range))));
        let points = decode::<Path>(get("planner:path")).map(|it| it.points).unwrap_or_default();
        let points = points.iter().map(|point| [point.x, point.y].map(rounded));
        self.keep(now, "path", json!(Vec::from_iter(points)));

        if now >= self.grids_due {
            self.grids_due = now + GRIDS_EVERY;
            for (name, address) in [("empty", "mapping:empty"), ("occupied", "mapping:occupied")] {
                let shades = |grid: FuzzyGrid| grid.map(|degree| degree / (u8::MAX / SHADES + 1));
                self.keep_grid(now, name, decode(get(address)).map(shades));
            }
            let charts = self.explorers.iter().map(|name| get(&format!("{name}:chart")));
            if let Some(map) = charts.into_iter().find_map(decode::<Chart>).map(|it| it.to_map()) {
                for (name, kind) in [("empty", Occupancy::Free), ("occupied", Occupancy::Occupied)]
                {
                    self.keep_grid(
                        now,
                        name,
                        Some(map.map(|it| u8::from(*it == kind) * (SHADES - 1))),
                    );
                }
            }
            let shades = |grid: Grid<bool>| grid.map(|&is_on| u8::from(is_on) * (SHADES - 1));
            self.keep_grid(now, "skeleton", decode(get("planner:skeleton")).map(shades));
        }
    }

    /// Keeps a grid as its difference from the last one in the same frame.
    fn keep_grid(&mut self, now: f64, name: &'static str, grid: Option<Grid<u8>>) {
        let Some(grid) = grid else { return };
        let before = self.grids.remove(name).filter(|before| before.frame() == grid.frame());
        if before.as_ref() != Some(&grid) {
            let old = |cell: usize| before.as_ref().map_or(0, |before| before.values()[cell]);
            // Unchanged cells become zeros, which pack into long runs.
            let flips =
                Vec::from_iter(grid.values().iter().enumerate().map(|(at, new)| new ^ old(at)));
            let runs = flips.chunk_by(u8::eq).flat_map(|run| [run.len(), run[0].into()]);
            let frame = before.is_none().then(|| frame_json(grid.frame()));
            let change = json!({ "frame": frame, "runs": Vec::from_iter(runs) });
            self.tracks.entry(name).or_default().push((rounded(now), change));
        }
        self.grids.insert(name, grid);
    }

    pub(super) fn keep_walls(&mut self, walls: &Grid<bool>) {
        self.keep_grid(0.0, "walls", Some(walls.map(|&solid| u8::from(solid) * (SHADES - 1))));
    }

    fn keep(&mut self, now: f64, name: &'static str, value: Json) {
        let track = self.tracks.entry(name).or_default();
        if track.last().is_none_or(|(_, last)| *last != value) {
            track.push((rounded(now), value));
        }
    }
}

fn decode<T: serde::de::DeserializeOwned>(value: Option<Value>) -> Option<T> {
    value?.decode().ok()
}

fn frame_json(frame: &Frame) -> Json {
    let (width, height) = (frame.width(), frame.height());
    json!({ "origin": frame.origin(), "cell": frame.resolution(), "width": width, "height": height })
}

fn rounded(value: f64) -> f64 {
    (value * 1e3).round() / 1e3
}
