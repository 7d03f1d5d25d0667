//! Each kind of device in PDDL: its type, its actions, and the facts that its state makes true.

use std::collections::BTreeSet;

use peis_messages::{Means, Spec};

use crate::{Device, Kind};

/// Lux below which a room counts as dark.
const ENOUGH_LIGHT: f64 = 50.0;
/// Seconds that a relay, a bolt, a motor and a room's heating may take to show an effect.
const RELAY_TIME: f64 = 5.0;
const BOLT_TIME: f64 = 20.0;
const MOTOR_TIME: f64 = 120.0;
const HEATING_TIME: f64 = 3.0 * 3600.0;
/// The setpoints in °C that the planner may choose, whatever a thermostat would take.
const SETPOINTS: std::ops::RangeInclusive<f64> = 5.0..=30.0;

/// Every spec declares all words, so a goal may use one for which there is no device yet.
const WORDS: &str = "\
(:types room lamp switch blinds gate lock sensor thermostat setpoint)
(:predicates (in ?thing - object ?room - room) (on ?thing) (open ?thing) (closed ?thing)
  (locked ?lock) (unlocked ?lock) (motion ?where) (dark ?room - room) (controls ?thermostat ?where))
(:functions (temperature ?where) (lux ?where) (celsius ?thermostat ?setpoint))";

/// The sections of a domain that these devices need.
pub(crate) fn domain(devices: &[Device]) -> String {
    let actions = BTreeSet::from_iter(devices.iter().filter_map(|device| actions(device.kind)));
    Vec::from_iter([WORDS].into_iter().chain(actions)).join("\n")
}

/// Those of lamps and blinds are the simulated home's too, and must stay equal to them.
fn actions(kind: Kind) -> Option<&'static str> {
    Some(match kind {
        Kind::Light { .. } => include_str!("../pddl/lamp.pddl"),
        Kind::Switch { .. } => include_str!("../pddl/switch.pddl"),
        Kind::Blinds { .. } => include_str!("../pddl/blinds.pddl"),
        Kind::Gate { .. } => include_str!("../pddl/gate.pddl"),
        Kind::Lock { .. } => include_str!("../pddl/lock.pddl"),
        Kind::Thermostat { .. } => include_str!("../pddl/thermostat.pddl"),
        _ => return None,
    })
}

/// Adds a device's object, its facts, and how each of its actions is carried out or why it is not.
pub(crate) fn add(
    spec: &mut Spec,
    device: &Device,
    name: &str,
    room: Option<&str>,
    may_unlock: bool,
) {
    let mut it = Statements { spec, device, name, room };
    if let Some(room) = room {
        it.spec.object(room, "room").fact(&["in", name, room]);
    }
    match device.kind {
        Kind::Light { on } => {
            it.is("lamp").is_on(on);
            it.actions(["switch-on", "switch-off"], RELAY_TIME, None);
        }
        Kind::Switch { on } => {
            it.is("switch").is_on(on);
            it.actions(["turn-on", "turn-off"], RELAY_TIME, None);
        }
        Kind::Blinds { open } => {
            it.is("blinds").state(open, ["open", "closed"]).darkens(open == Some(false));
            it.actions(["open-blinds", "close-blinds"], MOTOR_TIME, None);
        }
        Kind::Gate { open } => {
            it.is("gate").state(open, ["open", "closed"]);
            it.actions(["open-gate", "close-gate"], MOTOR_TIME, None);
            it.guard("open-gate", may_unlock);
        }
        Kind::Lock { locked } => {
            it.is("lock").state(locked, ["locked", "unlocked"]);
            it.actions(["lock", "unlock"], BOLT_TIME, None);
            it.guard("unlock", may_unlock);
        }
        Kind::Contact { open } => _ = it.is("sensor").state(open, ["open", "closed"]),
        Kind::Motion { detected } => {
            it.is("sensor");
            for place in it.places().filter(|_| detected == Some(true)) {
                it.spec.fact(&["motion", place]);
            }
        }
        Kind::Thermometer { celsius } => _ = it.is("sensor").measures("temperature", celsius),
        Kind::LightSensor { lux } => {
            it.is("sensor").measures("lux", lux).darkens(lux.is_some_and(|it| it < ENOUGH_LIGHT));
        }
        Kind::Thermostat { celsius, target, lowest, highest, is_fahrenheit } => {
            it.is("thermostat").measures("temperature", celsius);
            it.setpoints(lowest..=highest, is_fahrenheit);
            let measured = celsius.map(|it| if is_fahrenheit { it * 1.8 + 32.0 } else { it });
            // The target that changes least is the one that surprises the household least.
            let nearest = [target, measured].into_iter().flatten().find(|it| it.is_finite());
            it.actions(["heat", "cool"], HEATING_TIME, Some(nearest.unwrap_or_default()));
        }
    }
}

struct Statements<'a> {
    spec: &'a mut Spec,
    device: &'a Device,
    name: &'a str,
    room: Option<&'a str>,
}

impl<'a> Statements<'a> {
    /// What a sensor speaks for: itself, and its room.
    fn places(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        [self.name].into_iter().chain(self.room)
    }

    fn is(&mut self, kind: &str) -> &mut Self {
        self.spec.object(self.name, kind);
        self
    }

    fn is_on(&mut self, on: Option<bool>) {
        if on == Some(true) {
            self.spec.fact(&["on", self.name]);
        }
    }

    fn state(&mut self, state: Option<bool>, [if_true, if_false]: [&str; 2]) -> &mut Self {
        if let Some(state) = state {
            self.spec.fact(&[if state { if_true } else { if_false }, self.name]);
        }
        self
    }

    fn measures(&mut self, function: &str, value: Option<f64>) -> &mut Self {
        for (place, value) in self.places().zip(value.into_iter().cycle()) {
            self.spec.number(&[function, place], value);
        }
        self
    }

    fn darkens(&mut self, is_dark: bool) {
        if let Some(room) = self.room.filter(|_| is_dark) {
            self.spec.fact(&["dark", room]);
        }
    }

    /// One object for each whole degree of the thermostat's own unit.
    fn setpoints(&mut self, range: std::ops::RangeInclusive<f64>, is_fahrenheit: bool) {
        for place in self.places() {
            self.spec.fact(&["controls", self.name, place]);
        }
        for degrees in (0..100).map(f64::from).filter(|it| range.contains(it)) {
            let celsius = if is_fahrenheit { (degrees - 32.0) / 1.8 } else { degrees };
            if SETPOINTS.contains(&celsius) {
                let setpoint = degrees.to_string();
                self.spec.object(&setpoint, "setpoint");
                self.spec
                    .number(&["celsius", self.name, &setpoint], (celsius * 10.0).round() / 10.0);
            }
        }
    }

    fn actions(&mut self, names: [&str; 2], seconds: f64, nearest: Option<f64>) {
        let means = match &self.device.commands {
            Ok(it) => [&it.make_true, &it.make_false].map(|it| it.means(seconds, nearest)),
            Err(cause) => [cause; 2].map(|cause| Means::Refused { refused: cause.clone() }),
        };
        for (action, means) in names.into_iter().zip(means) {
            self.spec.means(&format!("{action} {}", self.name), means);
        }
    }

    /// Replaces the command of an action that lets people in, unless the user has allowed it.
    fn guard(&mut self, action: &str, is_allowed: bool) {
        if let Ok(commands) = &self.device.commands
            && !is_allowed
        {
            let refused = format!("its gateway's --may-unlock does not list {}", commands.address);
            self.spec.means(&format!("{action} {}", self.name), Means::Refused { refused });
        }
    }
}
