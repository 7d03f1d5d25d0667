//! Bodies in the plan view of the foreground.

use std::collections::BTreeMap;

use peis_navigation::Point;

use super::calibration::{Lens, Speck};

/// Metres a cell of the plan view.
const CELL: f64 = 0.1;
/// Square metres of surface that make a body, and the metres within which it stands.
const LEAST_AREA: f64 = 0.06;
const TRUNK: f64 = 0.3;
/// Metres from a body's middle within which nothing else is one, and within which its arms are.
const APART: f64 = 0.5;
const ARMS_REACH: f64 = 0.85;
/// Metres from the surface that the camera sees to the body's middle.
const DEPTH: f64 = 0.1;
/// Metres: the lowest top of a head, and a head's half width and half height.
const LOWEST: f64 = 0.95;
const HEAD: (f64, f64) = (0.13, 0.115);
/// Square metres of one arm that show above the shoulder.
const ARM_AREA: f64 = 0.03;
const MOST_BODIES: usize = 16;

/// The shares of 4 by 4 by 4 colours.
pub(super) type Colours = [f32; 64];

pub(super) struct Body {
    pub(super) at: Point,
    pub(super) top: f64,
    /// Where the head is, and how high its middle.
    pub(super) head: (Point, f64),
    pub(super) clothes: Colours,
    /// Arms' worth above the shoulders, and toward the camera.
    pub(super) raised: f64,
    pub(super) extended: f64,
    /// Where the raised arms are: decimetres to the side, and above the floor.
    pub(super) arm_cells: Vec<(i8, i8)>,
}

fn area<'a>(specks: impl IntoIterator<Item = &'a Speck>) -> f64 {
    specks.into_iter().map(|it| it.area).sum()
}

fn middle<'a>(specks: impl IntoIterator<Item = &'a Speck>) -> Option<Point> {
    let (sum, mass) = specks
        .into_iter()
        .fold((Point::default(), 0.0), |(sum, mass), it| (sum + it.at * it.area, mass + it.area));
    (mass > 0.0).then(|| sum * mass.recip())
}

pub(super) fn detect(specks: &[Speck], lens: &Lens) -> Vec<Body> {
    let mut plan = BTreeMap::<(i32, i32), f64>::new();
    specks.iter().for_each(|it| {
        *plan
            .entry(((it.at.x / CELL).round() as i32, (it.at.y / CELL).round() as i32))
            .or_default() += it.area
    });
    let around = |&(x, y): &(i32, i32)| {
        (0..9).filter_map(|it| plan.get(&(x + it % 3 - 1, y + it / 3 - 1))).sum::<f64>()
    };
    let mut peaks = Vec::from_iter(
        plan.keys().map(|cell| (around(cell), Point::new(cell.0.into(), cell.1.into()) * CELL)),
    );
    peaks.retain(|(mass, _)| *mass > LEAST_AREA / 2.0);
    peaks.sort_by(|a, b| b.0.total_cmp(&a.0));

    let mut centres: Vec<Point> = Vec::new();
    for (_, peak) in peaks {
        if centres.len() < MOST_BODIES && centres.iter().all(|it| it.distance(peak) > APART) {
            let trunk = specks.iter().filter(|it| it.at.distance(peak) < TRUNK);
            let centre = middle(trunk.clone()).filter(|_| area(trunk) > LEAST_AREA);
            centres.extend(centre.filter(|new| centres.iter().all(|it| it.distance(*new) > APART)));
        }
    }
    let body = |centre: &Point| {
        let is_own = |it: &&Speck| {
            it.at.distance(*centre) < ARMS_REACH
                && centres.iter().all(|other| other.distance(it.at) >= centre.distance(it.at))
        };
        describe(*centre, &Vec::from_iter(specks.iter().filter(is_own).copied()), lens)
    };
    centres.iter().filter_map(body).collect()
}

fn describe(centre: Point, specks: &[Speck], lens: &Lens) -> Option<Body> {
    let (outward, leftward) = (lens.outward(centre), lens.leftward(centre));
    let offset = |it: &Speck, from: Point| {
        Point::new((it.at - from).dot(outward), (it.at - from).dot(leftward))
    };
    let mut spine =
        Vec::from_iter(specks.iter().filter(|it| {
            offset(it, centre).y.abs() < HEAD.0 && offset(it, centre).x.abs() < TRUNK
        }));
    spine.sort_by(|a, b| b.height.total_cmp(&a.height));
    // The top is below the first few square centimetres, which may be false matches.
    let mut skipped = 0.0;
    let top = spine.iter().find(|it| (skipped += it.area, skipped > 0.001).1)?.height + 0.01;
    let head = middle(spine.iter().copied().filter(|it| it.height > top - 2.0 * HEAD.1))
        .filter(|_| top > LOWEST)?;

    let mut clothes = [0.0; 64];
    let chest = Vec::from_iter(spine.iter().filter(|it| (0.3..0.65).contains(&(top - it.height))));
    chest.iter().for_each(|it| {
        clothes[it.colour.iter().fold(0, |bin, level| 4 * bin + usize::from(level / 64))] +=
            1.0 / chest.len() as f32
    });
    let raised = Vec::from_iter(specks.iter().filter(|it| {
        it.height > top - 0.27 && offset(it, head).y.abs() > 0.2 && offset(it, centre).x.abs() < 0.4
    }));
    let extended = specks
        .iter()
        .filter(|it| (0.2..0.65).contains(&(top - it.height)) && offset(it, centre).x < -0.35);
    let mut arm_cells = Vec::from_iter(
        raised
            .iter()
            .map(|it| ((offset(it, head).y * 10.0).floor() as i8, (it.height * 10.0) as i8)),
    );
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
        head: (head, top - HEAD.1),
        clothes,
        raised,
        extended,
        arm_cells,
    })
}
