//! Walks a TOML table, so that every error can point at its line.

use std::ops::Range;

use kripke_lang::{Diagnostic, Source, did_you_mean};
use toml::de::{DeTable, DeValue};

use super::{pasted, value};

/// What is wrong with a value, and what to write instead.
pub(crate) struct ValueError(pub String, pub String);

/// A kind of TOML file.
pub(crate) struct Format {
    pub noun: &'static str,
    /// The newest version. A file that names none is version 1.
    pub version: u64,
    /// What such a file looks like.
    pub hint: &'static str,
}

impl Format {
    /// Parses a file, checks its version, and hands `read` its top table and the text of that.
    pub(crate) fn open<T>(
        &self,
        source: &Source,
        read: impl FnOnce(Table<'_>, &Source) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        let Self { noun, version, .. } = *self;
        self.parse(source, |top, source| {
            if let Some(format) =
                top.get("format", value::count::<u64>)?.filter(|&it| it != version)
            {
                let error = Diagnostic::new(format!("this {noun} is in format {format}"));
                let hint = format!("this version of Kripke reads format {version}");
                return Err(top.blame(error.hint(hint), "format"));
            }
            read(top, source)
        })
    }

    /// The same, whatever its version.
    pub(super) fn parse<T>(
        &self,
        source: &Source,
        read: impl FnOnce(Table<'_>, &Source) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        let Self { noun, hint, .. } = *self;
        let entries = match DeTable::parse(source.text()) {
            Ok(entries) => entries.into_inner(),
            Err(error) => {
                if let Some(text) = pasted::plain_spaces(source.text(), pasted::TOML) {
                    return self.parse(&Source::new(source.name(), text), read);
                }
                let span = error.span().filter(|span| source.text().get(span.clone()).is_some());
                return Err(Diagnostic::new(format!("this {noun} is not valid TOML"))
                    .at(source, span.unwrap_or(0..0), error.message())
                    .hint(hint));
            }
        };
        read(Table { source, entries: Some(&entries), heading: (0, 0) }, source)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Table<'a> {
    source: &'a Source,
    /// A table that the file leaves out is empty.
    entries: Option<&'a DeTable<'a>>,
    /// Where its heading starts and ends.
    heading: (usize, usize),
}

impl<'a> Table<'a> {
    pub(crate) fn span(self) -> Range<usize> {
        self.heading.0..self.heading.1
    }

    /// Each key, and where it is written.
    pub(crate) fn keys(self) -> impl Iterator<Item = (&'a str, Range<usize>)> {
        self.entries.into_iter().flatten().map(|(key, _)| (&**key.get_ref(), key.span()))
    }

    /// Points at a key's value, or at the table's heading if it has no such key.
    pub(crate) fn blame(self, diagnostic: Diagnostic, key: &str) -> Diagnostic {
        let span = self
            .entries
            .and_then(|entries| entries.get(key))
            .map_or(self.span(), toml::Spanned::span);
        diagnostic.at(self.source, span, "")
    }

    /// An error that points where [`blame`](Self::blame) does.
    pub(super) fn refuse<T>(
        self,
        key: &str,
        title: impl Into<String>,
        hint: impl Into<String>,
    ) -> Result<T, Diagnostic> {
        Err(self.blame(Diagnostic::new(title.into()).hint(hint.into()), key))
    }

    /// Refuses any key but those that are `known`. `elsewhere` explains one that is out of place.
    pub(crate) fn only(
        self,
        known: &[&str],
        elsewhere: fn(&str) -> Option<String>,
    ) -> Result<Self, Diagnostic> {
        let unknown =
            self.keys().filter(|(key, _)| !known.contains(key)).min_by_key(|(_, span)| span.start);
        let Some((key, span)) = unknown else { return Ok(self) };
        let hint = elsewhere(key).or_else(|| did_you_mean(key, known.iter().copied()));
        let hint = hint.unwrap_or_else(|| format!("the keys here are {}", known.join(", ")));
        Err(Diagnostic::new(format!("unknown key `{key}`")).at(self.source, span, "").hint(hint))
    }

    pub(crate) fn get<T>(
        self,
        key: &str,
        read: impl Fn(&DeValue<'_>) -> Result<T, ValueError>,
    ) -> Result<Option<T>, Diagnostic> {
        let value = self.entries.and_then(|entries| entries.get(key));
        let read = value.map(|value| read(value.get_ref())).transpose();
        read.map_err(|ValueError(title, hint)| self.blame(Diagnostic::new(title).hint(hint), key))
    }

    /// Overwrites `setting` if the table has `key`.
    pub(super) fn set<T>(
        self,
        setting: &mut T,
        key: &str,
        read: impl Fn(&DeValue<'_>) -> Result<T, ValueError>,
    ) -> Result<(), Diagnostic> {
        if let Some(value) = self.get(key, read)? {
            *setting = value;
        }
        Ok(())
    }

    /// The tables that are each written `[[path]]`.
    pub(super) fn tables(self, key: &str, path: &str) -> Result<Vec<Self>, Diagnostic> {
        let Some(value) = self.entries.and_then(|entries| entries.get(key)) else {
            return Ok(Vec::new());
        };
        let items = match value.get_ref() {
            DeValue::Array(items) => &items[..],
            _ => std::slice::from_ref(value),
        };
        let table = |item: &'a toml::Spanned<DeValue<'a>>| match item.get_ref() {
            DeValue::Table(entries) => Ok(Self {
                entries: Some(entries),
                heading: (item.span().start, item.span().end),
                ..self
            }),
            _ => {
                let hint =
                    format!("write `[[{path}]]` on a line of its own, with its keys below it");
                Err(self.blame(
                    Diagnostic::new(format!("each `{key}` must be a table")).hint(hint),
                    key,
                ))
            }
        };
        items.iter().map(table).collect()
    }

    pub(crate) fn table(self, key: &str) -> Result<Self, Diagnostic> {
        match self.entries.and_then(|entries| entries.get(key)).map(toml::Spanned::get_ref) {
            None => Ok(Self { entries: None, ..self }),
            Some(DeValue::Table(entries)) => Ok(Self { entries: Some(entries), ..self }),
            Some(_) => {
                let hint = format!("write `[{key}]` on a line of its own, with its keys below it");
                Err(self.blame(Diagnostic::new(format!("`{key}` must be a table")).hint(hint), key))
            }
        }
    }
}
