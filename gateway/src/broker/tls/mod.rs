//! TLS to a broker or another server: whom to trust, and what to tell the user when that fails.

mod verifier;

use std::fmt::Display;
use std::io;
use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use peis_files::TextFile;
use rumqttc_v5::TlsConfiguration;
use rumqttc_v5::tokio_rustls::TlsConnector;
use rumqttc_v5::tokio_rustls::client::TlsStream;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{CertificateError, ClientConfig};
use tokio::io::{AsyncRead, AsyncWrite};
use verifier::Verifier;
use x509_cert::der::DateTime;

use super::Fault;
use crate::GatewayError;

#[derive(Clone)]
#[doc(hidden)]
pub struct Trust {
    config: Arc<ClientConfig>,
    uses_system_roots: bool,
}

impl Trust {
    pub fn of_system() -> Result<Self, Fault> {
        let cause = match TlsConfiguration::try_default_rustls() {
            Ok(TlsConfiguration::Rustls(config)) => {
                return Ok(Self { config, uses_system_roots: true });
            }
            Ok(_) => "they are not for rustls".into(),
            Err(cause) => cause.to_string(),
        };
        Err(Fault::permanent(format_args!(
            "the system's certificates cannot be used, so give --ca-file: {cause}"
        )))
    }

    pub fn of_file(path: &Path) -> Result<Self, GatewayError> {
        let file = TextFile::read(path)?;
        let damaged =
            |cause: &dyn Display| file.error(format_args!("a certificate is damaged: {cause}"));
        let trusted: Result<Vec<_>, _> =
            CertificateDer::pem_slice_iter(file.text().as_bytes()).collect();
        let trusted = trusted.map_err(|cause| damaged(&cause))?;
        if trusted.is_empty() {
            return Err(file.error("holds no PEM certificate").into());
        }
        #[allow(deprecated, reason = "ring builds for any small board")]
        let provider = rustls::crypto::ring::default_provider();
        let verifier = Verifier::new(trusted, provider.signature_verification_algorithms)
            .map_err(|cause| damaged(&cause))?;
        let config = ClientConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()
            .map_err(|cause| GatewayError::Link(cause.to_string()))?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier))
            .with_no_client_auth();
        Ok(Self { config: config.into(), uses_system_roots: false })
    }

    pub async fn connect<S: AsyncRead + AsyncWrite + Unpin>(
        &self,
        host: &str,
        socket: S,
    ) -> Result<TlsStream<S>, Fault> {
        let name = ServerName::try_from(host.to_owned())
            .map_err(|_| Fault::permanent(format_args!("no certificate can name {host}")))?;
        let connecting = TlsConnector::from(self.config.clone()).connect(name, socket);
        connecting.await.map_err(|error| match error.get_ref().and_then(|it| it.downcast_ref()) {
            Some(rustls::Error::InvalidCertificate(refusal)) => self.explain(refusal, host),
            _ if error.kind() == io::ErrorKind::InvalidData => {
                Fault::permanent(format_args!("TLS failed: {error}"))
            }
            _ => Fault::temporary(format_args!("TLS failed: {error}")),
        })
    }

    fn explain(&self, refusal: &CertificateError, host: &str) -> Fault {
        use CertificateError::*;
        use webpki::Error::{CaUsedAsEndEntity, UnsupportedCertVersion};
        // Time may mend these: a board sets its clock after it boots, and certificates are renewed.
        let untimely = |what: &str, limit: &UnixTime, now: &UnixTime| {
            // With the hour in it, each attempt would give a new warning.
            let today = date(now).split('T').next().unwrap_or_default().to_owned();
            Fault::temporary(format_args!(
                "its certificate {what} {}, and by this host's clock it is {today}",
                date(limit)
            ))
        };
        let is_homemade = matches!(refusal, Other(other)
            if matches!(other.0.downcast_ref(), Some(CaUsedAsEndEntity | UnsupportedCertVersion)));
        let cause = match refusal {
            NotValidYetContext { time, not_before } => {
                return untimely("is not valid yet, but from", not_before, time);
            }
            ExpiredContext { time, not_after } => return untimely("expired on", not_after, time),
            _ if is_homemade || *refusal == UnknownIssuer => match self.uses_system_roots {
                true => {
                    "no authority of this system vouches for its certificate; \
                         give that certificate, or the one that signed it, as --ca-file"
                }
                false => {
                    "nothing in --ca-file vouches for its certificate; \
                          add that certificate, or the one that signed it"
                }
            }
            .into(),
            NotValidForNameContext { presented, .. } => {
                let names = Vec::from_iter(presented.iter().filter_map(|it| name_in(it)));
                match names.is_empty() {
                    true => format!("its certificate does not list {host} in its subjectAltName"),
                    false => format!("its certificate is for {}, not for {host}", names.join(", ")),
                }
            }
            InvalidPurpose | InvalidPurposeContext { .. } => {
                "its certificate is not for a server".into()
            }
            BadSignature => {
                "its certificate has a wrong signature, or an RSA key of under 2,048 bits".into()
            }
            UnsupportedSignatureAlgorithmContext { .. }
            | UnsupportedSignatureAlgorithmForPublicKeyContext { .. } => {
                "its certificate is signed by an outdated or unusual method, such as SHA-1".into()
            }
            other => format!("its certificate is not valid ({other})"),
        };
        Fault::permanent(format_args!("TLS failed: {cause}. {}", recipe(host)))
    }
}

fn recipe(host: &str) -> String {
    let kind = if host.parse::<IpAddr>().is_ok() { "IP" } else { "DNS" };
    format!(
        "To make a good one, run `openssl req -x509 -newkey rsa:2048 -nodes -days 3650 -subj /CN=server \
         -addext subjectAltName={kind}:{host} -keyout server.key -out server.pem`, \
         give both files to the server, and server.pem as --ca-file"
    )
}

/// rustls lists a name like `DnsName("hub")`.
fn name_in(listed: &str) -> Option<&str> {
    Some(listed.split_once('(')?.1.strip_suffix(')')?.trim_matches('"'))
}

/// Like `2031-05-01T12:00:00Z`.
fn date(time: &UnixTime) -> String {
    let date = DateTime::from_unix_duration(Duration::from_secs(time.as_secs()));
    date.map_or_else(|_| "a day after the year 9999".into(), |it| it.to_string())
}
