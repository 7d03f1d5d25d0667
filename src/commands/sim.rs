//! `peis sim`: the table in the simulator, in virtual time.

use std::path::PathBuf;

use clap::{Subcommand, value_parser};
use peis_files::{FileError, spare_inputs};
use peis_home::world::{World, within};
use peis_messages::body::{Body, STANDARD_SIZE};
use peis_navigation::{Greys, Point, Pose, load_map};
use peis_scenario::{Figure, HomeFiles, Rig, RunError, Score, Suite};
use peis_sim::{Scene, Trace};

use super::{connect, teams};
use crate::arguments::{numbers, point, pose};
use crate::failure::{Failure, Outcome};
use crate::output;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Drive the whole table from one place of a map to another
    Drive(DriveArgs),
    /// Let an outside simulator run the navigation of any robot, a JSON line for a line
    Connect(connect::Args),
    /// Run a suite of seeded scenes on every core, and judge them from the ground truth
    Eval(EvalArgs),
    /// Let a team of robots explore a map
    Explore(teams::ExploreArgs),
    /// Let a football team learn its roles, and print a JSON line before its fault and one after
    Roles(teams::RolesArgs),
}

#[derive(clap::Args)]
pub(crate) struct EvalArgs {
    /// dock, doorway, corridor, kidnap, carry, drink, fetch, bedside, wake-up, vacuum, wave, people, omni, explore or roles
    suite: Suite,
    /// How many scenes
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u64).range(1..))]
    runs: u64,
    /// The first run's seed; the others count up from it
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// A world file, in place of the example flat
    #[arg(long, value_name = "F")]
    world: Option<PathBuf>,
    /// Write each run's ground truth, walls, start and goal there
    #[arg(long, value_name = "DIR")]
    traces: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(crate) struct DriveArgs {
    /// A ROS map_server YAML file; every cell that is not free is solid
    #[arg(long)]
    map: PathBuf,
    /// The start in metres, and the heading in degrees
    #[arg(long, value_name = "X,Y,DEG", allow_hyphen_values = true, value_parser = pose)]
    from: Pose,
    /// The goal
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = point)]
    to: Point,
    /// The side of the square table in metres
    #[arg(long, value_name = "M", default_value_t = STANDARD_SIZE)]
    #[arg(allow_hyphen_values = true, value_parser = size)]
    size: f64,
    /// How many people cross or meet the route
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = value_parser!(u8).range(..=20))]
    people: u8,
    /// How many things that the map lacks lie near the route
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = value_parser!(u8).range(..=20))]
    clutter: u8,
    /// One seed gives one run
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Write the ground truth there, a JSON line for each tenth of a second
    #[arg(long, value_name = "F")]
    trace: Option<PathBuf>,
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        match error {
            RunError::BadFile(error) => error.into(),
            RunError::Supervisor(error) => error.into(),
            _ => Self::operation(error),
        }
    }
}

pub(crate) fn run(command: Command) -> Outcome {
    match command {
        Command::Drive(args) => drive(&args),
        Command::Connect(args) => connect::run(&args),
        Command::Eval(args) => eval(&args),
        Command::Explore(args) => teams::explore(&args),
        Command::Roles(args) => teams::roles(&args),
    }
}

fn drive(args: &DriveArgs) -> Outcome {
    let loaded = load_map(&args.map, Greys::Cautious)?;
    warn(&loaded.warnings);
    spare_inputs(args.trace.as_slice(), &loaded.files)?;
    let save = |trace: &Trace| args.trace.as_ref().map_or(Ok(()), |file| trace.save(file));
    // This finds a bad path before the drive, and leaves no older trace if there is no drive.
    save(&Trace::default())?;

    let (people, clutter) = (args.people.into(), args.clutter.into());
    let scene = Scene::new(&loaded.map, Body::new(args.size), args.from, args.seed)
        .and_then(|scene| scene.with_errand(&loaded.map, args.to, people, clutter))
        .map_err(Failure::operation)?;
    let mut rig = Rig::new(World::bare(loaded.map, args.from), scene)?;
    let outcome = rig.drive(args.to);
    save(&rig.trace)?;
    outcome?;

    let last = rig.trace.moments().last().cloned().unwrap_or_default();
    let miss = last.pose.position().distance(args.to);
    output::print(format_args!("arrived after {:.1} simulated seconds, {miss:.3} m off", last.t))
}

fn eval(args: &EvalArgs) -> Outcome {
    if args.world.is_some() && !args.suite.has_home() {
        return Err(Failure::usage("this suite draws its own walls, and takes no --world"));
    }
    let files = HomeFiles::load(args.suite.scenario(), None, args.world.as_deref())?;
    warn(files.warnings());
    let tally = |Score { runs, succeeded, contacts, .. }: &Score| {
        format!("{succeeded} of {runs} runs succeeded; {contacts} had a contact")
    };
    let progress = |score: &Score| {
        if score.runs.is_multiple_of(args.runs.div_ceil(20)) && score.runs < args.runs {
            output::note(format_args!("{:3}%  {}", 100 * score.runs / args.runs, tally(score)));
        }
    };
    let traces = args.traces.as_deref();
    let score = args.suite.evaluate(&files, args.runs, args.seed, traces, progress)?;
    if args.json {
        return output::print_json(&score);
    }
    for (seed, cause) in &score.failures {
        output::print(format_args!("seed {seed}: {cause}"))?;
    }
    for (name, Figure { median, mean, max, .. }) in &score.figures {
        output::print(format_args!(
            "{}: median {median}, mean {mean}, at most {max}",
            name.replace('_', " ")
        ))?;
    }
    output::print(tally(&score))
}

pub(super) fn warn(warnings: &[FileError]) {
    warnings.iter().for_each(|warning| output::note(format_args!("warning: {warning}")));
}

fn size(text: &str) -> Result<f64, String> {
    let [size] = numbers(text).ok_or("expected a length in metres")?;
    within(size, 0.1..=2.0, "the size")
}
