//! The serial port or UDP socket. Sending never waits: what cannot go is lost, and sent again.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::time::Duration;

use peis_kernel::EcologyKey;
use peis_tiny::{Frame, Packet, Secret, serial};
use rustix::fs::{FlockOperation, Mode, OFlags, flock};
use serial2_tokio::SerialPort;
use tokio::net::UdpSocket;
use tokio::sync::mpsc::{self, Receiver, Sender};

use super::WAITING_FRAMES;
use crate::{GatewayError, Log};

const REOPEN_INTERVAL: Duration = Duration::from_millis(250);
/// Bytes without one good frame, after which the speed is probably wrong.
const SUSPICIOUS_NOISE: usize = 4096;

/// The link on which devices are met.
#[derive(Debug)]
pub struct Port(Kind);

#[derive(Debug)]
enum Kind {
    Serial(SerialLine),
    Udp(SocketAddr, Secret),
}

#[derive(Debug)]
struct SerialLine {
    path: PathBuf,
    baud: u32,
    dtr: Dtr,
}

/// What to do with the DTR line, which resets some boards and wakes others.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Dtr {
    Unchanged,
    On,
    Off,
}

/// Where a frame came from; none on a serial port.
pub(super) type Route = Option<SocketAddr>;

pub(super) enum OpenPort {
    Serial { outgoing: Sender<Packet>, incoming: Receiver<Vec<u8>> },
    Udp { socket: UdpSocket, secret: Secret, log: Log },
}

impl Port {
    /// A serial port, with eight bits, no parity and no flow control. DTR is set if it is given.
    pub fn serial(path: impl Into<PathBuf>, baud: u32, dtr: Option<bool>) -> Self {
        let dtr = match dtr {
            None => Dtr::Unchanged,
            Some(true) => Dtr::On,
            Some(false) => Dtr::Off,
        };
        Self(Kind::Serial(SerialLine { path: path.into(), baud, dtr }))
    }

    /// A UDP socket, for devices that hold the key's [secret](EcologyKey::device_secret).
    pub fn udp(address: SocketAddr, key: &EcologyKey) -> Self {
        Self(Kind::Udp(address, Secret::new(key.device_secret())))
    }

    pub(super) async fn open(self, log: Log) -> Result<OpenPort, GatewayError> {
        match self.0 {
            Kind::Udp(address, secret) => {
                let failed =
                    |cause| GatewayError::Link(format!("cannot listen on {address}: {cause}"));
                let socket = UdpSocket::bind(address).await.map_err(failed)?;
                log.tell(format_args!("listening on {}", socket.local_addr().map_err(failed)?));
                Ok(OpenPort::Udp { socket, secret, log })
            }
            Kind::Serial(line) => {
                let opened = line.open(&log);
                if let Some(cause) =
                    opened.as_ref().err().filter(|cause| cause.kind() != ErrorKind::NotFound)
                {
                    return Err(GatewayError::Link(format!("{}: {cause}", line.path.display())));
                }
                let (outgoing, to_write) = mpsc::channel(WAITING_FRAMES);
                let (read, incoming) = mpsc::channel(WAITING_FRAMES);
                tokio::spawn(async move {
                    tokio::select! {
                        () = line.keep_open(opened, to_write, &read, log) => {}
                        () = read.closed() => {}
                    }
                });
                Ok(OpenPort::Serial { outgoing, incoming })
            }
        }
    }
}

impl OpenPort {
    /// The next frame that passes its check. Cancel-safe.
    pub(super) async fn receive(&mut self) -> (Route, Vec<u8>) {
        let mut packet = [0; 128];
        loop {
            match self {
                Self::Serial { incoming, .. } => match incoming.recv().await {
                    Some(frame) => return (None, frame),
                    None => std::future::pending().await,
                },
                Self::Udp { socket, secret, log } => {
                    let Ok((length, from)) = socket.recv_from(&mut packet).await else { continue };
                    match secret.open(&packet[..length]) {
                        Some(frame) => return (Some(from), frame.to_vec()),
                        None => log
                            .warn(format_args!("{} does not hold the devices' secret", from.ip())),
                    }
                }
            }
        }
    }

    pub(super) fn send(&self, route: Route, frame: &Frame) {
        match (self, route) {
            (Self::Serial { outgoing, .. }, _) => drop(outgoing.try_send(serial::encode(frame))),
            (Self::Udp { socket, secret, .. }, Some(to)) => {
                drop(socket.try_send_to(&secret.seal(frame), to))
            }
            (Self::Udp { .. }, None) => {}
        }
    }
}

/// A port, and the lock that keeps a second gateway off it.
type Opened = io::Result<(SerialPort, OwnedFd)>;

impl SerialLine {
    fn open(&self, log: &Log) -> Opened {
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let lock = rustix::fs::open(&self.path, flags, Mode::empty())?;
        if !io::IsTerminal::is_terminal(&lock) {
            return Err(io::Error::other("not a serial port"));
        }
        flock(&lock, FlockOperation::NonBlockingLockExclusive)
            .map_err(|_| io::Error::other("another program is using it"))?;
        let port = SerialPort::open(&self.path, self.baud)?;
        port.discard_buffers()?;
        if self.dtr != Dtr::Unchanged
            && let Err(cause) = port.set_dtr(self.dtr == Dtr::On)
        {
            log.warn(format_args!("{}: DTR cannot be set: {cause}", self.path.display()));
        }
        Ok((port, lock))
    }

    async fn keep_open(
        &self,
        mut opened: Opened,
        mut to_write: Receiver<Packet>,
        read: &Sender<Vec<u8>>,
        log: Log,
    ) {
        let path = self.path.display();
        loop {
            match opened {
                Ok((port, _lock)) => {
                    log.tell(format_args!("opened {path}"));
                    // What was queued while the port was away is out of date.
                    while to_write.try_recv().is_ok() {}
                    let cause = tokio::select! {
                        cause = self.read_frames(&port, read, &log) => cause,
                        Err(cause) = write_packets(&port, &mut to_write) => cause,
                    };
                    log.tell(format_args!("lost {path}: {cause}"));
                }
                Err(cause) => log.warn(format_args!("waiting for {path}: {cause}")),
            }
            tokio::time::sleep(REOPEN_INTERVAL).await;
            opened = self.open(&log);
        }
    }

    async fn read_frames(&self, port: &SerialPort, read: &Sender<Vec<u8>>, log: &Log) -> io::Error {
        let (mut decoder, mut bytes, mut noise) = (serial::Decoder::new(), [0; 256], 0);
        loop {
            let count = match port.read(&mut bytes).await {
                Ok(0) => return io::Error::other("it was unplugged"),
                Ok(count) => count,
                Err(cause) => return cause,
            };
            noise += count;
            for byte in &bytes[..count] {
                if let Some(frame) = decoder.push(*byte) {
                    noise = 0;
                    let _gateway_has_stopped = read.send(frame.to_vec()).await;
                }
            }
            if noise > SUSPICIOUS_NOISE {
                let Self { path, baud, .. } = self;
                log.warn(format_args!(
                    "{} gives only noise; is its speed {baud} baud?",
                    path.display()
                ));
                noise = 0;
            }
            // Reading a serial port spends none of tokio's budget, so a flood would starve other tasks.
            tokio::task::yield_now().await;
        }
    }
}

async fn write_packets(port: &SerialPort, to_write: &mut Receiver<Packet>) -> io::Result<()> {
    while let Some(packet) = to_write.recv().await {
        port.write_all(&packet).await?;
    }
    Ok(())
}
