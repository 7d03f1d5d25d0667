//! Decides which rows a change makes, from what was last stored of its tuple.
//!
//! A subscription starts with the current values, so history is given the same write again after
//! each restart, and whenever an owner returns. That makes no second row of the value. If a gap
//! was open, it makes the row `resumed`.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::ControlFlow::Continue;

use peis_kernel::{Address, Version};

use crate::StoreError;
use crate::change::{Change, Sample};
use crate::store::{Cell, Database, event};
use crate::time::{Micros, SECOND};

/// The most addresses in one store, since each takes memory.
pub(super) const TUPLES: usize = 100_000;

/// The table `history_tuples`, in memory.
#[derive(Default)]
pub(super) struct Ledger {
    tuples: HashMap<Address, Last>,
    last_id: i64,
    /// Whether an address was turned away since there last was room.
    is_full: bool,
}

/// What was last stored of one tuple.
struct Last {
    id: i64,
    /// Of its last write.
    version: Option<Version>,
    written: Micros,
    digest: i64,
    /// The time of the last row that is no gap, and of the gap after it, if there is one.
    held: Micros,
    gap: Option<Micros>,
    /// Its rows in the plan under way, if that has touched it.
    planned: Option<usize>,
}

/// One tuple's part of a transaction.
struct Plan<'a> {
    address: Address,
    rows: Vec<NewRow<'a>>,
    /// A gap of an earlier transaction that began sooner than was known: its time, and the right one.
    moved_gap: Option<(Micros, Micros)>,
}

struct NewRow<'a> {
    time: Micros,
    event: Cow<'static, str>,
    sample: Option<&'a Sample>,
}

impl Ledger {
    pub(super) fn load(database: &mut dyn Database) -> Result<Self, StoreError> {
        let mut ledger = Self::default();
        let sql = "SELECT id, address, version, written, digest, held, gap FROM history_tuples";
        database.each(sql, &[], &mut |row| {
            let last = Last {
                id: row[0].integer(),
                version: row[2].text().and_then(|text| text.parse().ok()),
                written: row[3].integer(),
                digest: row[4].integer(),
                held: row[5].integer(),
                gap: row[6].optional_integer(),
                planned: None,
            };
            ledger.last_id = ledger.last_id.max(last.id);
            let address = row[1].text().and_then(|text| text.parse::<Address>().ok());
            ledger.tuples.extend(address.map(|address| (address, last)));
            Continue(())
        })?;
        Ok(ledger)
    }

    pub(super) fn is_full(&self) -> bool {
        self.is_full
    }

    pub(super) fn ids(&self) -> Vec<(i64, Address)> {
        self.tuples.iter().map(|(address, last)| (last.id, address.clone())).collect()
    }

    /// Forgets a tuple that has gone, if it has no row left.
    pub(super) fn forget_if_unused(
        &mut self,
        database: &mut dyn Database,
        address: &Address,
    ) -> Result<(), StoreError> {
        let sql = "DELETE FROM history_tuples
                   WHERE id = $1 AND NOT EXISTS (SELECT 1 FROM history_changes WHERE tuple = $1)";
        if let Some(last) = self.tuples.get(address).filter(|last| last.gap.is_some())
            && database.run(sql, &[Cell::Integer(last.id)])? > 0
        {
            self.tuples.remove(address);
            self.is_full = false;
        }
        Ok(())
    }

    /// After an error the ledger is ahead of the tables, and must be loaded again.
    pub(super) fn write<'a>(
        &mut self,
        database: &mut dyn Database,
        changes: impl Iterator<Item = &'a Change>,
    ) -> Result<(), StoreError> {
        let mut plans = Vec::new();
        changes.for_each(|change| self.plan(change, &mut plans));

        let (mut rows, mut texts) = (Vec::new(), Vec::new());
        for plan in &plans {
            let Some(last) = self.tuples.get_mut(&plan.address) else { continue };
            last.planned = None;
            if let Some((from, to)) = plan.moved_gap {
                let sql = "UPDATE history_changes SET time = $1 WHERE tuple = $2 AND time = $3
                    AND NOT EXISTS (SELECT 1 FROM history_changes WHERE tuple = $2 AND time = $1)";
                database.run(sql, &[to, last.id, from].map(Cell::Integer))?;
            }
            rows.extend(plan.rows.iter().map(|row| row.cells(last.id)));
            let version = last.version.map(|version| version.to_string());
            texts.push((&plan.address, plan.address.to_string(), version));
        }
        database.insert("INSERT INTO history_changes VALUES ? ON CONFLICT DO NOTHING", &rows)?;

        let tuples = texts.iter().map(|(address, text, version)| {
            let last = &self.tuples[*address];
            let [id, written, digest, held] =
                [last.id, last.written, last.digest, last.held].map(Cell::Integer);
            let gap = last.gap.map_or(Cell::Null, Cell::Integer);
            [id, Cell::Text(text), version.as_deref().into(), written, digest, held, gap]
        });
        let sql = "INSERT INTO history_tuples VALUES ? ON CONFLICT (id) DO UPDATE SET
            version = excluded.version, written = excluded.written, digest = excluded.digest,
            held = excluded.held, gap = excluded.gap";
        database.insert(sql, &Vec::from_iter(tuples))
    }

    fn plan<'a>(&mut self, change: &'a Change, plans: &mut Vec<Plan<'a>>) {
        match change {
            Change::Set(sample) => {
                if let Some(last) = self.tuples.get_mut(&sample.address) {
                    let plan = last.plan(&sample.address, plans);
                    last.set(sample, plan);
                } else if self.tuples.len() < TUPLES {
                    self.last_id += 1;
                    self.tuples.insert(sample.address.clone(), Last::new(self.last_id));
                    self.plan(change, plans);
                } else {
                    self.is_full = true;
                }
            }
            Change::Removed { address, reason, time } => {
                if let Some(last) = self.tuples.get_mut(address) {
                    let plan = last.plan(address, plans);
                    last.open_gap(reason.to_string().into(), *time, plan);
                }
            }
            Change::Away { event, time } => {
                for (address, last) in self.tuples.iter_mut().filter(|(_, it)| it.gap.is_none()) {
                    let plan = last.plan(address, plans);
                    last.open_gap(Cow::Borrowed(event), *time, plan);
                }
            }
        }
    }
}

impl Last {
    fn new(id: i64) -> Self {
        Self { id, version: None, written: 0, digest: 0, held: -1, gap: None, planned: None }
    }

    fn plan<'p, 'a>(
        &mut self,
        address: &Address,
        plans: &'p mut Vec<Plan<'a>>,
    ) -> &'p mut Plan<'a> {
        let index = *self.planned.get_or_insert_with(|| {
            plans.push(Plan { address: address.clone(), rows: Vec::new(), moved_gap: None });
            plans.len() - 1
        });
        &mut plans[index]
    }

    fn open_gap(&mut self, event: Cow<'static, str>, time: Micros, plan: &mut Plan<'_>) {
        if self.gap.is_none() {
            let time = *self.gap.insert(time.max(self.held + 1));
            plan.rows.push(NewRow { time, event, sample: None });
        }
    }

    fn set<'a>(&mut self, sample: &'a Sample, plan: &mut Plan<'a>) {
        let digest = digest(sample.value.as_deref().unwrap_or_default());
        let is_known = self.version.is_some_and(|version| {
            // A kept value comes back in its owner's next run, with a new version and its old time.
            let is_kept = version.run() != sample.version.run() && sample.written == self.written;
            sample.version <= version || (digest == self.digest && (is_kept || sample.is_replayed))
        });
        if is_known {
            if let Some(gap) = self.gap.take() {
                self.held = sample.received.max(gap + 1);
                let event = if sample.value.is_some() { event::RESUMED } else { event::TOO_LARGE };
                plan.rows.push(NewRow { time: self.held, event: event.into(), sample: None });
            }
        } else {
            if sample.follows_lag && self.version.is_some() {
                self.open_gap(event::MISSED.into(), self.held, plan);
            }
            self.held = self.place(sample.written, plan);
            let event = if sample.value.is_some() { event::SET } else { event::TOO_LARGE };
            plan.rows.push(NewRow { time: self.held, event: event.into(), sample: Some(sample) });
        }
        (self.version, self.written, self.digest) = (Some(sample.version), sample.written, digest);
    }

    /// The time of a value's row, which ends any gap.
    fn place(&mut self, written: Micros, plan: &mut Plan<'_>) -> Micros {
        let gap = self.gap.take();
        // The clock was set back. To keep the order would leave all later rows at a wrong time.
        if written < self.held - SECOND {
            return written;
        }
        // Rows of one tuple have different times, so writes in one microsecond are spread out.
        let time = written.max(self.held + 1 + Micros::from(gap.is_some()));
        // A gap is dated when it is noticed, which may be after the write that ends it.
        if let Some(gap) = gap.filter(|gap| *gap >= time) {
            match plan.rows.last_mut() {
                Some(row) => row.time = time - 1,
                None => plan.moved_gap = Some((gap, time - 1)),
            }
        }
        time
    }
}

impl NewRow<'_> {
    fn cells(&self, tuple: i64) -> [Cell<'_>; 6] {
        [
            Cell::Integer(tuple),
            Cell::Integer(self.time),
            Cell::Text(&self.event),
            self.sample.and_then(|sample| sample.value.as_deref()).into(),
            self.sample.and_then(|sample| sample.mime.as_deref()).into(),
            self.sample.map(|sample| sample.writer.as_str()).into(),
        ]
    }
}

/// 56 bits of FNV-1a. It is stored, so it must not change with the compiler as Rust's own may.
fn digest(value: &str) -> i64 {
    let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    (value.bytes().fold(0xcbf2_9ce4_8422_2325, mix) >> 8) as i64
}
