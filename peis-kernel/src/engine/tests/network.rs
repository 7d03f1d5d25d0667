//! Hosts, processes and time for engines under test. It does what the driver does, from one seed.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use uuid::Uuid;

use super::calls::Records;
use super::wires::End;
use crate::engine::Engine;
use crate::engine::ids::LinkId;
use crate::engine::mesh::{Goal, RegistrationCheck};
use crate::engine::output::{Output, Signal};
use crate::time::{Moment, micros};
use crate::wire::Identity;
use crate::{Name, RunId, Stopped};

/// Microseconds since 1970 at the start, by a clock that is right.
pub(super) const TODAY: i64 = 1_800_000_000_000_000;

pub(super) struct Host {
    id: Uuid,
    /// Its monotonic clock: where it starts, and parts in a million by which it runs fast.
    boot: i64,
    drift: i64,
    /// How far its wall clock is ahead, in microseconds.
    pub(super) wall_error: i64,
    /// The process that holds each name's lock.
    pub(super) names: BTreeMap<Name, usize>,
}

pub(super) struct Process {
    /// None once it has ended.
    pub(super) engine: Option<Engine>,
    pub(super) identity: Identity,
    pub(super) host: usize,
    pub(super) is_frozen: bool,
    pub(super) born: i64,
    pub(super) stopped: Option<Stopped>,
    pub(super) ends: BTreeMap<LinkId, usize>,
    pub(super) records: Records,
    pub(super) bytes_sent: usize,
    armed: i64,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Due {
    Timer(usize),
    /// Something may have reached this end of a wire.
    Arrival(usize),
    /// This end may have something to send.
    Departure(usize),
}

pub(super) struct Network {
    /// True time, in microseconds.
    pub(super) now: i64,
    pub(super) random: fastrand::Rng,
    pub(super) hosts: Vec<Host>,
    pub(super) processes: Vec<Process>,
    pub(super) ends: Vec<End>,
    /// Pairs of hosts between which nothing passes, in that direction.
    pub(super) cuts: BTreeSet<(usize, usize)>,
    /// Between hosts: the least and most delay in microseconds, and bytes a second.
    pub(super) delay: (i64, i64),
    pub(super) bandwidth: i64,
    /// Whether one node of each host is told of one on each other host, as by mDNS.
    pub(super) has_multicast: bool,
    agenda: BinaryHeap<Reverse<(i64, u64, Due)>>,
    scheduled: u64,
}

pub(super) fn address_of(process: usize) -> SocketAddr {
    SocketAddr::new(Ipv4Addr::from_bits(process as u32).into(), 1)
}

impl Network {
    pub(super) fn new(seed: u64, hosts: usize) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let host = |_| Host {
            id: Uuid::from_u128(random.u128(..)),
            boot: random.i64(0..1 << 40),
            drift: random.i64(-80..=80),
            wall_error: 0,
            names: BTreeMap::new(),
        };
        Self {
            now: 0,
            hosts: (0..hosts).map(host).collect(),
            random,
            processes: Vec::new(),
            ends: Vec::new(),
            cuts: BTreeSet::new(),
            delay: (200, 600),
            bandwidth: 100_000_000,
            has_multicast: true,
            agenda: BinaryHeap::new(),
            scheduled: 0,
        }
    }

    /// Starts a process without waiting for it to join.
    pub(super) fn launch(&mut self, host: usize, name: &str, is_leaf: bool) -> usize {
        let (index, name): (_, Name) = (self.processes.len(), name.parse().unwrap());
        let identity = Identity {
            run: RunId(Uuid::from_u128(self.random.u128(..))),
            name: name.clone(),
            host: self.hosts[host].id,
            hostname: format!("host-{host}"),
            device: String::new(),
            pid: index as u32,
        };
        assert!(is_leaf || self.hosts[host].names.insert(name, index).is_none());
        self.processes.push(Process {
            engine: Some(Engine::new(
                identity.clone(),
                "test".parse().unwrap(),
                is_leaf,
                self.clock(host),
            )),
            identity,
            host,
            is_frozen: false,
            born: self.now,
            stopped: None,
            ends: BTreeMap::new(),
            records: Records::default(),
            bytes_sent: 0,
            armed: i64::MAX,
        });
        let (on_host, wall) =
            (self.hosts[host].names.keys().cloned().collect(), self.wall_clock(host));
        self.with(index, |engine| {
            engine.set_wall_clock(wall);
            engine.set_addresses(if is_leaf { vec![] } else { vec![address_of(index)] });
            engine.join(on_host, Goal::Host);
        });
        self.announce();
        index
    }

    /// Starts a member, and waits until it has joined.
    pub(super) fn start(&mut self, host: usize, name: &str) -> usize {
        let process = self.launch(host, name, false);
        self.until(Duration::from_secs(3), |net| net.engine(process).has_joined());
        process
    }

    /// Starts a member of each name, on the hosts in turn, and waits until all see each other.
    pub(super) fn start_all<const N: usize>(&mut self, names: [&str; N]) -> [usize; N] {
        let mut hosts = (0..self.hosts.len()).cycle();
        let started = names.map(|name| self.start(hosts.next().unwrap(), name));
        self.until(Duration::from_secs(5), Self::is_whole);
        started
    }

    /// Tells each host's herald, and each leaf that has none, of the other hosts' heralds.
    pub(super) fn announce(&mut self) {
        let herald = |host: &Host| {
            host.names.values().copied().filter(|it| !self.processes[*it].is_frozen).min()
        };
        let heralds: Vec<usize> =
            self.hosts.iter().filter_map(herald).filter(|_| self.has_multicast).collect();
        let is_stray = |it: &usize| {
            self.has_multicast && herald(&self.hosts[self.processes[*it].host]).is_none()
        };
        let strays: Vec<usize> = self
            .alive()
            .into_iter()
            .filter(|it| !self.processes[*it].is_frozen)
            .filter(is_stray)
            .collect();
        for &herald in heralds.iter().chain(&strays) {
            let others = heralds
                .iter()
                .filter(|it| **it != herald)
                .map(|it| vec![address_of(*it)])
                .collect();
            self.with(herald, |engine| engine.set_seeds(others));
        }
    }

    pub(super) fn engine(&self, process: usize) -> &Engine {
        self.processes[process].engine.as_ref().expect("the process has ended")
    }

    pub(super) fn alive(&self) -> Vec<usize> {
        (0..self.processes.len()).filter(|it| self.processes[*it].engine.is_some()).collect()
    }

    /// Whether every live process sees exactly the other live members.
    pub(super) fn is_whole(&self) -> bool {
        let members = self.hosts.iter().flat_map(|host| host.names.values());
        let runs: BTreeSet<RunId> = members.map(|it| self.processes[*it].identity.run).collect();
        self.processes.iter().filter_map(|it| Some((it.engine.as_ref()?, it.identity.run))).all(
            |(engine, own)| {
                engine.present().len() + usize::from(runs.contains(&own)) == runs.len()
                    && engine.present().values().all(|run| runs.contains(run))
            },
        )
    }

    /// Who is alive and what each sees, to explain a failure.
    pub(super) fn describe(&self) -> String {
        let describe = |index: usize| {
            let (Process { identity, host, .. }, mesh) =
                (&self.processes[index], &self.engine(index).net.mesh);
            let (readers, present) = (self.engine(index).owner.describe_readers(), mesh.present());
            format!(
                "{index}: {} {:?} on host {host} sees {present:?}\n  {}\n  {readers}\n",
                identity.name,
                identity.run,
                mesh.describe_links()
            )
        };
        self.alive().into_iter().map(describe).collect()
    }

    pub(super) fn kill(&mut self, process: usize) {
        let Process { engine, host, ends, .. } = &mut self.processes[process];
        *engine = None;
        self.hosts[*host].names.retain(|_, holder| *holder != process);
        std::mem::take(ends).into_values().for_each(|end| self.close(end, false));
        self.refuse_waiting_dials(process);
        self.announce();
    }

    /// Deletes a host's runtime directory, which is then made anew.
    pub(super) fn delete_runtime_dir(&mut self, host: usize) {
        self.hosts[host].id = Uuid::from_u128(self.random.u128(..));
        self.hosts[host].names.clear();
    }

    fn is_registered(&self, process: usize) -> bool {
        let (Process { identity, host, .. }, mesh) =
            (&self.processes[process], self.engine(process).mesh());
        let host = &self.hosts[*host];
        mesh.identity().host == host.id
            && (mesh.is_leaf() || host.names.get(&identity.name) == Some(&process))
    }

    fn check_registration(&mut self, process: usize) -> RegistrationCheck {
        if self.is_registered(process) {
            return RegistrationCheck::Kept;
        }
        let is_leaf = self.engine(process).mesh().is_leaf();
        let Process { identity, host, .. } = &self.processes[process];
        let host = &mut self.hosts[*host];
        match is_leaf || *host.names.entry(identity.name.clone()).or_insert(process) == process {
            true => RegistrationCheck::Regained(host.id),
            false => RegistrationCheck::Taken,
        }
    }

    pub(super) fn freeze(&mut self, process: usize) {
        self.processes[process].is_frozen = true;
    }

    pub(super) fn thaw(&mut self, process: usize) {
        (self.processes[process].is_frozen, self.processes[process].armed) = (false, self.now);
        self.schedule(self.now, Due::Timer(process));
        self.stir_wires();
        self.announce();
    }

    pub(super) fn cut(&mut self, first: usize, second: usize) {
        self.cuts.extend([(first, second), (second, first)]);
    }

    pub(super) fn heal(&mut self) {
        self.cuts.clear();
        self.stir_wires();
    }

    fn clock(&self, host: usize) -> Moment {
        Moment(self.hosts[host].boot + self.now + self.now * self.hosts[host].drift / 1_000_000)
    }

    pub(super) fn wall_clock(&self, host: usize) -> i64 {
        TODAY + self.hosts[host].wall_error + self.clock(host).0 - self.hosts[host].boot
    }

    /// Makes one call on a live engine, as [`Driver::with`](crate::driver::Driver::with) does.
    pub(super) fn with<R>(
        &mut self,
        process: usize,
        call: impl FnOnce(&mut Engine) -> R,
    ) -> Option<R> {
        let now = self.clock(self.processes[process].host);
        let Process { engine, records, armed, .. } = &mut self.processes[process];
        let engine = engine.as_mut()?;
        engine.advance(now);
        let result = call(engine);
        engine.settle();
        let mut orders = Vec::new();
        while let Some(output) = engine.next_output() {
            match output {
                Output::Wake(signal) if !matches!(signal, Signal::Link(_)) => {
                    records.take(engine, signal, self.now)
                }
                order => orders.push(order),
            }
            engine.settle();
        }
        let due = self.now.saturating_add(micros(engine.deadline().since(now)).max(1));
        if due < *armed {
            *armed = due;
            self.schedule(due, Due::Timer(process));
        }
        orders.into_iter().for_each(|order| self.perform(process, order));
        Some(result)
    }

    fn perform(&mut self, process: usize, order: Output) {
        let host = &self.hosts[self.processes[process].host];
        match order {
            Output::Dial { link, endpoint } => self.dial(process, link, &endpoint),
            Output::Close(link) => {
                self.processes[process]
                    .ends
                    .remove(&link)
                    .into_iter()
                    .for_each(|end| self.close(end, true));
            }
            Output::CheckName { .. } | Output::CheckRegistration
                if self.processes[process].engine.is_none() => {}
            Output::CheckName { name, run } => {
                let is_other = |holder: &usize| self.processes[*holder].identity.run != run;
                if self.engine(process).mesh().shares_host_with(run)
                    && host.names.get(&name).is_none_or(is_other)
                    && self.is_registered(process)
                {
                    self.with(process, |engine| engine.run_has_ended(run));
                }
            }
            Output::CheckRegistration => {
                let outcome = self.check_registration(process);
                self.with(process, |engine| engine.registration_checked(outcome));
            }
            Output::ListHost => {
                let names = host.names.keys().cloned().collect();
                self.with(process, |engine| engine.host_listed(names));
            }
            Output::Wake(Signal::Link(link)) => {
                if let Some(&end) = self.processes[process].ends.get(&link) {
                    self.schedule(self.now, Due::Departure(end));
                }
            }
            Output::Wake(_) => {}
            Output::Stopped => {
                self.processes[process].stopped = self.engine(process).stopped().cloned();
                self.kill(process);
            }
        }
    }

    pub(super) fn schedule(&mut self, at: i64, due: Due) {
        self.scheduled += 1;
        self.agenda.push(Reverse((at, self.scheduled, due)));
    }

    pub(super) fn run(&mut self, duration: Duration) {
        let end = self.now + micros(duration);
        while self.agenda.peek().is_some_and(|Reverse((at, ..))| *at <= end) {
            let Reverse((at, _, due)) = self.agenda.pop().unwrap();
            self.now = at;
            match due {
                Due::Timer(index)
                    if self.processes[index].armed == at && !self.processes[index].is_frozen =>
                {
                    self.processes[index].armed = i64::MAX;
                    let wall = self.wall_clock(self.processes[index].host);
                    self.with(index, |engine| engine.set_wall_clock(wall));
                }
                Due::Timer(_) => {}
                Due::Arrival(end) => self.arrive(end),
                Due::Departure(end) => self.depart(end),
            }
        }
        self.now = end;
    }

    /// Runs until a condition holds, which it must within the limit. Returns how long that took.
    #[track_caller]
    pub(super) fn until(&mut self, limit: Duration, condition: impl Fn(&Self) -> bool) -> Duration {
        let mut waited = Duration::ZERO;
        while !condition(self) {
            assert!(waited < limit, "not within {limit:?}");
            let step = (waited / 20).max(Duration::from_micros(100)).min(limit - waited);
            self.run(step);
            waited += step;
        }
        waited
    }
}
