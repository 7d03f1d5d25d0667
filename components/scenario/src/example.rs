//! The three files of a home: its ecology, its world and its script.

use std::fs;
use std::path::Path;

use peis_files::{FileError, TextFile, write_whole};
use peis_init::Config;
use peis_sim::Home;

use crate::Script;

/// A file's name, and its text in the example home.
type ExampleFile = (&'static str, &'static str);

const ECOLOGY: ExampleFile = ("ecology.toml", include_str!("../../../examples/home/ecology.toml"));
const WORLD: ExampleFile = ("world.toml", include_str!("../../../examples/home/world.toml"));
const SCRIPT: ExampleFile = ("drink.rhai", include_str!("../../../examples/home/drink.rhai"));

/// Everything that a delivery needs, read and checked.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Delivery {
    pub(crate) ecology: Config,
    pub(crate) home: Home,
    pub(crate) world_file: TextFile,
    pub(crate) is_world_built_in: bool,
    pub(crate) script: Script,
}

impl Delivery {
    /// The home that [`write_example`] left in `folder`, or else the example itself.
    /// `world` replaces its world file.
    pub fn load(folder: Option<&Path>, world: Option<&Path>) -> Result<Self, FileError> {
        let read = |(name, text): ExampleFile| match folder {
            Some(folder) => TextFile::read(&folder.join(name)),
            None => Ok(TextFile::new(name, text)),
        };
        let world_file = world.map_or_else(|| read(WORLD), TextFile::read)?;
        let home = Home::parse(&world_file)?;
        if let Some(part) = home.world.missing_for_delivery() {
            return Err(world_file.error(format!("a delivery needs {part}")));
        }
        let (ecology, script) = (Config::parse(&read(ECOLOGY)?)?, Script::parse(read(SCRIPT)?)?);
        let is_world_built_in = folder.or(world).is_none();
        Ok(Self { ecology, home, world_file, is_world_built_in, script })
    }

    /// What the readers had to guess. Show these to the user.
    pub fn warnings(&self) -> &[FileError] {
        &self.home.world.warnings
    }
}

pub(crate) fn ecology() -> Result<Config, FileError> {
    Config::parse(&TextFile::new(ECOLOGY.0, ECOLOGY.1))
}

/// Writes the example home into a folder, making it if need be. It replaces no file.
pub fn write_example(folder: &Path) -> Result<(), FileError> {
    let files = [ECOLOGY, WORLD, SCRIPT].map(|(name, text)| (folder.join(name), text));
    if let Some((taken, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
        return Err(FileError::new(taken, "exists already; choose another folder"));
    }
    make_folder(folder)?;
    files.iter().try_for_each(|(path, text)| write_whole(path, text.as_bytes()))
}

pub(crate) fn make_folder(folder: &Path) -> Result<(), FileError> {
    fs::create_dir_all(folder).map_err(|it| FileError::new(folder, format!("cannot be made: {it}")))
}
