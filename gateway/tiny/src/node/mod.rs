//! The node, and the calls that its firmware makes.

mod receiving;
mod sending;
mod session;

use heapless::Vec;

use crate::name::is_writable_key;
use crate::protocol::{self, Instant, Link, Side, Up, Verdict};
use crate::table::{Role, Row, Table};
use crate::{Error, Name, Request, Ticket, Value, Watch};
use session::Phase;

/// The most that a message adds to a key and its value.
const OVERHEAD: usize = 20;

/// A member of an ecology, and the owner of one namespace.
///
/// Each tuple, subscription, watched tuple and open request takes one of `ROWS`. Their keys and
/// values share `BYTES`. A key and its value together must be 20 bytes shorter than `MESSAGE`.
/// The node takes about `28 * ROWS + BYTES + 2 * MESSAGE + 160` bytes.
#[derive(Debug)]
pub struct Node<const ROWS: usize = 16, const BYTES: usize = 384, const MESSAGE: usize = 160> {
    name: Name,
    seed: u64,
    /// Counts sessions.
    attempt: u32,
    now: Instant,
    phase: Phase,
    link: Link<MESSAGE>,
    table: Table<ROWS, BYTES>,
    last_number: u32,
    /// The answer to another node's write, until it is sent.
    verdict: Option<Verdict<'static>>,
    /// The row that the gateway must hear of before the verdict.
    outdated: Option<u32>,
    /// A copy that the gateway wrongly takes the node to have.
    dropped: Option<u32>,
}

impl<const ROWS: usize, const BYTES: usize, const MESSAGE: usize> Node<ROWS, BYTES, MESSAGE> {
    /// A node that is offline until a gateway answers it.
    ///
    /// On UDP or a radio, `seed` must differ at each start, or old frames could pass for new: use
    /// a random number, or count the starts. On a wire any seed will do.
    pub const fn new(name: Name, seed: u64, now: u32) -> Self {
        const { assert!(64 <= MESSAGE && MESSAGE <= 16_384, "MESSAGE must be from 64 to 16,384") };
        let now = Instant(now);
        Self {
            name,
            seed,
            attempt: 0,
            now,
            phase: Phase::Connecting { next_hello: now },
            link: Link::new(Side::Device, 0, now),
            table: Table::new(),
            last_number: 0,
            verdict: None,
            outdated: None,
            dropped: None,
        }
    }

    /// Writes one of its own tuples. If the link is slower than the writes, others get the latest.
    pub fn set<'a>(&mut self, key: &str, value: impl Into<Value<'a>>) -> Result<(), Error> {
        self.write(key, value.into(), None)
    }

    /// The same for a value that expires `ttl` milliseconds after the last time given to the node.
    pub fn set_for<'a>(
        &mut self,
        key: &str,
        value: impl Into<Value<'a>>,
        ttl: u32,
    ) -> Result<(), Error> {
        self.write(key, value.into(), Some(self.now.after(ttl)))
    }

    fn write(&mut self, key: &str, value: Value<'_>, ends: Option<Instant>) -> Result<(), Error> {
        if !is_writable_key(key.as_bytes()) {
            return Err(Error::BadKey);
        }
        let mut encoded = Vec::<u8, MESSAGE>::new();
        protocol::encode_into(&value, &mut encoded).then_some(()).ok_or(Error::TooLong)?;
        let found = self.table.find(Role::Own, key.as_bytes());
        self.check_room(found, key.len() + encoded.len())?;
        let index = found.unwrap_or_else(|| self.add_row(Role::Own, key.as_bytes()));
        self.table.store(index, &encoded, ends);
        self.table.mark_unsent(index);
        Ok(())
    }

    /// Removes one of its own tuples, and says whether there was one.
    pub fn delete(&mut self, key: &str) -> bool {
        let found = self.table.find(Role::Own, key.as_bytes());
        let found = found.filter(|index| self.table.rows[*index].has_value());
        found.map(|index| self.discard(index, None)).is_some()
    }

    /// One of its own tuples by its key, or a watched one by `owner:key`.
    pub fn get(&self, key: &str) -> Option<Value<'_>> {
        let role = if key.as_bytes().contains(&b':') { Role::Copy } else { Role::Own };
        protocol::decode(self.table.value(self.table.find(role, key.as_bytes())?))
    }

    /// Subscribes to a pattern such as `*:celsius`, in *latest* mode, whenever the node is online.
    pub fn watch(&mut self, pattern: &str) -> Result<Watch, Error> {
        self.subscribe(pattern, false)
    }

    /// Subscribes to the value that a meta tuple leads to, across rewires.
    ///
    /// The start is one of its own keys, such as `in.light`, or an address. A plain value there
    /// acts as a constant.
    pub fn follow(&mut self, start: &str) -> Result<Watch, Error> {
        self.subscribe(start, true)
    }

    fn subscribe(&mut self, pattern: &str, follows: bool) -> Result<Watch, Error> {
        let watch = self.last_number.wrapping_add(1);
        self.queue(Role::Watch, &Up::Watch { watch, pattern, follows }, None).map(Watch)
    }

    /// The value that is followed, or one of those that are watched.
    pub fn value(&self, watch: Watch) -> Option<Value<'_>> {
        let is_its_copy =
            |row: &Row| row.role == Role::Copy && row.watch == watch.0 && row.has_value();
        protocol::decode(self.table.value(self.table.rows.iter().position(is_its_copy)?))
    }

    /// Ends a subscription, and the traffic for it.
    pub fn unwatch(&mut self, watch: Watch) {
        let is_copy = |row: &Row| row.role == Role::Copy && row.watch == watch.0;
        while let Some(index) = self.table.rows.iter().position(is_copy) {
            self.table.remove(index);
        }
        if let Some(index) = self.table.numbered(Role::Watch, watch.0) {
            self.table.rows[index].role = Role::Unwatch;
            self.discard(index, None);
        }
    }

    /// Reads or writes another node's tuple. Exactly one [`Event::Answered`](crate::Event::Answered) follows.
    ///
    /// Writes to one owner apply in order and at most once, and never after their deadline.
    pub fn request(&mut self, request: Request<'_>) -> Result<Ticket, Error> {
        if !self.is_online() {
            return Err(Error::Offline);
        }
        let Request { address, operation, follows, if_absent, .. } = request;
        let deadline = self.now.after(request.deadline);
        let message = Up::Request(protocol::Request {
            request: self.last_number.wrapping_add(1),
            address,
            operation,
            deadline: self.link.their_time(deadline),
            expires: request.ttl.map(|ttl| self.link.their_time(self.now.after(ttl))),
            follows,
            if_absent,
        });
        self.queue(Role::Request, &message, Some(deadline)).map(Ticket)
    }

    /// Keeps a message in a new row, and gives the row's number.
    fn queue(&mut self, role: Role, message: &Up<'_>, ends: Option<Instant>) -> Result<u32, Error> {
        let mut encoded = Vec::<u8, MESSAGE>::new();
        protocol::encode_into(message, &mut encoded).then_some(()).ok_or(Error::TooLong)?;
        self.table.check_room(None, encoded.len())?;
        let index = self.add_row(role, &[]);
        self.table.store(index, &encoded, ends);
        self.table.mark_unsent(index);
        Ok(self.last_number)
    }

    fn check_room(&self, index: Option<usize>, bytes: usize) -> Result<(), Error> {
        (bytes + OVERHEAD <= MESSAGE).then_some(()).ok_or(Error::TooLong)?;
        self.table.check_room(index, bytes)
    }

    /// Numbers are not used again, so that a message on its way cannot hit a newer row.
    fn add_row(&mut self, role: Role, text: &[u8]) -> usize {
        self.last_number = self.last_number.wrapping_add(1);
        self.table.push(Row::new(role, self.last_number), text)
    }

    /// Drops a row's value. The row stays until the gateway, if it knows it, has been told.
    fn discard(&mut self, index: usize, expired: Option<Instant>) {
        if self.table.rows[index].is_known_to_gateway {
            self.table.store(index, &[], expired);
            self.table.mark_unsent(index);
        } else {
            self.table.remove(index);
        }
    }
}
