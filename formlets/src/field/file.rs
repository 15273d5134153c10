//! Fields that yield uploaded files.

use std::marker::PhantomData;

use super::Field;
use super::count::Count;
use super::leaf::{self, ControlKind, Entry};
use crate::compose::IntoFormlet;
use crate::idiom::Formlet;
use crate::markup::Element;
use crate::message::Message;
use crate::upload::Upload;

/// The kind of field that yields files: `T` is [`Upload`] or `Vec<Upload>`.
#[derive(Clone, Debug)]
pub struct Files<T> {
    accept: Vec<String>,
    max_bytes: usize,
    count: Count,
    yields: PhantomData<fn() -> T>,
}

/// One file. Its form is sent as `multipart/form-data`.
///
/// A browser cannot be handed a file back. If the form is drawn again, the field asks for the file
/// again by name.
pub fn file(label: impl Into<Message>) -> Field<Files<Upload>> {
    field(label)
}

/// Like [`file()`], for any number of files.
pub fn files(label: impl Into<Message>) -> Field<Files<Vec<Upload>>> {
    field(label).fixed_attr("multiple", "")
}

fn field<T>(label: impl Into<Message>) -> Field<Files<T>> {
    let kind =
        Files { accept: Vec::new(), max_bytes: usize::MAX, count: Count::ANY, yields: PhantomData };
    Field::new(label, kind).fixed_attr("type", "file")
}

impl<T> Field<Files<T>> {
    /// Takes only these types, written as in HTML: `"image/*, application/pdf, .txt"`. This goes
    /// by the name and media type that the sender claims, not by the bytes.
    pub fn accept(mut self, types: &str) -> Self {
        self.kind.accept = types.split(',').map(|one| one.trim().to_ascii_lowercase()).collect();
        self.attr("accept", types)
    }

    /// Takes no file of more bytes than this. [`Limits`](crate::Limits) bounds the whole form.
    pub fn max_bytes(mut self, max: usize) -> Self {
        self.kind.max_bytes = max;
        self
    }
}

impl Field<Files<Vec<Upload>>> {
    /// Needs at least this many files. Without it, none is an answer.
    pub fn min_items(mut self, min: usize) -> Self {
        self.kind.count.min = min;
        self
    }

    /// Takes at most this many files.
    pub fn max_items(mut self, max: usize) -> Self {
        self.kind.count.max = max;
        self
    }
}

impl<T> Files<T> {
    fn check(&self, upload: &Upload) -> Result<Upload, Message> {
        let name = upload.file_name().to_ascii_lowercase();
        let media_type =
            upload.content_type().split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
        let admits = |accepted: &String| match accepted.strip_suffix('*') {
            Some(family) => family == "*/" || media_type.starts_with(family),
            None if accepted.starts_with('.') => name.ends_with(accepted),
            None => media_type == *accepted,
        };
        if upload.bytes().len() > self.max_bytes {
            Err(Message::FileTooLarge(self.max_bytes))
        } else if self.accept.is_empty() || self.accept.iter().any(admits) {
            Ok(upload.clone())
        } else {
            Err(Message::WrongFileType(self.accept.join(", ")))
        }
    }
}

impl IntoFormlet for Field<Files<Upload>> {
    type Value = Upload;

    fn into_formlet(self) -> Formlet<Upload> {
        leaf::formlet(self)
    }
}

impl IntoFormlet for Field<Files<Vec<Upload>>> {
    type Value = Vec<Upload>;

    fn into_formlet(self) -> Formlet<Vec<Upload>> {
        leaf::formlet(self)
    }
}

impl ControlKind for Files<Upload> {
    type Value = Upload;

    fn element(&self) -> Element {
        Element::File
    }

    fn read(&self, entry: &Entry<'_>) -> Option<Result<Upload, Message>> {
        entry.uploads().last().map(|upload| self.check(upload))
    }
}

impl ControlKind for Files<Vec<Upload>> {
    type Value = Vec<Upload>;

    fn element(&self) -> Element {
        Element::File
    }

    fn read(&self, entry: &Entry<'_>) -> Option<Result<Vec<Upload>, Message>> {
        let uploads = entry.uploads();
        (!uploads.is_empty()).then(|| {
            self.count
                .check(uploads.iter().map(|upload| self.check(upload)).collect::<Result<_, _>>()?)
        })
    }

    fn blank(&self) -> Result<Vec<Upload>, Message> {
        self.count.check(Vec::new())
    }

    fn stored(&self, _: &[String]) -> Option<Vec<Upload>> {
        Some(Vec::new())
    }
}
