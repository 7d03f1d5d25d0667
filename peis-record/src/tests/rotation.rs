//! Dated files, in virtual time: their boundaries, their limits, and what a bad clock or disk does.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use peis_kernel::Value;
use tempfile::TempDir;

use super::set;
use crate::backlog::{Heard, Typing};
use crate::format::{Change, Effect};
use crate::reader::Recording;
use crate::rotating::RotatingWriter;
use crate::series::Series;
use crate::timeline::Timeline;
use crate::{Compression, Replay, Rotation};

const SECOND: u64 = 1_000_000_000;
/// 2027-01-15 08:00 UTC, in seconds.
const TODAY: u64 = 1_800_000_000;

fn each_minute() -> Rotation {
    Rotation::every(Duration::from_secs(60))
}

struct Disk(TempDir);

impl Disk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self) -> PathBuf {
        self.0.path().join("log/home.mcap")
    }

    fn start(&self, rotation: Rotation, seconds: u64) -> RotatingWriter {
        RotatingWriter::create(&self.path(), rotation, Compression::None, seconds * SECOND).unwrap()
    }

    fn files(&self) -> Vec<PathBuf> {
        let files = Series::of(&self.path()).unwrap().files().unwrap();
        files.into_iter().map(|(_, path)| path).collect()
    }

    fn names(&self) -> Vec<String> {
        let name = |path: &PathBuf| path.file_name().unwrap().to_string_lossy().into_owned();
        self.files().iter().map(name).collect()
    }
}

fn write(writer: &mut RotatingWriter, change: Change) {
    writer.write(Heard { written: change.time, change, typing: Typing::Untyped });
}

fn text(seconds: u64, address: &str, value: &str) -> Change {
    set(seconds * SECOND, address, Value::text(value))
}

/// What playing these files does, each change with its second.
fn played(files: &[PathBuf]) -> Vec<String> {
    let files = Vec::from_iter(files.iter().map(|it| Recording::survey(it, true).unwrap()));
    let mut timeline = Timeline::new(&files);
    let line = |Change { time, address, effect }| {
        let what = match effect {
            Effect::Set { value, ttl: None, .. } => value.to_string(),
            Effect::Set { value, ttl: Some(ttl), .. } => format!("{value} for {ttl:?}"),
            Effect::Removed { reason } => reason,
        };
        format!("{} {address} {what}", (time + SECOND / 2) / SECOND)
    };
    std::iter::from_fn(|| timeline.next().unwrap()).map(line).collect()
}

#[test]
fn each_file_plays_alone_and_all_together_play_each_change_once() {
    let disk = Disk::new();
    let mut writer = disk.start(each_minute(), TODAY + 30);
    write(&mut writer, text(TODAY + 30, "a:button", "press"));
    write(&mut writer, text(TODAY + 31, "a:note", "hello"));
    let ttl = Some(Duration::from_secs(25));
    let effect = Effect::Set { value: Value::text("go"), timestamp: None, ttl };
    write(&mut writer, Change { effect, ..text(TODAY + 40, "b:order", "") });
    let effect = Effect::Removed { reason: "deleted".into() };
    write(&mut writer, Change { effect, ..text(TODAY + 59, "a:note", "") });
    write(&mut writer, text(TODAY + 60, "a:button", "press"));
    let effect = Effect::Removed { reason: "expired".into() };
    write(&mut writer, Change { effect, ..text(TODAY + 65, "b:order", "") });
    writer.flush((TODAY + 120) * SECOND);
    write(&mut writer, text(TODAY + 150, "a:note", "again"));
    assert_eq!(writer.finish(), Ok(0));

    let names = [
        "000001-2027-01-15T08-00-30Z",
        "000002-2027-01-15T08-01-00Z",
        "000003-2027-01-15T08-02-00Z",
    ];
    assert_eq!(disk.names(), names.map(|name| format!("home-{name}.mcap")));
    let second =
        ["0 a:button press", "0 b:order go for 5s", "0 a:button press", "5 b:order expired"];
    assert_eq!(played(&disk.files()[1..2]), second);
    let all = [
        "0 a:button press",
        "1 a:note hello",
        "10 b:order go for 25s",
        "29 a:note deleted",
        "30 a:button press",
        "35 b:order expired",
        "120 a:note again",
    ];
    assert_eq!(played(&disk.files()), all);
}

#[test]
fn a_restart_in_1970_and_a_jump_of_the_clock_keep_the_order_and_leave_no_wait() {
    let disk = Disk::new();
    let mut writer = disk.start(each_minute(), TODAY);
    for address in ["a:same", "a:changed", "a:gone", "b:gone"] {
        write(&mut writer, text(TODAY, address, "old"));
    }
    drop(writer);
    fs::write(disk.path().with_file_name("home-000002-2027-01-15T08-01-00Z.mcap"), "").unwrap();

    let mut writer = disk.start(each_minute(), 7);
    let same = Heard {
        change: text(7, "a:same", "old"),
        written: TODAY * SECOND,
        typing: Typing::Untyped,
    };
    writer.write(same);
    write(&mut writer, text(7, "a:changed", "new"));
    writer.set_clock(9 * SECOND, (TODAY + 3600) * SECOND);
    write(&mut writer, text(TODAY + 3602, "a:changed", "newer"));
    writer.set_clock((TODAY + 3602) * SECOND, (TODAY - 3600) * SECOND);
    write(&mut writer, text(TODAY - 3599, "a:changed", "newest"));
    writer.finish().unwrap();

    let names = [
        "000003-1970-01-01T00-00-07Z",
        "000004-2027-01-15T09-00-00Z",
        "000005-2027-01-15T07-00-00Z",
    ];
    assert_eq!(disk.names()[2..], names.map(|name| format!("home-{name}.mcap")));
    let later = [
        "0 a:changed new",
        "0 a:gone deleted",
        "0 b:gone owner-left",
        "2 a:changed newer",
        "3 a:changed newest",
    ];
    assert_eq!(played(&disk.files())[4..], later);
    let replay = Replay::open(&disk.path(), &["*:**".parse().unwrap()]).unwrap();
    assert_eq!(Vec::from_iter(replay.cut_off_files()), [&disk.files()[1]]);
}

#[test]
fn only_its_own_oldest_files_are_dropped() {
    let disk = Disk::new();
    let mut writer = disk.start(each_minute().max_files(2), TODAY);
    let beside = |name: &str| disk.path().with_file_name(name);
    let first = disk.files().remove(0);
    let copies = [
        "home.mcap",
        "home-000000-2020-01-01T00-00-00Z.mcap",
        "home-2-000001-2020-01-01T00-00-00Z.mcap",
    ];
    let copies = copies.map(beside);
    copies.iter().for_each(|copy| _ = fs::copy(&first, copy).unwrap());
    let others = [1, 2, 3].map(|day| beside(&format!("home-000000-2021-01-0{day}T00-00-00Z.mcap")));
    fs::write(&others[0], "a letter").unwrap();
    fs::create_dir(&others[1]).unwrap();
    std::os::unix::fs::symlink(&copies[0], &others[2]).unwrap();

    (1..=3).for_each(|minute| writer.flush((TODAY + 60 * minute) * SECOND));
    drop(writer);
    let _restarted = disk.start(each_minute().max_files(2), 0);
    assert!(copies.iter().chain(&others).all(|path| path.exists()));
    let own = ["home-000004-2027-01-15T08-03-00Z.mcap", "home-000005-1970-01-01T00-00-00Z.mcap"];
    assert_eq!(disk.names()[4..], own);
}

#[test]
fn the_files_stay_within_their_size_even_inside_one_period() {
    let (disk, limit) = (Disk::new(), 1_000_000);
    let mut writer = disk.start(each_minute().max_bytes(limit), TODAY);
    let total = || disk.files().iter().map(|it| it.metadata().unwrap().len()).sum::<u64>();
    for count in 0..4000 {
        write(&mut writer, text(TODAY, "a:count", &format!("{count:01000}")));
        if count % 20 == 0 {
            writer.flush(TODAY * SECOND);
            assert!(total() <= limit, "{}", total());
        }
    }
    writer.finish().unwrap();
    assert!(total() > limit * 3 / 4);
    let counts = played(&disk.files()).into_iter().map(|it| it.rsplit(' ').next().unwrap().parse());
    let counts: Vec<u32> = counts.map(Result::unwrap).collect();
    assert_eq!(counts, Vec::from_iter(counts[0]..4000));
}

#[test]
fn a_file_ends_early_before_its_index_fills_the_memory() {
    let disk = Disk::new();
    let mut writer = disk.start(each_minute(), TODAY);
    for call in 0..20_000 {
        let request = text(TODAY, &format!("a:task.move.{call}"), "go");
        write(&mut writer, request.clone());
        write(
            &mut writer,
            Change { effect: Effect::Removed { reason: "deleted".into() }, ..request },
        );
    }
    writer.finish().unwrap();
    assert_eq!((disk.files().len(), played(&disk.files()).len()), (2, 40_000));
}

#[test]
fn a_disk_that_is_away_costs_only_the_changes_meanwhile() {
    let disk = Disk::new();
    let mut writer = disk.start(each_minute(), TODAY);
    write(&mut writer, text(TODAY, "a:level", "1"));
    let (folder, away) = (disk.0.path().join("log"), disk.0.path().join("away"));
    fs::rename(&folder, &away).unwrap();
    write(&mut writer, text(TODAY + 60, "a:level", "2"));
    write(&mut writer, text(TODAY + 70, "a:level", "3"));
    fs::rename(&away, &folder).unwrap();
    write(&mut writer, text(TODAY + 75, "a:level", "4"));
    assert_eq!(writer.finish(), Ok(2));
    assert_eq!(played(&disk.files()), ["0 a:level 1", "0 a:level 3", "0 a:level 4"]);
}

#[test]
fn a_second_recorder_and_a_folder_are_refused() {
    let disk = Disk::new();
    let _first = disk.start(each_minute(), TODAY);
    let refusal = |path: &Path| {
        RotatingWriter::create(path, each_minute(), Compression::None, 0).err().unwrap().to_string()
    };
    assert!(refusal(&disk.path()).contains("another recorder"));
    assert!(refusal(disk.0.path()).contains("is a folder"));
}
