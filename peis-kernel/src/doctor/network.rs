//! The checks on other hosts: those given by address, those that announce themselves, and those present.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::task::JoinSet;

use super::probe::{Answer, probe};
use super::{Report, Severity, list};
use crate::Node;
use crate::driver::discovery::resolve;
use crate::driver::mdns::{Mdns, Sighting};
use crate::driver::rendezvous::Label;
use crate::wire::{Advert, HostId, PROTOCOL};

const LISTENING: Duration = Duration::from_secs(2);
const USE_CONNECT: &str = "Allow UDP port 5353 and multicast, or do without: start one node with --listen 7447, and give the other hosts --connect THAT-HOST:7447.";

pub(super) struct Heard {
    sightings: Vec<Sighting>,
    faults: Vec<String>,
}

/// Why an address is tried.
enum Reason {
    Given,
    Announced,
    /// Its host is present, so there is a way to it.
    Advertised,
}

pub(super) async fn listen(uses_mdns: bool) -> Option<Heard> {
    let mut mdns = match uses_mdns.then(Mdns::start)? {
        Ok(mdns) => mdns,
        Err(cause) => {
            return Some(Heard { sightings: Vec::new(), faults: vec![cause.to_string()] });
        }
    };
    let hear_all = async {
        loop {
            mdns.hear().await;
        }
    };
    let _time_is_up: Result<(), _> = tokio::time::timeout(LISTENING, hear_all).await;
    let faults =
        mdns.deaf_interfaces().await.into_iter().map(|(name, cause)| format!("{name}: {cause}"));
    Some(Heard { faults: faults.collect(), sightings: mdns.sightings().cloned().collect() })
}

pub(super) async fn check(
    report: &mut Report,
    node: &Node,
    own: &Label,
    connect: &[String],
    heard: Option<Heard>,
) {
    let own_host = node.driver.rendezvous().host;
    let mut hosts: BTreeMap<HostId, Advert> = node.driver.with(|engine| {
        let adverts = engine.present().values().filter_map(|run| engine.mesh().advert_of(*run));
        adverts.map(|advert| (advert.identity.host, advert.clone())).collect()
    });
    hosts.remove(&own_host);

    let mut targets: Vec<(String, Vec<SocketAddr>, Reason)> = Vec::new();
    for address in connect {
        match resolve(address).await {
            Ok(found) => targets.push((address.clone(), found, Reason::Given)),
            Err(cause) => report.add(
                Severity::Fault,
                format_args!("{address} is unreachable: {cause}."),
                "Check the spelling, or give its IP address.",
            ),
        }
    }
    for Advert { identity, addresses, .. } in hosts.values() {
        targets.push((
            format!("{} ({})", identity.hostname, list(addresses)),
            addresses.clone(),
            Reason::Advertised,
        ));
    }
    match heard {
        Some(Heard { mut sightings, faults }) => {
            sightings.retain(|sighting| sighting.host != own_host);
            check_multicast(report, &sightings, &faults, &hosts, connect);
            for Sighting { label, addresses, .. } in
                sightings.into_iter().filter(|sighting| !hosts.contains_key(&sighting.host))
            {
                let place = list(addresses.first());
                report.stranger(node, own, &label, &format!("Nodes at {place}"));
                targets.extend((label == *own).then_some((place, addresses, Reason::Announced)));
            }
        }
        None => report.fine("Multicast is switched off."),
    }

    let Some(quic) = node.driver.quic() else { return };
    let try_one = |(place, addresses, reason): (String, Vec<SocketAddr>, Reason)| {
        let quic = quic.clone();
        async move { (place, reason, probe(&quic, &addresses).await) }
    };
    let mut answers = targets.into_iter().map(try_one).collect::<JoinSet<_>>().join_all().await;
    answers.sort_by(|first, second| first.0.cmp(&second.0));
    answers
        .into_iter()
        .for_each(|(place, reason, answer)| judge(report, own, &place, &reason, answer));
}

fn check_multicast(
    report: &mut Report,
    sightings: &[Sighting],
    faults: &[String],
    hosts: &BTreeMap<HostId, Advert>,
    connect: &[String],
) {
    for fault in faults {
        report.add(
            Severity::Warning,
            format_args!("Multicast cannot be used on {fault}."),
            USE_CONNECT,
        );
    }
    if !sightings.is_empty() {
        report.fine("Multicast works: another host was heard.");
    } else if !hosts.is_empty() {
        let what = "Multicast seems blocked: other hosts are present, but none was heard announcing itself.";
        report.add(
            Severity::Warning,
            what,
            "They meet through --connect, so keep that; or allow UDP port 5353 and multicast.",
        );
    } else if connect.is_empty() {
        let what = "No other host was heard. If one is running nodes with a key, multicast is blocked, as on many Wi-Fi networks.";
        report.add(Severity::Warning, what, USE_CONNECT);
    }
}

fn judge(report: &mut Report, own: &Label, place: &str, reason: &Reason, answer: Answer) {
    let (what, advice) = match (answer, reason) {
        (Answer::Hello { ecology, name }, _) if ecology == own.ecology => {
            return report.fine(format_args!("{name} answers at {place}."));
        }
        (Answer::Silence, Reason::Advertised) => {
            let what = format!("{place} is unreachable directly, so other nodes relay for it.");
            return report.add(
                Severity::Warning,
                what,
                "That works. For a direct link, allow UDP between the two hosts.",
            );
        }
        (Answer::Silence, Reason::Announced) => (
            format!("A host announces itself at {place}, but is unreachable there."),
            "Allow UDP to that port in its firewall; --listen fixes the port.",
        ),
        (Answer::Silence, Reason::Given) => (
            format!("{place} is unreachable: nothing answers."),
            "Check that a node runs there with a key and that --listen, and that UDP gets through.",
        ),
        (Answer::Hello { ecology, .. }, _) => (
            format!(
                "The node at {place} is in the ecology \"{ecology}\", not \"{}\".",
                own.ecology
            ),
            "Give both sides the same --ecology or PEIS_ECOLOGY.",
        ),
        (Answer::WrongKey, _) => (
            format!("Wrong key: the node at {place} has a different key."),
            "Copy one key file to both hosts, and restart their nodes.",
        ),
        (Answer::Versions { oldest, newest }, _) => (
            format!(
                "The node at {place} speaks protocol versions {oldest} to {newest}, and this release version {PROTOCOL}."
            ),
            "Upgrade peis on the host with the lower version.",
        ),
        (Answer::Broken(cause), _) => (
            format!("What answers at {place} takes no link: {cause}."),
            "Check that the address is a peis node's, and that it is below its limit of links.",
        ),
    };
    report.add(Severity::Fault, what, advice);
}
