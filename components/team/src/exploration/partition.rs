//! Splitting unknown space into one region for each robot.

use std::iter;

use geo::orient::{Direction, Orient};
use geo::{MultiPolygon, Polygon, unary_union};
use peis_navigation::Point;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Square metres below which a region is empty.
const LEAST_AREA: f64 = 1e-6;

/// How the unknown space is split among the robots.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Strategy {
    /// By K-means on cells.
    Grid,
    /// By Voronoi cells within polygons.
    Polygons,
    /// Not at all: each robot takes its nearest frontier.
    Nearest,
}

/// Regions, each of which is the space that is nearer to its centre than to any other.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Partition(Vec<Point>);

impl Partition {
    /// With these centres.
    pub fn new(centres: Vec<Point>) -> Self {
        Self(centres)
    }

    /// The centres.
    pub fn centres(&self) -> &[Point] {
        &self.0
    }

    /// The number of the region that holds a point.
    pub fn region_of(&self, point: Point) -> usize {
        let squares =
            self.0.iter().map(|centre| (*centre - point).dot(*centre - point)).enumerate();
        squares.fold((0, f64::INFINITY), |best, next| if next.1 < best.1 { next } else { best }).0
    }

    /// Moves each centre to its region's centre of mass, until none moves as far as `settled`
    /// metres.
    fn relaxed(
        mut self,
        rounds: usize,
        settled: f64,
        masses: impl Fn(&Self) -> Vec<Option<Point>>,
    ) -> Self {
        for _ in 0..rounds {
            let moved = Vec::from_iter(
                masses(&self).into_iter().zip(&self.0).map(|(mass, old)| mass.unwrap_or(*old)),
            );
            let has_settled =
                moved.iter().zip(&self.0).all(|(new, old)| new.distance(*old) < settled);
            self.0 = moved;
            if has_settled {
                break;
            }
        }
        self
    }
}

/// K-means on the centres of unknown cells, from `start`, for at most so many rounds.
pub fn split_cells(cells: &[Point], start: Partition, rounds: usize, settled: f64) -> Partition {
    start.relaxed(rounds, settled, |partition| {
        let mut sums = vec![(Point::default(), 0.0f64); partition.0.len()];
        for cell in cells {
            if let Some((sum, count)) = sums.get_mut(partition.region_of(*cell)) {
                (*sum, *count) = (*sum + *cell, *count + 1.0);
            }
        }
        sums.into_iter().map(|(sum, count)| (count > 0.0).then(|| sum * count.recip())).collect()
    })
}

/// The same by Voronoi cells within polygons, each of which is its outline and then its holes.
/// The polygons may touch or overlap.
pub fn split_polygons(
    polygons: &[Vec<Vec<Point>>],
    start: Partition,
    rounds: usize,
    settled: f64,
) -> Partition {
    let ring = |ring: &Vec<Point>| ring.iter().map(|point| (point.x, point.y)).collect();
    let polygons = polygons
        .iter()
        .filter_map(|rings| rings.split_first())
        .map(|(outline, holes)| Polygon::new(ring(outline), holes.iter().map(ring).collect()))
        // The union tells a hole from an outline by its direction.
        .map(|polygon| polygon.orient(Direction::Default));
    let unknown: MultiPolygon = unary_union(&Vec::from_iter(polygons));
    let unknown = unknown.orient(Direction::Default);
    let rings = unknown
        .iter()
        .flat_map(|polygon| iter::once(polygon.exterior()).chain(polygon.interiors()));
    let rings =
        Vec::from_iter(rings.map(|ring| {
            Vec::from_iter(ring.coords().map(|corner| Point::new(corner.x, corner.y)))
        }));
    start.relaxed(rounds, settled, |partition| {
        let constrained = |centre: &Point| {
            centre_of_mass(rings.iter().map(|ring| within_cell(ring, *centre, &partition.0)))
        };
        partition.0.iter().map(constrained).collect()
    })
}

fn sides(ring: &[Point]) -> impl Iterator<Item = (Point, Point)> {
    ring.iter().copied().zip(ring.iter().copied().cycle().skip(1))
}

/// A ring, cut off at the bisector with each other centre. Parts that this separates stay joined by
/// lines of no area, which is far quicker than a true intersection.
fn within_cell(ring: &[Point], centre: Point, centres: &[Point]) -> Vec<Point> {
    centres.iter().fold(ring.to_vec(), |ring, other| {
        let beyond = |point: Point| (point - (centre + *other) * 0.5).dot(*other - centre);
        let mut kept = Vec::with_capacity(ring.len());
        for (from, to) in sides(&ring) {
            let (here, there) = (beyond(from), beyond(to));
            kept.extend((here <= 0.0).then_some(from));
            kept.extend((here * there < 0.0).then(|| from + (to - from) * (here / (here - there))));
        }
        kept
    })
}

/// Outlines run counter-clockwise, and holes clockwise.
fn centre_of_mass(rings: impl Iterator<Item = Vec<Point>>) -> Option<Point> {
    let (mut moment, mut area) = (Point::default(), 0.0);
    for ring in rings {
        for (from, to) in sides(&ring) {
            let triangle = (from.x * to.y - from.y * to.x) / 2.0;
            (moment, area) = (moment + (from + to) * (triangle / 3.0), area + triangle);
        }
    }
    (area > LEAST_AREA).then(|| moment * area.recip())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ways_find_the_same_regions_around_a_hole() {
        let square = |low: f64, high: f64| {
            [(low, low), (high, low), (high, high), (low, high)]
                .map(|(x, y)| Point::new(x, y))
                .to_vec()
        };
        let cells = (0..10_000)
            .map(|it| Point::new(f64::from(it % 100) + 0.5, f64::from(it / 100) + 0.5) * 0.1);
        let cells = Vec::from_iter(
            cells.filter(|it| !(1.0..5.0).contains(&it.x) || !(1.0..5.0).contains(&it.y)),
        );
        let start =
            Partition::new(vec![Point::new(1.0, 8.0), Point::new(8.0, 1.0), Point::new(9.0, 9.0)]);
        let (grid, polygons) = (
            split_cells(&cells, start.clone(), 30, 0.0),
            split_polygons(&[vec![square(0.0, 10.0), square(1.0, 5.0)]], start.clone(), 30, 0.0),
        );
        assert!(
            grid.0.iter().zip(&polygons.0).all(|(a, b)| a.distance(*b) < 0.1),
            "{grid:?} {polygons:?}"
        );
        assert_eq!((grid.0.len(), polygons.0.len()), (3, 3));
        assert!(grid.0[2].distance(start.0[2]) > 1.0);
    }
}
