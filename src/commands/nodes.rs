//! `peis serve` and `peis peers`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use peis_kernel::limits::DEADLINE_SECONDS;
use peis_kernel::{Error, JoinFlags, Key, NodeBuilder, Peer, Value};
use serde_json::json;

use crate::failure::{Failure, Outcome};
use crate::{arguments, joining, output};

#[derive(clap::Args)]
pub(crate) struct Serve {
    /// The tuples to start with; a kept value beats the one given here
    #[arg(value_name = "KEY=VALUE", value_parser = arguments::assignment)]
    tuples: Vec<(Key, Value)>,
    /// Keep the keys that match on disk, such as target or 'param.**'; repeatable
    #[arg(long, value_name = "PATTERN")]
    keep: Vec<String>,
    /// Where kept tuples are stored [env: PEIS_STATE_DIR] [default: ~/.local/state/peis]
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(crate) struct Peers {
    /// Print a JSON array
    #[arg(long)]
    json: bool,
}

pub(crate) fn serve(args: Serve, flags: &JoinFlags) -> Outcome {
    if !joining::is_named(flags) {
        return Err(Failure::usage("serve needs a name: give --name, or set PEIS_NAME"));
    }
    let builder = args.keep.iter().fold(flags.builder(), NodeBuilder::keep);
    let builder = args.state_dir.iter().fold(builder, NodeBuilder::state_dir);
    let patience = Duration::from_secs(DEADLINE_SECONDS);
    joining::until_stopped(builder, async |node| {
        let last_given = BTreeMap::from_iter(args.tuples.iter().cloned());
        // All are made before any is awaited, so that nobody sees only some.
        let writes: Vec<_> = (args.tuples.iter())
            .map(|(key, _)| node.set(key, last_given[key].clone()).if_absent().deadline(patience))
            .map(IntoFuture::into_future)
            .collect();
        let kept = super::settings::take_up_kept(node, patience);
        for write in writes.into_iter().chain(kept) {
            match write.await {
                Ok(_) | Err(Error::Conflict(_) | Error::NotFound(_)) => {}
                Err(error) => return Err(error.into()),
            }
        }
        let _nobody_listens = output::print("ready");
        std::future::pending().await
    })
}

pub(crate) fn peers(args: Peers, flags: &JoinFlags) -> Outcome {
    let peers = joining::once(flags, "peers", async |node| {
        node.discover().await;
        Ok(node.peers())
    })?;
    if args.json {
        let describe = |peer: &Peer| {
            let Peer { name, run, host, device, pid, .. } = peer;
            json!({ "name": name, "run": run.to_string(), "host": host, "device": device, "pid": pid })
        };
        return output::print_json(&peers.iter().map(describe).collect::<Vec<_>>());
    }
    if peers.is_empty() {
        output::note("no node is running in this ecology");
    }
    let width = peers.iter().map(|peer| peer.name.as_str().len()).max().unwrap_or(0);
    peers.iter().try_for_each(|Peer { name, host, device, pid, .. }| {
        let part_of = if device == host { String::new() } else { format!(", part of {device}") };
        output::print(peis_files::printable(&format!(
            "{name:width$}  process {pid} on {host}{part_of}"
        )))
    })
}
