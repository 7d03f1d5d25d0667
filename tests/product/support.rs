//! A host to run `peis` on, and ways to wait for what it does.

use std::io::{BufRead, BufReader, Read};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};
use std::{fs, thread};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

pub(crate) const PEIS: &str = env!("CARGO_BIN_EXE_peis");
/// No test needs this long; it only turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(90);

/// A folder that serves as working, runtime and configuration directory.
pub(crate) struct Host {
    folder: TempDir,
    /// The process that holds its network namespace, if it has one.
    pub(crate) namespace: Option<Running>,
}

#[derive(Debug)]
pub(crate) struct Ran {
    pub(crate) status: Option<i32>,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Host {
    pub(crate) fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), namespace: None }
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        fs::write(self.path(name), text).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    /// A shell command line, with `peis` on the path. The shell becomes its first command.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = Command::new(if self.namespace.is_some() { "nsenter" } else { "env" });
        if let Some(holder) = &self.namespace {
            command.args(["--net", "--uts", "--target", &holder.pid().to_string()]);
        }
        command
            .args(["sh", "-c", &format!("exec {line}")])
            .current_dir(self.folder.path())
            .stdin(Stdio::null());
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("PEIS_")) {
            command.env_remove(name);
        }
        let programs = PathBuf::from(PEIS).with_file_name("");
        command.env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()));
        command
            .env("PEIS_RUNTIME_DIR", self.path("run"))
            .env("XDG_CONFIG_HOME", self.folder.path());
        command
    }

    pub(crate) fn run(&self, line: &str) -> Ran {
        let output = self.command(line).output().unwrap();
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        Ran { status: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }

    /// The output of a command that must succeed, without its last newline.
    #[track_caller]
    pub(crate) fn ok(&self, line: &str) -> String {
        let ran = self.run(line);
        assert_eq!(ran.status, Some(0), "{line}: {ran:#?}");
        ran.out.trim_end().into()
    }

    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(line)).unwrap()
    }

    #[track_caller]
    pub(crate) fn fails(&self, line: &str, status: i32, cause: &str) {
        let ran = self.run(line);
        assert!(
            ran.status == Some(status) && ran.err.contains(cause),
            "{line}: not {cause:?}, but {ran:#?}"
        );
    }

    /// Waits until a tuple is gone, though its owner is there.
    #[track_caller]
    pub(crate) fn until_gone(&self, address: &str) {
        eventually(&format!("{address} is gone"), || {
            self.run(&format!("peis get {address}")).err.contains("does not exist")
        });
    }

    /// Waits until a tuple has this value.
    #[track_caller]
    pub(crate) fn until(&self, address: &str, value: &str) {
        eventually(&format!("{address} = {value}"), || {
            self.run(&format!("peis get {address}")).out.trim_end() == value
        });
    }

    pub(crate) fn start(&self, line: &str) -> Running {
        Running::from(self.command(line))
    }

    /// `peis serve --name` with these words, once it is ready.
    #[track_caller]
    pub(crate) fn serve(&self, words: &str) -> Running {
        let mut running = self.start(&format!("peis serve --name {words}"));
        running.expect("ready");
        running
    }
}

/// Waits for a condition, and says how long that took.
#[track_caller]
pub(crate) fn eventually(what: &str, mut condition: impl FnMut() -> bool) -> Duration {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "never: {what}");
        thread::sleep(Duration::from_millis(20));
    }
    start.elapsed()
}

/// Whether a process exists, other than as a zombie.
pub(crate) fn is_alive(pid: &str) -> bool {
    fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

pub(crate) fn signal(pid: &str, signal: Signal) {
    kill_process(Pid::from_raw(pid.parse().unwrap()).unwrap(), signal).unwrap();
}

/// A process, killed when this is dropped. Its output and error are read as one.
pub(crate) struct Running {
    pub(crate) child: Child,
    lines: Receiver<String>,
    pub(crate) said: Vec<String>,
}

impl From<Command> for Running {
    fn from(mut command: Command) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        let child = command.stdout(writer.try_clone().unwrap()).stderr(writer).spawn().unwrap();
        Self { child, lines: read_lines(reader), said: Vec::new() }
    }
}

fn read_lines(reader: impl Read + Send + 'static) -> Receiver<String> {
    let (sender, lines) = channel();
    thread::spawn(move || {
        BufReader::new(reader).lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
    });
    lines
}

impl Running {
    pub(crate) fn pid(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn signal(&self, which: Signal) {
        signal(&self.pid().to_string(), which);
    }

    /// Waits for the next line that holds this text.
    #[track_caller]
    pub(crate) fn expect(&mut self, text: &str) -> String {
        let deadline = Instant::now() + PATIENCE;
        while let Ok(line) =
            self.lines.recv_timeout(deadline.saturating_duration_since(Instant::now()))
        {
            self.said.push(line.clone());
            if line.contains(text) {
                return line;
            }
        }
        panic!("it never said {text:?}, only:\n{}", self.said.join("\n"));
    }

    /// Waits for its end, and gives the exit status.
    #[track_caller]
    pub(crate) fn end(&mut self) -> Option<i32> {
        eventually("the process ended", || self.child.try_wait().unwrap().is_some());
        self.said.extend(std::iter::from_fn(|| self.lines.recv_timeout(PATIENCE).ok()));
        self.child.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
