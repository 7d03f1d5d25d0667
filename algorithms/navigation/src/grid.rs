//! Rectangular grids with a value in each cell, such as maps. A grid's [`Frame`] converts between
//! its cells and positions in the world.

use std::borrow::Cow;
use std::ops::{Index, IndexMut};

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Point, Pose};

/// The most cells that a grid may have: 8192 by 8192.
pub(crate) const MAX_CELLS: usize = 1 << 26;

/// A place in a grid. Row 0 is at the bottom.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell {
    /// Counted along the grid's x axis.
    pub column: usize,
    /// Counted along the grid's y axis.
    pub row: usize,
}

impl Cell {
    /// The cell in `column` and `row`.
    pub const fn new(column: usize, row: usize) -> Self {
        Self { column, row }
    }
}

/// Why a grid cannot be made.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GridError {
    /// No cells, or more than 2²⁶.
    #[error("a grid of {0} by {1} cells is empty or larger than the limit of {MAX_CELLS} cells")]
    Size(usize, usize),
    /// The resolution is out of range.
    #[error("the resolution must be between 0.001 and 1000 metres a cell")]
    Resolution,
    /// The origin is NaN or infinite.
    #[error("the origin must be three finite numbers")]
    Origin,
    /// The values do not fill the grid.
    #[error("the number of values is not width times height")]
    CellCount,
}

/// The size of a grid and its place in the world.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Frame {
    origin: Pose,
    /// The unit vector along a row, kept so that look-ups need no trigonometry.
    axis: Point,
    resolution: f64,
    width: usize,
    height: usize,
}

impl Frame {
    /// `origin` is the outer corner of cell (0, 0); `resolution` is a cell's side in metres.
    pub fn new(
        origin: Pose,
        resolution: f64,
        width: usize,
        height: usize,
    ) -> Result<Self, GridError> {
        if !(1..=MAX_CELLS).contains(&width.saturating_mul(height)) {
            Err(GridError::Size(width, height))
        } else if !(1e-3..=1e3).contains(&resolution) {
            Err(GridError::Resolution)
        } else if !origin.is_finite() {
            Err(GridError::Origin)
        } else {
            Ok(Self { origin, axis: Point::polar(1.0, origin.theta), resolution, width, height })
        }
    }

    /// The outer corner of cell (0, 0), and the direction of the rows.
    pub fn origin(&self) -> Pose {
        self.origin
    }

    /// The side of a cell in metres.
    pub fn resolution(&self) -> f64 {
        self.resolution
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of rows.
    pub fn height(&self) -> usize {
        self.height
    }

    /// A point of the world in grid units, in which cell (0, 0) spans 0 to 1 both ways.
    pub fn to_grid(&self, point: Point) -> Point {
        let offset = (point - self.origin.position()) * self.resolution.recip();
        Point::new(self.axis.dot(offset), self.axis.cross(offset))
    }

    /// The inverse of [`Frame::to_grid`].
    pub fn to_world(&self, at: Point) -> Point {
        let up = Point::new(-self.axis.y, self.axis.x);
        self.origin.position() + (self.axis * at.x + up * at.y) * self.resolution
    }

    /// The cell that holds a point of the world, if any does.
    pub fn cell_at(&self, point: Point) -> Option<Cell> {
        let at = self.to_grid(point);
        ((0.0..self.width as f64).contains(&at.x) && (0.0..self.height as f64).contains(&at.y))
            .then(|| Cell::new(at.x as usize, at.y as usize))
    }

    /// Where the centre of a cell lies in the world.
    pub fn centre(&self, cell: Cell) -> Point {
        self.to_world(Point::new(cell.column as f64 + 0.5, cell.row as f64 + 0.5))
    }

    /// The cell so many columns and rows away, if the grid has it.
    pub fn offset(&self, cell: Cell, columns: isize, rows: isize) -> Option<Cell> {
        let moved =
            Cell::new(cell.column.wrapping_add_signed(columns), cell.row.wrapping_add_signed(rows));
        (moved.column < self.width && moved.row < self.height).then_some(moved)
    }

    /// Every cell, row by row from the bottom.
    pub fn cells(&self) -> impl Iterator<Item = Cell> + use<> {
        let width = self.width;
        (0..self.height).flat_map(move |row| (0..width).map(move |column| Cell::new(column, row)))
    }

    /// The cells that meet the square which reaches `reach` metres from `point` along both axes.
    pub fn cells_near(&self, point: Point, reach: f64) -> impl Iterator<Item = Cell> + use<> {
        let (at, reach) = (self.to_grid(point), reach / self.resolution);
        let span =
            |at: f64, size: usize| (at - reach) as usize..((at + reach + 1.0) as usize).min(size);
        let columns = span(at.x, self.width);
        span(at.y, self.height)
            .flat_map(move |row| columns.clone().map(move |column| Cell::new(column, row)))
    }

    fn index(&self, cell: Cell) -> usize {
        debug_assert!(cell.column < self.width);
        cell.row * self.width + cell.column
    }
}

/// A value for each cell of a [`Frame`].
///
/// It is serialized as `origin`, `resolution`, `width`, `height` and `runs`: pairs of a count
/// and a value, row by row from the bottom.
#[derive(Debug, Clone, PartialEq)]
pub struct Grid<T> {
    frame: Frame,
    values: Vec<T>,
}

impl<T> Grid<T> {
    /// A grid of these values, row by row from the bottom.
    pub fn from_values(frame: Frame, values: Vec<T>) -> Result<Self, GridError> {
        if values.len() == frame.width * frame.height {
            Ok(Self { frame, values })
        } else {
            Err(GridError::CellCount)
        }
    }

    /// A grid with a value computed for each cell.
    pub fn from_fn(frame: Frame, value: impl FnMut(Cell) -> T) -> Self {
        let mut values = Vec::with_capacity(frame.width * frame.height);
        values.extend(frame.cells().map(value));
        Self { frame, values }
    }

    /// The grid's size and place.
    pub fn frame(&self) -> &Frame {
        &self.frame
    }

    /// The values, row by row from the bottom.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// The values, row by row from the bottom, to change.
    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    /// The value at a point of the world, if the grid reaches there.
    pub fn at(&self, point: Point) -> Option<&T> {
        self.frame.cell_at(point).map(|cell| &self[cell])
    }

    /// A grid in the same frame with every value converted.
    pub fn map<U>(&self, convert: impl FnMut(&T) -> U) -> Grid<U> {
        Grid { frame: self.frame, values: self.values.iter().map(convert).collect() }
    }
}

impl<T: Clone> Grid<T> {
    /// A grid with one value everywhere.
    pub fn filled(frame: Frame, value: T) -> Self {
        Self { frame, values: vec![value; frame.width * frame.height] }
    }

    /// The smallest part that holds every wanted value, with a rim of one cell. Where the rim
    /// leaves the grid it is `outside`. `None` if no value is wanted.
    pub(crate) fn cropped(&self, wanted: impl Fn(&T) -> bool, outside: T) -> Option<Self> {
        let mut bounds: Option<(Cell, Cell)> = None;
        for (row, values) in self.values.chunks(self.frame.width).enumerate() {
            let Some(first) = values.iter().position(&wanted) else { continue };
            let last = values.iter().rposition(&wanted).unwrap_or(first);
            let (low, high) = bounds.get_or_insert((Cell::new(first, row), Cell::new(last, row)));
            low.column = low.column.min(first);
            *high = Cell::new(high.column.max(last), row);
        }
        let (low, high) = bounds?;
        let corner = self.frame.to_world(Point::new(low.column as f64 - 1.0, low.row as f64 - 1.0));
        let frame = Frame {
            origin: Pose::at(corner, self.frame.origin.theta),
            width: high.column - low.column + 3,
            height: high.row - low.row + 3,
            ..self.frame
        };
        Some(Self::from_fn(frame, |cell| {
            let source = self.frame.offset(low, cell.column as isize - 1, cell.row as isize - 1);
            source.map_or(&outside, |source| &self[source]).clone()
        }))
    }
}

impl<T> Index<Cell> for Grid<T> {
    type Output = T;

    fn index(&self, cell: Cell) -> &T {
        &self.values[self.frame.index(cell)]
    }
}

impl<T> IndexMut<Cell> for Grid<T> {
    fn index_mut(&mut self, cell: Cell) -> &mut T {
        &mut self.values[self.frame.index(cell)]
    }
}

/// A grid in which each run of equal cells is stored once, with its length.
#[derive(Serialize, Deserialize, JsonSchema)]
struct Runs<T> {
    /// The outer corner of the first cell, and the direction of the rows.
    origin: Pose,
    /// The side of a cell, in metres.
    resolution: f64,
    /// The number of cells in a row.
    width: usize,
    /// The number of rows.
    height: usize,
    /// The cells, row by row from the bottom, as pairs of a count and the value that so many have.
    runs: Vec<(usize, T)>,
}

impl<T: JsonSchema> JsonSchema for Grid<T> {
    fn schema_name() -> Cow<'static, str> {
        format!("Grid<{}>", T::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        Runs::<T>::json_schema(generator)
    }
}

impl<T: Serialize + PartialEq> Serialize for Grid<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Frame { origin, resolution, width, height, .. } = self.frame;
        let runs = self.values.chunk_by(T::eq).map(|run| (run.len(), &run[0])).collect();
        Runs { origin, resolution, width, height, runs }.serialize(serializer)
    }
}

impl<'de, T: Deserialize<'de> + Clone> Deserialize<'de> for Grid<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde::de::Error;

        let Runs::<T> { origin, resolution, width, height, runs } =
            Runs::deserialize(deserializer)?;
        let frame = Frame::new(origin, resolution, width, height).map_err(Error::custom)?;
        if runs.iter().fold(0, |sum, run| run.0.saturating_add(sum)) != width * height {
            return Err(Error::custom(GridError::CellCount));
        }
        let mut values = Vec::with_capacity(width * height);
        for (count, value) in runs {
            values.resize(values.len() + count, value);
        }
        Ok(Self { frame, values })
    }
}
