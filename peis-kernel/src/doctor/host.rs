//! The checks that need no packets of their own: the key, the members, their names and clocks.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::Duration;

use super::{MAKE_A_KEY, Report, Severity, list};
use crate::api::options::Options;
use crate::driver::rendezvous::Label;
use crate::{Name, Node};

/// How long a clash of names is worth telling.
const RECENT: Duration = Duration::from_secs(600);
/// Seconds by which a host's clock may be off.
const CLOCK_TOLERANCE: f64 = 0.5;

pub(super) fn check_key(report: &mut Report, options: &Options, file: Option<&Path>) {
    let Some(file) = file.filter(|_| options.network.is_some()) else {
        return report.add(
            Severity::Warning,
            "There is no key, so nodes meet only on this host.",
            MAKE_A_KEY,
        );
    };
    let path = file.display();
    report
        .fine(format_args!("The key in {path} has the fingerprint {}.", options.label.fingerprint));
    if file.metadata().is_ok_and(|found| found.permissions().mode() & 0o077 != 0) {
        report.add(
            Severity::Warning,
            "Other users can read the key.",
            format_args!("Run chmod 600 on {path}."),
        );
    }
}

pub(super) fn check_members(report: &mut Report, node: &Node, label: &Label) {
    let (peers, ecology) = (node.peers(), &label.ecology);
    let hosts: BTreeSet<_> = node.driver.with(|engine| {
        peers.iter().filter_map(|peer| Some(engine.mesh().identity_of(peer.run)?.host)).collect()
    });
    let names = list(peers.iter().map(|peer| &peer.name));
    match hosts.len() {
        0 => report.add(
            Severity::Warning,
            format_args!("No node of the ecology \"{ecology}\" was found."),
            "Start one, with `peis serve` or `peis init`.",
        ),
        1 => report.fine(format_args!("The ecology \"{ecology}\" has {names}, on one host.")),
        count => {
            report.fine(format_args!("The ecology \"{ecology}\" has {names}, on {count} hosts."))
        }
    }
}

pub(super) fn check_siblings(report: &mut Report, node: &Node, own: &Label) {
    for (label, names) in node.driver.rendezvous().siblings() {
        report.stranger(node, own, &label, &format!("Nodes on this host ({})", list(names)));
    }
}

impl Report {
    /// Tells of nodes with another key or ecology name. They are the likely cause if ours has no members.
    pub(super) fn stranger(&mut self, node: &Node, own: &Label, theirs: &Label, who: &str) {
        let key = |label: &Label| match &*label.fingerprint {
            "" => "no key".into(),
            fingerprint => format!("the key {fingerprint}"),
        };
        let severity = if node.peers().is_empty() { Severity::Fault } else { Severity::Warning };
        if theirs.fingerprint != own.fingerprint {
            let what = format!(
                "{who} use a different key: they have {}, and this command has {}.",
                key(theirs),
                key(own)
            );
            let advice = "If they belong here, give both sides the same key file, and restart the nodes that started without it.";
            self.add(severity, what, advice);
        }
        if theirs.ecology != own.ecology {
            let what = format!(
                "{who} are in the ecology \"{}\", not \"{}\".",
                theirs.ecology, own.ecology
            );
            self.add(
                severity,
                what,
                "If they belong here, give both sides the same --ecology or PEIS_ECOLOGY.",
            );
        }
    }
}

pub(super) async fn check_names(report: &mut Report, node: &Node, wanted: Option<Name>) {
    const RENAME: &str = "Give one of them another --name or PEIS_NAME.";
    let peers = node.peers();
    if let Some(peer) = peers.iter().find(|peer| Some(&peer.name) == wanted.as_ref()) {
        let what =
            format!("Name clash: {} is taken by process {} on {}.", peer.name, peer.pid, peer.host);
        report.add(Severity::Fault, what, RENAME);
    }
    let here = peers
        .into_iter()
        .filter_map(|peer| Some((node.driver.rendezvous().last_contest(&peer.name)?, peer.name)));
    let elsewhere = node.list("*:kernel.contested-by").await.unwrap_or_default();
    let elsewhere = elsewhere
        .iter()
        .map(|tuple| ((tuple.value().to_string(), tuple.age()), tuple.owner().clone()));
    for ((loser, age), name) in here.chain(elsewhere).filter(|((_, age), _)| *age < RECENT) {
        let what = format!(
            "Name clash: {loser} also wanted the name {name} {} s ago, and had to stop.",
            age.as_secs()
        );
        report.add(Severity::Warning, what, RENAME);
    }
}

pub(super) async fn check_stores(report: &mut Report, node: &Node) {
    for tuple in node.list("*:kernel.damaged-store").await.unwrap_or_default() {
        let (name, folder) = (tuple.owner(), tuple.value().as_str().unwrap_or_default());
        let what = format!("Damaged store: {name} lost kept tuples. What was left is in {folder}.");
        let advice = format!(
            "Restore a backup, or set the values again. Then remove that folder, and restart {name}."
        );
        report.add(Severity::Fault, what, advice);
    }
}

pub(super) async fn check_clocks(report: &mut Report, node: &Node) {
    #[derive(serde::Deserialize)]
    struct Clock {
        reference: String,
        offset: f64,
    }
    let mut tuples = node.list("*:kernel.clock").await.unwrap_or_default();
    tuples.extend(node.get("kernel.clock").await);
    let mut by_host = BTreeMap::new();
    for tuple in tuples {
        let identity =
            node.driver.with(|engine| engine.mesh().identity_of(tuple.version().run()).cloned());
        let identity = identity.unwrap_or_else(|| node.driver.identity.clone());
        if let Ok(clock) = tuple.decode::<Clock>() {
            by_host.entry(identity.host).or_insert((identity.hostname, clock));
        }
    }
    let worst = by_host.values().map(|(_, clock)| clock.offset.abs()).fold(0.0, f64::max);
    if by_host.len() > 1 && worst <= CLOCK_TOLERANCE {
        report.fine(format_args!("The hosts' clocks agree within {:.1} ms.", worst * 1000.0));
    }
    for (host, Clock { reference, offset }) in
        by_host.values().filter(|(_, it)| it.offset.abs() > CLOCK_TOLERANCE)
    {
        let side = if *offset > 0.0 { "ahead of" } else { "behind" };
        let what = format!(
            "Clock offset: {host} is {:.1} s {side} {reference}, whose clock stamps all tuples.",
            offset.abs()
        );
        let advice = "Nothing else depends on it. Set the clocks, or start a node with --time-master on the host that is right.";
        report.add(Severity::Warning, what, advice);
    }
}
