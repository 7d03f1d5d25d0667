//! Emulated hardware, written from its vendors' descriptions, and the cables that lead to it.

pub(crate) mod amigobot;
pub(crate) mod lidars;
pub(crate) mod roomba;

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};
use std::net::TcpListener;
use std::os::fd::OwnedFd;
use std::os::unix::fs::symlink;
use std::path::PathBuf;

use rustix::fs::{OFlags, fcntl_setfl};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, OptionalActions};

pub(crate) trait Device: Send + 'static {
    /// Takes the bytes that have come, runs until `now`, and gives those that it has sent.
    fn run(&mut self, bytes: &[u8], now: f64) -> Vec<u8>;

    /// The only baud rate that it understands.
    fn baud(&self) -> u32;
}

/// Opens a pseudo-terminal whose device is at this path, and gives its other end.
pub(crate) fn pty_at(path: &std::path::Path) -> OwnedFd {
    let master =
        pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    pty::unlockpt(&master).unwrap();
    let mut settings = termios::tcgetattr(&master).unwrap();
    settings.make_raw();
    termios::tcsetattr(&master, OptionalActions::Now, &settings).unwrap();
    symlink(pty::ptsname(&master, Vec::new()).unwrap().into_string().unwrap(), path).unwrap();
    master
}

/// The device's end of a serial cable or of a TCP bridge.
pub(crate) struct Cable {
    kind: Kind,
    end: Option<File>,
    /// How many connections the bridge has taken.
    pub(crate) connections: usize,
    /// Whether it loses everything, both ways, without closing.
    pub(crate) is_cut: bool,
}

enum Kind {
    Serial(PathBuf),
    /// It serves one connection at a time.
    Bridge(TcpListener),
}

impl Cable {
    pub(crate) fn serial(path: PathBuf) -> Self {
        let mut cable = Self { kind: Kind::Serial(path), end: None, connections: 0, is_cut: false };
        cable.plug_in();
        cable
    }

    pub(crate) fn bridge() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self { kind: Kind::Bridge(listener), end: None, connections: 0, is_cut: false }
    }

    /// What a driver's parameter `port` is to be.
    pub(crate) fn port(&self) -> String {
        match &self.kind {
            Kind::Serial(path) => path.display().to_string(),
            Kind::Bridge(listener) => format!("tcp://{}", listener.local_addr().unwrap()),
        }
    }

    pub(crate) fn plug_in(&mut self) {
        if let Kind::Serial(path) = &self.kind {
            self.attach(pty_at(path));
        }
    }

    pub(crate) fn unplug(&mut self) {
        if let Kind::Serial(path) = &self.kind {
            fs::remove_file(path).unwrap();
        }
        self.end = None;
    }

    fn attach(&mut self, end: OwnedFd) {
        fcntl_setfl(&end, OFlags::NONBLOCK).unwrap();
        self.end = Some(end.into());
    }

    /// Runs a device until `now`. `spoil` may change what it sends.
    pub(crate) fn serve(
        &mut self,
        device: &mut impl Device,
        now: f64,
        spoil: impl FnOnce(&mut Vec<u8>),
    ) {
        if let (Kind::Bridge(listener), None) = (&self.kind, &self.end)
            && let Ok((stream, _)) = listener.accept()
        {
            stream.set_nodelay(true).unwrap();
            self.connections += 1;
            self.attach(stream.into());
        }
        let mut bytes = Vec::new();
        if let Some(end) = &mut self.end {
            let ending = end.read_to_end(&mut bytes).map_err(|error| error.kind());
            if matches!(self.kind, Kind::Bridge(_)) && ending != Err(ErrorKind::WouldBlock) {
                self.end = None;
            }
        }
        let gets_through = !self.is_cut && self.baud().is_none_or(|baud| baud == device.baud());
        let mut sent = device.run(if gets_through { &bytes } else { &[] }, now);
        spoil(&mut sent);
        if let Some(end) = self.end.as_mut().filter(|_| gets_through) {
            let _lost_if_nobody_reads = end.write(&sent);
        }
    }

    fn baud(&self) -> Option<u32> {
        Some(termios::tcgetattr(self.end.as_ref()?).ok()?.output_speed())
    }
}
