//! Searches the chart for the cheapest way to any of several places, such as the frontiers.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use peis_navigation::{Cell, Grid, Point};

use super::chart::Mapper;

/// A cell's neighbours: the four straight ones, and then the diagonal ones.
const AROUND: [(isize, isize); 8] =
    [(1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (-1, 1), (-1, -1), (1, -1)];
/// Metres within which a robot is at a frontier.
const SIGHT: f64 = 0.6;
/// Metres from its start within which a way may cross barred cells, to get out of them.
const ESCAPE: f64 = 0.35;
/// Metres around another robot in which a way costs more, and how many times as much.
const NEAR_ROBOT: f64 = 0.5;
const NEAR_ROBOT_COST: f64 = 12.0;

/// Whether a cell that is worth a look is near this one, with nothing in between.
pub(super) fn is_frontier(mapper: &Mapper, cell: Cell) -> bool {
    let chart = mapper.chart();
    let cells = (SIGHT / chart.frame().resolution()).round() as usize;
    AROUND[..4].iter().any(|&(x, y)| {
        let ray = std::iter::successors(Some(cell), |cell| chart.frame().offset(*cell, x, y))
            .take(cells + 1);
        ray.into_iter()
            .find(|cell| chart.is_unknown(*cell) || chart.is_occupied(*cell))
            .is_some_and(|cell| chart.is_in_doubt(cell))
    })
}

/// The way whose length, plus the price of its end, is least. `price` is none where no way may end.
pub(super) fn cheapest(
    mapper: &Mapper,
    from: Point,
    robots: &[Point],
    mut price: impl FnMut(Cell, Point) -> Option<f64>,
) -> Option<Vec<Point>> {
    let (chart, frame) = (mapper.chart(), *mapper.chart().frame());
    let start = frame.cell_at(from)?;
    // Costs are millimetres, so that they have an order. The direction leads back.
    let (mut costs, mut back) = (Grid::filled(frame, u32::MAX), Grid::filled(frame, 0u8));
    let (mut open, mut best) = (BinaryHeap::from([Reverse((0, start))]), None::<(f64, Cell)>);
    costs[start] = 0;
    while let Some(Reverse((cost, cell))) = open.pop() {
        let (metres, at) = (f64::from(cost) / 1e3, frame.centre(cell));
        if best.is_some_and(|(least, _)| least <= metres) {
            break;
        } else if cost > costs[cell] {
            continue;
        } else if !mapper.is_barred(cell)
            && let Some(total) = price(cell, at)
                .map(|price| price + metres)
                .filter(|total| best.is_none_or(|(least, _)| *total < least))
        {
            best = Some((total, cell));
        }
        let crowded = if robots.iter().any(|robot| robot.distance(at) < NEAR_ROBOT) {
            NEAR_ROBOT_COST
        } else {
            1.0
        };
        for (direction, &(x, y)) in AROUND.iter().enumerate() {
            let Some(next) = frame
                .offset(cell, x, y)
                .filter(|next| !chart.is_unknown(*next) && !chart.is_occupied(*next))
            else {
                continue;
            };
            let cost_per_metre = match mapper.is_barred(next) {
                true if at.distance(from) > ESCAPE => continue,
                true => 10.0,
                false => crowded + 1.2 * mapper.cramping(next),
            };
            let through = cost.saturating_add(
                (cost_per_metre * frame.resolution() * if direction < 4 { 1e3 } else { 1414.0 })
                    as u32,
            );
            if through < costs[next] {
                (costs[next], back[next]) = (through, direction as u8);
                open.push(Reverse((through, next)));
            }
        }
    }
    let before = |&cell: &Cell| {
        let (x, y) = AROUND[usize::from(back[cell])];
        frame.offset(cell, -x, -y).filter(|_| cell != start)
    };
    let mut way =
        Vec::from_iter(std::iter::successors(Some(best?.1), before).map(|cell| frame.centre(cell)));
    way.reverse();
    Some(way)
}
