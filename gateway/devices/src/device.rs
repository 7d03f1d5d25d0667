//! A device as a gateway sees it: its kind, its state, and how it is commanded.

use peis_kernel::Address;
use peis_messages::Means;
use serde_json::Value as Json;

/// What a device is, and its state. `None` is a state that is not known.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each field's name says it all")]
pub enum Kind {
    /// A lamp, which lights its room.
    Light { on: Option<bool> },
    /// A plug or a relay.
    Switch { on: Option<bool> },
    /// Blinds, curtains or shutters, which darken their room.
    Blinds { open: Option<bool> },
    /// A motorized door, garage door or gate. Opening it counts as unlocking.
    Gate { open: Option<bool> },
    /// A door's lock.
    Lock { locked: Option<bool> },
    /// A sensor on a door or a window.
    Contact { open: Option<bool> },
    /// A motion or presence sensor.
    Motion { detected: Option<bool> },
    /// A temperature sensor.
    Thermometer { celsius: Option<f64> },
    /// A sensor of how bright a room is.
    LightSensor { lux: Option<f64> },
    /// `celsius` is what it measures. The other temperatures are in the device's own unit.
    Thermostat {
        celsius: Option<f64>,
        target: Option<f64>,
        lowest: f64,
        highest: f64,
        is_fahrenheit: bool,
    },
}

/// A write or a call that makes a device do something.
#[derive(Debug, Clone, PartialEq)]
pub struct Command(Means);

impl Command {
    /// Writes a tuple.
    pub fn set(address: impl Into<String>, value: impl Into<Json>) -> Self {
        Self(Means::Write { set: address.into(), value: value.into(), within: None, nearest: None })
    }

    /// Calls a task. The request is a JSON object.
    pub fn call(task: impl Into<String>, request: Json) -> Self {
        let request = request.as_object().cloned().unwrap_or_default();
        Self(Means::Call { task: task.into(), request, within: None, nearest: None })
    }

    pub(crate) fn means(&self, seconds: f64, preferred: Option<f64>) -> Means {
        let mut means = self.0.clone();
        if let Means::Call { within, nearest, .. } | Means::Write { within, nearest, .. } =
            &mut means
        {
            (*within, *nearest) = (Some(seconds), preferred);
        }
        means
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Commands {
    pub(crate) address: Address,
    /// What makes the device on, open or locked, and what does the opposite.
    /// A thermostat has one command, which stands in both.
    pub(crate) make_true: Command,
    pub(crate) make_false: Command,
}

/// One thing that goals can be about. A sensor of several kinds is several devices of one name.
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Device {
    pub(crate) name: String,
    pub(crate) kind: Kind,
    pub(crate) area: Option<String>,
    /// Or why there are none.
    pub(crate) commands: Result<Commands, String>,
}

impl Device {
    /// One that is in no room, and that the planner cannot command.
    pub fn new(name: &str, kind: Kind) -> Self {
        let commands = Err("its gateway's --writable does not list it".into());
        Self { name: name.into(), kind, area: None, commands }
    }

    /// The room that it is in, unless the [`Policy`](crate::Policy) names another.
    pub fn area(mut self, area: &str) -> Self {
        self.area = Some(area.into());
        self
    }

    /// Lets the planner command it. `address` is the tuple by which the user allows unlocking.
    ///
    /// `command` gets the wanted state: `true` for on, open or locked, and `false` for the opposite.
    /// For a thermostat it gets a placeholder, which it puts where the temperature belongs.
    pub fn commanded(mut self, address: &Address, command: impl Fn(Json) -> Command) -> Self {
        let [make_true, make_false] = match self.kind {
            Kind::Thermostat { .. } => ["?setpoint"; 2].map(Json::from),
            _ => [true, false].map(Json::from),
        }
        .map(command);
        self.commands = Ok(Commands { address: address.clone(), make_true, make_false });
        self
    }

    /// Says why the planner cannot command it. A goal that needs it fails with this cause.
    pub fn refused(mut self, cause: impl Into<String>) -> Self {
        self.commands = Err(cause.into());
        self
    }
}
