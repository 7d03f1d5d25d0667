//! A supervisor's tuples in virtual time, so that members can be switched on and off as processes are.

use peis_kernel::{Address, IntoValue, Name, Value};

use super::{Ensemble, EnsembleError};
use crate::{Component, Settings};

/// A component that can be switched on and off, with what it takes to start it.
pub(super) struct Supervised {
    /// Its tuple `req-state`.
    switch: Address,
    name: Name,
    component: Component,
    settings: Settings,
}

impl Ensemble {
    /// Puts a component under the tuples `components.NAME.*` of a supervisor.
    ///
    /// It starts, with its settings, now if `is_on` and whenever `req-state` says so. Nothing restarts it.
    pub fn supervise(
        &mut self,
        supervisor: &Name,
        name: &Name,
        (component, settings): (&Component, Settings),
        description: impl IntoValue,
        is_on: bool,
    ) -> Result<(), EnsembleError> {
        let [switch, about] = ["req-state", "description"]
            .map(|key| format!("{supervisor}:components.{name}.{key}").parse::<Address>());
        let switch = switch?;
        self.tuples.write(about?, description.into_value()?, supervisor, self.now, None);
        self.supervised.push(Supervised {
            switch: switch.clone(),
            name: name.clone(),
            component: component.clone(),
            settings,
        });
        self.write(switch, Value::text(if is_on { "on" } else { "off" }), supervisor, None)
    }

    pub(super) fn is_switch(&self, address: &Address) -> bool {
        self.supervised.iter().any(|it| it.switch == *address)
    }

    /// Does what a write asks for, and says whether it was to a `req-state`.
    pub(super) fn apply_switch(
        &mut self,
        address: &Address,
        request: &Value,
    ) -> Result<bool, EnsembleError> {
        let Some(supervised) = self.supervised.iter().find(|it| it.switch == *address) else {
            return Ok(false);
        };
        let (name, component, settings) =
            (supervised.name.clone(), supervised.component.clone(), supervised.settings.clone());
        let request: String = request.decode()?;
        if request != "on" {
            let _was_off = self.remove(name.as_str());
            self.show_state(&name, "off");
        }
        if request != "off" && self.member(&name).is_err() {
            self.add(name.as_str(), &component)?;
            for (key, value) in settings.given {
                self.write(format!("{name}:{key}").parse()?, value, &address.owner, None)?;
            }
        }
        Ok(true)
    }

    pub(super) fn show_state(&mut self, name: &Name, state: &str) {
        let supervisor =
            self.supervised.iter().find(|it| it.name == *name).map(|it| &it.switch.owner);
        if let Some(Ok(address)) =
            supervisor.map(|owner| format!("{owner}:components.{name}.state").parse::<Address>())
        {
            self.tuples.write(address.clone(), Value::text(state), &address.owner, self.now, None);
        }
    }
}
