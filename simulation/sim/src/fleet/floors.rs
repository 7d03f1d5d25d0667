//! Generates floors for robots to explore: furnished rooms along a corridor, with doors between
//! some of them.

use peis_navigation::{Map, Point};

use crate::random::{Random, Stream};
use crate::room::room;

/// The thickness of a wall, in metres.
const WALL: f64 = 0.2;

/// 8 to 12 rooms on 200 to 340 m² of floor, with doors of 0.9 to 1.2 m; and a place in its corridor.
pub fn draw_floor(seed: u64) -> (Map, Point) {
    let mut random = Random::new(seed, Stream::Scene);
    let tenths = |metres: f64| (metres * 10.0).round() / 10.0;
    let (length, corridor) = (tenths(random.between(21.0..26.0)), tenths(random.between(1.5..2.4)));
    let depths = [(); 2].map(|()| tenths(random.between(4.5..5.5)));
    let size = Point::new(length, depths[0] + depths[1] + corridor + 2.0 * WALL);
    let (mut solids, mut doors) = (Vec::new(), Vec::new());
    for (low, high, wall) in
        [(0.0, depths[0], depths[0]), (size.y - depths[1], size.y, size.y - depths[1] - WALL)]
    {
        solids.push([Point::new(0.0, wall), Point::new(length, wall + WALL)]);
        let rooms = 4 + random.index(3);
        let inner = Vec::from_iter(
            (1..rooms)
                .map(|wall| tenths((wall as f64 + random.up_to(0.12)) * length / rooms as f64)),
        );
        let edges = [&[-WALL][..], &inner, &[length]].concat();
        for (index, pair) in edges.windows(2).enumerate() {
            let (left, right, width) = (pair[0] + WALL, pair[1], tenths(random.between(0.9..1.2)));
            solids.push([Point::new(right, low), Point::new(right + WALL, high)]);
            // Some rooms are reached only through their neighbour.
            let is_inner = index > 0 && random.chance(0.3);
            if is_inner || index > 0 && random.chance(0.25) {
                let at = tenths(random.between(low + 0.3..high - 0.3 - width));
                doors.push([Point::new(pair[0], at), Point::new(left, at + width)]);
            }
            if !is_inner {
                let at = tenths(random.between(left + 0.3..right - 0.3 - width));
                doors.push([Point::new(at, wall), Point::new(at + width, wall + WALL)]);
            }
            let sides =
                Point::new(tenths(random.between(0.3..0.6)), tenths(random.between(0.5..1.6)));
            let corner = Point::new(
                tenths(random.between(left + 1.0..right - 1.0 - sides.x)),
                tenths(random.between(low + 1.0..high - 1.0 - sides.y)),
            );
            solids.extend(random.chance(0.7).then_some([corner, corner + sides]));
        }
    }
    let is_in = |at: Point, all: &[[Point; 2]]| {
        all.iter()
            .any(|[low, high]| (low.x..high.x).contains(&at.x) && (low.y..high.y).contains(&at.y))
    };
    let start = Point::new(random.between(1.0..length - 1.0), depths[0] + WALL + corridor / 2.0);
    (room(Point::default(), size, 0.1, |at| is_in(at, &solids) && !is_in(at, &doors)), start)
}
