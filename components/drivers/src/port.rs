//! The parameter `port`, and keeping a connection to the device that it names.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;
use std::{io, mem, thread};

use peis_schema::{Declaration, Param, Step, Trouble};

use crate::line::{Line, Wiring};

/// Seconds between attempts to open the port.
const RETRY_EVERY: f64 = 1.0;
/// How long a step waits for a port to open. Looking up a host may take far longer.
const OPENING_WAIT: Duration = Duration::from_millis(50);

/// How one step's reading and writing went. An I/O error ends the connection; trouble does not.
pub(crate) type Outcome = io::Result<Result<(), Trouble>>;

/// `C` is what a driver keeps for as long as its line is open.
pub(crate) struct Port<C> {
    name: Param<String>,
    wiring: Wiring,
    state: State<C>,
    /// When the port last failed and why, until it is open again.
    failure: Option<(f64, Trouble)>,
}

enum State<C> {
    Closed,
    /// A thread is at it.
    Opening(Receiver<io::Result<Line>>),
    Open(C),
}

impl<C> Port<C> {
    pub(crate) fn declare(it: &mut Declaration, wiring: Wiring) -> Self {
        let name = it.param("port", String::new(), "", "a serial device, or tcp://HOST:PORT");
        Self { name, wiring, state: State::Closed, failure: None }
    }

    pub(crate) fn is_open(&self) -> bool {
        matches!(self.state, State::Open(_))
    }

    pub(crate) fn close(&mut self) {
        (self.state, self.failure) = (State::Closed, None);
    }

    /// The connection, for this step's work. `begin` makes it from a line that has just opened.
    pub(crate) fn take(
        &mut self,
        step: &Step,
        begin: impl FnOnce(Line) -> io::Result<C>,
    ) -> Result<C, Trouble> {
        if step.changed(&self.name).is_some() {
            self.close();
        }
        let opening = match mem::replace(&mut self.state, State::Closed) {
            State::Open(connection) => return Ok(connection),
            State::Opening(opening) => opening,
            State::Closed => self.start_opening(step)?,
        };
        let line = match opening.recv_timeout(OPENING_WAIT) {
            Err(RecvTimeoutError::Timeout) => {
                self.state = State::Opening(opening);
                let first = || Trouble::waiting(format!("opening {}", step.param(&self.name)));
                return Err(self.failure.clone().map_or_else(first, |(_, trouble)| trouble));
            }
            outcome => outcome.map_err(io::Error::other).flatten(),
        };
        self.failure = None;
        line.and_then(begin).map_err(|error| self.fail(step, &error))
    }

    /// Keeps the connection for the next step, unless its line has failed.
    pub(crate) fn put_back(
        &mut self,
        step: &Step,
        connection: C,
        outcome: Outcome,
    ) -> Result<(), Trouble> {
        let verdict = outcome.map_err(|error| self.fail(step, &error))?;
        self.state = State::Open(connection);
        verdict
    }

    fn start_opening(&mut self, step: &Step) -> Result<Receiver<io::Result<Line>>, Trouble> {
        let (name, wiring) = (step.param(&self.name), self.wiring);
        if name.is_empty() {
            return Err(Trouble::waiting("the parameter `port` names no port"));
        }
        if let Some((at, trouble)) = &self.failure
            && step.now() - at < RETRY_EVERY
        {
            return Err(trouble.clone());
        }
        let (sender, opening) = mpsc::channel();
        let open = move || drop(sender.send(Line::open(&name, wiring)));
        thread::Builder::new().spawn(open).map_err(|error| self.fail(step, &error))?;
        Ok(opening)
    }

    fn fail(&mut self, step: &Step, error: &io::Error) -> Trouble {
        let trouble = Trouble::failed(format!("{}: {error}", step.param(&self.name)));
        self.failure = Some((step.now(), trouble.clone()));
        trouble
    }
}
