//! `peis service`: a systemd unit for a supervisor's file.

use std::env;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{ArgMatches, Args as _};
use peis_init::{Config, InitError, ServiceUnit, Supervisor};
use peis_kernel::JoinFlags;

use crate::failure::Outcome;
use crate::{joining, output};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The supervisor's file
    file: PathBuf,
}

pub(crate) fn run(args: &Args, flags: &JoinFlags, matches: &ArgMatches) -> Outcome {
    let config = Config::read(&args.file)?;
    let unit = with_joining_flags(ServiceUnit::new(&args.file, &config), matches).text()?;
    let program = env::current_exe().map_err(InitError::from)?;
    let mut supervisor = Supervisor::new(config, flags.builder()).builtins_from(program);
    for warning in joining::block_on(async { Ok(supervisor.warnings().await?) })? {
        output::note(format_args!("warning: {warning}"));
    }
    output::print_bytes(unit.as_bytes())?;
    output::note(
        "To install it, save this output as ~/.config/systemd/user/peis.service, and run:\n  \
           systemctl --user daemon-reload\n  \
           systemctl --user enable --now peis\n  \
           loginctl enable-linger          # start at boot, with nobody logged in\n\
         Then `systemctl --user status peis` shows how it stands.",
    );
    if !env::var_os("XDG_RUNTIME_DIR").is_some_and(|it| Path::new(&it).is_dir()) {
        output::note(
            "warning: this shell has no XDG_RUNTIME_DIR, as after su or sudo. `systemctl --user` \
             needs it, and login shells may not see the service. Log in as its user, and print the unit there.",
        );
    }
    Ok(())
}

/// Each flag becomes its variable, as `--key-file` does `PEIS_KEY_FILE`, so that it reaches the
/// unit's reload command too.
fn with_joining_flags(mut unit: ServiceUnit, matches: &ArgMatches) -> ServiceUnit {
    for flag in JoinFlags::augment_args(clap::Command::new("peis")).get_arguments() {
        let id = flag.get_id().as_str();
        if matches.value_source(id) == Some(ValueSource::CommandLine) {
            let value = match flag.get_action().takes_values() {
                true => {
                    Vec::from_iter(matches.get_raw(id).into_iter().flatten()).join(OsStr::new(","))
                }
                false => "1".into(),
            };
            unit = unit.variable(&format!("PEIS_{}", id.to_uppercase()), value);
        }
    }
    unit
}
