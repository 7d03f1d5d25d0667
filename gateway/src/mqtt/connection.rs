//! Runs the bridge's jobs for as long as one connection lasts.

use std::cell::RefCell;
use std::pin::{Pin, pin};
use std::time::Duration;

use peis_kernel::{Error, Node};
use tokio::time::timeout;

use super::MqttBridge;
use super::commands::Requests;
use super::exports::Exports;
use super::filters::Filters;
use super::incoming::Incoming;
use super::leftovers::Leftovers;
use super::writes::Writes;
use crate::GatewayError;
use crate::broker::{Client, Dialer, Fault, Inbox};

/// How long the bridge may take over its last messages.
const SHUTDOWN_TIME: Duration = Duration::from_secs(2);

pub(super) enum Ending {
    Stopped,
    Lost(Fault),
}

pub(super) struct Connection<'a> {
    bridge: &'a MqttBridge,
    node: &'a Node,
    client: Client,
    inbox: Inbox,
    leftovers: Leftovers,
}

pub(super) async fn open<'a>(
    bridge: &'a MqttBridge,
    node: &'a Node,
    dialer: &mut Dialer,
) -> Result<Connection<'a>, GatewayError> {
    loop {
        let (client, mut inbox) = dialer.connect().await?;
        match Leftovers::find(bridge, node.name(), &mut inbox).await {
            Ok(leftovers) => return Ok(Connection { bridge, node, client, inbox, leftovers }),
            Err(fault) => dialer.lost(&fault),
        }
    }
}

impl Connection<'_> {
    pub(super) async fn run(
        self,
        filters: &Filters,
        requests: &mut Requests,
        writes: &Writes<'_>,
        stop: Pin<&mut impl Future<Output = ()>>,
    ) -> Result<Ending, Error> {
        let Self { bridge, node, client, mut inbox, leftovers } = self;
        let filters = filters.chosen(client.has_subscription_ids());
        writes.string_tuples.borrow_mut().clear();
        let incoming = RefCell::new(Incoming::new(bridge, node, filters, writes));
        let mut exports = Exports::new(bridge, node, &client, leftovers, &writes.string_tuples)?;
        let ending = {
            let mut receiving = pin!(receive(&mut inbox, &incoming));
            let ending = tokio::select! {
                fault = &mut receiving => Ending::Lost(fault),
                () = stop => Ending::Stopped,
                () = requests.pass_on(bridge, &client, &incoming) => Ending::Stopped,
                () = async {
                    for filter in filters {
                        let _answered = client.subscribe(filter.clone()).await;
                    }
                    exports.run().await;
                } => Ending::Stopped,
            };
            if let Ending::Stopped = ending {
                let shutdown = async {
                    exports.withdraw().await;
                    client.disconnect();
                };
                let _will_says_it =
                    timeout(SHUTDOWN_TIME, async { tokio::join!(shutdown, receiving) }).await;
            }
            ending
        };
        incoming.borrow_mut().remove_all();
        Ok(ending)
    }
}

/// Handles what the broker sends, and says why that has ended.
async fn receive(inbox: &mut Inbox, incoming: &RefCell<Incoming<'_>>) -> Fault {
    loop {
        match inbox.next().await {
            Ok(message) => incoming.borrow_mut().take(&message),
            Err(fault) => return fault,
        }
    }
}
