//! The systemd unit that runs a supervisor's file.

use std::collections::BTreeMap;
use std::env;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::time::Duration;

use peis_files::FileError;
use peis_kernel::{JoinError, Name};

use crate::own_programs::{inherited_folders, is_same_file, locate, path_with_folder_of};
use crate::{Config, InitError};

/// The variables that decide which ecology a node joins and where it keeps things. No other is
/// copied into a unit, as it may hold a secret.
const OPTIONS: [&str; 7] = [
    "PEIS_CONNECT",
    "PEIS_DEVICE",
    "PEIS_ECOLOGY",
    "PEIS_LISTEN",
    "PEIS_NAME",
    "PEIS_NO_MDNS",
    "PEIS_TIME_MASTER",
];
const PATH_OPTIONS: [&str; 3] = ["PEIS_KEY_FILE", "PEIS_RUNTIME_DIR", "PEIS_STATE_DIR"];
/// The defaults of the last three come from these, for which systemd may have values of its own.
/// The defaults are not spelled out, so that a key that is made later serves the service too.
const USER_FOLDERS: [&str; 4] = ["HOME", "XDG_CONFIG_HOME", "XDG_RUNTIME_DIR", "XDG_STATE_HOME"];

/// What stopping one component may take beyond its `grace`, if its keeper has to be killed.
const CLEANING_UP: Duration = Duration::from_secs(5);
/// What the supervisor may take to leave, once its components have.
const LEAVING: Duration = Duration::from_secs(10);

/// A systemd user unit that runs this program's `init` as the present environment would.
#[derive(Debug)]
#[must_use]
pub struct ServiceUnit {
    file: PathBuf,
    name: Name,
    stop_time: Duration,
    variables: BTreeMap<String, OsString>,
}

impl ServiceUnit {
    /// The unit for a supervisor's file, which was read from `file`.
    pub fn new(file: &Path, config: &Config) -> Self {
        let copied = OPTIONS.iter().chain(&PATH_OPTIONS).chain(&USER_FOLDERS).filter_map(|name| {
            Some((name.to_string(), env::var_os(name).filter(|value| !value.is_empty())?))
        });
        Self {
            file: file.into(),
            name: config.name.clone(),
            stop_time: stop_time(config),
            variables: copied.collect(),
        }
    }

    /// Sets a variable of the service, in place of what the environment says.
    pub fn variable(mut self, name: &str, value: impl Into<OsString>) -> Self {
        self.variables.insert(name.into(), value.into());
        self
    }

    /// The unit file. It fails for a path that systemd cannot take.
    pub fn text(&self) -> Result<String, InitError> {
        if !self.file.is_file() {
            return Err(FileError::new(&self.file, "is no file that a service could read").into());
        }
        let name = match self.variables.get("PEIS_NAME") {
            Some(name) => name.to_string_lossy().parse().map_err(JoinError::Parse)?,
            None => self.name.clone(),
        };
        let program = own_program()?;
        let environment = self.environment(&program)?;
        let program = quoted_program(&program)?;
        // systemd expands `$` in arguments, but neither in the program nor in `Environment`.
        let file = quoted(std::path::absolute(&self.file)?.as_os_str())?.replace('$', "$$");
        let stop_seconds = match self.stop_time.as_secs_f64().ceil() {
            seconds if seconds < f64::from(u32::MAX) => seconds.to_string(),
            _ => "infinity".into(),
        };
        Ok(format!(
            "\
[Unit]
Description=peis supervisor {name}
# Never give up on a fault that may pass, such as a full disk.
StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={program} init {file}
ExecReload={program} call {name}:reload
{environment}SyslogIdentifier=peis
TimeoutStartSec=300
WatchdogSec=60
Restart=on-failure
RestartSec=3
# Status 2 is a bad file, which trying again cannot mend.
RestartPreventExitStatus=2
# The supervisor restarts a component that is killed for memory, and the others go on.
OOMPolicy=continue
# Only the supervisor gets TERM. It stops the components in order, each within its grace.
KillMode=mixed
TimeoutStopSec={stop_seconds}

[Install]
WantedBy=default.target
"
        ))
    }

    fn environment(&self, program: &Path) -> Result<String, InitError> {
        let path = ("PATH".into(), path_with_folder_of(program, inherited_folders()));
        let mut lines = String::new();
        for (name, mut value) in
            BTreeMap::from_iter([path].into_iter().chain(self.variables.clone()))
        {
            if PATH_OPTIONS.contains(&&*name) && !(name == "PEIS_KEY_FILE" && value == "none") {
                value = std::path::absolute(value)?.into();
            }
            let mut assignment = OsString::from(name + "=");
            assignment.push(value);
            lines += &format!("Environment={}\n", quoted(&assignment)?);
        }
        let unset = USER_FOLDERS.into_iter().filter(|it| !self.variables.contains_key(*it));
        let unset = Vec::from_iter(unset).join(" ");
        Ok(if unset.is_empty() { lines } else { format!("{lines}UnsetEnvironment={unset}\n") })
    }
}

/// This program, by the path that the user ran. That may be a link that an upgrade points elsewhere.
fn own_program() -> std::io::Result<PathBuf> {
    let real = env::current_exe()?;
    let as_run = env::args_os().next().map(|word| locate(word.into()));
    let lasts = |path: &PathBuf| path.is_absolute() && !path.starts_with("/proc");
    Ok(as_run.filter(|path| lasts(path) && is_same_file(path, &real)).unwrap_or(real))
}

/// The longest that stopping can take. Components stop side by side, except along `after`.
fn stop_time(config: &Config) -> Duration {
    let mut chains = BTreeMap::<&Name, Duration>::new();
    for component in &config.components {
        let rest = component.after.iter().filter_map(|name| chains.get(name).copied()).max();
        let own = component.grace.saturating_add(CLEANING_UP);
        chains.insert(&component.name, own.saturating_add(rest.unwrap_or_default()));
    }
    chains.into_values().max().unwrap_or_default().saturating_add(LEAVING)
}

/// One word, by the rules of `systemd.syntax(7)`, and with no `%` left to start a specifier.
fn quoted(word: &OsStr) -> Result<String, FileError> {
    let text = word.to_str().ok_or_else(|| FileError::new(word, "a unit holds only UTF-8"))?;
    let escaped = text.chars().map(|letter| match letter {
        '%' => "%%".into(),
        '"' | '\\' => format!("\\{letter}"),
        _ if letter.is_ascii_control() => format!("\\x{:02x}", u32::from(letter)),
        _ if letter.is_control() => format!("\\u{:04x}", u32::from(letter)),
        _ => letter.to_string(),
    });
    Ok(format!("\"{}\"", String::from_iter(escaped)))
}

fn quoted_program(program: &Path) -> Result<String, FileError> {
    if program.to_string_lossy().contains(|it: char| "\"'\\".contains(it) || it.is_ascii_control())
    {
        let cause = "systemd runs no program with a quote, backslash or control character in its path; move it";
        return Err(FileError::new(program, cause));
    }
    quoted(program.as_os_str())
}
