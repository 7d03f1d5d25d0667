//! Kept tuples: choosing the keys and the folder, and opening the store before joining.

use std::env;
use std::io::{self, ErrorKind};
use std::path::PathBuf;

use super::options::{GivenOptions, raw_variable};
use crate::driver::kept::Location;
use crate::engine::DAMAGED_STORE;
use crate::model::KeyPattern;
use crate::{JoinError, Node, NodeBuilder, ParseError, Tuple};

impl NodeBuilder {
    /// Keeps the node's keys that match this pattern, such as `param.**`, on disk. It can be repeated.
    ///
    /// A write to such a key, the node's own too, is committed and seen only once it would survive
    /// a power cut. Meanwhile that writer's later writes to this node wait, and nobody else's do.
    /// Writes that are under way together share one sync.
    ///
    /// The tuples are back when a node of the same name and ecology next joins, with their writer
    /// and time, and new versions. Leased and expiring values never come back, nor do the values
    /// that they replaced, nor anything under `task.` or `kernel.`.
    ///
    /// ```no_run
    /// # async fn example() -> Result<(), Box<dyn std::error::Error>> {
    /// use peis_kernel::{Error, Node};
    ///
    /// let node = Node::builder().default_name("thermostat").keep("target").join().await?;
    /// match node.set("target", 20).if_absent().await {
    ///     Ok(_) | Err(Error::Conflict(_)) => {} // a kept value beats the first one
    ///     Err(error) => return Err(error.into()),
    /// }
    /// # Ok(()) }
    /// ```
    pub fn keep(mut self, keys: impl Into<String>) -> Self {
        self.given.keep.push(keys.into());
        self
    }

    /// The folder for kept tuples, in which each node has its store at `ECOLOGY/NAME`.
    /// Default: `PEIS_STATE_DIR`, then `$XDG_STATE_HOME/peis`, then `~/.local/state/peis`.
    pub fn state_dir(mut self, directory: impl Into<PathBuf>) -> Self {
        self.given.state_dir = Some(directory.into());
        self
    }

    /// All that this node's store holds, by key, without joining. It blocks, and the node may be running.
    ///
    /// With no store there are no tuples. A damaged one is an error, and stays where it is.
    /// The tuples' versions match no run's.
    pub fn read_kept(&self) -> Result<Vec<Tuple>, JoinError> {
        let location = self.given.store_location()?;
        location.read().map_err(|cause| location.error(cause))
    }
}

impl Node {
    /// Where this node's store was set aside as damaged, in this run or an earlier one.
    ///
    /// Kept values were lost then. It is the newest such folder, and is reported by every run until
    /// someone removes it. Others read the same in `kernel.damaged-store`.
    pub fn damaged_store(&self) -> Option<PathBuf> {
        let key = DAMAGED_STORE.parse().ok()?;
        let tuple = self.driver.with_no_effect(|engine| engine.own_tuple(&key).cloned())?;
        tuple.decode().ok()
    }
}

/// What a node keeps, and where.
pub(crate) struct KeepOptions {
    pub(crate) patterns: Vec<KeyPattern>,
    pub(crate) location: Location,
}

impl GivenOptions {
    pub(super) fn keep_options(&self) -> Result<Option<KeepOptions>, JoinError> {
        if self.keep.is_empty() {
            return Ok(None);
        }
        let patterns = self.keep.iter().map(|text| kept_pattern(text)).collect::<Result<_, _>>()?;
        Ok(Some(KeepOptions { patterns, location: self.store_location()? }))
    }

    fn store_location(&self) -> Result<Location, JoinError> {
        let name = self.chosen_name().filter(|_| !self.is_tool && !self.is_leaf);
        let name = name.ok_or(JoinError::NoLastingName)?.parse()?;
        let no_home = || JoinError::Store {
            path: "~/.local/state/peis".into(),
            cause: io::Error::new(
                ErrorKind::InvalidInput,
                "the user has no home; set PEIS_STATE_DIR",
            ),
        };
        let given =
            self.state_dir.clone().or_else(|| raw_variable("PEIS_STATE_DIR").map(Into::into));
        let path = given.or_else(default_state_dir).ok_or_else(no_home)?;
        let path = std::path::absolute(&path).map_err(|cause| JoinError::Store { path, cause })?;
        Ok(Location::new(&path, &self.chosen_ecology()?, &name))
    }
}

fn default_state_dir() -> Option<PathBuf> {
    let configured =
        raw_variable("XDG_STATE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    Some(configured.or_else(|| Some(env::home_dir()?.join(".local/state")))?.join("peis"))
}

fn kept_pattern(text: &str) -> Result<KeyPattern, ParseError> {
    let what = "pattern to keep";
    if text.contains(':') {
        let cause = "a node keeps only its own keys, so leave out the owner and the colon";
        return Err(ParseError::new(what, text, cause));
    }
    let pattern: KeyPattern = text.parse().map_err(|error: ParseError| error.within(what, text))?;
    match ["task.", "kernel."].into_iter().find(|start| pattern.text().starts_with(start)) {
        Some(start) => Err(ParseError::new(what, text, format!("{start}* is never kept"))),
        None => Ok(pattern),
    }
}
