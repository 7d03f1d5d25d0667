//! `peis map`: look at a map, plan on it, build one, or localize on one.

use std::path::PathBuf;

use clap::Subcommand;
use peis_files::spare_inputs;
use peis_messages::body::STANDARD_SIZE;
use peis_navigation::{Greys, LoadedMap, Occupancy, Planner, Point, load_map, save_picture};
use serde_json::json;

use super::logs;
use crate::arguments::point;
use crate::failure::{Failure, Outcome};
use crate::output;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Print a map's size and count its cells
    Info(InfoArgs),
    /// Plan a path that keeps well clear of obstacles
    Plan(PlanArgs),
    /// Make a map from a laser log
    Build(logs::BuildArgs),
    /// Find the robot of a laser log on a map, and print a JSON line for each scan
    Localize(LocalizeArgs),
}

#[derive(clap::Args)]
pub(crate) struct LocalizeArgs {
    #[command(flatten)]
    file: MapFile,
    /// A CARMEN log; only its scans and its odometry are used
    log: PathBuf,
}

#[derive(clap::Args)]
struct MapFile {
    /// A ROS map_server YAML file, or a MovingAI .map
    map: PathBuf,
    /// Apply the thresholds to the letter, even where that makes unseen space (grey 205) free
    #[arg(long)]
    strict: bool,
}

#[derive(clap::Args)]
pub(crate) struct InfoArgs {
    #[command(flatten)]
    file: MapFile,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(crate) struct PlanArgs {
    #[command(flatten)]
    file: MapFile,
    /// The start in metres; in a .map, column and row from the top left
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = point)]
    from: Point,
    /// The goal
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = point)]
    to: Point,
    /// The side of the square robot in metres; 0 plans for a point
    #[arg(long, value_name = "M", default_value_t = STANDARD_SIZE)]
    #[arg(allow_hyphen_values = true, value_parser = size)]
    size: f64,
    /// Take the shortest way over the grid, however near it comes to obstacles
    #[arg(long)]
    shortest: bool,
    /// Draw the map, its skeleton and the path
    #[arg(long, value_name = "F.png")]
    image: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(command: Command) -> Outcome {
    match command {
        Command::Info(args) => info(&args),
        Command::Plan(args) => plan(&args),
        Command::Build(args) => logs::build(&args),
        Command::Localize(args) => {
            logs::localize(&args.file.load()?.map, &args.file.map, &args.log)
        }
    }
}

fn info(args: &InfoArgs) -> Outcome {
    let map = args.file.load()?.map;
    let frame = map.frame();
    let (width, height, resolution) = (frame.width(), frame.height(), frame.resolution());
    let origin = frame.origin();
    let [free, occupied, unknown] = [Occupancy::Free, Occupancy::Occupied, Occupancy::Unknown]
        .map(|kind| map.values().iter().filter(|&&cell| cell == kind).count());
    let partial = width * height - free - occupied - unknown;
    if args.json {
        return output::print_json(&json!({
            "width": width, "height": height, "resolution": resolution,
            "origin": [origin.x, origin.y, origin.theta],
            "free": free, "occupied": occupied, "unknown": unknown, "partial": partial,
        }));
    }
    output::print(format_args!(
        "size      {width} x {height} cells of {resolution} m\n\
         origin    {}, {}, turned {:.1}°\n\
         free      {free}\n\
         occupied  {occupied}\n\
         unknown   {unknown}\n\
         partial   {partial}",
        origin.x,
        origin.y,
        origin.theta.to_degrees(),
    ))
}

fn plan(args: &PlanArgs) -> Outcome {
    let loaded = args.file.load()?;
    spare_inputs(args.image.as_slice(), &loaded.files)?;
    let planner = Planner::new(&loaded.map, args.size);
    let search = if args.shortest { Planner::shortest } else { Planner::plan };
    let room = planner.min_clearance(&vec![args.from; 2].into());
    if room > 0.0 && room < args.size / 2.0 {
        output::note(format_args!(
            "warning: the start is {room:.2} m from an obstacle, too near for this robot"
        ));
    }
    let path = search(&planner, args.from, args.to).map_err(Failure::operation)?;
    if let Some(file) = &args.image {
        save_picture(file, &loaded, planner.skeleton(), &path)?;
    }
    let (length, clearance) = (path.length(), planner.min_clearance(&path));
    if args.json {
        let points: Vec<_> = path.points.iter().map(|point| [point.x, point.y]).collect();
        let plan = json!({ "length": length, "min_clearance": clearance, "path": points });
        return output::print_json(&plan);
    }
    output::print(format_args!(
        "length     {length:.2} m\n\
         clearance  {clearance:.2} m at the least, from the robot's centre\n\
         points     {} (--json lists them, --image draws them)",
        path.points.len(),
    ))
}

impl MapFile {
    fn load(&self) -> Outcome<LoadedMap> {
        let greys = if self.strict { Greys::Strict } else { Greys::Cautious };
        let loaded = load_map(&self.map, greys)?;
        super::sim::warn(&loaded.warnings);
        Ok(loaded)
    }
}

fn size(text: &str) -> Result<f64, &'static str> {
    let size = text.parse().ok().filter(|size| (0.0..f64::INFINITY).contains(size));
    size.ok_or("expected a length in metres, 0 or more")
}
