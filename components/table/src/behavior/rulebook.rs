//! The behaviours' fuzzy rules, from the files in `rules/`.

use peis_files::TextFile;
use peis_fuzzy::Rules;

use crate::messages::Velocity;

/// Lengths are capped at this many metres for the rules, whose outermost sets end a little further out.
const FAR: f64 = 8.0;

pub(super) struct Rulebook {
    pub(super) follow_path: Controller,
    pub(super) avoid_obstacles: Controller,
    pub(super) context: Controller,
    pub(super) align: Controller,
    pub(super) dock: Controller,
    pub(super) straight: Controller,
}

impl Rulebook {
    pub(super) fn built_in() -> Self {
        macro_rules! embedded {
            ($name:literal) => {{
                let file = TextFile::new($name, include_str!(concat!("../../rules/", $name)));
                Controller(Rules::parse(&file).expect("the built-in rule files are tested"))
            }};
        }
        Self {
            follow_path: embedded!("follow-path.rules"),
            avoid_obstacles: embedded!("avoid-obstacles.rules"),
            context: embedded!("context.rules"),
            align: embedded!("align.rules"),
            dock: embedded!("dock.rules"),
            straight: embedded!("straight.rules"),
        }
    }
}

/// One rule file. An output for which no rule fires is zero, which stops the table.
pub(super) struct Controller(Rules);

impl Controller {
    /// The outputs `speed` and `turn`.
    pub(super) fn velocity(&self, inputs: &[(&str, f64)]) -> Velocity {
        let [forward, turn] = self.outputs(inputs, ["speed", "turn"]);
        Velocity { forward, turn }
    }

    pub(super) fn outputs<const N: usize>(
        &self,
        inputs: &[(&str, f64)],
        names: [&str; N],
    ) -> [f64; N] {
        let outputs = self.0.evaluate(inputs).ok();
        names.map(|name| outputs.as_ref().and_then(|outputs| outputs.get(name)).unwrap_or(0.0))
    }
}

/// A length as an input to rules.
pub(super) fn metres(length: f64) -> f64 {
    length.clamp(-FAR, FAR)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn follow(bearing: f64, room: f64, remaining: f64) -> Velocity {
        let (room, remaining) = (("room", metres(room)), ("remaining", metres(remaining)));
        let inputs = [("bearing", bearing), ("swerve", bearing.abs()), room, remaining];
        Rulebook::built_in().follow_path.velocity(&inputs)
    }

    #[test]
    fn follow_path_always_turns_toward_the_path() {
        for bearing in (-180..=180).filter(|&bearing| bearing != 0).map(f64::from) {
            assert!(follow(bearing, 1.0, 5.0).turn * bearing > 0.0, "{bearing}");
        }
    }

    #[test]
    fn follow_path_slows_for_turns_doors_and_the_end() {
        let open = follow(0.0, f64::INFINITY, 100.0).forward;
        assert!((open - 0.3).abs() < 1e-9);
        for slower in [follow(20.0, 1.0, 5.0), follow(0.0, 0.1, 5.0), follow(0.0, 1.0, 0.1)] {
            assert!((0.05..0.2).contains(&slower.forward), "{slower:?}");
        }
        assert!(follow(90.0, 1.0, 5.0).forward.abs() < 1e-9);
    }
}
