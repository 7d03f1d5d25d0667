//! Tells systemd how the supervisor stands, by the datagrams of `sd_notify(3)`.
//!
//! The main loop itself reports, so a supervisor that hangs stops feeding the watchdog. A report
//! never blocks that loop: one that finds the socket full is made again later. (The crate
//! `sd-notify` would block, and cannot reach an abstract socket.)

use std::env;
use std::ffi::{OsStr, OsString};
use std::io;
#[cfg(target_os = "linux")]
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use peis_kernel::Name;
use rustix::time::{ClockId, clock_gettime};
use tokio::time::Instant;

use crate::State;

/// What systemd gives to the supervisor alone. With these, a component could speak in its name.
pub(crate) const VARIABLES: [&str; 3] = ["NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID"];

/// The longest wait for components that are still starting. systemd kills a service that never
/// gets ready, and the rest of the home must not suffer that for one component.
const READY_PATIENCE: Duration = Duration::from_secs(30);
/// The longest time between two reports.
const REPORT_PERIOD: Duration = Duration::from_secs(5);
const RETRY_PAUSE: Duration = Duration::from_millis(100);
/// Each report of stopping asks for this much more time, as the file's `grace` may have grown
/// since the unit was printed.
const STOP_EXTENSION: Duration = Duration::from_secs(15);
/// The status names at most this many components, since systemd drops a datagram over 4 KiB.
const NAMED_COMPONENTS: usize = 8;

/// By default there is none, and reports go nowhere.
#[derive(Default)]
pub(crate) struct ServiceManager {
    socket: Option<OsString>,
    watchdog: Option<Duration>,
    first_report: Option<Instant>,
    is_ready: bool,
    /// What systemd last heard of the phase, and of the components.
    told_phase: &'static str,
    told_status: String,
    next_report: Option<Instant>,
}

impl ServiceManager {
    pub(crate) fn from_environment() -> Self {
        let [socket, microseconds, pid] = VARIABLES.map(env::var_os);
        let number = |text: OsString| text.to_str()?.parse::<u64>().ok();
        let is_watched = pid.is_none_or(|pid| number(pid) == Some(std::process::id().into()));
        let watchdog = microseconds.and_then(number).filter(|it| *it > 0 && is_watched);
        Self {
            socket: socket.filter(|it| !it.is_empty()),
            watchdog: watchdog.map(Duration::from_micros),
            ..Self::default()
        }
    }

    /// Ends when [`Self::report`] must be called though nothing has happened. Cancel-safe.
    pub(crate) async fn report_is_due(&self) {
        match self.next_report {
            Some(due) => tokio::time::sleep_until(due).await,
            None => std::future::pending().await,
        }
    }

    /// Sends what has changed, and feeds the watchdog when that is due.
    pub(crate) fn report<'a>(
        &mut self,
        components: impl Iterator<Item = (&'a Name, State)>,
        is_stopping: bool,
        now: Instant,
    ) {
        let Some(socket) = &self.socket else { return };
        let components = Vec::from_iter(components);
        // A component that is `waiting` while none is starting waits for one that is off or failed.
        let is_settled =
            !components.iter().any(|(_, state)| matches!(state, State::Starting | State::Backoff));
        self.is_ready |=
            is_settled || now - *self.first_report.get_or_insert(now) >= READY_PATIENCE;
        let phase = match (is_stopping, self.is_ready) {
            (true, _) => "STOPPING=1\n",
            (false, true) => "READY=1\n",
            (false, false) => "",
        };
        let status = status(&components);
        let is_due = self.next_report.is_none_or(|due| due <= now);
        if !is_due && phase == self.told_phase && status == self.told_status {
            return;
        }
        let mut message = String::from(if phase == self.told_phase { "" } else { phase });
        message += &format!("STATUS={status}\n");
        if self.watchdog.is_some() {
            message += "WATCHDOG=1\n";
        }
        if is_stopping {
            message += &format!("EXTEND_TIMEOUT_USEC={}\n", STOP_EXTENSION.as_micros());
        }
        let mut pause = self.watchdog.map_or(REPORT_PERIOD, |it| REPORT_PERIOD.min(it / 3));
        match send(socket, &message) {
            Ok(()) => (self.told_phase, self.told_status) = (phase, status),
            Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => {
                pause = pause.min(RETRY_PAUSE)
            }
            Err(_nobody_listens) => {}
        }
        self.next_report = Some(now + pause);
    }

    /// The next [`Self::report`] says that the reload is over, however it went.
    pub(crate) fn report_reloading(&mut self) {
        let now = Duration::try_from(clock_gettime(ClockId::Monotonic)).unwrap_or_default();
        let message = format!("RELOADING=1\nMONOTONIC_USEC={}\n", now.as_micros());
        if self.is_ready && self.socket.as_ref().is_some_and(|it| send(it, &message).is_ok()) {
            self.told_phase = "RELOADING=1\n";
        }
    }
}

/// The line that `systemctl status` shows.
fn status(components: &[(&Name, State)]) -> String {
    let wanted = components.iter().filter(|(_, state)| *state != State::Off);
    let others = wanted.clone().filter(|(_, state)| *state != State::Running);
    let (total, not_running) = (wanted.count(), others.clone().count());
    let named = others.take(NAMED_COMPONENTS).map(|(name, state)| format!("; {name}: {state}"));
    format!("{} of {total} components running{}", total - not_running, String::from_iter(named))
}

fn send(socket: &OsStr, message: &str) -> io::Result<()> {
    let address = match socket.as_encoded_bytes() {
        #[cfg(target_os = "linux")]
        [b'@', name @ ..] => SocketAddr::from_abstract_name(name)?,
        _ => SocketAddr::from_pathname(socket)?,
    };
    let sender = UnixDatagram::unbound()?;
    sender.set_nonblocking(true)?;
    sender.send_to_addr(message.as_bytes(), &address).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Bench {
        manager: ServiceManager,
        socket: UnixDatagram,
        start: Instant,
        _folder: tempfile::TempDir,
    }

    impl Bench {
        fn new(watchdog: Option<Duration>) -> Self {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join("notify");
            let socket = UnixDatagram::bind(&path).unwrap();
            socket.set_nonblocking(true).unwrap();
            let manager =
                ServiceManager { socket: Some(path.into()), watchdog, ..Default::default() };
            Self { manager, socket, start: Instant::now(), _folder: folder }
        }

        fn report(&mut self, seconds: u64, states: [State; 2]) {
            let names: [Name; 2] = ["a", "b"].map(|it| it.parse().unwrap());
            let now = self.start + Duration::from_secs(seconds);
            self.manager.report(names.iter().zip(states), false, now);
        }

        fn heard(&self) -> String {
            let mut buffer = [0; 4096];
            String::from_iter(std::iter::from_fn(|| {
                let length = self.socket.recv(&mut buffer).ok()?;
                Some(String::from_utf8_lossy(&buffer[..length]).into_owned())
            }))
        }
    }

    #[test]
    fn a_component_that_never_gets_ready_only_delays_the_report() {
        let mut bench = Bench::new(None);
        for seconds in 0..30 {
            bench.report(seconds, [State::Running, State::Starting]);
            assert!(!bench.heard().contains("READY"));
        }
        bench.report(30, [State::Running, State::Starting]);
        assert_eq!(bench.heard(), "READY=1\nSTATUS=1 of 2 components running; b: starting\n");
    }

    #[test]
    fn a_component_that_waits_for_a_failed_one_delays_nothing() {
        let mut bench = Bench::new(None);
        bench.report(0, [State::Failed, State::Waiting]);
        assert!(bench.heard().starts_with("READY=1\n"));
    }

    #[test]
    fn the_watchdog_is_fed_three_times_in_its_limit_however_busy_the_loop_is() {
        let mut bench = Bench::new(Some(Duration::from_secs(6)));
        (0..600).for_each(|turn| bench.report(turn / 100, [State::Running; 2]));
        assert_eq!(bench.heard().matches("WATCHDOG=1").count(), 3);
    }

    #[test]
    fn a_report_that_finds_the_socket_full_is_made_again() {
        let mut bench = Bench::new(None);
        while send(bench.manager.socket.as_ref().unwrap(), "x").is_ok() {}
        bench.report(0, [State::Running; 2]);
        assert!(!bench.heard().contains("READY"));
        assert_eq!(bench.manager.next_report, Some(bench.start + RETRY_PAUSE));
        bench.report(1, [State::Running; 2]);
        assert!(bench.heard().starts_with("READY=1\n"));
    }
}
