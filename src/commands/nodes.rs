//! `peis serve` and `peis peers`.

use peis_kernel::{JoinFlags, Key, Peer, Value};
use serde_json::json;

use crate::failure::{Failure, Outcome};
use crate::{arguments, joining, output};

#[derive(clap::Args)]
pub(crate) struct Serve {
    /// The tuples to start with
    #[arg(value_name = "KEY=VALUE", value_parser = arguments::assignment)]
    tuples: Vec<(Key, Value)>,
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
    joining::until_stopped(flags.builder(), async |node| {
        // All are made before any is awaited, so that nobody sees only some.
        let writes: Vec<_> = args
            .tuples
            .into_iter()
            .map(|(key, value)| node.set(key, value).into_future())
            .collect();
        for write in writes {
            write.await?;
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
