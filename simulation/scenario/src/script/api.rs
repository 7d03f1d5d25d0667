//! The functions that a script can call, such as `get`, `run` and `wait_for`.

use std::cell::RefCell;
use std::fmt::Display;
use std::rc::Rc;

use peis_kernel::{Address, Pattern, Value};
use rhai::serde::to_dynamic;
use rhai::{Dynamic, Engine, EvalAltResult, FnPtr, NativeCallContext, Position};

use super::calls::Job;
use super::daily::{Firings, time_of_day};
use super::inbox::Interest;
use super::session::{Host, Pause, ScriptError, Session};
use super::triggers::Trigger;

/// How often `retry` tries again, and the seconds that it waits before each time.
const RETRIES: usize = 3;
const RETRY_PAUSE: f64 = 1.0;

pub(super) type Fallible<T = ()> = Result<T, Box<EvalAltResult>>;

/// Never borrowed while script code runs, since that code may call back.
pub(super) struct Api<H: Host>(pub(super) Rc<RefCell<Session<H>>>);

pub(super) fn register<H: Host>(engine: &mut Engine, session: &Rc<RefCell<Session<H>>>) {
    /// Registers a closure that gets its own handle on the session.
    macro_rules! function {
        ($name:literal, |$api:ident $(, $argument:ident: $kind:ty)*| $body:expr) => {
            let $api = Api(Rc::clone(session));
            engine.register_fn($name, move |$($argument: $kind),*| $body);
        };
    }
    function!("say", |api, line: Dynamic| api.0.borrow_mut().say(&line.to_string()));
    function!("now", |api| api.0.borrow().now());
    // Rhai has a `sleep` of its own for each kind of number, and that one ignores the clock.
    function!("sleep", |api, seconds: i64| api.sleep(&seconds.into()));
    function!("sleep", |api, seconds: f64| api.sleep(&seconds.into()));
    engine.register_fn("exit", exit);

    function!("get", |api, at: &str| api.get(at));
    function!("set", |api, at: &str, value: Dynamic| api.set(at, &value));
    function!("link", |api, at: &str, target: &str| api.link(at, target));
    function!("unlink", |api, at: &str| api.unlink(at));
    function!("wait_for", |api, at: &str, limit: Dynamic| api.wait_for(at, &limit, |_| Ok(true)));
    function!("wait_for", |api,
                           script: NativeCallContext,
                           at: &str,
                           limit: Dynamic,
                           test: FnPtr| {
        api.wait_for(at, &limit, |value| test.call_within_context(&script, (value.clone(),)))
    });

    let nothing = || Dynamic::from_map(rhai::Map::new());
    function!("start", |api, task: &str| api.start(task, &nothing()));
    function!("start", |api, task: &str, request: Dynamic| api.start(task, &request));
    function!("run", |api, task: &str| api.wait(&api.start(task, &nothing())?));
    function!("run", |api, task: &str, request: Dynamic| api.wait(&api.start(task, &request)?));
    function!("achieve", |api, goal: &str| api.achieve(goal));
    function!("achieve_too", |api, goal: &str| api.achieve_too(goal));
    function!("wait", |api, job: Job| api.wait(&job));
    function!("cancel", |api, job: Job| api.0.borrow_mut().cancel(&job));
    function!("retry", |api, script: NativeCallContext, work: FnPtr| {
        api.retry(|| work.call_within_context(&script, ()))
    });

    function!("events", |api, at: &str| api.writes(at, Interest::Events));
    function!("changes", |api, at: &str| api.writes(at, Interest::Changes));
    function!("held", |api, script: NativeCallContext, test: FnPtr, seconds: Dynamic| {
        api.held(&script, test, &seconds)
    });
    function!("daily", |api, time: &str| api.daily(time, Firings::default()));
    function!("every", |api, period: Dynamic| api.every(&period));
    function!("next_event", |api, script: NativeCallContext, triggers: Dynamic| {
        api.next_event(&script, triggers, f64::INFINITY)
    });
    function!("next_event", |api, script: NativeCallContext, triggers: Dynamic, limit: Dynamic| {
        api.next_event(&script, triggers, seconds(&limit)?)
    });
    function!("wait_held", |api, script: NativeCallContext, test: FnPtr, seconds: Dynamic| {
        api.wait_once(&script, api.held(&script, test, &seconds)?)
    });
    // Its calls share one memory, so that a loop does not go round again when the clock is set back.
    let firings = Firings::default();
    function!("wait_until_time", |api, script: NativeCallContext, time: &str| {
        api.wait_once(&script, api.daily(time, Rc::clone(&firings))?)
    });
    function!("time_of_day", |api| api.calendar("%H:%M:%S"));
    function!("weekday", |api| api.calendar("%A"));
    function!("pretend_time", |api, time: &str| api.pretend_time(time));
    engine.register_type_with_name::<Trigger>("Trigger");
    engine.register_fn("==", |left: Trigger, right: Trigger| left == right);
    engine.register_fn("!=", |left: Trigger, right: Trigger| left != right);

    let [polled, printed, debugged] = [(); 3].map(|()| Rc::clone(session));
    engine.register_type_with_name::<Job>("Job");
    engine.register_get("running", move |job: &mut Job| polled.borrow_mut().outcome(job).is_none());
    engine.on_print(move |line| printed.borrow_mut().say(line));
    engine.on_debug(move |line, _, _| debugged.borrow_mut().say(line));
}

impl<H: Host> Api<H> {
    /// Polls each tick, with the seconds waited, until there is an answer.
    fn until<T>(&self, poll: impl FnMut(f64) -> Fallible<Option<T>>) -> Fallible<T> {
        self.until_with(Pause::Tick, poll)
    }

    pub(super) fn until_with<T>(
        &self,
        pause: Pause,
        mut poll: impl FnMut(f64) -> Fallible<Option<T>>,
    ) -> Fallible<T> {
        let began = self.0.borrow().now();
        loop {
            let waited = self.0.borrow().now() - began;
            if let Some(answer) = poll(waited + 1e-9)? {
                return Ok(answer);
            }
            self.pause(pause)?;
        }
    }

    /// If the host gives up, the script ends even inside `try`.
    pub(super) fn pause(&self, pause: Pause) -> Fallible {
        self.refuse_in_condition()?;
        let paused = self.0.borrow_mut().pause(pause);
        Ok(paused.map_err(|cause| EvalAltResult::ErrorTerminated(cause.into(), Position::NONE))?)
    }

    pub(super) fn refuse_in_condition(&self) -> Fallible {
        match self.0.borrow().readings {
            Some(_) => Err(mistake("the condition of `held` must answer at once, and cannot wait")),
            None => Ok(()),
        }
    }

    fn calendar(&self, format: &str) -> Fallible<String> {
        Ok(self.0.borrow().moment()?.local.strftime(format).to_string())
    }

    fn pretend_time(&self, time: &str) -> Fallible {
        Ok(self.0.borrow_mut().pretend_time(time_of_day(time).map_err(mistake)?)?)
    }

    fn sleep(&self, duration: &Dynamic) -> Fallible {
        let duration = seconds(duration)?;
        self.until(|waited| Ok((waited >= duration).then_some(())))
    }

    fn get(&self, at: &str) -> Fallible<Dynamic> {
        let source: Pattern = at.parse().map_err(mistake)?;
        let whole = address(&source.clone().without_field().to_string())?;
        let Session { host, readings, .. } = &mut *self.0.borrow_mut();
        let value = match readings {
            Some(readings) => readings.get(&whole, host)?,
            None => host.get(&whole),
        };
        let value =
            to_script(source.field().into_iter().fold(value, |it, field| it?.field(field)))?;
        readings.iter_mut().for_each(|it| it.has_met_absence |= value.is_unit());
        Ok(value)
    }

    fn set(&self, at: &str, value: &Dynamic) -> Fallible {
        let (at, value) = (address(at)?, Value::json(value).map_err(mistake)?);
        Ok(self.0.borrow_mut().set(&at, Some(value))?)
    }

    fn link(&self, at: &str, target: &str) -> Fallible {
        let (meta, pointer) = (address(at)?, Value::pointer(target).map_err(mistake)?);
        Ok(self.0.borrow_mut().link(&meta, pointer)?)
    }

    fn unlink(&self, at: &str) -> Fallible {
        Ok(self.0.borrow_mut().unlink(&address(at)?)?)
    }

    fn wait_for(
        &self,
        at: &str,
        limit: &Dynamic,
        test: impl Fn(&Dynamic) -> Fallible<bool>,
    ) -> Fallible<Dynamic> {
        let limit = seconds(limit)?;
        self.until(|waited| match self.get(at)? {
            value if !value.is_unit() && test(&value)? => Ok(Some(value)),
            _ if waited < limit => Ok(None),
            value if value.is_unit() => Err(format!("{at} is still absent after {limit} s").into()),
            value => Err(format!("{at} is still {value} after {limit} s").into()),
        })
    }

    fn start(&self, task: &str, request: &Dynamic) -> Fallible<Job> {
        let (task, request) = (address(task)?, Value::json(request).map_err(mistake)?);
        Ok(self.0.borrow_mut().call(task, request, false)?)
    }

    fn wait(&self, job: &Job) -> Fallible<Dynamic> {
        to_dynamic(self.until(|_| Ok(self.0.borrow_mut().outcome(job)))??)
    }

    /// Gives the component `goals` a goal, and says each line of its log.
    fn achieve(&self, goal: &str) -> Fallible {
        self.0.borrow_mut().say(&format!("The goal: {goal}"));
        let (job, plan) = (self.start("goals:achieve", &goal.into())?, address("goals:plan")?);
        let mut lines_said = 0;
        self.until(|_| {
            let session = &mut *self.0.borrow_mut();
            let outcome = session.outcome(&job);
            let report: serde_json::Value =
                session.host.get(&plan).and_then(|it| it.decode().ok()).unwrap_or_default();
            // Until `goals` takes this goal, the tuple tells of the last one.
            let is_live = matches!(report["state"].as_str(), Some("planning" | "acting"));
            let log = report["log"]
                .as_array()
                .filter(|_| report["goal"] == goal.trim() && (is_live || lines_said > 0));
            for line in log.into_iter().flatten().skip(lines_said) {
                session.say(line.as_str().unwrap_or_default());
                lines_said += 1;
            }
            Ok(outcome.transpose()?.map(drop))
        })
    }

    /// The same for a goal that runs beside the others. Its log comes as the task's progress.
    fn achieve_too(&self, goal: &str) -> Fallible {
        self.0.borrow_mut().say(&format!("The goal: {goal}"));
        let (task, request) = (address("goals:add")?, Value::json(&goal).map_err(mistake)?);
        let job = self.0.borrow_mut().call(task, request, true)?;
        self.wait(&job).map(drop)
    }

    /// Runs `work` again if it failed only because a component dropped out.
    fn retry(&self, work: impl Fn() -> Fallible<Dynamic>) -> Fallible<Dynamic> {
        for _ in 0..RETRIES {
            let outcome = work();
            let error = outcome.as_ref().err().and_then(|error| thrown(error));
            let Some(dropout) = error.filter(|error| self.0.borrow().is_dropout(error)) else {
                return outcome;
            };
            self.0.borrow_mut().say(&format!("{dropout}. Trying again."));
            self.sleep(&RETRY_PAUSE.into())?;
        }
        work()
    }
}

/// Replaces Rhai's own `exit`, which counts as success whatever status it is given.
fn exit(status: Dynamic) -> Fallible {
    Err(Box::new(match status.is_unit() || status.as_int() == Ok(0) {
        true => EvalAltResult::Exit(status, Position::NONE),
        false => {
            let cause = format!("the script ended with exit({status:?})");
            EvalAltResult::ErrorTerminated(cause.into(), Position::NONE)
        }
    }))
}

/// What a `catch` would get.
fn thrown(error: &EvalAltResult) -> Option<String> {
    match error.unwrap_inner() {
        EvalAltResult::ErrorRuntime(thrown, _) => Some(thrown.to_string()),
        _ => None,
    }
}

/// Whether an error ends the script, even inside `try`.
pub(super) fn is_fatal(error: &EvalAltResult) -> bool {
    matches!(error.unwrap_inner(), EvalAltResult::ErrorTerminated(..) | EvalAltResult::Exit(..))
}

pub(super) fn to_script(value: Option<Value>) -> Fallible<Dynamic> {
    let Some(value) = value else { return Ok(Dynamic::UNIT) };
    match value.decode::<serde_json::Value>() {
        Ok(json) => to_dynamic(json),
        Err(_) => Ok(Dynamic::from_blob(value.bytes().to_vec())),
    }
}

fn address(text: &str) -> Fallible<Address> {
    text.parse().map_err(mistake)
}

pub(super) fn seconds(number: &Dynamic) -> Fallible<f64> {
    let seconds = number.as_float().or_else(|_| number.as_int().map(|whole| whole as f64));
    (seconds.ok().filter(|&seconds| seconds >= 0.0))
        .ok_or_else(|| mistake(format!("a time is a number of seconds, 0 or more, not {number}")))
}

/// A mistake ends the script, even inside `try`.
pub(super) fn mistake(cause: impl Display) -> Box<EvalAltResult> {
    EvalAltResult::ErrorTerminated(Dynamic::from(ScriptError(cause.to_string())), Position::NONE)
        .into()
}
