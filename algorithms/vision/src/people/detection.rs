//! Finds people in the foreground of one picture, and measures their heads, clothes and arms.
//!
//! Seen from above, an upright person is a lot of surface over a small piece of floor. So the
//! foreground's area is summed on a grid of the floor, the *plan view*, and each peak is a body.

use std::collections::BTreeMap;

use peis_navigation::Point;

use super::calibration::{Lens, Patch};

/// Metres a cell of the plan view.
const CELL: f64 = 0.1;
/// Square metres of surface that make a body.
const LEAST_AREA: f64 = 0.06;
/// Metres from the peak within which that surface must lie.
const TRUNK_RADIUS: f64 = 0.3;
/// Metres between the middles of two bodies, at the least.
const LEAST_SEPARATION: f64 = 0.5;
/// Metres from a body's middle within which its arms are.
const ARMS_REACH: f64 = 0.85;
/// Metres from the surface that the camera sees to the body's middle.
const DEPTH: f64 = 0.1;
/// The least height of the top of a head, in metres.
const LOWEST_TOP: f64 = 0.95;
/// Half a head's size, in metres.
const HEAD_HALF_WIDTH: f64 = 0.13;
const HEAD_HALF_HEIGHT: f64 = 0.115;
/// Square metres of one arm that show above the shoulder.
const ARM_AREA: f64 = 0.03;
const MOST_BODIES: usize = 16;

/// A histogram of colours, with four levels for each channel. Its shares add up to 1.
pub(super) type Colours = [f32; 64];

pub(super) struct Body {
    pub(super) at: Point,
    pub(super) top: f64,
    /// Where the head is, and how high its middle.
    pub(super) head: (Point, f64),
    pub(super) clothes: Colours,
    /// The surface above the shoulders, in multiples of one arm's.
    pub(super) raised: f64,
    /// The same for the surface that is stretched toward the camera.
    pub(super) extended: f64,
    /// Where the raised arms are: decimetres to the side, and above the floor.
    pub(super) arm_cells: Vec<(i8, i8)>,
}

fn area<'a>(patches: impl IntoIterator<Item = &'a Patch>) -> f64 {
    patches.into_iter().map(|it| it.area).sum()
}

fn middle<'a>(patches: impl IntoIterator<Item = &'a Patch>) -> Option<Point> {
    let (sum, mass) = patches.into_iter().fold((Point::default(), 0.0), |(sum, mass), patch| {
        (sum + patch.at * patch.area, mass + patch.area)
    });
    (mass > 0.0).then(|| sum * mass.recip())
}

pub(super) fn detect(patches: &[Patch], lens: &Lens) -> Vec<Body> {
    let mut plan = BTreeMap::<(i32, i32), f64>::new();
    patches.iter().for_each(|patch| {
        *plan
            .entry(((patch.at.x / CELL).round() as i32, (patch.at.y / CELL).round() as i32))
            .or_default() += patch.area
    });
    let around = |&(x, y): &(i32, i32)| {
        (0..9)
            .filter_map(|neighbour| plan.get(&(x + neighbour % 3 - 1, y + neighbour / 3 - 1)))
            .sum::<f64>()
    };
    let mut peaks = Vec::from_iter(
        plan.keys().map(|cell| (around(cell), Point::new(cell.0.into(), cell.1.into()) * CELL)),
    );
    peaks.retain(|(mass, _)| *mass > LEAST_AREA / 2.0);
    peaks.sort_by(|a, b| b.0.total_cmp(&a.0));

    let mut centres: Vec<Point> = Vec::new();
    for (_, peak) in peaks {
        if centres.len() < MOST_BODIES
            && centres.iter().all(|it| it.distance(peak) > LEAST_SEPARATION)
        {
            let trunk = patches.iter().filter(|it| it.at.distance(peak) < TRUNK_RADIUS);
            let centre = middle(trunk.clone()).filter(|_| area(trunk) > LEAST_AREA);
            centres.extend(
                centre.filter(|new| centres.iter().all(|it| it.distance(*new) > LEAST_SEPARATION)),
            );
        }
    }
    let body = |centre: &Point| {
        let is_own = |patch: &&Patch| {
            patch.at.distance(*centre) < ARMS_REACH
                && centres.iter().all(|other| other.distance(patch.at) >= centre.distance(patch.at))
        };
        describe(*centre, &Vec::from_iter(patches.iter().filter(is_own).copied()), lens)
    };
    centres.iter().filter_map(body).collect()
}

/// Measures the body around `centre`. `None` if it is too low to be a person.
fn describe(centre: Point, patches: &[Patch], lens: &Lens) -> Option<Body> {
    let (outward, leftward) = (lens.outward(centre), lens.leftward(centre));
    let offset = |patch: &Patch, from: Point| {
        Point::new((patch.at - from).dot(outward), (patch.at - from).dot(leftward))
    };
    let mut spine = Vec::from_iter(patches.iter().filter(|patch| {
        offset(patch, centre).y.abs() < HEAD_HALF_WIDTH
            && offset(patch, centre).x.abs() < TRUNK_RADIUS
    }));
    spine.sort_by(|a, b| b.height.total_cmp(&a.height));
    // The top is below the first few square centimetres, which may be false matches.
    let mut skipped = 0.0;
    let highest = spine.iter().find(|patch| {
        skipped += patch.area;
        skipped > 0.001
    })?;
    let top = highest.height + 0.01;
    let head = middle(spine.iter().copied().filter(|it| it.height > top - 2.0 * HEAD_HALF_HEIGHT))
        .filter(|_| top > LOWEST_TOP)?;

    let mut clothes = [0.0; 64];
    let chest = Vec::from_iter(spine.iter().filter(|it| (0.3..0.65).contains(&(top - it.height))));
    chest.iter().for_each(|patch| {
        clothes[patch.colour.iter().fold(0, |bin, level| 4 * bin + usize::from(level / 64))] +=
            1.0 / chest.len() as f32
    });
    let raised = Vec::from_iter(patches.iter().filter(|patch| {
        patch.height > top - 0.27
            && offset(patch, head).y.abs() > 0.2
            && offset(patch, centre).x.abs() < 0.4
    }));
    let extended = patches.iter().filter(|patch| {
        (0.2..0.65).contains(&(top - patch.height)) && offset(patch, centre).x < -0.35
    });
    let mut arm_cells =
        Vec::from_iter(raised.iter().map(|patch| {
            ((offset(patch, head).y * 10.0).floor() as i8, (patch.height * 10.0) as i8)
        }));
    arm_cells.sort_unstable();
    let arm_cells = arm_cells
        .chunk_by(|a, b| a == b)
        .filter(|run| run.len() * 25 > raised.len())
        .map(|run| run[0])
        .collect();
    let (raised, extended) = (area(raised) / ARM_AREA, area(extended) / ARM_AREA);
    Some(Body {
        at: centre + outward * DEPTH,
        top,
        head: (head, top - HEAD_HALF_HEIGHT),
        clothes,
        raised,
        extended,
        arm_cells,
    })
}
