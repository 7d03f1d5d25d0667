//! Copying outputs to where their meta tuples `out.NAME` lead, as a real node does.

use peis_kernel::{Address, Name};

use super::Ensemble;

pub(super) struct Redirection {
    output: Address,
    /// The numbers of the writes to the meta tuple and to the output that were last acted on.
    seen: Option<(u64, u64)>,
    /// Where the copy is.
    target: Option<Address>,
}

impl Ensemble {
    /// Starts to heed a tuple that has been written, if it is a meta tuple `out.NAME`.
    pub(super) fn note_redirection(&mut self, meta: &Address) {
        if let Some(Ok(key)) = meta.key.as_str().strip_prefix("out.").map(str::parse) {
            let output = Address { owner: meta.owner.clone(), key };
            let unseen = Redirection { output, seen: None, target: None };
            self.redirections.entry(meta.clone()).or_insert(unseen);
        }
    }

    pub(super) fn forward_outputs(&mut self) {
        for meta in Vec::from_iter(self.redirections.keys().cloned()) {
            self.forward(&meta);
        }
    }

    fn forward(&mut self, meta: &Address) {
        let Some(redirection) = self.redirections.get_mut(meta) else { return };
        let (tuples, now) = (&self.tuples, self.now);
        let writes = tuples.latest(meta, now).zip(tuples.latest(&redirection.output, now));
        let numbers = writes.map(|(pointer, output)| (pointer.number, output.number));
        if std::mem::replace(&mut redirection.seen, numbers) == numbers {
            return;
        }
        let copy = writes.map(|(_, output)| (output.value.clone(), output.expires - now));
        let target = (copy.as_ref().and_then(|_| tuples.end_of_chain(meta, now)))
            .filter(|end| end != meta && *end != redirection.output);
        let before = std::mem::replace(&mut redirection.target, target.clone());
        if let Some(before) = before.filter(|before| Some(before) != target.as_ref()) {
            self.remove_copy(&before, &meta.owner);
        }
        if let Some((target, (value, lifetime))) = target.zip(copy) {
            let _may_be_absent_or_refuse = self.write(target, value, &meta.owner, Some(lifetime));
        }
    }

    fn remove_copy(&mut self, target: &Address, source: &Name) {
        // A real host refuses to remove these.
        let is_setting = target.key.as_str().starts_with("param.") || self.is_switch(target);
        let found = self.tuples.latest(target, self.now);
        if !is_setting && found.is_some_and(|write| write.writer == *source) {
            self.tuples.by_address.remove(target);
        }
    }
}
