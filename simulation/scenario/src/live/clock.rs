//! The clock of a script that runs against real processes.
//!
//! A simulator may run faster or slower than real time, and a script's `sleep` must keep in step
//! with it. So this follows a simulator's tuple `clock` if there is one, and real time otherwise.

use std::time::Duration;

use peis_kernel::{Event, Name, Node, RunId, Subscription, Tuple};
use tokio::time::{Instant, sleep_until};

/// How long the simulator may be out of reach before the script gives up.
const SIMULATOR_PATIENCE: Duration = Duration::from_secs(20);

/// Real time until a simulator's clock turns up, and that clock from then on.
pub(crate) struct Clock {
    clocks: Subscription,
    began: Instant,
    simulator: Option<Simulator>,
}

struct Simulator {
    name: Name,
    run: RunId,
    /// Its last time, and what to add to that so that our time never jumps.
    time: f64,
    offset: f64,
    absent_since: Option<Instant>,
}

impl Clock {
    /// If a simulator is running already, this clock shows its very time.
    pub(crate) async fn of(node: &Node) -> Result<Self, String> {
        let clocks = node.watch("*:clock").map_err(|cause| cause.to_string())?;
        let mut clock = Self { clocks, began: Instant::now(), simulator: None };
        while !matches!(clock.next_event().await?, Event::Synced) {}
        clock.simulator.iter_mut().for_each(|simulator| simulator.offset = 0.0);
        Ok(clock)
    }

    pub(super) fn now(&self) -> f64 {
        match &self.simulator {
            Some(simulator) => simulator.time + simulator.offset,
            None => self.began.elapsed().as_secs_f64(),
        }
    }

    /// No time passes while the simulator is out of reach.
    pub(crate) async fn sleep(&mut self, seconds: f64) -> Result<(), String> {
        let end = self.now() + seconds - 1e-9;
        while self.now() < end {
            let alarm = match &self.simulator {
                Some(simulator) => simulator.absent_since.map(|since| since + SIMULATOR_PATIENCE),
                None => Some(self.began + Duration::from_secs_f64(end)),
            };
            let ringing = sleep_until(alarm.unwrap_or(self.began));
            tokio::select! {
                biased;
                heard = self.next_event() => drop(heard?),
                () = ringing, if alarm.is_some() => {
                    if let Some(Simulator { name, .. }) = &self.simulator {
                        return Err(format!("the simulator {name} has gone"));
                    }
                }
            }
        }
        Ok(())
    }

    /// Waits for the next change of any tuple `clock`, and takes it into account.
    async fn next_event(&mut self) -> Result<Event, String> {
        let event = self.clocks.next().await.ok_or("the script's node has stopped")?;
        let now = self.now();
        match (&event, &mut self.simulator) {
            (Event::Set(clock), None) => self.simulator = Simulator::of(clock, now),
            (Event::Set(clock), Some(simulator)) if *clock.owner() == simulator.name => {
                simulator.follow(clock)?;
            }
            (Event::Removed { address, .. }, Some(simulator))
                if address.owner == simulator.name =>
            {
                simulator.absent_since = Some(Instant::now());
            }
            _ => {}
        }
        Ok(event)
    }
}

impl Simulator {
    /// A simulator stamps its clock with itself, which no other tuple of that name does.
    fn of(clock: &Tuple, now: f64) -> Option<Self> {
        let time = clock.timestamp().filter(|&time| clock.decode().ok() == Some(time))?;
        let (name, run) = (clock.owner().clone(), clock.version().run());
        Some(Self { name, run, time, offset: now - time, absent_since: None })
    }

    fn follow(&mut self, clock: &Tuple) -> Result<(), String> {
        let later = clock
            .timestamp()
            .filter(|&time| time >= self.time && clock.version().run() == self.run);
        let later =
            later.ok_or_else(|| format!("the simulator {} has started afresh", self.name))?;
        if self.absent_since.take().is_some() {
            self.offset -= later - self.time;
        }
        self.time = later;
        Ok(())
    }
}
