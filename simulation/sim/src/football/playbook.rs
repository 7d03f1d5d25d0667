//! Tells each football role where to stand, and how keenly to chase the ball.
//!
//! The roles are fuzzy rules. Evaluating them at every step would be slow, so they are evaluated
//! once for each cell of a grid of ball positions.

use std::sync::LazyLock;

use peis_files::TextFile;
use peis_fuzzy::Rules;
use peis_navigation::Point;

use super::FIELD;

/// The roles, in the order of their numbers.
pub const ROLES: [&str; 11] = [
    "goalie",
    "fullback",
    "left-defender",
    "right-defender",
    "defensive-midfielder",
    "left-midfielder",
    "right-midfielder",
    "centre-forward",
    "left-winger",
    "right-winger",
    "striker",
];
/// The grid's cells along the field, and across it.
const COLUMNS: usize = 32;
const ROWS: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Advice {
    /// How keenly the role goes for the ball.
    pub(super) chase: f64,
    /// Where it stands otherwise.
    pub(super) post: Point,
}

pub(super) struct Playbook(Vec<[Advice; ROLES.len()]>);

pub(super) static PLAYBOOK: LazyLock<Playbook> = LazyLock::new(|| {
    let rules =
        Rules::parse(&TextFile::new("football.rules", include_str!("../../rules/football.rules")))
            .expect("the built-in rules are valid");
    let share = |index: usize, places: usize| (2 * index + 1) as f64 / places as f64 - 1.0;
    let advice = |place: usize, role: usize| {
        let inputs = [
            ("role", role as f64),
            ("ball", share(place % COLUMNS, COLUMNS)),
            ("side", share(place / COLUMNS, ROWS)),
        ];
        let outputs = rules.evaluate(&inputs).expect("the built-in rules have these inputs");
        let [chase, depth, lane] =
            ["chase", "depth", "lane"].map(|name| outputs.get(name).unwrap_or(0.0));
        Advice { chase, post: Point::new(depth * FIELD.x, lane * FIELD.y) }
    };
    Playbook(
        (0..COLUMNS * ROWS).map(|place| std::array::from_fn(|role| advice(place, role))).collect(),
    )
});

impl Playbook {
    pub(super) fn advice(&self, ball: Point) -> &[Advice; ROLES.len()] {
        let index = |metres: f64, half: f64, places: usize| {
            (((metres / half + 1.0) / 2.0 * places as f64) as usize).min(places - 1)
        };
        &self.0[index(ball.y, FIELD.y, ROWS) * COLUMNS + index(ball.x, FIELD.x, COLUMNS)]
    }
}
