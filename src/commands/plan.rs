//! `peis plan`: solve a PDDL problem.

use std::path::PathBuf;
use std::time::Duration;

use peis_files::TextFile;
use peis_pddl::{PlanError, Planner, Problem};

use crate::failure::{Failure, Outcome};
use crate::{arguments, output};

const PDDL_BYTES: u64 = 8 << 20;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The domain's PDDL file
    domain: PathBuf,
    /// The problem's PDDL file
    problem: PathBuf,
    /// Find the cheapest plan, which can take far longer
    #[arg(long)]
    optimal: bool,
    /// Give up after this long
    #[arg(long, value_name = "T", default_value = "300s", value_parser = arguments::duration)]
    time_limit: Duration,
    /// Give up when the search holds about this much
    #[arg(long, value_name = "MIB", default_value_t = 2048)]
    memory_limit: u32,
}

pub(crate) fn run(args: &Args) -> Outcome {
    let read = |path| TextFile::read_up_to(path, PDDL_BYTES);
    let problem = Problem::parse(&read(&args.domain)?, &read(&args.problem)?)?;
    let bytes = (args.memory_limit as usize).saturating_mul(1 << 20);
    let planner =
        Planner::new().optimal(args.optimal).time_limit(args.time_limit).memory_limit(bytes);
    let plan = planner.plan(&problem).map_err(|cause| match cause {
        // Like any other feature that is not supported.
        PlanError::NeedsOverlap(_) => {
            Failure::usage(format_args!("{}: {cause}", args.domain.display()))
        }
        _ => Failure::operation(cause),
    })?;
    plan.steps.iter().try_for_each(output::print)?;
    output::note(format_args!("steps: {}; cost: {}", plan.steps.len(), plan.cost));
    Ok(())
}
