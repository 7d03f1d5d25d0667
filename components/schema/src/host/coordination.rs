//! Runs a component's surveys as subscriptions, and its orders as writes and calls, on a real node.

use std::collections::BTreeMap;
use std::time::Duration;

use peis_kernel::{Address, Error, Event, Node, Subscription};
use tokio::task::{AbortHandle, JoinSet};

use crate::coordination::{Action, OrderReporter, Seen, WriteId};
use crate::instance::Instance;

/// Longer than the supervisor itself waits for its disk, so that its own cause comes first.
const DISK_PATIENCE: Duration = Duration::from_secs(12);

#[derive(Default)]
pub(super) struct Coordination {
    surveys: BTreeMap<String, RunningSurvey>,
    tasks: JoinSet<()>,
    calls: Vec<(OrderReporter, AbortHandle)>,
}

struct RunningSurvey {
    events: Subscription,
    tuples: BTreeMap<Address, Seen>,
    is_synced: bool,
}

impl Coordination {
    /// After a step: begins and ends what it asked for and dropped.
    pub(super) fn follow_up(&mut self, node: &Node, instance: &mut Instance) -> Result<(), Error> {
        self.calls
            .extract_if(.., |(reporter, _)| !reporter.is_wanted())
            .for_each(|(_, task)| task.abort());
        while self.tasks.try_join_next().is_some() {}
        self.surveys.retain(|text, _| instance.surveys().contains_key(text));
        for (text, survey) in instance.surveys() {
            if !self.surveys.contains_key(text) {
                let events = node.watch(&survey.pattern)?;
                self.surveys.insert(
                    text.clone(),
                    RunningSurvey { events, tuples: BTreeMap::new(), is_synced: false },
                );
            }
        }
        Ok(())
    }

    /// Before a step: hands over what the surveys have found.
    pub(super) fn prepare(&mut self, instance: &mut Instance) {
        for (text, survey) in instance.surveys() {
            let Some(running) = self.surveys.get_mut(text) else { continue };
            let mut has_changed = false;
            while let Some(event) = running.events.try_next() {
                running.take(event);
                has_changed = true;
            }
            if has_changed && running.is_synced {
                survey.found = Some(running.tuples.values().cloned().collect());
            }
        }
    }

    pub(super) fn carry_out(
        &mut self,
        node: &Node,
        address: Address,
        action: Action,
        reporter: OrderReporter,
    ) {
        let write = match action {
            Action::Call(request) => {
                let (call, reports) = (node.call(address, request), reporter.clone());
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
                return self.calls.push((reporter, task));
            }
            Action::AwaitDisk(request) => {
                let (call, reports) = (node.call(&address, request), reporter.clone());
                let task = self.tasks.spawn(async move {
                    let answer = async { call.await?.result().await };
                    reports.end(match tokio::time::timeout(DISK_PATIENCE, answer).await {
                        Ok(Ok(_)) => Ok(()),
                        Ok(Err(Error::TaskFailed { cause, .. })) => Err(cause),
                        _ => Err(format!("the supervisor {} does not answer", address.owner)),
                    });
                });
                return self.calls.push((reporter, task));
            }
            Action::Set(value) => node.set(address, value),
            Action::Replace(write_id, value) => {
                let write =
                    value.map_or_else(|| node.delete(&address), |value| node.set(&address, value));
                match write_id {
                    Some(WriteId::Real(version)) => write.temporary().if_version(version),
                    _ => write.temporary().if_absent(),
                }
            }
        };
        let write = write.into_future();
        self.tasks.spawn(async move { reporter.end(write.await.map(drop)) });
    }
}

impl RunningSurvey {
    fn take(&mut self, event: Event) {
        match event {
            Event::Set(tuple) => {
                let (address, value, writer) =
                    (tuple.address().clone(), tuple.value().clone(), tuple.writer().clone());
                self.tuples.insert(
                    address.clone(),
                    Seen { address, value, writer, write_id: WriteId::Real(tuple.version()) },
                );
            }
            Event::Removed { address, .. } => _ = self.tuples.remove(&address),
            Event::Synced => self.is_synced = true,
            _ => {}
        }
    }
}
