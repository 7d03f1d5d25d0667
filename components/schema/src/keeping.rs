//! What a component does with the parameters that it writes itself: what it learns, and its stop.

use std::sync::Arc;

use peis_kernel::Value;
use peis_messages::settings::KEEP_TASK;
use serde::Serialize;
use serde_json::json;

use crate::coordination::Action;
use crate::step::Effect;
use crate::{Order, Param, Step};

impl Step {
    /// Whether a supervisor keeps this component's settings on disk.
    pub fn is_kept(&self) -> bool {
        self.kept_by.is_some()
    }

    /// Writes one of the component's own parameters. A supervisor keeps that only if its
    /// [kind](crate::ParamKind) is `Learned` or `Stop`. [`Step::changed`] may report the write.
    pub fn set_param<T>(&mut self, param: &Param<T>, value: T)
    where
        T: Serialize + Send + Sync + 'static,
    {
        let key = self.param_key(param);
        match Value::json(&value) {
            Ok(encoded) => {
                self.params[param.index].replace(Arc::new(value));
                self.effects.push(Effect::Write { key, value: encoded, lifetime: None });
            }
            Err(cause) => self.misuse = Some(format!("{key}: {cause}")),
        }
    }

    /// An order that is done once the parameter's present value is on disk, and otherwise fails with
    /// the cause. If the component's settings are not kept, it is done at once.
    #[must_use = "the value is kept anyway; the order only says when"]
    pub fn on_disk<T: Clone + Serialize + 'static>(&mut self, param: &Param<T>) -> Order {
        let Some(supervisor) = &self.kept_by else { return Order::done() };
        let address = format!("{}:{}", self.name, self.param_key(param));
        let value = serde_json::to_value(self.param(param)).unwrap_or_default();
        let request = Value::json(&json!({ "address": address, "value": value }));
        let action = request.map(Action::AwaitDisk).map_err(|cause| cause.to_string());
        self.order(&format!("{supervisor}:{KEEP_TASK}"), action)
    }

    /// Why a stop has been on from the start though nobody may have set it, until it is lifted.
    pub fn stop_cause(&self, stop: &Param<bool>) -> Option<&str> {
        self.params[stop.index].stop_cause.as_deref()
    }

    fn param_key<T>(&self, param: &Param<T>) -> String {
        format!("param.{}", self.description.params[param.index].name)
    }
}
