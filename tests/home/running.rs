//! Commands in the background, and what a second terminal does meanwhile.

use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStdout, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::support::{Folder, Ran};

/// A command in the background. It is stopped if the test fails.
pub(crate) struct Running {
    child: Option<Child>,
    lines: Lines<BufReader<ChildStdout>>,
    heard: String,
}

impl Running {
    pub(crate) fn start(home: &Folder, words: &str) -> Self {
        let mut child =
            home.command(words).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        Self { child: Some(child), lines, heard: String::new() }
    }

    pub(crate) fn hear(&mut self, words: &str) {
        while !self.heard.contains(words) {
            let Some(line) = self.lines.next() else { panic!("no {words:?}: {:#?}", self.end()) };
            self.heard += &(line.unwrap() + "\n");
        }
    }

    pub(crate) fn signal(&self, signal: Signal) {
        self.child.iter().for_each(|child| kill_process(Pid::from_child(child), signal).unwrap());
    }

    pub(crate) fn end(&mut self) -> Ran {
        self.heard.extend(self.lines.by_ref().map(|line| line.unwrap() + "\n"));
        Ran {
            out: self.heard.clone(),
            ..self.child.take().unwrap().wait_with_output().unwrap().into()
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.signal(Signal::CONT);
        self.signal(Signal::TERM);
        self.child.take().map(Child::wait_with_output);
    }
}

pub(crate) fn get(home: &Folder, address: &str) -> String {
    home.peis(&format!("get {address}")).out.trim().into()
}

pub(crate) fn wait_until(what: &str, holds: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds() {
        assert!(Instant::now() < deadline, "never: {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// Signals these components of the supervisor `init`, all at once.
pub(crate) fn signal(home: &Folder, components: &[&str], signal: Signal) {
    let pid = |name| get(home, &format!("init:components.{name}.pid")).parse().unwrap();
    for pid in Vec::from_iter(components.iter().map(pid)) {
        kill_process(Pid::from_raw(pid).unwrap(), signal).unwrap();
    }
}

/// How many processes have this folder's runtime directory in their environment.
pub(crate) fn processes(home: &Folder) -> usize {
    let mark = format!("PEIS_RUNTIME_DIR={}\0", home.path("run").display());
    let all = std::fs::read_dir("/proc").unwrap().flatten();
    let environments = all.filter_map(|process| std::fs::read(process.path().join("environ")).ok());
    environments.filter(|environment| String::from_utf8_lossy(environment).contains(&mark)).count()
}
