//! Saves a run's ground truth, its errand and its map, so that another program can judge it.

use std::path::Path;

use peis_files::{FileError, write_whole};
use peis_navigation::{Map, Occupancy, Pose};
use serde_json::json;

use super::judges::Verdict;

/// Writes `N.jsonl`, `N.json`, `N.yaml` and `N.pgm`.
pub(super) fn save(folder: &Path, run: u64, verdict: &Verdict) -> Result<(), FileError> {
    let trial = &verdict.trial;
    let file = |extension: &str| folder.join(format!("{run}.{extension}"));
    let start = trial.world.table;
    let errand = json!({
        "size": trial.scene.body().size(),
        "from": [start.x, start.y, start.theta.to_degrees()],
        "to": [trial.goal.x, trial.goal.y],
        "failure": verdict.outcome.as_ref().err(),
    });
    let Pose { x, y, theta } = trial.walls.frame().origin();
    let cell = trial.walls.frame().resolution();
    let description = format!(
        "image: {run}.pgm\nresolution: {cell}\norigin: [{x:.6}, {y:.6}, {theta:.6}]\nnegate: 0\n\
         occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    );
    verdict.trace.save(&file("jsonl"))?;
    write_whole(&file("json"), format!("{errand}\n").as_bytes())?;
    write_whole(&file("yaml"), description.as_bytes())?;
    write_whole(&file("pgm"), &picture(&trial.walls))
}

fn picture(map: &Map) -> Vec<u8> {
    let (width, height) = (map.frame().width(), map.frame().height());
    let grey = |cell: &Occupancy| if cell.is_free() { 254 } else { 0 };
    let mut picture = format!("P5\n{width} {height}\n255\n").into_bytes();
    picture.extend(map.values().chunks(width).rev().flatten().map(grey));
    picture
}
