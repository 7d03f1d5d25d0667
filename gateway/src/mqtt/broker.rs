//! The broker's address and login, the options for connecting to it, and why a connection failed.

use std::path::Path;
use std::time::Duration;
use std::{fmt, io};

use rumqttc::{ConnectReturnCode, ConnectionError, MqttOptions, NetworkOptions};
use tokio::io::{AsyncRead, AsyncWrite};

use super::liveness::Liveness;
use super::oversize::SizeLimited;
use super::tls::Trust;
use crate::GatewayError;

/// The broker gives up a silent bridge after one and a half times this.
const KEEP_ALIVE_SECONDS: u16 = 3;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct Broker {
    host: String,
    port: u16,
    uses_tls: bool,
    trusted: Option<Trust>,
    pub(super) login: Option<(String, Option<String>)>,
}

/// Why there is no connection.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub(super) struct Fault {
    pub(super) cause: String,
    /// Whether a setting is wrong, so that waiting will not help.
    pub(super) is_permanent: bool,
}

impl Broker {
    pub(super) fn parse(url: &str) -> Result<Self, GatewayError> {
        if url.contains('@') {
            let advice = "give the user name and the password apart from the broker's URL";
            return Err(GatewayError::Setting(format!("{advice}, where others cannot see them")));
        }
        let parse = || {
            let (scheme, place) = url.split_once("://").unwrap_or(("mqtt", url));
            let (uses_tls, usual_port) = match scheme.to_ascii_lowercase().as_str() {
                "mqtt" | "tcp" => (false, 1883),
                "mqtts" | "ssl" => (true, 8883),
                _ => return None,
            };
            let place = place.strip_suffix('/').unwrap_or(place);
            let (host, port) = match place.rsplit_once(':').filter(|_| !place.ends_with(']')) {
                Some((host, port)) => (host, port.parse().ok().filter(|port| *port > 0)?),
                None => (place, usual_port),
            };
            let is_name = host.chars().all(|it| it.is_ascii_alphanumeric() || "-._".contains(it));
            let is_ipv6 = || {
                Some(
                    host.strip_prefix('[')?
                        .strip_suffix(']')?
                        .parse::<std::net::Ipv6Addr>()
                        .is_ok(),
                )
            };
            (is_name && !host.is_empty() || is_ipv6()?).then(|| Self {
                host: host.into(),
                port,
                uses_tls,
                trusted: None,
                login: None,
            })
        };
        let advice = "write it as mqtt://HOST[:PORT], or mqtts:// for TLS";
        parse().ok_or_else(|| {
            GatewayError::Setting(format!("{url:?} is not a broker's URL: {advice}"))
        })
    }

    pub(super) fn trust(&mut self, path: &Path) -> Result<(), GatewayError> {
        if !self.uses_tls {
            return Err(GatewayError::Setting(
                "certificates are of use only with an mqtts:// URL".into(),
            ));
        }
        self.trusted = Some(Trust::of_file(path)?);
        Ok(())
    }

    /// For a session that starts clean and ends with its connection, so that nothing is resent.
    pub(super) fn options(&self, client: &str, liveness: &Liveness) -> Result<MqttOptions, Fault> {
        let host = self.host.trim_matches(['[', ']']).to_owned();
        let mut options = MqttOptions::new(client, (host.as_str(), self.port));
        let mut network = NetworkOptions::new();
        network.set_tcp_nodelay(true);
        options
            .set_network_options(network)
            .set_keep_alive(KEEP_ALIVE_SECONDS)
            .set_connect_timeout(CONNECT_TIMEOUT)
            .set_clean_start(true)
            .set_receive_maximum(Some(u16::MAX))
            // `SizeLimited` is the limit.
            .set_unlimited_incoming_packet_size();
        match self.login.clone() {
            Some((user, Some(password))) => options.set_credentials(user, password),
            Some((user, None)) => options.set_username(user),
            None => &mut options,
        };
        let trust = self.uses_tls.then(|| self.trusted.clone().map_or_else(Trust::of_system, Ok));
        let (trust, liveness) = (trust.transpose()?, liveness.clone());
        // The client could add TLS itself, but `SizeLimited` must see what is inside it.
        options.set_socket_connector(move |address, network| {
            let (host, trust, liveness) = (host.clone(), trust.clone(), liveness.clone());
            async move {
                let socket = liveness.connect(address, network).await?;
                let stream: Box<dyn Stream> = match trust {
                    Some(trust) => {
                        Box::new(trust.connect(&host, socket).await.map_err(io::Error::other)?)
                    }
                    None => Box::new(socket),
                };
                let (reader, writer) = tokio::io::split(stream);
                Ok(tokio::io::join(SizeLimited::new(reader), writer))
            }
        });
        Ok(options)
    }
}

trait Stream: AsyncRead + AsyncWrite + Send + Sync + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Stream for T {}

impl Fault {
    pub(super) fn permanent(cause: impl fmt::Display) -> Self {
        Self { cause: cause.to_string(), is_permanent: true }
    }

    pub(super) fn temporary(cause: impl fmt::Display) -> Self {
        Self { cause: cause.to_string(), is_permanent: false }
    }
}

impl From<ConnectionError> for Fault {
    fn from(error: ConnectionError) -> Self {
        use ConnectReturnCode::*;
        let (cause, is_permanent) = match error {
            ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized) => {
                ("it does not accept the user name and password".into(), true)
            }
            ConnectionError::ConnectionRefused(
                RefusedProtocolVersion | UnsupportedProtocolVersion,
            ) => ("it does not speak MQTT 5".into(), true),
            ConnectionError::Io(cause) => return cause.downcast().unwrap_or_else(Self::temporary),
            ConnectionError::MqttState(cause) => (cause.to_string(), false),
            ConnectionError::Timeout(_) => ("it does not answer".into(), false),
            other => (other.to_string(), false),
        };
        Self { cause, is_permanent }
    }
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}:{}", if self.uses_tls { "mqtts" } else { "mqtt" }, self.host, self.port)
    }
}

/// Without the login.
impl fmt::Debug for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_are_read_or_refused_without_showing_a_password() {
        for (url, read) in [
            ("hub", "mqtt://hub:1883"),
            ("tcp://127.0.0.1:7/", "mqtt://127.0.0.1:7"),
            ("MQTTS://[::1]", "mqtts://[::1]:8883"),
            ("[fd00::5]:9", "mqtt://[fd00::5]:9"),
        ] {
            assert_eq!(Broker::parse(url).unwrap().to_string(), read);
        }
        for url in ["", "ws://hub", "hub:0", "hub:x", "hub/path", "::1", "mqtt://me:hunter2@hub"] {
            assert!(!Broker::parse(url).unwrap_err().to_string().contains("hunter2"));
        }
    }
}
