//! What a browser sent: the environment that collectors read.

use std::collections::BTreeMap;
use std::fmt;
use std::hash::BuildHasher;
use std::sync::LazyLock;

use hashbrown::hash_table::Entry;
use hashbrown::{DefaultHashBuilder, HashSet, HashTable};

use crate::limits::{Limits, Refusal};
use crate::upload::Upload;
use crate::{urlencoded, wire};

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
    uploads: BTreeMap<String, Vec<Upload>>,
    limits: Limits,
    used: Used,
}

/// The name of a field, hashed once so that each request need not.
#[derive(Clone, Debug)]
pub(crate) struct Name {
    text: String,
    hash: u64,
}

#[derive(Clone)]
struct Pair {
    /// The offsets in the text of its name, its value, and its end.
    bounds: [usize; 3],
    hash: u64,
    /// The index of the pair before it with the same name.
    earlier: Option<usize>,
}

/// How much of each limit is spent.
#[derive(Clone, Copy, Default)]
struct Used {
    answers: TextUsed,
    /// Records of shape have the same limits, but are counted apart, to leave answers all the room.
    shapes: TextUsed,
    upload_bytes: usize,
    rows: usize,
}

#[derive(Clone, Copy, Default)]
struct TextUsed {
    bytes: usize,
    fields: usize,
}

impl TextUsed {
    fn count_field(&mut self, bytes: usize, limits: &Limits) -> Result<(), Refusal> {
        if self.fields >= limits.fields {
            return Err(Refusal::FieldLimit(limits.fields));
        }
        if bytes > limits.text_bytes - self.bytes {
            return Err(Refusal::TextLimit(limits.text_bytes));
        }
        self.fields += 1;
        self.bytes += bytes;
        Ok(())
    }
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
        let fields = memchr::memchr_iter(b'&', encoded).count().min(self.limits.fields) + 1;
        self.pairs.reserve(fields);
        self.latest.reserve(fields, |&index| self.pairs[index].hash);
        urlencoded::decode(encoded, |name, value| self.push(name, value))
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
        let used =
            if wire::is_shape(name) { &mut self.used.shapes } else { &mut self.used.answers };
        used.count_field(name.len() + value.len(), &self.limits)?;
        self.used.rows += usize::from(list.is_some());
        self.push_unchecked(name, value);
        Ok(())
    }

    /// Adds a field that comes from the server, and so is not counted against the limits.
    #[inline]
    pub(crate) fn push_unchecked(&mut self, name: &str, value: &str) {
        let (index, hash) = (self.pairs.len(), hash(name));
        let is_same = |&other: &usize| self.pairs[other].is_named(name, &self.text);
        let earlier = match self.latest.entry(hash, is_same, |&other| self.pairs[other].hash) {
            Entry::Occupied(mut latest) => Some(std::mem::replace(latest.get_mut(), index)),
            Entry::Vacant(vacant) => {
                vacant.insert(index);
                None
            }
        };
        let start = self.text.len();
        self.text.extend([name, value]);
        let bounds = [start, start + name.len(), self.text.len()];
        self.pairs.push(Pair { bounds, hash, earlier });
    }

    /// Adds a row to the end of a list, without counting it against the limits.
    pub(crate) fn push_row(&mut self, list: &str, number: u32) {
        self.push_unchecked(&[list, wire::ROW].concat(), &number.to_string());
    }

    /// Adds the values and files that `source` has under the name `from`, under the name `to`.
    pub(crate) fn copy_field(&mut self, source: &Self, from: &str, to: &str) {
        source.get_all(from).into_iter().for_each(|value| self.push_unchecked(to, value));
        if let Some(uploads) = source.uploads.get(from) {
            self.uploads.insert(to.to_owned(), uploads.clone());
        }
    }

    /// The numbers of the rows of a list, in order and each once.
    pub(crate) fn row_numbers(&self, list: &str) -> Vec<u32> {
        let (markers, mut seen) = (self.get_all(&[list, wire::ROW].concat()), HashSet::new());
        let numbers = markers.into_iter().filter_map(|number| number.parse().ok());
        numbers.filter(|number| seen.insert(*number)).collect()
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
        let text_bytes = name.len() + upload.file_name().len() + upload.content_type().len();
        self.used.answers.count_field(text_bytes, &self.limits)?;
        self.used.upload_bytes += size;
        if size > 0 || !upload.file_name().is_empty() {
            self.uploads.entry(name.to_owned()).or_default().push(upload);
        }
        Ok(())
    }

    /// The last value sent under `name`.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.last_pair(name, hash(name)).map(|pair| pair.value(&self.text))
    }

    /// Every value sent under `name`, in order.
    pub fn get_all(&self, name: &str) -> Vec<&str> {
        let backwards = std::iter::successors(self.last_pair(name, hash(name)), |pair| {
            Some(&self.pairs[pair.earlier?])
        });
        let mut values: Vec<_> = backwards.map(|pair| pair.value(&self.text)).collect();
        values.reverse();
        values
    }

    /// Every name and value, in the order sent. Files are not among them.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.pairs
            .iter()
            .map(|pair| (&self.text[pair.bounds[0]..pair.bounds[1]], pair.value(&self.text)))
    }

    #[inline(always)]
    pub(crate) fn value_of(&self, name: &Name) -> Option<&str> {
        self.last_pair(&name.text, name.hash).map(|pair| pair.value(&self.text))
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

    #[inline(always)]
    fn last_pair(&self, name: &str, hash: u64) -> Option<&Pair> {
        let is_it = |&index: &usize| self.pairs[index].is_named(name, &self.text);
        self.latest.find(hash, is_it).map(|&index| &self.pairs[index])
    }
}

impl Pair {
    #[inline(always)]
    fn is_named(&self, name: &str, text: &str) -> bool {
        text.as_bytes()[self.bounds[0]..self.bounds[1]] == *name.as_bytes()
    }

    #[inline(always)]
    fn value<'a>(&self, text: &'a str) -> &'a str {
        &text[self.bounds[1]..self.bounds[2]]
    }
}

impl Name {
    pub(crate) fn new(text: String) -> Self {
        Self { hash: hash(&text), text }
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.text
    }
}

/// The seed is random, so a sender cannot choose names that collide.
fn hash(name: &str) -> u64 {
    static HASHER: LazyLock<DefaultHashBuilder> = LazyLock::new(DefaultHashBuilder::default);
    HASHER.hash_one(name)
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
