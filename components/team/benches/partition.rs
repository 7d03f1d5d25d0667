//! Splits the unknown part of a blank map of 400 by 400 cells both ways, as robots explore it.

use std::hint::black_box;
use std::time::Instant;

use geo::{BooleanOps, Contains, MultiPolygon, Polygon, Rect};
use peis_navigation::Point;
use peis_team::{Partition, split_cells, split_polygons};

const CELLS: u32 = 400;
const CELL: f64 = 0.4;
const SENSOR: f64 = 4.0;
const STAGES: usize = 10;

fn main() {
    let side = f64::from(CELLS) * CELL;
    for robots in [2, 4, 6, 8] {
        let mut unknown = MultiPolygon::from(Rect::new((0.0, 0.0), (side, side)).to_polygon());
        let mut cells =
            Vec::from_iter((0..CELLS * CELLS).map(|it| {
                Point::new(f64::from(it % CELLS) + 0.5, f64::from(it / CELLS) + 0.5) * CELL
            }));
        let (mut random, mut places, mut seconds) = (
            fastrand::Rng::with_seed(1),
            vec![(Point::new(side, side) * 0.5, 0.0); robots],
            [0.0; 2],
        );
        places.iter_mut().zip(0..).for_each(|((_, heading), index)| {
            *heading = f64::from(index) * std::f64::consts::TAU / robots as f64
        });
        for _ in 0..STAGES {
            for index in (0..20 * robots).map(|step| step % robots) {
                let (at, heading) = &mut places[index];
                *heading += random.f64() - 0.5
                    + if (0.0..side).contains(&at.x) && (0.0..side).contains(&at.y) {
                        0.0
                    } else {
                        2.0
                    };
                *at = *at + Point::polar(SENSOR, *heading);
                let rim = (0..16).map(|corner| {
                    *at + Point::polar(SENSOR, f64::from(corner) * std::f64::consts::TAU / 16.0)
                });
                let seen = Polygon::new(rim.map(|it| (it.x, it.y)).collect(), Vec::new());
                unknown = unknown.difference(&seen);
                cells.retain(|cell| {
                    cell.distance(*at) > SENSOR || !seen.contains(&geo::Point::new(cell.x, cell.y))
                });
            }
            let start =
                Partition::new((0..robots).map(|_| cells[random.usize(..cells.len())]).collect());
            let rings = unknown.iter().map(|it| {
                Vec::from_iter(
                    [it.exterior()]
                        .into_iter()
                        .chain(it.interiors())
                        .map(|ring| ring.coords().map(|it| Point::new(it.x, it.y)).collect()),
                )
            });
            let (rings, began) = (Vec::from_iter(rings), Instant::now());
            black_box(split_cells(&cells, start.clone(), 30, 0.0));
            let between = Instant::now();
            black_box(split_polygons(&rings, start, 30, 0.0));
            seconds = [
                seconds[0] + (between - began).as_secs_f64(),
                seconds[1] + between.elapsed().as_secs_f64(),
            ];
        }
        let [grid, polygons] = seconds.map(|it| 1e3 * it / STAGES as f64);
        println!(
            "{robots} robots: grid {grid:.1} ms, polygons {polygons:.1} ms, ratio {:.2}",
            polygons / grid
        );
    }
}
