//! Which certificates count under `--ca-file`.
//!
//! rustls applies the rules of the public web. A home's broker seldom meets them: the usual `openssl`
//! recipes make certificates of version 1, or marked as authorities, or with only a common name. None
//! of that matters where the user has chosen whom to trust. So a certificate that rustls refuses is
//! accepted all the same if it is itself in the file, or one in the file has signed it, and its dates,
//! purpose and name are right. The broker must always prove that it holds the certificate's key.

use std::net::IpAddr;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::{
    CertificateDer, ServerName, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime,
};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::oid::db::rfc5280::ID_KP_SERVER_AUTH;
use x509_cert::der::{self, Any, Decode, Encode};
use x509_cert::ext::pkix::{ExtendedKeyUsage, NameConstraints, SubjectAltName};
use x509_cert::{Certificate, Version};

#[derive(Debug)]
pub(super) struct Verifier {
    trusted: Vec<CertificateDer<'static>>,
    roots: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    pub(super) fn new(
        trusted: Vec<CertificateDer<'static>>,
        algorithms: WebPkiSupportedAlgorithms,
    ) -> Result<Self, Error> {
        let mut roots = RootCertStore::empty();
        trusted.iter().try_for_each(|certificate| roots.add(certificate.clone()))?;
        Ok(Self { trusted, roots, algorithms })
    }

    /// Whether someone whom the user trusts vouches for it, now and as a server's.
    fn check_origin(
        &self,
        presented: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<(), Error> {
        let refusal = match ParsedCertificate::try_from(presented) {
            Ok(parsed) => {
                let (roots, algorithms) = (&self.roots, self.algorithms.all);
                match verify_server_cert_signed_by_trust_anchor(
                    &parsed,
                    roots,
                    intermediates,
                    now,
                    algorithms,
                ) {
                    Ok(()) => return Ok(()),
                    Err(refusal) => refusal,
                }
            }
            Err(refusal) if version_1_key(presented).is_some() => refusal,
            // It may have a critical extension that nobody here understands.
            Err(refusal) => return Err(refusal),
        };
        let Ok(certificate) = Certificate::from_der(presented) else { return Err(refusal) };
        let is_signed_by =
            |issuer: &CertificateDer<'_>| self.has_signed(issuer, &certificate) == Ok(true);
        if !self.trusted.contains(presented) && !self.trusted.iter().any(is_signed_by) {
            return Err(refusal);
        }
        Ok(check_dates(&certificate, now).and(check_purpose(&certificate))?)
    }

    /// An authority that is limited to certain names is left to rustls, which enforces the limit.
    fn has_signed(&self, issuer: &[u8], certificate: &Certificate) -> der::Result<bool> {
        let issuer = Certificate::from_der(issuer)?;
        let key = issuer.tbs_certificate().subject_public_key_info().to_der()?.into();
        let (signed, stated) = (certificate.tbs_certificate(), certificate.signature_algorithm());
        let id = Any::encode_from(stated)?;
        let algorithms =
            self.algorithms.all.iter().filter(|it| *it.signature_alg_id() == *id.value());
        Ok(!has::<NameConstraints>(&issuer)
            && issuer.tbs_certificate().subject() == signed.issuer()
            && signed.signature() == stated
            && is_signature(
                &key,
                algorithms,
                &signed.to_der()?,
                certificate.signature().raw_bytes(),
            ))
    }

    fn check_name(
        &self,
        presented: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
    ) -> Result<(), Error> {
        // rustls holds an authority's limit against the alternative names only.
        let is_unlimited = |authority: &CertificateDer<'_>| {
            Certificate::from_der(authority).is_ok_and(|it| !has::<NameConstraints>(&it))
        };
        let common_name = Certificate::from_der(presented)
            .ok()
            .filter(|it| !has::<SubjectAltName>(it))
            .filter(|_| self.roots.roots.iter().all(|it| it.name_constraints.is_none()))
            .filter(|_| intermediates.iter().all(is_unlimited))
            .and_then(|certificate| {
                Some(
                    certificate
                        .tbs_certificate()
                        .subject()
                        .common_name()
                        .ok()??
                        .value()
                        .into_owned(),
                )
            });
        match common_name {
            Some(name) if is_name_of(host, &name) => Ok(()),
            Some(name) => Err(CertificateError::NotValidForNameContext {
                expected: host.to_owned(),
                presented: vec![format!("CommonName({name:?})")],
            }
            .into()),
            None => verify_server_name(&ParsedCertificate::try_from(presented)?, host),
        }
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        presented: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _revocation_status: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.check_origin(presented, intermediates, now)?;
        self.check_name(presented, intermediates, host)?;
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        presented: &CertificateDer<'_>,
        proof: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let Some(key) = version_1_key(presented) else {
            return crypto::verify_tls12_signature(message, presented, proof, &self.algorithms);
        };
        let of_scheme =
            self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == proof.scheme);
        is_signature(
            &key,
            of_scheme.flat_map(|(_, algorithms)| *algorithms),
            message,
            proof.signature(),
        )
        .then(HandshakeSignatureValid::assertion)
        .ok_or(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        presented: &CertificateDer<'_>,
        proof: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        match version_1_key(presented) {
            Some(key) => {
                crypto::verify_tls13_signature_with_raw_key(message, &key, proof, &self.algorithms)
            }
            None => crypto::verify_tls13_signature(message, presented, proof, &self.algorithms),
        }
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// The key in a certificate of version 1, which rustls cannot read. That version has no extensions.
fn version_1_key(certificate: &[u8]) -> Option<SubjectPublicKeyInfoDer<'static>> {
    let certificate = Certificate::from_der(certificate).ok()?;
    let signed = certificate.tbs_certificate();
    let is_version_1 = signed.version() == Version::V1 && signed.extensions().is_none();
    signed.subject_public_key_info().to_der().ok().filter(|_| is_version_1).map(Into::into)
}

fn is_signature<'a>(
    key: &SubjectPublicKeyInfoDer<'_>,
    mut algorithms: impl Iterator<Item = &'a &'static dyn SignatureVerificationAlgorithm>,
    message: &[u8],
    signature: &[u8],
) -> bool {
    webpki::RawPublicKeyEntity::try_from(key).is_ok_and(|key| {
        algorithms.any(|algorithm| key.verify_signature(*algorithm, message, signature).is_ok())
    })
}

fn has<Extension: AssociatedOid>(certificate: &Certificate) -> bool {
    let mut extensions = certificate.tbs_certificate().extensions().into_iter().flatten();
    extensions.any(|it| it.extn_id == Extension::OID)
}

fn check_dates(certificate: &Certificate, time: UnixTime) -> Result<(), CertificateError> {
    let validity = certificate.tbs_certificate().validity();
    let [not_before, not_after] = [validity.not_before, validity.not_after]
        .map(|it| UnixTime::since_unix_epoch(it.to_unix_duration()));
    if time < not_before {
        Err(CertificateError::NotValidYetContext { time, not_before })
    } else if time > not_after {
        Err(CertificateError::ExpiredContext { time, not_after })
    } else {
        Ok(())
    }
}

fn check_purpose(certificate: &Certificate) -> Result<(), CertificateError> {
    match certificate.tbs_certificate().get_extension::<ExtendedKeyUsage>() {
        Ok(None) => Ok(()),
        Ok(Some((_, purposes))) if purposes.0.contains(&ID_KP_SERVER_AUTH) => Ok(()),
        _ => Err(CertificateError::InvalidPurpose),
    }
}

fn is_name_of(host: &ServerName<'_>, name: &str) -> bool {
    match host {
        ServerName::IpAddress(address) => name.parse() == Ok(IpAddr::from(*address)),
        _ => name.eq_ignore_ascii_case(host.to_str().trim_end_matches('.')),
    }
}
