//! The supervisor's file.

mod description;
mod order;
mod reading;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use peis_files::FileError;
use peis_kernel::{Address, Key, Name, Value};
use peis_messages::ParamKind;
use serde::Deserialize;

/// A supervisor's file, checked.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    /// The supervisor's own name.
    pub name: Name,
    /// The folder of the file, in which the components run.
    pub folder: PathBuf,
    /// The folder that keeps what is changed while they run.
    pub state: Option<PathBuf>,
    /// The components: each after those it waits for, and otherwise in the file's order.
    pub components: Vec<ComponentConfig>,
    file: PathBuf,
}

/// One `[component.NAME]` table.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ComponentConfig {
    /// The name of the component's node.
    pub name: Name,
    /// What to run.
    pub program: Program,
    /// The components that must be running before this one starts.
    pub after: Vec<Name>,
    /// When to start it again.
    pub restart: Restart,
    /// Short lives in a row after which it counts as failed, and is not started again.
    pub max_restarts: u32,
    /// When it counts as running.
    pub ready: Ready,
    /// Whether it starts without being asked to.
    pub autostart: bool,
    /// Whether the whole run fails if it does.
    pub critical: bool,
    /// Whether it is killed when its node is gone but its process is not.
    pub watchdog: bool,
    /// From asking it to stop to killing it.
    pub grace: Duration,
    /// How long it may take to join, if the file says so.
    pub(crate) join_timeout: Option<Duration>,
    /// Its input `clock` comes from the file's `clock` line, and not from its own table.
    has_shared_clock: bool,
    /// What it does, in a line.
    pub description: Option<String>,
    /// Variables for its environment.
    pub env: BTreeMap<String, String>,
    /// The physical thing that it belongs to.
    pub device: Option<String>,
    /// The value of each meta tuple `in.NAME`: a pointer, or a constant.
    pub inputs: BTreeMap<Key, Value>,
    /// The value of each tuple `param.NAME`.
    pub params: BTreeMap<Key, Value>,
    /// What is kept of the parameters that the program does not mark itself.
    pub(crate) kinds: BTreeMap<Key, ParamKind>,
    /// Whom its inputs and outputs are about, if not its device.
    subject: Option<String>,
    cost: Option<f64>,
    /// The type of each input and output that the file declares.
    needs: BTreeMap<Key, String>,
    provides: BTreeMap<Key, String>,
    file: PathBuf,
    /// The line of each of `builtin`, `command`, `in.NAME` and `param.NAME`.
    lines: BTreeMap<String, usize>,
}

/// What a component runs.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Program {
    /// A component of the `peis` binary.
    Builtin(String),
    /// A program and its arguments; never empty. No shell reads them.
    Command(Vec<String>),
}

/// When a component counts as running, so that those after it start.
#[derive(Debug, Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
#[non_exhaustive]
pub enum Ready {
    /// Its node has joined, and has its inputs and parameters.
    #[default]
    Joined,
    /// Its process has started.
    Started,
    /// This tuple exists.
    Tuple(Address),
}

impl TryFrom<String> for Ready {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.as_str() {
            "joined" => Ok(Self::Joined),
            "started" => Ok(Self::Started),
            _ if text.contains(':') => {
                text.parse().map(Self::Tuple).map_err(|cause| format!("{cause}"))
            }
            _ => Err("`ready` is \"joined\", \"started\" or a tuple's address".into()),
        }
    }
}

/// When a component that has ended is started again.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Restart {
    /// Unless it exited with status 0.
    #[default]
    OnFailure,
    /// However it ended.
    Always,
    /// Only on request.
    Never,
}

impl Config {
    pub(crate) fn read_again(&self) -> Result<Self, FileError> {
        Self::read(&self.file)
    }

    /// An error at a component's `builtin`, `command`, `in.NAME` or `param.NAME` in the file.
    pub fn error_at(&self, component: &ComponentConfig, what: &str, cause: &str) -> FileError {
        component.error_at(what, cause)
    }
}

impl ComponentConfig {
    /// The tuples that configure the component, each with its full key: `in.X` and `param.X`.
    pub fn settings(&self) -> impl Iterator<Item = (String, &Value)> {
        let params = self.params.iter().map(|(key, value)| (format!("param.{key}"), value));
        params.chain(self.inputs.iter().map(|(key, value)| (format!("in.{key}"), value)))
    }

    /// Whether a setting comes from its own table. It may do without the one that all are given.
    pub(crate) fn requires(&self, setting: &str) -> bool {
        !(self.has_shared_clock && setting == "in.clock")
    }

    pub(crate) fn has_own_settings(&self) -> bool {
        self.settings().any(|(key, _)| self.requires(&key))
    }

    /// Whether the file shows that its program makes a node.
    pub(crate) fn must_join(&self) -> bool {
        matches!(self.program, Program::Builtin(_))
            || matches!(&self.ready, Ready::Tuple(address) if address.owner == self.name)
            || self.has_own_settings() && self.ready != Ready::Started
    }

    fn error_at(&self, what: &str, cause: &str) -> FileError {
        let line = self.lines.get(what).or(self.lines.get("")).copied().unwrap_or(1);
        FileError::new(&self.file, cause).at_line(line)
    }
}
