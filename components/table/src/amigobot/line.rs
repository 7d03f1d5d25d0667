//! The serial port or TCP connection to the robot. Reading and writing never wait.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::os::fd::OwnedFd;
use std::time::Duration;

use rustix::fs::{FlockOperation, Mode, OFlags, flock, open};
use rustix::termios::{self, ControlModes, OptionalActions, QueueSelector};

const BAUD: u32 = 9600;
const TCP_PORT: u16 = 8101;
const CONNECT_TIMEOUT: Duration = Duration::from_millis(300);
/// The most bytes that one step reads: four seconds' worth.
const MOST_BYTES: usize = 4096;

pub(super) enum Line {
    Serial(File),
    Tcp(TcpStream),
}

impl Line {
    /// `port` is a device's path, or `tcp://HOST[:PORT]`.
    pub(super) fn open(port: &str) -> io::Result<Self> {
        match port.strip_prefix("tcp://") {
            Some(host) => connect(host).map(Self::Tcp),
            None => open_serial(port).map(|device| Self::Serial(device.into())),
        }
    }

    /// What has come since the last call.
    pub(super) fn read(&mut self) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; MOST_BYTES];
        let count = match self {
            Self::Serial(device) => device.read(&mut bytes),
            Self::Tcp(stream) => stream.read(&mut bytes),
        };
        bytes.truncate(match count {
            Ok(0) => return Err(io::Error::other("the other end has gone")),
            Ok(count) => count,
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                0
            }
            Err(error) => return Err(error),
        });
        Ok(bytes)
    }

    /// A line that is full is an error: commands must not queue up and arrive late.
    pub(super) fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Serial(device) => device.write_all(bytes),
            Self::Tcp(stream) => stream.write_all(bytes),
        }
    }
}

fn connect(host: &str) -> io::Result<TcpStream> {
    let mut addresses = host.to_socket_addrs().or_else(|_| (host, TCP_PORT).to_socket_addrs())?;
    let address = addresses.next().ok_or_else(|| io::Error::other("the host has no address"))?;
    let stream = TcpStream::connect_timeout(&address, CONNECT_TIMEOUT)?;
    stream.set_nodelay(true)?;
    stream.set_nonblocking(true)?;
    Ok(stream)
}

/// Raw, with eight bits, no parity, one stop bit and no flow control.
fn open_serial(path: &str) -> io::Result<OwnedFd> {
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let device = open(path, flags, Mode::empty())?;
    let mut settings =
        termios::tcgetattr(&device).map_err(|_| io::Error::other("not a serial port"))?;
    flock(&device, FlockOperation::NonBlockingLockExclusive)
        .map_err(|_| io::Error::other("another program is using it"))?;
    settings.make_raw();
    settings.set_speed(BAUD)?;
    settings.control_modes |= ControlModes::CLOCAL | ControlModes::CREAD;
    settings.control_modes -= ControlModes::CSTOPB | ControlModes::CRTSCTS;
    termios::tcsetattr(&device, OptionalActions::Now, &settings)?;
    termios::tcflush(&device, QueueSelector::IOFlush)?;
    Ok(device)
}
