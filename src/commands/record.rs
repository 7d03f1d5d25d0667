//! `peis record` and `peis replay`.

use std::path::PathBuf;
use std::time::Duration;

use peis_kernel::{JoinFlags, Name, Pattern};
use peis_record::{Compression, RecordOptions, Recorder, Replay, Rotation};

use super::read::pattern;
use crate::failure::{Failure, Outcome};
use crate::{arguments, joining, output};

/// Where a replay goes unless `--ecology` says otherwise, so that old commands reach no live robot.
const REPLAY_ECOLOGY: &str = "replay";
const SMALLEST_MAX_SIZE: f64 = 1e6;

#[derive(clap::Args)]
pub(crate) struct Record {
    /// The MCAP file to make
    #[arg(value_parser = recording)]
    file: PathBuf,
    /// What to record; a bare name records that node
    #[arg(value_name = "PATTERN", default_value = "*:**", value_parser = pattern)]
    patterns: Vec<Pattern>,
    /// Write dated files beside FILE, a new one each T, such as 1h
    #[arg(long, value_name = "T", value_parser = period)]
    rotate: Option<Duration>,
    /// Delete the oldest dated files beyond this many
    #[arg(long, value_name = "N", requires = "rotate", value_parser = clap::value_parser!(u64).range(1..))]
    max_files: Option<u64>,
    /// Delete the oldest dated files beyond this size in all, such as 500M or 2G
    #[arg(long, value_name = "SIZE", requires = "rotate", value_parser = size)]
    max_size: Option<u64>,
    /// How to compress it
    #[arg(long, value_name = "zstd|lz4|none", default_value = "none", value_parser = compression)]
    compress: Compression,
}

impl Record {
    fn options(&self) -> RecordOptions {
        let options = RecordOptions::default().compression(self.compress);
        let Some(period) = self.rotate else { return options };
        let rotation =
            self.max_files.into_iter().fold(Rotation::every(period), Rotation::max_files);
        options.rotation(self.max_size.into_iter().fold(rotation, Rotation::max_bytes))
    }
}

#[derive(clap::Args)]
pub(crate) struct Play {
    /// A file that `peis record` made, or the name that it was given with --rotate
    file: PathBuf,
    /// Further .mcap files to play after it; and what to play, where a bare name plays that node [default: *:**]
    #[arg(value_name = "FILE|PATTERN", value_parser = file_or_pattern)]
    more: Vec<FileOrPattern>,
    /// How many times as fast as it happened
    #[arg(long, value_name = "X", default_value_t = 1.0, allow_hyphen_values = true, value_parser = speed)]
    speed: f64,
    /// Keep the last values until stopped
    #[arg(long)]
    hold: bool,
}

#[derive(Clone)]
enum FileOrPattern {
    File(PathBuf),
    Pattern(Pattern),
}

impl Play {
    fn open(&self) -> Outcome<Replay> {
        let (mut files, mut patterns) = (vec![self.file.clone()], Vec::new());
        for word in self.more.iter().cloned() {
            match word {
                FileOrPattern::File(file) => files.push(file),
                FileOrPattern::Pattern(pattern) => patterns.push(pattern),
            }
        }
        if patterns.is_empty() {
            patterns.push(pattern("*:**").map_err(Failure::usage)?);
        }
        Ok(Replay::open_all(&files, &patterns)?)
    }
}

fn file_or_pattern(text: &str) -> Result<FileOrPattern, String> {
    let is_address = text.contains(':') && text.parse::<Pattern>().is_ok();
    match text.ends_with(".mcap") && !is_address {
        true => Ok(FileOrPattern::File(text.into())),
        false => pattern(text).map(FileOrPattern::Pattern),
    }
}

fn period(text: &str) -> Result<Duration, String> {
    let shortest = Rotation::SHORTEST_PERIOD;
    let period = Some(arguments::duration(text)?).filter(|period| *period >= shortest);
    period.ok_or_else(|| format!("a file lasts at least {shortest:?}"))
}

fn size(text: &str) -> Result<u64, &'static str> {
    let text = text.to_ascii_uppercase();
    let text = text.strip_suffix('B').unwrap_or(&text);
    let bytes = [("K", 1e3), ("M", 1e6), ("G", 1e9), ("T", 1e12), ("", 1.0)]
        .into_iter()
        .find_map(|(unit, bytes)| Some(text.strip_suffix(unit)?.parse::<f64>().ok()? * bytes));
    let bytes = bytes.filter(|bytes| bytes.is_finite() && *bytes >= SMALLEST_MAX_SIZE);
    bytes.map(|bytes| bytes as u64).ok_or("a size is like 500M or 2G, and at least 1M")
}

fn compression(text: &str) -> Result<Compression, &'static str> {
    match text {
        "zstd" => Ok(Compression::Zstd),
        "lz4" => Ok(Compression::Lz4),
        "none" => Ok(Compression::None),
        _ => Err("write zstd, lz4 or none"),
    }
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
            let recorder =
                Recorder::start_with(node, &args.file, &args.patterns, &args.options()).await?;
            let dated = if args.rotate.is_some() { "dated files named after " } else { "" };
            output::note(format_args!("recording to {dated}{} until stopped", args.file.display()));
            Ok(recorder.run(stop).await?)
        })
        .await
    })?;
    output::note(format_args!("recorded {changes} changes"));
    if missed > 0 {
        output::note(format_args!(
            "warning: up to {missed} were missed, as the recorder fell behind or could not write, or an owner was out of reach"
        ));
    }
    Ok(())
}

pub(crate) fn replay(args: &Play, flags: &JoinFlags) -> Outcome {
    let mut replay = args.open()?;
    for file in replay.cut_off_files() {
        output::note(format_args!(
            "warning: {} was cut off; what came before the cut is played",
            file.display()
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
