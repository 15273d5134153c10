//! Mutual TLS, in which a certificate has the name of its world as a DNS name.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use kripke_lang::{WorldId, Worlds};
use rustls_pki_types::pem::PemObject;
use rustls_pki_types::{CertificateDer, DnsName, PrivateKeyDer, ServerName, UnixTime};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{self, CertificateError, RootCertStore, ServerConfig};
use tonic::transport::{Certificate, ClientTlsConfig, Identity};
use webpki::{ALL_VERIFICATION_ALGS, EndEntityCert, KeyUsage};

pub(crate) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// How a node's connections are protected.
#[derive(Clone)]
pub enum Security {
    /// They are not, and a peer is whichever world it says it is.
    Plaintext,
    /// Each end proves which world it is.
    Mutual(Tls),
}

/// A world's credentials, which have been checked.
#[derive(Clone)]
pub struct Tls {
    authority: Certificate,
    identity: Identity,
    server: Arc<ServerConfig>,
}

/// One of the three files that make up a world's credentials.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Credential {
    /// The certificates that every world's must be signed by.
    Authority,
    /// The world's own certificate, and any intermediates after it.
    Certificate,
    /// Its private key.
    Key,
}

/// Why credentials cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum TlsError {
    /// Something is wrong with one file.
    #[error("{1}")]
    Unusable(Credential, String),
    /// A certificate could not say which world it is for.
    #[error("{0}")]
    Unnameable(String),
}

impl Tls {
    /// Takes the contents of PEM files. It makes the checks that peers will make, since a failed
    /// handshake says little at either end.
    ///
    /// # Errors
    ///
    /// No peer would accept these for this world.
    pub fn new(
        worlds: &Worlds,
        world: WorldId,
        authority: &[u8],
        certificate: &[u8],
        key: &[u8],
    ) -> Result<Self, TlsError> {
        check_names(worlds)?;
        let roots = certificates(Credential::Authority, authority)?;
        let chain = certificates(Credential::Certificate, certificate)?;
        let anchors: Result<Vec<_>, _> =
            roots.iter().map(webpki::anchor_from_trusted_cert).collect();
        let anchors = anchors.map_err(|error| {
            TlsError::Unusable(Credential::Authority, format!("it is malformed ({error})"))
        })?;
        let unfit = |reason| TlsError::Unusable(Credential::Certificate, reason);
        let own = EndEntityCert::try_from(&chain[0]).map_err(|error| unfit(explain(error)))?;
        for usage in [KeyUsage::server_auth(), KeyUsage::client_auth()] {
            let (algorithms, now) = (ALL_VERIFICATION_ALGS, UnixTime::now());
            own.verify_for_usage(algorithms, &anchors, &chain[1..], now, usage, None, None)
                .map_err(|error| unfit(explain(error)))?;
        }
        let name = worlds.name(world);
        if !is_for(&chain[0], name) {
            return Err(unfit(format!("it lacks `DNS:{name}` as a subject alternative name")));
        }

        let bad_key = |reason: &str| TlsError::Unusable(Credential::Key, reason.to_owned());
        let private_key = PrivateKeyDer::from_pem_slice(key)
            .map_err(|_| bad_key("it has no unencrypted private key in PEM form"))?;
        let server = server_config(roots.clone(), chain.clone(), private_key)
            .map_err(|_| bad_key("it is not the key of the certificate"))?;
        Ok(Self {
            authority: Certificate::from_pem(authority),
            identity: Identity::from_pem(certificate, key),
            server: Arc::new(server),
        })
    }

    pub(crate) fn acceptor(&self) -> TlsAcceptor {
        self.server.clone().into()
    }

    /// Whatever answers must prove that it is this world, wherever it is.
    pub(crate) fn for_dialling(&self, world: &str) -> ClientTlsConfig {
        ClientTlsConfig::new()
            .identity(self.identity.clone())
            .ca_certificate(self.authority.clone())
            .domain_name(world)
            .timeout(HANDSHAKE_TIMEOUT)
    }
}

/// Requires every client to have a certificate from the authority.
fn server_config(
    authority: Vec<CertificateDer<'static>>,
    chain: Vec<CertificateDer<'static>>,
    key: PrivateKeyDer<'static>,
) -> Result<ServerConfig, Box<dyn std::error::Error>> {
    #[allow(
        deprecated,
        reason = "tonic dials with ring too; the alternative needs more tools to build"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(authority);
    let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(verifier.build()?)
        .with_single_cert(chain, key)?;
    config.alpn_protocols = vec![b"h2".to_vec()];
    Ok(config)
}

/// Why the handshake with a client failed.
pub(crate) fn explain_handshake(error: &io::Error) -> String {
    use rustls::Error;
    match error.get_ref().and_then(|cause| cause.downcast_ref()) {
        Some(Error::NoCertificatesPresented) => "it has no certificate".into(),
        Some(Error::InvalidCertificate(
            CertificateError::UnknownIssuer | CertificateError::BadSignature,
        )) => "this node's authority did not sign its certificate".into(),
        Some(Error::AlertReceived(alert)) => {
            format!("it refused this node's certificate or settings ({alert:?})")
        }
        _ => error.to_string(),
    }
}

/// Whether a certificate, whose signature has been checked already, is for the named world.
pub(crate) fn is_for(certificate: &CertificateDer<'_>, world: &str) -> bool {
    let (Ok(certificate), Ok(name)) =
        (EndEntityCert::try_from(certificate), DnsName::try_from(world))
    else {
        return false;
    };
    certificate.verify_is_valid_for_subject_name(&ServerName::DnsName(name)).is_ok()
}

fn check_names(worlds: &Worlds) -> Result<(), TlsError> {
    let mut seen = BTreeMap::new();
    for name in worlds.ids().map(|world| worlds.name(world)) {
        let problem = match seen.insert(name.to_ascii_lowercase(), name) {
            Some(other) => format!("a certificate cannot tell world `{other}` from `{name}`"),
            None if DnsName::try_from(name).is_ok() => continue,
            None => format!("a certificate cannot name world `{name}`, which is not a DNS name"),
        };
        return Err(TlsError::Unnameable(problem));
    }
    Ok(())
}

/// There is at least one.
fn certificates(which: Credential, pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    let all: Option<Vec<_>> = CertificateDer::pem_slice_iter(pem).map(Result::ok).collect();
    all.filter(|all| !all.is_empty())
        .ok_or_else(|| TlsError::Unusable(which, "it has no certificate in PEM form".into()))
}

fn explain(error: webpki::Error) -> String {
    use webpki::Error;
    match error {
        Error::UnknownIssuer | Error::InvalidSignatureForPublicKey => {
            "the authority did not sign it".into()
        }
        Error::CertExpired { .. } => "it has expired".into(),
        Error::CertNotValidYet { .. } => "it is not valid yet".into(),
        Error::CaUsedAsEndEntity => "it is an authority's, not a world's".into(),
        Error::RequiredEkuNotFoundContext(_) => {
            "its extended key usage must have both serverAuth and clientAuth".into()
        }
        other => format!("it is not valid ({other})"),
    }
}
