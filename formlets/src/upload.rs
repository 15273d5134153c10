//! A file that came with a submission.

use std::fmt;

use bytes::Bytes;

/// A file that came with a submission, held in memory.
#[derive(Clone, PartialEq, Eq)]
pub struct Upload {
    file_name: String,
    content_type: String,
    bytes: Bytes,
}

impl Upload {
    /// A file as a browser sent it. Folders and control characters are dropped from its name.
    pub fn new(file_name: &str, content_type: &str, bytes: impl Into<Bytes>) -> Self {
        let printable = file_name.replace(char::is_control, "");
        // A backslash ends a Windows folder, but at the very end it is part of a Unix name.
        let stem = printable.trim_end_matches('\\');
        let start = stem.rfind(['/', '\\']).map_or(0, |separator| separator + 1);
        let file_name =
            if matches!(&stem[start..], "" | "." | "..") { "" } else { &printable[start..] };
        Self { file_name: file_name.into(), content_type: content_type.into(), bytes: bytes.into() }
    }

    /// The name that the sender gave it. Show it, but choose a name of your own to store it under.
    pub fn file_name(&self) -> &str {
        &self.file_name
    }

    /// The media type that the sender claims, which need not match the bytes.
    pub fn content_type(&self) -> &str {
        &self.content_type
    }

    /// Its contents.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }
}

impl fmt::Debug for Upload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Upload({:?}, {:?}, {} bytes)",
            self.file_name,
            self.content_type,
            self.bytes.len()
        )
    }
}
