//! A home in a temporary folder, and the `peis` command run there.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use peis_sim::{Trace, Truth};
use tempfile::TempDir;

pub(crate) struct Folder(TempDir);

/// How a command ended.
#[derive(Debug)]
pub(crate) struct Ran {
    pub(crate) status: Option<i32>,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Folder {
    /// Holds what `peis new` writes.
    pub(crate) fn with_home() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.peis("new .").succeeded();
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        fs::write(self.path(name), text).unwrap();
    }

    /// Replaces the first `old` in a file, and returns its line.
    pub(crate) fn edit(&self, name: &str, old: &str, new: &str) -> usize {
        let text = self.read(name);
        let at = text.find(old).unwrap_or_else(|| panic!("{name} has no {old:?}"));
        self.write(name, text.replacen(old, new, 1));
        1 + text[..at].matches('\n').count()
    }

    /// Replaces the world's `[simulation]` settings.
    pub(crate) fn simulate(&self, settings: &str) {
        let world = self.read("world.toml");
        let (rest, _) = world.split_once("[simulation]").unwrap();
        self.write("world.toml", format!("{rest}[simulation]\n{settings}\n"));
    }

    /// `peis` with these words, in this folder and on a host of its own.
    pub(crate) fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_peis"));
        command.args(words.split_whitespace()).current_dir(self.0.path());
        command.env("PEIS_RUNTIME_DIR", self.path("run")).env("XDG_CONFIG_HOME", self.0.path());
        command
    }

    pub(crate) fn peis(&self, words: &str) -> Ran {
        self.command(words).output().unwrap().into()
    }

    /// This folder's home and script, in virtual time.
    pub(crate) fn demo(&self, seed: u64) -> Ran {
        self.peis(&format!("demo --virtual --home . --out out --seed {seed}"))
    }

    pub(crate) fn truth(&self, file: &str) -> Vec<Truth> {
        Trace::read(&self.path(file)).unwrap().moments().clone()
    }

    /// Metres a second at the end of a trace that is being written.
    pub(crate) fn speed(&self, file: &str) -> f64 {
        let speed =
            |[a, b]: &[Truth; 2]| a.pose.position().distance(b.pose.position()) / (b.t - a.t);
        self.truth(file).last_chunk().map_or(0.0, speed)
    }

    /// Asserts that the demo ended with the table at rest and nothing touched.
    pub(crate) fn ended_safely(&self) -> Truth {
        let truth = self.truth("out/trace.jsonl");
        let [before, last] = truth.last_chunk().unwrap();
        assert!(last.is_at_rest(before) && last.contact.is_none(), "{last:?}");
        last.clone()
    }
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }
}

impl Ran {
    #[track_caller]
    pub(crate) fn succeeded(self) -> Self {
        assert_eq!(self.status, Some(0), "{}{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub(crate) fn failed(self, status: i32, cause: &str) -> Self {
        assert!(
            self.status == Some(status) && self.err.contains(cause),
            "not {cause:?}: {self:#?}"
        );
        self
    }

    /// Asserts that these words were printed, in this order.
    #[track_caller]
    pub(crate) fn said(self, lines: &[&str]) -> Self {
        let mut rest = self.out.as_str();
        for line in lines {
            rest = rest.split_once(line).unwrap_or_else(|| panic!("no {line:?} in {self:#?}")).1;
        }
        self
    }
}

/// A file of the public test data.
pub(crate) fn test_data(file: &str) -> PathBuf {
    Path::new(&std::env::var_os("PEIS_TEST_DATA").expect("PEIS_TEST_DATA is set")).join(file)
}
