//! A broker's address and login, and the socket that leads to it.

use std::path::Path;
use std::{fmt, io};

use tokio::io::{AsyncRead, AsyncWrite};

use super::Fault;
use super::liveness::Liveness;
use super::oversize::SizeLimited;
use super::protocol::Version;
use super::tls::Trust;
use crate::GatewayError;

/// An MQTT broker, and how to log in to it. It may speak MQTT 5 or 3.1.1.
#[derive(Clone)]
#[must_use]
pub struct Broker {
    host: String,
    port: u16,
    uses_tls: bool,
    trusted: Option<Trust>,
    pub(super) login: Option<(String, Option<String>)>,
}

impl Broker {
    /// The URL is `mqtt://HOST[:PORT]`, or `mqtts://` for TLS.
    pub fn new(url: &str) -> Result<Self, GatewayError> {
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

    /// Logs in as this user. The password is never printed.
    pub fn login(mut self, user: String, password: Option<String>) -> Self {
        self.login = Some((user, password));
        self
    }

    /// Trusts the certificates of this PEM file, and not the system's.
    pub fn trust(mut self, path: &Path) -> Result<Self, GatewayError> {
        if !self.uses_tls {
            return Err(GatewayError::Setting(
                "certificates are of use only with an mqtts:// URL".into(),
            ));
        }
        self.trusted = Some(Trust::of_file(path)?);
        Ok(self)
    }

    pub(super) fn address(&self) -> (&str, u16) {
        (self.host.trim_matches(['[', ']']), self.port)
    }

    pub(super) fn connector(
        &self,
        version: Version,
        liveness: &Liveness,
    ) -> Result<Connector, Fault> {
        let trust = self.uses_tls.then(|| self.trusted.clone().map_or_else(Trust::of_system, Ok));
        let (host, liveness) = (self.address().0.into(), liveness.clone());
        Ok(Connector { host, trust: trust.transpose()?, version, liveness })
    }
}

/// Makes a client library's socket. The library could add TLS itself, but [`SizeLimited`] must see
/// what is inside it.
#[derive(Clone)]
pub(super) struct Connector {
    host: String,
    trust: Option<Trust>,
    version: Version,
    liveness: Liveness,
}

impl Connector {
    pub(super) async fn connect(self, address: String) -> io::Result<impl Stream> {
        let socket = self.liveness.connect(address).await;
        let socket = socket.map_err(|cause| io::Error::other(Fault::temporary(cause)))?;
        let stream: Box<dyn Stream> = match self.trust {
            Some(trust) => {
                Box::new(trust.connect(&self.host, socket).await.map_err(io::Error::other)?)
            }
            None => Box::new(socket),
        };
        let (reader, writer) = tokio::io::split(stream);
        Ok(tokio::io::join(SizeLimited::new(reader, self.version), writer))
    }
}

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Sync + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Stream for T {}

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
            assert_eq!(Broker::new(url).unwrap().to_string(), read);
        }
        for url in ["", "ws://hub", "hub:0", "hub:x", "hub/path", "::1", "mqtt://me:hunter2@hub"] {
            assert!(!Broker::new(url).unwrap_err().to_string().contains("hunter2"));
        }
    }
}
