//! Declaring a component's ports, from which its description follows.

use std::marker::PhantomData;
use std::ops::RangeBounds;
use std::sync::Arc;

use peis_kernel::Value;
use peis_messages::{Description, ParamKind, PortDescription, PortType, Types};
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::decoding::{Decoded, Decoder, ParamReader, decoder};
use crate::{Input, Media, Output, Param, Task};

/// Collects a component's ports. Each method returns the handle that steps use.
///
/// A port can have any serde type. Messages and plain values come with a JSON Schema, by which
/// others check their links; for a type of your own, call [`Declaration::uses`] first.
pub struct Declaration {
    pub(crate) description: Description,
    pub(crate) input_decoders: Vec<Decoder>,
    pub(crate) params: Vec<(ParamReader, Decoded)>,
    pub(crate) keeps_time: bool,
    pub(crate) uses_node: bool,
    types: Types,
}

impl Declaration {
    pub(crate) fn new(name: &str) -> Self {
        let mut description = Description::new(name);
        description.period = 0.1;
        Self {
            description,
            input_decoders: Vec::new(),
            params: Vec::new(),
            keeps_time: false,
            uses_node: false,
            types: Types::default(),
        }
    }

    /// Gives the ports of this type, and of lists, options and maps of it, their JSON Schema.
    /// Call it before declaring them.
    pub fn uses<T: JsonSchema>(&mut self) -> &mut Self {
        self.types.add::<T>();
        self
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

    /// Makes this a component that works with its node directly, between steps too, as one must
    /// that may miss no change. It gets the node from [`Step::node`](crate::Step::node).
    ///
    /// As a process it keeps real time whatever its input `clock` says, and offers its declared
    /// tasks itself. Its steps run on the node's runtime, so they must not block.
    pub fn uses_node(&mut self) -> &mut Self {
        self.uses_node = true;
        self
    }

    /// An input, read through the meta tuple `in.NAME`.
    ///
    /// Start `about` with `optional:` if the component works without it, or with `on demand:` if it
    /// asks the configurator for a source when it needs one. Any other input is required: while it
    /// has no source, the component's `status` is `waiting`.
    pub fn input<T>(&mut self, name: &str, about: &str) -> Input<T>
    where
        T: DeserializeOwned + Send + Sync + 'static,
    {
        self.add_input(name, about, decoder::<T>)
    }

    /// An output, published as JSON in the tuple `NAME`.
    pub fn output<T: Serialize>(&mut self, name: &str, about: &str) -> Output<T> {
        let port = self.port::<T>(name, about);
        Output {
            index: add(&mut self.description.outputs, port),
            encode: Value::json::<T>,
            lifetime: None,
        }
    }

    /// An input in a format of its own.
    pub fn media_input<T: Media>(&mut self, name: &str, about: &str) -> Input<T> {
        self.add_input(name, about, |value| Ok(Arc::new(T::from_value(value)?)))
    }

    /// An output in a format of its own.
    pub fn media_output<T: Media>(&mut self, name: &str, about: &str) -> Output<T> {
        let port = self.port::<T>(name, about);
        Output {
            index: add(&mut self.description.outputs, port),
            encode: T::to_value,
            lifetime: None,
        }
    }

    /// A live parameter, the tuple `param.NAME`. A write of another type is refused.
    pub fn param<T>(&mut self, name: &str, default: T, unit: &str, about: &str) -> Param<T>
    where
        T: Serialize + DeserializeOwned + Clone + Send + Sync + 'static,
    {
        let port_type = self.types.of::<T>();
        let mut port = PortDescription::new(name, &port_type, about);
        port.unit = unit.into();
        port.default = Some(serde_json::to_value(&default).unwrap_or_default());
        self.params.push((ParamReader::new::<T>(port_type), Arc::new(default)));
        Param { index: add(&mut self.description.params, port), of: PhantomData }
    }

    /// Refuses writes to a parameter that are outside a range, such as `5.0..=30.0`.
    pub fn range<T>(&mut self, param: &Param<T>, range: impl RangeBounds<f64>) -> &mut Self {
        self.limit(param.index, |port_type| port_type.within(range))
    }

    /// Refuses writes to a parameter that are none of these values.
    pub fn choices<T>(
        &mut self,
        param: &Param<T>,
        choices: impl IntoIterator<Item = impl Serialize>,
    ) -> &mut Self {
        let choices = choices.into_iter().filter_map(|choice| serde_json::to_value(choice).ok());
        self.limit(param.index, |port_type| port_type.among(choices))
    }

    /// Says what a supervisor keeps of a parameter. Give [`ParamKind::Action`] to any that starts
    /// something when it is written, or a restart would start that again.
    pub fn kind<T>(&mut self, param: &Param<T>, kind: ParamKind) -> &mut Self {
        self.description.params[param.index].kind = kind;
        self
    }

    /// A task that others can call with a JSON request. A call with none sends `{}`.
    pub fn task<R: DeserializeOwned>(&mut self, name: &str, about: &str) -> Task<R> {
        let port = self.port::<R>(name, about);
        Task { index: add(&mut self.description.tasks, port), of: PhantomData }
    }

    fn port<T>(&self, name: &str, about: &str) -> PortDescription {
        PortDescription::new(name, &self.types.of::<T>(), about)
    }

    fn add_input<T>(&mut self, name: &str, about: &str, decoder: Decoder) -> Input<T> {
        let mut port = self.port::<T>(name, about);
        port.optional = about.starts_with("optional:");
        port.on_demand = about.starts_with("on demand:");
        self.input_decoders.push(decoder);
        Input { index: add(&mut self.description.inputs, port), of: PhantomData }
    }

    fn limit(&mut self, param: usize, narrow: impl FnOnce(PortType) -> PortType) -> &mut Self {
        let port = &mut self.description.params[param];
        let narrower = narrow(port.port_type());
        port.schema = narrower.schema().clone();
        self.params[param].0.limit(narrower);
        self
    }
}

fn add(ports: &mut Vec<PortDescription>, port: PortDescription) -> usize {
    ports.push(port);
    ports.len() - 1
}
