//! Times the skeleton and whole plans on each map that is named. `benches/navigation.py` runs it.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use peis_navigation::{Greys, Map, Planner, Point, load_map};

const SIZE: f64 = 0.55;
const TRIES: usize = 21;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for path in std::env::args().skip(1).filter(|argument| argument != "--bench") {
        let map = load_map(Path::new(&path), Greys::Cautious)?.map;
        let (from, to) = far_ends(&map).ok_or("the table fits nowhere")?;
        let skeleton = milliseconds(|| Planner::new(&map, SIZE).skeleton().values().len());
        let plan = milliseconds(|| Planner::new(&map, SIZE).plan(from, to).expect("a way"));
        let planner = Planner::new(&map, SIZE);
        let (canvas, held) = (map.values().len(), planner.skeleton().values().len());
        let metres = planner.plan(from, to)?.length();
        println!(
            r#"{{"skeleton": {skeleton}, "plan": {plan}, "metres": {metres}, "canvas": {canvas}, "held": {held}}}"#
        );
    }
    Ok(())
}

/// The median.
fn milliseconds<T>(work: impl Fn() -> T) -> f64 {
    let mut times: [f64; TRIES] = std::array::from_fn(|_| {
        let began = Instant::now();
        black_box(work());
        began.elapsed().as_secs_f64() * 1000.0
    });
    times.sort_by(f64::total_cmp);
    times[TRIES / 2]
}

/// The two connected places that lie furthest apart, as seen from a few places on the skeleton.
fn far_ends(map: &Map) -> Option<(Point, Point)> {
    let planner = Planner::new(map, SIZE);
    let (skeleton, frame) = (planner.skeleton(), planner.skeleton().frame());
    let places =
        Vec::from_iter(frame.cells().filter(|&it| skeleton[it]).map(|it| frame.centre(it)));
    let furthest = |from: Point| {
        let reachable = planner.reachable(from).ok()?;
        let others = places.iter().copied().filter(|&it| reachable.at(it) == Some(&true));
        others.max_by(|a, b| a.distance(from).total_cmp(&b.distance(from)))
    };
    let starts = places.iter().step_by(places.len() / TRIES + 1).filter_map(|&it| furthest(it));
    let ends = starts.filter_map(|from| Some((from, furthest(from)?)));
    ends.max_by(|a, b| a.0.distance(a.1).total_cmp(&b.0.distance(b.1)))
}
