//! One ecology across hosts that these tests make.

use std::time::Instant;

use rustix::process::Signal;

use crate::lab::{lan, line};
use crate::support::{Host, Running, eventually};

/// Runs a step, and prints how long it took.
pub(crate) fn timed<T>(what: &str, step: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = step();
    println!("{what}: {:.2} s", start.elapsed().as_secs_f64());
    result
}

fn watch(host: &Host, pattern: &str) -> Running {
    host.start(&format!("peis watch '{pattern}' --every"))
}

#[test]
#[ignore = "needs root"]
fn the_ends_of_a_line_find_each_other_relay_and_recover_from_a_cut() {
    let [a, b, c] = line(["a", "b", "c"]);
    let mut nodes = Vec::new();
    let mut at_a = timed("three hosts in a line meet", || {
        nodes.extend([a.serve("near"), b.serve("relay"), c.serve("far motor=stop")]);
        let mut at_a = watch(&a, "far:motor");
        at_a.expect("far:motor = stop");
        at_a
    });
    assert!(a.ok("peis get near:kernel.routes").contains(r#"{"hops":2,"to":"far","via":"relay"}"#));
    assert!(a.ok("peis doctor").contains("so other nodes relay for it"));
    a.write("image", vec![7; 8 << 20]);
    a.ok("peis set far:image --file image --deadline 60");
    assert_eq!(c.ok("peis get far:image | wc -c"), (8 << 20).to_string());

    let mut at_c = watch(&c, "near:kernel.name");
    at_c.expect("= near");
    c.block("");
    timed("a silent cut is reported at both ends", || {
        let mut doomed = a.start("peis set far:motor go");
        at_a.expect("far:motor removed (owner-left)");
        at_c.expect("removed (owner-left)");
        assert_eq!(doomed.end(), Some(1));
    });
    a.fails("peis set far:motor go", 1, "far is absent");
    c.ok("peis set far:motor parked");
    c.unblock();
    timed("current values are back after healing", || at_a.expect("far:motor = parked"));
    a.ok("peis set far:motor last");
    at_a.expect("far:motor = last");
    assert!(!at_a.said.iter().any(|line| line.ends_with("go")), "{:?}", at_a.said);
}

#[test]
#[ignore = "needs root"]
fn a_write_whose_outcome_is_unknown_never_lands_after_its_deadline() {
    let (_switch, [a, b]) = lan(["a", "b"]);
    let nodes = [a.serve("near"), b.serve("far motor=stop")];
    a.until("far:motor", "stop");
    // The write waits in the frozen owner's socket, behind a channel that is open and a clock that is known.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async {
        let builder = peis_kernel::Node::builder()
            .runtime_dir(a.path("run"))
            .key_file(a.path("peis/ecology.key"));
        let writer = builder.ecology("default").listen("127.0.0.1:0").leaf().join().await.unwrap();
        writer.set("far:motor", "idle").await.unwrap();
        nodes[1].signal(Signal::STOP);
        let late =
            writer.set("far:motor", "go").deadline(std::time::Duration::from_millis(300)).await;
        assert!(matches!(late, Err(peis_kernel::Error::OutcomeUnknown(_))), "{late:?}");
        nodes[1].signal(Signal::CONT);
        writer.append("far:motor", "!").await.unwrap();
    });
    assert_eq!(b.ok("peis get far:motor"), "idle!");
}

#[test]
#[ignore = "needs root"]
fn with_ten_percent_loss_nobody_flaps_and_no_write_is_lost() {
    let (_switch, hosts) = lan(["a", "b", "c"]);
    let _nodes = [hosts[0].serve("a log=[]"), hosts[1].serve("b"), hosts[2].serve("c")];
    let mut watches = hosts.each_ref().map(|host| watch(host, "*:kernel.name"));
    for host in &hosts {
        ["a", "b", "c"]
            .into_iter()
            .for_each(|name| host.until(&format!("{name}:kernel.name"), name));
    }
    // Each packet passes two such rules: its sender's and its receiver's.
    hosts.iter().for_each(|host| host.block("numgen random mod 1000 < 52"));
    let (start, mut written) = (Instant::now(), Vec::new());
    while start.elapsed().as_secs() < 20 {
        hosts[1 + written.len() % 2]
            .ok(&format!("peis set a:log [{}] --append --deadline 30", written.len()));
        written.push(written.len());
    }
    assert_eq!(hosts[0].json("peis get a:log"), serde_json::json!(written));
    let _last = hosts[0].serve("last");
    for watch in &mut watches {
        watch.expect("= last");
        assert!(!watch.said.iter().any(|line| line.contains("removed")), "{:?}", watch.said);
    }
}

#[test]
#[ignore = "needs root"]
fn with_multicast_blocked_one_connect_is_enough_and_the_doctor_says_so() {
    let (_switch, [a, b, c]) = lan(["a", "b", "c"]);
    [&a, &b, &c].into_iter().for_each(|host| host.block("udp dport 5353"));
    let (hub, _others) = (a.serve("hub --listen 7447"), [b.serve("b1 x=1"), c.serve("c1")]);
    assert!(b.ok("peis doctor").contains("multicast is blocked"));
    let _diallers = [b.serve("b2 --connect 10.7.0.1:7447"), c.serve("c2 --connect 10.7.0.1:7447")];
    c.until("b1:x", "1");
    assert!(c.ok("peis doctor").contains("Multicast seems blocked"));
    drop(hub);
    eventually("the hub is gone", || !c.ok("peis peers").contains("hub"));
    c.until("b1:x", "1");
}

#[test]
#[ignore = "needs root"]
fn other_keys_and_ecologies_on_one_network_share_nothing() {
    let (_switch, [a, b]) = lan(["a", "b"]);
    let _node = a.serve("a secret=1 --listen 7447");
    b.ok("peis key new --out other.key");
    for (flags, cause) in [
        ("--key-file other.key", "different key"),
        ("--ecology other", "are in the ecology \"default\""),
    ] {
        b.fails(&format!("peis get a:secret --connect 10.7.0.1:7447 {flags}"), 1, "absent");
        b.fails(&format!("peis set a:secret 2 --connect 10.7.0.1:7447 {flags}"), 1, "absent");
        eventually(cause, || b.run(&format!("peis doctor {flags}")).out.contains(cause));
    }
    assert_eq!(
        timed("a lone command finds another host", || b.ok("peis get a:secret --wait 60")),
        "1"
    );
}

#[test]
#[ignore = "needs root"]
fn nodes_follow_a_network_that_comes_late_and_changes() {
    let (a, b) = (Host::isolated("a"), Host::isolated("b"));
    let _nodes = [a.serve("a1"), a.serve("a2 x=1"), b.serve("b1 x=2")];
    assert_eq!(a.ok("peis get a2:x"), "1");
    let (mut at_a, run) = (watch(&a, "b1:x"), a.ok("peis get a1:kernel.run"));
    for (step, [first, second]) in [
        ["10.7.0.1/24", "10.7.0.2/24"],
        ["10.8.0.5/24", "10.8.0.6/24"],
        ["fd07::1/64", "fd07::2/64"],
    ]
    .into_iter()
    .enumerate()
    {
        timed(&format!("the ecology follows to {first}"), || {
            a.wire(&b, &format!("eth{step}"));
            a.address(&format!("eth{step}"), first);
            b.address(&format!("eth{step}"), second);
            at_a.expect("b1:x = 2");
        });
        a.ok("ip link add docker0 up type bridge");
        assert_eq!(b.ok("peis get a1:kernel.run"), run);
        a.ok("ip link delete docker0");
        a.ok(&format!("ip link delete eth{step}"));
        at_a.expect("removed (owner-left)");
    }
}

#[test]
#[ignore = "needs root"]
fn silent_addresses_delay_nobody() {
    let (_switch, [a, b]) = lan(["a", "b"]);
    for (index, host) in [&a, &b].into_iter().enumerate() {
        (1..=5).for_each(|net| host.address("lo", &format!("10.{index}.{net}.1/32")));
        host.ok(&format!("ip route add 10.{}.0.0/16 via 10.7.0.99", 1 - index));
    }
    let _seed = a.serve("seed --listen 7447 --no-mdns");
    let silent = "10.7.0.91:1,10.7.0.92:1,10.7.0.93:1,10.7.0.94:1,10.7.0.95:1";
    let start = |index: usize| {
        let line = format!(
            "peis serve --name n{index} --runtime-dir run{index} --no-mdns --connect {silent},10.7.0.1:7447"
        );
        [&a, &b][index % 2].start(&line)
    };
    timed("20 nodes with five silent addresses each mesh", || {
        let _nodes: Vec<Running> = (0..20).map(start).collect();
        eventually("all meet", || {
            b.json("peis ls '*:kernel.name' --json --runtime-dir run1 --no-mdns")
                .as_array()
                .unwrap()
                .len()
                == 21
        });
    });
}

#[test]
#[ignore = "needs root"]
fn a_host_has_one_responder_which_another_node_replaces() {
    let (_switch, [a, b]) = lan(["a", "b"]);
    let mut nodes: Vec<Running> = (0..8).map(|index| a.serve(&format!("n{index} x=1"))).collect();
    let responders = || {
        let sockets = a.ok("ss --udp --all --numeric --processes 'sport = 5353'");
        (0..8)
            .filter(|index| {
                sockets.contains(&format!(
                    "pid={},",
                    a.run(&format!("peis get n{index}:kernel.pid")).out.trim()
                ))
            })
            .collect::<Vec<usize>>()
    };
    eventually("one responder", || responders().len() == 1);
    drop(nodes.remove(responders()[0]));
    eventually("another responder", || responders().len() == 1);
    let frozen = responders()[0];
    crate::support::signal(&a.ok(&format!("peis get n{frozen}:kernel.pid")), Signal::STOP);
    let _newcomer = b.serve("newcomer");
    eventually("the hosts meet", || b.json("peis peers --json").as_array().unwrap().len() == 7);
}

#[test]
#[ignore = "needs root and faketime"]
fn hosts_in_1970_and_2040_work_together_on_one_clock() {
    let (_switch, [a, b, c]) = lan(["a", "b", "c"]);
    let preload = a.ok("faketime now printenv LD_PRELOAD");
    let serve = |host: &Host, date: &str, words: &str| {
        host.start(&format!("env LD_PRELOAD='{preload}' FAKETIME='@{date} 00:00:00' DONT_FAKE_MONOTONIC=1 peis serve --name {words}"))
    };
    let _nodes = [
        serve(&a, "1970-01-02", "robot x=1"),
        serve(&b, "2040-01-01", "server x=2"),
        c.serve("master --time-master"),
    ];
    c.until("robot:x", "1");
    c.until("server:x", "2");
    eventually("the doctor sees both offsets", || {
        let said = c.ok("peis doctor");
        said.contains("s behind c") && said.contains("s ahead of c")
    });
}

#[test]
#[ignore = "needs root"]
fn the_shared_clock_is_estimated_from_round_trips() {
    let (_switch, [a, b]) = lan(["a", "b"]);
    let _nodes = [a.serve("master --time-master"), b.serve("follower")];
    let clock = || b.json("peis get follower:kernel.clock");
    eventually("an estimate", || clock()["reference"] == "a" && clock()["error"] != 0.0);
    // Both hosts read one real clock, so the offset is the estimate's true error.
    let [offset, bound] =
        [clock()].map(|it| ["offset", "error"].map(|key| it[key].as_f64().unwrap()))[0];
    println!("the shared clock is off by {:.3} ms", offset.abs() * 1000.0);
    assert!(offset.abs() <= bound + 0.05, "{offset} s is outside its own bound of {bound} s");
}
