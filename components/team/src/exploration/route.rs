//! The cheapest way over the chart to any place that is wanted.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use peis_navigation::{Cell, Grid, Point};

use super::chart::Surveyor;

const AROUND: [(isize, isize); 8] =
    [(1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (-1, 1), (-1, -1), (1, -1)];
/// Metres within which a robot is at a frontier.
const SIGHT: f64 = 0.6;
/// Metres from its start within which a way may cross barred cells, to get out of them.
const ESCAPE: f64 = 0.35;
/// Metres around another robot in which a way costs more, and how many times as much.
const BERTH: (f64, f64) = (0.5, 12.0);

/// Whether something in doubt is near and in plain sight.
pub(super) fn is_frontier(surveyor: &Surveyor, cell: Cell) -> bool {
    let chart = surveyor.chart();
    let cells = (SIGHT / chart.frame().resolution()).round() as usize;
    AROUND[..4].iter().any(|&(x, y)| {
        let ray =
            std::iter::successors(Some(cell), |it| chart.frame().offset(*it, x, y)).take(cells + 1);
        ray.into_iter()
            .find(|it| chart.is_unknown(*it) || chart.is_occupied(*it))
            .is_some_and(|it| chart.is_in_doubt(it))
    })
}

/// The way whose length, plus the price of its end, is least. `price` is none where no way may end.
pub(super) fn cheapest(
    surveyor: &Surveyor,
    from: Point,
    robots: &[Point],
    mut price: impl FnMut(Cell, Point) -> Option<f64>,
) -> Option<Vec<Point>> {
    let (chart, frame) = (surveyor.chart(), *surveyor.chart().frame());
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
        } else if !surveyor.is_barred(cell)
            && let Some(total) = price(cell, at)
                .map(|it| it + metres)
                .filter(|total| best.is_none_or(|it| *total < it.0))
        {
            best = Some((total, cell));
        }
        let crowded = if robots.iter().any(|it| it.distance(at) < BERTH.0) { BERTH.1 } else { 1.0 };
        for (direction, &(x, y)) in AROUND.iter().enumerate() {
            let Some(next) = frame
                .offset(cell, x, y)
                .filter(|it| !chart.is_unknown(*it) && !chart.is_occupied(*it))
            else {
                continue;
            };
            let toll = match surveyor.is_barred(next) {
                true if at.distance(from) > ESCAPE => continue,
                true => 10.0,
                false => crowded + 1.2 * surveyor.cramping(next),
            };
            let through = cost.saturating_add(
                (toll * frame.resolution() * if direction < 4 { 1e3 } else { 1414.0 }) as u32,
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
        Vec::from_iter(std::iter::successors(Some(best?.1), before).map(|it| frame.centre(it)));
    way.reverse();
    Some(way)
}
