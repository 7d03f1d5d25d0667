//! `peis demo`: one scenario of the example home.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;

use peis_home::world::within;
use peis_kernel::JoinFlags;
use peis_scenario::{Demo, HomeFiles, RunError, Scenario};
use tokio::sync::oneshot;
use tupleview::Inspector;

use super::run::{interruption, narrate};
use super::sim::warn;
use crate::failure::{Failure, Outcome};
use crate::{joining, output};

/// A seed that nobody chose is below this, so that it is easy to type again.
const FRESH_SEEDS: u64 = 100_000;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Show {
    /// A guest sits down, and the table brings their favourite drink
    Drink,
    /// The same from a goal alone, with no script
    Fetch,
    /// The table follows its owner to bed, docks there, and later fetches water
    Bedside,
    /// The table wakes the sleeper, though it is dark and a parcel is in its way
    WakeUp,
    /// A guest waves, the table comes and asks, and a nod starts the delivery
    Wave,
    /// The vacuum cleaner covers the floor, tracked by the ceiling camera
    Vacuum,
    /// Four robots map a floor that they have never seen
    Explore,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// What to show
    #[arg(value_enum, default_value = "drink")]
    scenario: Show,
    /// A folder that `peis new` wrote, in place of the example home
    #[arg(long, value_name = "DIR")]
    home: Option<PathBuf>,
    /// A world file, in place of the home's own; for explore, a ROS map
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
    /// Keep the home running after the scenario, until Ctrl-C
    #[arg(long, conflicts_with = "in_virtual_time")]
    linger: bool,
    /// Watch and steer it in the inspector; the home keeps running until you quit
    #[arg(long, conflicts_with = "in_virtual_time")]
    view: bool,
    /// Where run.html and trace.jsonl go
    #[arg(long, value_name = "DIR", default_value = "peis-demo")]
    out: PathBuf,
}

pub(crate) fn run(args: &Args, flags: &JoinFlags) -> Outcome {
    let seed = args.seed.unwrap_or_else(|| RandomState::new().hash_one(()) % FRESH_SEEDS);
    let in_the_home = |scenario| -> Outcome<Demo> {
        let files = HomeFiles::load(scenario, args.home.as_deref(), args.world.as_deref())?;
        warn(files.warnings());
        Ok(Demo::new(files, seed, &args.out)?)
    };
    let demo = match args.scenario {
        Show::Drink => in_the_home(Scenario::Drink)?,
        Show::Fetch => in_the_home(Scenario::Fetch)?,
        Show::Bedside => in_the_home(Scenario::Bedside)?,
        Show::WakeUp => in_the_home(Scenario::WakeUp)?,
        Show::Wave => in_the_home(Scenario::Wave)?,
        Show::Vacuum => in_the_home(Scenario::Vacuum)?,
        Show::Explore if args.home.is_some() => {
            return Err(Failure::usage(
                "explore takes no --home; run `peis init teams/explore.toml` there",
            ));
        }
        Show::Explore => Demo::exploring(args.world.as_deref(), seed, &args.out)?,
    };
    let demo = demo.lingering(args.linger || args.view);
    output::note(format_args!("Seed {seed}. The home and all its devices are simulated."));
    let outcome = if args.in_virtual_time {
        demo.in_virtual_time(narrate)
    } else if args.view {
        joining::block_on(inspected(&demo, args.speed, flags))?
    } else {
        joining::block_on(async {
            let (joining, stop) = (flags.builder(), interruption()?);
            Ok(demo.in_processes(joining, args.speed, narrate, output::note, stop).await)
        })?
    };
    if let Ok(verdict) = &outcome {
        output::note(format_args!("Done: {verdict}."));
    }
    if demo.page().exists() {
        output::note(format_args!("The replay is {}", demo.page().display()));
    }
    Ok(outcome.map(drop)?)
}

/// The inspector tells the story in its status bar. When either ends, so does the other.
async fn inspected(
    demo: &Demo,
    speed: f64,
    flags: &JoinFlags,
) -> Outcome<Result<String, RunError>> {
    const CLOSED: &str = "the inspector was closed";
    let (inspector, signal) = (Inspector::new(flags.builder())?, interruption()?);
    let (story, notes) = (inspector.messenger(), inspector.messenger());
    let ((viewing, viewed), (playing, played)) =
        (oneshot::channel::<()>(), oneshot::channel::<()>());
    let view = async {
        let _until_it_ends = viewing;
        let stop = async {
            tokio::select! {
                _ = signal => {}
                _ = played => {}
            }
        };
        inspector.run(stop).await
    };
    let play = async {
        let _until_it_ends = playing;
        let closed = async {
            let _ = viewed.await;
            CLOSED.into()
        };
        demo.in_processes(
            flags.builder(),
            speed,
            move |_, line| story.say(line),
            move |note| notes.say(note),
            closed,
        )
        .await
    };
    let (shown, outcome) = tokio::join!(view, play);
    shown?;
    Ok(outcome.or_else(|error| {
        if error.to_string().contains(CLOSED) { Ok(CLOSED.into()) } else { Err(error) }
    }))
}

fn speed(text: &str) -> Result<f64, String> {
    within(text.parse().map_err(|_| "expected a number")?, 0.1..=1000.0, "the speed")
}
