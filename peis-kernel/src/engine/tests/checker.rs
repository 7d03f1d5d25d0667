//! Judges a recorded run against the contract. It sees only what users saw, and the true time.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::calls::{Asked, Watching};
use super::network::Network;
use crate::engine::client::{Action, Edit, Outcome};
use crate::time::micros;
use crate::wire::{Condition, Operation};
use crate::{Address, Error, Event, Pattern, Removal, RunId, Tuple, Version};

/// A request as it was made. A value starts with its request's place in the history.
pub(super) struct Intent {
    pub(super) asked: Asked,
    pub(super) address: Address,
    pub(super) action: Action,
    pub(super) at: i64,
    pub(super) timeout: Duration,
}

pub(super) struct Reader {
    pub(super) watching: Watching,
    pub(super) pattern: Pattern,
    pub(super) every: bool,
    pub(super) is_dropped: bool,
}

#[derive(Default)]
pub(super) struct History {
    pub(super) intents: Vec<Intent>,
    /// For each process, a subscription to every change in its own namespace since its birth.
    pub(super) ledgers: Vec<Watching>,
    pub(super) readers: Vec<Reader>,
    /// The processes that were frozen at some time.
    pub(super) frozen: BTreeSet<usize>,
}

/// A value in its owner's ledger.
struct Landed {
    tuple: Tuple,
    /// The version that it replaced.
    over: Option<Version>,
}

type Verdict = Result<(), String>;

macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        if !$condition {
            return Err(format!($($message)*));
        }
    };
}

impl Intent {
    fn edit(&self) -> Option<&Edit> {
        if let Action::Write(edit) = &self.action { Some(edit) } else { None }
    }

    /// The true time by which so much has passed on its writer's clock, which may be slow.
    fn after(&self, duration: Duration) -> i64 {
        self.at + micros(duration) + micros(duration) / 10_000 + 3
    }
}

fn number(tuple: &Tuple) -> usize {
    let digits = tuple.value().bytes().split(|byte| *byte == b' ').next().unwrap_or_default();
    String::from_utf8_lossy(digits).parse().expect("a value that nobody wrote")
}

struct Checker<'a> {
    net: &'a Network,
    history: &'a History,
    landed: BTreeMap<usize, Landed>,
}

pub(super) fn check(net: &Network, history: &History) -> Verdict {
    let mut checker = Checker { net, history, landed: BTreeMap::new() };
    history.ledgers.iter().try_for_each(|ledger| checker.read_ledger(*ledger))?;
    checker.check_answers()?;
    checker.check_reads()?;
    history.readers.iter().try_for_each(|reader| checker.check_stream(reader))?;
    checker.check_recovery()
}

impl Checker<'_> {
    /// One order for each owner; each write at most once, in time, and in its writer's order.
    fn read_ledger(&mut self, ledger: Watching) -> Verdict {
        let (mut current, mut last_of_writer, mut newest) =
            (BTreeMap::new(), BTreeMap::new(), None);
        for (at, event) in self.net.events(ledger) {
            let tuple = match event {
                Event::Set(tuple) => tuple.clone(),
                Event::Removed { address, .. } => {
                    current.remove(address);
                    continue;
                }
                _ => continue,
            };
            let (number, version) = (number(&tuple), tuple.version());
            let intent = &self.history.intents[number];
            require!(
                newest.replace(version).is_none_or(|it| it < version),
                "write {number} reuses a version"
            );
            require!(intent.address == *tuple.address(), "write {number} landed elsewhere");
            require!(
                *at <= intent.after(intent.timeout),
                "write {number} landed after its deadline"
            );
            require!(
                self.net.processes[ledger.process].born <= intent.at,
                "write {number} landed on a later run"
            );
            let over = current.insert(tuple.address().clone(), version);
            require!(
                self.landed.insert(number, Landed { tuple, over }).is_none(),
                "write {number} landed twice"
            );
            let earlier = last_of_writer.insert(intent.asked.process, number);
            require!(earlier < Some(number), "write {number} landed after the later {earlier:?}");
        }
        Ok(())
    }

    /// Each answer is true, and comes by the deadline unless its caller froze or died.
    fn check_answers(&self) -> Verdict {
        let mut taken = BTreeSet::new();
        for (index, intent) in self.history.intents.iter().enumerate() {
            let (landed, result) = (self.landed.get(&index), self.net.result(intent.asked));
            let is_alive = self.net.processes[intent.asked.process].engine.is_some();
            require!(result.is_some() || !is_alive, "request {index} got no answer");
            let is_late = result.is_some_and(|(at, _)| *at > intent.after(intent.timeout));
            require!(
                !is_late || self.history.frozen.contains(&intent.asked.process),
                "request {index} was answered after its deadline"
            );
            let Some(edit) = intent.edit() else { continue };
            if let Some(Landed { over, .. }) = landed {
                match edit.condition {
                    Condition::IfAbsent => {
                        require!(over.is_none(), "write {index} found its key taken")
                    }
                    Condition::IfVersion(it) => {
                        require!(*over == Some(it), "write {index} found another version")
                    }
                    Condition::Always => {}
                }
            }
            match result.map(|(_, result)| result) {
                // A value that expires on its way is committed, but nobody sees it.
                Some(Ok(Outcome::Committed(version)))
                    if matches!(edit.operation, Operation::Set(_)) =>
                {
                    require!(
                        landed.map_or(edit.ttl.is_some(), |it| it.tuple.version() == *version),
                        "write {index} was committed, but is not in the ledger"
                    )
                }
                Some(Ok(Outcome::Tuple(tuple))) => {
                    require!(taken.insert(number(tuple)), "{} was taken twice", number(tuple))
                }
                Some(Ok(_) | Err(Error::OutcomeUnknown(_))) | None => {}
                Some(Err(error)) => {
                    require!(landed.is_none(), "write {index} landed, though: {error}")
                }
            }
        }
        Ok(())
    }

    /// A read gives a real value that has not expired, and none older than the reader's own write.
    fn check_reads(&self) -> Verdict {
        let mut committed: BTreeMap<(usize, &Address), Vec<(i64, Version)>> = BTreeMap::new();
        for (index, intent) in self.history.intents.iter().enumerate() {
            let own = committed.entry((intent.asked.process, &intent.address)).or_default();
            match self.net.result(intent.asked) {
                Some((at, Ok(Outcome::Committed(version)))) => own.push((*at, *version)),
                Some((at, Ok(Outcome::Tuple(tuple)))) => {
                    self.check_delivery(tuple, *at)?;
                    let is_stale = own
                        .iter()
                        .any(|(at, version)| *at < intent.at && tuple.version() < *version);
                    require!(!is_stale, "read {index} missed its caller's own write");
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn check_delivery(&self, tuple: &Tuple, at: i64) -> Verdict {
        let (number, intent) = (number(tuple), &self.history.intents[number(tuple)]);
        let original = self.landed.get(&number).map(|it| &it.tuple);
        let is_real = original
            .is_some_and(|it| it.version() == tuple.version() && it.value() == tuple.value());
        require!(is_real, "value {number} was delivered, but is not in the ledger");
        let ttl = intent.edit().and_then(|edit| edit.ttl);
        require!(
            ttl.is_none_or(|ttl| at <= intent.after(ttl)),
            "value {number} was delivered after it expired"
        );
        Ok(())
    }

    /// Versions only rise, deleted values stay gone, and an *every* stream has no silent gap.
    fn check_stream(&self, reader: &Reader) -> Verdict {
        let name = format!("{} at {}", reader.pattern, reader.watching.process);
        let mut last: BTreeMap<(RunId, &Address), (Version, bool)> = BTreeMap::new();
        let mut holder: BTreeMap<&Address, RunId> = BTreeMap::new();
        // The last value of each key since the last gap that was reported, and of each run once past its snapshot.
        let mut unbroken: BTreeMap<(RunId, &Address), Version> = BTreeMap::new();
        let mut in_order: BTreeMap<RunId, Version> = BTreeMap::new();
        for (at, event) in self.net.events(reader.watching) {
            match event {
                Event::Set(tuple) => {
                    self.check_delivery(tuple, *at)?;
                    let (version, place) =
                        (tuple.version(), (tuple.version().run(), tuple.address()));
                    holder.insert(tuple.address(), version.run());
                    if let Some((before, was_deleted)) = last.insert(place, (version, false)) {
                        require!(
                            before < version || before == version && !was_deleted,
                            "{name}: {} returned",
                            number(tuple)
                        );
                    }
                    let Some(before) = unbroken.insert(place, version).filter(|_| reader.every)
                    else {
                        continue;
                    };
                    let missed = self.landed.iter().find(|(number, it)| {
                        let is_lasting = self.history.intents[**number]
                            .edit()
                            .is_some_and(|edit| edit.ttl.is_none());
                        let since = if it.tuple.address() == tuple.address() {
                            Some(&before)
                        } else {
                            in_order.get(&place.0)
                        };
                        let is_between = since.is_some_and(|since| *since < it.tuple.version())
                            && it.tuple.version() < version;
                        let was_seen =
                            last.get(&(place.0, it.tuple.address())).is_some_and(|(seen, _)| {
                                it.tuple.address() != tuple.address() && *seen >= it.tuple.version()
                            });
                        is_between
                            && is_lasting
                            && !was_seen
                            && reader.pattern.covers(it.tuple.address())
                    });
                    require!(
                        missed.is_none(),
                        "{name}: {:?} was missed silently",
                        missed.map(|(number, _)| number)
                    );
                    in_order.insert(place.0, version);
                }
                Event::Removed { address, reason } => {
                    let run = holder.remove(address);
                    if let Some((_, was_deleted)) =
                        run.and_then(|run| last.get_mut(&(run, address)))
                    {
                        *was_deleted = matches!(reason, Removal::Deleted | Removal::WriterLeft);
                    }
                    if *reason == Removal::OwnerLeft {
                        unbroken.retain(|(_, it), _| it.owner != address.owner);
                        in_order.retain(|it, _| Some(*it) != run);
                    }
                }
                Event::Lagged { .. } => (unbroken, in_order) = Default::default(),
                Event::Synced | Event::Refused { .. } => {}
            }
        }
        Ok(())
    }

    /// After healing, all see each other, all caches are right, and both sides agree on each lease.
    fn check_recovery(&self) -> Verdict {
        let net = self.net;
        require!(net.is_whole(), "the ecology did not become whole");
        let is_alive = |watching: &Watching| net.processes[watching.process].engine.is_some();
        let truth: BTreeMap<_, _> = self
            .history
            .ledgers
            .iter()
            .filter(|it| is_alive(it))
            .flat_map(|it| net.picture(*it))
            .collect();
        for reader in
            self.history.readers.iter().filter(|it| is_alive(&it.watching) && !it.is_dropped)
        {
            let name = format!("{} at {}", reader.pattern, reader.watching.process);
            let expected: Vec<usize> = truth
                .values()
                .filter(|it| reader.pattern.covers(it.address()))
                .map(number)
                .collect();
            let found: Vec<usize> = net.picture(reader.watching).values().map(number).collect();
            require!(found == expected, "{name} ends with {found:?}, not {expected:?}");
            let marks = net
                .events(reader.watching)
                .iter()
                .filter(|(_, it)| matches!(it, Event::Synced))
                .count();
            require!(marks == 1, "{name} got {marks} synced marks");
        }
        for (index, intent) in self.history.intents.iter().enumerate() {
            let engine = net.processes[intent.asked.process].engine.as_ref();
            let is_held =
                engine.zip(intent.asked.id).is_some_and(|(engine, id)| engine.holds_lease(id));
            let exists = truth.get(&intent.address).is_some_and(|tuple| number(tuple) == index);
            let is_leased = intent.edit().is_some_and(|edit| edit.leased);
            require!(
                !is_leased || is_held == exists,
                "lease {index} is held: {is_held}, but exists: {exists}"
            );
        }
        Ok(())
    }
}
