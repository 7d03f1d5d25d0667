//! Home Assistant's address, and opening a WebSocket to it that has logged in.

use std::fmt;
use std::path::Path;
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use peis_gateway::{Fault, GatewayError, Liveness, Trust};
use serde_json::{Value as Json, json};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::http::{StatusCode, Uri};
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::tungstenite::{Error, Message};
use tokio_tungstenite::{WebSocketStream, client_async_with_config};

use crate::token::Token;

const LOGIN_TIME: Duration = Duration::from_secs(10);
/// All states come in one message, as does a whole registry.
const MESSAGE_BYTES: usize = 256 << 20;
const API: &str = "/api/websocket";

pub(crate) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub(crate) type Socket = WebSocketStream<Box<dyn Stream>>;

/// Why there is no connection.
pub(crate) enum Refusal {
    Token,
    Other(Fault),
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        Self::Other(fault)
    }
}

pub(crate) struct Server {
    /// An IPv6 address is in brackets.
    host: String,
    port: u16,
    /// Where a proxy has put it; usually empty.
    path: String,
    uses_tls: bool,
    trusted: Option<Trust>,
}

impl Server {
    pub(crate) fn parse(url: &str) -> Result<Self, GatewayError> {
        let parse = || {
            let uri: Uri = url.parse().ok().filter(|_| !url.contains(['@', '?', '#']))?;
            let (uses_tls, usual_port) = match uri.scheme_str()?.to_ascii_lowercase().as_str() {
                "http" | "ws" => (false, 80),
                "https" | "wss" => (true, 443),
                _ => return None,
            };
            let host = uri.host().filter(|host| !host.is_empty())?;
            let port = match uri.authority()?.as_str() == host {
                true => usual_port,
                false => uri.port_u16().filter(|port| *port > 0)?,
            };
            let path = uri.path().trim_end_matches('/').trim_end_matches(API).into();
            Some(Self { host: host.into(), port, path, uses_tls, trusted: None })
        };
        // It is not quoted, since a wrong one may hold a password or the token.
        let advice =
            "--url must be like http://HOST:8123, or https:// for TLS, with no login in it";
        parse().ok_or_else(|| GatewayError::Setting(advice.into()))
    }

    pub(crate) fn trust(&mut self, path: &Path) -> Result<(), GatewayError> {
        if !self.uses_tls {
            let cause = "certificates are of use only with an https:// URL";
            return Err(GatewayError::Setting(cause.into()));
        }
        self.trusted = Some(Trust::of_file(path)?);
        Ok(())
    }

    pub(crate) async fn log_in(
        &self,
        token: &Token,
        liveness: &Liveness,
    ) -> Result<Socket, Refusal> {
        let attempt = async {
            let mut socket = self.open(liveness).await?;
            let stranger = || Fault::temporary("it does not answer as Home Assistant does").into();
            if next_type(&mut socket).await? != "auth_required" {
                return Err(stranger());
            }
            let login = json!({ "type": "auth", "access_token": token.secret() });
            socket.send(Message::text(login.to_string())).await.map_err(Fault::temporary)?;
            match next_type(&mut socket).await?.as_str() {
                Some("auth_ok") => Ok(socket),
                Some("auth_invalid") => Err(Refusal::Token),
                _ => Err(stranger()),
            }
        };
        let outcome = tokio::time::timeout(LOGIN_TIME, attempt).await;
        outcome.unwrap_or_else(|_| Err(Fault::temporary("it does not answer").into()))
    }

    async fn open(&self, liveness: &Liveness) -> Result<Socket, Fault> {
        let Self { host, port, path, .. } = self;
        let name = host.trim_matches(['[', ']']);
        let tcp = TcpStream::connect((name, *port)).await.map_err(Fault::temporary)?;
        // Without this, the system would go on sending a call after the gateway has given it up.
        tcp.set_zero_linger().and_then(|()| tcp.set_nodelay(true)).map_err(Fault::temporary)?;
        let tcp = liveness.clone().watch(tcp).map_err(Fault::temporary)?;
        let stream: Box<dyn Stream> = if self.uses_tls {
            let trust = self.trusted.clone().map_or_else(Trust::of_system, Ok)?;
            Box::new(trust.connect(name, tcp).await?)
        } else {
            Box::new(tcp)
        };
        let limits = WebSocketConfig::default()
            .max_message_size(Some(MESSAGE_BYTES))
            .max_frame_size(Some(MESSAGE_BYTES));
        let url = format!("ws://{host}:{port}{path}{API}");
        match client_async_with_config(url, stream, Some(limits)).await {
            Ok((socket, _)) => Ok(socket),
            Err(Error::Http(answer)) => Err(Fault::temporary(explain(answer.status()))),
            Err(cause) => Err(Fault::temporary(cause)),
        }
    }
}

fn explain(status: StatusCode) -> String {
    let advice = match status.as_u16() {
        403 => "; look for this host in Home Assistant's ip_bans.yaml",
        200..500 => "; check that --url is the address of its web page, without the page's name",
        _ => "",
    };
    format!("it answers {status}{advice}")
}

/// The `type` of the next message. The rest is left unread, as it might repeat the token.
async fn next_type(socket: &mut Socket) -> Result<Json, Fault> {
    let text = next_text(socket).await.map_err(Fault::temporary)?;
    let message: Json = serde_json::from_str(text.as_ref()).unwrap_or_default();
    Ok(message["type"].clone())
}

/// The next message, or why there will be none. Cancel-safe.
pub(crate) async fn next_text(socket: &mut Socket) -> Result<impl AsRef<str> + use<>, String> {
    loop {
        match socket.next().await {
            Some(Ok(Message::Text(text))) => return Ok(text),
            Some(Ok(Message::Close(_))) | None => return Err("it has hung up".into()),
            Some(Ok(_)) => {}
            Some(Err(cause)) => return Err(cause.to_string()),
        }
    }
}

impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.uses_tls { "https" } else { "http" };
        write!(f, "{scheme}://{}:{}{}", self.host, self.port, self.path)
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
