//! Keeping what people change while the ecology runs.
//!
//! Components need know nothing of it. The supervisor watches their parameters and links, judges
//! which writes are changes, and keeps those as tuples of its own. At each start of a component it
//! hands them over in the environment, and writes those that the component did not take from there.

mod entry;
mod following;
mod handover;
mod judging;
mod ledger;
mod restoring;
mod store;
mod tasks;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::future::poll_fn;
use std::path::{Path, PathBuf};
use std::task::Poll;
use std::time::Duration;

use peis_kernel::{Error, Name, Node, NodeBuilder};
use peis_messages::Description;
use serde::Deserialize;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

use self::following::Follower;
use self::ledger::Ledger;
pub(crate) use self::restoring::ComponentSettings;
use self::restoring::Others;
use self::store::Store;
use self::tasks::{Servers, Waiting};
use crate::notices::Notices;
use crate::supervised::Supervised;
use crate::{Config, InitError, Notice};

/// Between tries to write to a disk that has failed.
const RETRY_PERIOD: Duration = Duration::from_secs(1);

pub(crate) struct Settings {
    store: Store,
    folder: PathBuf,
    /// Why a stop that has no entry is on.
    loss: Option<String>,
    /// The file's components, and those that it no longer has but that have entries.
    followers: BTreeMap<Name, Follower>,
    servers: Servers,
    waiting: Vec<Waiting>,
    /// Writes to components. One that is part of a call gives that back.
    writing: JoinSet<Option<Waiting>>,
    /// The components to switch on or off, as what was kept of that has been dropped.
    switches: Vec<(Name, bool)>,
    retry_at: Instant,
    /// The store's fault, as the user was last told.
    reported_fault: Option<String>,
}

impl Settings {
    /// Joins as the supervisor, and reads what it has kept in this folder.
    pub(crate) async fn join(
        joining: NodeBuilder,
        folder: &Path,
    ) -> Result<(Node, Self), InitError> {
        let folder = std::path::absolute(folder)?;
        let mut store = Store::join(joining, &folder).await?;
        let store::Contents { ledgers, loss } = store.read().await?;
        let mut settings = Self {
            servers: Servers::offer(store.node())?,
            store,
            folder,
            loss,
            followers: BTreeMap::new(),
            waiting: Vec::new(),
            writing: JoinSet::new(),
            switches: Vec::new(),
            retry_at: Instant::now(),
            reported_fault: None,
        };
        ledgers.into_iter().for_each(|(name, ledger)| settings.add(name, ledger));
        Ok((settings.store.node().clone(), settings))
    }

    fn add(&mut self, name: Name, mut ledger: Ledger) {
        ledger.loss = ledger.loss.or(self.loss.clone());
        let settings = ComponentSettings::new(self.store.node(), name.clone(), ledger);
        self.followers.entry(name).or_insert_with(|| Follower::new(settings));
    }

    /// Takes the file, at the start or at a reload, and sets each `autostart` in it to what is kept.
    pub(crate) fn adopt(
        &mut self,
        config: &mut Config,
        descriptions: &[serde_json::Value],
    ) -> Result<(), Error> {
        for (component, description) in config.components.iter_mut().zip(descriptions) {
            let name = &component.name;
            self.add(name.clone(), Ledger::default());
            let Some(follower) = self.followers.get_mut(name) else { continue };
            follower.catch_up();
            let mut ledger = follower.settings.ledger();
            let was_switched = ledger.kept.contains_key(ledger::SWITCH);
            ledger.set_file(component);
            ledger.described(&Description::deserialize(description).unwrap_or_default());
            component.autostart = ledger.is_on();
            if follower.is_following() && was_switched && !ledger.kept.contains_key(ledger::SWITCH)
            {
                self.switches.push((name.clone(), component.autostart));
            }
            if let Some(loss) = &ledger.loss
                && !follower.is_following()
                && ledger.keys().iter().any(|key| ledger.is_stopped_by_loss(key))
            {
                let note = format!("it starts stopped, because {loss}");
                ledger.notes.push(note);
            }
        }
        self.followers.iter_mut().try_for_each(|(name, follower)| {
            follower.follow(config.components.iter().any(|component| component.name == *name))
        })
    }

    pub(crate) fn of(&self, component: &Name) -> Option<ComponentSettings> {
        Some(self.followers.get(component)?.settings.clone())
    }

    /// The variables for a process of the component that is about to start.
    pub(crate) fn start(&mut self, component: &Name) -> Vec<(&'static str, OsString)> {
        let Some(follower) = self.followers.get_mut(component) else { return Vec::new() };
        follower.catch_up();
        follower.settings.ledger().start();
        let mut variables;
        (variables, follower.handover) = follower.settings.hand_over();
        follower.joined_at = None;
        // So that one folder holds all that the home remembers.
        if std::env::var_os("PEIS_STATE_DIR").is_none() {
            variables.push(("PEIS_STATE_DIR", self.folder.clone().into()));
        }
        variables
    }

    pub(crate) fn joined(&mut self, component: &Name) {
        let follower = self.followers.get_mut(component);
        follower.into_iter().for_each(|follower| follower.joined_at = Some(Instant::now()));
    }

    /// Waits for something to happen, and takes it in. Call [`Self::act`] afterwards. Cancel-safe.
    pub(crate) async fn changed(settings: Option<&mut Self>) {
        match settings {
            Some(settings) => settings.take_next().await,
            None => std::future::pending().await,
        }
    }

    async fn take_next(&mut self) {
        let has_unfinished_work = !self.store.is_saved() || !self.waiting.is_empty();
        let news = poll_fn(|context| {
            let followers = self.followers.values_mut();
            match followers.fold(false, |has_news, follower| follower.poll(context) | has_news) {
                true => Poll::Ready(()),
                false => Poll::Pending,
            }
        });
        tokio::select! {
            () = news => {}
            () = self.store.progress() => {}
            call = self.servers.next() => self.serve(call),
            Some(Ok(call)) = self.writing.join_next() => self.waiting.extend(call),
            () = sleep_until(self.retry_at), if has_unfinished_work => {
                self.store.retry();
                self.retry_at = Instant::now() + RETRY_PERIOD;
            }
        }
    }

    /// Sends what has changed to the disk, and does what else follows from it.
    pub(crate) fn act(&mut self, supervised: &mut [Supervised], notices: &mut Notices) {
        for (name, is_on) in self.switches.drain(..) {
            let entry = supervised.iter_mut().find(|it| it.config.name == name && !it.is_removed);
            entry.into_iter().for_each(|entry| entry.switch(is_on));
        }
        for (name, follower) in &mut self.followers {
            for key in std::mem::take(&mut follower.wrong) {
                let settings = follower.settings.clone();
                self.writing.spawn(async move {
                    let _left_as_it_is = settings.restore(&key, Others::Win).await;
                    None
                });
            }
            let mut ledger = follower.settings.ledger();
            for key in std::mem::take(&mut ledger.unsaved) {
                self.store
                    .save(Store::key(name, &key), ledger.kept.get(&key).map(|it| it.encode()));
            }
            ledger
                .notes
                .drain(..)
                .for_each(|note| notices.post(Notice::Warning(name.clone(), note)));
        }
        self.answer_waiting();
        let fault = self.store.fault();
        if fault != self.reported_fault && (fault.is_some() || self.store.is_saved()) {
            let note = fault.as_ref().map_or("changes are kept again".into(), |cause| {
                format!("changes are not kept on disk: {cause}")
            });
            let node = self.store.node();
            // As a component would say it, so that `peis doctor` reports it.
            let writes = match fault {
                Some(_) => [node.set("cause", &note), node.set("status", "failed")],
                None => [node.delete("status"), node.delete("cause")],
            };
            writes.into_iter().for_each(|write| drop(write.into_future()));
            notices.post(Notice::Warning(node.name().clone(), note));
            self.reported_fault = fault;
        }
    }

    /// Writes the last changes, as far as the disk takes them.
    pub(crate) async fn close(mut self, notices: &mut Notices) {
        self.followers.values_mut().for_each(Follower::catch_up);
        self.act(&mut [], notices);
        self.store.retry();
        while self.store.is_writing() {
            self.store.progress().await;
        }
        self.act(&mut [], notices);
    }
}
