//! What a browser sent: the environment that collectors read.

use std::collections::BTreeMap;
use std::fmt;
use std::hash::BuildHasher;
use std::ops::Range;

use hashbrown::hash_table::Entry;
use hashbrown::{DefaultHashBuilder, HashTable};

use crate::limits::{Limits, Refusal};
use crate::upload::Upload;
use crate::wire;

/// The names, values and files that a browser sent, within [`Limits`].
///
/// When a name is sent twice, a field that takes one value takes the **last**.
///
/// ```
/// let sent = formlets::Submission::from_urlencoded("q=old+maps&tag=a&tag=b")?;
/// assert_eq!(sent.get("q"), Some("old maps"));
/// assert_eq!(sent.get("tag"), Some("b"));
/// assert_eq!(sent.get_all("tag"), ["a", "b"]);
/// # Ok::<(), formlets::Refusal>(())
/// ```
#[derive(Clone, Default)]
pub struct Submission {
    /// Every name and value, end to end.
    text: String,
    pairs: Vec<Pair>,
    /// For each name, the index of its last pair.
    latest: HashTable<usize>,
    hasher: DefaultHashBuilder,
    uploads: BTreeMap<String, Vec<Upload>>,
    limits: Limits,
    used: Used,
}

#[derive(Clone)]
struct Pair {
    name: Range<usize>,
    value: Range<usize>,
    /// The index of the pair before it with the same name.
    earlier: Option<usize>,
}

/// How much of each limit is spent.
#[derive(Clone, Copy, Default)]
struct Used {
    text_bytes: usize,
    upload_bytes: usize,
    fields: usize,
    rows: usize,
}

impl Submission {
    /// An empty submission, to be filled up to `limits`.
    pub fn new(limits: Limits) -> Self {
        Self { limits, ..Self::default() }
    }

    /// Decodes a query string or an `application/x-www-form-urlencoded` body.
    ///
    /// # Errors
    /// If it is past one of the default [`Limits`]. Bytes that are not UTF-8 become U+FFFD.
    pub fn from_urlencoded(encoded: impl AsRef<[u8]>) -> Result<Self, Refusal> {
        let mut submission = Self::default();
        submission.push_urlencoded(encoded.as_ref())?;
        Ok(submission)
    }

    /// Adds every field of a query string or an urlencoded body.
    ///
    /// # Errors
    /// At the first field past a limit. The fields before it stay.
    pub fn push_urlencoded(&mut self, encoded: &[u8]) -> Result<(), Refusal> {
        self.text.reserve(encoded.len().min(self.limits.text_bytes));
        form_urlencoded::parse(encoded).try_for_each(|(name, value)| self.push(&name, &value))
    }

    /// Adds one field.
    ///
    /// # Errors
    /// If it would go past a limit.
    pub fn push(&mut self, name: &str, value: &str) -> Result<(), Refusal> {
        let list = name.strip_suffix(wire::ROW);
        if let Some(list) = list {
            self.room_for_row(list)?;
        }
        self.spend_field(name.len() + value.len())?;
        self.used.rows += usize::from(list.is_some());

        let start = self.text.len();
        let middle = start + name.len();
        self.text.push_str(name);
        self.text.push_str(value);

        let index = self.pairs.len();
        let name_of = |&index: &usize| &self.text[self.pairs[index].name.clone()];
        let hash = |name: &str| self.hasher.hash_one(name);
        let earlier =
            match self.latest.entry(hash(name), |i| name_of(i) == name, |i| hash(name_of(i))) {
                Entry::Occupied(mut latest) => Some(std::mem::replace(latest.get_mut(), index)),
                Entry::Vacant(vacant) => {
                    vacant.insert(index);
                    None
                }
            };
        self.pairs.push(Pair { name: start..middle, value: middle..self.text.len(), earlier });
        Ok(())
    }

    /// Adds one file. A file input that was left alone sends no name and no bytes, and adds none.
    ///
    /// # Errors
    /// If it would go past a limit.
    pub fn push_upload(&mut self, name: &str, upload: Upload) -> Result<(), Refusal> {
        let size = upload.bytes().len();
        if size > self.upload_room() {
            return Err(Refusal::UploadLimit(self.limits.upload_bytes));
        }
        self.spend_field(name.len() + upload.file_name().len() + upload.content_type().len())?;
        self.used.upload_bytes += size;
        if size > 0 || !upload.file_name().is_empty() {
            self.uploads.entry(name.to_owned()).or_default().push(upload);
        }
        Ok(())
    }

    /// The last value sent under `name`.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.last_pair(name).map(|pair| &self.text[pair.value.clone()])
    }

    /// Every value sent under `name`, in order.
    pub fn get_all(&self, name: &str) -> Vec<&str> {
        let backwards =
            std::iter::successors(self.last_pair(name), |pair| Some(&self.pairs[pair.earlier?]));
        let mut values: Vec<_> = backwards.map(|pair| &self.text[pair.value.clone()]).collect();
        values.reverse();
        values
    }

    /// Every name and value, in the order sent. Files are not among them.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.pairs
            .iter()
            .map(|pair| (&self.text[pair.name.clone()], &self.text[pair.value.clone()]))
    }

    pub(crate) fn uploads(&self, name: &str) -> &[Upload] {
        self.uploads.get(name).map_or(&[], Vec::as_slice)
    }

    #[cfg(feature = "wizard")]
    pub(crate) fn all_uploads(&self) -> impl Iterator<Item = (&str, &Upload)> {
        self.uploads.iter().flat_map(|(name, all)| all.iter().map(move |one| (name.as_str(), one)))
    }

    #[cfg(any(feature = "axum", feature = "wizard"))]
    pub(crate) fn limits(&self) -> Limits {
        self.limits
    }

    /// How many more bytes of files fit.
    pub(crate) fn upload_room(&self) -> usize {
        self.limits.upload_bytes - self.used.upload_bytes
    }

    /// Whether the list of this name can take one more row.
    pub(crate) fn room_for_row(&self, list: &str) -> Result<(), Refusal> {
        if self.used.rows >= self.limits.rows {
            Err(Refusal::RowLimit(self.limits.rows))
        } else if wire::depth(list) >= self.limits.depth {
            Err(Refusal::DepthLimit(self.limits.depth))
        } else {
            Ok(())
        }
    }

    fn spend_field(&mut self, text_bytes: usize) -> Result<(), Refusal> {
        if self.used.fields >= self.limits.fields {
            return Err(Refusal::FieldLimit(self.limits.fields));
        }
        if text_bytes > self.limits.text_bytes - self.used.text_bytes {
            return Err(Refusal::TextLimit(self.limits.text_bytes));
        }
        self.used.fields += 1;
        self.used.text_bytes += text_bytes;
        Ok(())
    }

    fn last_pair(&self, name: &str) -> Option<&Pair> {
        let is_it = |&index: &usize| self.text[self.pairs[index].name.clone()] == *name;
        self.latest.find(self.hasher.hash_one(name), is_it).map(|&index| &self.pairs[index])
    }
}

/// Shows names only, as a value may be a password.
impl fmt::Debug for Submission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names =
            self.iter().map(|(name, _)| name).chain(self.uploads.keys().map(String::as_str));
        f.write_str("Submission ")?;
        f.debug_list().entries(names).finish()
    }
}
