//! The suites for teams of robots: exploring a floor, and learning roles.

use std::path::Path;

use peis_navigation::save_map;
use peis_sim::{Fleet, draw_floor};
use peis_team::Strategy;

use super::Run;
use crate::expedition::Mishap;
use crate::{Expedition, RunError, season};

/// The share of the reachable floor that must be mapped.
pub(crate) const COVERAGE: f64 = 0.98;
/// The simulated seconds that this may take.
const TIME_LIMIT: f64 = 1200.0;
/// The share of the best assignment's margin that a team must learn to gain.
const GAIN: f64 = 0.9;

/// The seed also picks 2 to 8 robots, the strategy, and no mishap, a breakdown or a split.
pub(super) fn explore(seed: u64, traces: Option<(&Path, u64)>) -> Result<Run, RunError> {
    let (walls, place) = draw_floor(seed);
    let robots = 2 + (seed % 7) as usize;
    let mut random = fastrand::Rng::with_seed(seed);
    let at = 5.0 + 25.0 * random.f64();
    let mishaps = [
        None,
        Some(Mishap::Breakdown(at)),
        Some(Mishap::Split(at..at + 20.0 + 40.0 * random.f64(), random.usize(1..robots))),
    ];
    let strategy = if seed.is_multiple_of(2) { Strategy::Grid } else { Strategy::Polygons };
    let ended = Expedition::run_with_mishap(
        &Fleet::new(&walls, Some(place), robots, seed)?,
        strategy,
        TIME_LIMIT,
        mishaps[(seed % 3) as usize].clone(),
    )?;
    if let Some((folder, run)) = traces {
        ended.trace.save(&folder.join(format!("{run}.jsonl")))?;
        save_map(&folder.join(format!("{run}.yaml")), &walls)?;
        save_map(&folder.join(format!("{run}-mapped.yaml")), &ended.map)?;
    }
    let outcome = match (ended.trace.contact(), ended.seconds) {
        (Some(contact), _) => Err(contact),
        (_, None) => Err(format!("the team was not done after {TIME_LIMIT} s")),
        _ if ended.coverage < COVERAGE => {
            Err(format!("only {:.1}% of the floor was mapped", 100.0 * ended.coverage))
        }
        _ => Ok(()),
    };
    let measures = vec![
        ("seconds", ended.seconds.unwrap_or(TIME_LIMIT)),
        ("percent_missed", 100.0 * (1.0 - ended.coverage)),
    ];
    Ok(Run { outcome, has_contact: ended.trace.contact().is_some(), measures })
}

pub(super) fn roles(seed: u64) -> Run {
    let [before, after] = season(seed, true);
    let outcome = match [(&before, "before"), (&after, "after")]
        .into_iter()
        .find(|(half, _)| half.gain.0 < GAIN)
    {
        Some((half, when)) => Err(format!(
            "{when} the fault it gained {:.0}% of the margin, as {}",
            100.0 * half.gain.0,
            half.roles.join(", ")
        )),
        None => Ok(()),
    };
    let measures = vec![
        ("gain_before", before.gain.0),
        ("gain_after", after.gain.0),
        ("gain_of_old_best_after", after.gain_of_old_best),
        ("standard_error", before.gain.1.max(after.gain.1)),
    ];
    Run { outcome, has_contact: false, measures }
}
