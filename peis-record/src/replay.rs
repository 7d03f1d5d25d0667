//! Playing a recording: a node for each owner, and each change at its time.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::Duration;

use peis_files::FileError;
use peis_kernel::{Error, JoinError, Name, Node, NodeBuilder, Pattern, Removal};
use tokio::time::Instant;

use crate::RecordError;
use crate::format::{Change, Effect};
use crate::reader::Recording;
use crate::series::Series;
use crate::timeline::Timeline;

/// Time for those who subscribed already to reach the new owners, before the first change.
const LEAD_IN: Duration = Duration::from_millis(100);

/// A recording that has been checked from end to end, and the nodes that play it.
#[derive(Debug)]
pub struct Replay {
    files: Vec<Recording>,
    patterns: Vec<Pattern>,
    owners: BTreeSet<Name>,
    /// The times of its first and last change, in nanoseconds.
    span: Option<(u64, u64)>,
    nodes: BTreeMap<Name, Node>,
}

/// The file itself, or else the dated files of that name if there are any.
fn files_meant_by(path: &Path) -> Vec<PathBuf> {
    let series = Series::of(path).ok().filter(|_| !path.exists());
    match series.and_then(|series| series.files().ok()) {
        Some(dated) if !dated.is_empty() => dated.into_iter().map(|(_, path)| path).collect(),
        _ => vec![path.into()],
    }
}

impl Replay {
    /// Reads the file through. Only tuples that match a pattern will be played, and none of `kernel.*`.
    ///
    /// If there is no such file, it takes the dated files that were recorded under this name.
    pub fn open(path: &Path, patterns: &[Pattern]) -> Result<Self, FileError> {
        Self::open_all(&[path.into()], patterns)
    }

    /// The same for files that are played one after another, in the order given.
    pub fn open_all(paths: &[PathBuf], patterns: &[Pattern]) -> Result<Self, FileError> {
        let first = paths.first().cloned().unwrap_or_default();
        crate::refuse_fields(patterns).map_err(|cause| FileError::new(first, cause))?;
        let paths = Vec::from_iter(paths.iter().flat_map(|path| files_meant_by(path)));
        let files = paths.iter().map(|path| Recording::survey(path, paths.len() > 1));
        let mut replay = Self {
            files: files.collect::<Result<_, _>>()?,
            patterns: patterns.into(),
            owners: BTreeSet::new(),
            span: None,
            nodes: BTreeMap::new(),
        };
        let mut timeline = Timeline::new(&replay.files);
        while let Some(Change { time, address, .. }) = replay.next(&mut timeline)? {
            replay.owners.insert(address.owner);
            replay.span = Some((replay.span.map_or(time, |(first, _)| first), time));
        }
        Ok(replay)
    }

    /// The nodes that it recreates.
    pub fn owners(&self) -> impl Iterator<Item = &Name> {
        self.owners.iter()
    }

    /// From its first change to its last, at a speed of 1.
    pub fn duration(&self) -> Duration {
        Duration::from_nanos(self.span.map_or(0, |(first, last)| last.saturating_sub(first)))
    }

    /// Whether a file ends in the middle, as when its recorder was killed. What is there still plays.
    pub fn is_cut_off(&self) -> bool {
        self.cut_off_files().next().is_some()
    }

    /// The files that end in the middle.
    pub fn cut_off_files(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().filter(|file| file.is_cut_off).map(|file| file.path.as_path())
    }

    fn next(&self, timeline: &mut Timeline) -> Result<Option<Change>, FileError> {
        let is_wanted = |Change { address, .. }: &Change| {
            !address.key.as_str().starts_with("kernel.")
                && self.patterns.iter().any(|pattern| pattern.covers(address))
        };
        std::iter::from_fn(|| timeline.next().transpose())
            .find(|change| change.as_ref().map_or(true, is_wanted))
            .transpose()
    }

    /// Plays it `speed` times as fast as it happened, or slower if an *every* subscription needs that.
    ///
    /// If a live node has an owner's name, nothing is played and `on_start` is not called.
    /// The tuples stay until [`Self::leave`].
    pub async fn play(
        &mut self,
        joining: &NodeBuilder,
        speed: f64,
        on_start: impl FnOnce(),
    ) -> Result<(), RecordError> {
        self.refuse_live_names(joining).await?;
        for owner in self.owners.clone() {
            self.node(&owner, joining).await?;
        }
        on_start();
        let scaled = |time: Duration| {
            Duration::try_from_secs_f64(time.as_secs_f64() / speed).unwrap_or(Duration::MAX)
        };
        let (mut timeline, start) = (Timeline::new(&self.files), Instant::now());
        while let Some(Change { time, address, effect }) = self.next(&mut timeline)? {
            let due = scaled(Duration::from_nanos(
                time.saturating_sub(self.span.map_or(0, |(first, _)| first)),
            ));
            if let Some(wait) = due.saturating_add(LEAD_IN).checked_sub(start.elapsed()) {
                tokio::time::sleep(wait).await;
            }
            let outcome = match effect {
                Effect::Set { value, timestamp, ttl } => {
                    let write = self
                        .node(&address.owner, joining)
                        .await?
                        .set(address, value)
                        .wait_for_readers();
                    let write = timestamp.into_iter().fold(write, |write, at| write.timestamp(at));
                    ttl.into_iter().fold(write, |write, ttl| write.ttl(scaled(ttl))).await.map(drop)
                }
                Effect::Removed { reason } if reason == Removal::OwnerLeft.to_string() => {
                    if let Some(node) = self.nodes.remove(&address.owner) {
                        node.leave().await;
                    }
                    Ok(())
                }
                Effect::Removed { reason } => {
                    self.remove(&address, reason == Removal::Expired.to_string()).await
                }
            };
            // A recorded removal may be of a value that has already expired here.
            outcome.or_else(|error| {
                if matches!(error, Error::NotFound(_)) { Ok(()) } else { Err(error) }
            })?;
        }
        Ok(())
    }

    /// Readers must see the recorded reason, so a value that expired is made to expire, not deleted.
    async fn remove(&self, address: &peis_kernel::Address, has_expired: bool) -> Result<(), Error> {
        let Some(node) = self.nodes.get(&address.owner) else { return Ok(()) };
        let removal = match has_expired {
            true => node.set(address, node.get(address).await?.value().clone()).ttl(Duration::ZERO),
            false => node.delete(address),
        };
        removal.await.map(drop)
    }

    async fn refuse_live_names(&self, joining: &NodeBuilder) -> Result<(), JoinError> {
        let observer = joining.clone().unique_name("replay").leaf().join().await?;
        observer.discover().await;
        let holder = observer.peers().into_iter().find(|peer| self.owners.contains(&peer.name));
        observer.leave().await;
        holder.map_or(Ok(()), |peer| {
            Err(JoinError::NameTaken {
                holder: format!("process {} on {}", peer.pid, peer.host),
                name: peer.name,
            })
        })
    }

    async fn node(&mut self, owner: &Name, joining: &NodeBuilder) -> Result<&Node, JoinError> {
        if !self.nodes.contains_key(owner) {
            let joining = joining.clone().any_port().name(owner.as_str()).device("replay");
            self.nodes.insert(owner.clone(), joining.join().await?);
        }
        Ok(&self.nodes[owner])
    }

    /// Lets the owners leave, once their readers have taken the last values.
    pub async fn leave(self) {
        let leaving = self.nodes.into_values().map(|node| async move { node.leave().await });
        leaving.collect::<tokio::task::JoinSet<()>>().join_all().await;
    }
}
