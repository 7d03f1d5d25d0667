//! The component: its parameters, and its status.

use std::sync::Arc;
use std::time::Duration;

use peis_kernel::{Node, Pattern};
use peis_schema::{Component, Declaration, Param, Schema, Step, Task, Trouble};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::intake::Intake;
use crate::queue::Queue;
use crate::serving::{self, Server};
use crate::writing::{self, Days};
use crate::{Query, Store};

/// The most patterns. Each is a subscription at every owner that it covers.
const PATTERNS: usize = 256;
/// How long the last rows may take when it stops; less than a supervisor's grace.
const LAST_ROWS: Duration = Duration::from_secs(2);

/// The component `history`.
pub fn component() -> Component {
    Component::of::<History>("history")
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Vec<String>", into = "Vec<String>")]
struct PatternList(#[schemars(with = "Vec<String>")] Vec<Pattern>);

impl From<PatternList> for Vec<String> {
    fn from(PatternList(patterns): PatternList) -> Self {
        patterns.iter().map(Pattern::to_string).collect()
    }
}

impl TryFrom<Vec<String>> for PatternList {
    type Error = String;

    fn try_from(texts: Vec<String>) -> Result<Self, String> {
        if texts.len() > PATTERNS {
            return Err(format!("there are over {PATTERNS} patterns; use wildcards"));
        }
        let parse = |text: &String| match text.contains([':', '.', '#']) {
            // Fields are picked when reading, so that one that was not thought of is there too.
            true => text.parse().map(Pattern::without_field),
            false => format!("{text}:**").parse(),
        };
        texts.iter().map(parse).collect::<Result<_, _>>().map(Self).map_err(|it| it.to_string())
    }
}

struct History {
    store: Param<Store>,
    patterns: Param<PatternList>,
    days: Param<f64>,
    read: Task<Query>,
    /// The parameters that are in force. Writing one again with the same value must leave no gap.
    used: Option<(Store, PatternList)>,
    server: Option<Server>,
    // The intake is dropped first, so that the writer stores its last mark.
    intake: Option<Intake>,
    writer: Option<Writer>,
}

struct Writer {
    queue: Arc<Queue>,
    days: Days,
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.queue.close(LAST_ROWS);
    }
}

impl Schema for History {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Stores how tuples change over time, for `peis history`").uses_node();
        it.uses::<Store>().uses::<PatternList>().uses::<Query>();
        let store = it.param("store", Store::default(), "", "a SQLite file, or a postgres:// URL");
        let about = r#"the tuples to store, as in ["*:celsius", "fridge:**"]"#;
        let patterns = it.param("patterns", PatternList::default(), "", about);
        let days = it.param("days", 30.0, "d", "how long a row stays; 0 is for ever");
        it.range(&days, 0.0..);
        let read = it.task(serving::TASK, serving::ABOUT);
        Self { store, patterns, days, read, used: None, server: None, intake: None, writer: None }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let Some(node) = step.node().cloned() else {
            let cause = "there is no history in virtual time";
            while let Some((job, _)) = step.accept(&self.read) {
                step.fail(job, cause);
            }
            return Err(Trouble::waiting(cause));
        };
        let wanted = (step.param(&self.store), step.param(&self.patterns));
        let must_resubscribe = self.writer.iter().any(|it| it.queue.take_wish_for_current_values());
        if must_resubscribe || self.used.as_ref() != Some(&wanted) {
            self.start(&node, &wanted.0, &wanted.1, step.param(&self.days))?;
            self.used = Some(wanted);
        }
        let (Some(intake), Some(writer)) = (&self.intake, &self.writer) else {
            return Err(Trouble::waiting("the parameter `patterns` names no tuple"));
        };
        writer.days.set(step.param(&self.days));
        let status = intake.status();
        match (writer.queue.fault(), status.is_missing_changes, status.refused_by) {
            (fault, true, _) => Err(Trouble::failed(format_args!(
                "{}; changes are being missed",
                fault.as_deref().unwrap_or("the store cannot keep up")
            ))),
            (Some(fault), ..) => Err(Trouble::failed(format_args!("{fault}; changes are waiting"))),
            (.., Some(owner)) => Err(Trouble::failed(format_args!(
                "{owner} serves as many subscriptions as it can, so its tuples are not stored"
            ))),
            _ if !writer.queue.has_begun() => Err(Trouble::waiting("the store is being opened")),
            _ if !status.is_synced => Err(Trouble::waiting("an owner has yet to answer")),
            _ => Ok(()),
        }
    }
}

impl History {
    fn start(
        &mut self,
        node: &Node,
        store: &Store,
        PatternList(patterns): &PatternList,
        days: f64,
    ) -> Result<(), Trouble> {
        let is_same_store = self.used.take().is_some_and(|(used, _)| used == *store);
        self.intake = None;
        if let Some(old) = self.writer.take_if(|_| !is_same_store || patterns.is_empty()) {
            // Its end is waited for on another thread, since a step must not block.
            tokio::task::spawn_blocking(move || drop(old));
        }
        if self.writer.is_none() && !patterns.is_empty() {
            let (queue, days) = (Arc::<Queue>::default(), Days::new(days));
            writing::start(node, store, &queue, &days).map_err(Trouble::failed)?;
            self.writer = Some(Writer { queue, days });
        }
        let queue = self.writer.as_ref().map(|writer| writer.queue.clone());
        self.intake = queue.clone().map(|queue| Intake::start(node, patterns.clone(), queue));
        match &self.server {
            Some(server) => server.read_from(store, queue),
            None => self.server = Some(Server::start(node, store, queue).map_err(Trouble::failed)?),
        }
        Ok(())
    }
}
