//! What a component says about itself. Rust, Python and C all make it with this code.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value as Json;

use crate::PortType;

/// What a component says about itself, in its help text and its tuple `description`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Description {
    /// The kind of component.
    pub name: String,
    /// What it does, in a line.
    pub summary: String,
    /// Seconds between steps; 0 for a program that does not work in steps.
    #[serde(skip_serializing_if = "is_zero")]
    pub period: f64,
    /// Read through the meta tuples `in.NAME`.
    pub inputs: Vec<PortDescription>,
    /// Published as `NAME`.
    pub outputs: Vec<PortDescription>,
    /// Set through `param.NAME`.
    pub params: Vec<PortDescription>,
    /// Called as `NAME`.
    pub tasks: Vec<PortDescription>,
}

fn is_zero(number: &f64) -> bool {
    *number == 0.0
}

impl Description {
    /// The tuples that a component's host writes for it.
    pub const COMMON_KEYS: [&str; 5] = ["status", "cause", "description", "clock", "next-step"];

    /// That of a component with no ports yet.
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// The output that is published under this key.
    pub fn output(&self, key: &str) -> Option<&PortDescription> {
        self.outputs.iter().find(|port| port.name == key)
    }

    /// The ports that are tuples, each with its key. An input's tuple is of the port's type only
    /// while it holds a constant, and not a pointer.
    pub fn ports_by_key(&self) -> impl Iterator<Item = (String, &PortDescription)> {
        let groups = [("", &self.outputs), ("param.", &self.params), ("in.", &self.inputs)];
        groups.into_iter().flat_map(|(prefix, ports)| {
            ports.iter().map(move |port| (format!("{prefix}{}", port.name), port))
        })
    }

    /// Whether the component may have a tuple under this key: as one of its ports, or as one that
    /// every component has.
    pub fn declares(&self, key: &str) -> bool {
        let has = |ports: &[PortDescription], name| ports.iter().any(|port| port.name == name);
        has(&self.outputs, key)
            || match key.split_once('.') {
                Some(("in", name)) => name == "clock" || has(&self.inputs, name),
                Some(("param", name)) => has(&self.params, name),
                Some((section, _)) => ["task", "kernel"].contains(&section),
                None => Self::COMMON_KEYS.contains(&key),
            }
    }
}

/// One input, output, parameter or task.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PortDescription {
    /// The port's name.
    pub name: String,
    /// The name of its type: a message's stable name, or else the program's own for it.
    #[serde(rename = "type")]
    pub type_name: String,
    /// What it carries.
    pub about: String,
    /// Whether the component works without this input.
    pub optional: bool,
    /// Whether the component has this input linked only while it needs it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub on_demand: bool,
    /// A parameter's unit; empty if it has none.
    pub unit: String,
    /// A parameter's default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub default: Option<Json>,
    /// What a supervisor keeps of a parameter.
    #[serde(skip_serializing_if = "ParamKind::is_setting", deserialize_with = "any_kind")]
    pub kind: ParamKind,
    /// The JSON Schema of its values; for a task, of its request. Null from release 0.1.
    pub schema: Json,
}

/// What a parameter is for, which decides what a supervisor with `state` keeps of it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ParamKind {
    /// What others write to it is kept.
    #[default]
    Setting,
    /// Writing it starts something, so it is never kept.
    Action,
    /// The component writes it too, and that is kept as well.
    Learned,
    /// An emergency stop, which is on while it is `true`. Anyone can set it, and only the component
    /// lifts it. It starts as `true` if what was kept has been lost.
    Stop,
}

/// A kind that this release does not know is never kept.
fn any_kind<'a, D: Deserializer<'a>>(kind: D) -> Result<ParamKind, D::Error> {
    Ok(ParamKind::deserialize(Json::deserialize(kind)?).unwrap_or(ParamKind::Action))
}

impl FromStr for ParamKind {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        serde_json::from_value(text.into())
            .map_err(|_| format!("a kind is setting, action, learned or stop, not {text:?}"))
    }
}

impl ParamKind {
    fn is_setting(&self) -> bool {
        *self == Self::Setting
    }
}

impl PortDescription {
    /// A port of this type.
    pub fn new(name: &str, port_type: &PortType, about: &str) -> Self {
        Self {
            name: name.to_ascii_lowercase(),
            type_name: port_type.name().into(),
            about: about.into(),
            schema: port_type.schema().clone(),
            ..Self::default()
        }
    }

    /// Whether it is a fault for this input to have no source.
    pub fn is_required(&self) -> bool {
        !self.optional && !self.on_demand
    }

    /// Its type. A description that gives no schema is judged by the type's name.
    pub fn port_type(&self) -> PortType {
        match &self.schema {
            Json::Null => PortType::named(&self.type_name),
            schema => PortType::new(&self.type_name, schema.clone()),
        }
    }
}

/// The help text.
impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.name, self.summary)?;
        if self.period > 0.0 {
            write!(f, " (a step every {:.3} s)", self.period)?;
        }
        writeln!(f)?;
        let sections = [
            ("Inputs", &self.inputs),
            ("Outputs", &self.outputs),
            ("Parameters", &self.params),
            ("Tasks", &self.tasks),
        ];
        for (title, ports) in sections.into_iter().filter(|(_, ports)| !ports.is_empty()) {
            writeln!(f, "\n{title}:")?;
            for port in ports {
                write!(f, "  {:<14} {:<16} {}", port.name, port.type_name, port.about)?;
                if !port.kind.is_setting() {
                    write!(f, " ({})", format!("{:?}", port.kind).to_lowercase())?;
                }
                match &port.default {
                    Some(default) => {
                        writeln!(f, " [{}]", format!("{default} {}", port.unit).trim())
                    }
                    None => writeln!(f),
                }?;
            }
        }
        Ok(())
    }
}
