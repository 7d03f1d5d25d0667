//! Where a hosted component's time comes from, and when its next step is due.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_core::Stream;
use peis_kernel::{Error, Event, Follow, Name, Node, Subscription, Tuple};
use tokio::time::{Instant, Sleep, sleep_until};

use crate::instance::{Instance, SAME_TIME};

/// The meta tuple that puts a component under a simulator's time.
pub(super) const CLOCK_INPUT: &str = "in.clock";
/// A follower's tuple: the simulated time of its next step. The simulator waits for it.
const NEXT_STEP: &str = "next-step";

/// What the host should do now.
pub(super) enum Tick {
    Step(f64),
    /// The clock that the component follows is absent.
    Stalled,
    /// Time went back, or its source changed, so the component must start afresh.
    Restart,
}

enum Source {
    Real { start: Instant },
    Followed { time: Option<f64>, is_stall_reported: bool },
    Kept(Box<Pace>),
}

/// How a simulator keeps from outrunning its followers.
struct Pace {
    followers: Subscription,
    next_steps: BTreeMap<Name, f64>,
    /// When the last step should have run, and when it did.
    planned: Instant,
    last_step: Instant,
}

pub(super) struct Clock {
    source: Source,
    /// None for a component that always keeps real time.
    input: Option<Follow>,
    /// The time of the last step.
    now: f64,
    timer: Pin<Box<Sleep>>,
}

fn seconds(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds.clamp(0.0, 1e6)).unwrap_or_default()
}

impl Clock {
    pub(super) async fn new(node: &Node, keeps_time: bool, is_real: bool) -> Result<Self, Error> {
        let input = if is_real { None } else { Some(node.follow(CLOCK_INPUT)?) };
        let start = Instant::now();
        let source = if keeps_time {
            let followers = node.watch(format!("*:{NEXT_STEP}"))?;
            Source::Kept(Box::new(Pace {
                followers,
                next_steps: BTreeMap::new(),
                planned: start,
                last_step: start,
            }))
        } else if !is_real && node.get(CLOCK_INPUT).await.is_ok() {
            Source::Followed { time: None, is_stall_reported: false }
        } else {
            Source::Real { start }
        };
        Ok(Self { source, input, now: f64::NEG_INFINITY, timer: Box::pin(sleep_until(start)) })
    }

    /// Simulated time is the same for all, so outputs can carry it.
    pub(super) fn timestamp(&self) -> Option<f64> {
        (!matches!(self.source, Source::Real { .. })).then_some(self.now)
    }

    /// When a value was written, on this clock.
    pub(super) fn time_of(&self, tuple: &Tuple) -> f64 {
        let timestamp = tuple.timestamp().filter(|it| *it != peis_messages::RETAINED);
        let stamped = |now: f64| timestamp.unwrap_or(now.max(0.0) - tuple.age().as_secs_f64());
        match &self.source {
            Source::Real { start } => start.elapsed().as_secs_f64() - tuple.age().as_secs_f64(),
            Source::Followed { time, .. } => stamped(time.unwrap_or(self.now)),
            Source::Kept(_) => stamped(self.now),
        }
    }

    pub(super) fn poll_tick(
        &mut self,
        context: &mut Context<'_>,
        node: &Node,
        instance: &Instance,
    ) -> Poll<Tick> {
        if self.read_input(context, node) {
            return Poll::Ready(Tick::Restart);
        }
        let (due, period) = (instance.due(), instance.description().period);
        let time = match &mut self.source {
            Source::Real { start } => {
                let start = *start;
                std::task::ready!(poll_timer(
                    &mut self.timer,
                    start + seconds(due.unwrap_or(0.0)),
                    context
                ));
                start.elapsed().as_secs_f64()
            }
            Source::Followed { time: Some(time), .. }
                if due.is_none_or(|due| due <= *time + SAME_TIME) =>
            {
                *time
            }
            Source::Followed { time: None, is_stall_reported } if !*is_stall_reported => {
                *is_stall_reported = true;
                return Poll::Ready(Tick::Stalled);
            }
            Source::Followed { .. } => return Poll::Pending,
            Source::Kept(pace) => {
                let interval = seconds(period / instance.speed());
                let planned = pace.next_step_at(context, self.now, interval, seconds(period));
                std::task::ready!(poll_timer(&mut self.timer, planned, context));
                // A late step is not made up for by a burst.
                pace.last_step = Instant::now();
                pace.planned = planned.max(pace.last_step.checked_sub(interval).unwrap_or(planned));
                due.unwrap_or(0.0)
            }
        };
        self.now = time;
        Poll::Ready(Tick::Step(time))
    }

    /// Reads what came on `in.clock`, and says whether the component must start afresh.
    fn read_input(&mut self, context: &mut Context<'_>, node: &Node) -> bool {
        let Some(input) = &mut self.input else { return false };
        while let Poll::Ready(Some(event)) = Pin::new(&mut *input).poll_next(context) {
            let is_unlinked = input
                .last_hop()
                .address()
                .is_some_and(|end| end.owner == *node.name() && end.key.as_str() == CLOCK_INPUT);
            match (&mut self.source, event) {
                (Source::Real { .. }, Ok(Event::Set(_))) => return true,
                (Source::Followed { time, is_stall_reported }, Ok(Event::Set(tuple))) => {
                    *time = tuple.decode().ok();
                    *is_stall_reported &= time.is_none();
                    if time.is_some_and(|time| time < self.now) {
                        return true;
                    }
                }
                (Source::Followed { .. }, Ok(Event::Removed { .. })) if is_unlinked => return true,
                (Source::Followed { time, .. }, Ok(Event::Removed { .. }) | Err(_)) => *time = None,
                _ => {}
            }
        }
        false
    }

    /// After a step's outputs: tells the followers the time, or the simulator that we are done.
    pub(super) async fn publish(&self, node: &Node, instance: &Instance) -> Result<(), Error> {
        match self.source {
            Source::Real { .. } => Ok(()),
            Source::Followed { .. } => node.set(NEXT_STEP, instance.due()).await.map(drop),
            Source::Kept(_) => node.set("clock", self.now).timestamp(self.now).await.map(drop),
        }
    }

    pub(super) async fn withdraw(&self, node: &Node) {
        let _absent_already = node.delete(NEXT_STEP).await;
    }
}

impl Pace {
    /// At the asked speed if every follower has caught up, and at real speed at the latest.
    fn next_step_at(
        &mut self,
        context: &mut Context<'_>,
        now: f64,
        interval: Duration,
        period: Duration,
    ) -> Instant {
        while let Poll::Ready(Some(event)) = Pin::new(&mut self.followers).poll_next(context) {
            match event {
                Event::Set(tuple) => self
                    .next_steps
                    .extend(tuple.decode().ok().map(|at| (tuple.owner().clone(), at))),
                Event::Removed { address, .. } => drop(self.next_steps.remove(&address.owner)),
                _ => {}
            }
        }
        let is_awaited = self.next_steps.values().any(|next_step| *next_step <= now + SAME_TIME);
        let planned = self.planned + interval;
        if is_awaited { planned.max(self.last_step + period) } else { planned }
    }
}

fn poll_timer(timer: &mut Pin<Box<Sleep>>, at: Instant, context: &mut Context<'_>) -> Poll<()> {
    if at <= Instant::now() {
        return Poll::Ready(());
    }
    if timer.deadline() != at {
        timer.as_mut().reset(at);
    }
    timer.as_mut().poll(context)
}
