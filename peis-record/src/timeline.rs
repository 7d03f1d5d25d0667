//! Joins recordings into one run of changes.
//!
//! Each file opens with the values that were current, so that it plays alone. After another file,
//! most of those are no news: a button's last press must not be pressed again. So an opening is
//! compared with what the earlier files left, and only the difference is played.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};

use mcap::records::MessageHeader;
use peis_files::FileError;
use peis_kernel::{Address, Name, Removal};

use crate::format::{Change, Effect, OPENING_TIME};
use crate::reader::{Reader, Recording};

/// A tuple that the changes so far have left in place.
struct Held {
    /// A hash of its value and its time of writing.
    write: u64,
    expires: bool,
    /// Whether the present file has it too.
    is_confirmed: bool,
}

#[derive(Default)]
pub(crate) struct Timeline {
    later_files: std::vec::IntoIter<Recording>,
    reader: Option<Reader>,
    is_at_file_start: bool,
    /// When the present file's opening ends, until it has.
    opening_end: Option<u64>,
    last: Option<MessageHeader>,
    /// Nanoseconds since the first change.
    elapsed: u64,
    held: BTreeMap<Address, Held>,
    ready: VecDeque<Change>,
}

impl Timeline {
    pub(crate) fn new(files: &[Recording]) -> Self {
        Self { later_files: Vec::from(files).into_iter(), ..Self::default() }
    }

    /// The next change. Its time counts from the first.
    pub(crate) fn next(&mut self) -> Result<Option<Change>, FileError> {
        while self.ready.is_empty() {
            match self.reader.as_mut().map(Reader::next).transpose()?.flatten() {
                Some((change, header)) => self.take(change, header),
                None => {
                    self.end_opening();
                    self.reader = self.later_files.next().map(|file| file.read()).transpose()?;
                    self.is_at_file_start = true;
                    if self.reader.is_none() {
                        break;
                    }
                }
            }
        }
        Ok(self.ready.pop_front())
    }

    fn take(&mut self, change: Change, header: MessageHeader) {
        let is_first = std::mem::take(&mut self.is_at_file_start);
        if is_first {
            self.opening_end = Some(change.time.saturating_add(OPENING_TIME));
            self.held.values_mut().for_each(|held| held.is_confirmed = false);
        } else if self.opening_end.is_some_and(|end| change.time >= end) {
            self.end_opening();
        }
        // Numbers run on from file to file unless the recorder was away or its clock jumped, and
        // nobody wants to wait those out.
        if let Some(last) = self.last.replace(header)
            && (!is_first || header.sequence == last.sequence.wrapping_add(1))
        {
            self.elapsed = self.elapsed.saturating_add(change.time.saturating_sub(last.log_time));
        }
        let is_news = match &change.effect {
            Effect::Set { value, ttl, .. } => {
                let mut hasher = DefaultHasher::new();
                (header.publish_time, value.bytes()).hash(&mut hasher);
                let write = hasher.finish();
                let held = Held { write, expires: ttl.is_some(), is_confirmed: true };
                let before = self.held.insert(change.address.clone(), held);
                before.is_none_or(|before| before.is_confirmed || before.write != write)
            }
            // A filtered copy has the removals of tuples that it left out.
            Effect::Removed { .. } => self.held.remove(&change.address).is_some(),
        };
        if is_news {
            self.ready.push_back(Change { time: self.elapsed, ..change });
        }
    }

    /// Removes the tuples that went between two files.
    fn end_opening(&mut self) {
        if self.opening_end.take().is_none() {
            return;
        }
        let gone = Vec::from_iter(self.held.extract_if(.., |_, held| !held.is_confirmed));
        let owners: BTreeSet<&Name> = self.held.keys().map(|address| &address.owner).collect();
        for (address, held) in gone {
            let reason = match (held.expires, owners.contains(&address.owner)) {
                (true, _) => Removal::Expired,
                (false, true) => Removal::Deleted,
                (false, false) => Removal::OwnerLeft,
            };
            let effect = Effect::Removed { reason: reason.to_string() };
            self.ready.push_back(Change { time: self.elapsed, address, effect });
        }
    }
}
