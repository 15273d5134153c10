//! Checks a server's certificate as libpq does.
//!
//! rustls follows the rules of the public web. The recipes in PostgreSQL's own manual break three of
//! them: they make certificates of version 1, self-signed ones that are marked as authorities, and
//! ones that have the host only in their common name. This module adds those three cases.
//!
//! In one way libpq is stricter. rustls lets any trusted certificate issue others, but libpq needs it
//! to be an authority for servers, and within its dates.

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
use x509_cert::der::oid::db::rfc5280::ID_KP_SERVER_AUTH;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::Extension;
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{
    BasicConstraints, ExtendedKeyUsage, KeyUsage, NameConstraints, SubjectAltName,
};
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

/// Where an issuer stands in a chain.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Position {
    Root,
    Intermediate,
}

/// Where a certificate has the name of the host.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum NameSource {
    /// An alternative name of the host's own kind, to which rustls applies name constraints.
    Alternative,
    /// The common name, or an address that is written as a DNS name.
    Legacy,
}

impl Verifier {
    fn verify_issuer(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        roots: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<()> {
        let certificate = parse(der)?;
        verify_dates(&certificate, now)?;
        if roots.iter().any(|root| root[..] == der[..]) {
            return Ok(());
        }
        if certificate.tbs_certificate.version == Version::V1 {
            return self.verify_version_1(certificate, intermediates, roots, now);
        }
        // A root that only rustls can read is left to its rules.
        let may_issue = |root: &&CertificateDer<'_>| {
            parse(root).ok().is_none_or(|root| is_authority(&root, Position::Root, now))
        };
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(roots.iter().filter(may_issue).cloned());
        let (parsed, algorithms) = (ParsedCertificate::try_from(der)?, self.algorithms.all);
        verify_server_cert_signed_by_trust_anchor(&parsed, &store, intermediates, now, algorithms)
    }

    /// Follows the chain, in the order that the server sent it, until a root has signed a link.
    fn verify_version_1(
        &self,
        mut subject: Certificate,
        intermediates: &[CertificateDer<'_>],
        roots: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<()> {
        let roots: Vec<_> = roots.iter().filter_map(|it| parse(it).ok()).collect();
        for depth in 0..=intermediates.len() {
            let has_issued = |issuer: &Certificate, position| {
                is_authority(issuer, position, now)
                    && meets_constraints(issuer, depth)
                    && self.has_signed(issuer, &subject) == Some(true)
            };
            if roots.iter().any(|root| has_issued(root, Position::Root)) {
                return Ok(());
            }
            let next = intermediates.get(depth).map(parse).transpose()?;
            match next.filter(|it| has_issued(it, Position::Intermediate)) {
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
            self.verify_issuer(certificate, intermediates, &self.roots, now)?;
        }
        if self.check == Check::IssuerAndName
            && verify_name(&parse(certificate)?, host)? == NameSource::Legacy
        {
            // No name constraint has been applied to that name, so the chain must have none.
            let (intermediates, roots) = (unconstrained(intermediates), unconstrained(&self.roots));
            self.verify_issuer(certificate, &intermediates, &roots, now).map_err(|_| {
                Error::General(
                    "the certificate's issuer has name constraints, so the host must be among its alternative names".into(),
                )
            })?;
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

/// Whether a certificate may now issue those of servers.
fn is_authority(issuer: &Certificate, position: Position, now: UnixTime) -> bool {
    let fields = &issuer.tbs_certificate;
    let (Ok(basic), Ok(usage), Ok(purposes)) = (
        fields.get::<BasicConstraints>(),
        fields.get::<KeyUsage>(),
        fields.get::<ExtendedKeyUsage>(),
    ) else {
        return false;
    };
    let is_marked = match (basic, position) {
        (Some((_, basic)), _) => basic.ca,
        (None, Position::Intermediate) => false,
        // Old roots lack that extension.
        (None, Position::Root) => {
            usage.is_some() || (fields.version == Version::V1 && fields.subject == fields.issuer)
        }
    };
    is_marked
        && usage.is_none_or(|(_, usage)| usage.key_cert_sign())
        && purposes.is_none_or(|(_, purposes)| purposes.0.contains(&ID_KP_SERVER_AUTH))
        && verify_dates(issuer, now).is_ok()
}

/// Whether an authority allows `depth` others between it and the server's certificate. One that has a
/// constraint which is not enforced here is refused.
fn meets_constraints(issuer: &Certificate, depth: usize) -> bool {
    let fields = &issuer.tbs_certificate;
    let basic = fields.get::<BasicConstraints>().ok().flatten();
    let most_depth = basic.and_then(|(_, basic)| basic.path_len_constraint);
    let is_enforced = |it: &Extension| {
        [BasicConstraints::OID, KeyUsage::OID, ExtendedKeyUsage::OID].contains(&it.extn_id)
            || (!it.critical && it.extn_id != NameConstraints::OID)
    };
    most_depth.is_none_or(|most| depth <= most.into())
        && fields.extensions.iter().flatten().all(is_enforced)
}

/// Those that are known to have no name constraints.
fn unconstrained<'a>(issuers: &[CertificateDer<'a>]) -> Vec<CertificateDer<'a>> {
    let has_none = |issuer: Certificate| {
        let mut extensions = issuer.tbs_certificate.extensions.iter().flatten();
        extensions.all(|it| it.extn_id != NameConstraints::OID)
    };
    issuers.iter().filter(|it| parse(it).is_ok_and(has_none)).cloned().collect()
}

/// The common name counts only if no alternative name is of the host's kind: a name or an address.
fn verify_name(certificate: &Certificate, host: &ServerName<'_>) -> Result<NameSource> {
    let fields = &certificate.tbs_certificate;
    let text = host.to_str();
    let is_address = text.parse::<IpAddr>().is_ok();
    let alternatives = fields.get::<SubjectAltName>().map_err(|_| CertificateError::BadEncoding)?;
    let (mut dns_names, mut addresses) = (Vec::new(), Vec::new());
    for alternative in alternatives.iter().flat_map(|it| &it.1.0) {
        match alternative {
            GeneralName::DnsName(name) => dns_names.push(name.to_string()),
            GeneralName::IpAddress(bytes) => {
                let v4 = <[u8; 4]>::try_from(bytes.as_bytes()).map(IpAddr::from);
                let v6 = <[u8; 16]>::try_from(bytes.as_bytes()).map(IpAddr::from);
                let address = v4.or(v6).map_err(|_| CertificateError::BadEncoding)?;
                addresses.push(address.to_string());
            }
            _ => {}
        }
    }
    let (same_kind, mut others) =
        if is_address { (addresses, dns_names) } else { (dns_names, addresses) };
    let mut attributes = fields.subject.0.iter().flat_map(|it| it.0.iter());
    if same_kind.is_empty()
        && let Some(common) = attributes.find(|it| it.oid == COMMON_NAME)
    {
        others.push(String::from_utf8_lossy(common.value.value()).into());
    }
    let matches = |name: &String| match (name.strip_prefix("*."), text.split_once('.')) {
        (Some(domain), Some((_, rest))) => {
            !is_address && !domain.is_empty() && domain.eq_ignore_ascii_case(rest)
        }
        _ => name.eq_ignore_ascii_case(&text),
    };
    if same_kind.iter().any(matches) {
        return Ok(NameSource::Alternative);
    }
    if others.iter().any(matches) {
        return Ok(NameSource::Legacy);
    }
    let (expected, presented) = (host.to_owned(), [same_kind, others].concat());
    Err(CertificateError::NotValidForNameContext { expected, presented }.into())
}
