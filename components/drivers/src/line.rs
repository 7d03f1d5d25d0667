//! The serial port or TCP connection to a device. Reading and writing never wait.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::time::Duration;

use serial2::SerialPort;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// Seconds of silence after which a TCP connection is given up. A bridge that lost power does not
/// close it.
const LONGEST_SILENCE: f64 = 6.0;
/// The most bytes that one step reads: over two seconds' worth of a lidar.
const MOST_BYTES: usize = 1 << 16;
/// A line that was not read to its end for so many seconds may have overflowed, so that even its
/// newest bytes are old.
const LONGEST_PAUSE: f64 = 0.25;

/// How a kind of device is connected.
#[derive(Clone, Copy)]
pub(crate) struct Wiring {
    pub(crate) baud: u32,
    /// The TCP port, if the address may leave it out.
    pub(crate) tcp_port: Option<u16>,
}

pub(crate) struct Line {
    medium: Medium,
    /// When bytes last came, and when none were left to read. Both start at the first reading.
    heard_at: Option<f64>,
    emptied_at: Option<f64>,
}

enum Medium {
    Serial(SerialPort),
    Tcp(TcpStream),
}

/// What one step has read.
pub(crate) struct Received {
    pub(crate) bytes: Vec<u8>,
    /// Seconds for which the newest bytes may have waited. It is zero while the driver keeps up.
    pub(crate) backlog: f64,
}

impl Line {
    /// `port` is a device's path, or `tcp://HOST:PORT`. This may block.
    pub(crate) fn open(port: &str, wiring: Wiring) -> io::Result<Self> {
        let medium = match port.strip_prefix("tcp://") {
            Some(host) => Medium::Tcp(connect(host, wiring.tcp_port)?),
            None => Medium::Serial(open_serial(port, wiring.baud)?),
        };
        Ok(Self { medium, heard_at: None, emptied_at: None })
    }

    /// What has come since the last call.
    pub(crate) fn read(&mut self, time: f64) -> io::Result<Received> {
        let pause = time - *self.emptied_at.get_or_insert(time);
        let (mut bytes, mut chunk) = (Vec::new(), [0; 4096]);
        while bytes.len() < MOST_BYTES {
            match self.read_some(&mut chunk) {
                Ok(0) if bytes.is_empty() => {
                    return Err(io::Error::other("the other end has gone"));
                }
                Ok(count @ 1..) => bytes.extend(&chunk[..count]),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() != ErrorKind::WouldBlock && bytes.is_empty() => {
                    return Err(error);
                }
                // If the line has ended, the next call finds that again.
                _ => {
                    self.emptied_at = Some(time);
                    break;
                }
            }
        }
        let heard_at = self.heard_at.get_or_insert(time);
        if !bytes.is_empty() {
            *heard_at = time;
        } else if matches!(self.medium, Medium::Tcp(_)) && time - *heard_at > LONGEST_SILENCE {
            return Err(io::Error::other(format!("nothing has come for {LONGEST_SILENCE} s")));
        }
        Ok(Received { bytes, backlog: if pause > LONGEST_PAUSE { pause } else { 0.0 } })
    }

    fn read_some(&mut self, chunk: &mut [u8]) -> io::Result<usize> {
        match &mut self.medium {
            Medium::Serial(device) => device.read(chunk).map_err(timeout_as_would_block),
            Medium::Tcp(stream) => stream.read(chunk),
        }
    }

    /// A line that is full is an error: commands must not queue up and arrive late.
    pub(crate) fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        match &mut self.medium {
            Medium::Serial(device) => device.write_all(bytes).map_err(timeout_as_would_block),
            Medium::Tcp(stream) => stream.write_all(bytes),
        }
    }

    /// Over TCP, the rate is the bridge's affair.
    pub(crate) fn set_baud(&mut self, baud: u32) -> io::Result<()> {
        let Medium::Serial(device) = &mut self.medium else { return Ok(()) };
        let mut settings = device.get_configuration()?;
        settings.set_baud_rate(baud)?;
        device.discard_output_buffer()?;
        device.set_configuration(&settings)
    }

    /// Sets the modem line DTR, where there is one. TCP and pseudo-terminals have none.
    pub(crate) fn set_dtr(&self, is_set: bool) {
        if let Medium::Serial(device) = &self.medium {
            let _has_none = device.set_dtr(is_set);
        }
    }

    /// The same for RTS.
    pub(crate) fn set_rts(&self, is_set: bool) {
        if let Medium::Serial(device) = &self.medium {
            let _has_none = device.set_rts(is_set);
        }
    }

    /// A second handle, which keeps the same port or connection open.
    pub(crate) fn duplicate(&self) -> io::Result<OwnedFd> {
        match &self.medium {
            Medium::Serial(device) => device.as_fd().try_clone_to_owned(),
            Medium::Tcp(stream) => stream.as_fd().try_clone_to_owned(),
        }
    }
}

fn connect(host: &str, usual_port: Option<u16>) -> io::Result<TcpStream> {
    let with_usual_port = |error| (host, usual_port.ok_or(error)?).to_socket_addrs();
    let mut outcome = Err(io::Error::other("the host has no address"));
    for address in host.to_socket_addrs().or_else(with_usual_port)? {
        outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_TIMEOUT));
    }
    let stream = outcome?;
    stream.set_nodelay(true)?;
    stream.set_nonblocking(true)?;
    Ok(stream)
}

/// Raw, with eight bits, no parity, one stop bit and no flow control.
fn open_serial(path: &str, baud: u32) -> io::Result<SerialPort> {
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
    settings.set_baud_rate(baud)?;
    // Receive, and ignore the modem lines, whatever the port's last user chose.
    settings.as_termios_mut().c_cflag |= libc::CREAD | libc::CLOCAL;
    // Closing the port would otherwise clear DTR, which starts an RPLIDAR's motor.
    settings.as_termios_mut().c_cflag &= !libc::HUPCL;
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
