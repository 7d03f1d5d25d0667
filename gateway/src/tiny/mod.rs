//! The gateway for devices that run `peis-tiny`.
//!
//! `admission` decides which devices get a session, and `session` speaks the protocol to one of
//! them; neither does I/O. `device_node` connects a session to a node, on a task of its own.

mod admission;
mod device_node;
mod fuzzing;
mod port;
mod requests;
mod session;
#[cfg(test)]
mod tests;
mod values;

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::pin::pin;

use admission::{Admission, Admissions, Step};
use device_node::DeviceNode;
pub use fuzzing::fuzz_tiny;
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
    admissions: Admissions<Route>,
    devices: HashMap<Name, Device>,
}

struct Device {
    session: u32,
    frames: mpsc::Sender<Vec<u8>>,
    task: JoinHandle<()>,
}

/// What a device's task asks of the gateway, for the session with this number.
enum DeviceMessage {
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
        let admissions = Admissions::new(RandomState::new().hash_one(()));
        Ok(Self { port, joining: joining.any_port(), log, admissions, devices: HashMap::new() })
    }

    /// Serves until `stop` is ready, and then lets every device's node leave.
    pub async fn run(mut self, stop: impl Future<Output = ()>) {
        let (to_gateway, mut from_devices) = mpsc::channel(WAITING_FRAMES * admission::DEVICES);
        let mut stop = pin!(stop);
        loop {
            tokio::select! {
                () = &mut stop => break,
                (route, frame) = self.port.receive() => self.receive(route, frame, &to_gateway),
                Some(message) = from_devices.recv() => match message {
                    DeviceMessage::Send(session, frame) => {
                        self.admissions.route(session).into_iter().for_each(|to| self.port.send(to, &frame));
                    }
                    DeviceMessage::End(name, session) => {
                        self.admissions.end(session);
                        if self.devices.get(&name).is_some_and(|device| device.session == session) {
                            self.devices.remove(&name);
                        }
                    }
                },
            }
        }
        drop(from_devices);
        let tasks: Vec<_> = self.devices.into_values().map(|device| device.task).collect();
        for task in tasks {
            let _ = task.await;
        }
    }

    fn receive(&mut self, route: Route, frame: Vec<u8>, to_gateway: &mpsc::Sender<DeviceMessage>) {
        match self.admissions.receive(&frame, route, now()) {
            Step::Ignore => {}
            Step::Reply(reply) => self.port.send(route, &reply),
            Step::Warn(trouble) => self.log.warn(trouble),
            Step::Admit(admission) => self.admit(admission, frame, to_gateway.clone()),
            Step::Deliver(name) => {
                if let Some(device) = self.devices.get(&name) {
                    let _lost_if_full = device.frames.try_send(frame);
                }
            }
        }
    }

    fn admit(
        &mut self,
        admission: Admission,
        first: Vec<u8>,
        to_gateway: mpsc::Sender<DeviceMessage>,
    ) {
        let Admission { name, session, room } = admission;
        let (frames, inbox) = mpsc::channel(WAITING_FRAMES);
        let _has_room = frames.try_send(first);
        let predecessor = self.devices.remove(&name).map(|device| device.task);
        let joining = self.joining.clone().name(name.as_str()).device(name.as_str());
        let (log, own_name) = (self.log.clone(), name.clone());
        let task = tokio::spawn(async move {
            // The name is free only once the node of its previous session has left.
            if let Some(predecessor) = predecessor {
                let _ = predecessor.await;
            }
            match joining.join().await {
                Ok(node) => {
                    log.tell(format_args!("{own_name} has joined"));
                    let link = Session::new(session, room, now());
                    let cause =
                        DeviceNode::serve(node, link, inbox, &to_gateway, log.clone()).await;
                    log.tell(format_args!("{own_name} has left: {cause}"));
                }
                Err(cause) => log.warn(format_args!("the device {own_name} cannot join: {cause}")),
            }
            let _gateway_has_stopped = to_gateway.send(DeviceMessage::End(own_name, session)).await;
        });
        self.devices.insert(name, Device { session, frames, task });
    }
}
