//! An ensemble's tuples, with a few past values of each.

use std::collections::{BTreeMap, VecDeque};

use peis_kernel::{Address, Name, Pattern, Value, ValueError, limits};

use super::journal::Journal;
use crate::coordination::{Seen, Survey, WriteId};

/// How many past values of a tuple wait for a slower reader.
const HISTORY: usize = 16;

#[derive(Default)]
pub(super) struct Tuples {
    /// The last few writes to each tuple, newest last; never empty.
    pub(super) by_address: BTreeMap<Address, VecDeque<Write>>,
    pub(super) journal: Journal,
    writes: u64,
}

pub(super) struct Write {
    pub(super) number: u64,
    pub(super) value: Value,
    pub(super) time: f64,
    pub(super) writer: Name,
    target: Option<Pattern>,
    pub(super) expires: f64,
}

impl Write {
    /// The value, or one field of it.
    pub(super) fn value_of(&self, field: Option<&str>) -> Option<Value> {
        field.map_or_else(|| Some(self.value.clone()), |field| self.value.field(field))
    }
}

/// What an input was last given.
#[derive(Default)]
pub(super) struct Delivered {
    number: u64,
    field: Option<String>,
}

/// Refuses what a real node does: a meta tuple `out.NAME` that points to a field.
pub(super) fn check_redirection(meta: &Address, value: &Value) -> Result<(), ValueError> {
    match value.target().filter(|_| meta.key.as_str().starts_with("out.")) {
        Some(Ok(target)) if target.field().is_some() => Err(ValueError::new(format_args!(
            "{meta} cannot lead to {target}: a field can only be read"
        ))),
        _ => Ok(()),
    }
}

impl Tuples {
    pub(super) fn write(
        &mut self,
        address: Address,
        value: Value,
        writer: &Name,
        time: f64,
        lifetime: Option<f64>,
    ) {
        self.writes += 1;
        self.journal.note_write(&address, &value);
        let history = self.by_address.entry(address).or_default();
        if history.len() == HISTORY {
            history.pop_front();
        }
        let target = value.target().and_then(Result::ok);
        let expires = time + lifetime.unwrap_or(f64::INFINITY);
        history.push_back(Write {
            number: self.writes,
            value,
            writer: writer.clone(),
            target,
            time,
            expires,
        });
    }

    pub(super) fn latest(&self, address: &Address, now: f64) -> Option<&Write> {
        self.history(address, now)?.back()
    }

    fn history(&self, address: &Address, now: f64) -> Option<&VecDeque<Write>> {
        let history = self.by_address.get(address)?;
        (history.back()?.expires > now).then_some(history)
    }

    /// The history at the end of a chain, and the field of it that the pointers on the way name.
    fn follow(&self, meta: &Address, now: f64) -> Option<(&VecDeque<Write>, Option<String>)> {
        let (mut history, mut field) = (self.history(meta, now)?, None::<String>);
        for _ in 0..=limits::META_DEPTH {
            let Some(target) = &history.back()?.target else { return Some((history, field)) };
            field = match field {
                Some(inner) => target.clone().with_field(&inner).ok()?.field().map(String::from),
                None => target.field().map(String::from),
            };
            let can_give = |history: &&VecDeque<Write>| {
                let has_value = |write: &Write| write.value_of(field.as_deref()).is_some();
                history.back().is_some_and(|write| write.target.is_some() || has_value(write))
            };
            history = match target.address() {
                Some(address) => self.history(&address, now),
                None => (self.by_address.keys().filter(|address| target.covers(address)))
                    .find_map(|address| self.history(address, now).filter(can_give)),
            }?;
        }
        None
    }

    /// Hands over what is new at the end of an input's chain: each value, or none for its absence.
    pub(super) fn deliver(
        &self,
        meta: &Address,
        delivered: &mut Delivered,
        now: f64,
        mut receive: impl FnMut(Option<(Value, &Write)>),
    ) {
        let Some((history, field)) = self.follow(meta, now) else {
            *delivered = Delivered::default();
            return receive(None);
        };
        // A source that is new to this input gives its current value only.
        let known = history.iter().position(|write| write.number == delivered.number);
        let known = known.filter(|_| field == delivered.field);
        delivered.field = field;
        for write in history.iter().skip(known.map_or(history.len() - 1, |known| known + 1)) {
            receive(write.value_of(delivered.field.as_deref()).map(|value| (value, write)));
            delivered.number = write.number;
        }
    }

    /// Where a write through a chain lands: the first address that holds no pointer, whether or
    /// not it holds a value. A chain that leads to a field has no such place.
    pub(super) fn end_of_chain(&self, meta: &Address, now: f64) -> Option<Address> {
        self.walk(meta, now, |target| target.field().is_none())
    }

    /// The tuple that an input reads, or would if it had a value.
    pub(super) fn source(&self, meta: &Address, now: f64) -> Option<Address> {
        self.walk(meta, now, |_| true)
    }

    fn walk(&self, meta: &Address, now: f64, may_follow: fn(&Pattern) -> bool) -> Option<Address> {
        let mut hop = meta.clone();
        for _ in 0..=limits::META_DEPTH {
            let Some(target) = self.latest(&hop, now).and_then(|it| it.target.as_ref()) else {
                return Some(hop);
            };
            if !may_follow(target) {
                return None;
            }
            let is_holder =
                |address: &&Address| target.covers(address) && self.history(address, now).is_some();
            hop = target.address().or_else(|| self.by_address.keys().find(is_holder).cloned())?;
        }
        None
    }

    /// Brings a survey's matches up to date. If none has changed, it keeps the list that it has.
    pub(super) fn answer(
        &self,
        survey: &mut Survey,
        is_in_reach: impl Fn(&Name) -> bool,
        now: f64,
    ) {
        let key = survey.pattern.key();
        let is_match = |address: &Address| {
            key.as_ref().is_none_or(|key| *key == address.key)
                && survey.pattern.covers(address)
                && is_in_reach(&address.owner)
        };
        let matches = self.by_address.iter().filter(|(address, _)| is_match(address));
        let live = matches.filter_map(|(address, history)| {
            let write = history.back().filter(|write| write.expires > now)?;
            Some((address, write, write.value_of(survey.pattern.field())?))
        });
        let live = Vec::from_iter(live);
        let write_ids = live.iter().map(|(_, write, _)| WriteId::Virtual(write.number));
        if !survey
            .found
            .as_ref()
            .is_some_and(|found| found.iter().map(|it| it.write_id).eq(write_ids))
        {
            let seen = |(address, write, value): (&Address, &Write, Value)| Seen {
                address: address.clone(),
                value,
                writer: write.writer.clone(),
                write_id: WriteId::Virtual(write.number),
            };
            survey.found = Some(live.into_iter().map(seen).collect());
        }
    }
}
