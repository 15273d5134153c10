//! The secrets that pages are sealed with.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

use formlets::Sealer;

/// Why there is no secret.
#[derive(Debug, thiserror::Error)]
#[error("cannot keep a secret in `{path}`: {cause}")]
pub struct SecretError {
    path: String,
    cause: io::Error,
}

/// The secret that seals, and earlier ones that still open.
#[derive(Clone)]
pub struct Secrets {
    /// It should be random, and at least 32 bytes.
    pub current: Vec<u8>,
    /// Those from before a rotation.
    pub retired: Vec<Vec<u8>>,
}

impl Secrets {
    /// A secret that lasts only as long as this value.
    ///
    /// # Errors
    ///
    /// The system has no randomness.
    pub fn random() -> io::Result<Self> {
        let mut bytes = [0; 32];
        getrandom::fill(&mut bytes).map_err(io::Error::other)?;
        Ok(Self {
            current: blake3::Hash::from(bytes).to_hex().as_bytes().to_vec(),
            retired: Vec::new(),
        })
    }

    /// The secret in a file, which is made if it is not there, and which only its owner can read.
    ///
    /// # Errors
    ///
    /// The file cannot be read or made, or is empty.
    pub fn from_file(path: &Path) -> Result<Self, SecretError> {
        let read = || {
            if !path.exists() {
                create(path)?;
            }
            match fs::read(path)?.trim_ascii() {
                [] => Err(io::Error::other("the file is empty; remove it to get a new one")),
                current => Ok(Self { current: current.to_vec(), retired: Vec::new() }),
            }
        };
        read().map_err(|cause| SecretError { path: path.display().to_string(), cause })
    }

    /// Each secret is hashed first, since a sealer takes none that is short.
    pub(crate) fn sealer(&self, lifetime: Duration) -> Sealer {
        let key = |secret: &Vec<u8>| blake3::derive_key("kripke pages 1", secret);
        let current = Sealer::new(key(&self.current));
        let all = self.retired.iter().fold(current, |sealer, secret| sealer?.retired(key(secret)));
        all.expect("a hash is long enough").lifetime(lifetime)
    }
}

/// The file appears whole or not at all, so two servers that start together agree on it.
fn create(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let temporary = path.with_extension(std::process::id().to_string());
    let mut file =
        File::options().write(true).create(true).truncate(true).mode(0o600).open(&temporary)?;
    file.write_all(&Secrets::random()?.current).and_then(|()| file.sync_all())?;
    let linked = fs::hard_link(&temporary, path);
    fs::remove_file(&temporary)?;
    linked.or_else(|error| if path.exists() { Ok(()) } else { Err(error) })
}
