//! `peis gateway mqtt`.

use peis_gateway::MqttBridge;
use peis_kernel::{JoinFlags, Pattern};

use super::broker::BrokerFlags;
use super::{log, serve};
use crate::commands::read::pattern;
use crate::failure::Outcome;
use crate::output;

#[derive(clap::Args)]
pub(crate) struct Mqtt {
    #[command(flatten)]
    broker: BrokerFlags,
    /// Show the topics that match as this node's tuples, like 'stat/#'; can be repeated
    #[arg(long, value_name = "FILTER")]
    import: Vec<String>,
    /// Let nodes publish only on the topics that match, like 'cmnd/+/POWER'; can be repeated
    #[arg(long, value_name = "FILTER")]
    commands: Vec<String>,
    /// Publish the tuples that match under peis/OWNER/KEY, like '*:celsius'; can be repeated
    #[arg(long, value_name = "PATTERN", value_parser = pattern)]
    export: Vec<Pattern>,
    /// Let peis/OWNER/KEY/set write the tuples that match, and make buttons of such tasks; can be repeated
    #[arg(long, value_name = "PATTERN", value_parser = pattern)]
    writable: Vec<Pattern>,
    /// Where Home Assistant looks for entities
    #[arg(long, value_name = "TOPIC", default_value = "homeassistant")]
    discovery_prefix: String,
    /// Announce nothing to Home Assistant
    #[arg(long, conflicts_with = "discovery_prefix")]
    no_discovery: bool,
}

pub(super) fn run(args: Mqtt, flags: &JoinFlags) -> Outcome {
    let mut bridge = MqttBridge::with_broker(args.broker.broker()?, log());
    bridge = args.commands.iter().try_fold(bridge, |bridge, filter| bridge.commands(filter))?;
    bridge = args.import.iter().try_fold(bridge, |bridge, filter| bridge.import(filter))?;
    bridge = args.export.into_iter().fold(bridge, MqttBridge::export);
    bridge = args.writable.into_iter().fold(bridge, MqttBridge::writable);
    if !args.no_discovery {
        bridge = bridge.discovery(&args.discovery_prefix)?;
    }
    serve(flags.builder().default_name("mqtt"), async |node, stop| {
        let running = bridge.start(node, stop)?;
        let _nobody_listens = output::print("ready");
        Ok(running.await?)
    })
}
