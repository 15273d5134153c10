//! State that travels in a page: encrypted, authenticated, versioned and expiring.
//!
//! A token is URL-safe base64, unpadded, of
//!
//! ```text
//! version (1 byte) ‖ nonce (24) ‖ XChaCha20-Poly1305(expiry (8, Unix seconds, big-endian) ‖ payload)
//! ```
//!
//! with the version and the purpose as associated data. The nonce is a keyed hash of all that is
//! sealed, so it repeats only for the very same token, and sealing needs no source of randomness.

use std::fmt;
use std::time::{Duration, SystemTime};

use base64::Engine;
use chacha20poly1305::aead::{AeadInOut, KeyInit};
use chacha20poly1305::{Tag, XChaCha20Poly1305, XNonce};

const VERSION: u8 = 1;
const NONCE_BYTES: usize = 24;
const TAG_BYTES: usize = 16;
const MIN_SECRET_BYTES: usize = 32;

/// Seals bytes into a token that a page can carry, but that its reader can neither read nor alter.
///
/// Any server with the same secret can open it, any number of times, until it expires.
///
/// ```
/// use std::time::SystemTime;
///
/// let sealer = formlets::Sealer::new("32 or more bytes, random and kept secret")?;
/// let token = sealer.seal("basket", b"two pears", SystemTime::now());
/// assert_eq!(sealer.open("basket", &token, SystemTime::now())?, b"two pears");
/// # Ok::<(), formlets::SealError>(())
/// ```
#[derive(Clone)]
pub struct Sealer {
    current: Key,
    retired: Vec<Key>,
    lifetime: Duration,
}

#[derive(Clone)]
struct Key {
    cipher: XChaCha20Poly1305,
    for_nonces: [u8; 32],
}

/// Why a secret was not taken, or a token not opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SealError {
    /// The secret has fewer than 32 bytes.
    ShortSecret,
    /// The token was altered, or sealed with another secret or for another purpose.
    Invalid,
    /// The token is in a format that this release does not know.
    UnknownVersion,
    /// The token is genuine, but its time is up.
    Expired,
}

impl Sealer {
    /// A sealer whose tokens last for a day.
    ///
    /// # Errors
    /// If the secret is under 32 bytes. It should be random, as from `openssl rand -base64 32`.
    pub fn new(secret: impl AsRef<[u8]>) -> Result<Self, SealError> {
        let lifetime = Duration::from_secs(24 * 60 * 60);
        Ok(Self { current: Key::derive(secret.as_ref())?, retired: Vec::new(), lifetime })
    }

    /// Also opens tokens that were sealed with an earlier secret, so that it can be rotated.
    ///
    /// # Errors
    /// If the secret is under 32 bytes.
    pub fn retired(mut self, secret: impl AsRef<[u8]>) -> Result<Self, SealError> {
        self.retired.push(Key::derive(secret.as_ref())?);
        Ok(self)
    }

    /// Sets how long its tokens last, to the second.
    #[must_use]
    pub fn lifetime(self, lifetime: Duration) -> Self {
        Self { lifetime, ..self }
    }

    /// Seals `payload`. The token opens only for the same `purpose`, and is safe in a URL.
    ///
    /// # Panics
    /// If the payload is over 256 GiB, which is more than the cipher takes.
    pub fn seal(&self, purpose: &str, payload: &[u8], now: SystemTime) -> String {
        let expiry = unix_seconds(now).saturating_add(self.lifetime.as_secs());
        let aad = associated_data(purpose);
        let mut bytes =
            [&[VERSION][..], &[0; NONCE_BYTES], &expiry.to_be_bytes(), payload, &[0; TAG_BYTES]]
                .concat();
        let (nonce, rest) = bytes[1..].split_first_chunk_mut::<NONCE_BYTES>().expect("it has one");
        let (msg, tag) = rest.split_at_mut(rest.len() - TAG_BYTES);

        let mut hasher = blake3::Hasher::new_keyed(&self.current.for_nonces);
        hasher.update(&(aad.len() as u64).to_be_bytes()).update(&aad).update(msg);
        nonce.copy_from_slice(&hasher.finalize().as_bytes()[..NONCE_BYTES]);

        let sealed =
            self.current.cipher.encrypt_inout_detached(&XNonce::from(*nonce), &aad, msg.into());
        tag.copy_from_slice(&sealed.expect("the payload is within the cipher's limit"));
        base64().encode(bytes)
    }

    /// Gives back the payload of a token.
    ///
    /// # Errors
    /// If the token was not sealed for `purpose` with one of these secrets, or has expired.
    pub fn open(&self, purpose: &str, token: &str, now: SystemTime) -> Result<Vec<u8>, SealError> {
        let mut bytes = base64().decode(token).map_err(|_| SealError::Invalid)?;
        let (nonce, rest) = match bytes.split_first_mut() {
            Some((&mut VERSION, rest)) => {
                rest.split_first_chunk_mut::<NONCE_BYTES>().ok_or(SealError::Invalid)?
            }
            Some(_) => return Err(SealError::UnknownVersion),
            None => return Err(SealError::Invalid),
        };
        let (msg, tag) = rest.split_last_chunk_mut::<TAG_BYTES>().ok_or(SealError::Invalid)?;
        let (nonce, tag, aad) = (XNonce::from(*nonce), Tag::from(*tag), associated_data(purpose));
        // The tag is checked first, so a wrong key leaves the message as it was for the next.
        std::iter::once(&self.current)
            .chain(&self.retired)
            .find_map(|key| {
                key.cipher.decrypt_inout_detached(&nonce, &aad, (&mut *msg).into(), &tag).ok()
            })
            .ok_or(SealError::Invalid)?;
        let (expiry, payload) = msg.split_first_chunk().ok_or(SealError::Invalid)?;
        if unix_seconds(now) >= u64::from_be_bytes(*expiry) {
            return Err(SealError::Expired);
        }
        Ok(payload.to_vec())
    }
}

impl Key {
    fn derive(secret: &[u8]) -> Result<Self, SealError> {
        if secret.len() < MIN_SECRET_BYTES {
            return Err(SealError::ShortSecret);
        }
        let cipher =
            XChaCha20Poly1305::new(&blake3::derive_key("formlets seal 1 cipher", secret).into());
        Ok(Self { cipher, for_nonces: blake3::derive_key("formlets seal 1 nonce", secret) })
    }
}

/// URL-safe and unpadded, with the processor's vector instructions where the crate has them.
fn base64() -> &'static impl Engine {
    #[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_feature = "neon")))]
    {
        use base64::engine::Simd;
        use base64::engine::general_purpose::NO_PAD;

        static ENGINE: std::sync::LazyLock<Simd> =
            std::sync::LazyLock::new(|| Simd::url_safe(NO_PAD));
        &*ENGINE
    }
    #[cfg(not(any(
        target_arch = "x86_64",
        all(target_arch = "aarch64", target_feature = "neon")
    )))]
    &base64::engine::general_purpose::URL_SAFE_NO_PAD
}

fn associated_data(purpose: &str) -> Vec<u8> {
    [&[VERSION], purpose.as_bytes()].concat()
}

fn unix_seconds(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs()
}

impl fmt::Debug for Sealer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sealer").field("lifetime", &self.lifetime).finish_non_exhaustive()
    }
}

impl fmt::Display for SealError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ShortSecret => "the secret must have at least 32 bytes",
            Self::Invalid => "the token was altered, or sealed with another secret or purpose",
            Self::UnknownVersion => "the token is in an unknown format",
            Self::Expired => "the token has expired",
        })
    }
}

impl std::error::Error for SealError {}
