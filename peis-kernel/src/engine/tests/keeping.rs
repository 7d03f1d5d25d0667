//! Kept tuples, with a disk that is as slow as each test says.

use std::collections::BTreeMap;

use super::calls::{Asked, bare, text};
use super::ms;
use super::network::Network;
use crate::engine::Engine;
use crate::engine::client::{Action, Edit};
use crate::engine::disk::DiskWork;
use crate::engine::owner::{DiskFault, Rows, Verdict};
use crate::model::MediaType;
use crate::wire::{Condition, Operation};
use crate::{Error, Stopped};

const OWNER: usize = 0;
const ANN: usize = 1;
const BOB: usize = 2;

/// An owner that keeps `kept.**`, its disk, and two writers.
struct Scene {
    net: Network,
    disk: BTreeMap<String, String>,
}

impl Scene {
    fn new(seed: u64, pattern: &str) -> Self {
        let mut net = Network::new(seed, 3);
        net.start_all(["owner", "ann", "bob"]);
        net.with(OWNER, |engine| engine.keep(&[pattern.parse().unwrap()], Vec::new()));
        Self { net, disk: BTreeMap::new() }
    }

    fn send(&mut self, writer: usize, key: &str, edit: Edit) -> Asked {
        let asked = self.net.send(writer, &format!("owner:{key}"), edit);
        self.net.run(ms(10));
        asked
    }

    fn begin(&mut self) -> Option<Rows> {
        match self.net.with(OWNER, Engine::next_disk_work)? {
            DiskWork::Write(rows) => Some(rows),
            DiskWork::Wait | DiskWork::Close => None,
        }
    }

    fn store(&mut self, rows: Rows) {
        for (key, row) in rows {
            match row {
                Some(tuple) => self.disk.insert(key.to_string(), tuple.value().to_string()),
                None => self.disk.remove(key.as_str()),
            };
        }
    }

    fn end(&mut self, rows: Rows) {
        self.store(rows);
        self.net.with(OWNER, |engine| engine.group_written(Ok(())));
        self.net.run(ms(10));
    }

    fn fail(&mut self, may_have_landed: bool) {
        let fault = DiskFault { cause: "no space".into(), may_have_landed };
        self.net.with(OWNER, |engine| engine.group_written(Err(fault)));
    }

    /// Writes groups until there is none, and counts them.
    fn sync(&mut self) -> usize {
        std::iter::from_fn(|| self.begin().map(|rows| self.end(rows))).count()
    }

    fn keep(&mut self, key: &str, value: &str) {
        self.send(ANN, key, text(value));
        assert_eq!(self.sync(), 1);
    }

    fn seen(&mut self, key: &str) -> Option<String> {
        self.net.get(OWNER, &format!("owner:{key}")).ok()
    }

    fn stored(&self, key: &str) -> Option<&str> {
        self.disk.get(key).map(String::as_str)
    }
}

fn append(value: impl ToString) -> Edit {
    Edit { operation: Operation::Append(MediaType::Text), ..text(value) }
}

#[test]
fn no_kind_of_write_is_answered_or_seen_before_the_disk_has_it() {
    for writer in [OWNER, ANN] {
        let mut scene = Scene::new(0, "kept.**");
        // The shortcut for a node's own writes is taken only once it is no longer new.
        scene.net.run(ms(5000));
        let watching = scene.net.synced(BOB, "owner:kept.x", true);
        let steps = [
            (Edit { condition: Condition::IfAbsent, ..text("a") }, Some("a")),
            (text("b"), Some("b")),
            (append("c"), Some("bc")),
            (bare(Operation::Take), None),
            (text("d"), Some("d")),
            (bare(Operation::Delete), None),
        ];
        for (edit, after) in steps {
            let before = (scene.seen("kept.x"), scene.net.events(watching).len());
            let asked = scene.send(writer, "kept.x", edit);
            let rows = scene.begin().unwrap();
            scene.net.run(ms(100));
            assert!(scene.net.result(asked).is_none());
            assert_eq!((scene.seen("kept.x"), scene.net.events(watching).len()), before);
            scene.end(rows);
            scene.net.answer(asked).unwrap();
            assert_eq!((scene.seen("kept.x").as_deref(), scene.stored("kept.x")), (after, after));
            assert_eq!(scene.net.events(watching).len(), before.1 + 1);
        }
    }
}

#[test]
fn writes_that_are_under_way_together_share_one_sync() {
    let mut scene = Scene::new(1, "kept.**");
    let asked = Vec::from_iter((0..300).map(|number| {
        scene.net.send(number % 3, &format!("owner:kept.{}", number % 10), text(number))
    }));
    scene.net.run(ms(50));
    assert_eq!(scene.sync(), 1);
    assert!(asked.into_iter().all(|it| scene.net.answer(it).is_ok()));
}

#[test]
fn a_stuck_disk_holds_up_only_its_writer_and_only_until_the_deadline() {
    let mut scene = Scene::new(2, "kept.**");
    scene.keep("kept.x", "old");
    let late = scene.send(ANN, "kept.x", text("late"));
    let rows = scene.begin().unwrap();
    let behind = scene.net.ask(ANN, "owner:plain", Action::Write(text("ann")), ms(9000));
    for writer in [OWNER, BOB] {
        scene.net.set(writer, "owner:plain", "other");
    }
    assert_eq!(scene.net.get(BOB, "owner:kept.x").unwrap(), "old");
    assert!(scene.net.result(behind).is_none());
    let waiting = scene.send(BOB, "kept.y", text("late"));

    scene.net.answer(behind).unwrap();
    assert!(matches!(scene.net.answer(late), Err(Error::OutcomeUnknown(_))));
    assert!(scene.net.answer(waiting).is_err());
    scene.end(rows);
    assert_eq!(scene.seen("kept.x").unwrap(), "old");
    assert_eq!(scene.sync(), 1);
    assert_eq!((scene.stored("kept.x"), scene.stored("kept.y")), (Some("old"), None));
}

#[test]
fn a_leased_or_expiring_value_removes_the_row_and_then_needs_no_disk() {
    for passing in [Edit { leased: true, ..text("go") }, Edit { ttl: Some(ms(900)), ..text("go") }]
    {
        let mut scene = Scene::new(3, "kept.**");
        scene.keep("kept.x", "old");
        let asked = scene.send(ANN, "kept.x", passing.clone());
        assert_eq!((scene.seen("kept.x").unwrap(), scene.sync()), ("old".into(), 1));
        scene.net.answer(asked).unwrap();
        assert_eq!((scene.seen("kept.x").unwrap(), scene.stored("kept.x")), ("go".into(), None));
        scene.net.write(ANN, "owner:kept.x", passing).unwrap();
        scene.net.kill(ANN);
        scene.net.run(ms(4000));
        assert_eq!((scene.seen("kept.x"), scene.sync()), (None, 0));
    }
}

#[test]
fn tasks_and_the_kernels_keys_are_never_kept() {
    let mut scene = Scene::new(4, "**");
    for key in ["task.go", "task.go.1.request", "task.go.1.status", "kernel.do-quit"] {
        scene.net.set(ANN, &format!("owner:{key}"), "x");
    }
    assert_eq!(scene.sync(), 0);
}

#[test]
fn a_guard_is_asked_once_and_before_the_disk() {
    let mut scene = Scene::new(5, "kept.**");
    let guard = scene.net.with(OWNER, |it| it.guard("kept.x".parse().unwrap(), true)).unwrap();
    let steps = [
        (Verdict::Refuse("no"), 0, None),
        (Verdict::Accept, 1, Some("1")),
        (Verdict::Consume, 1, None),
    ];
    for (verdict, syncs, after) in steps {
        let asked = scene.send(ANN, "kept.x", text(1));
        assert_eq!(scene.sync(), 0);
        scene.net.with(OWNER, |engine| {
            let ticket = engine.next_proposal(guard).unwrap().ticket;
            engine.decide(ticket, verdict)
        });
        assert_eq!(scene.sync(), syncs);
        assert_eq!(scene.net.answer(asked).is_ok(), syncs == 1);
        assert_eq!((scene.seen("kept.x").as_deref(), scene.stored("kept.x")), (after, after));
    }
}

#[test]
fn a_failed_write_is_refused_and_a_failed_sync_is_undone() {
    let mut scene = Scene::new(6, "kept.**");
    scene.keep("kept.x", "old");
    let refused = scene.send(ANN, "kept.x", text("new"));
    scene.begin().unwrap();
    scene.fail(false);
    let cause = scene.net.answer(refused).unwrap_err().to_string();
    assert!(cause.ends_with("refused: it cannot be kept: no space"), "{cause}");

    let unknown = scene.send(ANN, "kept.x", text("new"));
    let rows = scene.begin().unwrap();
    scene.store(rows);
    scene.fail(true);
    assert!(matches!(scene.net.answer(unknown), Err(Error::OutcomeUnknown(_))));
    assert_eq!(scene.sync(), 0, "a failing disk gets a rest");
    scene.net.run(ms(1100));
    assert_eq!(scene.sync(), 1);
    assert_eq!(
        (scene.seen("kept.x").unwrap(), scene.stored("kept.x")),
        ("old".into(), Some("old"))
    );
}

#[test]
fn of_two_conditional_writes_one_wins_and_a_flood_does_not_keep_it_out() {
    let mut scene = Scene::new(7, "kept.**");
    let first = || Edit { condition: Condition::IfAbsent, ..text("first") };
    let asked = [ANN, BOB].map(|writer| scene.send(writer, "kept.x", first()));
    scene.sync();
    assert!(matches!(asked.map(|it| scene.net.answer(it)), [Ok(_), Err(Error::Conflict(_))]));

    (0..5000).for_each(|number| _ = scene.net.send(OWNER, "owner:kept.x", text(number)));
    let taking = scene.send(BOB, "kept.x", bare(Operation::Take));
    for _ in 0..2 {
        let rows = scene.begin().unwrap();
        scene.end(rows);
    }
    assert!(matches!(scene.net.result(taking), Some((_, Ok(_)))));
}

#[test]
fn a_leaving_node_waits_for_its_last_write_and_then_for_its_store() {
    let mut scene = Scene::new(8, "kept.**");
    let asked = scene.send(ANN, "kept.x", text("last"));
    scene.net.with(OWNER, |engine| engine.leave(Stopped::Left));
    scene.net.run(ms(300));
    assert_eq!(scene.sync(), 1);
    scene.net.answer(asked).unwrap();
    scene.net.run(ms(100));
    assert!(matches!(scene.net.with(OWNER, Engine::next_disk_work), Some(DiskWork::Close)));
    scene.net.with(OWNER, Engine::store_closed);
    assert_eq!(scene.net.processes[OWNER].stopped, Some(Stopped::Left));
}

#[test]
fn each_writers_order_holds_through_slow_disks_failures_and_broken_links() {
    for seed in 0..20 {
        let mut scene = Scene::new(seed, "kept.**");
        let (mut random, mut asked, mut writing) = (fastrand::Rng::with_seed(seed), vec![], None);
        for number in 0..300 {
            let (writer, key) =
                (random.usize(..3), ["kept.a", "kept.b", "plain"][random.usize(..3)]);
            let edit = match random.usize(..6) {
                0 => append(number),
                1 => bare(Operation::Delete),
                2 => Edit { ttl: Some(ms(20)), ..text(number) },
                _ => text(number),
            };
            asked.push(scene.net.send(writer, &format!("owner:{key}"), edit));
            scene.net.run(ms(random.u64(..3)));
            match (random.usize(..20), writing.take()) {
                (0, Some(_)) => scene.fail(false),
                (1..10, Some(rows)) => scene.end(rows),
                (_, None) => writing = scene.begin(),
                (_, still) => writing = still,
            }
            if number % 60 == 59 {
                let ends = Vec::from_iter(scene.net.processes[OWNER].ends.values().copied());
                random.choice(ends).into_iter().for_each(|end| scene.net.snap(end));
            }
        }
        writing.into_iter().for_each(|rows| scene.end(rows));
        for _ in 0..30 {
            scene.sync();
            scene.net.run(ms(100));
        }
        for writer in [OWNER, ANN, BOB] {
            let own = asked.iter().filter(|it| it.process == writer);
            let versions = own.filter_map(|it| scene.net.answer(*it).ok()?.into_version());
            let counters = Vec::from_iter(versions.map(|version| version.counter));
            assert!(counters.len() > 30 && counters.is_sorted_by(|a, b| a < b), "seed {seed}");
        }
        for key in ["kept.a", "kept.b"] {
            assert_eq!(scene.seen(key).as_deref(), scene.stored(key), "seed {seed}");
        }
    }
}
