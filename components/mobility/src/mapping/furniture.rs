//! The furniture that `mapping` has found, in a parameter that a supervisor keeps for the next start.

use peis_navigation::{FuzzyMap, Point};
use peis_schema::{Declaration, Param, ParamKind, Step};

/// Seconds between updates, which spares the disk.
const UPDATE_EVERY: f64 = 5.0;
/// Cells that are kept: 50 square metres of furniture on the usual grid.
const MOST_CELLS: usize = 20_000;

pub(crate) struct Furniture {
    param: Param<Vec<Point>>,
    /// What the parameter held when it was last read or written.
    known: Vec<Point>,
    updated_at: f64,
}

impl Furniture {
    pub(crate) fn declare(it: &mut Declaration) -> Self {
        let param = it.param("learned", Vec::new(), "", "where it has found furniture; [] forgets");
        it.kind(&param, ParamKind::Learned);
        Self { param, known: Vec::new(), updated_at: 0.0 }
    }

    /// Whether someone else has written the parameter, so that the map must start afresh.
    pub(crate) fn is_replaced(&mut self, step: &Step) -> bool {
        let replacement = step.changed(&self.param).filter(|points| *points != self.known);
        replacement.map(|points| self.known = points).is_some()
    }

    pub(crate) fn recall(&self, map: &mut FuzzyMap) {
        map.recall_furniture(self.known.iter().copied());
    }

    pub(crate) fn update(&mut self, step: &mut Step, map: &FuzzyMap) {
        if !step.is_kept() || step.now() - self.updated_at < UPDATE_EVERY {
            return;
        }
        self.updated_at = step.now();
        // Whole millimetres are short in JSON, and come back from it exactly.
        let rounded = |metres: f64| (metres * 1e3).round() / 1e3;
        let found = map.furniture().map(|at| Point::new(rounded(at.x), rounded(at.y)));
        let found = Vec::from_iter(found.take(MOST_CELLS));
        if found != self.known {
            self.known.clone_from(&found);
            step.set_param(&self.param, found);
        }
    }
}
