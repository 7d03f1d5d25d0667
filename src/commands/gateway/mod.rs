//! `peis gateway`: a file for each gateway, and here what they share.

mod broker;
mod home_assistant;
mod mqtt;
mod tiny;
mod zigbee2mqtt;

use peis_files::printable;
use peis_gateway::Log;
use peis_kernel::{JoinFlags, NodeBuilder};

use crate::failure::{Failure, Outcome};
use crate::{joining, output};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make each device on a serial or UDP link a node under its own name
    Tiny(tiny::Tiny),
    /// Show MQTT topics as tuples, and tuples as topics
    Mqtt(mqtt::Mqtt),
    /// Show Home Assistant's entities as tuples, and its services as a task
    HomeAssistant(home_assistant::HomeAssistant),
    /// Make each device of a Zigbee2MQTT network a node, with a tuple for each property
    Zigbee2mqtt(zigbee2mqtt::Zigbee2mqtt),
    /// Print the secret that UDP devices need, and make its key if there is none
    Secret(tiny::DeviceKey),
}

pub(crate) fn run(command: Command, flags: &JoinFlags) -> Outcome {
    match command {
        Command::Tiny(args) => tiny::run(args, flags),
        Command::Mqtt(args) => mqtt::run(args, flags),
        Command::HomeAssistant(args) => home_assistant::run(args, flags),
        Command::Zigbee2mqtt(args) => zigbee2mqtt::run(args, flags),
        Command::Secret(key) => tiny::secret(key),
    }
}

type Stop<'a> = std::pin::Pin<Box<dyn Future<Output = ()> + 'a>>;

/// Runs a gateway, which gets the time to take its leave when told to stop.
fn serve(
    joining: NodeBuilder,
    work: impl AsyncFnOnce(&peis_kernel::Node, Stop<'_>) -> Outcome,
) -> Outcome {
    serve_as(joining.join(), work)
}

/// The same for one that joins in its own way.
fn serve_as(
    joining: impl Future<Output = Result<peis_kernel::Node, peis_kernel::JoinError>>,
    work: impl AsyncFnOnce(&peis_kernel::Node, Stop<'_>) -> Outcome,
) -> Outcome {
    joining::block_on(async {
        let signal = peis_console::stop_signal().map_err(Failure::operation)?;
        let (node, mut stopped) = (joining.await?, None);
        let stop = async {
            tokio::select! {
                () = signal => {}
                reason = node.stopped() => stopped = Some(reason),
            }
        };
        let outcome = work(&node, Box::pin(stop)).await;
        node.leave().await;
        outcome?;
        stopped.map_or(Ok(()), |reason| Err(peis_kernel::Error::Stopped(reason).into()))
    })
}

fn log() -> Log {
    Log::new(|line| output::note(printable(line)))
}
