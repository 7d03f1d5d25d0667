//! `peis graph`: which nodes are linked, and which keys each one watches.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use peis_files::printable;
use peis_kernel::{JoinFlags, Name, Node, Peer};
use serde::Deserialize;

use crate::failure::Outcome;
use crate::{joining, output};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Print it for Graphviz: peis graph --dot | dot -Tsvg > graph.svg
    #[arg(long)]
    dot: bool,
}

/// An entry of `kernel.links`.
#[derive(Deserialize)]
struct Link {
    peer: Name,
    medium: String,
}

/// The value of `kernel.subscriptions`.
#[derive(Deserialize)]
struct Subscriptions {
    readers: Vec<Reader>,
}

#[derive(Deserialize)]
struct Reader {
    reader: Name,
    key: String,
}

#[derive(Default)]
struct Graph {
    peers: Vec<Peer>,
    /// The medium between two nodes, the lesser name first.
    links: BTreeMap<(Name, Name), String>,
    /// The keys that flow from an owner to a reader.
    flows: BTreeMap<(Name, Name), BTreeSet<String>>,
}

pub(crate) fn run(args: &Args, flags: &JoinFlags) -> Outcome {
    let graph = joining::once(flags, "graph", Graph::gather)?;
    if graph.peers.is_empty() {
        output::note("no node is running in this ecology");
    }
    output::print(if args.dot { graph.dot() } else { graph.text() })
}

impl Graph {
    async fn gather(node: &Node) -> Outcome<Self> {
        let (links, subscriptions) =
            tokio::try_join!(node.list("*:kernel.links"), node.list("*:kernel.subscriptions"))?;
        let mut graph = Self { peers: node.peers(), ..Self::default() };
        for tuple in links {
            let found: Vec<Link> = tuple.decode().unwrap_or_default();
            for Link { peer, medium } in found.into_iter().filter(|it| it.peer != *node.name()) {
                let owner = tuple.owner().clone();
                graph
                    .links
                    .insert(if owner < peer { (owner, peer) } else { (peer, owner) }, medium);
            }
        }
        for tuple in subscriptions {
            let found = tuple.decode::<Subscriptions>().map(|it| it.readers).unwrap_or_default();
            for Reader { reader, key } in
                found.into_iter().filter(|it| ![node.name(), tuple.owner()].contains(&&it.reader))
            {
                graph.flows.entry((tuple.owner().clone(), reader)).or_default().insert(key);
            }
        }
        Ok(graph)
    }

    fn text(&self) -> String {
        let mut text = String::new();
        for Peer { name, host, .. } in &self.peers {
            let _ = writeln!(text, "{name} on {}", printable(host));
            for ((first, second), medium) in
                self.links.iter().filter(|((first, second), _)| [first, second].contains(&name))
            {
                let _ = writeln!(
                    text,
                    "  linked to {} ({})",
                    if first == name { second } else { first },
                    printable(medium)
                );
            }
            for ((owner, _), keys) in self.flows.iter().filter(|((_, reader), _)| reader == name) {
                keys.iter()
                    .for_each(|key| _ = writeln!(text, "  watches {owner}:{}", printable(key)));
            }
        }
        text
    }

    fn dot(&self) -> String {
        let quoted = |text: &str| printable(text).replace('\\', "\\\\").replace('"', "\\\"");
        let mut dot = String::from("digraph ecology {\n  node [shape=box, style=rounded];\n");
        for (index, host) in
            self.peers.iter().map(|it| &it.host).collect::<BTreeSet<_>>().into_iter().enumerate()
        {
            let names: String = self
                .peers
                .iter()
                .filter(|it| it.host == *host)
                .map(|it| format!(" \"{}\";", it.name))
                .collect();
            let _ = writeln!(
                dot,
                "  subgraph cluster_{index} {{ label=\"{}\";{names} }}",
                quoted(host)
            );
        }
        for ((first, second), medium) in &self.links {
            let style = if medium == "unix" { "dotted" } else { "dashed" };
            let _ = writeln!(
                dot,
                "  \"{first}\" -> \"{second}\" [dir=none, color=gray, style={style}, constraint=false];"
            );
        }
        for ((owner, reader), keys) in &self.flows {
            let keys: Vec<String> = keys.iter().map(|key| quoted(key)).collect();
            let _ =
                writeln!(dot, "  \"{owner}\" -> \"{reader}\" [label=\"{}\"];", keys.join("\\n"));
        }
        dot + "}"
    }
}
