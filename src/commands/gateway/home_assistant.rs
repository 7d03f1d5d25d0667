//! `peis gateway home-assistant`.

use std::path::PathBuf;

use peis_devices::Policy;
use peis_home_assistant::HomeAssistantGateway;
use peis_kernel::{JoinFlags, Pattern};

use super::{log, serve};
use crate::commands::read::pattern;
use crate::failure::Outcome;
use crate::output;

#[derive(clap::Args)]
pub(crate) struct HomeAssistant {
    /// http://HOST:8123, or https:// for TLS
    #[arg(long)]
    url: String,
    /// A file with a long-lived access token
    #[arg(long, value_name = "FILE")]
    token_file: PathBuf,
    /// Allow services on the entities whose tuples match, like 'ha:light.*'; can be repeated
    #[arg(long, value_name = "PATTERN", value_parser = pattern)]
    writable: Vec<Pattern>,
    #[command(flatten)]
    policy: Policy,
    /// The PEM certificates to trust [default: the system's]
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
}

pub(super) fn run(args: HomeAssistant, flags: &JoinFlags) -> Outcome {
    let mut gateway = HomeAssistantGateway::new(&args.url, &args.token_file, log())?;
    gateway = args.writable.into_iter().fold(gateway, HomeAssistantGateway::writable);
    if let Some(path) = &args.ca_file {
        gateway = gateway.trust(path)?;
    }
    serve(flags.builder().default_name("ha").on_own_thread(), async |node, stop| {
        let running = gateway.policy(args.policy).start(node, stop)?;
        let _nobody_listens = output::print("ready");
        Ok(running.await?)
    })
}
