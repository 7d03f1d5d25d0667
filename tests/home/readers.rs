//! Every file parser of our own, behind one entry. The fuzz target `files` shares it.

use std::path::Path;
use std::time::Duration;

use peis_files::TextFile;
use peis_navigation::{Greys, load_map};

/// A file name for each kind of file.
pub(crate) const KINDS: [&str; 10] = [
    "f.rules",
    "f.pddl",
    "f.log",
    "f.map",
    "f.yaml",
    "world.toml",
    "ecology.toml",
    "f.rhai",
    "f.goal",
    "f.key",
];

/// Reads the bytes as a file of this kind, and uses what was read. An error names the file.
pub(crate) fn read(folder: &Path, kind: &str, bytes: &[u8]) -> Result<(), String> {
    let path = folder.join(kind);
    std::fs::write(&path, bytes).unwrap();
    let outcome = use_file(&path, kind).map_err(|error| error.to_string());
    assert!(
        outcome.as_ref().err().is_none_or(|it| it.contains(folder.to_str().unwrap())),
        "{outcome:?}"
    );
    outcome
}

fn use_file(path: &Path, kind: &str) -> Result<(), Box<dyn std::error::Error>> {
    match kind {
        "f.rules" => drop(peis_fuzzy::Rules::parse(&TextFile::read(path)?)?),
        "f.pddl" => {
            let problem = peis_pddl::Problem::assemble(&[TextFile::read(path)?])?;
            let planner = peis_pddl::Planner::new().time_limit(Duration::from_millis(200));
            drop(planner.plan(&problem));
        }
        "f.log" => drop(peis_laser::read_log(&TextFile::read(path)?)?),
        "f.map" | "f.yaml" => drop(load_map(path, Greys::Cautious)?),
        "world.toml" => drop(peis_sim::Home::read(path)?),
        "ecology.toml" => drop(peis_init::Config::read(path)?),
        "f.key" => peis_kernel::EcologyKey::read(path).map(drop)?,
        _ => drop(peis_scenario::Script::read(path)?),
    }
    Ok(())
}
