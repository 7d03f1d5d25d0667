//! Hosts in network namespaces of their own, and the wires between them. It needs root.

use std::process::{Command, Stdio};

use crate::support::{Host, Running};

const KEY: &str = "peis-key-v1:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef\n";

impl Host {
    /// A host with the lab's key and only `lo`. Its namespace ends with the test, however that ends.
    pub(crate) fn isolated(name: &str) -> Self {
        let mut holder = Command::new("unshare");
        holder.args([
            "--net",
            "--uts",
            "sh",
            "-c",
            "hostname $0 && ip link set lo up && echo isolated && exec cat",
            name,
        ]);
        holder.stdin(Stdio::piped());
        let (mut host, mut holder) = (Self::new(), Running::from(holder));
        holder.expect("isolated");
        host.namespace = Some(holder);
        host.ok("mkdir peis");
        host.write("peis/ecology.key", KEY);
        host.ok("chmod 600 peis/ecology.key");
        host
    }

    /// Lays a cable, whose interface has the same name at both ends.
    pub(crate) fn wire(&self, other: &Self, interface: &str) {
        let namespace = other.namespace.as_ref().unwrap().pid();
        self.ok(&format!(
            "ip link add {interface} type veth peer name {interface} netns {namespace}"
        ));
        [self, other]
            .into_iter()
            .for_each(|host| drop(host.ok(&format!("ip link set {interface} up"))));
    }

    pub(crate) fn address(&self, interface: &str, address: &str) {
        self.ok(&format!(
            "ip address add {address} dev {interface} {}",
            if address.contains(':') { "nodad" } else { "" }
        ));
    }

    /// Drops the packets that match an nftables expression, both ways and on all but `lo`.
    pub(crate) fn block(&self, packets: &str) {
        let chain = |hook: &str, side: &str| {
            format!(
                "chain {hook} {{ type filter hook {hook} priority 0; {side} != lo {packets} drop; }}"
            )
        };
        self.write(
            "rules.nft",
            format!(
                "table inet faults {{\n{}\n{}\n}}\n",
                chain("input", "iifname"),
                chain("output", "oifname")
            ),
        );
        self.ok("nft --file rules.nft");
    }

    pub(crate) fn unblock(&self) {
        self.ok("nft flush ruleset");
    }
}

/// Hosts on one switch, at 10.7.0.1 and onwards. The switch comes first.
pub(crate) fn lan<const N: usize>(names: [&str; N]) -> (Host, [Host; N]) {
    let (switch, hosts) = (Host::isolated("switch"), names.map(Host::isolated));
    switch.ok("ip link add bridge0 up type bridge mcast_snooping 0");
    for (index, host) in hosts.iter().enumerate() {
        host.wire(&switch, &format!("eth{index}"));
        switch.ok(&format!("ip link set eth{index} master bridge0"));
        host.address(&format!("eth{index}"), &format!("10.7.0.{}/24", index + 1));
    }
    (switch, hosts)
}

/// Three hosts of which the middle one has a cable to each end, and forwards nothing.
pub(crate) fn line(names: [&str; 3]) -> [Host; 3] {
    let hosts = names.map(Host::isolated);
    for (index, pair) in hosts.windows(2).enumerate() {
        let interface = format!("eth{index}");
        pair[0].wire(&pair[1], &interface);
        pair[0].address(&interface, &format!("10.7.{index}.1/24"));
        pair[1].address(&interface, &format!("10.7.{index}.2/24"));
    }
    hosts
}
