//! Scatters obstacles that are not on the map along the table's route.
//!
//! A run is only fair if the goal can still be reached. So each piece is drawn at random, and kept
//! only if a search still finds a way past it with room to spare.

use std::ops::Range;

use peis_home::Floor;
use peis_messages::body::Body;
use peis_navigation::{Point, Polyline};

use crate::random::Random;
use crate::space::Disc;

/// Metres that the way past a piece of clutter has to spare on each side of the table.
pub(crate) const SPARE: f64 = 0.15;
const RADIUS: Range<f64> = 0.1..0.25;
/// Metres from the route within which clutter lies.
const NEAR_ROUTE: f64 = 0.5;
/// Metres from the start and the goal within which none does.
const CLEAR_OF_ENDS: f64 = 1.0;
/// How many places are drawn for a piece.
const DRAWS: usize = 2000;
/// For how many of those a way past is searched, which is slow.
const SEARCHES: usize = 60;

/// The way of one drive.
#[derive(Debug, Clone)]
pub(crate) struct Route {
    /// As planned on the table's map; never empty.
    pub(crate) planned: Polyline,
    /// A way that the clutter leaves open.
    pub(crate) open: Polyline,
}

impl Route {
    pub(crate) fn new(planned: Polyline) -> Self {
        Self { open: planned.clone(), planned }
    }

    pub(crate) fn start(&self) -> Point {
        self.planned.points[0]
    }

    pub(crate) fn goal(&self) -> Point {
        self.planned.points[self.planned.points.len() - 1]
    }

    /// A way of the width that clutter must leave. Elsewhere it may be as narrow as the plan.
    fn past(&self, clutter: &[Disc], floor: &Floor, body: Body) -> Option<Polyline> {
        let wide = body.half() + SPARE;
        let planned = self.planned.resampled(floor.frame().resolution());
        let narrowest = planned.points.iter().map(|&it| floor.clearance(it)).fold(wide, f64::min);
        let ways = floor.ways_from(self.start(), |place, room| {
            let gap = clutter.iter().map(|disc| disc.gap_to(place)).fold(f64::INFINITY, f64::min);
            gap >= wide && room >= if gap < wide + SPARE { wide } else { narrowest }
        });
        ways.to(self.goal(), 2.0 * floor.frame().resolution()).map(Polyline::from)
    }
}

/// The kinds of place that are tried for a piece, in this order. A narrow route needs the later
/// ones.
#[derive(Clone, Copy, PartialEq)]
enum Placement {
    InTheOpen,
    /// It may lean into a wall, and only its edge need be near the route.
    Tucked,
    /// The same, with no search spent on the narrow stretches.
    Widest,
}

/// Whether the table has a place, with room to spare, at some side of a piece.
fn has_room_beside(piece: Disc, floor: &Floor, body: Body) -> bool {
    let wide = body.half() + SPARE;
    let mut directions = (0..16).map(|turn| f64::from(turn) * std::f64::consts::TAU / 16.0);
    directions.any(|angle| {
        floor.clearance(piece.centre + Point::polar(piece.radius + wide, angle)) >= wide
    })
}

pub(crate) fn distance_to(path: &Polyline, place: Point) -> f64 {
    let feet = path.segments().map(|(start, end)| place.nearest_on_segment(start, end));
    feet.map(|foot| foot.distance(place)).fold(f64::INFINITY, f64::min)
}

/// Adds a piece near one of the routes, where it leaves all of them open and `is_allowed`.
/// Returns whether there was such a place.
pub(crate) fn add(
    clutter: &mut Vec<Disc>,
    routes: &mut [Route],
    is_allowed: impl Fn(Disc) -> bool,
    floor: &Floor,
    body: Body,
    random: &mut Random,
) -> bool {
    for (placement, draws) in
        [(Placement::InTheOpen, DRAWS), (Placement::Tucked, DRAWS), (Placement::Widest, 20 * DRAWS)]
    {
        let tucked = placement != Placement::InTheOpen;
        let mut draw = || {
            let route = &random.pick(routes)?.planned;
            let radius = random.between(RADIUS);
            let beside = route.point_at(random.between(0.0..route.length()))?;
            let reach = NEAR_ROUTE + if tucked { radius } else { 0.0 };
            let centre = beside + Point::polar(random.between(0.0..reach), random.angle());
            let room = floor.clearance(centre);
            (room > if tucked { 0.0 } else { radius }).then_some(Disc { centre, radius })
        };
        let has_room = |piece: &Disc| {
            let mut ends = routes.iter().flat_map(|route| [route.start(), route.goal()]);
            ends.all(|end| piece.gap_to(end) >= CLEAR_OF_ENDS)
                && clutter.iter().all(|other| other.gap_to(piece.centre) >= piece.radius)
                && is_allowed(*piece)
                && (placement != Placement::Widest || has_room_beside(*piece, floor, body))
        };
        let pieces = (0..draws).filter_map(|_| draw()).filter(has_room);
        let found = pieces.take(SEARCHES).find_map(|piece| {
            let all = [clutter.as_slice(), &[piece]].concat();
            let open = routes.iter().map(|route| route.past(&all, floor, body));
            Some((piece, open.collect::<Option<Vec<_>>>()?))
        });
        if let Some((piece, open)) = found {
            clutter.push(piece);
            routes.iter_mut().zip(open).for_each(|(route, open)| route.open = open);
            return true;
        }
    }
    false
}
