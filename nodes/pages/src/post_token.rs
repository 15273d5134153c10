//! What the hidden field of a form holds. Open pages have these bytes, so their layout must not
//! change.

use kripke_core::FailureKind;
use kripke_core::extension::ProgramError;

use crate::error::{Error, Result};
use crate::protocol::purpose;
use crate::tokens::{Tokens, unknown_version};

/// The first byte for an `l:action`. Its function follows.
const ACTION: u8 = 1;

/// The first byte for a formlet. Three numbers follow, in four bytes each: the length of the
/// position and the formlet together, the length of the handler, and the position. Then come the
/// formlet, the handler and the page.
const FORMLET: u8 = 2;

/// Once sealed, this leaves a sixth of the largest post for what is typed.
const MOST_BYTES: usize = 640 << 10;

/// What to do with a form when it is posted. Every value in it is encoded.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum PostToken<'a> {
    /// Call this function with the fields.
    Action(&'a [u8]),
    Formlet(FormletToken<'a>),
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct FormletToken<'a> {
    /// How many forms come before this one in its page.
    pub position: u32,
    pub formlet: &'a [u8],
    pub handler: &'a [u8],
    /// The page to draw again if the submission fails. If it is empty, the form is drawn alone.
    pub page: &'a [u8],
}

impl<'a> PostToken<'a> {
    /// A form whose token the server would refuse is the program's failure, not its visitor's.
    pub(crate) fn seal(&self, tokens: Tokens<'_>) -> Result<String> {
        let bytes = self.to_bytes();
        if bytes.len() > MOST_BYTES {
            let message =
                format!("a form and its handler need more than the limit of {MOST_BYTES} bytes");
            return Err(ProgramError::new(FailureKind::Limit, message).into());
        }
        Ok(tokens.seal_bytes(purpose::POST, &bytes))
    }

    fn to_bytes(&self) -> Vec<u8> {
        match *self {
            Self::Action(function) => [&[ACTION], function].concat(),
            Self::Formlet(FormletToken { position, formlet, handler, page }) => {
                let numbers = [4 + formlet.len() as u32, handler.len() as u32, position];
                let numbers = numbers.map(u32::to_le_bytes);
                [&[FORMLET], numbers.as_flattened(), formlet, handler, page].concat()
            }
        }
    }

    /// Reads the bytes of a token that has been opened.
    pub(crate) fn parse(bytes: &'a [u8]) -> Result<Self> {
        match bytes.split_first() {
            Some((&ACTION, function)) => Ok(Self::Action(function)),
            Some((&FORMLET, rest)) => FormletToken::parse(rest)
                .map(Self::Formlet)
                .ok_or_else(|| Error::forged("the token is cut short")),
            _ => Err(unknown_version()),
        }
    }
}

impl<'a> FormletToken<'a> {
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (first_length, rest) = split_number(bytes)?;
        let (handler_length, rest) = split_number(rest)?;
        let (first, rest) = rest.split_at_checked(first_length as usize)?;
        let (position, formlet) = split_number(first)?;
        let (handler, page) = rest.split_at_checked(handler_length as usize)?;
        Some(Self { position, formlet, handler, page })
    }
}

/// The number in the first four bytes, and the rest.
pub(crate) fn split_number(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (number, rest) = bytes.split_first_chunk()?;
    Some((u32::from_le_bytes(*number), rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_formlets_token_keeps_its_layout_and_is_refused_if_it_is_cut_short() {
        let token = FormletToken { position: 3, formlet: b"ff", handler: b"h", page: b"page" };
        let (token, bytes) =
            (PostToken::Formlet(token), b"\x02\x06\0\0\0\x01\0\0\0\x03\0\0\0ffhpage");
        assert_eq!(token.to_bytes(), bytes);
        assert_eq!(PostToken::parse(bytes).unwrap(), token);
        for length in 0..bytes.len() - "page".len() {
            assert!(PostToken::parse(&bytes[..length]).is_err(), "{length}");
        }
    }
}
