//! Carries out messages on `peis/OWNER/KEY/set`: writes to tuples, and calls of tasks.

use std::cell::RefCell;

use peis_kernel::{Address, Error, Node, Value};
use tokio::task::JoinSet;

use super::discovery::tasks;
use super::exports::StringTuples;
use super::{MqttBridge, first_covering, topics};
use crate::broker::Message;

/// Commands that await their owners' answers. More are dropped, with a warning.
const OPEN_COMMANDS: usize = 4096;

/// It outlasts a connection, so that a task goes on while the broker is away. Dropping it cancels them.
pub(super) struct Writes<'a> {
    bridge: &'a MqttBridge,
    node: &'a Node,
    pub(super) string_tuples: StringTuples,
    open: RefCell<JoinSet<()>>,
}

impl<'a> Writes<'a> {
    pub(super) fn new(bridge: &'a MqttBridge, node: &'a Node) -> Self {
        Self { bridge, node, string_tuples: RefCell::default(), open: RefCell::default() }
    }

    /// Obeys a command for the tuple or task with this state topic, or warns why not.
    pub(super) fn take(&self, state_topic: &str, message: &Message) {
        let Some(address) = topics::address_of(state_topic) else { return };
        if let Err(objection) = self.obey(&address, message) {
            self.bridge
                .log
                .warn(format_args!("a command for {address} is not obeyed: {objection}"));
        }
    }

    fn obey(&self, address: &Address, message: &Message) -> Result<(), &'static str> {
        let payload = message.payload.as_ref().map_err(|_| "it is too large for a tuple")?;
        let is_string = self.string_tuples.borrow().contains(address);
        // An empty message clears a retained command, unless it empties a text.
        if payload.is_empty() && (message.is_retained || !is_string) {
            return Ok(());
        } else if message.is_retained {
            return Err("it is retained");
        }
        self.check_room()?;
        let text = str::from_utf8(payload).ok();
        if let Some(call) = text.and_then(|text| tasks::call_of(address, text)) {
            let (task, request) = call?;
            let mut listing = self.bridge.listing_task(&task, self.node.name());
            listing.next().ok_or("the task is not listed as writable")?;
            let call = self.node.call(&task, request);
            self.start(address, async { call.await?.result().await });
            return Ok(());
        }
        first_covering(&self.bridge.writable, address, self.node.name())
            .ok_or("the tuple is not listed as writable")?;
        let value = match text.filter(|_| is_string) {
            Some(topics::EMPTY_TEXT) => Value::text(""),
            Some(text) => Value::text(text),
            None => topics::value_of(payload),
        };
        // The write is sent here and now, so that writes keep their order.
        self.start(address, self.node.set(address, value).into_future());
        Ok(())
    }

    fn check_room(&self) -> Result<(), &'static str> {
        let mut open = self.open.borrow_mut();
        while open.try_join_next().is_some() {}
        (open.len() < OPEN_COMMANDS).then_some(()).ok_or("too many others await their answers")
    }

    fn start<T>(
        &self,
        address: &Address,
        outcome: impl Future<Output = Result<T, Error>> + Send + 'static,
    ) {
        let (log, address) = (self.bridge.log.clone(), address.clone());
        self.open.borrow_mut().spawn(async move {
            if let Err(cause) = outcome.await {
                log.warn(format_args!("a command for {address} has failed: {cause}"));
            }
        });
    }
}
