//! Runs a whole ecology and its simulated home in one thread, in virtual time.
//!
//! The components and their wiring come from the same file that the supervisor reads, so a test
//! meets the home that a user would run, only faster and the same every time.

use peis_home::floorplan_of;
use peis_home::world::World;
use peis_init::{Config, Program};
use peis_navigation::Point;
use peis_schema::{Component, Ensemble, HostError, Settings, TaskState};
use peis_sim::{Scene, Trace};
use serde::Serialize;

use crate::replay::Recording;
use crate::script::{Narrator, Session};
use crate::virtual_host::VirtualHost;
use crate::{RunError, Script, builtins, example, mote};

/// Simulated seconds after which a task is given up.
const TIME_LIMIT: f64 = 300.0;
/// The same for the script of a demo or a suite.
pub(crate) const SCRIPT_LIMIT: f64 = 900.0;
/// Seconds between the moments of a trace.
pub(crate) const TICK: f64 = 0.1;
/// Seconds in which a table that was told to stop has done so.
const BRAKING_TIME: f64 = 3.0;

/// A whole ecology in one thread. One scene gives one result, as fast as it can be computed.
#[non_exhaustive]
pub struct Rig {
    /// The components, to read, set and call.
    pub ensemble: Ensemble,
    /// The ground truth so far.
    pub trace: Trace,
}

impl Rig {
    /// The example home's components. They are told of `world`, and meet `scene`.
    pub fn new(world: World, scene: Scene) -> Result<Self, RunError> {
        Self::wired(&example::ecology()?, world, scene)
    }

    /// The same with the components and wiring of a supervisor's file.
    pub fn wired(config: &Config, world: World, scene: Scene) -> Result<Self, RunError> {
        let (trace, size) = (Trace::default(), scene.body().size());
        let given = vec![
            peis_sim::component_of(scene, &trace),
            floorplan_of(world),
            mote::in_virtual_time(),
        ];
        Self::of(config, given, trace, Some(size))
    }

    /// `given` take the place of the built-ins of their names, and add to `trace`. `size` is the table's.
    pub(crate) fn of(
        config: &Config,
        given: Vec<Component>,
        trace: Trace,
        size: Option<f64>,
    ) -> Result<Self, RunError> {
        let (mut ensemble, available) = (Ensemble::new(), [given, builtins()].concat());
        for member in &config.components {
            let Program::Builtin(kind) = &member.program else {
                let cause = "only built-in components can run in virtual time";
                return Err(config.error_at(member, "command", cause).into());
            };
            let component = available.iter().find(|it| it.name() == kind).ok_or_else(|| {
                config.error_at(member, "builtin", &format!("there is no built-in named {kind}"))
            })?;
            let mut settings = Settings::default();
            member.settings().for_each(|(key, value)| settings.set(&key, value.clone()));
            if let Err(HostError::Setting { key, cause }) = settings.check(component) {
                return Err(config.error_at(member, &key, &format!("{key}: {cause}")).into());
            }
            let own =
                serde_json::json!(component.describe()).as_object().cloned().unwrap_or_default();
            ensemble.supervise(
                &config.name,
                &member.name,
                (component, settings),
                member.describe(own),
                member.autostart,
            )?;
            let size_param = format!("{}:param.size", member.name);
            if size.is_some() && ensemble.get(&size_param).is_some() {
                ensemble.set(&size_param, size)?;
            }
        }
        ensemble.advance();
        Ok(Self { ensemble, trace })
    }

    /// Sends the table to a goal, as [`Rig::perform`] does.
    pub fn drive(&mut self, goal: Point) -> Result<(), RunError> {
        self.perform("table:navigate", goal, |_| {})
    }

    /// Calls a task and runs until it has ended and the table stands, or for 300 seconds.
    /// `watch` is called every tenth of a second. A contact is a failure.
    pub fn perform(
        &mut self,
        task: &str,
        request: impl Serialize,
        mut watch: impl FnMut(&mut Ensemble),
    ) -> Result<(), RunError> {
        let job = self.ensemble.call(task, request)?;
        let deadline = self.ensemble.now() + TIME_LIMIT;
        while !self.ensemble.state(job).is_final() && self.ensemble.now() < deadline {
            self.ensemble.run_for(TICK);
            watch(&mut self.ensemble);
        }
        let state = self.ensemble.state(job).clone();
        self.ensemble.cancel(job);
        self.come_to_rest();
        match (self.trace.contact(), state) {
            (Some(cause), _) | (_, TaskState::Failed { cause }) => Err(RunError::Failed(cause)),
            (_, TaskState::Done { .. }) => Ok(()),
            _ => Err(RunError::Failed(format!("gave up after {TIME_LIMIT} simulated seconds"))),
        }
    }

    /// Runs a script, and then until the table stands.
    pub(crate) fn play(
        self,
        script: &Script,
        narrator: Narrator,
        recording: Option<Recording>,
    ) -> (Option<Recording>, Result<(), RunError>) {
        let (mut session, outcome) =
            script.run(Session::new(VirtualHost::new(self), narrator, recording));
        session.host.rig.come_to_rest();
        (session.recording, outcome)
    }

    fn come_to_rest(&mut self) {
        let deadline = self.ensemble.now() + BRAKING_TIME;
        self.ensemble.run_for(2.0 * TICK);
        while !self.trace.ends_at_rest() && self.ensemble.now() < deadline {
            self.ensemble.run_for(TICK);
        }
    }
}

/// The cause that is given when a script reaches [`SCRIPT_LIMIT`].
pub(crate) fn overrun() -> String {
    format!("the script had not ended after {SCRIPT_LIMIT} simulated seconds")
}
