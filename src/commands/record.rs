//! `peis record` and `peis replay`.

use std::path::PathBuf;

use peis_kernel::{JoinFlags, Name, Pattern};
use peis_record::{Recorder, Replay};

use super::read::pattern;
use crate::failure::{Failure, Outcome};
use crate::{joining, output};

/// Where a replay goes unless `--ecology` says otherwise, so that old commands reach no live robot.
const REPLAY_ECOLOGY: &str = "replay";

#[derive(clap::Args)]
pub(crate) struct Record {
    /// The MCAP file to make
    #[arg(value_parser = recording)]
    file: PathBuf,
    /// What to record; a bare name records that node
    #[arg(value_name = "PATTERN", default_value = "*:**", value_parser = pattern)]
    patterns: Vec<Pattern>,
}

#[derive(clap::Args)]
pub(crate) struct Play {
    /// A file that `peis record` made
    file: PathBuf,
    /// What to play; a bare name plays that node
    #[arg(value_name = "PATTERN", default_value = "*:**", value_parser = pattern)]
    patterns: Vec<Pattern>,
    /// How many times as fast as it happened
    #[arg(long, value_name = "X", default_value_t = 1.0, allow_hyphen_values = true, value_parser = speed)]
    speed: f64,
    /// Keep the last values until stopped
    #[arg(long)]
    hold: bool,
}

fn recording(text: &str) -> Result<PathBuf, &'static str> {
    match text.parse::<Pattern>() {
        Ok(_) if !text.ends_with(".mcap") => Err("this is a pattern; the file comes first"),
        _ => Ok(text.into()),
    }
}

fn speed(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|speed| *speed > 0.0).ok_or("the speed is a number above 0")
}

pub(crate) fn record(args: &Record, flags: &JoinFlags) -> Outcome {
    let (changes, missed) = joining::block_on(async {
        let stop = peis_console::stop_signal().map_err(Failure::operation)?;
        joining::with_node(joining::member(flags, "record").on_own_thread(), async |node| {
            let recorder = Recorder::start(node, &args.file, &args.patterns).await?;
            output::note(format_args!("recording to {} until stopped", args.file.display()));
            Ok(recorder.run(stop).await?)
        })
        .await
    })?;
    output::note(format_args!("recorded {changes} changes"));
    if missed > 0 {
        output::note(format_args!(
            "warning: up to {missed} were missed, as the recorder fell behind or an owner was out of reach"
        ));
    }
    Ok(())
}

pub(crate) fn replay(args: &Play, flags: &JoinFlags) -> Outcome {
    let mut replay = Replay::open(&args.file, &args.patterns)?;
    if replay.is_cut_off() {
        output::note(format_args!(
            "warning: {} was cut off; what came before the cut is played",
            args.file.display()
        ));
    }
    let (ecology, owners) = (
        flags.ecology().unwrap_or(REPLAY_ECOLOGY),
        Vec::from_iter(replay.owners().map(Name::as_str)).join(", "),
    );
    if owners.is_empty() {
        return Err(Failure::operation(format_args!(
            "{} holds no tuple to play",
            args.file.display()
        )));
    }
    let seconds = replay.duration().as_secs_f64() / args.speed;
    let announce = || {
        output::note(format_args!(
            "playing {owners} for {seconds:.1} s; see it with `peis view --ecology {ecology}`"
        ))
    };
    joining::block_on(async {
        let stop = peis_console::stop_signal().map_err(Failure::operation)?;
        let play = async {
            replay.play(&flags.builder().ecology(ecology), args.speed, announce).await?;
            if args.hold {
                output::note("played to the end; holding the last values until stopped");
                std::future::pending::<()>().await;
            }
            Ok(())
        };
        let outcome = tokio::select! {
            outcome = play => outcome,
            () = stop => Ok(()),
        };
        replay.leave().await;
        outcome
    })
}
