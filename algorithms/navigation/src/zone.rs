//! Areas of the floor, given as polygons.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Cell, Frame, Point};

/// A polygon, as the list of its three or more corners in metres.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Vec<Point>")]
pub struct Zone(Vec<Point>);

impl TryFrom<Vec<Point>> for Zone {
    type Error = &'static str;

    fn try_from(corners: Vec<Point>) -> Result<Self, Self::Error> {
        let is_polygon = corners.len() >= 3 && corners.iter().all(|corner| corner.is_finite());
        is_polygon.then_some(Self(corners)).ok_or("a zone needs three or more finite corners")
    }
}

impl Zone {
    /// Whether a point lies inside, or within `reach` metres of the outline.
    pub fn reaches(&self, point: Point, reach: f64) -> bool {
        // A point is inside if a ray from it along x crosses the outline an odd number of times.
        let crosses = |&(from, to): &(Point, Point)| {
            (from.y > point.y) != (to.y > point.y)
                && ((to - from).cross(point - from) > 0.0) == (to.y > from.y)
        };
        self.edges().filter(crosses).count() % 2 == 1
            || self
                .edges()
                .any(|(from, to)| point.nearest_on_segment(from, to).distance(point) < reach)
    }

    /// The cells of a grid that it covers. However thin it is, they leave no hole.
    pub fn cells(&self, frame: Frame) -> impl Iterator<Item = Cell> {
        let span = self.0.iter().map(|corner| corner.distance(self.0[0])).fold(0.0, f64::max);
        let reach = frame.resolution() / 2.0;
        let near = frame.cells_near(self.0[0], span + reach);
        near.filter(move |&cell| self.reaches(frame.centre(cell), reach))
    }

    fn edges(&self) -> impl Iterator<Item = (Point, Point)> {
        self.0.iter().copied().zip(self.0.iter().copied().cycle().skip(1))
    }
}
