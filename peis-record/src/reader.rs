//! Reads a recording's changes in order. A file that was cut off is read up to the cut.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use mcap::McapError;
use mcap::records::op;
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};
use peis_files::FileError;

use crate::decoder::{Decoder, FOREIGN};
use crate::format::Change;

/// The longest record: a chunk that ends with the largest value, each byte of it escaped.
const RECORD_BYTES: usize = 8 * peis_kernel::limits::VALUE_BYTES;

/// No other kind of record is parsed, as the library panics on some that are damaged.
const PARSED_RECORDS: [u8; 3] = [op::METADATA, op::CHANNEL, op::MESSAGE];

pub(crate) struct Reader {
    path: PathBuf,
    file: BufReader<File>,
    offset: u64,
    mcap: LinearReader,
    decoder: Decoder,
    /// Whether the file ended in the middle. Known once all is read.
    pub(crate) is_cut_off: bool,
}

impl Reader {
    pub(crate) fn open(path: &Path) -> Result<Self, FileError> {
        let file =
            File::open(path).map_err(|cause| FileError::from_io(path, "cannot be read", &cause))?;
        let options = LinearReaderOptions::default()
            .with_record_length_limit(RECORD_BYTES)
            .with_prevalidate_chunk_crcs(true);
        let (mcap, decoder) = (LinearReader::new_with_options(options), Decoder::default());
        Ok(Self {
            path: path.into(),
            file: BufReader::new(file),
            offset: 0,
            mcap,
            decoder,
            is_cut_off: false,
        })
    }

    pub(crate) fn next(&mut self) -> Result<Option<Change>, FileError> {
        match self.advance() {
            Err(_) if self.decoder.is_recording && self.is_in_blank_tail().unwrap_or(false) => {
                self.is_cut_off = true;
                Ok(None)
            }
            read => read.map_err(|cause| FileError::new(&self.path, cause)),
        }
    }

    /// After a power cut, a file can have its length but zeros for its last contents.
    fn is_in_blank_tail(&mut self) -> io::Result<bool> {
        self.file.seek(SeekFrom::Start(self.offset.saturating_sub(1)))?;
        let mut rest = (&mut self.file).bytes();
        Ok(rest.find(|byte| !matches!(byte, Ok(0))).is_none())
    }

    fn advance(&mut self) -> Result<Option<Change>, String> {
        let damaged = |cause: McapError, offset| match cause {
            McapError::UnsupportedCompression(kind) => format!(
                "is compressed with {kind}; undo that with `mcap compress --compression none`"
            ),
            _ => format!("damaged before byte {offset}: {cause}"),
        };
        while let Some(event) = self.mcap.next_event() {
            match event {
                Ok(LinearReadEvent::ReadRequest(wanted)) => {
                    let count = self
                        .file
                        .read(self.mcap.insert(wanted.min(1 << 20)))
                        .map_err(|cause| format!("cannot be read: {cause}"))?;
                    self.mcap.notify_read(count);
                    self.offset += count as u64;
                }
                Ok(LinearReadEvent::Record { opcode, .. }) if !PARSED_RECORDS.contains(&opcode) => {
                }
                Ok(LinearReadEvent::Record { opcode, data }) => {
                    check_strings(opcode, data).ok_or_else(|| {
                        format!(
                            "damaged before byte {}: a string is longer than its record",
                            self.offset
                        )
                    })?;
                    let record = mcap::parse_record(opcode, data)
                        .map_err(|cause| damaged(cause, self.offset))?;
                    if let Some(change) = self.decoder.take(record, self.offset)? {
                        return Ok(Some(change));
                    }
                }
                Err(_) if !self.decoder.is_recording => break,
                Err(McapError::UnexpectedEof) => {
                    self.is_cut_off = true;
                    break;
                }
                Err(cause) => return Err(damaged(cause, self.offset)),
            }
        }
        if self.decoder.is_recording { Ok(None) } else { Err(FOREIGN.into()) }
    }
}

/// None if a string claims to be longer than its record. The library would reserve that much memory.
fn check_strings(opcode: u8, record: &[u8]) -> Option<()> {
    fn take<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
        let (length, rest) = bytes.split_first_chunk()?;
        *bytes = rest;
        bytes.split_off(..u32::from_le_bytes(*length) as usize)
    }
    let (mut rest, strings) = match opcode {
        op::CHANNEL => (record.get(4..)?, 2),
        op::METADATA => (record, 1),
        _ => return Some(()),
    };
    (0..strings).try_for_each(|_| take(&mut rest).map(drop))?;
    let mut map = take(&mut rest)?;
    while !map.is_empty() {
        take(&mut map).and(take(&mut map))?;
    }
    Some(())
}
