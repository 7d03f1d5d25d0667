//! Runs an [`Engine`] on tokio: its sockets, its timer, and the callers that wait on it.
//!
//! A call takes the engine's lock and runs on the caller's thread, as a hand-off between threads
//! would double a round trip. No user code runs under that lock.

mod batching;
pub(crate) mod discovery;
mod fork;
#[cfg(feature = "keep")]
pub(crate) mod kept;
mod link;
mod local;
pub(crate) mod mdns;
pub(crate) mod quic;
pub(crate) mod registration;
pub(crate) mod rendezvous;
mod tls;

use std::collections::HashMap;
use std::pin::pin;
use std::sync::atomic::AtomicU32;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, SystemTime};

use dashmap::DashMap;
use quic::Quic;
use registration::Registration;
use rendezvous::{NameLock, Rendezvous};
use tokio::net::UnixListener;
use tokio::runtime::Handle;
use tokio::sync::Notify;
use tokio::task::{AbortHandle, JoinSet};

use crate::Name;
use crate::engine::Engine;
use crate::engine::ids::LinkId;
use crate::engine::output::{Endpoint, Output, Signal};
use crate::task::Offers;
use crate::time::{Moment, micros};
use crate::wire::Identity;

struct State {
    engine: Engine,
    wakers: HashMap<Signal, Waker>,
    /// When the timer will next run.
    armed: Moment,
    rendezvous: Arc<Rendezvous>,
    /// None for a leaf, once stopped, and while the runtime directory has no place for us.
    registration: Option<Arc<Registration>>,
    /// None without a key, and once stopped.
    quic: Option<Arc<Quic>>,
}

pub(crate) struct Driver {
    /// As it joined. The engine has the current host id.
    pub(crate) identity: Identity,
    pub(crate) runtime: Handle,
    pub(crate) offers: Offers,
    state: Mutex<State>,
    /// Each link's task. It is used outside the engine's lock, and no guard is ever held.
    links: DashMap<LinkId, AbortHandle>,
    timer: Notify,
    /// Presence, listeners or the phase have changed.
    changed: Notify,
    /// How often the thread has paused to batch a flood; none on a runtime of the user's.
    pauses: Option<AtomicU32>,
    this: Weak<Self>,
}

impl Driver {
    /// Starts the engine's timer and, for a member, its listener.
    pub(crate) fn start(
        engine: Engine,
        identity: Identity,
        rendezvous: Arc<Rendezvous>,
        registration: Option<(NameLock, UnixListener)>,
        quic: Option<Arc<Quic>>,
        runtime: Handle,
        has_own_thread: bool,
    ) -> Arc<Self> {
        let driver = Arc::new_cyclic(|this| Self {
            identity,
            runtime,
            offers: Offers::default(),
            state: Mutex::new(State {
                engine,
                wakers: HashMap::new(),
                armed: Moment::NEVER,
                rendezvous,
                registration: None,
                quic,
            }),
            links: DashMap::with_shard_amount(2),
            timer: Notify::new(),
            changed: Notify::new(),
            pauses: has_own_thread.then(AtomicU32::default),
            this: this.clone(),
        });
        registration.into_iter().for_each(|registration| driver.keep_registration(registration));
        driver.with(read_wall_clock);
        driver.spawn_until_stopped(Timer(driver.clone()).run());
        driver
    }

    /// Makes one call on the engine, and does what it asks for.
    pub(crate) fn with<R>(&self, call: impl FnOnce(&mut Engine) -> R) -> R {
        self.enter(|state| call(&mut state.engine))
    }

    /// Makes a call that needs no clock and asks for nothing, which is quicker.
    pub(crate) fn with_no_effect<R>(&self, call: impl FnOnce(&mut Engine) -> R) -> R {
        call(&mut self.lock().engine)
    }

    /// As [`Self::with`], and if the call is pending, `signal` wakes the caller.
    pub(crate) fn poll<R>(
        &self,
        signal: Signal,
        context: &Context<'_>,
        call: impl FnOnce(&mut Engine) -> Poll<R>,
    ) -> Poll<R> {
        self.enter(|state| {
            let polled = call(&mut state.engine);
            if polled.is_pending() {
                state.wakers.insert(signal, context.waker().clone());
            }
            polled
        })
    }

    /// Makes a last call for something that nobody will wait on again.
    pub(crate) fn release(&self, signal: Signal, call: impl FnOnce(&mut Engine)) {
        drop(self.enter(|state| {
            call(&mut state.engine);
            state.wakers.remove(&signal)
        }));
    }

    /// Waits until presence, listeners or the phase pass a test. Cancel-safe.
    pub(crate) async fn until<R>(&self, test: impl Fn(&Engine) -> Option<R>) -> R {
        loop {
            let changed = self.changed.notified();
            match self.with(|engine| test(engine)) {
                Some(result) => return result,
                None => changed.await,
            }
        }
    }

    /// A timer that works on any executor.
    pub(crate) fn sleep(&self, duration: Duration) -> tokio::time::Sleep {
        let _inside = self.runtime.enter();
        tokio::time::sleep(duration)
    }

    /// Runs a task on the node's runtime, until the result is dropped.
    pub(crate) fn spawn<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> JoinSet<T> {
        let mut task = JoinSet::new();
        task.spawn_on(work, &self.runtime);
        task
    }

    /// The names in the runtime directory. Without them, a node that has joined still has its view.
    pub(crate) fn list_host(&self) -> Vec<Name> {
        let names = self.rendezvous().list();
        names
            .inspect_err(|cause| tracing::debug!("cannot list the host: {cause}"))
            .unwrap_or_default()
    }

    fn is_leaf(&self) -> bool {
        self.lock().engine.mesh().is_leaf()
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn enter<R>(&self, call: impl FnOnce(&mut State) -> R) -> R {
        let mut state = self.lock();
        state.engine.advance(Moment::now());
        let result = call(&mut state);
        state.engine.settle();
        if state.engine.has_outputs() || state.engine.deadline() < state.armed {
            self.follow_up(state);
        }
        result
    }

    /// Does what the engine asks for, once its lock is released.
    fn follow_up(&self, mut state: MutexGuard<'_, State>) {
        let (mut woken, mut orders) = (Vec::new(), Vec::new());
        while let Some(output) = state.engine.next_output() {
            match output {
                Output::Wake(Signal::Presence | Signal::Listeners | Signal::Phase) => {
                    orders.push(output)
                }
                Output::Wake(signal) => woken.extend(state.wakers.remove(&signal)),
                Output::Stopped => {
                    (state.registration, state.quic) = (None, None);
                    woken.extend(state.wakers.drain().map(|(_, waker)| waker));
                    orders.push(output);
                }
                _ => orders.push(output),
            }
        }
        let deadline = state.engine.deadline();
        let rearm = deadline < state.armed;
        state.armed = state.armed.min(deadline);
        drop(state);

        if rearm {
            self.timer.notify_one();
        }
        woken.into_iter().for_each(Waker::wake);
        orders.into_iter().for_each(|order| self.perform(order));
    }

    fn perform(&self, order: Output) {
        let Some(this) = self.this.upgrade() else { return };
        match order {
            Output::Dial { link, endpoint: Endpoint::Local(name) } => {
                self.spawn_link(link, this.dial_local(link, name));
            }
            Output::Dial { link, endpoint: Endpoint::Network(addresses) } => {
                self.spawn_link(link, this.dial_network(link, addresses));
            }
            Output::Close(link) => {
                self.links.remove(&link).into_iter().for_each(|(_, task)| task.abort())
            }
            Output::CheckName { name, run } => drop(self.runtime.spawn(this.check_name(name, run))),
            Output::ListHost => {
                let names = self.list_host();
                self.with(|engine| engine.host_listed(names));
            }
            Output::CheckRegistration => {
                let outcome = this.check_registration();
                self.with(|engine| engine.registration_checked(outcome));
            }
            Output::Wake(_) | Output::Stopped => self.changed.notify_waiters(),
        }
    }

    fn spawn_link(&self, link: LinkId, work: impl Future<Output = ()> + Send + 'static) {
        let Some(this) = self.this.upgrade() else { return };
        let end = LinkEnd(this, link);
        let task = self.runtime.spawn(async move {
            work.await;
            drop(end);
        });
        self.links.insert(link, task.abort_handle());
        // Another thread may have closed it, or the task may have ended, before it was listed.
        if !self.lock().engine.has_link(link) {
            self.perform(Output::Close(link));
        }
    }

    fn spawn_until_stopped(self: &Arc<Self>, work: impl Future<Output = ()> + Send + 'static) {
        let this = self.clone();
        self.runtime.spawn(async move {
            let stopped = this.until(|engine| engine.stopped().map(drop));
            tokio::select! {
                () = work => {}
                () = stopped => {}
            }
        });
    }
}

fn read_wall_clock(engine: &mut Engine) {
    engine.set_wall_clock(SystemTime::UNIX_EPOCH.elapsed().map_or(0, micros));
}

/// Tells the engine that a link's task is over, however it ended.
struct LinkEnd(Arc<Driver>, LinkId);

impl Drop for LinkEnd {
    fn drop(&mut self) {
        let Self(driver, link) = self;
        driver.release(Signal::Link(*link), |engine| engine.link_broke(*link));
        driver.links.remove(link);
    }
}

/// Runs the engine at its deadlines. If the runtime drops it, the node stops, and nobody hangs.
struct Timer(Arc<Driver>);

impl Timer {
    async fn run(self) {
        let mut sleep = pin!(tokio::time::sleep(Duration::ZERO));
        loop {
            let deadline = self.0.enter(|state| {
                read_wall_clock(&mut state.engine);
                state.armed = state.engine.deadline();
                state.armed
            });
            let wait = deadline.since(Moment::now()).min(Duration::from_secs(1));
            sleep.as_mut().reset(tokio::time::Instant::now() + wait);
            tokio::select! {
                () = &mut sleep => {}
                () = self.0.timer.notified() => {}
            }
        }
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        self.0.with(Engine::halt);
    }
}
