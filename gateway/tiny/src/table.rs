//! A node's storage: a fixed number of rows, whose texts and values share one buffer.
//!
//! Tuples, subscriptions and requests all take rows, so one limit covers any mix of them.

use core::ops::Range;

use heapless::Vec;

use crate::Error;
use crate::protocol::Instant;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// One of the node's tuples, under its key. Without a value, its removal has yet to be sent.
    Own,
    /// A watched tuple, under its address. It loses its value when that expires.
    Copy,
    /// A subscription. The value is the message that opens it.
    Watch,
    /// A subscription whose end has yet to be sent.
    Unwatch,
    /// A request that awaits its answer. The value is its message.
    Request,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Row {
    pub(crate) role: Role,
    /// What stands for the row on the link. The gateway numbers copies, and the node the rest.
    pub(crate) number: u32,
    /// The subscription that a copy came from.
    pub(crate) watch: u32,
    /// When the value expires, or the request may no longer be sent.
    pub(crate) ends: Option<Instant>,
    /// Counts the values that the gateway has known.
    pub(crate) revision: u16,
    /// Whether the gateway has yet to hear of it.
    pub(crate) is_unsent: bool,
    /// Whether the gateway knows its number.
    pub(crate) is_known_to_gateway: bool,
    pub(crate) is_leased: bool,
    text_bytes: u16,
    value_bytes: u16,
}

impl Row {
    pub(crate) fn new(role: Role, number: u32) -> Self {
        Self {
            role,
            number,
            watch: 0,
            ends: None,
            revision: 0,
            is_unsent: false,
            is_known_to_gateway: false,
            is_leased: false,
            text_bytes: 0,
            value_bytes: 0,
        }
    }

    pub(crate) fn has_value(&self) -> bool {
        self.value_bytes > 0
    }

    fn bytes(&self) -> usize {
        usize::from(self.text_bytes) + usize::from(self.value_bytes)
    }
}

/// Unsent rows stand in the order in which they changed, which is the order in which they are sent.
#[derive(Debug)]
pub(crate) struct Table<const ROWS: usize, const BYTES: usize> {
    pub(crate) rows: Vec<Row, ROWS>,
    bytes: Vec<u8, BYTES>,
}

impl<const ROWS: usize, const BYTES: usize> Table<ROWS, BYTES> {
    pub(crate) const fn new() -> Self {
        Self { rows: Vec::new(), bytes: Vec::new() }
    }

    pub(crate) fn find(&self, role: Role, text: &[u8]) -> Option<usize> {
        (0..self.rows.len()).find(|index| {
            self.rows[*index].role == role && self.text(*index).eq_ignore_ascii_case(text)
        })
    }

    pub(crate) fn numbered(&self, role: Role, number: u32) -> Option<usize> {
        self.rows.iter().position(|row| row.role == role && row.number == number)
    }

    pub(crate) fn text(&self, index: usize) -> &[u8] {
        let Range { start, end } = self.span(index);
        &self.bytes[start..end - usize::from(self.rows[index].value_bytes)]
    }

    pub(crate) fn str(&self, index: usize) -> &str {
        str::from_utf8(self.text(index)).unwrap_or_default()
    }

    pub(crate) fn value(&self, index: usize) -> &[u8] {
        let Range { start, end } = self.span(index);
        &self.bytes[start + usize::from(self.rows[index].text_bytes)..end]
    }

    fn span(&self, index: usize) -> Range<usize> {
        let start = self.rows.iter().take(index).map(Row::bytes).sum();
        start..start + self.rows[index].bytes()
    }

    /// Whether this many bytes of text and value fit in that row, or in a new one.
    pub(crate) fn check_room(&self, index: Option<usize>, bytes: usize) -> Result<(), Error> {
        let freed = index.map_or(0, |index| self.rows[index].bytes());
        let has_row = index.is_some() || !self.rows.is_full();
        (has_row && self.bytes.len() - freed + bytes <= BYTES).then_some(()).ok_or(Error::Full)
    }

    /// Adds a row without a value, with its text in lower case, and gives its index. The room must have been checked.
    pub(crate) fn push(&mut self, row: Row, text: &[u8]) -> usize {
        let _has_room =
            self.rows.push(Row { text_bytes: text.len() as u16, value_bytes: 0, ..row });
        self.bytes.extend(text.iter().map(u8::to_ascii_lowercase));
        self.rows.len() - 1
    }

    /// The room must have been checked.
    pub(crate) fn store(&mut self, index: usize, value: &[u8], ends: Option<Instant>) {
        let end = self.span(index).end;
        self.splice(end - usize::from(self.rows[index].value_bytes)..end, value);
        let row = &mut self.rows[index];
        (row.value_bytes, row.ends, row.is_leased) = (value.len() as u16, ends, false);
    }

    pub(crate) fn remove(&mut self, index: usize) {
        self.splice(self.span(index), &[]);
        self.rows.remove(index);
    }

    /// Moves the row to the end, so that it is sent last, unless it already waits to be sent.
    pub(crate) fn mark_unsent(&mut self, index: usize) {
        if !core::mem::replace(&mut self.rows[index].is_unsent, true) {
            let span = self.span(index);
            // Three reversals rotate, in far less code than `rotate_left`.
            self.bytes[span.clone()].reverse();
            self.bytes[span.end..].reverse();
            self.bytes[span.start..].reverse();
            let row = self.rows.remove(index);
            let _has_room = self.rows.push(row);
        }
    }

    fn splice(&mut self, old: Range<usize>, new: &[u8]) {
        let (length, new_end) = (self.bytes.len(), old.start + new.len());
        let _has_room = self.bytes.resize(length + new.len().saturating_sub(old.len()), 0);
        self.bytes.copy_within(old.end..length, new_end);
        self.bytes[old.start..new_end].copy_from_slice(new);
        self.bytes.truncate(length + new.len() - old.len());
    }
}
