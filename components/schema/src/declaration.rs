//! Declaring a schema's ports, and the description that results.

use std::any::type_name;
use std::fmt;
use std::marker::PhantomData;

use peis_kernel::{Value, ValueError};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::ports::{Decoded, Decoder, decoder, param_decoder};
use crate::{Input, Media, Output, Param, Task};

/// Collects a schema's ports. Each method returns the handle that steps use.
pub struct Declaration {
    pub(crate) description: Description,
    pub(crate) input_decoders: Vec<Decoder>,
    pub(crate) params: Vec<(Decoder, Decoded)>,
    pub(crate) keeps_time: bool,
}

impl Declaration {
    pub(crate) fn new(name: &str) -> Self {
        let description = Description { name: name.into(), period: 0.1, ..Description::default() };
        Self { description, input_decoders: Vec::new(), params: Vec::new(), keeps_time: false }
    }

    /// Says in a line what the component does.
    pub fn summary(&mut self, summary: &str) -> &mut Self {
        self.description.summary = summary.into();
        self
    }

    /// Sets the seconds between steps; 0.1 by default, and at least 0.001.
    pub fn period(&mut self, seconds: f64) -> &mut Self {
        self.description.period = seconds.max(0.001);
        self
    }

    /// Makes this component the source of simulated time, as a simulator is.
    ///
    /// Every step is then exactly one period after the last. As a process it publishes the tuple
    /// `clock` and gains the parameter `speed`, and it slows down, as far as real time, rather than
    /// outrun the components that follow its clock.
    pub fn keeps_time(&mut self) -> &mut Self {
        self.keeps_time = true;
        self.param("speed", 1.0, "", "simulated seconds in a real second, at most");
        self
    }

    /// An input, read through the meta tuple `in.NAME`.
    ///
    /// Start `about` with `optional:` if the component works without it.
    pub fn input<T>(&mut self, name: &str, about: &str) -> Input<T>
    where
        T: DeserializeOwned + Send + Sync + 'static,
    {
        self.input_decoders.push(decoder::<T>);
        let index = add(&mut self.description.inputs, PortDescription::of::<T>(name, about));
        Input { index, of: PhantomData }
    }

    /// An output, published as JSON in the tuple `NAME`.
    pub fn output<T: Serialize>(&mut self, name: &str, about: &str) -> Output<T> {
        let index = add(&mut self.description.outputs, PortDescription::of::<T>(name, about));
        Output { index, encode: Value::json::<T>, lifetime: None }
    }

    /// An input in a format of its own.
    pub fn media_input<T: Media>(&mut self, name: &str, about: &str) -> Input<T> {
        self.input_decoders.push(|value| Ok(std::sync::Arc::new(T::from_value(value)?)));
        Input {
            index: add(&mut self.description.inputs, PortDescription::of::<T>(name, about)),
            of: PhantomData,
        }
    }

    /// An output in a format of its own.
    pub fn media_output<T: Media>(&mut self, name: &str, about: &str) -> Output<T> {
        let index = add(&mut self.description.outputs, PortDescription::of::<T>(name, about));
        Output { index, encode: T::to_value, lifetime: None }
    }

    /// A live parameter, the tuple `param.NAME`. A write of another type is refused.
    pub fn param<T>(&mut self, name: &str, default: T, unit: &str, about: &str) -> Param<T>
    where
        T: Serialize + DeserializeOwned + Clone + Send + Sync + 'static,
    {
        let port = PortDescription {
            unit: unit.into(),
            default: Some(serde_json::to_value(&default).unwrap_or_default()),
            ..PortDescription::of::<T>(name, about)
        };
        self.params.push((param_decoder::<T>, std::sync::Arc::new(default)));
        Param { index: add(&mut self.description.params, port), of: PhantomData }
    }

    /// A task that others can call with a JSON request. A call with none sends `{}`.
    pub fn task<R: DeserializeOwned>(&mut self, name: &str, about: &str) -> Task<R> {
        let index = add(&mut self.description.tasks, PortDescription::of::<R>(name, about));
        Task { index, of: PhantomData }
    }
}

fn add(ports: &mut Vec<PortDescription>, port: PortDescription) -> usize {
    ports.push(port);
    ports.len() - 1
}

/// What a component says about itself, in its help text and its tuple `description`.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Description {
    /// The kind of component.
    pub name: String,
    /// What it does, in a line.
    pub summary: String,
    /// Seconds between steps.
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

/// One input, output, parameter or task.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PortDescription {
    /// The port's name.
    pub name: String,
    /// The name of its Rust type, without module paths.
    #[serde(rename = "type")]
    pub type_name: String,
    /// What it carries.
    pub about: String,
    /// Whether the component works without this input.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub optional: bool,
    /// A parameter's unit; empty if it has none.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub unit: String,
    /// A parameter's default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub default: Option<serde_json::Value>,
}

impl PortDescription {
    fn of<T>(name: &str, about: &str) -> Self {
        let type_name = type_name::<T>()
            .split_inclusive(['<', ' ', '(', '['])
            .filter_map(|path| path.rsplit("::").next())
            .collect();
        let name = name.to_ascii_lowercase();
        Self {
            name,
            type_name,
            about: about.into(),
            optional: about.starts_with("optional:"),
            unit: String::new(),
            default: None,
        }
    }

    pub(crate) fn default_value(&self) -> Result<Value, ValueError> {
        Value::json(&self.default)
    }
}

/// The help text.
impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}: {} (a step every {:.3} s)", self.name, self.summary, self.period)?;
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
