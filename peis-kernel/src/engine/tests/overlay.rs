//! Joining, leaving, merging, relaying and names.

use super::calls::text;
use super::ms;
use super::network::{Network, address_of};
use crate::{Error, Stopped};

fn sees(net: &Network, process: usize, name: &str) -> bool {
    net.engine(process).is_present(&name.parse().unwrap())
}

fn links(net: &Network, process: usize) -> usize {
    net.processes[process].ends.len()
}

fn crowd(net: &mut Network, count: usize) -> Vec<usize> {
    let started = (0..count)
        .map(|index| net.launch(index % net.hosts.len(), &format!("n{index}"), false))
        .collect();
    net.until(ms(3000), Network::is_whole);
    started
}

#[test]
fn a_first_read_needs_no_wait_and_an_absent_owner_is_known_at_once() {
    let mut net = Network::new(0, 1);
    let owner = crowd(&mut net, 20)[7];
    net.set(owner, "n7:door", "open");
    let tool = net.launch(0, "tool", true);
    assert!(net.until(ms(5), |net| net.engine(tool).has_joined()) < ms(1));
    assert_eq!(net.get(tool, "n7:door").unwrap(), "open");
    let asked = net.send(tool, "nobody:door", text("shut"));
    net.run(ms(1));
    assert!(matches!(net.result(asked), Some((_, Err(Error::OwnerAbsent(_))))));
}

#[test]
fn a_newcomer_joins_an_old_peer_quickly_whichever_id_is_greater() {
    let mut orders = [0, 0];
    for seed in 0..20 {
        let mut net = Network::new(seed, 2);
        let old = net.start(0, "old");
        net.run(ms(600_000));
        let new = net.launch(1, "new", false);
        net.until(ms(10), Network::is_whole);
        orders[usize::from(net.processes[old].identity.run < net.processes[new].identity.run)] += 1;
    }
    assert!(orders.iter().all(|count| *count > 0));
}

#[test]
fn simultaneous_dials_end_on_one_link_and_lose_no_write() {
    for seed in 0..1000 {
        let mut net = Network::new(seed, 2);
        let [a, b] = [net.launch(0, "a", false), net.launch(1, "b", false)];
        net.until(ms(20), Network::is_whole);
        for round in 0..14 {
            let asked = [net.send(a, "b:x", text(round)), net.send(b, "a:x", text(round))];
            net.run(ms(249));
            assert!(asked.iter().all(|it| net.result(*it).unwrap().1.is_ok()), "seed {seed}");
        }
        assert_eq!([links(&net, a), links(&net, b)], [1, 1], "seed {seed}");
    }
}

#[test]
fn a_killed_node_is_gone_everywhere_within_200_ms_and_its_restart_is_listed_once() {
    let mut net = Network::new(1, 3);
    let nodes = crowd(&mut net, 30);
    net.kill(nodes[4]);
    net.until(ms(200), Network::is_whole);
    let again = net.start(1, "n4");
    net.kill(again);
    net.launch(1, "n4", false);
    net.until(ms(200), Network::is_whole);
    assert_eq!(net.engine(nodes[0]).present().len(), 29);
}

#[test]
fn no_healthy_node_seems_to_leave_when_others_die_or_freeze() {
    for seed in 0..20 {
        let mut net = Network::new(seed, 1 + seed as usize % 3);
        let nodes = crowd(&mut net, 24);
        let names = net.synced(nodes[23], "*:kernel.name", true);
        for (turn, &victim) in nodes[..18].iter().enumerate() {
            if turn % 3 == 0 {
                net.freeze(victim)
            } else {
                net.kill(victim)
            }
            net.run(ms(if turn % 2 == 0 { 3 } else { 1500 }));
        }
        net.run(ms(4000));
        let removals: Vec<String> =
            net.lines(names).into_iter().filter(|it| it.contains("removed")).collect();
        assert_eq!(removals.len(), 18, "seed {seed}: {removals:?}");
        assert!((18..23).all(|index| sees(&net, nodes[23], &format!("n{index}"))), "seed {seed}");
    }
}

#[test]
fn a_silent_cut_is_reported_at_both_ends_within_3_s_and_heals_unaided() {
    for is_one_way in [false, true] {
        let mut net = Network::new(2, 2);
        let [a, b] = net.start_all(["a", "b"]);
        let (at_a, at_b) = (net.synced(a, "b:x", false), net.synced(b, "a:x", false));
        net.run(ms(1234));
        if is_one_way {
            net.cuts.insert((0, 1));
        } else {
            net.cut(0, 1)
        }
        net.until(ms(3000), |net| !sees(net, b, "a") && (is_one_way || !sees(net, a, "b")));
        net.set(a, "a:x", 1);
        net.set(b, "b:x", 2);
        net.run(ms(20_000));
        net.heal();
        let waited =
            net.until_seen(ms(5000), at_a, "b:x = 2") + net.until_seen(ms(5000), at_b, "a:x = 1");
        assert!(waited < ms(1500), "{waited:?}");
    }
}

#[test]
fn one_address_given_on_one_side_brings_everyone_together() {
    let mut net = Network::new(3, 4);
    net.has_multicast = false;
    let nodes: Vec<usize> =
        (0..12).map(|index| net.start(index % 4, &format!("n{index}"))).collect();
    for host in 1..4 {
        net.with(nodes[host], |engine| engine.set_seeds(vec![vec![address_of(nodes[0])]]));
    }
    net.until(ms(100), Network::is_whole);
    // Gossip has spread the addresses, so the host that was given is not needed any more.
    [0, 4, 8].into_iter().for_each(|index| net.kill(nodes[index]));
    net.until(ms(3000), Network::is_whole);
}

#[test]
fn hosts_in_a_line_relay_writes_and_subscriptions() {
    let mut net = Network::new(4, 4);
    [(0, 2), (0, 3), (1, 3)].into_iter().for_each(|(first, second)| net.cut(first, second));
    let [a, _, _, d] = net.start_all(["a", "b", "c", "d"]);
    let watching = net.synced(a, "d:x", false);
    net.set(a, "d:x", "far");
    net.until_seen(ms(10), watching, "d:x = far");
    let leaf = net.launch(3, "leaf", true);
    net.until(ms(10), |net| net.engine(leaf).has_joined());
    net.set(leaf, "a:y", "from a leaf");
    assert_eq!(net.get(d, "a:y").unwrap(), "from a leaf");
}

#[test]
fn a_hundred_nodes_idle_cheaply_and_an_inspector_costs_the_rest_nothing() {
    let mut net = Network::new(5, 1);
    let nodes = crowd(&mut net, 100);
    let sent =
        |net: &Network| nodes.iter().map(|it| net.processes[*it].bytes_sent).collect::<Vec<_>>();
    let measure = |net: &mut Network, act: fn(&mut Network)| {
        let before = sent(net);
        act(net);
        net.run(ms(10_000));
        sent(net).into_iter().zip(before).map(|(after, before)| after - before).collect::<Vec<_>>()
    };
    net.run(ms(20_000));
    let idle = measure(&mut net, |_| {});
    assert!(idle.iter().sum::<usize>() / 100 / 10 < 200, "bytes a second and node: {idle:?}");
    let inspected = measure(&mut net, |net| _ = net.launch(0, "inspector", true));
    assert!(inspected.iter().zip(&idle).filter(|(with, without)| with > without).count() <= 4);
}

#[test]
fn a_stream_of_visitors_costs_no_more_as_it_goes_on() {
    let mut net = Network::new(7, 1);
    crowd(&mut net, 3);
    let mut sent_so_far = Vec::new();
    for visit in 0..600 {
        let visitor = net.start(0, &format!("visitor-{visit}"));
        net.run(ms(200));
        if visit >= 10 {
            net.kill(visitor - 10);
        }
        sent_so_far.push(net.processes.iter().map(|it| it.bytes_sent).sum::<usize>());
    }
    let [early, late] = [100, 499].map(|from| sent_so_far[from + 100] - sent_so_far[from]);
    assert!(late < early + early / 5, "{early} bytes for 100 visits, and then {late}");
}

/// `PEIS_NODES` sets the size of the larger ecology.
#[test]
fn links_and_idle_traffic_of_a_node_stay_level_as_the_ecology_grows() {
    let costs = |count: usize| {
        let mut net = Network::new(6, 10);
        crowd(&mut net, count);
        net.run(ms(20_000));
        let sent = |net: &Network| net.processes.iter().map(|it| it.bytes_sent).sum::<usize>();
        let before = sent(&net);
        net.run(ms(10_000));
        assert!(net.is_whole());
        let links = Vec::from_iter((0..count).map(|process| links(&net, process)));
        let (mean, most) = (links.iter().sum::<usize>() as f64 / count as f64, links.iter().max());
        let bytes = (sent(&net) - before) as f64 / 10.0 / count as f64;
        println!(
            "{count} nodes: {mean:.1} links each, at most {most:?}; {bytes:.0} bytes a second"
        );
        (mean, bytes)
    };
    let many = std::env::var("PEIS_NODES").map_or(300, |count| count.parse().unwrap());
    let (small, large) = (costs(100), costs(many));
    assert!(large.0 < 1.25 * small.0 && large.1 < 1.25 * small.1, "{small:?}, then {large:?}");
}

#[test]
fn on_merging_an_established_run_keeps_its_name() {
    for seed in 0..10 {
        let mut net = Network::new(seed, 2);
        net.cut(0, 1);
        let old = net.start(0, "fridge");
        net.run(ms(6000));
        let new = net.start(1, "fridge");
        net.heal();
        net.until(ms(3000), |net| net.processes[new].stopped.is_some());
        let holder = "process 0 on host-0".into();
        assert_eq!(
            net.processes[new].stopped,
            Some(Stopped::NameTaken { name: "fridge".parse().unwrap(), holder })
        );
        assert_eq!(net.get(old, "fridge:kernel.contested-by").unwrap(), "process 1 on host-1");
    }
}

#[test]
fn between_equal_claims_the_lower_run_wins() {
    for seed in 0..10 {
        let mut net = Network::new(seed, 2);
        net.cut(0, 1);
        let both = [net.start(0, "fridge"), net.start(1, "fridge")];
        net.run(ms(6500));
        net.heal();
        net.run(ms(3000));
        assert_eq!(
            net.alive(),
            [both.into_iter().min_by_key(|it| net.processes[*it].identity.run).unwrap()]
        );
    }
}

#[test]
fn a_node_quits_when_asked_and_the_rest_of_kernel_is_read_only() {
    let mut net = Network::new(6, 1);
    let [a, b] = net.start_all(["a", "b"]);
    assert!(matches!(net.write(a, "b:kernel.name", text("c")), Err(Error::Refused { .. })));
    net.set(a, "b:kernel.do-quit", "yes");
    net.until(ms(200), |net| !sees(net, a, "b") && net.processes[b].stopped.is_some());
    assert_eq!(net.processes[b].stopped, Some(Stopped::AskedToQuit { by: "a".parse().unwrap() }));
}

#[test]
fn after_the_runtime_directory_is_deleted_all_are_back_in_seconds_and_copies_have_stopped() {
    for seed in 0..300 {
        let mut net = Network::new(seed, 1 + seed as usize % 2);
        let first = crowd(&mut net, 2 + seed as usize % 11);
        let age = net.random.u64(0..7000);
        net.run(ms(age));
        net.delete_runtime_dir(0);
        let names = first.iter().filter(|it| net.processes[**it].host == 0);
        let names = Vec::from_iter(names.map(|it| net.processes[*it].identity.name.clone()));
        let copied = Vec::from_iter(names.iter().filter(|_| net.random.bool()));
        let copies = Vec::from_iter(copied.iter().map(|it| net.launch(0, it.as_str(), false)));
        let newcomer = net.launch(0, "newcomer", false);
        net.run(ms(3100));

        assert!(first.iter().all(|it| net.processes[*it].stopped.is_none()), "seed {seed}");
        let has_yielded =
            |copy: &usize| matches!(net.processes[*copy].stopped, Some(Stopped::NameTaken { .. }));
        assert!(copies.iter().all(has_yielded), "seed {seed}");
        assert!(net.is_whole(), "seed {seed}: {}", net.describe());

        // They are one host again, so a crash is known at once.
        net.kill(first[0]);
        net.run(ms(200));
        assert!(!sees(&net, newcomer, "n0"), "seed {seed}: {}", net.describe());
    }
}
