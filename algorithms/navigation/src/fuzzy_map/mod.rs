//! Adds what sonars sense to a known map.
//!
//! A sonar's cone is wide. An echo says that the cone is empty up to some distance, and that
//! something stands *somewhere* on the arc there. So each cell keeps two separate degrees, *empty*
//! and *occupied*, and a reading raises the first inside the cone and the second on the arc. Over
//! time both fade back to the known map, the *prior*, so that someone who walked by leaves no mark.

mod lidar;

pub use self::lidar::Ray;
use crate::sonar::BeamCell;
use crate::{Beam, Clearance, Grid, Map, Occupancy, Outline, Point, Pose};

/// A degree of certainty for each cell: 0 is none and 255 is full.
pub type FuzzyGrid = Grid<u8>;

/// Readings say nothing beyond this range, in metres: the cone has grown too wide.
const VISIBILITY: f64 = 1.4;
/// An echo from further away than this, in metres, would mark an arc that closes a door.
const MARKING_RANGE: f64 = 1.1;
/// The most that one echo says for the space before it.
const EMPTY_GAIN: f32 = 0.25;
/// The same for a missing echo, which may also have glanced off something.
const SILENCE_GAIN: f32 = 0.12;
/// The same for the space behind an echo, when nothing better can be had.
const SHADOW_GAIN: f32 = 0.008;
/// The most that one echo says for the cells on its arc.
const OCCUPIED_GAIN: f32 = 0.3;
/// No cell is so surely empty that an echo cannot come from it: people move.
const LEAST_DOUBT: f32 = 0.15;
/// In so many seconds what was sensed in passing fades to 37%, and the prior returns.
const MEMORY: f32 = 40.0;
/// What keeps being heard is furniture rather than a person. Each full echo adds so many seconds
/// to a cell's memory, up to the longest.
const MEMORY_PER_ECHO: f32 = 20.0;
const LONGEST_MEMORY: f32 = 3600.0;
/// From so many seconds of memory on, what is in a cell counts as furniture.
const LASTING: f32 = 15.0 * MEMORY_PER_ECHO;

#[derive(Debug, Clone, Copy, PartialEq)]
struct Degrees {
    empty: f32,
    occupied: f32,
    /// Seconds by which this cell is remembered longer than [`MEMORY`].
    persistence: f32,
}

impl Degrees {
    /// Raises *empty* by fuzzy union, and lowers *occupied* by the same share, so that the newer of
    /// two contradicting readings wins.
    fn add_empty(&mut self, evidence: f32) {
        self.empty += evidence * (1.0 - self.empty);
        self.occupied *= 1.0 - evidence;
        self.persistence *= 1.0 - evidence;
    }

    fn add_occupied(&mut self, evidence: f32) {
        self.occupied += evidence * (1.0 - self.occupied);
        self.empty *= 1.0 - evidence;
        let longer = self.persistence + MEMORY_PER_ECHO * evidence / OCCUPIED_GAIN;
        self.persistence = longer.min(LONGEST_MEMORY);
    }
}

/// What a robot knows of the space around it: a prior map, and what its sonars add.
///
/// The prior's solid cells are occupied to degree 1 for good. Its free cells start empty to degree
/// β, which a few readings overcome.
#[derive(Debug, Clone)]
pub struct FuzzyMap {
    free: Grid<bool>,
    walls: Clearance,
    beta: f32,
    degrees: Grid<Degrees>,
}

impl FuzzyMap {
    /// Covers the prior's known area; `None` if it has no free cell. `beta` is between 0 and 1.
    pub fn new(prior: &Map, beta: f64) -> Option<Self> {
        let free = prior.known_area()?.map(|cell| cell.is_free());
        let beta = beta as f32;
        let degrees = free.map(|&free| match free {
            true => Degrees { empty: beta, occupied: 0.0, persistence: 0.0 },
            false => Degrees { empty: 0.0, occupied: 1.0, persistence: 0.0 },
        });
        Some(Self { walls: Clearance::new(&free), free, beta, degrees })
    }

    /// Adds an echo from `range` metres. If a wall of the prior lies within `tolerance` metres of
    /// its arc, the wall explains it and nothing is marked; otherwise walls would smear into doors.
    pub fn add_echo(&mut self, beam: Beam, range: f64, tolerance: f64) {
        let depth = self.free.frame().resolution();
        let cells = beam.reached_cells(&self.free, (range + depth).min(VISIBILITY));
        self.clear(cells.iter().filter(|reached| reached.distance < range - depth), EMPTY_GAIN);
        if range < MARKING_RANGE && !self.explains(beam, range, tolerance) {
            let on_arc = |reached: &BeamCell| {
                reached.off_axis <= 1.0
                    && (reached.distance - range - depth / 4.0).abs() <= 0.6 * depth
            };
            self.mark(&Vec::from_iter(cells.into_iter().filter(on_arc)));
        }
    }

    /// Adds a reading that heard nothing within `range` metres. It marks nothing, and clears weakly.
    pub fn add_silence(&mut self, beam: Beam, range: f64) {
        let cells = beam.reached_cells(&self.free, range.min(VISIBILITY));
        self.clear(cells.iter(), SILENCE_GAIN);
    }

    /// Doubts what is marked behind an echo from `range` metres, where the sonar cannot tell. A robot
    /// that stands and waits calls this, or something long gone could hold it there for good.
    pub fn doubt_shadow(&mut self, beam: Beam, range: f64) {
        for reached in beam.reached_cells(&self.free, VISIBILITY) {
            let degrees = &mut self.degrees[reached.cell];
            if reached.distance > range - self.free.frame().resolution()
                && degrees.occupied > degrees.empty / 2.0
            {
                degrees.add_empty(SHADOW_GAIN);
            }
        }
    }

    /// Notes that a square robot stands here, so that nothing else does.
    pub fn add_footprint(&mut self, pose: Pose, size: f64) {
        self.add_outline(pose, &Outline::square(size));
    }

    /// The same for a robot of any shape.
    pub fn add_outline(&mut self, pose: Pose, outline: &Outline) {
        let frame = *self.free.frame();
        let near = frame.cells_near(pose.position(), outline.turning_radius() + frame.resolution());
        for cell in near.filter(|&cell| self.free[cell]) {
            if outline.gap(pose.to_local(frame.centre(cell))) < 0.0 {
                self.degrees[cell].add_empty(EMPTY_GAIN);
            }
        }
    }

    /// Lets `seconds` pass, in which what was sensed fades toward the prior.
    pub fn fade(&mut self, seconds: f64) {
        for (degrees, &free) in self.degrees.values_mut().iter_mut().zip(self.free.values()) {
            if free && degrees.empty != self.beta {
                let kept = 1.0 / (1.0 + seconds as f32 / (MEMORY + degrees.persistence));
                degrees.empty = self.beta + (degrees.empty - self.beta) * kept;
                degrees.occupied *= kept;
            }
        }
    }

    /// `prior`, from which this was made, with the obstacles that were sensed.
    pub fn learned(&self, prior: &Map) -> Map {
        Grid::from_fn(*prior.frame(), |cell| match self.degrees.at(prior.frame().centre(cell)) {
            Some(it) if prior[cell].is_free() && it.occupied >= it.empty => Occupancy::Occupied,
            _ => prior[cell],
        })
    }

    /// Takes up the obstacles of a map that was learned earlier. Like any that were sensed, they go
    /// when the sonars find their place empty.
    pub fn recall(&mut self, learned: &Map) {
        let frame = *self.free.frame();
        let centres = frame.cells().map(|cell| frame.centre(cell));
        self.recall_furniture(centres.filter(|&at| learned.at(at) == Some(&Occupancy::Occupied)));
    }

    /// The middle of each cell in which something has been heard too often to be a passer-by.
    pub fn furniture(&self) -> impl Iterator<Item = Point> {
        let frame = *self.free.frame();
        let holds_furniture = |it: Degrees| it.occupied >= it.empty && it.persistence >= LASTING;
        let cells = frame.cells().filter(move |&cell| holds_furniture(self.degrees[cell]));
        cells.map(move |cell| frame.centre(cell))
    }

    /// Takes up what [`Self::furniture`] gave earlier.
    pub fn recall_furniture(&mut self, points: impl IntoIterator<Item = Point>) {
        let frame = *self.free.frame();
        for cell in points.into_iter().filter_map(|point| frame.cell_at(point)) {
            if self.free[cell] {
                self.degrees[cell] =
                    Degrees { empty: 0.0, occupied: 1.0, persistence: LONGEST_MEMORY };
            }
        }
    }

    /// How surely each cell is empty.
    pub fn empty(&self) -> FuzzyGrid {
        self.degrees.map(|degrees| (degrees.empty * 255.0 + 0.5) as u8)
    }

    /// How surely each cell is occupied. Only the prior's solid cells reach 255.
    pub fn occupied(&self) -> FuzzyGrid {
        let mut grid = self.degrees.map(|degrees| (degrees.occupied * 254.0) as u8);
        for (degree, &free) in grid.values_mut().iter_mut().zip(self.free.values()) {
            *degree = if free { *degree } else { u8::MAX };
        }
        grid
    }

    /// Whether a wall of the prior lies within `tolerance` metres of the echo's arc.
    fn explains(&self, beam: Beam, range: f64, tolerance: f64) -> bool {
        let on_arc = |ray| beam.pose.position() + beam.direction(f64::from(ray) / 4.0) * range;
        (-4..=4).any(|ray| self.walls.at(on_arc(ray)) <= tolerance)
    }

    /// Makes cells more surely empty, most of all near the cone's axis.
    fn clear<'a>(&mut self, cells: impl Iterator<Item = &'a BeamCell>, gain: f32) {
        for reached in cells {
            let directivity = 1.0 - 0.8 * reached.off_axis.min(1.0).powi(2);
            self.degrees[reached.cell].add_empty(gain * directivity as f32);
        }
    }

    /// Makes the cells of an echo's arc more surely occupied. The echo most likely came from where
    /// the arc is least surely empty, so those cells get nearly all of the evidence.
    fn mark(&mut self, arc: &[BeamCell]) {
        let suspicion = |degrees: &Grid<Degrees>, reached: &BeamCell| {
            let directivity = 1.0 - 0.3 * reached.off_axis * reached.off_axis;
            (1.0 - degrees[reached.cell].empty).max(LEAST_DOUBT) * directivity as f32
        };
        let greatest =
            arc.iter().map(|reached| suspicion(&self.degrees, reached)).fold(0.0, f32::max);
        for reached in arc {
            let share = suspicion(&self.degrees, reached) / greatest;
            self.degrees[reached.cell].add_occupied(OCCUPIED_GAIN * share.powi(5));
        }
    }
}
