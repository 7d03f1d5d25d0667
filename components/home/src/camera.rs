//! The ceiling camera: turns the blobs of each frame into tracks of people.

use peis_navigation::Point;
use peis_schema::{Declaration, Input, Output, Schema, Step, Trouble};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::hardware::Blob;

/// A blob this near to a track, in metres, belongs to it.
const GATE: f64 = 0.7;
/// The share by which one blob corrects its track.
const GAIN: f64 = 0.4;
/// Blobs that make a track a person rather than a false alarm.
const CONFIRMING_BLOBS: u32 = 4;
/// Seconds for which a person, and a track that is not yet one, may go unseen.
const PERSON_LIFETIME: f64 = 1.5;
const CANDIDATE_LIFETIME: f64 = 0.25;
/// Someone who has stayed below this many metres for [`SETTLING_TIME`] seconds is seated.
const SEATED_HEIGHT: f64 = 1.45;
const SETTLING_TIME: f64 = 0.8;

/// A tracked person. Its `x` and `y` make it a goal for the table's path planner.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Person {
    /// The same for as long as the person is tracked.
    pub(crate) id: u64,
    /// Metres, on the map.
    pub(crate) x: f64,
    /// Metres, on the map.
    pub(crate) y: f64,
    /// Whether they have sat down.
    pub(crate) seated: bool,
}

struct Track {
    id: u64,
    at: Point,
    blobs: u32,
    last_seen: f64,
    last_upright: f64,
}

pub(crate) struct Camera {
    blobs: Input<Vec<Blob>>,
    people: Output<Vec<Person>>,
    person: Output<Person>,
    tracks: Vec<Track>,
    tracks_begun: u64,
}

impl Schema for Camera {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Person>();
        it.summary("Tracks people from the ceiling");
        Self {
            blobs: it.input("blobs", "what is of a person's size in one frame"),
            people: it.output("people", "everyone in view: id, x, y, seated"),
            person: it.output("person", "who came last; absent if nobody is in view"),
            tracks: Vec::new(),
            tracks_begun: 0,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        for frame in step.arrivals(&self.blobs) {
            frame.iter().for_each(|blob| self.add_blob(blob, frame.time()));
        }
        self.tracks.retain(|track| {
            let lifetime = if track.is_person() { PERSON_LIFETIME } else { CANDIDATE_LIFETIME };
            step.now() - track.last_seen <= lifetime
        });
        let people =
            Vec::from_iter(self.tracks.iter().filter(|it| it.is_person()).map(Track::person));
        match people.last() {
            Some(person) => step.write(&self.person, person),
            None => step.withdraw(&self.person),
        }
        step.write(&self.people, &people);
        step.require(&self.blobs).map(drop)
    }
}

impl Camera {
    /// Moves the nearest track toward a blob, or begins a new track. A track takes one blob a
    /// frame.
    fn add_blob(&mut self, blob: &Blob, time: f64) {
        let near = (self.tracks.iter_mut())
            .filter(|track| track.last_seen < time && track.at.distance(blob.at) < GATE);
        // A person has the first claim, so that a false alarm beside them cannot take their blobs.
        let claim =
            |track: &Track| track.at.distance(blob.at) + if track.is_person() { 0.0 } else { GATE };
        if let Some(track) = near.min_by(|a, b| claim(a).total_cmp(&claim(b))) {
            track.at = track.at + (blob.at - track.at) * GAIN;
            (track.blobs, track.last_seen) = (track.blobs.saturating_add(1), time);
            if blob.height > SEATED_HEIGHT {
                track.last_upright = time;
            }
        } else {
            self.tracks_begun += 1;
            let id = self.tracks_begun;
            self.tracks.push(Track {
                id,
                at: blob.at,
                blobs: 1,
                last_seen: time,
                last_upright: time,
            });
        }
    }
}

impl Track {
    fn is_person(&self) -> bool {
        self.blobs >= CONFIRMING_BLOBS
    }

    fn person(&self) -> Person {
        let [x, y] = [self.at.x, self.at.y].map(|metres| (metres * 100.0).round() / 100.0);
        Person { id: self.id, x, y, seated: self.last_seen - self.last_upright >= SETTLING_TIME }
    }
}
