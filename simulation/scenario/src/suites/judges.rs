//! Makes one run of a suite that involves the table, and judges it by the ground truth.

use peis_messages::Estimate;
use peis_navigation::Point;
use peis_sim::{Trace, Trial, Truth};
use serde_json::json;

use super::Suite;
use crate::rig::TICK;
use crate::{HomeFiles, Rig, RunError, Scenario};

/// Metres from its goal within which the table has arrived.
const ARRIVED: f64 = 0.1;
/// Metres and degrees within which it has docked.
const DOCKED_METRES: f64 = 0.02;
const DOCKED_DEGREES: f64 = 2.0;
const MOST_TRIES: usize = 3;
/// A try at a dock begins when the table comes this near, in metres, and ends when it is so far again.
const TRY_BEGINS: f64 = 0.3;
const TRY_ENDS: f64 = 0.4;
/// Seconds after it is set down by which the table must have reported that it is lost, and stand.
const STANDS_WITHIN: f64 = 1.0;
/// Metres that a table which has been set down may drive by a wrong pose.
const MOST_METRES_ASTRAY: f64 = 0.3;
/// Metres from the truth at which a pose counts as wrong.
const WRONG_POSE: f64 = 0.25;

type Judgement = Result<(), String>;

pub(super) struct Verdict {
    pub(super) trial: Trial,
    pub(super) trace: Trace,
    pub(super) outcome: Judgement,
    pub(super) measures: Vec<(&'static str, f64)>,
}

pub(super) fn try_once(suite: Suite, files: &HomeFiles, seed: u64) -> Result<Verdict, RunError> {
    let cramped = || files.world_file.error("has too little room to carry the table 2 m away");
    let mut starts_idle = false;
    let trial = match suite {
        Suite::Dock => Trial::dock(seed),
        Suite::Doorway => Trial::doorway(seed),
        Suite::Corridor => Trial::corridor(seed),
        Suite::Kidnap => Trial::kidnap(&files.home, seed).ok_or_else(cramped)?,
        Suite::Carry => {
            let trial;
            (trial, starts_idle) = Trial::carry(&files.home, seed).ok_or_else(cramped)?;
            trial
        }
        _ => Trial::story(&files.home, files.scenario.story(), seed),
    };
    let rig = Rig::wired(&files.ecology, trial.world.clone(), trial.scene.clone())?;
    let (trace, outcome) = (rig.trace.clone(), Ok(()));
    let mut verdict = Verdict { trial, trace, outcome, measures: Vec::new() };
    let outcome = match suite {
        Suite::Dock => verdict.dock(rig),
        Suite::Doorway => verdict.drive(rig, |_| {}),
        Suite::Corridor => verdict.corridor(rig, seed.is_multiple_of(2)),
        Suite::Kidnap => verdict.kidnap(rig),
        Suite::Carry => verdict.carry(rig, starts_idle),
        _ => verdict.story(rig, files)?,
    };
    verdict.outcome = verdict.trace.contact().map_or(outcome, Err);
    verdict.measures.push(("seconds", verdict.last().t));
    Ok(verdict)
}

impl Verdict {
    fn dock(&mut self, mut rig: Rig) -> Judgement {
        rig.perform("table:dock", json!({ "dock": "dock" }), |_| {})
            .map_err(|it| it.to_string())?;
        let has_side =
            self.trial.world.places.docks.values().any(|dock| dock.left.or(dock.right).is_some());
        let pose = self.last().pose;
        let metres = pose.x.abs().max(if has_side { pose.y.abs() } else { 0.0 });
        let degrees = pose.theta.to_degrees().abs();
        self.measures.extend([("metres_off", metres), ("degrees_off", degrees)]);
        self.measures.extend((!has_side).then_some(("metres_along_the_wall", pose.y.abs())));

        let (mut tries, mut is_trying) = (0, false);
        for distance in self.trace.moments().iter().map(|it| it.pose.position().length()) {
            tries += usize::from(!is_trying && distance < TRY_BEGINS);
            is_trying = distance < if is_trying { TRY_ENDS } else { TRY_BEGINS };
        }
        ensure(tries <= MOST_TRIES, || format!("it took {tries} tries"))?;
        ensure(metres <= DOCKED_METRES && degrees <= DOCKED_DEGREES, || {
            format!("it docked {:.1} cm and {degrees:.1}° off", 100.0 * metres)
        })
    }

    fn drive(&self, mut rig: Rig, watch: impl FnMut(&mut peis_schema::Ensemble)) -> Judgement {
        let goal = self.trial.goal;
        rig.perform("table:navigate", goal, watch).map_err(|it| it.to_string())?;
        let miss = self.last().pose.position().distance(goal);
        ensure(miss <= ARRIVED, || format!("it stopped {miss:.2} m from the goal"))?;
        ensure(self.trace.ends_at_rest(), || "it did not come to rest".into())
    }

    fn corridor(&self, mut rig: Rig, keeps_right: bool) -> Judgement {
        let side = if keeps_right { "right" } else { "left" };
        rig.ensemble.set("table:param.side", side).map_err(|it| it.to_string())?;
        self.drive(rig, |_| {})?;
        let from_person = |moment: &Truth| Some(moment.pose.position() - moment.disc(0)?);
        let passing = self.trace.moments().iter().filter_map(from_person).find(|it| it.x >= 0.0);
        let Point { y: to_the_left, .. } = passing.ok_or("it never passed the person")?;
        ensure((to_the_left < 0.0) == keeps_right, || format!("it did not keep to the {side}"))
    }

    fn kidnap(&mut self, rig: Rig) -> Judgement {
        let (trace, mut reported) = (self.trace.clone(), None);
        self.drive(rig, |ensemble| {
            let state = ensemble.read::<serde_json::Value>("table:state");
            let is_lost = state.is_some_and(|state| state["activity"] == "lost");
            if is_lost && trace.moments().last().is_some_and(|it| it.carried) {
                reported.get_or_insert(ensemble.now());
            }
        })?;
        let reported = reported.ok_or("it never reported that it was lost")?;
        let moments = trace.moments();
        let carried = moments.iter().find(|it| it.carried).map_or(reported, |it| it.t);
        let mut rests = moments.windows(2).filter(|pair| pair[1].is_at_rest(&pair[0]));
        let stood =
            rests.find(|pair| pair[1].t >= reported).map_or(f64::INFINITY, |pair| pair[0].t);
        self.measures.push(("seconds_to_notice", reported - carried));
        self.measures.push(("seconds_to_stand", stood - carried));
        let late = stood.max(reported) - carried;
        ensure(late <= STANDS_WITHIN + 1e-6, || {
            format!("it reported lost and stood only {late:.1} s after it was set down")
        })
    }

    fn carry(&mut self, mut rig: Rig, starts_idle: bool) -> Judgement {
        while starts_idle && !self.last().carried {
            rig.ensemble.run_for(TICK);
        }
        let (trace, mut astray) = (self.trace.clone(), 0.0);
        let arrived = self.drive(rig, |ensemble| {
            let estimate = ensemble.read::<Estimate>("localization:pose");
            if let (Some(estimate), Some([before, now])) = (estimate, trace.moments().last_chunk())
                && before.carried
                && estimate.pose.position().distance(now.pose.position()) > WRONG_POSE
            {
                astray += before.pose.position().distance(now.pose.position());
            }
        });
        self.measures.push(("metres_astray", astray));
        ensure(astray <= MOST_METRES_ASTRAY, || format!("it drove {astray:.2} m by a wrong pose"))
            .and(arrived)
    }

    fn story(&mut self, rig: Rig, files: &HomeFiles) -> Result<Judgement, RunError> {
        match rig.play(&files.script, Box::new(|_, _| {}), None).1 {
            Err(RunError::Failed(cause)) => return Ok(Err(cause)),
            played => played?,
        }
        let judgement = files.home.judge(&self.trial.scene, &self.trace);
        if files.scenario == Scenario::Vacuum {
            let (of_reachable, of_all) = self.trial.scene.coverage(&self.trace.moments());
            self.measures.extend([
                ("missed_of_reachable", 1.0 - of_reachable),
                ("missed_of_all", 1.0 - of_all),
            ]);
        }
        // Anywhere within the guest's reach is right, so that place becomes the trace's goal.
        if judgement.is_ok() {
            self.trial.goal = self.last().pose.position();
        }
        Ok(judgement)
    }

    fn last(&self) -> Truth {
        self.trace.moments().last().cloned().unwrap_or_default()
    }
}

fn ensure(holds: bool, otherwise: impl FnOnce() -> String) -> Judgement {
    if holds { Ok(()) } else { Err(otherwise()) }
}
