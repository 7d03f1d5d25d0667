//! Watching a component's node: setting it up when it joins, and noticing when it freezes.

use std::collections::BTreeMap;
use std::future::pending;
use std::time::Duration;

use peis_kernel::{Error, Event, Node, RunId, Value};
use tokio::sync::watch;

use crate::process::{Messenger, News};
use crate::{ComponentConfig, Ready};

/// How long a process may outlive its node. The kernel takes up to 3 s to find a node frozen.
const ABSENCE: Duration = Duration::from_secs(2);
/// A program that needs no node counts as running once it has lived this long without one.
const SETTLED: Duration = Duration::from_secs(2);

pub(crate) struct Watch {
    pub(crate) node: Node,
    pub(crate) component: ComponentConfig,
    /// The run that held the name before this process started.
    pub(crate) earlier_run: Option<RunId>,
    /// Whether other components come after it.
    pub(crate) is_awaited: bool,
    pub(crate) messenger: Messenger,
    /// The component as its file has it now.
    pub(crate) reloads: watch::Receiver<ComponentConfig>,
}

impl Watch {
    /// Ends only with a cause to kill the component.
    pub(crate) async fn run(self) -> String {
        let needs_node = self.is_awaited || self.component.settings().next().is_some();
        let ready_without_node = async {
            match &self.component.ready {
                Ready::Started => {}
                Ready::Tuple(address)
                    if address.owner != self.component.name && !self.has_settings() =>
                {
                    drop(self.node.get(address).wait(Duration::MAX).await);
                }
                Ready::Joined if !needs_node => tokio::time::sleep(SETTLED).await,
                _ => pending().await,
            }
            self.messenger.tell(News::Ready).await;
            pending().await
        };
        tokio::select! {
            never = ready_without_node => never,
            Ok(cause) = self.follow_node() => cause,
        }
    }

    fn has_settings(&self) -> bool {
        self.component.settings().next().is_some()
    }

    async fn follow_node(&self) -> Result<String, Error> {
        let mut runs = self.node.watch(format!("{}:kernel.run", self.component.name))?;
        let (mut set_up, mut is_missed, mut is_ready) = (None, false, false);
        let (mut reloads, mut written) = (self.reloads.clone(), BTreeMap::new());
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
                    self.messenger.tell(News::Ready).await;
                    continue;
                }
                Ok(()) = reloads.changed(), if set_up.is_some() => {
                    // Subscribing afresh brings the node's run again, and with it the writing.
                    runs = self.node.watch(runs.pattern())?;
                    continue;
                }
                () = tokio::time::sleep(ABSENCE), if is_missed && self.component.watchdog => {
                    return Ok("frozen: its node stopped answering".into());
                }
            };
            match event {
                Some(Event::Set(tuple)) if Some(tuple.version().run()) != self.earlier_run => {
                    let run = Some(tuple.version().run());
                    is_missed = false;
                    if set_up != run {
                        written.clear();
                    }
                    match self.write_settings(&mut written).await {
                        Ok(()) => set_up = run,
                        Err(refusal @ Error::Refused { .. }) => return Ok(refusal.to_string()),
                        Err(_) => runs = self.node.watch(runs.pattern())?,
                    }
                }
                Some(Event::Removed { .. }) => is_missed = set_up.is_some(),
                Some(_) => {}
                None => return pending().await,
            }
        }
    }

    /// Writes only what this run has not had yet, so that others' changes to the rest stay.
    async fn write_settings(&self, written: &mut BTreeMap<String, Value>) -> Result<(), Error> {
        let component = self.reloads.borrow().clone();
        for (key, value) in component.settings() {
            if written.get(&key) != Some(value) {
                self.node.set(format!("{}:{key}", component.name), value.clone()).await?;
                written.insert(key, value.clone());
            }
        }
        Ok(())
    }
}
