//! A socket that notes each sign of life from the broker.
//!
//! The MQTT client's own keep-alive errs both ways. Any write postpones its ping, so it can miss a
//! dead broker; and a long message delays the answer, so it can give up on a live one.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};

use rumqttc_v5::{NetworkOptions, default_socket_connect};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::Instant;

/// The socket counts as full with this much unsent. It is small, so that a long upload shows progress.
#[cfg(target_os = "linux")]
const UNSENT_BYTES: u32 = 16 << 10;

/// When the broker last sent a byte, or took one from a full socket.
#[derive(Clone)]
#[doc(hidden)]
pub struct Liveness(Arc<Mutex<Instant>>);

impl Liveness {
    #[expect(clippy::new_without_default, reason = "it reads the clock")]
    pub fn new() -> Self {
        Self(Arc::new(Mutex::new(Instant::now())))
    }

    pub(super) async fn connect(self, address: String) -> io::Result<Socket> {
        let mut options = NetworkOptions::new();
        options.set_tcp_nodelay(true);
        self.watch(default_socket_connect(address, options).await?)
    }

    pub fn watch(self, stream: TcpStream) -> io::Result<Socket> {
        #[cfg(target_os = "linux")]
        socket2::SockRef::from(&stream).set_tcp_notsent_lowat(UNSENT_BYTES)?;
        Ok(Socket { stream, liveness: self, is_full: false })
    }

    pub fn last(&self) -> Instant {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn note_sign_of_life(&self) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Instant::now();
    }
}

#[doc(hidden)]
pub struct Socket {
    stream: TcpStream,
    liveness: Liveness,
    is_full: bool,
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let polled = Pin::new(&mut self.stream).poll_read(context, buffer);
        if polled.is_ready() {
            self.liveness.note_sign_of_life();
        }
        polled
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let polled = Pin::new(&mut self.stream).poll_write(context, bytes);
        if std::mem::replace(&mut self.is_full, polled.is_pending()) && polled.is_ready() {
            self.liveness.note_sign_of_life();
        }
        polled
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
