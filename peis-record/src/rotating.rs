//! Writes changes to one dated file after another. It reads no clock.
//!
//! It remembers each tuple's current value, so that every file can open with them and play alone.
//! That also lets it outlast a full disk: once there is room, a new file takes up from the present.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::time::Duration;

use peis_files::FileError;
use peis_kernel::Address;

use crate::backlog::Heard;
use crate::format::Effect;
use crate::options::{Compression, Rotation};
use crate::series::Series;
use crate::writer::{Size, Writer};

/// A file ends early when its index, which waits in memory until then, has grown by this much.
const INDEX_BYTES: u64 = 32 << 20;
/// A file also ends early at this fraction of `max_bytes`, so that dropping one loses little.
const FILES_IN_MAX_BYTES: u64 = 10;
/// From a failed write to the next try, in nanoseconds.
const RETRY_PAUSE: u64 = 5_000_000_000;

/// All times are in nanoseconds since 1970.
pub(crate) struct RotatingWriter {
    series: Series,
    rotation: Rotation,
    compression: Compression,
    current: BTreeMap<Address, Heard>,
    /// None while the disk refuses.
    writer: Option<Writer>,
    /// That of the newest file, once it had its opening values.
    opening_size: Size,
    period_end: u64,
    retry_at: Option<u64>,
    unflushed: u64,
    /// Changes that are in no file.
    lost: u64,
}

impl RotatingWriter {
    /// It fails only for a fault that waiting cannot mend.
    pub(crate) fn create(
        path: &Path,
        rotation: Rotation,
        compression: Compression,
        now: u64,
    ) -> Result<Self, FileError> {
        let series = Series::of(path)?;
        fs::create_dir_all(&series.folder)
            .map_err(|cause| FileError::from_io(&series.folder, "cannot be made", &cause))?;
        series.refuse_second_recorder()?;
        let mut rotating = Self {
            series,
            rotation,
            compression,
            current: BTreeMap::new(),
            writer: None,
            opening_size: Size::default(),
            period_end: 0,
            retry_at: None,
            unflushed: 0,
            lost: 0,
        };
        match rotating.open_file(now, 0) {
            Err(cause) if cause.may_pass() => rotating.pause(&cause, now),
            outcome => outcome?,
        }
        Ok(rotating)
    }

    pub(crate) fn write(&mut self, heard: Heard) {
        let now = heard.change.time;
        self.rotate_if_due(now);
        self.unflushed += 1;
        self.with_writer(now, |it| it.write(&heard.change, heard.written, heard.declared_type()));
        match heard.change.effect {
            Effect::Set { .. } => self.current.insert(heard.change.address.clone(), heard),
            Effect::Removed { .. } => self.current.remove(&heard.change.address),
        };
    }

    /// No change from before `now` may follow.
    pub(crate) fn flush(&mut self, now: u64) {
        self.rotate_if_due(now);
        self.with_writer(now, Writer::flush);
        self.unflushed = 0;
    }

    /// The clock was set from one time to another. A new file starts, under the new date.
    pub(crate) fn set_clock(&mut self, from: u64, to: u64) {
        self.close_file(from);
        self.count_ttls_from(from);
        self.current.values_mut().for_each(|heard| heard.change.time = to);
        self.period_end = 0;
        self.open_or_pause(to, 0);
    }

    /// Closes the last file, and gives the number of changes that were lost.
    pub(crate) fn finish(mut self) -> Result<u64, FileError> {
        self.writer.take().map_or(Ok(()), Writer::finish)?;
        Ok(self.lost)
    }

    /// Pauses if the work fails. What was not flushed is lost if there is no file by then.
    fn with_writer(&mut self, now: u64, work: impl FnOnce(&mut Writer) -> Result<(), FileError>) {
        if let Some(Err(cause)) = self.writer.as_mut().map(work) {
            self.pause(&cause, now);
        }
        if self.writer.is_none() {
            self.lost += std::mem::take(&mut self.unflushed);
        }
    }

    fn pause(&mut self, cause: &FileError, now: u64) {
        self.writer = None;
        if self.retry_at.replace(now.saturating_add(RETRY_PAUSE)).is_none() {
            tracing::warn!("{cause}; recording pauses until a new file can be written");
        }
    }

    fn max_growth(&self) -> u64 {
        self.rotation.max_bytes.map_or(u64::MAX, |bytes| (bytes / FILES_IN_MAX_BYTES).max(1))
    }

    fn rotate_if_due(&mut self, now: u64) {
        let is_due = match self.writer.as_ref().map(Writer::size) {
            Some(Size { file, index }) => {
                now >= self.period_end
                    || file.saturating_sub(self.opening_size.file) >= self.max_growth()
                    || index.saturating_sub(self.opening_size.index) >= INDEX_BYTES
            }
            None => self.retry_at.is_none_or(|at| now >= at),
        };
        if is_due {
            let sequence = self.close_file(now);
            self.open_or_pause(now, sequence);
        }
    }

    /// Gives the number of its last change, or 0 if some were lost.
    ///
    /// It does not wait for the disk, since changes pile up meanwhile.
    fn close_file(&mut self, now: u64) -> u32 {
        self.with_writer(now, Writer::flush);
        self.unflushed = 0;
        let Some(writer) = self.writer.take() else { return 0 };
        let sequence = writer.sequence;
        if let Err(cause) = writer.close() {
            tracing::warn!("{cause}; it lacks its index, and still plays");
        }
        sequence
    }

    fn open_or_pause(&mut self, now: u64, sequence: u32) {
        match self.open_file(now, sequence) {
            Ok(()) if self.retry_at.take().is_some() => {
                tracing::warn!("recording again; {} changes have been lost so far", self.lost);
            }
            Ok(()) => {}
            Err(cause) => self.pause(&cause, now),
        }
    }

    fn open_file(&mut self, now: u64, sequence: u32) -> Result<(), FileError> {
        let path = self.series.next_path(now)?;
        // If each try dropped a file, a program that keeps filling the disk would cost them all.
        if self.retry_at.is_none() || now >= self.period_end {
            self.make_room()?;
        }
        let period = u64::try_from(self.rotation.period.as_nanos()).unwrap_or(u64::MAX);
        self.period_end = (now - now % period).saturating_add(period);
        self.count_ttls_from(now);
        let is_new = path.symlink_metadata().is_err();
        let writer = self.write_opening(&path, sequence).inspect_err(|_| {
            if is_new {
                let _never_made = fs::remove_file(&path);
            }
        })?;
        self.opening_size = writer.size();
        self.writer = Some(writer);
        Ok(())
    }

    fn write_opening(&self, path: &Path, sequence: u32) -> Result<Writer, FileError> {
        let mut writer = Writer::create_dated(path, self.compression)?;
        writer.sequence = sequence;
        for heard in self.current.values() {
            writer.write(&heard.change, heard.written, heard.declared_type())?;
        }
        writer.flush().map(|()| writer)
    }

    /// Drops old files until one more fits.
    fn make_room(&self) -> Result<(), FileError> {
        let Rotation { max_files, max_bytes, .. } = self.rotation;
        if max_files.or(max_bytes).is_none() {
            return Ok(());
        }
        let next_size = self.opening_size.file.saturating_add(self.max_growth());
        self.series.drop_oldest(
            max_files.map_or(u64::MAX, |count| count.saturating_sub(1)),
            max_bytes.map_or(u64::MAX, |bytes| bytes.saturating_sub(next_size)),
        )
    }

    /// Dates the current values to `now`, each with the time that it has left.
    fn count_ttls_from(&mut self, now: u64) {
        self.current.retain(|_, Heard { change, .. }| {
            let age = Duration::from_nanos(now.saturating_sub(change.time));
            change.time = now;
            let Effect::Set { ttl: Some(left), .. } = &mut change.effect else { return true };
            *left = left.saturating_sub(age);
            !left.is_zero()
        });
    }
}
