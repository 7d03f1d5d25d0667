//! Lets components and keepers run the very programs that the supervisor started with.
//!
//! `PATH` may lack `peis` or lead to another one, and an upgrade may replace or remove the file.
//! So the supervisor holds the file open, which keeps it within reach under `/proc`. A folder with
//! nothing but a link to it goes first on each component's `PATH`. The program's real folder cannot
//! go there: `/usr/bin`, say, would hide the `python3` of a virtual environment.

use std::env;
use std::ffi::OsString;
use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, symlink};
use std::path::{Path, PathBuf};

use uuid::Uuid;

use crate::check::is_program;

const PEIS: &str = "peis";
const FOLDER_PREFIX: &str = "peis-path-";
/// Stands in for a `PATH` that is not set.
const DEFAULT_PATH: &str = "/usr/local/bin:/usr/bin:/bin";

pub(crate) struct OwnPrograms {
    keeper: HeldProgram,
    peis: HeldProgram,
    link: Option<LinkFolder>,
}

impl OwnPrograms {
    pub(crate) fn hold(peis: PathBuf) -> io::Result<Self> {
        let keeper = HeldProgram::open(env::current_exe()?);
        Ok(Self { keeper, peis: HeldProgram::open(locate(peis)), link: None })
    }

    pub(crate) fn keeper(&self) -> PathBuf {
        self.keeper.path()
    }

    pub(crate) fn peis(&self) -> PathBuf {
        self.peis.path()
    }

    /// A component's `PATH`. One that its table gives keeps the first word on what `peis` is.
    pub(crate) fn search_path(&mut self, from_table: Option<&String>) -> OsString {
        if !self.link.as_ref().is_some_and(LinkFolder::is_whole) {
            let target = self.peis.file.as_ref().and_then(path_in_proc);
            self.link = target.and_then(|it| LinkFolder::make(&env::temp_dir(), &it).ok());
        }
        // By its descriptor, since another user could take the name of a folder that was deleted.
        let link = self.link.as_ref().and_then(|it| path_in_proc(&it.lock));
        let folders = match from_table {
            Some(path) => env::split_paths(path).chain(link).collect(),
            None => link.into_iter().chain(inherited_folders()).collect(),
        };
        // The real folder serves where the link cannot, as when `/tmp` is read-only.
        path_with_folder_of(&self.peis.path, folders)
    }
}

/// The folders of this process's `PATH`.
pub(crate) fn inherited_folders() -> Vec<PathBuf> {
    let path = env::var_os("PATH").filter(|it| !it.is_empty());
    env::split_paths(&path.unwrap_or(DEFAULT_PATH.into())).collect()
}

/// A `PATH` of these folders, and then of the program's if that is not among them.
pub(crate) fn path_with_folder_of(program: &Path, mut folders: Vec<PathBuf>) -> OsString {
    let own = program.parent().filter(|it| it.is_absolute() && env::join_paths([it]).is_ok());
    folders.extend(own.map(Path::to_path_buf).filter(|own| !folders.contains(own)));
    env::join_paths(folders).unwrap_or_default()
}

/// The absolute path of what a shell would run for this word, or else the word itself.
pub(crate) fn locate(program: PathBuf) -> PathBuf {
    let found = match program.components().count() {
        1 => inherited_folders().into_iter().map(|it| it.join(&program)).find(|it| is_program(it)),
        _ => Some(program.clone()),
    };
    found.and_then(|it| std::path::absolute(it).ok()).unwrap_or(program)
}

pub(crate) fn is_same_file(one: &Path, other: &Path) -> bool {
    let identity = |path: &Path| path.metadata().ok().map(|it| (it.dev(), it.ino()));
    identity(one).is_some_and(|it| Some(it) == identity(other))
}

/// How another process reaches a file that this one holds open. None without `/proc`.
fn path_in_proc(file: &File) -> Option<PathBuf> {
    Some(fs::canonicalize("/proc/self").ok()?.join(format!("fd/{}", file.as_raw_fd())))
}

struct HeldProgram {
    path: PathBuf,
    file: Option<File>,
}

impl HeldProgram {
    fn open(path: PathBuf) -> Self {
        // This program's own file may have been replaced already.
        let is_own = env::current_exe().is_ok_and(|own| own == path);
        let source = if is_own { Path::new("/proc/self/exe") } else { &path };
        Self { file: File::open(source).ok().filter(|_| path.is_absolute()), path }
    }

    /// Its usual path while that still leads to it, so that `ps` shows the usual name.
    fn path(&self) -> PathBuf {
        let held = self.file.as_ref().and_then(path_in_proc);
        held.filter(|held| !is_same_file(held, &self.path)).unwrap_or_else(|| self.path.clone())
    }
}

/// A private folder that holds only the link `peis`. It is removed when this is dropped.
struct LinkFolder {
    path: PathBuf,
    /// Tells other supervisors, and systemd's cleaning of `/tmp`, that the folder is in use.
    lock: File,
}

impl LinkFolder {
    fn make(parent: &Path, target: &Path) -> io::Result<Self> {
        Self::remove_abandoned(parent);
        let path = parent.join(format!("{FOLDER_PREFIX}{}", Uuid::new_v4().simple()));
        DirBuilder::new().mode(0o700).create(&path)?;
        let folder = Self { lock: File::open(&path)?, path };
        folder.lock.try_lock()?;
        symlink(target, folder.path.join(PEIS))?;
        Ok(folder)
    }

    fn is_whole(&self) -> bool {
        self.path.join(PEIS).is_symlink()
    }

    /// Removes the folders of supervisors that were killed. One without its link is still being made.
    fn remove_abandoned(parent: &Path) {
        let user = rustix::process::geteuid().as_raw();
        for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
            let path = entry.path();
            if entry.file_name().to_string_lossy().starts_with(FOLDER_PREFIX)
                && entry.metadata().is_ok_and(|it| it.is_dir() && it.uid() == user)
                && path.join(PEIS).is_symlink()
                && let Ok(lock) = File::open(&path)
                && lock.try_lock().is_ok()
            {
                drop(Self { path, lock });
            }
        }
    }
}

impl Drop for LinkFolder {
    fn drop(&mut self) {
        let _gone_already = fs::remove_file(self.path.join(PEIS));
        let _gone_already = fs::remove_dir(&self.path);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_folder_of_a_killed_supervisor_is_cleared_away() {
        let (parent, target) = (tempfile::tempdir().unwrap(), Path::new("/absent"));
        let live = LinkFolder::make(parent.path(), target).unwrap();
        let [abandoned, foreign] = ["peis-path-1", "bin"].map(|name| parent.path().join(name));
        for folder in [&abandoned, &foreign] {
            fs::create_dir(folder).unwrap();
            symlink(target, folder.join(PEIS)).unwrap();
        }
        drop(LinkFolder::make(parent.path(), target).unwrap());
        assert!(live.is_whole() && foreign.join(PEIS).is_symlink() && !abandoned.exists());
        assert_eq!(fs::read_dir(parent.path()).unwrap().count(), 2);
    }
}
