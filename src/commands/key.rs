//! `peis key new`.

use std::path::PathBuf;

use peis_kernel::{EcologyKey, JoinFlags};

use crate::failure::{Failure, Outcome};
use crate::output;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Write a new ecology key that only you can read; an existing one is never overwritten
    New {
        /// Where to write it [default: where nodes look for it]
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
}

pub(crate) fn run(Command::New { out }: Command, flags: &JoinFlags) -> Outcome {
    let from_environment =
        || std::env::var_os("PEIS_KEY_FILE").filter(|it| !it.is_empty()).map(PathBuf::from);
    let expected = from_environment().or_else(EcologyKey::default_path);
    let path = out.or_else(|| flags.key_file().map(Into::into)).or_else(|| expected.clone());
    let path =
        path.ok_or_else(|| Failure::usage("this user has no home folder: give --out FILE"))?;
    let key = EcologyKey::create(&path).map_err(Failure::operation)?;
    output::print(path.display())?;
    output::note(format_args!("made a key with the fingerprint {}", key.fingerprint()));
    output::note(match expected == Some(path) {
        true => "copy it to the same place on each host, and keep it secret",
        false => {
            "copy it to each host, keep it secret, and name it with --key-file or PEIS_KEY_FILE"
        }
    });
    output::note("restart running nodes: those without this key cannot see those with it");
    Ok(())
}
