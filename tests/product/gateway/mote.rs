//! A tiny node on a thread of the test, and the links that it can have.

use std::fs::File;
use std::io::{Read, Write};
use std::net::UdpSocket;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use peis_tiny::{Event, Firmware, Frame, Name, Node, Secret, Value, serial};

use crate::support::eventually;

pub(super) trait Link: Send + 'static {
    fn send(&mut self, frame: &Frame);
    fn receive(&mut self) -> Vec<Vec<u8>>;
}

#[derive(Default)]
pub(super) struct Diary {
    pub(super) writes: Vec<String>,
    pub(super) events: Vec<String>,
}

impl Firmware for Diary {
    fn write(&mut self, key: &str, value: Option<Value<'_>>) -> Result<(), &'static str> {
        if key == "locked" {
            return Err("it is locked");
        }
        self.writes.push(format!("{key} {value:?}"));
        Ok(())
    }

    fn event(&mut self, event: Event<'_>) {
        self.events.push(format!("{event:?}"));
    }
}

pub(super) struct State {
    pub(super) node: Node,
    pub(super) diary: Diary,
}

/// It runs until this is dropped.
pub(super) struct Mote(Arc<Mutex<State>>);

impl Mote {
    pub(super) fn start(name: &str, seed: u64, mut link: impl Link) -> Self {
        let node = Node::new(Name::new(name).unwrap(), seed, 0);
        let state = Arc::new(Mutex::new(State { node, diary: Diary::default() }));
        let (alive, booted) = (Arc::downgrade(&state), Instant::now());
        std::thread::spawn(move || {
            while let Some(state) = alive.upgrade() {
                let mut guard = state.lock().unwrap();
                let (State { node, diary }, now) =
                    (&mut *guard, || booted.elapsed().as_millis() as u32);
                node.advance(now(), diary);
                link.receive().iter().for_each(|frame| node.receive(frame, now(), diary));
                node.transmit().inspect(|frame| link.send(frame));
                drop(guard);
                std::thread::sleep(Duration::from_millis(2));
            }
        });
        Self(state)
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    /// Waits for an event that holds this text, and forgets it and all before it.
    #[track_caller]
    pub(super) fn expect(&self, text: &str) {
        eventually(text, || {
            let events = &mut self.lock().diary.events;
            events
                .iter()
                .position(|it| it.contains(text))
                .map(|index| events.drain(..=index).count())
                .is_some()
        });
    }
}

pub(super) struct Udp {
    pub(super) socket: UdpSocket,
    secret: Secret,
    /// The share of packets that are lost, of those that are doubled, and of those that are held back.
    pub(super) trouble: f64,
    random: fastrand::Rng,
    held: [Vec<Vec<u8>>; 2],
}

impl Udp {
    pub(super) fn new(gateway: &str, secret: &str) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.connect(gateway).unwrap();
        socket.set_nonblocking(true).unwrap();
        let (secret, random) = (Secret::from_hex(secret).unwrap(), fastrand::Rng::with_seed(1));
        Self { socket, secret, trouble: 0.0, random, held: Default::default() }
    }

    fn disturb(&mut self, direction: usize, packet: &[u8]) -> Vec<Vec<u8>> {
        let [is_lost, is_doubled, is_held] = [(); 3].map(|()| self.random.f64() < self.trouble);
        let mut arriving =
            vec![packet.to_vec(); if is_lost { 0 } else { 1 + usize::from(is_doubled) }];
        if is_held {
            self.held[direction].append(&mut arriving);
        } else {
            arriving.append(&mut self.held[direction]);
        }
        arriving
    }
}

impl Link for Udp {
    fn send(&mut self, frame: &Frame) {
        for packet in self.disturb(0, &self.secret.seal(frame)) {
            let _gateway_may_be_down = self.socket.send(&packet);
        }
    }

    fn receive(&mut self) -> Vec<Vec<u8>> {
        let mut packet = [0; 200];
        let Ok(length) = self.socket.recv(&mut packet) else { return Vec::new() };
        assert!(length <= 100);
        let frame = self.secret.open(&packet[..length]).unwrap().to_vec();
        self.disturb(1, &frame)
    }
}

/// The far end of a serial port.
pub(super) struct Wire(pub(super) File, pub(super) serial::Decoder);

impl Link for Wire {
    fn send(&mut self, frame: &Frame) {
        let _nobody_may_listen = self.0.write_all(&serial::encode(frame));
    }

    fn receive(&mut self) -> Vec<Vec<u8>> {
        let mut bytes = [0; 256];
        let count = self.0.read(&mut bytes).unwrap_or(0);
        bytes[..count].iter().filter_map(|byte| self.1.push(*byte).map(<[u8]>::to_vec)).collect()
    }
}
