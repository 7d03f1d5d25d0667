//! The test's side of disk.c: choosing how it behaves, and cutting its power.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::support::{Host, Running};

const SECTOR_BYTES: usize = 512;

pub(super) struct Disk<'a> {
    host: &'a Host,
    folder: PathBuf,
}

enum Entry {
    File(Vec<u8>),
    Folder(Vec<(String, Entry)>),
}

impl<'a> Disk<'a> {
    pub(super) fn new(host: &'a Host) -> Self {
        host.write("disk.c", include_str!("disk.c"));
        host.ok("cc -shared -fPIC -Wall -Werror -o disk.so disk.c");
        let disk = Self { host, folder: host.path("").canonicalize().unwrap() };
        disk.erase();
        disk
    }

    /// [`super::KEEPER`] on this disk.
    pub(super) fn start_keeper(&self) -> Running {
        let folder = self.folder.display();
        self.host.start(&format!("env DISK={folder} LD_PRELOAD={folder}/disk.so {}", super::KEEPER))
    }

    pub(super) fn set_mode(&self, mode: &str) {
        self.host.write("mode", mode);
    }

    pub(super) fn erase(&self) {
        self.replace_with(&Entry::Folder(Vec::new()));
    }

    /// Leaves what was synced. With `random`, some sectors written since then have landed too.
    /// No process may be using the disk.
    pub(super) fn cut_power(&self, mut random: Option<&mut fastrand::Rng>) {
        let inode = fs::metadata(self.folder.join("state")).unwrap().ino();
        self.replace_with(&self.surviving_folder(&inode.to_string(), &mut random));
    }

    fn synced(&self, kind: &str, inode: impl std::fmt::Display) -> PathBuf {
        self.folder.join(format!("synced/{kind}-{inode}"))
    }

    fn surviving_folder(&self, inode: &str, random: &mut Option<&mut fastrand::Rng>) -> Entry {
        let entries = fs::read_to_string(self.synced("folder", inode)).unwrap_or_default();
        let entries = entries.lines().map(|line| match line.split(' ').collect::<Vec<_>>()[..] {
            [name, "folder", inode] => (name.into(), self.surviving_folder(inode, random)),
            [name, "file", inode] => (name.into(), self.surviving_file(inode, random)),
            _ => panic!("not an entry: {line}"),
        });
        Entry::Folder(entries.collect())
    }

    fn surviving_file(&self, inode: &str, random: &mut Option<&mut fastrand::Rng>) -> Entry {
        let mut bytes = fs::read(self.synced("file", inode)).unwrap_or_default();
        let Some(random) = random else { return Entry::File(bytes) };
        let written = fs::read(self.synced("held", inode)).unwrap();
        for (at, sector) in (0..).step_by(SECTOR_BYTES).zip(written.chunks(SECTOR_BYTES)) {
            if random.usize(..4) > 0 {
                bytes.resize(bytes.len().max(at + sector.len()), 0);
                bytes[at..at + sector.len()].copy_from_slice(sector);
            }
        }
        Entry::File(bytes)
    }

    fn replace_with(&self, state: &Entry) {
        for folder in ["state", "synced"] {
            let _may_be_absent = fs::remove_dir_all(self.folder.join(folder));
        }
        fs::create_dir(self.folder.join("synced")).unwrap();
        self.put(&self.folder.join("state"), state);
    }

    /// Makes a file or folder that counts as synced, and gives its kind and inode.
    fn put(&self, path: &Path, entry: &Entry) -> String {
        let (kind, synced) = match entry {
            Entry::File(bytes) => {
                fs::write(path, bytes).unwrap();
                ("file", bytes.clone())
            }
            Entry::Folder(entries) => {
                fs::create_dir(path).unwrap();
                let line = |(name, entry): &(String, Entry)| {
                    format!("{name} {}\n", self.put(&path.join(name), entry))
                };
                ("folder", entries.iter().map(line).collect::<String>().into_bytes())
            }
        };
        let inode = fs::metadata(path).unwrap().ino();
        fs::write(self.synced(kind, inode), synced).unwrap();
        if kind == "file" {
            fs::hard_link(path, self.synced("held", inode)).unwrap();
        }
        format!("{kind} {inode}")
    }
}
