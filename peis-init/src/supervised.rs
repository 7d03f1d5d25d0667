//! One component under supervision, and its tuples `components.NAME.*`.

use std::collections::VecDeque;
use std::time::Duration;

use peis_kernel::{IntoValue, Node, Value};
use tokio::sync::{oneshot, watch};
use tokio::time::Instant;

use crate::join_limit::JoinLimit;
use crate::lifecycle::{Ending, Lifecycle, Request};
use crate::notices::Notices;
use crate::process::{End, ProcessEvent};
use crate::settings::ComponentSettings;
use crate::{ComponentConfig, Notice, Program, Restart, State};

/// Lines of output in the tuples `log` and `failure`.
const LOG_LINES: usize = 100;
const FAILURE_LINES: usize = 10;
/// The supervisor's own writes wait behind its settings on their way to a slow disk.
const WRITE_DEADLINE: Duration = Duration::from_secs(60);

pub(crate) struct Supervised {
    pub(crate) config: ComponentConfig,
    pub(crate) life: Lifecycle,
    pub(crate) join_limit: JoinLimit,
    /// Dropped to stop the process.
    pub(crate) keep_running: Option<oneshot::Sender<()>>,
    pub(crate) failure: String,
    /// A built-in refused a file or setting the first time that it ran.
    pub(crate) has_bad_input: bool,
    /// The file no longer has it, and it goes once its process has.
    pub(crate) is_removed: bool,
    /// Tells the watch on its process of a reload.
    pub(crate) reloads: watch::Sender<ComponentConfig>,
    /// What is kept of it, if the file has `state`.
    pub(crate) settings: Option<ComponentSettings>,
    node: Node,
    lives: u64,
    /// It was started with the supervisor, so bad input to it means that the file is bad.
    pub(crate) started_with_supervisor: bool,
    log: VecDeque<String>,
    lines_of_this_life: usize,
    pub(crate) is_log_stale: bool,
    shown: Option<(State, u64)>,
}

impl Supervised {
    pub(crate) fn new(
        node: &Node,
        config: ComponentConfig,
        description: serde_json::Value,
    ) -> Self {
        let entry = Self {
            life: Lifecycle::new(config.restart, config.max_restarts, config.autostart),
            join_limit: JoinLimit::default(),
            reloads: watch::Sender::new(config.clone()),
            is_removed: false,
            config,
            keep_running: None,
            failure: String::new(),
            has_bad_input: false,
            settings: None,
            node: node.clone(),
            lives: 0,
            started_with_supervisor: false,
            log: VecDeque::new(),
            lines_of_this_life: 0,
            is_log_stale: false,
            shown: None,
        };
        entry.set("description", description);
        entry.set("log", Value::text(""));
        entry.set("req-state", Value::text(if entry.config.autostart { "on" } else { "off" }));
        entry
    }

    pub(crate) fn reconfigure(&mut self, config: ComponentConfig, description: serde_json::Value) {
        self.life.set_policy(config.restart, config.max_restarts);
        if config.program != self.config.program {
            self.join_limit = JoinLimit::default();
        }
        self.set("description", description);
        self.reloads.send_replace(config.clone());
        self.config = config;
    }

    /// Switches it on or off in the supervisor's own name.
    pub(crate) fn switch(&mut self, is_on: bool) {
        self.life.request(if is_on { Request::On } else { Request::Off });
        self.set("req-state", Value::text(if is_on { "on" } else { "off" }));
    }

    pub(crate) fn withdraw_tuples(&self) {
        for name in ["state", "req-state", "restarts", "failure", "log", "description"] {
            self.remove(name);
        }
    }

    fn key(&self, name: &str) -> String {
        format!("components.{}.{name}", self.config.name)
    }

    /// A write to the node's own namespace lands without being awaited.
    fn set(&self, name: &str, value: impl IntoValue) {
        drop(self.node.set(self.key(name), value).deadline(WRITE_DEADLINE).into_future());
    }

    fn remove(&self, name: &str) {
        drop(self.node.delete(self.key(name)).deadline(WRITE_DEADLINE).into_future());
    }

    pub(crate) fn handle(&mut self, event: ProcessEvent, notices: &mut Notices) {
        match event {
            ProcessEvent::Started { pid } => self.set("pid", pid),
            ProcessEvent::Joined => self.join_limit.joined(Instant::now()),
            ProcessEvent::Ready => self.life.ready(),
            ProcessEvent::Output(line) => {
                self.log.drain(..(self.log.len() + 1).saturating_sub(LOG_LINES));
                self.log.push_back(line.clone());
                (self.is_log_stale, self.lines_of_this_life) = (true, self.lines_of_this_life + 1);
                notices.post(Notice::Output(self.config.name.clone(), line));
            }
            ProcessEvent::Ended(end) => self.end(end, notices),
        }
    }

    fn end(&mut self, end: End, notices: &mut Notices) {
        let is_builtin = matches!(self.config.program, Program::Builtin(_));
        let (is_overdue, has_exited) = (matches!(end, End::Overdue), matches!(end, End::Exited(_)));
        let (ending, cause) = match end {
            End::Exited(0) => (Ending::Well, String::new()),
            End::Exited(2) if is_builtin => (Ending::BadSetting, "exit status 2".into()),
            End::Exited(status) => (Ending::Badly, format!("exit status {status}")),
            End::Failed(cause) => (Ending::Badly, cause),
            End::HostFault(cause) => (Ending::HostFault, cause),
            End::Overdue => {
                let grace = self.config.grace.as_secs_f64();
                (
                    Ending::Badly,
                    format!("killed, as it did not stop within its `grace` of {grace} s"),
                )
            }
        };
        self.join_limit.stop_waiting(Instant::now());
        self.keep_running = None;
        self.remove("pid");
        self.publish_log();
        let lines = std::mem::take(&mut self.lines_of_this_life).min(FAILURE_LINES);
        if self.life.ended(ending, Instant::now()) || is_overdue {
            let last_lines = self.log.iter().skip(self.log.len() - lines);
            self.failure = last_lines.fold(cause.clone(), |failure, line| failure + "\n" + line);
            self.has_bad_input =
                ending == Ending::BadSetting && self.lives == 0 && self.started_with_supervisor;
            self.set("failure", Value::text(self.failure.clone()));
            notices.post(Notice::Failure(self.config.name.clone(), cause));
        }
        if let Some(settings) = self.settings.as_ref().filter(|_| self.life.has_finished()) {
            settings.ledger().finished();
        }
        if has_exited && self.may_start_without_kept(ending) {
            return self.life.try_once_more(Instant::now());
        }
        self.lives += 1;
    }

    /// A kept parameter may be why it fails, so it gets a try without them before it is given up.
    fn may_start_without_kept(&self, ending: Ending) -> bool {
        let is_bad_setting = ending == Ending::BadSetting;
        self.life.state == State::Failed
            && (is_bad_setting || self.config.restart != Restart::Never)
            && self
                .settings
                .as_ref()
                .is_some_and(|it| it.ledger().suspect_parameters(is_bad_setting))
    }

    pub(crate) fn publish_log(&mut self) {
        if std::mem::take(&mut self.is_log_stale) {
            let log = self.log.make_contiguous().join("\n");
            self.set("log", Value::text(log));
        }
    }

    /// The state goes last, so that whoever sees it finds the rest in step.
    pub(crate) fn publish_state(&mut self, notices: &mut Notices) {
        let (state, restarts) = (self.life.state, self.life.restarts);
        let before = self.shown.replace((state, restarts));
        if before.is_none_or(|(_, shown)| shown != restarts) {
            self.set("restarts", restarts);
        }
        if before.is_none_or(|(shown, _)| shown != state) {
            self.set("state", Value::text(state.to_string()));
            notices.post(Notice::State(self.config.name.clone(), state));
        }
    }
}
