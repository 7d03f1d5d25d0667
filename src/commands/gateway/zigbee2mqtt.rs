//! `peis gateway zigbee2mqtt`.

use std::path::PathBuf;

use peis_devices::Policy;
use peis_gateway::ZigbeeGateway;
use peis_kernel::{JoinFlags, NodeBuilder, Pattern};

use super::broker::BrokerFlags;
use super::{log, serve_as};
use crate::commands::read::pattern;
use crate::failure::Outcome;
use crate::output;

#[derive(clap::Args)]
pub(crate) struct Zigbee2mqtt {
    #[command(flatten)]
    broker: BrokerFlags,
    /// Zigbee2MQTT's base_topic
    #[arg(long, value_name = "TOPIC", default_value = "zigbee2mqtt")]
    base: String,
    /// Let a write to the tuples that match command their device, like 'hall-lamp:*'; can be repeated
    #[arg(long, value_name = "PATTERN", value_parser = pattern)]
    writable: Vec<Pattern>,
    #[command(flatten)]
    policy: Policy,
    /// Let the task `pair` open the Zigbee network to new devices
    #[arg(long)]
    allow_pairing: bool,
    /// Where the devices' names are kept [env: PEIS_STATE_DIR] [default: ~/.local/state/peis]
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
}

pub(super) fn run(args: Zigbee2mqtt, flags: &JoinFlags) -> Outcome {
    let joining = args.state_dir.iter().fold(flags.builder(), NodeBuilder::state_dir);
    let mut gateway = ZigbeeGateway::new(args.broker.broker()?, joining, log());
    gateway = gateway.base(&args.base)?.policy(args.policy);
    gateway = args.writable.into_iter().try_fold(gateway, ZigbeeGateway::writable)?;
    if args.allow_pairing {
        gateway = gateway.allow_pairing();
    }
    serve_as(gateway.join(), async |node, stop| {
        let running = gateway.start(node, stop)?;
        let _nobody_listens = output::print("ready");
        Ok(running.await?)
    })
}
