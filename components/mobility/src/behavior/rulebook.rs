//! The behaviours' fuzzy rules: those built in, and the files that a user puts in their place.

use std::path::Path;

use peis_files::{FileError, TextFile};
use peis_fuzzy::Rules;
use peis_schema::Trouble;

use peis_messages::Velocity;

/// Lengths are capped at this many metres, so that the outermost sets can end a little further out.
const FAR: f64 = 8.0;
/// The inputs that are angles, in degrees, and so are not capped.
const ANGLES: [&str; 3] = ["bearing", "swerve", "skew"];
/// Seconds between two looks at the folder.
const LOOK_EVERY: f64 = 1.0;

/// Names a rule file, by its place in [`FILES`].
#[derive(Debug, Clone, Copy)]
pub(super) enum RuleFile {
    FollowPath,
    AvoidObstacles,
    Context,
    Align,
    Straight,
    Dock,
    Wander,
    GoToGoal,
    FollowDirection,
    FollowWall,
}

/// A built-in rule file, and the inputs and outputs that any file in its place may use.
struct BuiltIn {
    name: &'static str,
    text: &'static str,
    inputs: &'static [&'static str],
    outputs: &'static [&'static str],
}

macro_rules! built_in {
    ($name:literal, $inputs:expr, $outputs:expr) => {
        BuiltIn {
            name: $name,
            text: include_str!(concat!("../../rules/", $name)),
            inputs: $inputs,
            outputs: $outputs,
        }
    };
}

const ON_A_PATH: &[&str] = &["bearing", "swerve", "room", "remaining", "front", "beside", "freer"];
const ROAMING: &[&str] = &["bearing", "remaining", "front", "left", "right"];
const MOTION: &[&str] = &["speed", "turn"];
const FILES: [BuiltIn; 10] = [
    built_in!("follow-path.rules", ON_A_PATH, MOTION),
    built_in!("avoid-obstacles.rules", ON_A_PATH, MOTION),
    built_in!("context.rules", ON_A_PATH, &["avoid"]),
    built_in!("align.rules", &["bearing"], &["turn"]),
    built_in!("straight.rules", &["remaining", "skew"], MOTION),
    built_in!("dock.rules", &["remaining", "bearing"], MOTION),
    built_in!("wander.rules", ROAMING, MOTION),
    built_in!("go-to-goal.rules", ROAMING, MOTION),
    built_in!("follow-direction.rules", ROAMING, MOTION),
    built_in!("follow-wall.rules", ROAMING, MOTION),
];

/// The name and text of each built-in rule file.
pub fn rule_files() -> impl Iterator<Item = (&'static str, &'static str)> {
    FILES.iter().map(|file| (file.name, file.text))
}

impl BuiltIn {
    fn load(&self) -> LoadedRules {
        let rules = self.parse(&TextFile::new(self.name, self.text));
        LoadedRules { rules: rules.expect("the built-in rule files are tested"), source: None }
    }

    fn parse(&self, file: &TextFile) -> Result<Rules, FileError> {
        let rules = Rules::parse(file)?;
        let refuse = |kind: &str, name: &str, known: &[&str]| {
            let error =
                file.error(format!("there is no {kind} {name} here, only {}", known.join(", ")));
            Err(error.at_line(rules.line_of(name).unwrap_or(1)))
        };
        if let Some(name) = rules.inputs().find(|name| !self.inputs.contains(name)) {
            return refuse("input", name, self.inputs);
        }
        if let Some(name) = rules.outputs().find(|name| !self.outputs.contains(name)) {
            return refuse("output", name, self.outputs);
        }
        Ok(rules)
    }
}

struct LoadedRules {
    rules: Rules,
    /// The user's file that they came from.
    source: Option<TextFile>,
}

pub(super) struct Rulebook {
    entries: [LoadedRules; FILES.len()],
    errors: Vec<FileError>,
    /// The folder that was last looked at, and when.
    last_look: (String, f64),
}

impl Rulebook {
    pub(super) fn built_in() -> Self {
        let entries = FILES.each_ref().map(BuiltIn::load);
        Self { entries, errors: Vec::new(), last_look: (String::new(), 0.0) }
    }

    /// Takes up the files of `folder` that have changed. For a bad one the old rules stay, and for
    /// a missing one the built-in rules return.
    pub(super) fn refresh(&mut self, folder: &str, time: f64) {
        if folder == self.last_look.0 && (folder.is_empty() || time - self.last_look.1 < LOOK_EVERY)
        {
            return;
        }
        (self.last_look, self.errors) = ((folder.to_owned(), time), Vec::new());
        if !folder.is_empty() && !Path::new(folder).is_dir() {
            return self.errors.push(FileError::new(folder, "is not a folder"));
        }
        for (built_in, entry) in FILES.iter().zip(&mut self.entries) {
            let path = Path::new(folder).join(built_in.name);
            if !folder.is_empty() && path.is_file() {
                self.errors.extend(entry.reload(built_in, &path).err());
            } else if entry.source.is_some() {
                *entry = built_in.load();
            }
        }
    }

    /// A line for each of the user's files that is in use, and for each error.
    pub(super) fn report(&self) -> Vec<String> {
        let files = self.entries.iter().filter_map(|entry| entry.source.as_ref());
        let in_use = files.map(|file| format!("in use: {}", file.path().display()));
        in_use.chain(self.errors.iter().map(|error| format!("refused: {error}"))).collect()
    }

    pub(super) fn trouble(&self) -> Result<(), Trouble> {
        let as_trouble = |error| Err(Trouble::failed(format!("{error}; the old rules stay")));
        self.errors.first().map_or(Ok(()), as_trouble)
    }

    /// The outputs `speed` and `turn`.
    pub(super) fn velocity(&self, rule_file: RuleFile, inputs: &[(&str, f64)]) -> Velocity {
        let [forward, turn] = self.outputs(rule_file, inputs, ["speed", "turn"]);
        Velocity { forward, turn }
    }

    /// An output for which no rule fires is zero, which stops the table.
    pub(super) fn outputs<const N: usize>(
        &self,
        rule_file: RuleFile,
        inputs: &[(&str, f64)],
        names: [&str; N],
    ) -> [f64; N] {
        let inputs = Vec::from_iter(inputs.iter().map(|&(name, value)| {
            (name, if ANGLES.contains(&name) { value } else { value.clamp(-FAR, FAR) })
        }));
        let outputs = self.entries[rule_file as usize].rules.evaluate(&inputs).ok();
        names.map(|name| outputs.as_ref().and_then(|outputs| outputs.get(name)).unwrap_or(0.0))
    }
}

impl LoadedRules {
    fn reload(&mut self, built_in: &BuiltIn, path: &Path) -> Result<(), FileError> {
        let file = TextFile::read(path)?;
        if self.source.as_ref().is_none_or(|old| (old.path(), old.text()) != (path, file.text())) {
            *self = Self { rules: built_in.parse(&file)?, source: Some(file) };
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn follow(rules: &Rulebook, bearing: f64, room: f64, remaining: f64) -> Velocity {
        let inputs = [
            ("bearing", bearing),
            ("swerve", bearing.abs()),
            ("room", room),
            ("remaining", remaining),
        ];
        rules.velocity(RuleFile::FollowPath, &inputs)
    }

    #[test]
    fn follow_path_always_turns_toward_the_path() {
        let rules = Rulebook::built_in();
        for bearing in (-180..=180).filter(|&bearing| bearing != 0).map(f64::from) {
            assert!(follow(&rules, bearing, 1.0, 5.0).turn * bearing > 0.0, "{bearing}");
        }
    }

    #[test]
    fn follow_path_slows_for_turns_doors_and_the_end() {
        let rules = Rulebook::built_in();
        assert!((follow(&rules, 0.0, f64::INFINITY, 100.0).forward - 0.3).abs() < 1e-9);
        for (bearing, room, remaining) in [(20.0, 1.0, 5.0), (0.0, 0.1, 5.0), (0.0, 1.0, 0.1)] {
            let slower = follow(&rules, bearing, room, remaining);
            assert!((0.05..0.2).contains(&slower.forward), "{slower:?}");
        }
        assert!(follow(&rules, 90.0, 1.0, 5.0).forward.abs() < 1e-9);
    }

    #[test]
    fn obstacles_on_both_sides_do_not_average_into_straight_ahead() {
        let inputs =
            [("front", 0.15), ("left", 0.3), ("right", 0.3), ("bearing", 0.0), ("remaining", 5.0)];
        let rules = Rulebook::built_in();
        for rule_file in
            [RuleFile::Wander, RuleFile::GoToGoal, RuleFile::FollowDirection, RuleFile::FollowWall]
        {
            let Velocity { forward, turn } = rules.velocity(rule_file, &inputs);
            assert!(forward.abs() < 1e-9 && turn.abs() > 0.3, "{rule_file:?}");
        }
    }
}
