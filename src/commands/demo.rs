//! `peis demo`: the table fetches a drink.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;

use peis_home::world::within;
use peis_kernel::JoinFlags;
use peis_scenario::{Delivery, Demo};

use super::run::{interruption, narrate};
use super::sim::warn;
use crate::failure::Outcome;
use crate::{joining, output};

/// A seed that nobody chose is below this, so that it is easy to type again.
const FRESH_SEEDS: u64 = 100_000;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Scenario {
    /// A guest sits down, and the table brings their favourite drink
    Drink,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// What to show
    #[arg(value_enum, default_value = "drink")]
    scenario: Scenario,
    /// A folder that `peis new` wrote, in place of the example home
    #[arg(long, value_name = "DIR")]
    home: Option<PathBuf>,
    /// A world file, in place of the home's own
    #[arg(long, value_name = "F")]
    world: Option<PathBuf>,
    /// Decides guest, seat, clutter and noise; a fresh one by default
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Simulated seconds in a real second, at most
    #[arg(long, value_name = "X", default_value_t = 3.0, allow_hyphen_values = true, value_parser = speed)]
    speed: f64,
    /// Run every component in this process, as fast as possible; one seed then gives one result
    #[arg(long = "virtual", conflicts_with = "speed")]
    in_virtual_time: bool,
    /// Keep the home running after the delivery, until Ctrl-C
    #[arg(long, conflicts_with = "in_virtual_time")]
    linger: bool,
    /// Where run.html and trace.jsonl go
    #[arg(long, value_name = "DIR", default_value = "peis-demo")]
    out: PathBuf,
}

pub(crate) fn run(args: &Args, flags: &JoinFlags) -> Outcome {
    let Scenario::Drink = args.scenario;
    let delivery = Delivery::load(args.home.as_deref(), args.world.as_deref())?;
    warn(delivery.warnings());
    let seed = args.seed.unwrap_or_else(|| RandomState::new().hash_one(()) % FRESH_SEEDS);
    let demo = Demo::new(delivery, seed, &args.out)?.lingering(args.linger);
    output::note(format_args!("Seed {seed}. The home and all its devices are simulated."));
    let outcome = if args.in_virtual_time {
        demo.in_virtual_time(narrate)
    } else {
        joining::block_on(async {
            let (joining, stop) = (flags.builder(), interruption()?);
            Ok(demo.in_processes(joining, args.speed, narrate, output::note, stop).await)
        })?
    };
    if demo.page().exists() {
        output::note(format_args!("The replay is {}", demo.page().display()));
    }
    Ok(outcome?)
}

fn speed(text: &str) -> Result<f64, String> {
    within(text.parse().map_err(|_| "expected a number")?, 0.1..=1000.0, "the speed")
}
