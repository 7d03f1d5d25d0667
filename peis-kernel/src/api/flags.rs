//! The joining options, as command-line flags for programs that use clap.

use std::path::PathBuf;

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

    /// A builder with the flags that were given.
    pub fn builder(&self) -> NodeBuilder {
        let builder = self.name.iter().fold(Node::builder(), NodeBuilder::name);
        let builder = self.ecology.iter().fold(builder, NodeBuilder::ecology);
        self.runtime_dir.iter().fold(builder, NodeBuilder::runtime_dir)
    }
}
