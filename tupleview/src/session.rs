//! What every screen works with: the tuples, ways to change them, and the status bar.

use std::fmt::Display;

use peis_kernel::{Address, Error, Node, TaskState, Value};
use tokio::sync::mpsc;

use crate::dialog::Dialog;
use crate::faults::Faults;
use crate::live::Live;

pub(crate) struct Message {
    pub(crate) text: String,
    pub(crate) is_fault: bool,
}

pub(crate) type Messages = mpsc::UnboundedReceiver<Message>;

/// Puts lines in the inspector's status bar, from any thread.
#[derive(Debug, Clone)]
pub struct Messenger(mpsc::UnboundedSender<Message>);

pub(crate) fn messages() -> (Messenger, Messages) {
    let (sender, messages) = mpsc::unbounded_channel();
    (Messenger(sender), messages)
}

impl Messenger {
    /// Shows a line until the next one comes.
    pub fn say(&self, text: impl Display) {
        let _ = self.0.send(Message { text: text.to_string(), is_fault: false });
    }

    /// Shows a line as a fault.
    pub fn complain(&self, text: impl Display) {
        let _ = self.0.send(Message { text: text.to_string(), is_fault: true });
    }
}

pub(crate) struct Session {
    pub(crate) node: Node,
    pub(crate) live: Live,
    pub(crate) faults: Faults,
    pub(crate) messenger: Messenger,
    pub(crate) has_colour: bool,
    /// What a screen wants in front of it: a question, or one tuple in full.
    pub(crate) dialog: Option<Dialog>,
    pub(crate) opened: Option<Address>,
}

impl Session {
    pub(crate) fn new(node: Node, messenger: Messenger) -> Self {
        let has_colour = std::env::var_os("NO_COLOR").is_none_or(|it| it.is_empty());
        Self {
            live: Live::new(node.clone()),
            faults: Faults::start(node.clone()),
            node,
            messenger,
            has_colour,
            dialog: None,
            opened: None,
        }
    }

    /// Sends a write now, and shows its answer when that comes.
    pub(crate) fn attempt<T: Send + 'static>(
        &self,
        done: Option<String>,
        write: peis_kernel::Write<T>,
    ) {
        let (messenger, write) = (self.messenger.clone(), write.into_future());
        tokio::spawn(async move {
            match write.await {
                Ok(_) => done.into_iter().for_each(|done| messenger.say(done)),
                Err(error) => messenger.complain(error),
            }
        });
    }

    pub(crate) fn set(&self, address: &str, value: Value) {
        let done = match value.target() {
            Some(_) => format!("{address} now points to {value}"),
            None => format!("{address} is set to {value}"),
        };
        self.attempt(Some(done), self.node.set(address, value));
    }

    pub(crate) fn delete(&self, address: &Address) {
        self.attempt(Some(format!("{address} is deleted")), self.node.delete(address));
    }

    /// Runs a task and shows how it goes. It is cancelled if the inspector ends first.
    pub(crate) fn call(&self, task: String, arguments: serde_json::Value) {
        let (messenger, call) = (self.messenger.clone(), self.node.call(&task, arguments));
        tokio::spawn(async move {
            let follow = async {
                let mut call = call.await?;
                messenger.say(format_args!("{task} has started"));
                while let TaskState::Running { progress } = call.next().await {
                    messenger.say(format_args!("{task}: {progress}"));
                }
                call.result().await
            };
            match follow.await {
                Ok(_) => messenger.say(format_args!("{task} is done")),
                Err(cancelled @ Error::TaskCancelled(_)) => messenger.say(cancelled),
                Err(error) => messenger.complain(error),
            }
        });
    }
}
