//! `peis map build` and `peis map localize`: CARMEN logs.

use std::path::{Path, PathBuf};
use std::slice;

use peis_files::{FileError, TextFile, spare_inputs};
use peis_home::world::within;
use peis_laser::{Localizer, LoggedScan, build_map, load_log};
use peis_navigation::{Map, save_map};

use crate::failure::Outcome;
use crate::output;

const LOG_BYTES: u64 = 128 << 20;

#[derive(clap::Args)]
pub(crate) struct BuildArgs {
    /// A CARMEN log whose poses are good
    log: PathBuf,
    /// The map's file; its picture goes beside it
    #[arg(long, value_name = "MAP.yaml")]
    out: PathBuf,
    /// Metres a cell
    #[arg(long, value_name = "M", default_value_t = 0.05, value_parser = resolution)]
    resolution: f64,
}

fn resolution(text: &str) -> Result<f64, String> {
    within(text.parse().map_err(|_| "expected a number")?, 0.01..=1.0, "the resolution")
}

fn scans_of(log: &Path) -> Outcome<Vec<LoggedScan>> {
    let loaded = load_log(&TextFile::read_up_to(log, LOG_BYTES)?)?;
    super::sim::warn(&loaded.warnings);
    Ok(loaded.scans)
}

pub(super) fn build(args: &BuildArgs) -> Outcome {
    spare_inputs(&[&args.out, &args.out.with_extension("pgm")], slice::from_ref(&args.log))?;
    let scans = scans_of(&args.log)?;
    let fault = |cause: String| FileError::new(&args.log, cause);
    if scans.iter().all(|logged| logged.scan.points().is_empty()) {
        return Err(fault("none of its beams has an echo".into()).into());
    }
    let map = build_map(&scans, args.resolution)
        .map_err(|cause| fault(format!("its poses lie too far apart: {cause}")))?;
    save_map(&args.out, &map)?;
    output::note(format_args!(
        "{} scans made a map of {} by {} cells",
        scans.len(),
        map.frame().width(),
        map.frame().height()
    ));
    Ok(())
}

pub(super) fn localize(map: &Map, map_file: &Path, log: &Path) -> Outcome {
    let scans = scans_of(log)?;
    let mut localizer = Localizer::new(map)
        .ok_or_else(|| FileError::new(map_file, "has no free cell, or is too large"))?;
    let mut last = None;
    scans.iter().try_for_each(|logged| {
        let motion =
            last.replace(logged.odometry).unwrap_or(logged.odometry).relative(logged.odometry);
        output::print_json(&localizer.update(motion, &logged.scan))
    })
}
