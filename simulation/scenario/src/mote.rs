//! Simulates a *mote*, a tiny device with a light sensor. It runs the real tiny kernel behind the
//! real gateway, with a pseudo-terminal in place of the serial cable.

use std::error::Error;
use std::fs::File;
use std::io::{Read, Write};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use peis_gateway::{Log, Port, TinyGateway};
use peis_messages::HouseSensors;
use peis_schema::{Component, Declaration, Input, Output, Param, Schema, Step, Trouble};
use peis_tiny::{Firmware, Name, Node, Value, serial};
use rustix::pty::{self, OpenptFlags};
use tokio::sync::watch;

/// How often the firmware's loop runs.
const LOOP_PERIOD: Duration = Duration::from_millis(20);

type Failure = Box<dyn Error + Send + Sync>;

/// The component `mote`.
pub(crate) fn component() -> Component {
    Component::of::<Mote>("mote")
}

/// The gateway needs real time and a real node, so in virtual time the component publishes `lux` itself.
pub(crate) fn in_virtual_time() -> Component {
    Component::with("mote", |it| Mote {
        direct: Some(it.output("lux", "the light")),
        ..Mote::declare(it)
    })
}

struct Mote {
    house: Input<HouseSensors>,
    room: Param<String>,
    node: Param<String>,
    direct: Option<Output<f64>>,
    /// The board's light sensor. Dropping it switches the board off.
    sensor: watch::Sender<i32>,
    board: Option<JoinHandle<Result<(), Failure>>>,
}

impl Schema for Mote {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Simulates a light sensor that runs the tiny kernel, and its gateway")
            .period(0.5);
        Self {
            house: it.input("house", "the light in its room"),
            room: it.param("room", String::new(), "", "where it stands"),
            node: it.param("node", "plant".into(), "", "the tiny node's name; it publishes lux"),
            direct: None,
            sensor: watch::channel(0).0,
            board: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let room = step.param(&self.room);
        let lux = step.require(&self.house)?.rooms.get(&room).map(|it| it.lux);
        let lux = lux.ok_or_else(|| Trouble::failed(format!("there is no room named {room:?}")))?;
        if let Some(output) = &self.direct {
            step.write(output, &lux);
            return Ok(());
        }
        self.sensor.send_replace(lux as i32);
        if let Some(Ok(Err(cause))) =
            self.board.take_if(|it| it.is_finished()).map(JoinHandle::join)
        {
            return Err(Trouble::failed(cause));
        }
        if self.board.is_none() {
            let name = step.param(&self.node);
            let name = Name::new(&name)
                .ok_or_else(|| Trouble::failed(format!("{name:?} is no name for a tiny node")))?;
            let sensor = self.sensor.subscribe();
            self.board = Some(
                thread::Builder::new().spawn(move || run(name, sensor)).map_err(Trouble::failed)?,
            );
        }
        Ok(())
    }
}

fn run(name: Name, sensor: watch::Receiver<i32>) -> Result<(), Failure> {
    let uart = File::from(pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?);
    pty::grantpt(&uart).and(pty::unlockpt(&uart)).and(rustix::io::ioctl_fionbio(&uart, true))?;
    let port = Port::serial(pty::ptsname(&uart, [])?.into_string()?, 115_200, None);
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let gateway =
            TinyGateway::open(port, peis_kernel::Node::builder(), Log::new(|_| {})).await?;
        gateway.run(firmware(name, uart, sensor)).await;
        Ok(())
    })
}

struct ReadOnly;

impl Firmware for ReadOnly {
    fn write(&mut self, _: &str, _: Option<Value<'_>>) -> Result<(), &'static str> {
        Err("a sensor takes no writes")
    }
}

async fn firmware(name: Name, mut uart: File, mut sensor: watch::Receiver<i32>) {
    let (booted, mut decoder) = (Instant::now(), serial::Decoder::new());
    let mut node: Node = Node::new(name, std::process::id().into(), 0);
    sensor.mark_changed();
    while let Ok(has_changed) = sensor.has_changed() {
        let now = booted.elapsed().as_millis() as u32;
        node.advance(now, &mut ReadOnly);
        let mut bytes = [0; 256];
        let count = uart.read(&mut bytes).unwrap_or(0);
        for &byte in &bytes[..count] {
            decoder
                .push(byte)
                .into_iter()
                .for_each(|frame| node.receive(frame, now, &mut ReadOnly));
        }
        if has_changed {
            let _one_key_always_fits = node.set("lux", *sensor.borrow_and_update());
        }
        let _sent_again_if_lost =
            node.transmit().map(|frame| uart.write_all(&serial::encode(&frame)));
        tokio::time::sleep(LOOP_PERIOD).await;
    }
}
