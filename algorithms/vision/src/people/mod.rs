//! Tracks the people in front of a fixed stereo camera, and reads their interest and gestures.
//!
//! Each pair of pictures goes through the same stages. Stereo matching gives depth, the background
//! is taken away, bodies are found in what remains, and each body is matched to the track of a
//! person who was seen before.

mod background;
mod calibration;
mod detection;
mod gestures;
mod observed;
mod track;

use background::Background;
pub use calibration::Calibration;
use detection::{Body, detect};
use image::RgbImage;
pub use observed::{Answer, HEAD_CROP, HeadPose, Observed};
use pathfinding::prelude::{Matrix, kuhn_munkres_min};
use peis_files::{FileError, TextFile};
use peis_fuzzy::Rules;
use track::Track;

use crate::{HeadModel, disparities};

/// The cost of an assignment from which a body is not that track's.
const NO_MATCH: f64 = 1.0;

/// The name and text of each built-in rule file.
pub fn rule_files() -> [(&'static str, &'static str); 2] {
    [
        ("interest.rules", include_str!("../../rules/interest.rules")),
        ("demand.rules", include_str!("../../rules/demand.rules")),
    ]
}

/// Tracks people. It takes its first 15 pairs in good light for the background.
pub struct PeopleTracker {
    calibration: Calibration,
    /// Of interest, and of demand.
    rules: [Rules; 2],
    background: Background,
    tracks: Vec<Track>,
    people_seen: u64,
}

impl PeopleTracker {
    /// `rules` are the files of [`rule_files`], or others with the same variables.
    pub fn new(calibration: Calibration, rules: [&TextFile; 2]) -> Result<Self, FileError> {
        let read = |file: &TextFile, inputs: [&str; 3], output: &str| {
            let rules = Rules::parse(file)?;
            let fits = rules.inputs().all(|it| inputs.contains(&it))
                && inputs.iter().all(|it| rules.declares_input(it))
                && rules.outputs().any(|it| it == output);
            fits.then_some(rules).ok_or_else(|| {
                file.error(format!("must have the inputs {}, and give {output}", inputs.join(", ")))
            })
        };
        let rules = [
            read(rules[0], ["attention", "distance", "angle"], "interest")?,
            read(rules[1], ["raised", "extended", "swept"], "demand")?,
        ];
        Ok(Self {
            calibration,
            rules,
            background: Background::default(),
            tracks: Vec::new(),
            people_seen: 0,
        })
    }

    /// Takes a rectified pair, at a time in seconds. Without a model nobody's attention is known.
    pub fn see(
        &mut self,
        left: &RgbImage,
        right: &RgbImage,
        now: f64,
        model: Option<&HeadModel>,
    ) -> Result<Vec<Observed>, String> {
        let lens = self.calibration.lens(left.dimensions())?;
        let depth = disparities(left, right, lens.range())?;
        let bodies = detect(&self.background.foreground(left, &depth.values, &lens)?, &lens);
        self.tracks.iter_mut().for_each(|track| track.predict(now));
        let owners = assign(&bodies, &self.tracks);
        for (body, owner) in bodies.iter().zip(owners) {
            match owner {
                Some(index) => self.tracks[index].update(body, left, &lens, model, &self.rules),
                None if self.tracks.iter().any(|it| it.overlaps(body)) => {}
                None => self.tracks.push(Track::new(body, now)),
            }
        }
        self.tracks.retain(Track::is_alive);
        for track in
            self.tracks.iter_mut().filter(|track| track.id.is_none() && track.is_confirmed())
        {
            self.people_seen += 1;
            track.id = Some(self.people_seen);
        }
        let mut people = Vec::from_iter(
            self.tracks
                .iter()
                .filter_map(|track| track.observed(&self.tracks, &lens, &self.rules[0])),
        );
        people.sort_by_key(|it| it.id);
        Ok(people)
    }

    /// Draws a box around each of these people on a left picture; the greener, the more interested.
    pub fn draw(&self, people: &[Observed], picture: &mut RgbImage) {
        let Ok(lens) = self.calibration.lens(picture.dimensions()) else { return };
        for person in people {
            let at = peis_navigation::Point::new(person.x, person.y);
            let outline = [(0.3, 0.0), (0.3, person.height), (-0.3, person.height), (-0.3, 0.0)]
                .map(|(aside, up)| lens.project(at + lens.leftward(at) * aside, up));
            let colour = [
                (255.0 * (1.0 - person.interest)) as u8,
                (255.0 * person.interest) as u8,
                if person.waving { 255 } else { 0 },
            ];
            (0..4).for_each(|side| {
                crate::draw_line(picture, [outline[side], outline[(side + 1) % 4]], colour)
            });
        }
    }
}

/// Each body's track, by the assignment of least total cost (the Hungarian method). There is a
/// spare column for each body, so that any of them may stay without a track.
fn assign(bodies: &[Body], tracks: &[Track]) -> Vec<Option<usize>> {
    if bodies.is_empty() {
        return Vec::new();
    }
    let cost = |(body, column): (usize, usize)| {
        (1e3 * tracks.get(column).map_or(NO_MATCH, |it| it.cost(&bodies[body]).min(2.0 * NO_MATCH)))
            as i64
    };
    let (_, columns) =
        kuhn_munkres_min(&Matrix::from_fn(bodies.len(), tracks.len() + bodies.len(), cost));
    columns.into_iter().map(|column| (column < tracks.len()).then_some(column)).collect()
}
