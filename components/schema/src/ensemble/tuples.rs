//! An ensemble's tuples, with a few past values of each.

use std::collections::{BTreeMap, VecDeque};

use peis_kernel::{Address, Name, Pattern, Value, limits};

use crate::outreach::{Seen, Stamp, Survey};

/// How many past values of a tuple wait for a slower reader.
const HISTORY: usize = 16;

#[derive(Default)]
pub(super) struct Tuples {
    /// The last few writes to each tuple, newest last; never empty.
    pub(super) by_address: BTreeMap<Address, VecDeque<Write>>,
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

    pub(super) fn follow(&self, meta: &Address, now: f64) -> Option<&VecDeque<Write>> {
        let mut history = self.history(meta, now)?;
        for _ in 0..=limits::META_DEPTH {
            let Some(target) = &history.back()?.target else { return Some(history) };
            history = match target.address() {
                Some(address) => self.history(&address, now),
                None => (self.by_address.keys().filter(|address| target.covers(address)))
                    .find_map(|address| self.history(address, now)),
            }?;
        }
        None
    }

    /// The first address of a chain that holds no pointer, whether or not it holds a value.
    pub(super) fn end_of_chain(&self, meta: &Address, now: f64) -> Option<Address> {
        let mut hop = meta.clone();
        for _ in 0..=limits::META_DEPTH {
            let Some(target) = self.latest(&hop, now).and_then(|it| it.target.as_ref()) else {
                return Some(hop);
            };
            let is_holder = |it: &&Address| target.covers(it) && self.history(it, now).is_some();
            hop = target.address().or_else(|| self.by_address.keys().find(is_holder).cloned())?;
        }
        None
    }

    pub(super) fn answer(
        &self,
        survey: &mut Survey,
        is_in_reach: impl Fn(&Name) -> bool,
        now: f64,
    ) {
        let key = survey.pattern.key();
        let is_match = |it: &Address| {
            key.as_ref().is_none_or(|key| *key == it.key)
                && survey.pattern.covers(it)
                && is_in_reach(&it.owner)
        };
        let matches = self.by_address.iter().filter(|(address, _)| is_match(address));
        let live = matches.filter_map(|(address, history)| {
            Some((address, history.back().filter(|it| it.expires > now)?))
        });
        let live = Vec::from_iter(live);
        let stamps = live.iter().map(|(_, write)| Stamp::Virtual(write.number));
        if !survey.found.as_ref().is_some_and(|found| found.iter().map(|it| it.stamp).eq(stamps)) {
            let seen = |(address, write): (&Address, &Write)| Seen {
                address: address.clone(),
                value: write.value.clone(),
                writer: write.writer.clone(),
                stamp: Stamp::Virtual(write.number),
            };
            survey.found = Some(live.into_iter().map(seen).collect());
        }
    }
}
