//! Reads one recording's changes in the order in which they happened.

use std::path::{Path, PathBuf};

use mcap::records::MessageHeader;
use peis_files::FileError;

use crate::decoder::Decoder;
use crate::format::Change;
use crate::messages::{FOREIGN, Message, Messages, Topic};

/// A copy whose messages are out of order, as when they are grouped by topic, is sorted in memory.
const SORTED_BYTES: usize = 256 << 20;

/// A file that has been looked through once.
#[derive(Debug, Clone)]
pub(crate) struct Recording {
    pub(crate) path: PathBuf,
    /// Whether it ends in the middle.
    pub(crate) is_cut_off: bool,
    is_in_order: bool,
}

/// Details go before the value of the same time, which they are about.
fn rank(message: &Message) -> (u64, bool) {
    (message.header.log_time, !matches!(message.topic, Topic::Details))
}

impl Recording {
    /// `may_be_blank` allows a file that was cut off before it said what it is.
    pub(crate) fn survey(path: &Path, may_be_blank: bool) -> Result<Self, FileError> {
        let (mut messages, mut is_in_order, mut last) = (Messages::open(path)?, true, None);
        while let Some(message) = messages.next()? {
            let (rank, sequence) = (rank(&message), message.header.sequence);
            if let Some((last_rank, last_sequence)) = last.replace((rank, sequence)) {
                // Release 0.1 could give two changes the same time.
                is_in_order &=
                    rank >= last_rank || rank.0 == last_rank.0 && sequence > last_sequence;
            }
        }
        let is_cut_off = messages.is_cut_off;
        if messages.is_recording() || is_cut_off && may_be_blank {
            return Ok(Self { path: path.into(), is_cut_off, is_in_order });
        }
        let lack = ": no channel has the metadata `address`, `media_type` and `form`";
        Err(FileError::new(path, format!("{FOREIGN}{}", if is_cut_off { "" } else { lack })))
    }

    pub(crate) fn read(&self) -> Result<Reader, FileError> {
        let messages = Messages::open(&self.path)?;
        let source = match self.is_in_order {
            true => Source::File(messages.into()),
            false => Source::Sorted(self.sorted(messages)?.into_iter()),
        };
        Ok(Reader { path: self.path.clone(), source, decoder: Decoder::default() })
    }

    fn sorted(&self, mut messages: Messages) -> Result<Vec<Message>, FileError> {
        let (mut all, mut bytes) = (Vec::new(), 0);
        while let Some(message) = messages.next()? {
            bytes += size_of::<Message>() + message.data.len();
            if bytes > SORTED_BYTES {
                let limit = SORTED_BYTES >> 20;
                let cause = format!(
                    "holds over {limit} MiB that are not in order of time; `mcap sort` mends that"
                );
                return Err(FileError::new(&self.path, cause));
            }
            all.push(message);
        }
        all.sort_by_key(rank);
        Ok(all)
    }
}

enum Source {
    File(Box<Messages>),
    Sorted(std::vec::IntoIter<Message>),
}

pub(crate) struct Reader {
    path: PathBuf,
    source: Source,
    decoder: Decoder,
}

impl Reader {
    /// The next change, with the header of its message.
    pub(crate) fn next(&mut self) -> Result<Option<(Change, MessageHeader)>, FileError> {
        loop {
            let message = match &mut self.source {
                Source::File(messages) => messages.next()?,
                Source::Sorted(messages) => messages.next(),
            };
            let Some(message) = message else { return Ok(None) };
            match self.decoder.take(&message) {
                Ok(Some(change)) => return Ok(Some((change, message.header))),
                Ok(None) => {}
                Err(cause) => return Err(FileError::new(&self.path, cause)),
            }
        }
    }
}
