//! The home monitor: closes the blinds when the plant gets too much light, and tells the task
//! planner whether the resident is up.

use peis_messages::{Means, Person, Spec};
use peis_schema::{Declaration, Input, Latch, Order, Param, Schema, Step, TaskState, Trouble};

pub(super) struct HomeMonitor {
    lux: Input<f64>,
    people: Input<Vec<Person>>,
    too_bright: Param<f64>,
    blinds: Param<String>,
    resident: Param<String>,
    bed: Param<String>,
    spec: Latch<Spec>,
    /// Made once each time that it gets too bright, so that a person can open the blinds again.
    closing: Option<Order>,
}

impl Schema for HomeMonitor {
    fn declare(it: &mut Declaration) -> Self {
        it.summary(
            "Closes the blinds when the plant gets light, and tells whether the resident is up",
        )
        .period(0.2);
        Self {
            lux: it.input("lux", "the light at the plant"),
            people: it.input("people", "who is in view; a sleeper under the covers is not"),
            too_bright: it.param("too-bright", 100.0, "lux", "the light at which the blinds close"),
            blinds: it.param("blinds", "blinds".into(), "", "the blinds beside the plant"),
            resident: it.param("resident", "resident".into(), "", "who lives here, alone"),
            bed: it.param("bed", "bed".into(), "", "the seat in which they sleep"),
            spec: crate::device::declare_spec(it),
            closing: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let (resident, mut spec) = (step.param(&self.resident), Spec::default());
        spec.object(&resident, "person").fact(&["sleeps-in", &resident, &step.param(&self.bed)]);
        if step.latest(&self.people).is_some_and(|people| !people.is_empty()) {
            spec.fact(&["woken-up", &resident]);
        }
        self.spec.show(step, Some(spec));

        let blinds = step.param(&self.blinds);
        let blinds_spec = step.survey(&format!("{blinds}:spec"));
        let is_too_bright = *step.require(&self.lux)? > step.param(&self.too_bright);
        self.closing
            .take_if(|write| !is_too_bright || matches!(write.state(), TaskState::Failed { .. }));
        if is_too_bright && self.closing.is_none() {
            // Blinds behind a gateway say in their spec what closes them.
            let spec: Option<Spec> = blinds_spec.and_then(|it| it.first()?.value.decode().ok());
            let means =
                spec.as_ref().and_then(|it| it.actions().get(&format!("close-blinds {blinds}")));
            self.closing = Some(match means {
                Some(Means::Write { set, value, .. }) => step.set(set, value),
                Some(Means::Call { task, request, .. }) => step.call(task, request),
                _ => step.set(&format!("{blinds}:param.closed"), true),
            });
        }
        Ok(())
    }
}
