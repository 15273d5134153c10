//! How much one submission may hold, and the reasons to refuse a whole submission.

use std::fmt;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// How much one submission may hold.
///
/// ```
/// let mut limits = formlets::Limits::default();
/// limits.upload_bytes = 100 << 20;
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes of names and values, once decoded. The default is 1 MiB.
    pub text_bytes: usize,
    /// Bytes of all files together. The default is 16 MiB.
    pub upload_bytes: usize,
    /// Fields, with files and hidden ones. The default is 10,000.
    pub fields: usize,
    /// Rows of all lists together. The default is 1,000.
    pub rows: usize,
    /// Lists within lists, which bounds the stack when a type contains itself. The default is 64.
    pub depth: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { text_bytes: MIB, upload_bytes: 16 * MIB, fields: 10_000, rows: 1_000, depth: 64 }
    }
}

/// Why a whole submission was refused, before any field was read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refusal {
    /// It is past [`Limits::text_bytes`], which is this.
    TextLimit(usize),
    /// It is past [`Limits::upload_bytes`], which is this.
    UploadLimit(usize),
    /// It is past [`Limits::fields`], which is this.
    FieldLimit(usize),
    /// It is past [`Limits::rows`], which is this.
    RowLimit(usize),
    /// It is past [`Limits::depth`], which is this.
    DepthLimit(usize),
    /// Its body is cut short, or breaks the rules of its encoding.
    Malformed,
    /// Its body is neither urlencoded nor multipart.
    MediaType,
    /// The browser says that another site sent it.
    CrossSite,
    /// Its CSRF token is missing, or does not match the cookie.
    BadToken,
}

impl Refusal {
    /// The HTTP status that goes with it: 413 for a limit, 403 for a forgery, or else 400 or 415.
    pub fn status(self) -> u16 {
        match self {
            Self::TextLimit(_)
            | Self::UploadLimit(_)
            | Self::FieldLimit(_)
            | Self::RowLimit(_)
            | Self::DepthLimit(_) => 413,
            Self::Malformed => 400,
            Self::MediaType => 415,
            Self::CrossSite | Self::BadToken => 403,
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::TextLimit(max) => {
                write!(f, "The form is over its limit of {} of text.", Size(max))
            }
            Self::UploadLimit(max) => {
                write!(f, "The form is over its limit of {} of uploads.", Size(max))
            }
            Self::FieldLimit(max) => write!(f, "The form is over its limit of {max} fields."),
            Self::RowLimit(max) => write!(f, "The form is over its limit of {max} rows."),
            Self::DepthLimit(max) => write!(f, "The form is over its limit of {max} nested lists."),
            Self::Malformed => f.write_str("The form arrived damaged. Please send it again."),
            Self::MediaType => f.write_str(
                "Send the form as application/x-www-form-urlencoded or multipart/form-data.",
            ),
            Self::CrossSite => f.write_str("The form came from another site, so it was refused."),
            Self::BadToken => f.write_str(
                "The form’s security token is missing or out of date. \
                 Allow cookies for this site, and send it again.",
            ),
        }
    }
}

impl std::error::Error for Refusal {}

/// A count of bytes, shown in the largest unit that divides it.
pub(crate) struct Size(pub(crate) usize);

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (unit, name) = [(MIB, "MiB"), (1_000_000, "MB"), (KIB, "KiB"), (1_000, "kB")]
            .into_iter()
            .find(|&(unit, _)| self.0 >= unit && self.0.is_multiple_of(unit))
            .unwrap_or((1, "bytes"));
        write!(f, "{} {name}", self.0 / unit)
    }
}
