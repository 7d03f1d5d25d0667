//! Loads the files of a home, from a user's folder or from the example that is built in. Each
//! scenario needs an ecology, a world, and a script or a goal.

use std::fs;
use std::path::{Path, PathBuf};

use peis_files::{FileError, TextFile, write_whole};
use peis_init::Config;
use peis_sim::{Home, Scene, Story};

use crate::Script;

macro_rules! files {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../home/", $name)))),*] };
}

/// Each file's name, and its text in the example home.
const FILES: [(&str, &str); 14] = files![
    "ecology.toml",
    "world.toml",
    "drink.rhai",
    "goals/ecology.toml",
    "goals/world.toml",
    "goals/bedside.rhai",
    "goals/fetch.goal",
    "goals/vacuum.goal",
    "goals/wake-up.goal",
    "goals/wave.rhai",
    "teams/chores.rhai",
    "teams/chores.toml",
    "teams/explore.rhai",
    "teams/explore.toml"
];

/// One of the things that the example home can do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scenario {
    /// A guest sits down, and a script has the table bring their favourite drink.
    Drink,
    /// The same from a goal alone.
    Fetch,
    /// The table follows its owner to bed, docks there, and later fetches water.
    Bedside,
    /// The table wakes the sleeper, though it is dark and a parcel is in its way.
    WakeUp,
    /// A guest waves, the table comes and asks, and a nod starts the delivery.
    Wave,
    /// The vacuum cleaner covers the floor by the camera's tracking.
    Vacuum,
}

impl Scenario {
    fn script(self) -> &'static Path {
        Path::new(match self {
            Self::Drink => "drink.rhai",
            Self::Fetch => "goals/fetch.goal",
            Self::Bedside => "goals/bedside.rhai",
            Self::WakeUp => "goals/wake-up.goal",
            Self::Wave => "goals/wave.rhai",
            Self::Vacuum => "goals/vacuum.goal",
        })
    }

    pub(crate) fn story(self) -> Story {
        match self {
            Self::Drink | Self::Fetch => Story::Drink,
            Self::Bedside => Story::Bedside,
            Self::WakeUp => Story::WakeUp,
            Self::Wave => Story::Wave,
            Self::Vacuum => Story::Vacuum,
        }
    }

    pub(crate) fn success_message(self) -> &'static str {
        match self {
            Self::Drink | Self::Fetch | Self::Wave => "the drink arrived",
            Self::Bedside => "the water is at the bedside",
            Self::WakeUp => "the sleeper is awake, and the table has parked",
            Self::Vacuum => "the floor is clean",
        }
    }
}

/// Everything that a scenario needs, read and checked.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct HomeFiles {
    pub(crate) scenario: Scenario,
    pub(crate) ecology: Config,
    pub(crate) home: Home,
    pub(crate) world_file: TextFile,
    pub(crate) is_world_built_in: bool,
    pub(crate) script: Script,
}

impl HomeFiles {
    /// The home that [`write_example`] left in `folder`, or else the example itself.
    /// `world` replaces its world file.
    pub fn load(
        scenario: Scenario,
        folder: Option<&Path>,
        world: Option<&Path>,
    ) -> Result<Self, FileError> {
        let read = |name: &Path| {
            folder.map_or_else(|| built_in(name), |it| TextFile::read(&it.join(name)))
        };
        let beside = |name| read(&scenario.script().with_file_name(name));
        let world_file = world.map_or_else(|| beside("world.toml"), TextFile::read)?;
        let home = Home::parse(&world_file)?;
        if let Some(part) = home.missing_for(scenario.story()) {
            return Err(world_file.error(format!("this scenario needs {part}")));
        }
        let ecology = match folder {
            Some(_) => Config::parse(&beside("ecology.toml")?)?,
            None => built_in_ecology(&beside("ecology.toml")?)?,
        };
        let script = Script::parse(read(scenario.script())?)?;
        let is_world_built_in = folder.or(world).is_none();
        Ok(Self { scenario, ecology, home, world_file, is_world_built_in, script })
    }

    /// What the readers had to guess. Show these to the user.
    pub fn warnings(&self) -> &[FileError] {
        &self.home.world.warnings
    }

    pub(crate) fn scene(&self, seed: u64) -> Scene {
        self.home.scene_of(self.scenario.story(), seed)
    }
}

pub(crate) fn built_in(path: &Path) -> Result<TextFile, FileError> {
    let path = path.strip_prefix("goals/..").unwrap_or(path);
    let found = FILES.iter().find(|(name, _)| Path::new(name) == path);
    found
        .map(|(name, text)| TextFile::new(name, text))
        .ok_or_else(|| FileError::new(path, "is not built in"))
}

pub(crate) fn built_in_ecology(file: &TextFile) -> Result<Config, FileError> {
    let mut config = Config::parse_with(file, &built_in)?;
    config.folder = PathBuf::from(".");
    Ok(config)
}

pub(crate) fn ecology() -> Result<Config, FileError> {
    built_in_ecology(&built_in(Path::new("ecology.toml"))?)
}

/// Writes the example home into a folder, making it if need be. It replaces no file.
pub fn write_example(folder: &Path) -> Result<(), FileError> {
    let files = FILES.map(|(name, text)| (folder.join(name), text));
    if let Some((taken, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
        return Err(FileError::new(taken, "exists already; choose another folder"));
    }
    make_folder(folder)?;
    ["goals", "teams"].iter().try_for_each(|it| make_folder(&folder.join(it)))?;
    // It is off in the example itself, which would otherwise gather state where it is run.
    let with_state = |text: &str| text.replace("\n# state = ", "\nstate = ");
    files.iter().try_for_each(|(path, text)| write_whole(path, with_state(text).as_bytes()))
}

pub(crate) fn make_folder(folder: &Path) -> Result<(), FileError> {
    fs::create_dir_all(folder).map_err(|cause| FileError::from_io(folder, "cannot be made", &cause))
}
