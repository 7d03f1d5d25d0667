//! How long a component may take to join before it counts as frozen. It does no I/O.
//!
//! A program that hangs as it starts looks just like one that loads a large model. So each start
//! gets twice as long as the last one waited, and a slow program gets through in the end.

use std::time::Duration;

use tokio::time::Instant;

use crate::ComponentConfig;

const DEFAULT_LIMIT: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(crate) struct JoinLimit {
    has_ever_joined: bool,
    /// When its process started, until it joins or ends.
    waiting_since: Option<Instant>,
    last_wait: Duration,
}

impl JoinLimit {
    /// The limit for a process that starts now; none for a program that may need no node.
    pub(crate) fn start(&mut self, component: &ComponentConfig, now: Instant) -> Option<Duration> {
        self.waiting_since = Some(now);
        let is_expected = component.watchdog && (self.has_ever_joined || component.must_join());
        let limit = component.join_timeout.or(is_expected.then_some(DEFAULT_LIMIT))?;
        Some(limit.max(2 * self.last_wait))
    }

    pub(crate) fn joined(&mut self, now: Instant) {
        self.has_ever_joined = true;
        self.stop_waiting(now);
    }

    pub(crate) fn stop_waiting(&mut self, now: Instant) {
        if let Some(since) = self.waiting_since.take() {
            self.last_wait = now - since;
        }
    }
}

#[cfg(test)]
mod tests {
    use peis_files::TextFile;

    use super::*;
    use crate::Config;

    fn component(table: &str) -> ComponentConfig {
        let text = format!("clock = 'sim:clock'\n[component.a]\n{table}");
        Config::parse(&TextFile::new("e.toml", &text)).unwrap().components.remove(0)
    }

    #[test]
    fn only_a_program_that_is_known_to_join_has_a_limit() {
        for (table, at_first, once_it_has_joined) in [
            ("builtin = 'x'", Some(30), Some(30)),
            ("builtin = 'x'\nwatchdog = false", None, None),
            ("command = ['x']", None, Some(30)),
            ("command = ['x']\nparams = { p = 1 }", Some(30), Some(30)),
            ("command = ['x']\nparams = { p = 1 }\nready = 'started'", None, Some(30)),
            ("command = ['x']\nready = 'a:image'", Some(30), Some(30)),
            ("command = ['x']\njoin_timeout = 5", Some(5), Some(5)),
        ] {
            let (component, mut limit, now) =
                (component(table), JoinLimit::default(), Instant::now());
            assert_eq!(limit.start(&component, now), at_first.map(Duration::from_secs), "{table}");
            limit.joined(now);
            let later = once_it_has_joined.map(Duration::from_secs);
            assert_eq!(limit.start(&component, now), later, "{table}");
        }
    }

    #[test]
    fn a_slow_program_gets_through_and_keeps_the_time_that_it_needs() {
        let (component, mut limit) = (component("builtin = 'x'"), JoinLimit::default());
        let limits = [100, 100, 100, 100, 1, 1].map(Duration::from_secs).map(|needed| {
            let now = Instant::now();
            let allowed = limit.start(&component, now).unwrap();
            limit.stop_waiting(now + needed.min(allowed));
            allowed.as_secs()
        });
        assert_eq!(limits, [30, 60, 120, 200, 200, 30]);
    }
}
