//! The simulator's geometry. Sensors ask how far a ray runs among the shapes in the home, and
//! collision checks ask how near a body is to them.

use peis_home::Floor;
use peis_navigation::{Cell, Footprint, Point, Pose};

/// Gaps are exact up to this many metres. A wider one may be reported as this.
const MAX_GAP: f64 = 0.05;
/// Metres of a wall, around the point that a ray hits, that decide which way it faces.
const WALL_PATCH: f64 = 0.1;

/// A person, a piece of clutter or a round robot.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Disc {
    pub(crate) centre: Point,
    pub(crate) radius: f64,
}

impl Disc {
    pub(crate) fn gap_to(self, point: Point) -> f64 {
        self.centre.distance(point) - self.radius
    }

    pub(crate) fn hit(self, origin: Point, direction: Point) -> Option<Hit> {
        let offset = self.centre - origin;
        let (along, aside) = (direction.dot(offset), direction.cross(offset));
        let half_chord = (self.radius.powi(2) - aside.powi(2)).sqrt();
        // Clothes and round things scatter sound every way, so they have no slant.
        (along + half_chord > 0.0)
            .then(|| Hit { distance: (along - half_chord).max(0.0), slant: 0.0 })
    }
}

/// The table's footprint.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Square {
    pub(crate) pose: Pose,
    pub(crate) half: f64,
}

impl Square {
    /// Negative inside.
    pub(crate) fn gap_to(self, point: Point) -> f64 {
        Footprint { half: self.half, margin: 0.0 }.gap(self.pose.to_local(point))
    }

    pub(crate) fn gap_to_panel(self, [start, end]: Panel) -> f64 {
        let points = (0..=20).map(|step| start + (end - start) * (f64::from(step) / 20.0));
        points.map(|point| self.gap_to(point)).fold(MAX_GAP, f64::min)
    }

    pub(crate) fn sides(self) -> [Panel; 4] {
        let corners = [(1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0)]
            .map(|(x, y)| self.pose.to_world(Point::new(x, y) * self.half));
        std::array::from_fn(|side| [corners[side], corners[(side + 1) % 4]])
    }
}

/// A thin flat surface between two points, such as the leaf of a door.
pub(crate) type Panel = [Point; 2];

/// Where a ray ends.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Hit {
    pub(crate) distance: f64,
    /// Radians between the ray and the surface's normal.
    pub(crate) slant: f64,
}

/// Everything that one body can see or touch.
pub(crate) struct Surroundings<'a> {
    pub(crate) floor: &'a Floor,
    pub(crate) discs: Vec<Disc>,
    pub(crate) panels: Vec<Panel>,
}

impl Surroundings<'_> {
    /// The first thing on a ray, if it is within `reach`.
    pub(crate) fn cast(&self, from: Pose, reach: f64) -> Option<Hit> {
        let (origin, direction) = (from.position(), Point::polar(1.0, from.theta));
        let discs = self.discs.iter().filter_map(|disc| disc.hit(origin, direction));
        let panels = self.panels.iter().filter_map(|&panel| hit_panel(panel, origin, direction));
        let hits = discs.chain(panels).chain(hit_wall(self.floor, from, reach));
        hits.filter(|hit| hit.distance <= reach).min_by(|a, b| a.distance.total_cmp(&b.distance))
    }

    /// Metres from a point to the nearest thing.
    pub(crate) fn clearance(&self, point: Point) -> f64 {
        let discs = self.discs.iter().map(|disc| disc.gap_to(point));
        let panels =
            self.panels.iter().map(|&[a, b]| point.nearest_on_segment(a, b).distance(point));
        discs.chain(panels).fold(self.floor.clearance(point), f64::min)
    }

    /// The gaps between a square and each thing, with what the thing is; negative on overlap.
    pub(crate) fn gaps(&self, square: Square) -> Vec<(f64, &'static str)> {
        let discs = (self.discs.iter())
            .map(|disc| (square.gap_to(disc.centre) - disc.radius, "a person or an object"));
        let panels = self.panels.iter().map(|&panel| (square.gap_to_panel(panel), "a door"));
        discs.chain(panels).chain([(wall_gap(self.floor, square), "a wall or furniture")]).collect()
    }
}

fn hit_panel([start, end]: Panel, origin: Point, direction: Point) -> Option<Hit> {
    let (along, offset) = (end - start, start - origin);
    let crossing = direction.cross(along);
    let (distance, share) = (offset.cross(along) / crossing, offset.cross(direction) / crossing);
    (distance >= 0.0 && (0.0..=1.0).contains(&share))
        .then(|| Hit { distance, slant: (crossing.abs() / along.length()).min(1.0).acos() })
}

/// Metres along a ray to the first solid cell, if that is within `reach`. It walks from one cell
/// border to the next, so the distance is exact.
pub(crate) fn wall_distance(floor: &Floor, from: Pose, reach: f64) -> Option<f64> {
    let frame = floor.frame();
    let start = frame.to_grid(from.position());
    let heading = Point::polar(1.0, from.theta - frame.origin().theta);
    let to_border = |at: f64, heading: f64| {
        (if heading.is_sign_positive() { 1.0 - at.fract() } else { at.fract() }) / heading.abs()
    };
    let mut next = Point::new(to_border(start.x, heading.x), to_border(start.y, heading.y));
    let (mut cell, mut cells_run) = (frame.cell_at(from.position()), 0.0);
    while let Some(here) = cell.filter(|&cell| !floor.is_solid(cell)) {
        if next.x < next.y {
            (cell, cells_run) = (frame.offset(here, heading.x.signum() as isize, 0), next.x);
            next.x += heading.x.abs().recip();
        } else {
            (cell, cells_run) = (frame.offset(here, 0, heading.y.signum() as isize), next.y);
            next.y += heading.y.abs().recip();
        }
        if cells_run * frame.resolution() > reach {
            return None;
        }
    }
    Some(cells_run * frame.resolution())
}

fn hit_wall(floor: &Floor, from: Pose, reach: f64) -> Option<Hit> {
    let distance = wall_distance(floor, from, reach)?;
    let inward = inward(floor, from.advanced(distance, 0.0).position());
    let facing = inward.dot(Point::polar(1.0, from.theta)) / inward.length().max(f64::MIN_POSITIVE);
    Some(Hit { distance, slant: facing.clamp(-1.0, 1.0).acos() })
}

/// The direction into the wall at a point of its surface: toward the solid cells nearby.
fn inward(floor: &Floor, surface: Point) -> Point {
    let frame = floor.frame();
    let patch = (2.5 * frame.resolution()).min(WALL_PATCH.max(1.5 * frame.resolution()));
    let solid = frame.cells_near(surface, patch).filter(|&cell| floor.is_solid(cell));
    solid.map(|cell| frame.centre(cell) - surface).fold(Point::default(), |sum, offset| {
        sum + offset * (1.0 - offset.dot(offset) / (patch * patch)).max(0.0).powi(2)
    })
}

/// The least gap between a square and a solid cell; negative on overlap. Two squares are apart if
/// they are apart along a side of either, so four directions are tried.
fn wall_gap(floor: &Floor, square: Square) -> f64 {
    let (frame, centre) = (floor.frame(), square.pose.position());
    let (sin, cos) = (square.pose.theta - frame.origin().theta).sin_cos();
    let (spread, cell) = (sin.abs() + cos.abs(), frame.resolution());
    if floor.clearance(centre) > square.half * std::f64::consts::SQRT_2 + cell + MAX_GAP {
        return MAX_GAP;
    }
    let at = frame.to_grid(centre);
    let gap = |solid: Cell| {
        let offset = (Point::new(solid.column as f64 + 0.5, solid.row as f64 + 0.5) - at) * cell;
        let (ahead, aside) = (cos * offset.x + sin * offset.y, cos * offset.y - sin * offset.x);
        let along_grid = offset.x.abs().max(offset.y.abs()) - square.half * spread - cell / 2.0;
        along_grid.max(ahead.abs().max(aside.abs()) - square.half - cell / 2.0 * spread)
    };
    let near = frame.cells_near(centre, square.half * spread + MAX_GAP);
    near.filter(|&cell| floor.is_solid(cell)).map(gap).fold(MAX_GAP, f64::min)
}

#[cfg(test)]
pub(crate) mod tests {
    use peis_navigation::{Frame, Map, Occupancy};

    use super::*;

    /// An empty square room with a corner at the origin.
    pub(crate) fn room(side: f64) -> Floor {
        let cells = (side / 0.05).round() as usize;
        let frame = Frame::new(Pose::default(), 0.05, cells, cells).unwrap();
        Floor::new(&Map::filled(frame, Occupancy::Free))
    }

    pub(crate) fn bare(floor: &Floor) -> Surroundings<'_> {
        Surroundings { floor, discs: Vec::new(), panels: Vec::new() }
    }

    #[test]
    fn a_ray_gives_the_exact_distance_and_the_slant() {
        let floor = room(4.0);
        for degrees in [0.0, 20.0, -40.0, 55.0f64] {
            let angle = degrees.to_radians();
            let hit = bare(&floor).cast(Pose::new(3.0, 2.01, angle), 2.5).unwrap();
            assert!((hit.distance - 1.0 / angle.cos()).abs() < 1e-9);
            assert!((hit.slant.to_degrees() - degrees.abs()).abs() < 4.0, "{degrees}: {hit:?}");
        }
        assert!(bare(&floor).cast(Pose::new(1.0, 2.0, 0.0), 2.5).is_none());
    }

    #[test]
    fn a_turned_square_reaches_further_than_a_straight_one() {
        let floor = room(4.0);
        let gap =
            |theta| wall_gap(&floor, Square { pose: Pose::new(3.7, 2.0, theta), half: 0.275 });
        assert!((gap(0.0) - 0.025).abs() < 1e-9);
        assert!(gap(0.3) < 0.0);
    }
}
