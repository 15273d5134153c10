//! TLS to PostgreSQL, with libpq's meaning for `sslmode` and the settings beside it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, SupportedProtocolVersion};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::certificate::{Check, Verifier};
use super::settings::Settings;

type Result<T> = std::result::Result<T, String>;

/// `sslmode`, from the weakest to the strictest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Mode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

const MODES: [(&str, Mode); 6] = [
    ("disable", Mode::Disable),
    ("allow", Mode::Allow),
    ("prefer", Mode::Prefer),
    ("require", Mode::Require),
    ("verify-ca", Mode::VerifyCa),
    ("verify-full", Mode::VerifyFull),
];

/// Each version of the protocol, and its minor number.
const VERSIONS: [(&str, u8); 4] = [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];

/// The authorities that the server's certificate must come from.
enum Roots {
    Unchecked,
    System,
    File(PathBuf),
}

pub(super) struct Tls {
    pub mode: Mode,
    roots: Roots,
    /// The files of the client's own certificate and key.
    identity: Option<(PathBuf, PathBuf)>,
    versions: Vec<&'static SupportedProtocolVersion>,
    sends_name: bool,
}

impl Tls {
    pub(super) fn new(settings: &Settings) -> Result<Self> {
        let mut mode = settings.choice("sslmode", &MODES)?.unwrap_or(Mode::Prefer);
        let default_roots =
            settings.home_file(".postgresql/root.crt").filter(|_| mode >= Mode::Require);
        let roots = match settings.file("sslrootcert").or(default_roots) {
            _ if mode == Mode::Disable => Roots::Unchecked,
            Some(file) if file != Path::new("system") => Roots::File(file),
            None if mode < Mode::VerifyCa => Roots::Unchecked,
            // Anyone can get a certificate from a public authority, so only its name means anything.
            _ => {
                mode = Mode::VerifyFull;
                Roots::System
            }
        };
        if let (Roots::File(_), Some(list)) = (&roots, settings.home_file(".postgresql/root.crl")) {
            return Err(format!("revocation lists such as `{}` are not supported", list.display()));
        }
        if settings.get("sslnegotiation") == Some("direct") && mode < Mode::Require {
            return Err(
                "`sslnegotiation=direct` needs an `sslmode` of `require` or stricter".into()
            );
        }
        let least = settings.choice("ssl_min_protocol_version", &VERSIONS)?.unwrap_or(0);
        let most = settings.choice("ssl_max_protocol_version", &VERSIONS)?.unwrap_or(u8::MAX);
        let versions = [(2, &TLS12), (3, &TLS13)].into_iter();
        Ok(Self {
            mode,
            roots,
            identity: identity(settings)?,
            versions: versions.filter(|it| (least..=most).contains(&it.0)).map(|it| it.1).collect(),
            sends_name: settings.get("sslsni") != Some("0"),
        })
    }

    pub(super) fn connector(&self) -> Result<MakeRustlsConnect> {
        #[allow(
            deprecated,
            reason = "gRPC uses ring too; the alternative needs more tools to build"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let (check, roots) = match &self.roots {
            Roots::Unchecked => (Check::Nothing, Vec::new()),
            Roots::System => (Check::IssuerAndName, rustls_native_certs::load_native_certs().certs),
            Roots::File(file) if self.mode == Mode::VerifyFull => {
                (Check::IssuerAndName, certificates(file)?)
            }
            Roots::File(file) => (Check::Issuer, certificates(file)?),
        };
        let algorithms = provider.signature_verification_algorithms;
        let builder = ClientConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&self.versions)
            .map_err(|_| "the settings allow neither TLS 1.2 nor TLS 1.3")?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(Verifier { check, roots, algorithms }));
        let mut config = match &self.identity {
            Some((certificate, key)) => {
                let key = SingleCertAndKey::from(certified_key(certificate, key, &provider)?);
                builder.with_client_cert_resolver(Arc::new(key))
            }
            None => builder.with_no_client_auth(),
        };
        config.enable_sni = self.sends_name;
        config.alpn_protocols = vec![b"postgresql".into()];
        Ok(MakeRustlsConnect::new(config))
    }
}

fn identity(settings: &Settings) -> Result<Option<(PathBuf, PathBuf)>> {
    let file = |keyword, default| settings.file(keyword).or_else(|| settings.home_file(default));
    let is_allowed = settings.choice("sslcertmode", &[("disable", false), ("allow", true)])?;
    let certificate = file("sslcert", ".postgresql/postgresql.crt");
    let Some(certificate) = certificate.filter(|_| is_allowed != Some(false)) else {
        return Ok(None);
    };
    let key = file("sslkey", ".postgresql/postgresql.key").ok_or("`sslcert` needs an `sslkey`")?;
    Ok(Some((certificate, key)))
}

fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>> {
    match CertificateDer::pem_file_iter(file)
        .and_then(Iterator::collect::<std::result::Result<Vec<_>, _>>)
    {
        Ok(all) if all.is_empty() => Err(format!("`{}` has no certificate in PEM", file.display())),
        Ok(all) => Ok(all),
        Err(error) => Err(format!("cannot read `{}`: {error}", file.display())),
    }
}

fn certified_key(
    certificate: &Path,
    key: &Path,
    provider: &CryptoProvider,
) -> Result<CertifiedKey> {
    let unusable = || format!("cannot read an unencrypted private key from `{}`", key.display());
    let der = PrivateKeyDer::from_pem_file(key).map_err(|_| unusable())?;
    let signer = provider.key_provider.load_private_key(der).map_err(|_| unusable())?;
    Ok(CertifiedKey::new(certificates(certificate)?, signer))
}
