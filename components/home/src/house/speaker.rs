//! The table's loudspeaker, which says a sentence on request.

use peis_messages::Spec;
use peis_schema::{Declaration, Job, Latch, Schema, Step, Task, Trouble};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use crate::hardware::Actuator;

const PDDL: &str = "\
(:action wake-up :parameters (?person - person ?bed - place)
  :precondition (and (sleeps-in ?person ?bed) (at table ?bed)) :effect (woken-up ?person))";
const SECONDS_A_WORD: f64 = 0.4;

/// Asks for a sentence to be spoken.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct SayRequest {
    /// The words.
    text: String,
}

pub(super) struct Speaker {
    say: Task<SayRequest>,
    actuator: Latch<Actuator>,
    spec: Latch<Spec>,
    /// The running task, and when it ends.
    speech: Option<(Job, f64)>,
}

impl Schema for Speaker {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<SayRequest>();
        it.summary("Speaks from the table, one sentence at a time");
        Self {
            say: it.task("say", r#"speak {"text"}"#),
            actuator: Latch::new(it.output("actuator", "what is being said; absent in silence")),
            spec: crate::device::declare_spec(it),
            speech: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        if let Some((job, _)) =
            self.speech.take_if(|(job, ends)| step.now() >= *ends || step.is_cancelled(*job))
        {
            self.actuator.show(step, None);
            step.finish(job, ());
        } else if self.speech.is_none()
            && let Some((job, SayRequest { text })) = step.accept(&self.say)
        {
            let words = text.split_whitespace().count() as f64;
            self.speech = Some((job, step.now() + SECONDS_A_WORD * words));
            self.actuator.show(step, Some(Actuator::Voice { text }));
        }
        let mut spec = Spec::new(PDDL);
        let greeting = json!({ "text": "Good morning, ?person. It is time to get up." });
        spec.task("wake-up", format!("{}:say", step.name()), greeting);
        self.spec.show(step, Some(spec));
        Ok(())
    }
}
