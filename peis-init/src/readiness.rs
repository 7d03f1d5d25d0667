//! Watching a component's node: setting it up when it joins, and noticing when it freezes.

use std::collections::BTreeMap;
use std::future::pending;
use std::pin::pin;
use std::time::Duration;

use peis_kernel::{Error, Event, Node, RunId, Value};
use tokio::sync::watch;

use crate::process::{EventSender, ProcessEvent};
use crate::settings::ComponentSettings;
use crate::{ComponentConfig, Ready};

/// How long a process may outlive its node. The kernel takes up to 3 s to find a node frozen.
const ABSENCE: Duration = Duration::from_secs(2);
/// A program that needs no node counts as running once it has lived this long without one.
const SETTLED: Duration = Duration::from_secs(2);

pub(crate) struct NodeWatch {
    pub(crate) node: Node,
    pub(crate) component: ComponentConfig,
    /// The run that held the name before this process started.
    pub(crate) earlier_run: Option<RunId>,
    /// Whether other components come after it.
    pub(crate) is_awaited: bool,
    /// How long it may take to join, if it has to.
    pub(crate) join_limit: Option<Duration>,
    pub(crate) events: EventSender,
    /// The component as its file has it now.
    pub(crate) reloads: watch::Receiver<ComponentConfig>,
    /// What is kept of it, if the file has `state`.
    pub(crate) settings: Option<ComponentSettings>,
}

impl NodeWatch {
    /// Ends only with a cause to kill the component.
    pub(crate) async fn run(self) -> String {
        let needs_node = self.is_awaited || self.component.has_own_settings();
        let ready_without_node = async {
            match &self.component.ready {
                Ready::Started => {}
                Ready::Tuple(address)
                    if address.owner != self.component.name
                        && !self.component.has_own_settings() =>
                {
                    drop(self.node.get(address).wait(Duration::MAX).await);
                }
                Ready::Joined if !needs_node => tokio::time::sleep(SETTLED).await,
                _ => pending().await,
            }
            self.events.send(ProcessEvent::Ready).await;
            pending().await
        };
        tokio::select! {
            never = ready_without_node => never,
            Ok(cause) = self.follow_node() => cause,
        }
    }

    async fn follow_node(&self) -> Result<String, Error> {
        let mut runs = self.node.watch(format!("{}:kernel.run", self.component.name))?;
        // `set_up` is the run of the node that has got its settings. `is_listed` says whether the
        // present subscription has seen the node, and `is_missed` that it had joined and is gone.
        let (mut set_up, mut is_missed, mut is_ready) = (None, false, false);
        let (mut reloads, mut written) = (self.reloads.clone(), BTreeMap::new());
        let (mut has_joined, mut is_listed) = (false, false);
        let join_limit = self.join_limit.unwrap_or(Duration::MAX);
        let mut too_late = pin!(tokio::time::sleep(join_limit));
        loop {
            let named_tuple = async {
                if let Ready::Tuple(address) = &self.component.ready {
                    drop(self.node.get(address).wait(Duration::MAX).await);
                }
            };
            let event = tokio::select! {
                event = runs.next() => event,
                () = named_tuple, if set_up.is_some() && !is_ready => {
                    is_ready = true;
                    self.events.send(ProcessEvent::Ready).await;
                    continue;
                }
                Ok(()) = reloads.changed(), if set_up.is_some() => {
                    // Subscribing afresh brings the node's run again, and with it the writing.
                    (runs, is_listed) = (self.node.watch(runs.pattern())?, false);
                    continue;
                }
                () = &mut too_late, if !has_joined => {
                    let seconds = join_limit.as_secs_f64();
                    return Ok(format!("frozen: it did not join within {seconds:.1} s; see `join_timeout`"));
                }
                () = tokio::time::sleep(ABSENCE), if is_missed && self.component.watchdog => {
                    return Ok("frozen: its node stopped answering".into());
                }
            };
            match event {
                Some(Event::Set(tuple)) if Some(tuple.version().run()) != self.earlier_run => {
                    let run = Some(tuple.version().run());
                    (is_missed, is_listed) = (false, true);
                    if !std::mem::replace(&mut has_joined, true) {
                        self.events.send(ProcessEvent::Joined).await;
                    }
                    if set_up != run {
                        written.clear();
                    }
                    match self.write_settings(&mut written).await {
                        Ok(()) => set_up = run,
                        Err(refusal @ Error::Refused { .. }) => return Ok(refusal.to_string()),
                        Err(_) => (runs, is_listed) = (self.node.watch(runs.pattern())?, false),
                    }
                }
                Some(Event::Removed { .. }) => is_missed = has_joined,
                // A fresh subscription reports no removal of a node that went before it.
                Some(Event::Synced) => is_missed |= has_joined && !is_listed,
                Some(_) => {}
                None => return pending().await,
            }
        }
    }

    /// Writes only what this run has not had yet, so that others' changes to the rest stay.
    async fn write_settings(
        &self,
        written: &mut BTreeMap<String, Option<Value>>,
    ) -> Result<(), Error> {
        let component = self.reloads.borrow().clone();
        if let Some(settings) = &self.settings {
            return settings.set_up(written, |key| !component.requires(key)).await;
        }
        for (key, value) in component.settings() {
            if written.get(&key).and_then(Option::as_ref) != Some(value) {
                match self.node.set(format!("{}:{key}", component.name), value.clone()).await {
                    // A gateway keeps real time, and takes no clock.
                    Err(Error::Refused { .. }) if !component.requires(&key) => {}
                    outcome => drop(outcome?),
                }
                written.insert(key, Some(value.clone()));
            }
        }
        Ok(())
    }
}
