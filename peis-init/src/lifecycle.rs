//! When one component starts, stops and starts again. It does no I/O.

use std::fmt;
use std::time::Duration;

use tokio::time::Instant;

use crate::Restart;

const FIRST_BACK_OFF: Duration = Duration::from_millis(100);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(10);
/// A process that lived this long starts the back-off afresh.
const STABLE: Duration = Duration::from_secs(10);

/// How a component stands, as its tuple `components.NAME.state` says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// Not asked to run, or ended well.
    Off,
    /// Waiting for the components that it comes after.
    Waiting,
    /// Its process runs, but is not ready.
    Starting,
    /// Ready, with its inputs and parameters set.
    Running,
    /// Ended, and about to be started again.
    Backoff,
    /// Ended badly, and not started again unless someone asks.
    Failed,
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// What can be written to `components.NAME.req-state`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Request {
    On,
    Off,
    Restart,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    Well,
    Badly,
    /// Badly, in a way that trying again cannot mend.
    BadSetting,
    /// Badly, through a fault of the host that may pass.
    HostFault,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Action {
    Start,
    Stop,
}

#[derive(Debug, Clone)]
pub(crate) struct Lifecycle {
    policy: Restart,
    max_restarts: u32,
    pub(crate) state: State,
    /// Automatic restarts.
    pub(crate) restarts: u64,
    /// Whether the components that come after it may start.
    pub(crate) lets_others_start: bool,
    is_wanted: bool,
    /// When its process started, while there is one.
    started: Option<Instant>,
    must_stop: bool,
    was_told_to_stop: bool,
    /// Short lives in a row.
    short_lives: u32,
    /// Those of them since the last fault of the host.
    blamed_short_lives: u32,
    pub(crate) retry_at: Option<Instant>,
}

impl Lifecycle {
    pub(crate) fn new(policy: Restart, max_restarts: u32, is_wanted: bool) -> Self {
        Self {
            policy,
            max_restarts,
            state: if is_wanted { State::Waiting } else { State::Off },
            restarts: 0,
            lets_others_start: false,
            is_wanted,
            started: None,
            must_stop: false,
            was_told_to_stop: false,
            short_lives: 0,
            blamed_short_lives: 0,
            retry_at: None,
        }
    }

    /// Whether it is on, or would be had it not failed.
    pub(crate) fn is_meant_to_run(&self) -> bool {
        self.is_wanted && self.state != State::Off
    }

    pub(crate) fn set_policy(&mut self, policy: Restart, max_restarts: u32) {
        (self.policy, self.max_restarts) = (policy, max_restarts);
    }

    pub(crate) fn has_process(&self) -> bool {
        self.started.is_some()
    }

    /// Whether it has been restarted as often as it may be.
    pub(crate) fn is_on_last_try(&self) -> bool {
        self.blamed_short_lives > 0 && self.blamed_short_lives >= self.max_restarts
    }

    pub(crate) fn request(&mut self, request: Request) {
        self.is_wanted = request != Request::Off;
        if self.has_process() {
            self.must_stop |= request != Request::On;
        } else {
            (self.short_lives, self.blamed_short_lives, self.retry_at, self.lets_others_start) =
                (0, 0, None, false);
            self.state = if self.is_wanted { State::Waiting } else { State::Off };
        }
    }

    /// What to do now. It counts as done.
    pub(crate) fn next_action(&mut self, now: Instant, may_start: bool) -> Option<Action> {
        if self.retry_at.take_if(|at| *at <= now).is_some() {
            (self.state, self.restarts) = (State::Waiting, self.restarts + 1);
        }
        if self.state == State::Waiting && may_start {
            (self.state, self.started) = (State::Starting, Some(now));
            return Some(Action::Start);
        }
        self.lets_others_start &= !self.must_stop;
        let stops = self.must_stop && !std::mem::replace(&mut self.was_told_to_stop, true);
        stops.then_some(Action::Stop)
    }

    pub(crate) fn ready(&mut self) {
        if self.has_process() && !self.must_stop {
            (self.state, self.lets_others_start) = (State::Running, true);
        }
    }

    /// Starts a component that has just failed for good one more time.
    pub(crate) fn try_once_more(&mut self, now: Instant) {
        (self.state, self.retry_at) = (State::Backoff, Some(now + FIRST_BACK_OFF));
    }

    /// Whether it has done its work and ended, without being told to.
    pub(crate) fn has_finished(&self) -> bool {
        self.is_wanted && self.state == State::Off
    }

    /// Takes the end of the process, and says whether it counts as a failure.
    pub(crate) fn ended(&mut self, ending: Ending, now: Instant) -> bool {
        let was_stable = self.started.take().is_some_and(|at| now - at >= STABLE);
        (self.lets_others_start, self.was_told_to_stop) = (false, false);
        if std::mem::take(&mut self.must_stop) {
            self.request(if self.is_wanted { Request::On } else { Request::Off });
            return false;
        }
        let count = |short_lives: u32| if was_stable { 1 } else { short_lives.saturating_add(1) };
        self.short_lives = count(self.short_lives);
        self.blamed_short_lives =
            if ending == Ending::HostFault { 1 } else { count(self.blamed_short_lives) };
        self.state = match (ending, self.policy) {
            (Ending::Well, Restart::Always) => State::Backoff,
            (Ending::Well, _) => State::Off,
            (Ending::BadSetting, _) | (_, Restart::Never) => State::Failed,
            _ if self.blamed_short_lives > self.max_restarts => State::Failed,
            _ => State::Backoff,
        };
        let back_off = FIRST_BACK_OFF
            .saturating_mul(2u32.saturating_pow(self.short_lives - 1))
            .min(LONGEST_BACK_OFF);
        self.retry_at = (self.state == State::Backoff).then(|| now + back_off);
        self.lets_others_start = self.state == State::Off;
        ending != Ending::Well
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, Clone, Copy)]
    enum Input {
        Ask(Request),
        Ready,
        End(Ending),
        /// Time passes, and what it waits for is ready or not.
        Tick(bool),
    }

    /// Tries every sequence of inputs, and checks each step against a model of the process.
    fn explore(
        unit: &Lifecycle,
        now: Instant,
        is_alive: bool,
        last: Option<Request>,
        path: &mut Vec<Input>,
    ) {
        let asks = [Request::On, Request::Off, Request::Restart].map(Input::Ask);
        let own = [Input::Ready, Input::End(Ending::Well), Input::End(Ending::Badly)];
        let inputs = asks.into_iter().chain([Input::Tick(true), Input::Tick(false)]);
        for input in inputs
            .chain(own.into_iter().filter(|_| is_alive))
            .filter(|_| path.len() < 6)
            .collect::<Vec<_>>()
        {
            let (mut unit, mut now, mut is_alive, mut last) = (unit.clone(), now, is_alive, last);
            path.push(input);
            match input {
                Input::Ask(request) => {
                    unit.request(request);
                    last = Some(request);
                }
                Input::Ready => unit.ready(),
                Input::End(ending) => {
                    unit.ended(ending, now);
                    is_alive = false;
                }
                Input::Tick(may_start) => {
                    now += LONGEST_BACK_OFF;
                    match unit.next_action(now, may_start) {
                        Some(Action::Start) => {
                            assert!(
                                !is_alive && may_start && last != Some(Request::Off),
                                "{path:?}"
                            );
                            is_alive = true;
                        }
                        Some(Action::Stop) => assert!(is_alive, "{path:?}"),
                        None => assert!(
                            !may_start || !matches!(unit.state, State::Waiting | State::Backoff)
                        ),
                    }
                    assert!(
                        last != Some(Request::Off) || !is_alive || unit.was_told_to_stop,
                        "{path:?}"
                    );
                }
            }
            assert_eq!(
                is_alive,
                matches!(unit.state, State::Starting | State::Running),
                "{path:?}"
            );
            assert!(last != Some(Request::Off) || is_alive || unit.state == State::Off, "{path:?}");
            explore(&unit, now, is_alive, last, path);
            path.pop();
        }
    }

    #[test]
    fn no_sequence_of_requests_gives_two_processes_or_overrides_off() {
        for policy in [Restart::OnFailure, Restart::Always, Restart::Never] {
            explore(&Lifecycle::new(policy, 1, true), Instant::now(), false, None, &mut Vec::new());
        }
    }

    #[test]
    fn a_component_is_never_given_up_while_the_host_hinders_it() {
        let (mut unit, mut now) = (Lifecycle::new(Restart::OnFailure, 7, true), Instant::now());
        for _ in 0..100 {
            assert_eq!(unit.next_action(now, true), Some(Action::Start));
            unit.ended(if unit.is_on_last_try() { Ending::HostFault } else { Ending::Badly }, now);
            now = unit.retry_at.unwrap();
        }
    }

    #[test]
    fn the_back_off_doubles_up_to_its_cap_and_resets_after_a_stable_run() {
        let (mut unit, mut now) = (Lifecycle::new(Restart::OnFailure, 9, true), Instant::now());
        let mut crash_after = |life: Duration| {
            assert_eq!(unit.next_action(now, true), Some(Action::Start));
            now += life;
            assert!(unit.ended(Ending::Badly, now));
            let pause = unit.retry_at? - now;
            now += pause;
            Some(pause.as_millis())
        };
        let pauses: Vec<_> = (0..9).filter_map(|_| crash_after(Duration::ZERO)).collect();
        assert_eq!(pauses, [100, 200, 400, 800, 1600, 3200, 6400, 10_000, 10_000]);
        assert_eq!(crash_after(STABLE), Some(100));
        assert_eq!(std::iter::from_fn(|| crash_after(Duration::ZERO)).count(), 8);
        assert_eq!((unit.state, unit.restarts), (State::Failed, 18));
    }
}
