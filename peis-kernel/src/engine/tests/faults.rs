//! Random ecologies under random faults. What happened is recorded, and judged by the checker.
//!
//! `PEIS_SEEDS=FIRST..END` chooses the seeds; `0..500` by default.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use super::calls::{Watching, bare, text};
use super::checker::{History, Intent, Reader, check};
use super::ms;
use super::network::Network;
use crate::Stopped;
use crate::engine::client::{Action, Edit};
use crate::wire::{Condition, Operation};

/// Steps of a run. They come 12 ms apart on average.
const STEPS: usize = 900;
/// How long after the last fault everything must be right.
const RECOVERY: Duration = Duration::from_secs(8);

struct Chaos {
    net: Network,
    history: History,
    names: usize,
    /// Faults in a thousand steps.
    harshness: u32,
}

impl Chaos {
    fn new(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(!seed);
        let names = if random.u8(0..10) == 0 { random.usize(10..=30) } else { random.usize(3..10) };
        let mut net = Network::new(seed, random.usize(1..=names.min(5)));
        net.delay = (100, [1000, 10_000, 150_000][random.usize(0..3)]);
        let mut chaos =
            Self { net, history: History::default(), names, harshness: random.u32(5..40) };
        (0..names).for_each(|name| chaos.launch(name, false));
        chaos
    }

    fn chance(&mut self, one_in: u32) -> bool {
        self.net.random.u32(0..one_in) == 0
    }

    /// A name may start on another host while it lives, so that two runs contend for it.
    fn launch(&mut self, name: usize, is_leaf: bool) {
        let host = self.net.random.usize(0..self.net.hosts.len());
        let name =
            if is_leaf { format!("leaf{}", self.net.processes.len()) } else { format!("n{name}") };
        if !self.net.hosts[host].names.contains_key(&name.parse().unwrap()) {
            let process = self.net.launch(host, &name, is_leaf);
            self.history.ledgers.push(self.net.watch(process, &format!("{name}:k.*"), true));
        }
    }

    /// A process whose user could make a call now.
    fn caller(&mut self) -> Option<usize> {
        let is_able =
            |it: &usize| !self.net.processes[*it].is_frozen && self.net.engine(*it).has_joined();
        let able: Vec<usize> = self.net.alive().into_iter().filter(is_able).collect();
        self.net.random.choice(able)
    }

    fn address(&mut self) -> String {
        // A few owners get most of the traffic, so that writers contend.
        let owners = if self.chance(4) { self.names } else { 2 };
        format!("n{}:k.{}", self.net.random.usize(0..owners), self.net.random.u8(0..3))
    }

    fn request(&mut self, process: usize) {
        let (address, number) = (self.address(), self.history.intents.len());
        let padding = if self.chance(25) { self.net.random.usize(0..300_000) } else { 0 };
        let set = text(format!("{number} {}", ".".repeat(padding)));
        let last_version =
            self.history.intents.iter().rev().filter(|it| it.address.to_string() == address);
        let last_version = last_version
            .filter_map(|it| self.net.result(it.asked)?.1.clone().ok()?.into_version())
            .next();
        let action = match self.net.random.u8(0..12) {
            0 | 1 => Action::Get,
            2 => Action::Write(bare(Operation::Take)),
            3 => Action::Write(bare(Operation::Delete)),
            4 => Action::Write(Edit { condition: Condition::IfAbsent, ..set }),
            5 => Action::Write(Edit {
                condition: last_version.map_or(Condition::Always, Condition::IfVersion),
                ..set
            }),
            6 => Action::Write(Edit { ttl: Some(ms(self.net.random.u64(1..1500))), ..set }),
            7 => Action::Write(Edit { leased: true, ..set }),
            _ => Action::Write(set),
        };
        let timeout = ms(self.net.random.choice([20, 300, 2000, 2000, 6000]).unwrap());
        let asked = self.net.ask(process, &address, action.clone(), timeout);
        self.history.intents.push(Intent {
            asked,
            address: address.parse().unwrap(),
            action,
            at: self.net.now,
            timeout,
        });
    }

    fn subscribe(&mut self, process: usize) {
        let pattern = match self.net.random.u8(0..3) {
            0 => "*:k.*".into(),
            1 => format!("n{}:k.**", self.net.random.usize(0..2)),
            _ => self.address(),
        };
        let every = self.net.random.bool();
        let watching = self.net.watch(process, &pattern, every);
        self.history.readers.push(Reader {
            watching,
            pattern: pattern.parse().unwrap(),
            every,
            is_dropped: false,
        });
    }

    fn vary_reader(&mut self, process: usize) {
        let own = self
            .history
            .readers
            .iter_mut()
            .filter(|it| it.watching.process == process && !it.is_dropped);
        let Some(reader) = own.last() else { return };
        let watching: Watching = reader.watching;
        match self.net.random.u8(0..4) {
            0 => {
                reader.is_dropped =
                    self.net.with(process, |it| it.unsubscribe(watching.id)).is_some()
            }
            1 => self.net.neglect(watching),
            _ => self.net.attend(watching),
        }
    }

    fn fault(&mut self) {
        let (alive, hosts) = (self.net.alive(), self.net.hosts.len());
        let (from, to) = (self.net.random.usize(0..hosts), self.net.random.usize(0..hosts));
        let name = self.net.random.usize(0..self.names);
        let Some(victim) = self.net.random.choice(alive.clone()) else {
            return self.launch(name, false);
        };
        match self.net.random.u8(0..13) {
            0 if from != to => self.net.cut(from, to),
            1 if from != to => drop(self.net.cuts.insert((from, to))),
            2 => (0..hosts)
                .filter(|other| *other != from)
                .for_each(|other| self.net.cut(from, other)),
            3 => self.net.heal(),
            4 => {
                self.history.frozen.insert(victim);
                self.net.freeze(victim);
            }
            5 => alive.into_iter().for_each(|process| self.net.thaw(process)),
            6 => self.net.kill(victim),
            7 if !self.net.processes[victim].is_frozen => {
                self.net.with(victim, |it| it.leave(Stopped::Left));
            }
            8 => self.net.hosts[from].wall_error = self.net.random.i64(-1..=1) * 3_600_000_000,
            9 => self.launch(name, true),
            10 => {
                let ends: Vec<usize> = self.net.processes[victim].ends.values().copied().collect();
                self.net.random.choice(ends).into_iter().for_each(|end| self.net.snap(end));
            }
            11 => self.launch(name, false),
            _ => {
                let is_running =
                    |net: &Network, name| net.hosts.iter().any(|it| it.names.contains_key(&name));
                for name in 0..self.names {
                    if !is_running(&self.net, format!("n{name}").parse().unwrap()) {
                        self.launch(name, false);
                    }
                }
            }
        }
    }

    fn run(mut self) -> Self {
        for _ in 0..STEPS {
            let pause = if self.chance(3) {
                self.net.random.u64(0..72_000)
            } else {
                self.net.random.u64(0..200)
            };
            self.net.run(Duration::from_micros(pause));
            if self.net.random.u32(0..1000) < self.harshness {
                self.fault();
            } else if let Some(process) = self.caller() {
                match self.net.random.u8(0..40) {
                    0 => self.subscribe(process),
                    1 => self.vary_reader(process),
                    _ => self.request(process),
                }
            }
        }
        self.net.heal();
        self.net.alive().into_iter().for_each(|process| self.net.thaw(process));
        self.history.readers.iter().for_each(|reader| self.net.attend(reader.watching));
        self.net.run(RECOVERY);
        self
    }
}

#[test]
fn the_contract_holds_under_random_faults() {
    let seeds = std::env::var("PEIS_SEEDS").unwrap_or_else(|_| "0..500".into());
    let (first, end) = seeds.split_once("..").expect("PEIS_SEEDS is FIRST..END");
    let mut failures = Vec::new();
    for seed in first.parse().unwrap()..end.parse::<u64>().unwrap() {
        let verdict = catch_unwind(AssertUnwindSafe(|| {
            let Chaos { net, history, .. } = Chaos::new(seed).run();
            check(&net, &history).inspect_err(|_| {
                if failures.is_empty() {
                    println!("seed {seed} ends so:\n{}", net.describe());
                }
            })
        }));
        failures.extend(
            verdict
                .unwrap_or(Err("a panic".into()))
                .err()
                .map(|fault| format!("seed {seed}: {fault}")),
        );
    }
    assert!(
        failures.is_empty(),
        "{} seeds failed:\n{}",
        failures.len(),
        failures[..failures.len().min(20)].join("\n")
    );
}

#[test]
fn a_leaf_that_joins_while_a_member_is_out_of_reach_comes_to_see_it() {
    let Chaos { net, history, .. } = Chaos::new(5985).run();
    assert_eq!(check(&net, &history), Ok(()));
}

#[test]
fn one_seed_gives_one_history() {
    let story = || {
        let Chaos { net, history, .. } = Chaos::new(7).run();
        let results: Vec<_> = history.intents.iter().map(|it| net.result(it.asked)).collect();
        assert!(results.iter().flatten().filter(|(_, result)| result.is_ok()).count() > 100);
        format!("{results:?}")
    };
    assert_eq!(story(), story());
}
