//! Joining and leaving.

use std::time::Duration;

use super::Engine;
use super::mesh::{Goal, RegistrationCheck, SearchId};
use super::output::{Output, Signal};
use crate::time::Moment;
use crate::{Name, RunId, Stopped};

/// How long a leaving node waits for its last values and answers to be taken.
const FLUSH: Duration = Duration::from_millis(500);
/// A member stays this long, so that subscribers hear even one that writes and leaves at once.
const SHORTEST_STAY: Duration = Duration::from_millis(100);
/// How long its goodbyes may take to go out, and its store to close.
const GOODBYE: Duration = Duration::from_millis(200);
/// How often a leaving node asks those that have not acknowledged everything.
const PROMPT: Duration = Duration::from_millis(20);

pub(super) enum Phase {
    Joining(Option<SearchId>),
    Joined,
    Flushing { reason: Stopped, until: Moment, next_prompt: Moment },
    Closing { reason: Stopped, until: Moment },
    Stopped(Stopped),
}

impl Phase {
    pub(super) fn deadline(&self) -> Moment {
        match self {
            Self::Flushing { next_prompt: at, .. } | Self::Closing { until: at, .. } => *at,
            _ => Moment::NEVER,
        }
    }
}

impl Engine {
    /// Says, before joining, that other hosts may be found in a moment.
    pub(crate) fn expect_discovery(&mut self, uses_multicast: bool) {
        self.net.mesh.expect_discovery(uses_multicast);
    }

    /// Starts to join, given the names in the runtime directory.
    pub(crate) fn join(&mut self, on_host: Vec<Name>, goal: Goal) {
        self.describe_identity();
        match self.net.mesh.search(on_host, goal) {
            Some(search) => self.phase = Phase::Joining(Some(search)),
            None => self.finish_joining(),
        }
    }

    pub(super) fn note_searched(&mut self, search: SearchId) {
        if matches!(self.phase, Phase::Joining(awaited) if awaited == Some(search)) {
            self.finish_joining();
        }
    }

    fn finish_joining(&mut self) {
        self.phase = Phase::Joined;
        self.net.mesh.mark_joined();
        self.net.wake(Signal::Phase);
    }

    pub(crate) fn has_joined(&self) -> bool {
        matches!(self.phase, Phase::Joined)
    }

    /// Why the node takes no more calls.
    pub(crate) fn leaving(&self) -> Option<&Stopped> {
        match &self.phase {
            Phase::Joining(_) | Phase::Joined => None,
            Phase::Flushing { reason, .. }
            | Phase::Closing { reason, .. }
            | Phase::Stopped(reason) => Some(reason),
        }
    }

    pub(crate) fn stopped(&self) -> Option<&Stopped> {
        self.leaving().filter(|_| matches!(self.phase, Phase::Stopped(_)))
    }

    /// Leaves once what was written has been taken, or after half a second.
    pub(crate) fn leave(&mut self, reason: Stopped) {
        if self.leaving().is_none() {
            let now = self.net.now();
            self.phase = Phase::Flushing { reason, until: now + FLUSH, next_prompt: now };
        }
    }

    /// Leaves now.
    pub(super) fn say_goodbye(&mut self, reason: Stopped) {
        if matches!(self.phase, Phase::Closing { .. } | Phase::Stopped(_)) {
            return;
        }
        self.requests.fail_all(&mut self.net, &reason.clone().into());
        if self.net.mesh.is_leaf() {
            self.net.reset_all();
        }
        self.net.mesh.announce_end();
        self.net.wake(Signal::Disk);
        self.phase = Phase::Closing { reason, until: self.net.now() + GOODBYE };
    }

    /// Stops at once, as nothing can be sent any more.
    pub(crate) fn halt(&mut self) {
        self.say_goodbye(self.leaving().cloned().unwrap_or(Stopped::Left));
        self.net.mesh.close_all();
    }

    /// Moves to the next phase if its time has come, and says whether it did.
    pub(super) fn advance_phase(&mut self) -> bool {
        let now = self.net.now();
        match &mut self.phase {
            Phase::Joining(_) | Phase::Joined => match self.owner.quit_request.take() {
                Some(by) => self.leave(Stopped::AskedToQuit { by }),
                None => return false,
            },
            Phase::Flushing { reason, until, next_prompt } => {
                let prompts = *next_prompt <= now;
                if prompts {
                    *next_prompt = now + PROMPT;
                }
                let mesh = &self.net.mesh;
                let was_heard =
                    mesh.is_leaf() || mesh.present().is_empty() || mesh.age() >= SHORTEST_STAY;
                // A leaf has nothing to give; its resets end its leases and subscriptions.
                let is_flushed =
                    mesh.is_leaf() || self.net.is_flushed(prompts) && self.owner.is_drained();
                if now < *until && !(was_heard && is_flushed && self.requests.are_settled()) {
                    return false;
                }
                let reason = reason.clone();
                self.say_goodbye(reason);
            }
            Phase::Closing { reason, until }
                if *until <= now || !(self.net.mesh.has_links() || self.has_open_store) =>
            {
                self.phase = Phase::Stopped(reason.clone());
                self.net.mesh.close_all();
                self.net.mesh.outputs.push_back(Output::Stopped);
            }
            Phase::Closing { .. } | Phase::Stopped(_) => return false,
        }
        true
    }

    /// The answer to [`Output::ListHost`].
    pub(crate) fn host_listed(&mut self, names: Vec<Name>) {
        self.net.mesh.dial_unknown_names(names);
    }

    /// The answer to [`Output::CheckRegistration`].
    pub(crate) fn registration_checked(&mut self, outcome: RegistrationCheck) {
        self.net.mesh.registration_checked(outcome);
    }

    /// The answer to [`Output::CheckName`].
    pub(crate) fn run_has_ended(&mut self, run: RunId) {
        self.net.mesh.end_run(run, None);
    }
}
