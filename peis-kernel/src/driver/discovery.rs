//! Telling the engine where this node listens, and whom to dial: given addresses, and hosts that announce themselves.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Write;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::Driver;
use super::fork::CloseOnFork;
use super::mdns::Mdns;
use super::quic::{NetworkOptions, Quic};
use super::rendezvous::Label;
use crate::time::Moment;
use crate::wire::{HostId, Identity};
use crate::{RunId, limits};

const SECOND: Duration = Duration::from_secs(1);
/// How long a host name's addresses are trusted.
const RESOLVED: Duration = Duration::from_secs(10);
/// Seconds between multicast questions, while no other host is present and once one is.
const ASK_ALONE: u32 = 2;
const ASK_WITH_OTHER_HOSTS: u32 = 7;
/// A leaf gives its host's nodes this long to answer before it turns to multicast.
const LEAF_PATIENCE: Duration = Duration::from_millis(50);

/// The duties' lock files. Nodes of every release on a host must agree on these names.
const ANNOUNCER: &str = "herald";
const STAND_IN: &str = "deputy";

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    Given(String),
    Multicast,
}

struct Discovery {
    driver: Arc<Driver>,
    quic: Arc<Quic>,
    label: Label,
    seeds: Mutex<BTreeMap<Source, Vec<Vec<SocketAddr>>>>,
}

impl Driver {
    pub(crate) fn start_network(
        self: &Arc<Self>,
        quic: Arc<Quic>,
        options: &NetworkOptions,
        label: &Label,
    ) {
        let discovery = Arc::new(Discovery {
            driver: self.clone(),
            quic: quic.clone(),
            label: label.clone(),
            seeds: Mutex::default(),
        });
        if options.uses_mdns || !options.connect.is_empty() {
            self.with(|engine| engine.expect_discovery(options.uses_mdns));
        }
        if !self.is_leaf() {
            discovery.publish_addresses();
            self.spawn_until_stopped(self.clone().accept_network(quic));
            self.spawn_until_stopped(discovery.clone().follow_interfaces());
        }
        for address in &options.connect {
            match address.parse() {
                Ok(literal) => {
                    discovery.set_seeds(Source::Given(address.clone()), vec![vec![literal]])
                }
                Err(_) => self.spawn_until_stopped(discovery.clone().follow_name(address.clone())),
            }
        }
        if options.uses_mdns {
            self.spawn_until_stopped(discovery.run_multicast_duty());
        }
    }
}

/// All of a host's timers fire together.
async fn next_second() {
    let now = Moment::now();
    tokio::time::sleep(now.next_multiple(SECOND).since(now)).await;
}

/// The addresses of `HOST:PORT`.
pub(crate) async fn resolve(address: &str) -> std::io::Result<Vec<SocketAddr>> {
    let mut found: Vec<SocketAddr> =
        tokio::net::lookup_host(address).await?.take(limits::ADDRESSES).collect();
    found.sort();
    Ok(found)
}

impl Discovery {
    fn set_seeds(&self, source: Source, seeds: Vec<Vec<SocketAddr>>) {
        let mut all = self.seeds.lock().unwrap_or_else(PoisonError::into_inner);
        if all.get(&source).map_or(!seeds.is_empty(), |known| *known != seeds) {
            all.insert(source, seeds);
            self.driver.with(|engine| engine.set_seeds(all.values().flatten().cloned().collect()));
        }
    }

    fn publish_addresses(&self) {
        let addresses = self.quic.addresses();
        self.driver.with(|engine| engine.set_addresses(addresses));
    }

    async fn follow_interfaces(self: Arc<Self>) {
        while self.quic.bound.ip().is_unspecified() {
            next_second().await;
            self.publish_addresses();
        }
    }

    async fn follow_name(self: Arc<Self>, address: String) {
        loop {
            let found = resolve(&address).await;
            let pause = if found.is_ok() { RESOLVED } else { SECOND };
            match found {
                Ok(found) => self.set_seeds(Source::Given(address.clone()), vec![found]),
                Err(cause) => tracing::debug!("cannot resolve {address}: {cause}"),
            }
            tokio::time::sleep(pause).await;
        }
    }

    /// One member announces its whole host, and another stands in while that one is frozen.
    /// A leaf only listens, and only while its host has no member.
    async fn run_multicast_duty(self: Arc<Self>) {
        let is_leaf = self.driver.is_leaf();
        if is_leaf && !self.driver.list_host().is_empty() {
            tokio::time::sleep(LEAF_PATIENCE).await;
        }
        let mut announcer = None;
        for round in 0u64.. {
            let host = self.host();
            let outcome = if is_leaf {
                self.run_mdns(false, || {
                    !self.driver.with(|engine| engine.mesh().has_others_on_host())
                })
                .await
            } else if announcer.is_some_and(|(run, of)| of == host && self.is_present(run)) {
                Ok(())
            } else if let Some(_lock) = self.try_duty(ANNOUNCER) {
                self.run_mdns(true, || true).await
            } else if round > 0
                && !self.is_announcer_present()
                && let Some(_lock) = self.try_duty(STAND_IN)
            {
                self.run_mdns(true, || {
                    !self.is_announcer_present() && self.try_duty(ANNOUNCER).is_none()
                })
                .await
            } else {
                announcer = self.announcer().map(|run| (run, host));
                Ok(())
            };
            if let Err(cause) = outcome {
                tracing::debug!("multicast failed, and is tried again: {cause}");
            }
            next_second().await;
        }
    }

    fn try_duty(&self, duty: &str) -> Option<(CloseOnFork, File)> {
        let path = self.driver.rendezvous().duty(duty)?;
        let mut lock = File::options().write(true).create(true).truncate(false).open(path).ok()?;
        lock.try_lock().ok()?;
        write!(lock, "{}", self.driver.identity.run).ok()?;
        Some((CloseOnFork::new(&lock), lock))
    }

    fn announcer(&self) -> Option<RunId> {
        fs::read_to_string(self.driver.rendezvous().duty(ANNOUNCER)?).ok()?.parse().ok().map(RunId)
    }

    fn host(&self) -> HostId {
        self.driver.rendezvous().host
    }

    fn is_announcer_present(&self) -> bool {
        self.announcer().is_some_and(|run| self.is_present(run))
    }

    fn is_present(&self, run: RunId) -> bool {
        self.driver.with(|engine| engine.mesh().is_present(run))
    }

    async fn run_mdns(&self, announces: bool, is_needed: impl Fn() -> bool) -> mdns_sd::Result<()> {
        if !is_needed() {
            return Ok(());
        }
        let (mut mdns, mut unasked_seconds) = (Mdns::start()?, 0);
        let host = self.host();
        if announces {
            let identity = Identity { host, ..self.driver.identity.clone() };
            mdns.announce(&identity, &self.label, self.quic.bound)?;
        }
        // A new runtime directory has a new host id, and its duties are free.
        while is_needed() && self.host() == host {
            let mut second = std::pin::pin!(next_second());
            loop {
                tokio::select! {
                    biased;
                    () = &mut second => break,
                    () = mdns.hear() => self.dial_sightings(&mdns),
                }
            }
            unasked_seconds += 1;
            if unasked_seconds
                >= if self.has_other_hosts() { ASK_WITH_OTHER_HOSTS } else { ASK_ALONE }
            {
                unasked_seconds = 0;
                mdns.ask_again()?;
            }
        }
        self.set_seeds(Source::Multicast, Vec::new());
        Ok(())
    }

    fn dial_sightings(&self, mdns: &Mdns) {
        let host = self.host();
        let ours = mdns
            .sightings()
            .filter(|sighting| sighting.label == self.label && sighting.host != host);
        self.set_seeds(
            Source::Multicast,
            ours.map(|sighting| sighting.addresses.clone()).collect(),
        );
    }

    fn has_other_hosts(&self) -> bool {
        self.driver.with(|engine| {
            engine.present().values().any(|run| !engine.mesh().shares_host_with(*run))
        })
    }
}
