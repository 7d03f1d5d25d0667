//! The serial port or TCP connection to the robot. Reading and writing never wait.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::os::fd::OwnedFd;
use std::os::unix::fs::OpenOptionsExt;
use std::time::Duration;

use serial2::SerialPort;

const BAUD: u32 = 9600;
const TCP_PORT: u16 = 8101;
const CONNECT_TIMEOUT: Duration = Duration::from_millis(300);
/// The most bytes that one step reads: four seconds' worth.
const MOST_BYTES: usize = 4096;

pub(super) enum Line {
    Serial(SerialPort),
    Tcp(TcpStream),
}

impl Line {
    /// `port` is a device's path, or `tcp://HOST[:PORT]`.
    pub(super) fn open(port: &str) -> io::Result<Self> {
        match port.strip_prefix("tcp://") {
            Some(host) => connect(host).map(Self::Tcp),
            None => open_serial(port).map(Self::Serial),
        }
    }

    /// What has come since the last call.
    pub(super) fn read(&mut self) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; MOST_BYTES];
        let count = match self {
            Self::Serial(device) => device.read(&mut bytes).map_err(timeout_as_would_block),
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
            Self::Serial(device) => device.write_all(bytes).map_err(timeout_as_would_block),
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
fn open_serial(path: &str) -> io::Result<SerialPort> {
    // `SerialPort::open` would change the settings at once, even of a port that another program
    // has.
    let flags = libc::O_NOCTTY | libc::O_NONBLOCK;
    let device = File::options().read(true).write(true).custom_flags(flags).open(path)?;
    if !device.is_terminal() {
        return Err(io::Error::other("not a serial port"));
    }
    device.try_lock().map_err(|_| io::Error::other("another program is using it"))?;

    let mut port = SerialPort::from(OwnedFd::from(device));
    port.set_read_timeout(Duration::ZERO)?;
    port.set_write_timeout(Duration::ZERO)?;
    let mut settings = port.get_configuration()?;
    settings.set_raw();
    settings.set_baud_rate(BAUD)?;
    // Receive, and ignore the modem lines, whatever the port's last user chose.
    settings.as_termios_mut().c_cflag |= libc::CREAD | libc::CLOCAL;
    // New settings wait until old output has been sent, so that is dropped first.
    port.discard_output_buffer()?;
    port.set_configuration(&settings)?;
    port.discard_input_buffer()?;
    Ok(port)
}

/// A serial port that is not ready reports a timeout, where a socket says that it would block.
fn timeout_as_would_block(error: io::Error) -> io::Error {
    if error.kind() == ErrorKind::TimedOut { ErrorKind::WouldBlock.into() } else { error }
}
