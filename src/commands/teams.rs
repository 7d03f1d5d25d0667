//! `peis sim explore` and `peis sim roles`.

use std::path::PathBuf;

use clap::value_parser;
use peis_files::spare_inputs;
use peis_navigation::{Greys, Point, load_map, save_map};
use peis_scenario::{Expedition, search, season};
use peis_sim::{Fleet, ROLES};
use peis_team::Strategy;

use super::sim::warn;
use crate::arguments::point;
use crate::failure::{Failure, Outcome};
use crate::output;

/// Simulated seconds after which an exploration is given up.
const LIMIT: f64 = 10_800.0;

#[derive(clap::Args)]
pub(crate) struct ExploreArgs {
    /// A ROS map_server YAML file; every cell that is not free is solid
    #[arg(long)]
    map: PathBuf,
    /// Where the robots start; by default the roomiest place
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = point)]
    from: Option<Point>,
    /// How many robots
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = value_parser!(u8).range(1..=8))]
    robots: u8,
    /// grid, polygons or nearest
    #[arg(long, default_value = "grid", value_parser = strategy)]
    strategy: Strategy,
    /// One seed gives one run
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Write the robots' map there
    #[arg(long, value_name = "MAP.yaml")]
    out: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(crate) struct RolesArgs {
    /// One seed gives one season
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Keep every player's fitness at 1
    #[arg(long)]
    no_fitness: bool,
    /// Find the best fixed assignments by hill climbing instead, which takes minutes
    #[arg(long, conflicts_with_all = ["seed", "no_fitness"])]
    search: bool,
}

fn strategy(text: &str) -> Result<Strategy, &'static str> {
    serde_json::from_value(text.into()).map_err(|_| "expected grid, polygons or nearest")
}

pub(super) fn explore(args: &ExploreArgs) -> Outcome {
    let loaded = load_map(&args.map, Greys::Cautious)?;
    warn(&loaded.warnings);
    if let Some(out) = &args.out {
        spare_inputs(&[out, &out.with_extension("pgm")], &loaded.files)?;
    }
    let fleet = Fleet::new(&loaded.map, args.from, args.robots.into(), args.seed)
        .map_err(Failure::operation)?;
    output::note("Exploring; a large map takes a minute or so.");
    let ended = Expedition::run(&fleet, args.strategy, LIMIT)?;
    let (seconds, percent) = (ended.seconds.unwrap_or(LIMIT), 100.0 * ended.coverage);
    let printed = output::print(format_args!(
        "{percent:.1}% of the reachable floor was mapped in {seconds:.0} simulated seconds"
    ));
    args.out.iter().try_for_each(|file| save_map(file, &ended.map))?;
    printed?;
    let fault =
        ended.trace.contact().or(ended.seconds.is_none().then(|| "the time ran out".into()));
    fault.map_or(Ok(()), |cause| Err(Failure::operation(cause)))
}

pub(super) fn roles(args: &RolesArgs) -> Outcome {
    if args.search {
        output::note("Climbing from 20 starts for each team.");
        let (found, striker) = search();
        for ((roles, margin), when) in found.into_iter().zip(["before", "after"]) {
            output::print(format_args!(
                "{when} the fault: {} {roles:?}, margin {margin:.2}",
                roles.map(|role| ROLES[role]).join(", ")
            ))?;
        }
        return output::print(format_args!("the striker is A{}", striker + 1));
    }
    season(args.seed, !args.no_fitness).iter().try_for_each(output::print_json)
}
