//! StarLITE: turns sightings of ceiling tags into position fixes.
//!
//! The tags look alike, so it must know roughly where it is, or else search.

use std::ops::Range;

use peis_messages::{Estimate, Fix};
use peis_navigation::Point;
use peis_schema::{Declaration, Input, Output, Sample, Schema, Step, Trouble};

use crate::hardware::{FIX_LIFETIME, TagSighting};

/// A guess this near, in metres, finds the tags at once.
const CAPTURE: f64 = 0.5;
/// Seconds for which the last fix serves as such a guess.
const TRACK_LIFETIME: f64 = 0.2;
/// Seconds that a search takes.
const SEARCH: Range<f64> = 5.0..10.0;

pub(crate) struct StarLite {
    tags: Input<TagSighting>,
    guess: Input<Estimate>,
    fix: Output<Fix>,
    /// When and where the last fix was.
    track: Option<(f64, Point)>,
    search_ends: Option<f64>,
}

impl Schema for StarLite {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Measures the table's pose from infrared tags on the ceiling").period(0.02);
        Self {
            tags: it.input("tags", "the tag that the camera on the table sees"),
            guess: it.input("pose", "optional: the table's own estimate, to find the tags again"),
            fix: it
                .output("fix", "the measured pose, while tags are in view")
                .expiring(FIX_LIFETIME),
            track: None,
            search_ends: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let guess = step.latest(&self.guess).map(|estimate| estimate.pose.position());
        if let Some(sighting) = step.fresh(&self.tags)
            && self.recognizes(&sighting, guess)
        {
            let pose = sighting.viewpoint();
            step.write(&self.fix, &Fix::new(pose));
            (self.track, self.search_ends) = (Some((sighting.time(), pose.position())), None);
        }
        if step.require(&self.tags)?.age() > TRACK_LIFETIME {
            Err(Trouble::waiting("no tag is in view"))
        } else if self.search_ends.is_some() {
            Err(Trouble::waiting("searching for the tags"))
        } else {
            Ok(())
        }
    }
}

impl StarLite {
    /// Whether it can tell which tag this is: at once from a good guess, or else when a search
    /// ends.
    fn recognizes(&mut self, sighting: &Sample<TagSighting>, guess: Option<Point>) -> bool {
        let (now, here) = (sighting.time(), sighting.viewpoint().position());
        let tracked =
            self.track.filter(|(then, _)| now - then <= TRACK_LIFETIME).map(|(_, place)| place);
        if [tracked, guess].into_iter().flatten().any(|guess| guess.distance(here) <= CAPTURE) {
            return true;
        }
        // How soon the search hits on the right tag is luck; the sighting's noise decides it.
        let luck = (sighting.seen.x * 1e6).rem_euclid(1.0);
        now >= *self
            .search_ends
            .get_or_insert(now + SEARCH.start + luck * (SEARCH.end - SEARCH.start))
    }
}
