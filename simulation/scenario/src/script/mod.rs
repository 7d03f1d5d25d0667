//! Scenario scripts in Rhai. The same script runs in virtual time and against a live ecology.

mod api;
mod calls;
mod daily;
mod held;
mod inbox;
mod session;
mod triggers;

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;

use peis_files::{FileError, TextFile};
use rhai::{Engine, EvalAltResult, Position};

pub(crate) use self::daily::Moment;
pub(crate) use self::inbox::{Inbox, MOST_REMEMBERED};
use self::session::ScriptError;
pub(crate) use self::session::{Host, HostFailure, Listener, Narrator, Pause, Session};
use crate::RunError;

/// The most characters in a string, and items in an array or a map.
const SIZE_LIMIT: usize = 1 << 20;
/// How deep calls and expressions may nest.
const DEPTH_LIMIT: usize = 48;

/// A script whose syntax has been checked.
#[derive(Debug, Clone)]
pub struct Script {
    file: TextFile,
}

impl Script {
    /// Reads and checks a script.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::parse(TextFile::read(path)?)
    }

    /// Checks a script's text. A file named `*.goal` holds only a goal, which the script achieves.
    pub fn parse(mut file: TextFile) -> Result<Self, FileError> {
        if file.path().extension().is_some_and(|it| it.eq_ignore_ascii_case("goal")) {
            let words = file
                .text()
                .lines()
                .flat_map(|line| line.split(';').next())
                .flat_map(str::split_whitespace);
            let goal = serde_json::Value::from(Vec::from_iter(words).join(" "));
            file = TextFile::new(file.path(), &format!("achieve({goal});"));
        }
        let script = Self { file };
        match engine().compile(script.file.text()) {
            Ok(_) => Ok(script),
            Err(error) => Err(script.error_at(error.position(), error.err_type())),
        }
    }

    /// Runs to the end, then cancels the tasks that still run and puts back what was linked.
    pub(crate) fn run<H: Host>(&self, session: Session<H>) -> (Session<H>, Result<(), RunError>) {
        let shared = Rc::new(RefCell::new(session));
        let outcome = {
            let mut engine = engine();
            api::register(&mut engine, &shared);
            let session = Rc::clone(&shared);
            engine.on_progress(move |_| session.borrow_mut().count_operation());
            engine.run(self.file.text()).map_err(|error| self.explain(&error))
        };
        let shared = Rc::into_inner(shared).expect("the engine held the other references");
        let mut session = shared.into_inner();
        session.tidy_up();
        (session, outcome)
    }

    /// What was thrown is a failed run. Anything else is a mistake in the script.
    fn explain(&self, error: &EvalAltResult) -> RunError {
        use EvalAltResult::{ErrorInFunctionCall, ErrorRuntime, ErrorTerminated};
        match error {
            ErrorInFunctionCall(_, _, inner, _) if !inner.position().is_none() => {
                self.explain(inner)
            }
            ErrorInFunctionCall(_, _, inner, at) => match self.explain(inner) {
                RunError::BadFile(mistake) => self.error_at(*at, mistake.cause()).into(),
                failure => failure,
            },
            ErrorRuntime(thrown, at) | ErrorTerminated(thrown, at) => {
                match thrown.clone().try_cast::<ScriptError>() {
                    Some(ScriptError(cause)) => self.error_at(*at, cause).into(),
                    None if thrown.is_unit() => {
                        RunError::Failed(self.error_at(*at, "thrown with no cause").to_string())
                    }
                    None => RunError::Failed(thrown.to_string()),
                }
            }
            _ => {
                let (text, at) = (error.to_string(), error.position());
                self.error_at(at, text.trim_end_matches(&format!(" ({at})"))).into()
            }
        }
    }

    fn error_at(&self, position: Position, cause: impl std::fmt::Display) -> FileError {
        let error = self.file.error(cause);
        match position.line() {
            Some(line) => error.at_line(line),
            None => error,
        }
    }
}

fn engine() -> Engine {
    let mut engine = Engine::new();
    engine.set_strict_variables(true).set_max_call_levels(DEPTH_LIMIT);
    engine.set_max_expr_depths(DEPTH_LIMIT, DEPTH_LIMIT).set_max_string_size(SIZE_LIMIT);
    engine.set_max_array_size(SIZE_LIMIT).set_max_map_size(SIZE_LIMIT);
    engine
}
