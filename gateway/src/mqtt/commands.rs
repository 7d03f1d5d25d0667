//! Passes writes to `set.**` on to the broker. Each is published once and in order, or refused.

use std::cell::RefCell;

use peis_kernel::{Handler, Proposal};
use rumqttc::PublishNoticeError;
use tokio::time::timeout;

use super::client::Client;
use super::incoming::Incoming;
use super::topics;

const AWAY: &str = "the broker is away";

/// Refuses each command while there is no connection. It ends when the node stops.
pub(super) async fn refuse_all(handler: &mut Handler) {
    while let Some(proposal) = handler.next().await {
        proposal.refuse(AWAY);
    }
}

/// Publishes each command. It ends when the node stops.
pub(super) async fn pass_on(
    handler: &mut Handler,
    client: &Client<'_>,
    incoming: &RefCell<Incoming<'_>>,
) {
    while let Some(proposal) = handler.next().await {
        if proposal.is_leased() {
            proposal.refuse("a command is not stored, so it takes no lease");
            continue;
        }
        let key = &proposal.key().as_str()["set.".len()..];
        let topic = topics::topic_of(key).or_else(|| incoming.borrow().long_topic(key));
        match topic.filter(|topic| topics::is_sendable(topic) && !topic.contains(['+', '#'])) {
            Some(topic) => publish(proposal, &format!("{topic}/set"), client).await,
            None => proposal.refuse("no topic has this key"),
        }
    }
}

/// Answers its writer even if the connection ends: "refused" if it was not sent, or else "unknown".
struct PendingCommand {
    proposal: Option<Proposal>,
    is_sent: bool,
}

impl Drop for PendingCommand {
    fn drop(&mut self) {
        match self.proposal.take() {
            Some(proposal) if self.is_sent => proposal.give_up(),
            Some(proposal) => proposal.refuse(AWAY),
            None => {}
        }
    }
}

async fn publish(proposal: Proposal, topic: &str, client: &Client<'_>) {
    let (payload, patience) =
        (proposal.value().map(topics::payload_of).unwrap_or_default(), proposal.time_left() / 2);
    let mut command = PendingCommand { proposal: Some(proposal), is_sent: false };
    let turn = client.turn().await;
    // What is written to a frozen broker's socket would be delivered whenever it thaws.
    if timeout(patience, client.echo()).await != Ok(true) {
        return;
    }
    let life = |write: &Proposal| {
        write.time_left().min(write.expires_in().unwrap_or(std::time::Duration::MAX))
    };
    let Some(life) = command.proposal.as_ref().map(life).filter(|life| !life.is_zero()) else {
        return;
    };
    command.is_sent = true;
    let sent = client.publish(topic, payload, false, Some(life));
    drop(turn);
    let outcome = match sent {
        Ok(notice) => match notice.wait_completion_async().await {
            Ok(()) => Ok(()),
            Err(PublishNoticeError::V5PubAck(reason)) => Err(format!("the broker says {reason:?}")),
            Err(_) => return,
        },
        Err(cause) => Err(cause),
    };
    match (command.proposal.take(), outcome) {
        (Some(proposal), Ok(())) => _ = proposal.consume(),
        (Some(proposal), Err(reason)) => proposal.refuse(&reason),
        (None, _) => {}
    }
}
