//! What happens between two looks at an ensemble, for a caller who must miss nothing.

use peis_kernel::{Address, Pattern, TaskState, Value};
use serde_json::Value as Json;

use super::Ensemble;
use crate::Job;

/// Nothing is noted until it has been asked for once.
#[derive(Default)]
pub(super) struct Journal {
    writes: Option<Vec<(Address, Value)>>,
    progress: Vec<(Job, Vec<Json>)>,
}

impl Journal {
    pub(super) fn note_write(&mut self, address: &Address, value: &Value) {
        if let Some(writes) = &mut self.writes {
            writes.push((address.clone(), value.clone()));
        }
    }

    pub(super) fn note_report(&mut self, job: Job, state: &TaskState) {
        if let TaskState::Running { progress } = state
            && let Some((_, reports)) = self.progress.iter_mut().find(|it| it.0 == job)
        {
            reports.push(progress.clone());
        }
    }
}

impl Ensemble {
    /// The tuples that a pattern covers now, with their whole values.
    #[doc(hidden)]
    pub fn matches(&self, pattern: &Pattern) -> impl Iterator<Item = (&Address, &Value)> {
        let covered = self.tuples.by_address.keys().filter(|it| pattern.covers(it));
        covered.filter_map(|it| Some((it, &self.tuples.latest(it, self.now)?.value)))
    }

    /// The writes since this was last called, in order. After the first call they gather until the next.
    #[doc(hidden)]
    pub fn take_writes(&mut self) -> Vec<(Address, Value)> {
        self.tuples.journal.writes.replace(Vec::new()).unwrap_or_default()
    }

    /// The same for a job's reports of progress.
    #[doc(hidden)]
    pub fn take_progress(&mut self, job: Job) -> Vec<Json> {
        let is_running = !self.state(job).is_final();
        let progress = &mut self.tuples.journal.progress;
        let taken = progress.extract_if(.., |it| it.0 == job).flat_map(|it| it.1).collect();
        progress.extend(is_running.then_some((job, Vec::new())));
        taken
    }
}
