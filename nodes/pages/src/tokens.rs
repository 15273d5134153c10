//! Seals values into tokens that the browser holds for the server, and opens them again.

use formlets::SealError;
use kripke_core::Runtime;
use kripke_core::value::Value;
use kripke_lang::Program;

use crate::error::{Error, RequestError, Result};
use crate::host::Host;

/// What sealing or opening a token costs in instructions, apart from its size.
const TOKEN_WORK: u64 = 1000;

/// Makes and reads the tokens of one request, and counts that against its budget.
#[derive(Clone, Copy)]
pub(crate) struct Tokens<'a> {
    pub runtime: &'a Runtime,
    host: &'a dyn Host,
}

impl<'a> Tokens<'a> {
    pub(crate) fn new(runtime: &'a Runtime, host: &'a dyn Host) -> Self {
        Self { runtime, host }
    }

    pub(crate) fn program(&self) -> &'a Program {
        self.runtime.program()
    }

    pub(crate) fn encode(&self, value: &Value) -> Result<Vec<u8>> {
        let server = self.program().worlds().last();
        let bytes = self.runtime.encode_value(value, server)?;
        self.runtime.afford(bytes.len() as u64)?;
        Ok(bytes)
    }

    /// Bytes that were sealed are genuine, so if they do not decode, their code has changed.
    pub(crate) fn decode(&self, bytes: &[u8]) -> Result<Value> {
        self.runtime.decode_value(bytes).map_err(|_| RequestError::Outdated.into())
    }

    pub(crate) fn seal(&self, purpose: &str, value: &Value) -> Result<String> {
        self.runtime.spend(TOKEN_WORK);
        Ok(self.seal_bytes(purpose, &self.encode(value)?))
    }

    pub(crate) fn seal_bytes(&self, purpose: &str, bytes: &[u8]) -> String {
        self.host.seal(purpose, bytes)
    }

    pub(crate) fn open(&self, purpose: &str, token: &str) -> Result<Value> {
        self.decode(&self.open_bytes(purpose, token)?)
    }

    pub(crate) fn open_bytes(&self, purpose: &str, token: &str) -> Result<Vec<u8>> {
        self.runtime.spend(TOKEN_WORK + token.len() as u64);
        self.runtime.afford(0)?;
        self.host.open(purpose, token).map_err(|error| match error {
            SealError::Expired => RequestError::Outdated.into(),
            SealError::UnknownVersion => unknown_version(),
            other => Error::forged(other.to_string()),
        })
    }
}

pub(crate) fn unknown_version() -> Error {
    Error::forged("its token is damaged, or was made by a newer version of Kripke")
}
