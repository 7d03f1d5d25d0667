//! Mutual TLS 1.3 from the ecology key.
//!
//! The key yields a certificate authority, the same on every host. Each node issues itself a
//! certificate under it, for a key pair that lasts one run, and rustls does all the verifying.

use std::sync::Arc;
use std::time::Duration;

use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, PKCS_ED25519,
};
use rustls::pki_types::{PrivatePkcs8KeyDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::time_provider::TimeProvider;
use rustls::version::TLS13;
use rustls::{ClientConfig, RootCertStore, ServerConfig};

use crate::EcologyKey;

/// The name in every node's certificate, and the ALPN protocol.
pub(super) const NAME: &str = "peis";
/// What precedes an Ed25519 seed in PKCS#8 (RFC 8410).
const PKCS8_HEAD: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";

/// Always 1 January 2030, as robots boot in 1970.
#[derive(Debug)]
struct FixedDate;

impl TimeProvider for FixedDate {
    fn current_time(&self) -> Option<UnixTime> {
        Some(UnixTime::since_unix_epoch(Duration::from_secs(1_893_456_000)))
    }
}

pub(super) fn configure(
    key: &EcologyKey,
) -> Result<(QuicClientConfig, QuicServerConfig), Box<dyn std::error::Error + Send + Sync>> {
    let seed = [PKCS8_HEAD, &key.derive("authority")].concat();
    let mut about = CertificateParams::default();
    about.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    about.distinguished_name.push(DnType::CommonName, "peis ecology");
    let signer = KeyPair::from_pkcs8_der_and_sign_algo(&seed.into(), &PKCS_ED25519)?;
    let authority = CertifiedIssuer::self_signed(about, signer)?;

    let own = KeyPair::generate_for(&PKCS_ED25519)?;
    let chain =
        vec![CertificateParams::new([NAME.into()])?.signed_by(&own, &authority)?.der().clone()];
    let secret = || PrivatePkcs8KeyDer::from(own.serialize_der()).into();

    let mut roots = RootCertStore::empty();
    roots.add(authority.der().clone())?;
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but builds for any small board"
    )]
    let (roots, provider) = (Arc::new(roots), Arc::new(rustls::crypto::ring::default_provider()));
    let mut client = ClientConfig::builder_with_details(provider.clone(), Arc::new(FixedDate))
        .with_protocol_versions(&[&TLS13])?
        .with_root_certificates(roots.clone())
        .with_client_auth_cert(chain.clone(), secret())?;
    let verifier = WebPkiClientVerifier::builder_with_provider(roots, provider.clone()).build()?;
    let mut server = ServerConfig::builder_with_details(provider, Arc::new(FixedDate))
        .with_protocol_versions(&[&TLS13])?
        .with_client_cert_verifier(verifier)
        .with_single_cert(chain, secret())?;
    (client.alpn_protocols, server.alpn_protocols) = (vec![NAME.into()], vec![NAME.into()]);
    client.resumption = rustls::client::Resumption::disabled();
    server.send_tls13_tickets = 0;
    Ok((client.try_into()?, server.try_into()?))
}
