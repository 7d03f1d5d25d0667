//! Mosquitto and its clients, in a network namespace of their own.

use crate::support::{Host, Running, eventually};

pub(super) const OPEN: &str = "listener 1883 127.0.0.1\nallow_anonymous true\n";

/// A host that has only its loopback interface, so the usual ports are free.
pub(super) fn lone_host() -> Host {
    let mut host = Host::new();
    let mut holder =
        host.start("unshare --net --uts sh -c 'ip link set lo up; echo up; exec sleep 3600'");
    holder.expect("up");
    host.namespace = Some(holder);
    host
}

impl Host {
    pub(super) fn broker(&self, settings: &str) -> Running {
        self.write("mosquitto.conf", format!("user root\n{settings}"));
        let mut broker = self.start("/usr/sbin/mosquitto -c mosquitto.conf");
        broker.expect(" running");
        broker
    }

    /// The bridge `mqtt`, once it has subscribed and published.
    #[track_caller]
    pub(super) fn bridge(&self, options: &str) -> Running {
        let mut bridge = self
            .start(&format!("peis gateway mqtt --name mqtt --broker mqtt://127.0.0.1 {options}"));
        bridge.expect("connected to");
        bridge
    }

    #[track_caller]
    pub(super) fn publish(&self, options: &str) {
        self.ok(&format!("mosquitto_pub -h 127.0.0.1 -q 1 {options}"));
    }

    /// Prints `TOPIC PAYLOAD` for each message, from when this returns.
    #[track_caller]
    pub(super) fn subscribe(&self, options: &str) -> Running {
        let mut subscriber =
            self.start(&format!("stdbuf -oL mosquitto_sub -h 127.0.0.1 -d -F '>%t %p' {options}"));
        subscriber.expect("Subscribed");
        subscriber
    }

    /// What a fresh subscriber is told, sorted.
    pub(super) fn retained(&self, filter: &str) -> Vec<String> {
        let mut subscriber = self.subscribe(&format!("-t '{filter}' -t end/set"));
        self.publish("-t end/set -m .");
        let mut messages = messages_until(&mut subscriber, "end/set");
        messages.sort();
        messages
    }

    #[track_caller]
    pub(super) fn until_retained(&self, filter: &str, expected: &[&str]) {
        eventually(&format!("{filter} holds {expected:?}"), || self.retained(filter) == expected);
    }
}

/// The messages since the last call, up to the one that starts with `last`.
#[track_caller]
pub(super) fn messages_until(subscriber: &mut Running, last: &str) -> Vec<String> {
    subscriber.expect(&format!(">{last}"));
    subscriber.said.pop();
    subscriber.said.drain(..).filter_map(|line| line.strip_prefix('>').map(String::from)).collect()
}
