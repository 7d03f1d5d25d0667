//! The demo in which a team of robots maps an unknown floor.

use std::path::{Path, PathBuf};

use peis_files::{FileError, spare_inputs};
use peis_home::world::World;
use peis_init::Config;
use peis_navigation::{Greys, Map, Pose, load_map};
use peis_sim::{Fleet, Trace, draw_floor, fleet_of};
use serde_json::{Value as Json, json};

use super::{Subject, absolute};
use crate::example::{built_in, built_in_ecology};
use crate::expedition::robot;
use crate::replay::Backdrop;
use crate::suites::COVERAGE;
use crate::{Rig, RunError, Script};

const ROBOTS: usize = 4;

#[derive(Debug)]
pub(super) struct Exploring {
    ecology: Config,
    script: Script,
    file: Option<PathBuf>,
    walls: Map,
    fleet: Fleet,
}

impl Exploring {
    pub(super) fn new(file: Option<&Path>, seed: u64, out: &Path) -> Result<Self, RunError> {
        let (walls, place) = match (file, draw_floor(seed)) {
            (Some(file), _) => {
                let loaded = load_map(file, Greys::Cautious)?;
                spare_inputs(&["map.yaml", "map.pgm"].map(|it| out.join(it)), &loaded.files)?;
                (loaded.map, None)
            }
            (None, (walls, place)) => (walls, Some(place)),
        };
        Ok(Self {
            ecology: built_in_ecology(&built_in(Path::new("teams/explore.toml"))?)?,
            script: Script::parse(built_in(Path::new("teams/explore.rhai"))?)?,
            file: file.map(Path::to_owned),
            fleet: Fleet::new(&walls, place, ROBOTS, seed)?,
            walls,
        })
    }
}

impl Subject for Exploring {
    fn ecology(&self) -> &Config {
        &self.ecology
    }

    fn script(&self) -> &Script {
        &self.script
    }

    fn params(&self, kind: &str, out: &Path) -> Result<Json, FileError> {
        Ok(match (kind, &self.file) {
            ("fleet", Some(file)) => json!({ "map": absolute(file)? }),
            ("explorer", _) => json!({ "file": absolute(&out.join("map.yaml"))? }),
            _ => Json::Null,
        })
    }

    fn rig(&self, config: &Config, _: u64) -> Result<Rig, RunError> {
        let trace = Trace::default();
        Rig::of(config, vec![fleet_of(self.fleet.clone(), &trace)], trace, None)
    }

    fn judge(&self, _: u64, trace: &Trace, out: &Path) -> Result<String, String> {
        trace.contact().map_or(Ok(()), Err)?;
        let map =
            load_map(&out.join("map.yaml"), Greys::Cautious).map_err(|it| it.to_string())?.map;
        let coverage =
            trace.moments().last().map_or(0.0, |last| self.fleet.coverage(&map, last, None));
        let verdict = format!("{:.1}% of the floor was mapped", 100.0 * coverage);
        // A real map's ragged walls fill whole cells, so only a drawn floor must reach the
        // coverage.
        if coverage >= COVERAGE || self.file.is_some() {
            Ok(verdict)
        } else {
            Err(format!("only {verdict}"))
        }
    }

    fn backdrop(&self, _: u64) -> Backdrop {
        Backdrop {
            world: World::bare(self.walls.clone(), Pose::default()),
            discs: (0..ROBOTS).map(robot).collect(),
            has_table: false,
        }
    }
}
