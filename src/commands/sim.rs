//! `peis sim`: the table in the simulator, in virtual time.

use std::path::PathBuf;

use clap::{Subcommand, value_parser};
use peis_home::world::{World, within};
use peis_navigation::{Greys, Point, Pose, load_map, wrap_angle};
use peis_scenario::{Rig, RunError};
use peis_sim::{Scene, Trace};
use peis_table::body::{Body, STANDARD_SIZE};

use crate::failure::{Failure, Outcome};
use crate::output;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Drive the whole table from one place of a map to another
    Drive(DriveArgs),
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
            RunError::BadFile(_) => Self::usage(error),
            _ => Self::operation(error),
        }
    }
}

pub(crate) fn run(command: Command) -> Outcome {
    match command {
        Command::Drive(args) => drive(&args),
    }
}

fn drive(args: &DriveArgs) -> Outcome {
    let loaded = load_map(&args.map, Greys::Cautious)?;
    loaded.warnings.iter().for_each(|warning| output::note(format_args!("warning: {warning}")));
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

fn numbers<const N: usize>(text: &str) -> Option<[f64; N]> {
    let number = |part: &str| part.trim().parse().ok().filter(|it: &f64| it.is_finite());
    text.split(',').map(number).collect::<Option<Vec<_>>>()?.try_into().ok()
}

fn pose(text: &str) -> Result<Pose, &'static str> {
    let [x, y, degrees] = numbers(text).ok_or("expected three numbers, such as -1.5,2,90")?;
    Ok(Pose::new(x, y, wrap_angle(degrees.to_radians())))
}

fn point(text: &str) -> Result<Point, &'static str> {
    let [x, y] = numbers(text).ok_or("expected two numbers, such as -1.5,2")?;
    Ok(Point::new(x, y))
}

fn size(text: &str) -> Result<f64, String> {
    let [size] = numbers(text).ok_or("expected a length in metres")?;
    within(size, 0.1..=2.0, "the size")
}
