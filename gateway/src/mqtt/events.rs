//! The receiving side of a connection, which gives up on a silent broker.

use std::pin::pin;
use std::time::Duration;

use rumqttc::{Event, EventLoop, Outgoing, Packet};
use rustix::time::{ClockId, clock_gettime};
use tokio::time::{Instant, Interval, MissedTickBehavior};

use super::broker::Fault;
use super::client::Client;
use super::liveness::Liveness;

const TICK: Duration = Duration::from_millis(250);
/// Messages that waited this long for a stalled bridge are too old to obey.
const STALL: Duration = Duration::from_secs(2);
/// A broker that is quiet for longer than the keep-alive is asked for an echo, and later given up.
const QUIET: Duration = Duration::from_millis(3500);
const SILENT: Duration = Duration::from_secs(6);
/// The answer to a ping can wait behind a long message or a backlog, and the client hangs up if it
/// is still missing when the next ping is due. Any write puts that off, so an echo goes out this often.
const ECHO_PERIOD: Duration = Duration::from_millis(500);

pub(super) struct Events {
    inner: EventLoop,
    liveness: Liveness,
    ticks: Interval,
    /// The uptime at which this was last polled. A long gap means that the process was stalled.
    last_polled: Duration,
    /// When the last ping or echo was sent.
    asked: Instant,
    is_ping_open: bool,
    unanswered_echoes: usize,
}

/// The time since boot. Unlike `Instant`, it includes time spent in suspend.
fn uptime() -> Duration {
    Duration::try_from(clock_gettime(ClockId::Boottime)).unwrap_or_default()
}

impl Events {
    pub(super) fn new(inner: EventLoop, liveness: Liveness) -> Self {
        let (mut ticks, now) = (tokio::time::interval(TICK), Instant::now());
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Self {
            inner,
            liveness,
            ticks,
            last_polled: uptime(),
            asked: now,
            is_ping_open: false,
            unanswered_echoes: 0,
        }
    }

    /// Without the answers to its own echoes. Not cancel-safe, as the client's future is not.
    pub(super) async fn next(&mut self, client: &Client<'_>) -> Result<Event, Fault> {
        loop {
            match self.next_of_all(client).await? {
                Event::Incoming(Packet::UnsubAck(_)) if self.unanswered_echoes > 0 => {
                    self.unanswered_echoes -= 1
                }
                event => return Ok(event),
            }
        }
    }

    async fn next_of_all(&mut self, client: &Client<'_>) -> Result<Event, Fault> {
        let mut next = pin!(self.inner.poll());
        loop {
            let event = tokio::select! {
                event = &mut next => Some(event),
                _ = self.ticks.tick() => None,
            };
            if uptime() - std::mem::replace(&mut self.last_polled, uptime()) > STALL {
                return Err(Fault::temporary(
                    "this process was stalled, and what waited for it is too old",
                ));
            }
            let (now, last_heard) = (Instant::now(), self.liveness.last());
            if now - last_heard > SILENT {
                return Err(Fault::temporary("it does not answer"));
            }
            match event {
                Some(Ok(Event::Outgoing(Outgoing::PingReq))) => {
                    (self.is_ping_open, self.asked) = (true, now)
                }
                Some(Ok(Event::Incoming(Packet::PingResp))) => self.is_ping_open = false,
                _ => {}
            }
            if (self.is_ping_open || now - last_heard > QUIET) && now - self.asked > ECHO_PERIOD {
                (self.asked, self.unanswered_echoes) = (now, self.unanswered_echoes + 1);
                drop(client.echo());
            }
            if let Some(event) = event {
                return event.map_err(|error| client.explain(error));
            }
        }
    }
}
