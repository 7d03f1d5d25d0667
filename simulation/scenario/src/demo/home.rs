//! The demos that take place in a home, such as the delivery of a drink.

use std::path::Path;

use peis_files::{FileError, write_whole};
use peis_init::Config;
use peis_sim::Trace;
use serde_json::{Value as Json, json};

use super::{Subject, absolute};
use crate::replay::Backdrop;
use crate::{HomeFiles, Rig, RunError, Script};

impl Subject for HomeFiles {
    fn ecology(&self) -> &Config {
        &self.ecology
    }

    fn script(&self) -> &Script {
        &self.script
    }

    fn params(&self, kind: &str, out: &Path) -> Result<Json, FileError> {
        let world = || {
            let copy = out.join("example-world.toml");
            match self.is_world_built_in {
                true => write_whole(&copy, self.world_file.text().as_bytes())
                    .and_then(|()| absolute(&copy)),
                false => absolute(self.world_file.path()),
            }
        };
        Ok(match kind {
            "floorplan" => json!({ "world": world()? }),
            "sim" => json!({ "world": world()?, "story": self.scenario.story() }),
            _ => Json::Null,
        })
    }

    fn rig(&self, config: &Config, seed: u64) -> Result<Rig, RunError> {
        Rig::wired(config, self.home.world.clone(), self.scene(seed))
    }

    fn judge(&self, seed: u64, trace: &Trace, _: &Path) -> Result<String, String> {
        self.home.judge(&self.scene(seed), trace).map(|()| self.scenario.success_message().into())
    }

    fn backdrop(&self, seed: u64) -> Backdrop {
        Backdrop {
            world: self.home.world.clone(),
            discs: self.scene(seed).disc_names(),
            has_table: true,
        }
    }
}
