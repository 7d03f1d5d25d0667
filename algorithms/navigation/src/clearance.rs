//! Measures how much room there is at each place on a map.
//!
//! This is an exact Euclidean distance transform in two passes. The first finds each cell's
//! distance to an obstacle in its own column, and the second combines those along each row.

use crate::{Cell, Frame, Grid, Point};

/// For each cell, the distance from its centre to the edge of the nearest solid cell.
/// Everything outside the grid is solid.
#[derive(Debug, Clone)]
pub struct Clearance {
    /// Metres; 0 in a solid cell.
    distances: Grid<f32>,
}

impl Clearance {
    /// Transforms a grid of free cells, in time proportional to its size.
    pub fn new(free: &Grid<bool>) -> Self {
        let frame = free.frame();
        let mut distances = column_distances(free);
        let mut envelope = Envelope::default();
        for row in distances.values_mut().chunks_mut(frame.width()) {
            envelope.transform(row, frame.resolution());
        }
        Self { distances }
    }

    /// The grid's size and place.
    pub fn frame(&self) -> &Frame {
        self.distances.frame()
    }

    /// The clearance of a cell's centre, in metres.
    pub fn of(&self, cell: Cell) -> f64 {
        f64::from(self.distances[cell])
    }

    /// The clearance of any point, interpolated; negative inside an obstacle.
    pub fn at(&self, point: Point) -> f64 {
        let frame = self.frame();
        let at = frame.to_grid(point) - Point::new(0.5, 0.5);
        let solid = -frame.resolution() / 2.0;
        if !(0.0..frame.width() as f64 - 1.0).contains(&at.x)
            || !(0.0..frame.height() as f64 - 1.0).contains(&at.y)
        {
            return solid;
        }
        let (column, row) = (at.x as usize, at.y as usize);
        let value = |column, row| match self.of(Cell::new(column, row)) {
            0.0 => solid,
            distance => distance,
        };
        let mix = |low: f64, high: f64, share: f64| low + (high - low) * share;
        let across = |row| mix(value(column, row), value(column + 1, row), at.x - column as f64);
        mix(across(row), across(row + 1), at.y - row as f64)
    }

    /// The clearance of any point of the grid, exactly. Much slower than [`Clearance::at`].
    pub(crate) fn exactly_at(&self, point: Point) -> f64 {
        let frame = self.frame();
        let at = frame.to_grid(point);
        let to_square = |cell: Cell| {
            let gap = |at: f64, low: usize| ((at - low as f64 - 0.5).abs() - 0.5).max(0.0);
            gap(at.x, cell.column).hypot(gap(at.y, cell.row)) * frame.resolution()
        };
        let reach = self.at(point) + 2.0 * frame.resolution();
        let solid = frame.cells_near(point, reach).filter(|&cell| self.of(cell) == 0.0);
        solid.map(to_square).fold(reach, f64::min)
    }

    pub(crate) fn distances(&self) -> &Grid<f32> {
        &self.distances
    }
}

/// The distance, in cells, to the nearest solid cell of the same column.
fn column_distances(free: &Grid<bool>) -> Grid<f32> {
    let width = free.frame().width();
    let mut distances = free.map(|&free| if free { f32::INFINITY } else { 0.0 });
    let sweep = |rows: &mut dyn Iterator<Item = &mut [f32]>| {
        let mut so_far = vec![0.5; width];
        for row in rows {
            for (distance, so_far) in row.iter_mut().zip(&mut so_far) {
                *distance = distance.min(*so_far);
                *so_far = if *distance == 0.0 { 0.5 } else { *distance + 1.0 };
            }
        }
    };
    sweep(&mut distances.values_mut().chunks_mut(width));
    sweep(&mut distances.values_mut().chunks_mut(width).rev());
    distances
}

/// The second pass (Felzenszwalb and Huttenlocher). Along a row, the squared distance to one
/// column's nearest obstacle is a parabola, so the lowest of all the parabolas gives the answer.
/// They stand on the borders between cells, not on their centres, which makes the result a distance
/// to edges.
#[derive(Default)]
struct Envelope {
    parabolas: Vec<Parabola>,
}

struct Parabola {
    border: f64,
    height: f64,
    /// Where it becomes the lowest.
    from: f64,
}

impl Envelope {
    /// Turns a row of column distances into distances in the plane, in metres.
    fn transform(&mut self, row: &mut [f32], resolution: f64) {
        self.parabolas.clear();
        for border in 0..=row.len() {
            let inside = border > 0 && border < row.len();
            let rise = if inside { f64::from(row[border - 1].min(row[border])) } else { 0.0 };
            self.add(border as f64, rise * rise);
        }
        let mut lowest = 0;
        for (column, distance) in row.iter_mut().enumerate() {
            let centre = column as f64 + 0.5;
            while self.parabolas.get(lowest + 1).is_some_and(|next| next.from < centre) {
                lowest += 1;
            }
            let Parabola { border, height, .. } = self.parabolas[lowest];
            let aslant = (height + (centre - border) * (centre - border)).sqrt();
            *distance = (aslant.min(f64::from(*distance)) * resolution) as f32;
        }
    }

    /// Adds a parabola at the right, and drops those that are no longer the lowest anywhere.
    fn add(&mut self, border: f64, height: f64) {
        while let Some(last) = self.parabolas.last() {
            let rise = height + border * border - last.height - last.border * last.border;
            let from = rise / (2.0 * (border - last.border));
            if from > last.from {
                return self.parabolas.push(Parabola { border, height, from });
            }
            self.parabolas.pop();
        }
        self.parabolas.push(Parabola { border, height, from: f64::NEG_INFINITY });
    }
}
