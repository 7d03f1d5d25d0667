//! Finding, before anything starts, what would keep a component from running.

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use peis_kernel::Value;
use peis_messages::ParamKind;
use serde::Deserialize;
use serde_json::json;

use crate::{ComponentConfig, Config, InitError, Program};

/// What `peis component NAME --check` prints.
#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Verdict {
    Description(serde_json::Value),
    Fault { key: String, cause: String },
}

/// The `peis` program that holds the built-in components: this one, one beside it, or on the path.
pub(crate) fn find_peis(own: &Path) -> PathBuf {
    Some(own.with_file_name("peis"))
        .filter(|beside| is_program(beside))
        .unwrap_or_else(|| "peis".into())
}

pub(crate) fn is_program(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| found.is_file() && found.permissions().mode() & 0o111 != 0)
}

/// The value of `PEIS_SETTINGS`.
pub(crate) fn settings_json<'a>(settings: impl Iterator<Item = (String, &'a Value)>) -> String {
    let entries = settings.map(|(key, value)| (key, setting_json(value).unwrap_or_default()));
    serde_json::Value::Object(entries.collect()).to_string()
}

/// One value in it; none for bytes, which it cannot hold.
pub(crate) fn setting_json(value: &Value) -> Option<serde_json::Value> {
    match value.target() {
        Some(Ok(target)) => Some(json!(format!("(META {})", target.to_string().replace(':', " ")))),
        _ => value.decode().ok(),
    }
}

/// Checks each component, and gives the values of their tuples `description`.
pub(crate) async fn describe_all(
    config: &Config,
    peis: &Path,
) -> Result<Vec<serde_json::Value>, InitError> {
    let mut descriptions = Vec::new();
    for component in &config.components {
        descriptions.push(describe(config, component, peis).await?);
    }
    Ok(descriptions)
}

async fn describe(
    config: &Config,
    component: &ComponentConfig,
    peis: &Path,
) -> Result<serde_json::Value, InitError> {
    let fault = |key: &str, cause: String| config.error_at(component, key, &cause).into();
    let description = match &component.program {
        Program::Command(command) => {
            let program = &command[0];
            let path = component
                .env
                .get("PATH")
                .map(Into::into)
                .or(std::env::var_os("PATH"))
                .unwrap_or_default();
            let folders = if program.contains('/') {
                vec![PathBuf::new()]
            } else {
                std::env::split_paths(&path).collect()
            };
            let is_in = |folder: &PathBuf| is_program(&config.folder.join(folder).join(program));
            if !(program == "peis" && is_program(peis) || folders.iter().any(is_in)) {
                return Err(fault(
                    "command",
                    format!("there is no program {program} that can be run"),
                ));
            }
            json!({ "name": component.name, "command": command })
        }
        Program::Builtin(builtin) => {
            let mut check = tokio::process::Command::new(peis);
            check
                .args(["component", "--check", "--", builtin])
                .env("PEIS_SETTINGS", settings_json(component.settings()));
            let output = check.stdin(Stdio::null()).kill_on_drop(true).output().await;
            let cannot_run =
                |cause: &dyn Display| format!("cannot run {}: {cause}", peis.display());
            let output = output.map_err(|cause| match cause.kind() {
                ErrorKind::NotFound | ErrorKind::PermissionDenied => {
                    fault("builtin", cannot_run(&cause))
                }
                _ => InitError::System(io::Error::other(cannot_run(&cause))),
            })?;
            match serde_json::from_slice(&output.stdout) {
                Ok(Verdict::Description(description)) => description,
                Ok(Verdict::Fault { key, cause }) if key == "builtin" => {
                    return Err(fault(&key, cause));
                }
                Ok(Verdict::Fault { key, cause }) => {
                    return Err(fault(&key, format!("{key}: {cause}")));
                }
                // It was killed, or could not start: that says nothing about the file.
                Err(_) if output.status.code() != Some(2) => {
                    let said = String::from_utf8_lossy(&output.stderr);
                    let cause = format!("{}\n{said}", output.status);
                    return Err(io::Error::other(cannot_run(&cause.trim())).into());
                }
                Err(_) => {
                    return Err(fault(
                        "builtin",
                        String::from_utf8_lossy(&output.stderr).trim().into(),
                    ));
                }
            }
        }
    };
    for (name, kind) in component.kinds.iter().filter(|_| description["params"].is_array()) {
        let mut params = description["params"].as_array().into_iter().flatten();
        let cause = match params.any(|port| port["name"] == name.as_str()) {
            false => format!("kinds: there is no parameter {name}"),
            true if *kind == ParamKind::Action => continue,
            true => format!("kinds: {name} is built in, so it can only be made an \"action\""),
        };
        return Err(fault(&format!("kinds.{name}"), cause));
    }
    Ok(component.describe(description.as_object().cloned().unwrap_or_default()))
}
