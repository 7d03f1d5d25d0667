//! The directory where one host's nodes meet: a lock and a socket for each name.

use std::fs::{self, DirBuilder, File, Metadata, TryLockError};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use uuid::Uuid;

use super::fork::CloseOnFork;
use crate::wire::{HostId, Identity};
use crate::{Name, RunId};

/// The longest path that fits a socket address on every Unix.
const SOCKET_PATH_BYTES: usize = 103;

const LABEL_FILE: &str = "ecology";

pub(crate) struct Rendezvous {
    runtime_dir: RuntimeDir,
    label: Label,
    path: PathBuf,
    /// While it is open, no other directory can get its inode.
    directory: File,
    id: FileId,
    pub(crate) host: HostId,
}

/// The directory that holds each ecology's own.
#[derive(Debug, Clone)]
pub(crate) enum RuntimeDir {
    /// An absolute path.
    Given(PathBuf),
    /// In the login session's directory while that exists, and otherwise in `/tmp`.
    Default { session: Option<PathBuf> },
}

impl RuntimeDir {
    /// Where it is just now.
    pub(crate) fn path(&self) -> PathBuf {
        match self {
            Self::Given(path) => path.clone(),
            Self::Default { session: Some(session) } if session.is_dir() => session.join("peis"),
            Self::Default { .. } => in_tmp(),
        }
    }
}

pub(crate) fn in_tmp() -> PathBuf {
    format!("/tmp/peis-{}", rustix::process::geteuid().as_raw()).into()
}

/// Tells a file from another that has taken its path.
#[derive(Debug, Clone, Copy, PartialEq)]
struct FileId {
    device: u64,
    inode: u64,
}

impl FileId {
    fn of(found: &Metadata) -> Self {
        Self { device: found.dev(), inode: found.ino() }
    }

    fn is_at(self, path: &Path) -> bool {
        fs::symlink_metadata(path).is_ok_and(|found| Self::of(&found) == self)
    }
}

fn make_private(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    let found = fs::symlink_metadata(path)?;
    let fault = if !found.is_dir() || found.uid() != rustix::process::geteuid().as_raw() {
        "is not a directory of this user's"
    } else if found.mode() & 0o077 != 0 {
        "is open to other users; run chmod 700 on it"
    } else {
        return Ok(());
    };
    Err(io::Error::new(io::ErrorKind::PermissionDenied, format!("{} {fault}", path.display())))
}

fn names_in(folder: &Path) -> io::Result<Vec<Name>> {
    let name =
        |entry: fs::DirEntry| entry.file_name().to_str()?.strip_suffix(".sock")?.parse().ok();
    Ok(fs::read_dir(folder)?.flatten().filter_map(name).collect())
}

/// What sets an ecology apart. It is no secret.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Label {
    pub(crate) ecology: Name,
    /// Of its key; empty if it has none.
    pub(crate) fingerprint: String,
}

impl Label {
    fn subdirectory(&self) -> String {
        let text = format!("peis/{}/{}", self.ecology, self.fingerprint);
        Uuid::new_v5(&Uuid::NAMESPACE_OID, text.as_bytes()).simple().to_string()[..12].into()
    }

    fn read(path: &Path) -> Option<Self> {
        let text = fs::read_to_string(path).ok()?;
        let (ecology, fingerprint) = text.strip_suffix('\n')?.split_once(' ')?;
        Some(Self { ecology: ecology.parse().ok()?, fingerprint: fingerprint.into() })
    }
}

pub(crate) fn hostname() -> String {
    rustix::system::uname().nodename().to_string_lossy().into_owned()
}

impl Rendezvous {
    pub(crate) fn open(runtime_dir: &RuntimeDir, label: &Label) -> io::Result<Self> {
        let parent = runtime_dir.path();
        if matches!(runtime_dir, RuntimeDir::Default { .. }) && parent == in_tmp() {
            // Any user could have made it.
            make_private(&parent)?;
        }
        let path = parent.join(label.subdirectory());
        make_private(&path)?;
        let label_file = path.join(LABEL_FILE);
        if Label::read(&label_file).is_none() {
            fs::write(label_file, format!("{} {}\n", label.ecology, label.fingerprint))?;
        }
        let directory = File::open(&path)?;
        // Containers that mount one directory are one host; clones of one disk image are not.
        let boot =
            fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_else(|_| hostname());
        let id = FileId::of(&directory.metadata()?);
        let place = format!("{}/{}/{}", boot.trim(), id.device, id.inode);
        let host = Uuid::new_v5(&Uuid::NAMESPACE_OID, place.as_bytes());
        Ok(Self {
            runtime_dir: runtime_dir.clone(),
            label: label.clone(),
            path,
            directory,
            id,
            host,
        })
    }

    /// The directory that a node with the same options would open now.
    pub(crate) fn reopen(&self) -> io::Result<Self> {
        Self::open(&self.runtime_dir, &self.label)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Whether new nodes still come to this very directory.
    ///
    /// If not, nothing under its path may be used: another user could have put it there.
    pub(crate) fn is_current(&self) -> bool {
        self.id.is_at(&self.path) && self.path.parent() == Some(&self.runtime_dir.path())
    }

    /// The names that have a socket. Some may be left over from a crash.
    pub(crate) fn list(&self) -> io::Result<Vec<Name>> {
        if self.is_current() { names_in(&self.path) } else { Ok(Vec::new()) }
    }

    /// The other ecologies of this runtime directory in which nodes are running, with their names.
    pub(crate) fn siblings(&self) -> Vec<(Label, Vec<Name>)> {
        let folders = self.path.parent().into_iter().flat_map(fs::read_dir).flatten().flatten();
        let inspect = |folder: PathBuf| {
            let is_held = |name: &Name| {
                File::open(folder.join(format!("{name}.lock")))
                    .is_ok_and(|lock| lock.try_lock_shared().is_err())
            };
            let mut names: Vec<Name> =
                names_in(&folder).ok()?.into_iter().filter(is_held).collect();
            names.sort();
            Label::read(&folder.join(LABEL_FILE)).zip((!names.is_empty()).then_some(names))
        };
        folders.map(|it| it.path()).filter(|it| *it != self.path).filter_map(inspect).collect()
    }

    pub(crate) fn socket(&self, name: &Name) -> PathBuf {
        let path = self.path.join(format!("{name}.sock"));
        match path.as_os_str().len() > SOCKET_PATH_BYTES && cfg!(target_os = "linux") {
            true => format!("/proc/self/fd/{}/{name}.sock", self.directory.as_raw_fd()).into(),
            false => path,
        }
    }

    fn lock(&self, name: &Name) -> PathBuf {
        self.path.join(format!("{name}.lock"))
    }

    fn contest(&self, name: &Name) -> PathBuf {
        self.path.join(format!("{name}.contested"))
    }

    /// Leaves word that this process was refused a name.
    pub(crate) fn note_contest(&self, loser: &Identity) {
        let _ = fs::write(self.contest(&loser.name), loser.process());
    }

    /// The last process that was refused a name here, and how long ago.
    pub(crate) fn last_contest(&self, name: &Name) -> Option<(String, Duration)> {
        let age =
            fs::metadata(self.contest(name)).ok()?.modified().ok()?.elapsed().unwrap_or_default();
        Some((fs::read_to_string(self.contest(name)).ok()?, age))
    }

    /// The lock file of a duty that one node does for the whole host.
    pub(crate) fn duty(&self, duty: &str) -> Option<PathBuf> {
        self.is_current().then(|| self.path.join(format!("{duty}.duty")))
    }

    /// Locks a name, unless a live process has it.
    pub(crate) fn try_lock_name(self: &Arc<Self>, name: &Name) -> io::Result<Option<NameLock>> {
        if !self.is_current() {
            return Err(io::Error::new(io::ErrorKind::NotFound, "it has just been deleted"));
        }
        let path = self.lock(name);
        let lock = File::options().write(true).create(true).truncate(false).open(&path)?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(cause)) => return Err(cause),
        }
        // Its last holder may have removed the file since we opened it.
        let id = FileId::of(&lock.metadata()?);
        if !id.is_at(&path) {
            return Ok(None);
        }
        lock.set_len(0)?;
        let _ = fs::remove_file(self.socket(name));
        Ok(Some(NameLock {
            _unshared: CloseOnFork::new(&lock),
            lock,
            id,
            name: name.clone(),
            rendezvous: self.clone(),
        }))
    }

    /// The run and the process that a name's lock file tells of.
    pub(crate) fn holder(&self, name: &Name) -> Option<(RunId, String)> {
        let text = fs::read_to_string(self.lock(name)).ok()?;
        let (run, process) = text.strip_suffix('\n')?.split_once(' ')?;
        Some((RunId(run.parse().ok()?), process.into()))
    }

    /// Whether this run has certainly let go of its name. What a crash left behind is removed.
    pub(crate) fn has_ended(self: &Arc<Self>, name: &Name, run: RunId) -> bool {
        match self.try_lock_name(name) {
            Ok(Some(_removes_the_files)) => true,
            Ok(None) => self.holder(name).is_some_and(|(holder, _)| holder != run),
            Err(_) => false,
        }
    }
}

/// A name's lock. Dropping it removes the name's files.
pub(crate) struct NameLock {
    _unshared: CloseOnFork,
    lock: File,
    id: FileId,
    name: Name,
    rendezvous: Arc<Rendezvous>,
}

impl NameLock {
    pub(crate) fn sign(&mut self, identity: &Identity) -> io::Result<()> {
        self.lock.write_all(format!("{} {}\n", identity.run, identity.process()).as_bytes())
    }

    /// Whether its lock and its socket are still where others look for them.
    pub(crate) fn is_intact(&self) -> bool {
        self.has_lock_file() && self.rendezvous.socket(&self.name).exists()
    }

    fn has_lock_file(&self) -> bool {
        self.id.is_at(&self.rendezvous.lock(&self.name))
    }
}

impl Drop for NameLock {
    fn drop(&mut self) {
        // Once our lock file has been deleted, the files of that name are another run's.
        if self.has_lock_file() {
            let _ = fs::remove_file(self.rendezvous.socket(&self.name));
            let _ = fs::remove_file(self.rendezvous.contest(&self.name));
            let _ = fs::remove_file(self.rendezvous.lock(&self.name));
        }
    }
}
