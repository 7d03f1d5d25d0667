//! Links between hosts: one QUIC connection each, with one stream.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use quinn::{
    Connection, ConnectionError, Endpoint, Incoming, RecvStream, SendStream, TransportConfig,
    VarInt,
};
use socket2::{Domain, Socket, Type};
use tokio::io::AsyncWrite;
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;

use super::fork::CloseOnFork;
use super::{Driver, tls};
use crate::engine::ids::LinkId;
use crate::engine::mesh::Medium;
use crate::{EcologyKey, JoinError, limits};

/// The default of 333 ms would make one lost packet cost a second.
const INITIAL_RTT: Duration = Duration::from_millis(30);
/// Only a backstop: the engine's heartbeats end a silent link sooner.
const IDLE_TIMEOUT_MS: u32 = 5000;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(3);
const RECEIVE_WINDOW: u32 = 2 << 20;
/// The default buffers drop packets under load.
const SOCKET_BUFFER: usize = 4 << 20;
/// Bytes that may wait inside QUIC, beyond what the path takes now.
const UNSENT_BYTES: u64 = 32 << 10;

/// How a node with a key meets other hosts.
pub(crate) struct NetworkOptions {
    pub(crate) key: EcologyKey,
    pub(crate) listen: SocketAddr,
    /// Each is `HOST:PORT`.
    pub(crate) connect: Vec<String>,
    pub(crate) uses_mdns: bool,
}

pub(crate) struct Quic {
    _unshared: CloseOnFork,
    pub(crate) endpoint: Endpoint,
    pub(crate) bound: SocketAddr,
}

impl Quic {
    pub(crate) fn open(
        options: &NetworkOptions,
        accepts: bool,
        runtime: &Handle,
    ) -> Result<Self, JoinError> {
        let _inside = runtime.enter();
        Self::try_open(options, accepts)
            .map_err(|cause| JoinError::Listen { address: options.listen.to_string(), cause })
    }

    fn try_open(options: &NetworkOptions, accepts: bool) -> io::Result<Self> {
        let socket = bind(options.listen)?;
        let unshared = CloseOnFork::new(&socket);
        let (client, server) = tls::configure(&options.key).map_err(io::Error::other)?;
        let mut transport = TransportConfig::default();
        transport
            .initial_rtt(INITIAL_RTT)
            .max_idle_timeout(Some(VarInt::from(IDLE_TIMEOUT_MS).into()))
            .max_concurrent_bidi_streams(1u8.into())
            .max_concurrent_uni_streams(0u8.into())
            .datagram_receive_buffer_size(None)
            .receive_window(RECEIVE_WINDOW.into())
            .stream_receive_window(RECEIVE_WINDOW.into())
            .send_window(2 * UNSENT_BYTES);
        let transport = Arc::new(transport);
        let mut server = quinn::ServerConfig::with_crypto(Arc::new(server));
        server
            .transport_config(transport.clone())
            .max_incoming(4 * limits::HANDSHAKES)
            .incoming_buffer_size(16 << 10);
        let mut client = quinn::ClientConfig::new(Arc::new(client));
        client.transport_config(transport);

        let tokio = Arc::new(quinn::TokioRuntime);
        let mut endpoint =
            Endpoint::new(Default::default(), accepts.then_some(server), socket, tokio)?;
        endpoint.set_default_client_config(client);
        Ok(Self { _unshared: unshared, bound: endpoint.local_addr()?, endpoint })
    }

    /// Where others can dial this node now. Loopback counts only if there is nothing else.
    pub(super) fn addresses(&self) -> Vec<SocketAddr> {
        if !self.bound.ip().is_unspecified() {
            return vec![self.bound];
        }
        let is_served = |ip: &IpAddr| match ip {
            IpAddr::V4(ip) => !ip.is_loopback(),
            // A link-local address means nothing without the dialler's own interface.
            IpAddr::V6(ip) => {
                self.bound.is_ipv6() && !ip.is_loopback() && !ip.is_unicast_link_local()
            }
        };
        let mut ips = own_ips();
        ips.retain(is_served);
        ips.sort();
        ips.dedup();
        if ips.is_empty() {
            ips.push(Ipv4Addr::LOCALHOST.into());
        }
        ips.into_iter().map(|ip| SocketAddr::new(ip, self.bound.port())).collect()
    }

    /// Dials one node's addresses side by side. The first to answer wins.
    pub(crate) async fn connect(
        &self,
        addresses: &[SocketAddr],
    ) -> Result<Connection, ConnectionError> {
        let addresses = worth_dialling(addresses, own_ips).into_iter();
        let dials = addresses.filter_map(|address| self.endpoint.connect(address, tls::NAME).ok());
        let (mut dials, mut failure): (JoinSet<_>, _) =
            (dials.collect(), ConnectionError::TimedOut);
        while let Some(Ok(outcome)) = dials.join_next().await {
            match outcome {
                Ok(connection) => return Ok(connection),
                Err(ConnectionError::TimedOut) => {}
                Err(cause) => failure = cause,
            }
        }
        Err(failure)
    }
}

fn own_ips() -> Vec<IpAddr> {
    if_addrs::get_if_addrs().unwrap_or_default().iter().map(|it| it.ip()).collect()
}

/// Two hosts can share an address, such as Docker's bridge. Dialling that would reach this host, and win.
fn worth_dialling(addresses: &[SocketAddr], own_ips: fn() -> Vec<IpAddr>) -> Vec<SocketAddr> {
    let own = if addresses.len() > 1 { own_ips() } else { Vec::new() };
    let is_foreign =
        |address: &SocketAddr| !address.ip().is_loopback() && !own.contains(&address.ip());
    let foreign = Vec::from_iter(addresses.iter().copied().filter(is_foreign));
    if foreign.is_empty() { addresses.into() } else { foreign }
}

/// The unspecified IPv6 address stands for all addresses, on a host without IPv6 too.
fn bind(address: SocketAddr) -> io::Result<UdpSocket> {
    let is_any = address.is_ipv6() && address.ip().is_unspecified();
    let socket = match Socket::new(Domain::for_address(address), Type::DGRAM, None) {
        Err(_) if is_any => {
            return bind(SocketAddr::new(Ipv4Addr::UNSPECIFIED.into(), address.port()));
        }
        socket => socket?,
    };
    if is_any {
        socket.set_only_v6(false)?;
    }
    let _capped_by_the_system =
        (socket.set_recv_buffer_size(SOCKET_BUFFER), socket.set_send_buffer_size(SOCKET_BUFFER));
    socket.bind(&address.into())?;
    Ok(socket.into())
}

impl Driver {
    pub(super) async fn accept_network(self: Arc<Self>, quic: Arc<Quic>) {
        let handshakes = Arc::new(Semaphore::new(limits::HANDSHAKES));
        while let Some(incoming) = quic.endpoint.accept().await {
            // Under load, only senders that can be reached at their address get a place.
            if handshakes.available_permits() < limits::HANDSHAKES / 2
                && !incoming.remote_address_validated()
            {
                let _ = incoming.retry();
            } else if let Ok(place) = handshakes.clone().try_acquire_owned() {
                self.runtime.spawn(self.clone().answer(incoming, place));
            }
        }
    }

    async fn answer(self: Arc<Self>, incoming: Incoming, _place: OwnedSemaphorePermit) {
        let from = incoming.remote_address();
        let handshake = async {
            let connection = incoming.await?;
            connection.accept_bi().await.map(|streams| (connection, streams))
        };
        match tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await {
            Ok(Ok((connection, streams))) => {
                if let Some(link) = self.with(|engine| engine.accept(Medium::Network)) {
                    self.spawn_link(link, self.clone().run_network(link, connection, streams));
                }
            }
            Ok(Err(cause)) => tracing::debug!("no link from {from}: {cause}"),
            Err(_) => tracing::debug!("no link from {from}: its handshake stalled"),
        }
    }

    pub(super) async fn dial_network(self: Arc<Self>, link: LinkId, addresses: Vec<SocketAddr>) {
        let Some(quic) = self.quic() else { return };
        let handshake = async {
            let connection = quic.connect(&addresses).await?;
            connection.open_bi().await.map(|streams| (connection, streams))
        };
        match handshake.await {
            Ok((connection, streams)) => self.run_network(link, connection, streams).await,
            Err(cause) => tracing::debug!("cannot dial {addresses:?}: {cause}"),
        }
    }

    pub(crate) fn quic(&self) -> Option<Arc<Quic>> {
        self.lock().quic.clone()
    }

    async fn run_network(
        self: Arc<Self>,
        link: LinkId,
        connection: Connection,
        (stream, reader): (SendStream, RecvStream),
    ) {
        self.run_link(link, reader, SmallWindowWriter { connection, stream, written: 0 }).await;
    }
}

/// Takes little more than the path can carry, so that values coalesce before it and control overtakes them.
struct SmallWindowWriter {
    connection: Connection,
    stream: SendStream,
    /// Since the window was last fitted.
    written: u64,
}

impl AsyncWrite for SmallWindowWriter {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        if self.written >= UNSENT_BYTES {
            self.written = 0;
            self.connection
                .set_send_window(self.connection.congestion_state().window() + UNSENT_BYTES);
        }

        let polled = AsyncWrite::poll_write(Pin::new(&mut self.stream), context, bytes);
        if let Poll::Ready(Ok(count)) = polled {
            self.written += count as u64;
        }
        polled
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_of_this_host_is_dialled_only_if_there_is_no_other() {
        let [docker, own, other, loopback] =
            ["172.17.0.1:7", "10.0.0.1:7", "10.0.0.2:7", "127.0.0.1:7"]
                .map(|it| it.parse().unwrap());
        let own_ips = || vec![[172, 17, 0, 1].into(), [10, 0, 0, 1].into()];
        assert_eq!(worth_dialling(&[docker, loopback, other], own_ips), [other]);
        assert_eq!(worth_dialling(&[docker, own], own_ips), [docker, own]);
    }
}
