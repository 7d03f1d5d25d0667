//! The joining options, as command-line flags for programs that use clap.

use std::path::{Path, PathBuf};

use crate::{Node, NodeBuilder};

/// The flags that every peis command takes. Each beats its `PEIS_*` variable.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Joining", about = None, long_about = None)]
pub struct JoinFlags {
    /// The node's name [env: PEIS_NAME]
    #[arg(long, global = true)]
    name: Option<String>,
    /// Which ecology to join [env: PEIS_ECOLOGY] [default: default]
    #[arg(long, global = true, value_name = "NAME")]
    ecology: Option<String>,
    /// Where this host's nodes meet [env: PEIS_RUNTIME_DIR]
    #[arg(long, global = true, value_name = "DIR")]
    runtime_dir: Option<PathBuf>,
    /// The ecology key, or `none` [env: PEIS_KEY_FILE] [default: ~/.config/peis/ecology.key, if there]
    #[arg(long, global = true, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// The QUIC address, or just a port [env: PEIS_LISTEN] [default: any free port]
    #[arg(long, global = true, value_name = "ADDRESS")]
    listen: Option<String>,
    /// Addresses to dial and redial, comma-separated [env: PEIS_CONNECT]
    #[arg(long, global = true, value_name = "HOST:PORT")]
    connect: Vec<String>,
    /// Use no multicast [env: PEIS_NO_MDNS=1]
    #[arg(long, global = true)]
    no_mdns: bool,
    /// Make this host's clock the ecology's [env: PEIS_TIME_MASTER=1]
    #[arg(long, global = true)]
    time_master: bool,
}

impl JoinFlags {
    /// The value of `--name`.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The value of `--ecology`.
    pub fn ecology(&self) -> Option<&str> {
        self.ecology.as_deref()
    }

    /// The value of `--key-file`.
    pub fn key_file(&self) -> Option<&Path> {
        self.key_file.as_deref()
    }

    /// A builder with the flags that were given.
    pub fn builder(&self) -> NodeBuilder {
        let builder = self.name.iter().fold(Node::builder(), NodeBuilder::name);
        let builder = self.ecology.iter().fold(builder, NodeBuilder::ecology);
        let builder = self.runtime_dir.iter().fold(builder, NodeBuilder::runtime_dir);
        let builder = self.key_file.iter().fold(builder, NodeBuilder::key_file);
        let builder = self.listen.iter().fold(builder, NodeBuilder::listen);
        let builder = self.connect.iter().fold(builder, NodeBuilder::connect);
        let builder = if self.no_mdns { builder.no_mdns() } else { builder };
        if self.time_master { builder.time_master() } else { builder }
    }
}
