//! Reading the TOML, with an error at the line of each mistake.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::Duration;

use peis_files::{FileError, TextFile, suggestion};
use peis_kernel::{Key, Name, Value};
use peis_messages::ParamKind;
use serde::Deserialize;
use toml::Spanned;

use super::order::in_start_order;
use super::{ComponentConfig, Config, Program, Ready, Restart};

/// The version of the file format that this release reads.
const FORMAT: u32 = 1;
const MAX_COMPONENTS: usize = 1000;
const DEFAULT_GRACE: Duration = Duration::from_secs(3);
const DEFAULT_MAX_RESTARTS: u32 = 7;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RawConfig {
    version: Option<Spanned<u32>>,
    extends: Option<Spanned<String>>,
    name: Option<Name>,
    clock: Option<Spanned<String>>,
    state: Option<Spanned<String>>,
    #[serde(default)]
    component: BTreeMap<String, Spanned<RawComponent>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RawComponent {
    builtin: Option<Spanned<String>>,
    command: Option<Spanned<Vec<String>>>,
    #[serde(default)]
    after: Vec<Spanned<Name>>,
    #[serde(default)]
    restart: Restart,
    max_restarts: Option<u32>,
    #[serde(default)]
    ready: Ready,
    autostart: Option<bool>,
    #[serde(default)]
    critical: bool,
    watchdog: Option<bool>,
    grace: Option<Spanned<f64>>,
    join_timeout: Option<Spanned<f64>>,
    description: Option<String>,
    #[serde(default)]
    env: BTreeMap<String, String>,
    device: Option<String>,
    subject: Option<String>,
    cost: Option<Spanned<f64>>,
    #[serde(default)]
    needs: BTreeMap<Key, String>,
    #[serde(default)]
    provides: BTreeMap<Key, String>,
    #[serde(default)]
    inputs: BTreeMap<Key, Spanned<toml::Value>>,
    #[serde(default)]
    params: BTreeMap<Key, Spanned<toml::Value>>,
    #[serde(default)]
    kinds: BTreeMap<Key, Spanned<ParamKind>>,
}

impl Config {
    /// Reads and checks a file.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::parse(&TextFile::read(path)?)
    }

    /// Checks a file's text, and reads the file that it extends.
    pub fn parse(file: &TextFile) -> Result<Self, FileError> {
        Self::parse_with(file, &TextFile::read)
    }

    /// The same with another way to read the file that it extends.
    pub fn parse_with(
        file: &TextFile,
        read: &dyn Fn(&Path) -> Result<TextFile, FileError>,
    ) -> Result<Self, FileError> {
        let raw: RawConfig = file.toml()?;
        let base = raw.extends.as_ref().map(|path| {
            let at = path.span().start;
            let base = read(&file.beside(path.get_ref()))
                .map_err(|cause| file.nested_error_at(at, &cause))?;
            Self::parse_with(&base, &|path| {
                Err(FileError::new(path, "a file that is extended cannot extend another"))
            })
        });
        let base = base.transpose()?.map(|it| it.components).unwrap_or_default();
        if let Some(version) = raw.version.filter(|version| *version.get_ref() != FORMAT) {
            let cause = format!("this release reads version {FORMAT}, not {}", version.get_ref());
            return Err(file.error_at(version.span().start, cause));
        }
        let name = raw.name.map_or_else(|| "init".parse(), Ok).map_err(|e| file.error(e))?;
        let mut tables: Vec<_> = raw.component.into_iter().collect();
        tables.sort_by_key(|(_, table)| table.span().start);
        if let Some((_, table)) = tables.get(MAX_COMPONENTS) {
            let cause =
                format!("a file may have {MAX_COMPONENTS} components; start a second supervisor");
            return Err(file.error_at(table.span().start, cause));
        }

        let mut names = BTreeSet::from([name.clone()]);
        let mut components = Vec::new();
        for (title, table) in &tables {
            let component = ComponentConfig::check(file, title, table)?;
            if !names.insert(component.name.clone()) {
                let cause = format!("the name {} is used twice", component.name);
                return Err(file.error_at(table.span().start, cause));
            }
            components.push(component);
        }
        // A table replaces the base's of the same name, in its place.
        let mut own = std::mem::take(&mut components);
        for inherited in base {
            names.insert(inherited.name.clone());
            let replacement = own.extract_if(.., |it| it.name == inherited.name).next();
            components.push(replacement.unwrap_or(inherited));
        }
        components.extend(own);
        names.remove(&name);
        let mut awaited = tables.iter().flat_map(|(_, table)| &table.get_ref().after);
        if let Some(unknown) = awaited.find(|other| !names.contains(other.get_ref())) {
            let cause = format!(
                "`after` names {}, which is not a component{}",
                unknown.get_ref(),
                suggestion(unknown.get_ref().as_str(), names.iter().map(Name::as_str))
            );
            return Err(file.error_at(unknown.span().start, cause));
        }
        if let Some(clock) = &raw.clock {
            share_clock(&mut components, clock.get_ref())
                .map_err(|cause| file.error_at(clock.span().start, cause))?;
        }
        if let Some(empty) = raw.state.as_ref().filter(|folder| folder.get_ref().is_empty()) {
            return Err(file.error_at(empty.span().start, "`state` names no folder"));
        }
        let state = raw.state.map(|folder| file.beside(folder.get_ref()));
        let components = in_start_order(components)?;
        Ok(Self { name, folder: file.beside("."), state, components, file: file.path().into() })
    }
}

impl ComponentConfig {
    fn check(
        file: &TextFile,
        title: &str,
        table: &Spanned<RawComponent>,
    ) -> Result<Self, FileError> {
        let (start, raw) = (table.span().start, table.get_ref());
        let name = title.parse().map_err(|cause| file.error_at(start, cause))?;
        let mut lines = BTreeMap::from([(String::new(), file.line_at(start))]);
        let program = match (&raw.builtin, &raw.command) {
            (Some(builtin), None) => {
                lines.insert("builtin".into(), file.line_at(builtin.span().start));
                Program::Builtin(builtin.get_ref().clone())
            }
            (None, Some(command)) if command.get_ref().is_empty() => {
                return Err(file.error_at(command.span().start, "`command` names no program"));
            }
            (None, Some(command)) => {
                lines.insert("command".into(), file.line_at(command.span().start));
                Program::Command(command.get_ref().clone())
            }
            _ => {
                let cause = format!("{name} needs either `command` or `builtin`");
                return Err(file.error_at(start, cause));
            }
        };
        let mut values = |prefix: &str, raw: &BTreeMap<Key, Spanned<toml::Value>>| {
            let mut values = BTreeMap::new();
            for (key, written) in raw {
                let at = written.span().start;
                let value = match written.get_ref() {
                    toml::Value::String(target) if prefix == "in" => pointer(target),
                    other => json(other),
                };
                values.insert(key.clone(), value.map_err(|cause| file.error_at(at, cause))?);
                lines.insert(format!("{prefix}.{key}"), file.line_at(at));
            }
            Ok::<_, FileError>(values)
        };
        let (inputs, params) = (values("in", &raw.inputs)?, values("param", &raw.params)?);
        for (name, kind) in &raw.kinds {
            lines.insert(format!("kinds.{name}"), file.line_at(kind.span().start));
        }
        let grace = raw.grace.as_ref().map_or(Ok(DEFAULT_GRACE), |seconds| {
            let cause = |_| file.error_at(seconds.span().start, "`grace` is a number of seconds");
            Duration::try_from_secs_f64(*seconds.get_ref()).map_err(cause)
        })?;
        let join_timeout = raw.join_timeout.as_ref().map(|seconds| {
            let time = Duration::try_from_secs_f64(*seconds.get_ref()).ok();
            time.filter(|time| !time.is_zero()).ok_or_else(|| {
                file.error_at(seconds.span().start, "`join_timeout` is a number of seconds above 0")
            })
        });
        let join_timeout = join_timeout.transpose()?;
        if let Some(cost) = raw.cost.as_ref().filter(|it| !(0.0..=1e6).contains(it.get_ref())) {
            return Err(file.error_at(cost.span().start, "`cost` is a number from 0 to 1000000"));
        }
        Ok(Self {
            name,
            program,
            after: raw.after.iter().map(|name| name.get_ref().clone()).collect(),
            restart: raw.restart,
            max_restarts: raw.max_restarts.unwrap_or(DEFAULT_MAX_RESTARTS),
            ready: raw.ready.clone(),
            autostart: raw.autostart.unwrap_or(true),
            critical: raw.critical,
            watchdog: raw.watchdog.unwrap_or(true),
            grace,
            join_timeout,
            has_shared_clock: false,
            description: raw.description.clone(),
            env: raw.env.clone(),
            device: raw.device.clone(),
            subject: raw.subject.clone(),
            cost: raw.cost.as_ref().map(|it| *it.get_ref()),
            needs: raw.needs.clone(),
            provides: raw.provides.clone(),
            file: file.path().into(),
            inputs,
            params,
            kinds: raw.kinds.iter().map(|(name, kind)| (name.clone(), *kind.get_ref())).collect(),
            lines,
        })
    }
}

fn pointer(target: &str) -> Result<Value, String> {
    let classic = Value::text(target).target().transpose().map_err(|cause| cause.to_string())?;
    let target = classic.map_or_else(|| target.into(), |target| target.to_string());
    Value::pointer(&target).map_err(|cause| cause.to_string())
}

fn json(value: &toml::Value) -> Result<Value, String> {
    fn representable(value: &toml::Value) -> bool {
        match value {
            toml::Value::Float(number) => number.is_finite(),
            toml::Value::Datetime(_) => false,
            toml::Value::Array(items) => items.iter().all(representable),
            toml::Value::Table(table) => table.values().all(representable),
            _ => true,
        }
    }
    if !representable(value) {
        return Err("JSON has no dates, nan or inf; put the value in quotes".into());
    }
    Value::json(value).map_err(|cause| cause.to_string())
}

/// Gives the input `clock` to every component but the clock's owner.
fn share_clock(components: &mut [ComponentConfig], clock: &str) -> Result<(), String> {
    let pointer = pointer(clock)?;
    let key: Key = "clock".parse().map_err(|cause| format!("{cause}"))?;
    let target = pointer.target().and_then(Result::ok);
    let owner = target.as_ref().and_then(|target| target.owner());
    for component in components.iter_mut().filter(|component| Some(&component.name) != owner) {
        component.has_shared_clock |= !component.inputs.contains_key(&key);
        component.inputs.entry(key.clone()).or_insert_with(|| pointer.clone());
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Config, FileError> {
        Config::parse(&TextFile::new("e.toml", text))
    }

    #[test]
    fn components_come_in_file_order_but_after_what_they_wait_for() {
        let config = parse(
            "clock = 'z:clock'\n[component.z]\nbuiltin = 'x'\n\
             [component.b]\nbuiltin = 'x'\nafter = ['c']\ninputs = { i = 'z:o', k = 2 }\n\
             [component.c]\ncommand = ['true']\n",
        )
        .unwrap();
        let names: Vec<_> = config.components.iter().map(|it| it.name.as_str()).collect();
        assert_eq!(names, ["z", "c", "b"]);
        assert_eq!(config.components[0].settings().count(), 0);
        let settings: Vec<_> =
            config.components[2].settings().map(|(key, value)| format!("{key}={value}")).collect();
        assert_eq!(settings, ["in.clock=z:clock", "in.i=z:o", "in.k=2"]);
    }

    #[test]
    fn mistakes_name_their_line_and_cause() {
        let a = "[component.a]\nbuiltin = 'x'\n";
        for (text, expected) in [
            (format!("{a}aftr = []"), "e.toml:3: unknown field `aftr`; did you mean `after`?"),
            (format!("{a}after = ['b']"), "e.toml:3: `after` names b"),
            (format!("{a}after = ['a']"), "e.toml:1: `after` makes a cycle: a -> a"),
            (format!("{a}inputs = {{ i = 'no colon' }}"), "e.toml:3: \"no colon\" is not a valid"),
            (format!("{a}params = {{ p = nan }}"), "e.toml:3: JSON has no"),
            (format!("{a}[component.A]\nbuiltin = 'x'"), "e.toml:3: the name a is used twice"),
            (format!("{a}command = ['y']"), "e.toml:1: a needs either"),
            ("[component.a]\ncommand = []".into(), "e.toml:2: `command` names no program"),
            (format!("{a}join_timeout = 0"), "e.toml:3: `join_timeout` is a number"),
            (format!("{a}kinds = {{ go = 'acton' }}"), "e.toml:3: unknown variant `acton`"),
            ("state = ''".into(), "e.toml:1: `state` names no folder"),
            ("version = 2".into(), "e.toml:1: this release reads version 1"),
        ] {
            let error = parse(&text).unwrap_err().to_string();
            assert!(error.starts_with(expected), "{error}");
        }
    }
}
