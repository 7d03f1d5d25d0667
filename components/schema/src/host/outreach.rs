//! A schema's surveys and orders, on a real node.

use std::collections::BTreeMap;

use peis_kernel::{Address, Error, Event, Node, Subscription};
use tokio::task::{AbortHandle, JoinSet};

use crate::instance::Instance;
use crate::outreach::{Deed, Receipt, Seen, Stamp};

#[derive(Default)]
pub(super) struct Outreach {
    surveys: BTreeMap<String, Watched>,
    tasks: JoinSet<()>,
    calls: Vec<(Receipt, AbortHandle)>,
}

struct Watched {
    events: Subscription,
    tuples: BTreeMap<Address, Seen>,
    is_synced: bool,
}

impl Outreach {
    /// After a step: begins and ends what it asked for and dropped.
    pub(super) fn follow_up(&mut self, node: &Node, instance: &mut Instance) -> Result<(), Error> {
        self.calls
            .extract_if(.., |(receipt, _)| !receipt.is_wanted())
            .for_each(|(_, task)| task.abort());
        while self.tasks.try_join_next().is_some() {}
        self.surveys.retain(|text, _| instance.surveys().contains_key(text));
        for (text, survey) in instance.surveys() {
            if !self.surveys.contains_key(text) {
                let events = node.watch(&survey.pattern)?;
                self.surveys.insert(
                    text.clone(),
                    Watched { events, tuples: BTreeMap::new(), is_synced: false },
                );
            }
        }
        Ok(())
    }

    /// Before a step: hands over what the surveys have found.
    pub(super) fn prepare(&mut self, instance: &mut Instance) {
        for (text, survey) in instance.surveys() {
            let Some(watched) = self.surveys.get_mut(text) else { continue };
            let mut has_changed = false;
            while let Some(event) = watched.events.try_next() {
                watched.take(event);
                has_changed = true;
            }
            if has_changed && watched.is_synced {
                survey.found = Some(watched.tuples.values().cloned().collect());
            }
        }
    }

    pub(super) fn carry_out(
        &mut self,
        node: &Node,
        address: Address,
        deed: Deed,
        receipt: Receipt,
    ) {
        let write = match deed {
            Deed::Call(request) => {
                let (call, reports) = (node.call(address, request), receipt.clone());
                let task = self.tasks.spawn(async move {
                    let mut call = match call.await {
                        Ok(call) => call,
                        Err(cause) => return reports.end(Err(cause)),
                    };
                    let mut is_over = false;
                    while !is_over {
                        let state = call.next().await;
                        is_over = state.is_final();
                        reports.report(state);
                    }
                });
                return self.calls.push((receipt, task));
            }
            Deed::Set(value) => node.set(address, value),
            Deed::Replace(stamp, value) => {
                let write =
                    value.map_or_else(|| node.delete(&address), |value| node.set(&address, value));
                if let Some(Stamp::Real(version)) = stamp {
                    write.if_version(version)
                } else {
                    write.if_absent()
                }
            }
        };
        let write = write.into_future();
        self.tasks.spawn(async move { receipt.end(write.await.map(drop)) });
    }
}

impl Watched {
    fn take(&mut self, event: Event) {
        match event {
            Event::Set(it) => {
                let (address, value, writer) =
                    (it.address().clone(), it.value().clone(), it.writer().clone());
                self.tuples.insert(
                    address.clone(),
                    Seen { address, value, writer, stamp: Stamp::Real(it.version()) },
                );
            }
            Event::Removed { address, .. } => _ = self.tuples.remove(&address),
            Event::Synced => self.is_synced = true,
            _ => {}
        }
    }
}
