//! The gateway for devices that run `peis-tiny`.
//!
//! `lobby` and `session` speak the protocol and do no I/O. A `member` joins one session to a node.

mod fuzzing;
mod lobby;
mod member;
mod port;
mod requests;
mod session;
#[cfg(test)]
mod tests;
mod values;

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::pin::pin;

pub use fuzzing::fuzz_tiny;
use lobby::{Admission, Lobby, Step};
use member::Member;
use peis_kernel::{Name, NodeBuilder};
use peis_tiny::Frame;
use peis_tiny::protocol::Instant;
pub use port::Port;
use port::{OpenPort, Route};
use rustix::time::{ClockId, clock_gettime};
use session::Session;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

use crate::{GatewayError, Log};

/// Frames that wait for one device's task, or for the port. More are lost, as on any link.
const WAITING_FRAMES: usize = 16;

/// Makes each device on one link a node under its own name, for as long as it answers.
pub struct TinyGateway {
    port: OpenPort,
    joining: NodeBuilder,
    log: Log,
    lobby: Lobby<Route>,
    devices: HashMap<Name, Device>,
}

struct Device {
    session: u32,
    frames: mpsc::Sender<Vec<u8>>,
    task: JoinHandle<()>,
}

/// From a device's task.
enum Order {
    Send(u32, Frame),
    End(Name, u32),
}

/// The gateway's clock. It counts suspend, as deadlines must.
fn now() -> Instant {
    let time = clock_gettime(ClockId::Boottime);
    Instant((time.tv_sec * 1000 + time.tv_nsec / 1_000_000) as u32)
}

impl TinyGateway {
    /// Opens the port. The devices' nodes join with these options, but with their own names.
    ///
    /// A serial port that is not there is waited for.
    pub async fn open(port: Port, joining: NodeBuilder, log: Log) -> Result<Self, GatewayError> {
        let port = port.open(log.clone()).await?;
        let lobby = Lobby::new(RandomState::new().hash_one(()));
        Ok(Self { port, joining: joining.any_port(), log, lobby, devices: HashMap::new() })
    }

    /// Serves until `stop` is ready, and then lets every device's node leave.
    pub async fn run(mut self, stop: impl Future<Output = ()>) {
        let (orders, mut ordered) = mpsc::channel(WAITING_FRAMES * lobby::DEVICES);
        let mut stop = pin!(stop);
        loop {
            tokio::select! {
                () = &mut stop => break,
                (route, frame) = self.port.receive() => self.receive(route, frame, &orders),
                Some(order) = ordered.recv() => match order {
                    Order::Send(session, frame) => {
                        self.lobby.route(session).into_iter().for_each(|to| self.port.send(to, &frame));
                    }
                    Order::End(name, session) => {
                        self.lobby.end(session);
                        if self.devices.get(&name).is_some_and(|it| it.session == session) {
                            self.devices.remove(&name);
                        }
                    }
                },
            }
        }
        drop(ordered);
        let tasks: Vec<_> = self.devices.into_values().map(|device| device.task).collect();
        for task in tasks {
            let _ = task.await;
        }
    }

    fn receive(&mut self, route: Route, frame: Vec<u8>, orders: &mpsc::Sender<Order>) {
        match self.lobby.receive(&frame, route, now()) {
            Step::Ignore => {}
            Step::Reply(reply) => self.port.send(route, &reply),
            Step::Warn(trouble) => self.log.warn(trouble),
            Step::Admit(admission) => self.admit(admission, frame, orders.clone()),
            Step::Deliver(name) => {
                if let Some(device) = self.devices.get(&name) {
                    let _lost_if_full = device.frames.try_send(frame);
                }
            }
        }
    }

    fn admit(&mut self, admission: Admission, first: Vec<u8>, orders: mpsc::Sender<Order>) {
        let Admission { name, session, room } = admission;
        let (frames, inbox) = mpsc::channel(WAITING_FRAMES);
        let _has_room = frames.try_send(first);
        let predecessor = self.devices.remove(&name).map(|device| device.task);
        let joining = self.joining.clone().name(name.as_str()).device(name.as_str());
        let (log, own_name) = (self.log.clone(), name.clone());
        let task = tokio::spawn(async move {
            if let Some(predecessor) = predecessor {
                let _ = predecessor.await;
            }
            match joining.join().await {
                Ok(node) => {
                    log.tell(format_args!("{own_name} has joined"));
                    let link = Session::new(session, room, now());
                    let cause = Member::serve(node, link, inbox, &orders, log.clone()).await;
                    log.tell(format_args!("{own_name} has left: {cause}"));
                }
                Err(cause) => log.warn(format_args!("the device {own_name} cannot join: {cause}")),
            }
            let _gateway_has_stopped = orders.send(Order::End(own_name, session)).await;
        });
        self.devices.insert(name, Device { session, frames, task });
    }
}
