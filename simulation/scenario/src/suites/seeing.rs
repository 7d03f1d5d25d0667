//! The suites for vision. A component is given only rendered pictures, and what it reports is
//! compared with the scene that they show.

use std::collections::BTreeMap;

use peis_messages::Image;
use peis_navigation::{Point, wrap_angle};
use peis_schema::{Ensemble, Media};
use peis_sim::{CorridorRun, Visit};
use peis_vision::{Calibration, Observed, OmniView, RgbImage};

use super::Run;
use crate::{RunError, builtins, heads};

/// Metres within which a track is a person's.
const SAME_PERSON: f64 = 0.4;
/// Seconds by which a wave or an answer may be read late.
const LATE: f64 = 1.0;
/// Seconds that the drive along a corridor may take.
const CORRIDOR_LIMIT: f64 = 120.0;

/// An ensemble with just this built-in.
fn alone(name: &str) -> Result<Ensemble, RunError> {
    let mut ensemble = Ensemble::new();
    builtins().iter().filter(|it| it.name() == name).try_for_each(|it| ensemble.add(name, it))?;
    Ok(ensemble)
}

/// Hands over one frame, and lets its tenth of a second pass.
fn show(ensemble: &mut Ensemble, input: &str, picture: RgbImage) -> Result<(), RunError> {
    ensemble
        .set(input, Image(picture).to_value().map_err(|it| RunError::Failed(it.to_string()))?)?;
    ensemble.run_for(0.1);
    Ok(())
}

pub(super) fn people(seed: u64) -> Result<Run, RunError> {
    let (mut visit, mut ensemble) = (Visit::draw(seed), alone("people")?);
    ensemble.set("people:in.calibration", Calibration::default())?;
    ensemble.set(
        "people:in.heads",
        heads::MODEL.as_ref().map_err(|it| RunError::Failed(it.clone()))?,
    )?;
    let (waving, (answering, truth)) = (visit.waving(), visit.answering());
    let mut owners = BTreeMap::new();
    let mut faults = Vec::new();
    let mut has_waved = false;
    let mut answer = None;
    let mut misses = Vec::new();
    while ensemble.now() < answering.end + LATE {
        let now = ensemble.now();
        show(&mut ensemble, "people:in.pair", visit.picture(now))?;
        let people = ensemble.read::<Vec<Observed>>("people:people").unwrap_or_default();
        let positions = visit.positions(now);
        let who = |track: &Observed| {
            positions.iter().position(|at| at.distance(Point::new(track.x, track.y)) < SAME_PERSON)
        };
        for (track, person) in people.iter().filter_map(|track| Some((track, who(track)?))) {
            misses.push(positions[person].distance(Point::new(track.x, track.y)));
            if *owners.entry(track.id).or_insert(person) != person
                || owners.values().filter(|it| **it == person).count() > 1
            {
                faults.push(format!("identities were mixed up at {now:.1} s"));
            }
            let is_due = person == 0 && (waving.start..waving.end + LATE).contains(&now);
            has_waved |= track.waving && is_due;
            faults.extend(
                (track.waving && !is_due)
                    .then(|| format!("a wave was seen at {now:.1} s, where there was none")),
            );
        }
        if answering.contains(&now)
            && people.iter().filter_map(who).count() != positions.len().max(people.len())
        {
            faults.push(format!(
                "{} of {} people were tracked at {now:.1} s",
                people.len(),
                positions.len()
            ));
        }
        let partner = ensemble.read::<Observed>("people:partner");
        if now > waving.end && now < answering.start && partner.as_ref().and_then(who) != Some(0) {
            faults.push(format!("the interested person was not picked at {now:.1} s"));
        }
        if let Some(said) = partner.and_then(|it| it.answer).filter(|_| now > waving.start) {
            faults.extend(
                (now < answering.start)
                    .then(|| format!("an answer was read at {now:.1} s, before there was one")),
            );
            answer.get_or_insert(said);
        }
    }
    faults.extend((!has_waved).then(|| "the wave was missed".into()));
    faults
        .extend((answer != truth).then(|| format!("the answer {truth:?} was read as {answer:?}")));
    let measures = vec![("metres_off", misses.iter().sum::<f64>() / misses.len().max(1) as f64)];
    Ok(Run { outcome: faults.into_iter().next().map_or(Ok(()), Err), has_contact: false, measures })
}

pub(super) fn omni(seed: u64) -> Result<Run, RunError> {
    let (mut corridor, mut ensemble) = (CorridorRun::draw(seed), alone("corridor")?);
    let (mut errors, mut has_contact) = (Vec::new(), false);
    while !corridor.has_arrived() && !has_contact && ensemble.now() < CORRIDOR_LIMIT {
        show(&mut ensemble, "corridor:in.image", corridor.picture())?;
        let error = |heading: f64| wrap_angle(heading + corridor.pose().theta).to_degrees().abs();
        errors.extend(
            ensemble
                .read::<OmniView>("corridor:view")
                .map(|view| [view.heading, view.entropy_heading].map(error)),
        );
        has_contact = corridor.advance(ensemble.read("corridor:velocity").unwrap_or_default());
    }
    let mean =
        |which: usize| errors.iter().map(|it| it[which]).sum::<f64>() / errors.len().max(1) as f64;
    let outcome = match (has_contact, corridor.has_arrived()) {
        (true, _) => Err(format!("it touched something at {:.1} s", ensemble.now())),
        (_, false) => {
            Err(format!("it had come only to {:.1} m after {CORRIDOR_LIMIT} s", corridor.pose().x))
        }
        _ => Ok(()),
    };
    let measures = vec![
        ("degrees_off", mean(0)),
        ("degrees_off_by_entropy_alone", mean(1)),
        ("seconds", ensemble.now()),
    ];
    Ok(Run { outcome, has_contact, measures })
}
