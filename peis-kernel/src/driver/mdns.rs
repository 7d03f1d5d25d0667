//! Announcing a host and hearing others by multicast DNS. What it says is a hint, never liveness.

use std::collections::BTreeMap;
use std::net::{SocketAddr, SocketAddrV6};
use std::time::Duration;

use mdns_sd::{
    DaemonStatus, Receiver, ResolvedService, ScopedIp, ServiceDaemon, ServiceEvent, ServiceInfo,
};

use super::rendezvous::Label;
use crate::limits;
use crate::wire::{HostId, Identity, PROTOCOL};

const SERVICE: &str = "_peis._udp.local.";
/// Announcements that are kept, of any ecology.
const SIGHTINGS: usize = 256;
/// The daemon answers from its cache, and tells hosts that it knows to keep quiet. That saves
/// multicast, but hides the dead, so the cache is emptied once in so many questions.
const CACHED_QUESTIONS: u64 = 8;
/// How long the goodbye may hold up a node that stops.
const GOODBYE: Duration = Duration::from_millis(50);

/// Another host's announcement.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Sighting {
    pub(crate) label: Label,
    pub(crate) host: HostId,
    pub(crate) addresses: Vec<SocketAddr>,
}

pub(crate) struct Mdns {
    daemon: ServiceDaemon,
    events: Receiver<ServiceEvent>,
    /// By instance name, each with the number of the last question that it answered.
    sightings: BTreeMap<String, (Sighting, u64)>,
    questions: u64,
}

impl Mdns {
    pub(crate) fn start() -> mdns_sd::Result<Self> {
        let daemon = ServiceDaemon::new()?;
        daemon.set_ip_check_interval(1)?;
        Ok(Self {
            events: daemon.browse(SERVICE)?,
            daemon,
            sightings: BTreeMap::new(),
            questions: 0,
        })
    }

    /// Names are the run's id, so there is no conflict to probe for.
    pub(super) fn announce(
        &self,
        identity: &Identity,
        label: &Label,
        bound: SocketAddr,
    ) -> mdns_sd::Result<()> {
        let (instance, is_everywhere) =
            (identity.run.0.simple().to_string(), bound.ip().is_unspecified());
        let properties = [
            ("v", PROTOCOL.to_string()),
            ("ecology", label.ecology.to_string()),
            ("key", label.fingerprint.clone()),
            ("host", identity.host.simple().to_string()),
        ];
        let (host_name, ip) = (
            format!("{instance}.local."),
            if is_everywhere { String::new() } else { bound.ip().to_string() },
        );
        let mut service =
            ServiceInfo::new(SERVICE, &instance, &host_name, ip, bound.port(), &properties[..])?;
        service.set_requires_probe(false);
        self.daemon.register(if is_everywhere { service.enable_addr_auto() } else { service })
    }

    /// Asks again, as the daemon's own questions back off to an hour. The silent are forgotten.
    pub(super) fn ask_again(&mut self) -> mdns_sd::Result<()> {
        if (self.questions + 1).is_multiple_of(CACHED_QUESTIONS) {
            self.daemon.stop_browse(SERVICE)?;
        }
        self.events = self.daemon.browse(SERVICE)?;
        self.sightings.retain(|_, (_, answered)| *answered == self.questions);
        self.questions += 1;
        Ok(())
    }

    /// Waits for news of an announcement. Cancel-safe.
    pub(crate) async fn hear(&mut self) {
        match self.events.recv_async().await {
            Ok(ServiceEvent::ServiceResolved(service)) => {
                let has_room = self.sightings.len() < SIGHTINGS
                    || self.sightings.contains_key(&service.fullname);
                if let Some(sighting) = read(&service).filter(|_| has_room) {
                    self.sightings.insert(service.fullname, (sighting, self.questions));
                }
            }
            Ok(ServiceEvent::ServiceRemoved(_, name)) => drop(self.sightings.remove(&name)),
            Ok(_) => {}
            // It overflowed, and stays closed until the next question.
            Err(_) => std::future::pending().await,
        }
    }

    pub(crate) fn sightings(&self) -> impl Iterator<Item = &Sighting> {
        self.sightings.values().map(|(sighting, _)| sighting)
    }

    /// The interfaces that could not join the multicast group, each with the cause.
    pub(crate) async fn deaf_interfaces(&self) -> Vec<(String, String)> {
        let Ok(reply) = self.daemon.status() else { return Vec::new() };
        let Ok(DaemonStatus::Running(state)) = reply.recv_async().await else { return Vec::new() };
        let fault = |interface: &mdns_sd::EnabledIntf| {
            Some((interface.name().into(), interface.ipv4()?.join_error()?.into()))
        };
        state.enabled_intfs().iter().filter_map(fault).collect()
    }
}

fn read(service: &ResolvedService) -> Option<Sighting> {
    let property = |name| service.get_property_val_str(name);
    let address = |ip: &ScopedIp| match ip {
        ScopedIp::V6(ip) if ip.addr().is_unicast_link_local() => {
            SocketAddrV6::new(*ip.addr(), service.port, 0, ip.scope_id().index).into()
        }
        ip => SocketAddr::new(ip.to_ip_addr(), service.port),
    };
    let mut addresses: Vec<SocketAddr> = service.addresses.iter().map(address).collect();
    addresses.sort();
    addresses.truncate(limits::ADDRESSES);
    let fingerprint =
        property("key").filter(|it| it.bytes().all(|digit| digit.is_ascii_hexdigit()))?;
    let label =
        Label { ecology: property("ecology")?.parse().ok()?, fingerprint: fingerprint.into() };
    Some(Sighting { label, host: property("host")?.parse().ok()?, addresses })
}

impl Drop for Mdns {
    fn drop(&mut self) {
        if let Ok(reply) = self.daemon.shutdown() {
            let _ = reply.recv_timeout(GOODBYE);
        }
    }
}
