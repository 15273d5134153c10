//! Checks a server's certificate as libpq does.
//!
//! rustls follows the rules of the public web. The recipes in PostgreSQL's own manual break three of
//! them: they make certificates of version 1, self-signed ones that are marked as authorities, and
//! ones that have the host only in their common name. This module adds those three cases.

use std::net::IpAddr;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{
    CertificateDer, ServerName, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime,
};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_cert::der::asn1::AnyRef;
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::Extension;
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{BasicConstraints, KeyUsage, NameConstraints, SubjectAltName};
use x509_cert::{Certificate, Version};

type Result<T> = std::result::Result<T, Error>;

/// What is checked, beyond that the server holds the key of its certificate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Check {
    Nothing,
    Issuer,
    IssuerAndName,
}

#[derive(Debug)]
pub(super) struct Verifier {
    pub check: Check,
    pub roots: Vec<CertificateDer<'static>>,
    pub algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn verify_issuer(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<()> {
        let certificate = parse(der)?;
        verify_dates(&certificate, now)?;
        if self.roots.iter().any(|root| root[..] == der[..]) {
            return Ok(());
        }
        if certificate.tbs_certificate.version == Version::V1 {
            return self.verify_version_1(certificate, intermediates, now);
        }
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(self.roots.iter().cloned());
        let (parsed, algorithms) = (ParsedCertificate::try_from(der)?, self.algorithms.all);
        verify_server_cert_signed_by_trust_anchor(&parsed, &roots, intermediates, now, algorithms)
    }

    /// Follows the chain, in the order that the server sent it, until a root has signed a link.
    fn verify_version_1(
        &self,
        mut subject: Certificate,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<()> {
        let roots: Vec<_> = self.roots.iter().filter_map(|it| parse(it).ok()).collect();
        for depth in 0..=intermediates.len() {
            let has_issued = |issuer: &Certificate| {
                verify_dates(issuer, now).is_ok()
                    && may_issue(issuer, depth)
                    && self.has_signed(issuer, &subject) == Some(true)
            };
            if roots.iter().any(has_issued) {
                return Ok(());
            }
            // Only a root can be an authority without an extension that says so.
            let next = intermediates.get(depth).map(parse).transpose()?;
            match next.filter(|it| it.tbs_certificate.version == Version::V3 && has_issued(it)) {
                Some(issuer) => subject = issuer,
                None => break,
            }
        }
        Err(CertificateError::UnknownIssuer.into())
    }

    fn has_signed(&self, issuer: &Certificate, subject: &Certificate) -> Option<bool> {
        let identifier = subject.signature_algorithm.to_der().ok()?;
        let identifier = AnyRef::from_der(&identifier).ok()?.value();
        let all = self.algorithms.all.iter().copied();
        let algorithms: Vec<_> = all.filter(|it| *it.signature_alg_id() == *identifier).collect();
        let (key, message) = (public_key(issuer).ok()?, subject.tbs_certificate.to_der().ok()?);
        Some(
            issuer.tbs_certificate.subject == subject.tbs_certificate.issuer
                && is_signature(&key, &algorithms, &message, subject.signature.as_bytes()?),
        )
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified> {
        if self.check != Check::Nothing {
            self.verify_issuer(certificate, intermediates, now)?;
        }
        if self.check == Check::IssuerAndName {
            verify_name(&parse(certificate)?, host)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid> {
        let scheme = self.algorithms.mapping.iter().find(|it| it.0 == signed.scheme);
        let key = handshake_key(certificate)?;
        if scheme.is_some_and(|it| is_signature(&key, it.1, message, signed.signature())) {
            Ok(HandshakeSignatureValid::assertion())
        } else {
            Err(CertificateError::BadSignature.into())
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid> {
        let key = handshake_key(certificate)?;
        verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

fn parse(der: &CertificateDer<'_>) -> Result<Certificate> {
    Certificate::from_der(der).map_err(|_| CertificateError::BadEncoding.into())
}

fn public_key(certificate: &Certificate) -> Result<SubjectPublicKeyInfoDer<'static>> {
    let der = certificate.tbs_certificate.subject_public_key_info.to_der();
    Ok(der.map_err(|_| CertificateError::BadEncoding)?.into())
}

/// Each of the two parsers reads some certificates that the other refuses.
fn handshake_key(der: &CertificateDer<'_>) -> Result<SubjectPublicKeyInfoDer<'static>> {
    let key = ParsedCertificate::try_from(der).map(|it| it.subject_public_key_info());
    key.or_else(|_| public_key(&parse(der)?))
}

fn is_signature(
    key: &SubjectPublicKeyInfoDer<'_>,
    algorithms: &[&dyn SignatureVerificationAlgorithm],
    message: &[u8],
    signature: &[u8],
) -> bool {
    webpki::RawPublicKeyEntity::try_from(key).is_ok_and(|key| {
        algorithms.iter().any(|&it| key.verify_signature(it, message, signature).is_ok())
    })
}

fn verify_dates(certificate: &Certificate, now: UnixTime) -> Result<()> {
    let validity = certificate.tbs_certificate.validity;
    if now.as_secs() < validity.not_before.to_unix_duration().as_secs() {
        Err(CertificateError::NotValidYet.into())
    } else if now.as_secs() > validity.not_after.to_unix_duration().as_secs() {
        Err(CertificateError::Expired.into())
    } else {
        Ok(())
    }
}

/// Whether a certificate is an authority, with `depth` others between it and the server's.
/// One that has a constraint which is not enforced here is refused.
fn may_issue(issuer: &Certificate, depth: usize) -> bool {
    let fields = &issuer.tbs_certificate;
    let is_authority = matches!(fields.get::<BasicConstraints>(), Ok(Some((_, it)))
        if it.ca && it.path_len_constraint.is_none_or(|most| depth <= most.into()));
    let may_sign =
        fields.get::<KeyUsage>().is_ok_and(|it| it.is_none_or(|it| it.1.key_cert_sign()));
    let is_enforced = |it: &Extension| {
        [BasicConstraints::OID, KeyUsage::OID].contains(&it.extn_id)
            || !it.critical && it.extn_id != NameConstraints::OID
    };
    fields.version == Version::V1
        || is_authority && may_sign && fields.extensions.iter().flatten().all(is_enforced)
}

/// The common name counts only if no alternative name is of the host's kind: a name or an address.
fn verify_name(certificate: &Certificate, host: &ServerName<'_>) -> Result<()> {
    let fields = &certificate.tbs_certificate;
    let text = host.to_str();
    let is_address = text.parse::<IpAddr>().is_ok();
    let alternatives = fields.get::<SubjectAltName>().map_err(|_| CertificateError::BadEncoding)?;
    let mut names = Vec::new();
    let mut has_same_kind = false;
    for alternative in alternatives.iter().flat_map(|it| &it.1.0) {
        match alternative {
            GeneralName::DnsName(name) => {
                has_same_kind |= !is_address;
                names.push(name.to_string());
            }
            GeneralName::IpAddress(bytes) => {
                has_same_kind |= is_address;
                let v4 = <[u8; 4]>::try_from(bytes.as_bytes()).map(IpAddr::from);
                let v6 = <[u8; 16]>::try_from(bytes.as_bytes()).map(IpAddr::from);
                names.extend(v4.or(v6).map(|it| it.to_string()));
            }
            _ => {}
        }
    }
    let mut attributes = fields.subject.0.iter().flat_map(|it| it.0.iter());
    if let Some(common) = attributes.find(|it| it.oid == COMMON_NAME).filter(|_| !has_same_kind) {
        names.push(String::from_utf8_lossy(common.value.value()).into());
    }
    let matches = |name: &String| match (name.strip_prefix("*."), text.split_once('.')) {
        (Some(domain), Some((_, rest))) => !is_address && domain.eq_ignore_ascii_case(rest),
        _ => name.eq_ignore_ascii_case(&text),
    };
    if names.iter().any(matches) {
        return Ok(());
    }
    let expected = host.to_owned();
    Err(CertificateError::NotValidForNameContext { expected, presented: names }.into())
}
