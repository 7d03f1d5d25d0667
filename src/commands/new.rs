//! `peis new`: the example home, written out to edit.

use std::path::PathBuf;

use crate::failure::Outcome;
use crate::output;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder; it is made if need be, and no file in it is replaced
    dir: PathBuf,
}

pub(crate) fn run(args: &Args) -> Outcome {
    peis_scenario::write_example(&args.dir)?;
    output::print(format_args!(
        "The example home is in {}:\n  \
           world.toml    rooms, furniture, devices and guests\n  \
           ecology.toml  the components and their wiring\n  \
           drink.rhai    the scenario\n  \
           goals/        a larger home with a planner, and goals to give it\n  \
           teams/        robots that explore together, and that learn who does what\n\
         In that folder, `peis demo --home .` runs the first three. Or keep the home running with\n\
         `peis init ecology.toml`, and start `peis run drink.rhai` in another terminal.\n\
         What you change while it runs is kept in the folder `state`, and `peis settings` lists it.",
        args.dir.display(),
    ))
}
