//! One component under supervision, and its tuples `components.NAME.*`.

use std::collections::VecDeque;

use peis_kernel::{IntoValue, Node, Value};
use tokio::sync::{oneshot, watch};
use tokio::time::Instant;

use crate::join_limit::JoinLimit;
use crate::lifecycle::{Ending, Lifecycle};
use crate::notices::Notices;
use crate::process::{End, ProcessEvent};
use crate::{ComponentConfig, Notice, Program, State};

/// Lines of output in the tuples `log` and `failure`.
const LOG_LINES: usize = 100;
const FAILURE_LINES: usize = 10;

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

    pub(crate) fn withdraw_tuples(&self) {
        for name in ["state", "req-state", "restarts", "failure", "log", "description"] {
            drop(self.node.delete(self.key(name)).into_future());
        }
    }

    fn key(&self, name: &str) -> String {
        format!("components.{}.{name}", self.config.name)
    }

    /// A write to the node's own namespace lands as it is made.
    fn set(&self, name: &str, value: impl IntoValue) {
        drop(self.node.set(self.key(name), value).into_future());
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
        let is_overdue = matches!(end, End::Overdue);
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
        drop(self.node.delete(self.key("pid")).into_future());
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
        self.lives += 1;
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
