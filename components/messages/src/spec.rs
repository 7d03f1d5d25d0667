//! What a device tells the planner, in its tuple `spec`.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

/// A device's objects and facts, its PDDL, and how its actions are carried out.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    /// Sections of a PDDL domain.
    pddl: String,
    /// Each object's type, or types.
    objects: BTreeMap<String, Kinds>,
    /// What is true now, such as `(open fridge)`.
    facts: Vec<String>,
    /// How each action is carried out.
    actions: BTreeMap<String, Means>,
    /// Sentences that help to explain a goal for which there is no plan.
    notes: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
enum Kinds {
    One(String),
    Several(Vec<String>),
}

/// A task to call, or a tuple to write. Each `?parameter` in it stands for its object.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "an action is {\"task\", \"request\"}, {\"set\", \"value\"} or {\"refused\"}"
)]
#[doc(hidden)]
pub enum Means {
    Call {
        task: String,
        #[serde(default)]
        request: serde_json::Map<String, Json>,
        /// Seconds that its effects may take to show. Meanwhile the plan goes on.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        within: Option<f64>,
        /// Makes the action's last parameter a number. Of those that work, the nearest is taken.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        nearest: Option<f64>,
    },
    Write {
        set: String,
        value: Json,
        /// Seconds that its effects may take to show. Meanwhile the plan goes on.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        within: Option<f64>,
        /// Makes the action's last parameter a number. Of those that work, the nearest is taken.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        nearest: Option<f64>,
    },
    Refused {
        /// Why the action must be in no plan.
        refused: String,
    },
}

/// Any name as one word of PDDL.
pub fn word(name: &str) -> String {
    name.to_lowercase().replace(|it: char| it.is_whitespace() || "();?".contains(it), "-")
}

fn term(words: &[&str]) -> String {
    format!("({})", Vec::from_iter(words.iter().map(|it| word(it))).join(" "))
}

impl Spec {
    /// One with these sections of a domain, such as `(:predicates ...)` and `(:action ...)`.
    pub fn new(pddl: &str) -> Self {
        Self { pddl: pddl.into(), ..Self::default() }
    }

    /// Declares an object of a type.
    pub fn object(&mut self, name: &str, kind: &str) -> &mut Self {
        let kinds = match self.objects.remove(&word(name)) {
            None => Kinds::One(kind.into()),
            Some(earlier) if earlier.all().iter().any(|it| it == kind) => earlier,
            Some(earlier) => Kinds::Several([earlier.all(), &[kind.into()]].concat()),
        };
        self.objects.insert(word(name), kinds);
        self
    }

    /// States a fact: its predicate, and then its objects.
    pub fn fact(&mut self, words: &[&str]) -> &mut Self {
        self.facts.push(term(words));
        self
    }

    /// States a number: its function, then the function's objects. One that is not finite is left out.
    pub fn number(&mut self, words: &[&str], number: f64) -> &mut Self {
        if number.is_finite() {
            self.facts.push(format!("(= {} {number})", term(words)));
        }
        self
    }

    /// Says which task carries out an action, or one instance of it such as `open fridge`.
    pub fn task(&mut self, action: &str, task: impl Into<String>, request: Json) -> &mut Self {
        let request = request.as_object().cloned().unwrap_or_default();
        self.means(action, Means::Call { task: task.into(), request, within: None, nearest: None })
    }

    /// Says which write carries out an action.
    pub fn set(
        &mut self,
        action: &str,
        address: impl Into<String>,
        value: impl Into<Json>,
    ) -> &mut Self {
        let (set, value) = (address.into(), value.into());
        self.means(action, Means::Write { set, value, within: None, nearest: None })
    }

    /// Adds a sentence that helps to explain a goal for which there is no plan.
    pub fn note(&mut self, note: impl Into<String>) -> &mut Self {
        self.notes.push(note.into());
        self
    }
}

/// What the gateways write, and the component `goals` reads.
#[doc(hidden)]
impl Spec {
    pub fn means(&mut self, action: &str, means: Means) -> &mut Self {
        self.actions.insert(action.into(), means);
        self
    }

    pub fn objects(&self) -> impl Iterator<Item = &str> {
        self.objects.keys().map(String::as_str)
    }

    pub fn facts(&self) -> &[String] {
        &self.facts
    }

    pub fn actions(&self) -> &BTreeMap<String, Means> {
        &self.actions
    }

    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Its PDDL, then a line with its objects, then one with its facts.
    pub fn text(&self) -> String {
        let typed = self.objects.iter().flat_map(|(name, kinds)| {
            kinds.all().iter().map(move |it| format!(" {} - {it}", word(name)))
        });
        format!(
            "{}\n(:objects{})\n(:init {})",
            self.pddl,
            typed.collect::<String>(),
            self.facts.join(" ")
        )
    }
}

impl Kinds {
    fn all(&self) -> &[String] {
        match self {
            Self::One(kind) => std::slice::from_ref(kind),
            Self::Several(kinds) => kinds,
        }
    }
}
