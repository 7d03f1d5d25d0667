//! Finds the skeleton of the free space: the lines, one cell wide, that run midway between
//! obstacles. In a corridor it is the centre line, and at a door it passes through the middle.

use crate::{Clearance, Grid};

/// Cells are peeled in layers this many to a cell's width.
const LAYERS_PER_CELL: f32 = 8.0;

/// Peels `passable` from the obstacles inward, keeping the peaks of clearance and every cell that
/// holds the rest together. Each passable region keeps one skeleton, connected through cell sides,
/// with a loop around each obstacle. The grid's rim must not be passable.
pub(super) fn skeleton(passable: &Grid<bool>, clearance: &Clearance) -> Grid<bool> {
    let distances = clearance.distances().values();
    let layers_per_metre = LAYERS_PER_CELL / passable.frame().resolution() as f32;
    let mut layers: Vec<Vec<usize>> = Vec::new();
    let width = passable.frame().width();
    for (index, _) in passable.values().iter().enumerate().filter(|(_, passable)| **passable) {
        let is_peak = around(index, width).iter().all(|&next| distances[next] <= distances[index]);
        if !is_peak {
            let layer = (distances[index] * layers_per_metre) as usize;
            if layers.len() <= layer {
                layers.resize_with(layer + 1, Vec::new);
            }
            layers[layer].push(index);
        }
    }

    let mut skeleton = passable.clone();
    let kept = skeleton.values_mut();
    // A cell that had to stay may become removable when a neighbour goes.
    let mut stayed = vec![false; kept.len()];
    for mut layer in layers {
        while let Some(index) = layer.pop() {
            let neighbours = around(index, width);
            if is_removable(neighbours.map(|next| kept[next])) {
                kept[index] = false;
                for next in neighbours {
                    if std::mem::take(&mut stayed[next]) {
                        layer.push(next);
                    }
                }
            } else {
                stayed[index] = true;
            }
        }
    }
    skeleton
}

/// The eight neighbours, counter-clockwise from the east.
fn around(index: usize, width: usize) -> [usize; 8] {
    let (above, below) = (index + width, index - width);
    [index + 1, above + 1, above, above - 1, index - 1, below - 1, below, below + 1]
}

/// Whether a cell with these neighbours can go without splitting a region, joining two holes or
/// shortening anything to nothing. That is so if its connectivity number (Yokoi's) is 1.
fn is_removable(ring: [bool; 8]) -> bool {
    let ends_an_arc = |side: usize| ring[side] && !(ring[side + 1] && ring[(side + 2) % 8]);
    [0, 2, 4, 6].into_iter().filter(|&side| ends_an_arc(side)).count() == 1
}
