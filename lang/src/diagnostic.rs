//! The one shape that every error is shown in: a title, a place, notes and a hint.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::Source;
use crate::source::{Sources, Span};

/// An error ready to be shown to a person. `Display` draws it.
#[derive(Debug, Clone)]
pub struct Diagnostic {
    is_warning: bool,
    title: String,
    excerpt: Option<Box<Excerpt>>,
    notes: Vec<String>,
    hint: Option<String>,
}

/// The lines that an error is about.
#[derive(Debug, Clone)]
struct Excerpt {
    file: String,
    first_line: usize,
    lines: String,
    marked: Range<usize>,
    label: String,
}

impl Diagnostic {
    /// An error with no place yet.
    pub fn new(title: impl Into<String>) -> Self {
        Self {
            is_warning: false,
            title: title.into(),
            excerpt: None,
            notes: Vec::new(),
            hint: None,
        }
    }

    /// Something that is probably a mistake, but stops nothing.
    pub fn warning(title: impl Into<String>) -> Self {
        Self { is_warning: true, ..Self::new(title) }
    }

    /// Marks a range of bytes in `source`, and writes `label` under it.
    #[must_use]
    pub fn at(mut self, source: &Source, range: Range<usize>, label: impl Into<String>) -> Self {
        let text = source.text();
        // Past the last visible character there is no line to show.
        let last = text.trim_end().len();
        let range = if range.start > last { last..last } else { range };
        let (first_line, start) = source.line_of(range.start);
        let end = text[range.end..].find('\n').map_or(text.len(), |more| range.end + more);
        self.excerpt = Some(Box::new(Excerpt {
            file: source.name().to_owned(),
            first_line,
            lines: text[start..end].to_owned(),
            marked: range.start - start..range.end - start,
            label: label.into(),
        }));
        self
    }

    /// The title and the place, on one line.
    pub fn summary(&self) -> String {
        let Some(Excerpt { file, first_line, lines, marked, .. }) = self.excerpt.as_deref() else {
            return self.title.clone();
        };
        format!(
            "{} ({file}:{first_line}:{})",
            self.title,
            lines[..marked.start].chars().count() + 1
        )
    }

    /// Adds a fact that explains the error.
    #[must_use]
    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    /// Says what to do about the error.
    #[must_use]
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let excerpt = self.excerpt.as_deref().map(|excerpt| {
            let label = Some(excerpt.label.as_str()).filter(|label| !label.is_empty());
            Snippet::source(&excerpt.lines)
                .path(&excerpt.file)
                .line_start(excerpt.first_line)
                .annotation(AnnotationKind::Primary.span(excerpt.marked.clone()).label(label))
        });
        let level = if self.is_warning { Level::WARNING } else { Level::ERROR };
        let group = Group::with_title(level.primary_title(&self.title))
            .elements(excerpt)
            .elements(self.notes.iter().map(|note| Level::NOTE.message(note)))
            .elements(self.hint.iter().map(|hint| Level::HELP.with_name("hint").message(hint)));
        f.write_str(&Renderer::plain().render(&[group]))
    }
}

impl std::error::Error for Diagnostic {}

/// "did you mean …?", if one of `known` is a likely misspelling of `word`.
pub fn did_you_mean<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let lower = word.to_lowercase();
    let allowed = word.len().div_ceil(3).min(3);
    known
        .into_iter()
        .filter(|name| name.len().abs_diff(word.len()) <= allowed && name.len() <= 64)
        .map(|name| (strsim::osa_distance(&lower, &name.to_lowercase()), name))
        .filter(|&(distance, name)| distance <= allowed && distance < name.len())
        .min()
        .map(|(_, name)| format!("did you mean `{name}`?"))
}

/// "1 frame" or "3 frames".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A compile error that has a span, but not yet the source text that a [`Diagnostic`] shows.
#[derive(Debug)]
pub(crate) struct Error {
    span: Span,
    label: String,
    diagnostic: Box<Diagnostic>,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Every compile error has a place and a hint.
    pub(crate) fn new(span: Span, title: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { span, label: String::new(), diagnostic: Box::new(Diagnostic::new(title).hint(hint)) }
    }

    pub(crate) fn label(self, label: impl Into<String>) -> Self {
        Self { label: label.into(), ..self }
    }

    pub(crate) fn note(self, note: impl Into<String>) -> Self {
        Self { diagnostic: Box::new(self.diagnostic.note(note)), ..self }
    }

    pub(crate) fn span(&self) -> Span {
        self.span
    }

    /// Replaces the hint by one that is made from it.
    pub(crate) fn map_hint(mut self, change: impl FnOnce(String) -> String) -> Self {
        self.diagnostic.hint = self.diagnostic.hint.take().map(change);
        self
    }

    pub(crate) fn locate(self, sources: &Sources) -> Diagnostic {
        self.diagnostic.at(sources.of(self.span), self.span.range(), self.label)
    }
}
