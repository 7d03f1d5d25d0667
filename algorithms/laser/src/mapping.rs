//! Builds an occupancy map from scans whose poses are known. A cell is free if beams mostly pass
//! through it, and occupied if enough of them end in it.

use peis_navigation::{Frame, Grid, GridError, Map, Occupancy, Point, Pose};

use crate::LoggedScan;

/// Metres of unknown space around what was seen.
const RIM: f64 = 0.5;
/// A cell is occupied if it stopped this share of the beams that reached it. Beams graze thin things.
const OCCUPIED_SHARE: f64 = 0.2;
/// Metres before its end in which a beam says nothing of free space, as poses are not exact.
const END_MARGIN: f64 = 0.08;

/// Counts, for each cell, the beams that end in it and those that pass. The map keeps the log's frame.
pub fn build_map(scans: &[LoggedScan], resolution: f64) -> Result<Map, GridError> {
    let beams = || {
        scans.iter().flat_map(|logged| {
            logged
                .scan
                .points()
                .into_iter()
                .map(|hit| (logged.pose.position(), logged.pose.to_world(hit)))
        })
    };
    let (low, high) = beams().flat_map(<[Point; 2]>::from).fold(
        (Point::new(f64::MAX, f64::MAX), Point::new(f64::MIN, f64::MIN)),
        |(low, high), point| {
            (
                Point::new(low.x.min(point.x), low.y.min(point.y)),
                Point::new(high.x.max(point.x), high.y.max(point.y)),
            )
        },
    );
    let origin = Pose::new((low.x - RIM).floor(), (low.y - RIM).floor(), 0.0);
    let [width, height] = [high.x - origin.x, high.y - origin.y]
        .map(|side| ((side + RIM) / resolution).ceil() as usize);
    let frame = Frame::new(origin, resolution, width, height)?;

    let mut counts = Grid::filled(frame, (0u32, 0u32));
    for (from, to) in beams() {
        let length = from.distance(to);
        let along = (0..((length - END_MARGIN) / resolution) as usize)
            .map(|step| from + (to - from) * (step as f64 * resolution / length));
        along.filter_map(|point| frame.cell_at(point)).for_each(|cell| counts[cell].1 += 1);
        frame.cell_at(to).into_iter().for_each(|cell| counts[cell].0 += 1);
    }
    Ok(counts.map(|&(ended, passed)| match ended + passed {
        0 => Occupancy::Unknown,
        all if f64::from(ended) >= OCCUPIED_SHARE * f64::from(all) => Occupancy::Occupied,
        _ => Occupancy::Free,
    }))
}
