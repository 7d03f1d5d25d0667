//! The table's behaviour: serves the tasks, and turns paths and echoes into velocities.
//!
//! A [`Mission`] is one task. It wakes the schemas of the [`Tree`] that it needs. They are small
//! automata, whose continuous parts are the fuzzy rules of the [`Rulebook`].

mod backing;
mod by_hand;
mod caution;
mod desk;
mod dock;
mod drive;
mod emergency_stop;
mod follow;
mod give_way;
mod manoeuvre;
mod mission;
mod oncoming;
mod patience;
mod push;
mod requests;
mod roam;
mod rulebook;
mod situation;
mod sounding;
mod tree;
mod undock;

use peis_navigation::{FuzzyGrid, Side};
use peis_schema::{Declaration, Input, Latch, Output, Param, Schema, Step, Trouble};

use self::backing::Backing;
use self::caution::Caution;
use self::desk::Desk;
use self::drive::Drive;
use self::mission::Mission;
use self::rulebook::Rulebook;
pub use self::rulebook::rule_files;
use self::situation::{Situation, Wish};
use self::tree::{Part, Tree};
use crate::echoes::{EchoFilter, Pings};
use crate::shared_ports::{
    COMMAND_LIFETIME, CONTROL_PERIOD, Size, age, current, evidence, pose_then,
};
use peis_messages::{Activity, Command, Estimate, Goal, Path, Person, Sonar, State, Velocity};

/// Seconds for which a path or a grid is used.
const PLAN_LIFETIME: f64 = 2.5;
/// Seconds for which tracked people are believed.
const PEOPLE_LIFETIME: f64 = 1.0;
/// How far beyond its corners the table looks on the grids, in metres.
const SIGHT: f64 = 1.0;
/// Seconds between copies of the pose.
const POSE_EVERY: f64 = 0.2;

pub(crate) struct Behavior {
    size: Size,
    side: Param<Side>,
    rules_folder: Param<String>,
    pose: Input<Estimate>,
    sonar: Input<Sonar>,
    empty: Input<FuzzyGrid>,
    occupied: Input<FuzzyGrid>,
    path: Input<Path>,
    people: Input<Vec<Person>>,
    hold: Input<Option<String>>,
    manual: Input<Velocity>,
    velocity: Output<Command>,
    goal: Latch<Goal>,
    state: Latch<State>,
    pose_copy: Output<Estimate>,
    rules_report: Latch<Vec<String>>,

    desk: Desk,
    tree: Tree,
    caution: Caution,
    backing: Backing,
    rules: Rulebook,
    echo_filter: EchoFilter,
    pings: Option<Pings>,
    pose_copied_at: f64,
}

impl Schema for Behavior {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Side>();
        it.summary("Navigates, docks and undocks the table by fuzzy rules").period(CONTROL_PERIOD);
        Self {
            size: Size::declare(it),
            side: it.param("side", Side::Right, "", "where to pass people: right, left or none"),
            rules_folder: it.param("rules", String::new(), "", "a folder of rule files, read live"),
            pose: it.input("pose", "where the table is"),
            sonar: it.input("sonar", "one reading from each sonar"),
            empty: it.input("empty", "how surely each cell is empty"),
            occupied: it.input("occupied", "how surely each cell is occupied"),
            path: it.input("path", "the planner's way to the goal"),
            people: it.input("people", "optional: tracked people, to follow and not to back into"),
            hold: it.input("hold", "why the safety stage holds the table, or null"),
            manual: it.input("manual", "optional: a velocity to drive at, in place of any task"),
            velocity: it.output("velocity", "how to move").expiring(2.0 * COMMAND_LIFETIME),
            goal: Latch::new(it.output("goal", "where to plan to; absent when there is no drive")),
            state: Latch::new(it.output("state", "what the table does, and where it is docked")),
            pose_copy: it.output("pose", "the last known pose, which outlives the localization"),
            rules_report: Latch::new(it.output("rules", "the rule files in use, and their errors")),
            desk: Desk::declare(it),
            tree: tree::declare(it),
            caution: Caution::default(),
            backing: Backing::default(),
            rules: Rulebook::built_in(),
            echo_filter: EchoFilter::default(),
            pings: None,
            pose_copied_at: f64::NEG_INFINITY,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        self.tree.begin(step);
        self.rules.refresh(&step.param(&self.rules_folder), step.now());
        let estimate = current(step, &self.pose).ok();
        if let Ok(body) = self.size.body(step) {
            let velocity = estimate.as_ref().map(|it| it.odometry.velocity).unwrap_or_default();
            for scan in step.arrivals(&self.sonar) {
                self.pings = Some(self.echo_filter.listen(body, &scan, velocity));
            }
        }
        if let Some(estimate) = &estimate
            && step.now() - self.pose_copied_at >= POSE_EVERY
        {
            step.write(&self.pose_copy, &estimate.delayed(age(estimate)));
            self.pose_copied_at = step.now();
        }
        let hold = step.latest(&self.hold);
        self.desk.open(step, estimate.as_deref(), hold.as_ref());

        let manual = by_hand::wanted(step, &self.manual).filter(|_| !self.desk.is_stopped());
        if manual.is_some() {
            self.desk.abort(step, "someone drives the table by hand");
        }
        let wish = match (self.wish(step, manual), manual) {
            (Ok(Wish::Wait(_)) | Err(_), Some(wanted)) => {
                Ok(Wish::Move(by_hand::without_a_pose(wanted)))
            }
            (wish, _) => wish,
        };
        let hold = hold.as_ref().map_or(Some("the safety stage is absent"), |it| it.as_deref());
        let stand = |trouble: Trouble| Wish::Wait(trouble.to_string());
        let (state, velocity) = self.desk.close(step, wish.clone().unwrap_or_else(stand), hold);

        let mut command = Command::new(velocity);
        command.pushing = self.desk.is_pushing();
        step.write(&self.velocity, &command);
        self.goal.show(step, self.desk.mission.as_ref().and_then(Mission::drive).map(Drive::goal));
        self.state.show(step, Some(state));
        self.rules_report.show(step, Some(self.rules.report()));
        wish.and(self.tree.publish(step)).and(self.rules.trouble())
    }
}

impl Behavior {
    /// What the winning schema wants, if every input that it needs is there.
    fn wish(&mut self, step: &Step, manual: Option<Velocity>) -> Result<Wish, Trouble> {
        let body = self.size.body(step)?;
        let estimate = current(step, &self.pose)?;
        current(step, &self.sonar)?;
        let pings = self.pings.as_ref().ok_or_else(|| Trouble::waiting("no scan has come yet"))?;
        let (empty, occupied) = (step.require(&self.empty)?, step.require(&self.occupied)?);
        if occupied.age() > PLAN_LIFETIME {
            return Err(Trouble::waiting(format!("the grids are older than {PLAN_LIFETIME} s")));
        }
        if self.desk.is_stopped() {
            return Ok(Wish::STAND);
        }
        if estimate.lost {
            self.desk.mission.iter_mut().for_each(Mission::start_afresh);
            return Ok(Wish::wait("the table is lost"));
        }
        if estimate.in_doubt && manual.is_none() {
            return Ok(Wish::STAND);
        }
        if !self.tree.perceives(Part::Surroundings) {
            return Ok(Wish::wait("the schema surroundings is asleep"));
        }
        let path = step.latest(&self.path).filter(|path| path.age() < PLAN_LIFETIME);
        let people = step.latest(&self.people).filter(|people| people.age() < PEOPLE_LIFETIME);
        let hold = step.latest(&self.hold);
        let (pose, evidence) = (pose_then(&estimate, 0.0), evidence(&empty, &occupied)?);
        let now = Situation {
            time: step.now(),
            body,
            side: step.param(&self.side),
            rules: &self.rules,
            pose,
            estimate: &estimate,
            pings,
            scanned_from: step.fresh(&self.sonar).map(|scan| pose_then(&estimate, age(&scan))),
            evidence,
            obstacles: evidence.obstacles_near(pose, body.turning_radius() + SIGHT),
            people: people.as_ref().map_or(&[], |people| people.as_slice()),
            path: path.as_deref(),
            hold: hold.as_ref().and_then(|cause| cause.as_deref()),
        };
        let inside = self.desk.dock_around(pose);
        self.caution.listen(&now);
        let wish = match (manual, &mut self.desk.mission) {
            (Some(wanted), _) => Wish::Move(now.guarded(wanted)),
            (_, Some(mission)) => mission.step(&now, &mut self.tree, inside),
            (_, None) => roam::unbidden(&now, &mut self.tree, inside.is_none()),
        };
        let is_driving =
            self.desk.mission.as_ref().map(Mission::activity) == Some(Activity::Driving);
        let wish =
            if is_driving && people.is_none() { self.backing.paced(wish, &now) } else { wish };
        Ok(match wish {
            Wish::Move(wanted) if !self.desk.is_pushing() => {
                Wish::Move(self.caution.slowed(wanted, &now))
            }
            wish => wish,
        })
    }
}
