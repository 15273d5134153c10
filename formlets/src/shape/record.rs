//! How a shape is written in a page.
//!
//! A record is a version, `1`, followed by words that each have a space in front:
//!
//! | Hidden field | One word for each | Word |
//! | --- | --- | --- |
//! | `_shape`, and `ROW._shape` | position of the form or row | the letter of its kind, and its identity |
//! | `LIST._shape` | stored row | its key, as 8 hex digits |
//!
//! An identity is `_` and a form-encoded pinned name; or two hashes of 8 hex digits each, for the
//! label and the place; or nothing. Text that is not such a record counts as no record at all.

use std::fmt::Write;

use hashbrown::HashSet;
use url::form_urlencoded;

use super::Kind;
use crate::idiom::names::is_reserved;

const VERSION: &str = "1";
const HEX_DIGITS: usize = 8;

const LETTERS: [(Kind, char); 10] = [
    (Kind::Text, 't'),
    (Kind::Password, 'p'),
    (Kind::Hidden, 'h'),
    (Kind::Select, 's'),
    (Kind::Options, 'o'),
    (Kind::Checkbox, 'c'),
    (Kind::File, 'f'),
    (Kind::Disabled, 'd'),
    (Kind::Group, 'g'),
    (Kind::List, 'l'),
];

/// What one position of a form or a row means.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct FieldId {
    pub(super) kind: Kind,
    pub(super) identity: Identity,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Identity {
    /// The name that the program gave the field.
    Pinned(String),
    /// Hashes of the field's label, and of what is around the field.
    Described {
        label: u32,
        place: u32,
    },
    Anonymous,
}

pub(super) fn write_fields(ids: impl Iterator<Item = FieldId>) -> String {
    let mut record = VERSION.to_owned();
    for FieldId { kind, identity } in ids {
        record.push(' ');
        record.extend(LETTERS.iter().filter(|(of, _)| *of == kind).map(|(_, letter)| letter));
        match identity {
            Identity::Pinned(name) => {
                record.push('_');
                record.extend(form_urlencoded::byte_serialize(name.as_bytes()));
            }
            Identity::Described { label, place } => _ = write!(record, "{label:08x}{place:08x}"),
            Identity::Anonymous => {}
        }
    }
    record
}

pub(super) fn read_fields(record: &str) -> Option<Vec<FieldId>> {
    let ids: Vec<_> = words(record)?.map(read_field).collect::<Option<_>>()?;
    // No form has two fields of one name. Such a record would have a migration visit the same
    // nested lists again and again.
    let mut names = HashSet::new();
    let is_distinct = |id: &FieldId| match &id.identity {
        Identity::Pinned(name) => !is_reserved(name) && names.insert(name.clone()),
        Identity::Described { .. } | Identity::Anonymous => true,
    };
    ids.iter().all(is_distinct).then_some(ids)
}

pub(crate) fn write_rows(keys: &[u32]) -> String {
    let mut record = VERSION.to_owned();
    keys.iter().for_each(|key| _ = write!(record, " {key:08x}"));
    record
}

pub(super) fn read_rows(record: &str) -> Option<Vec<u32>> {
    words(record)?.map(hex).collect()
}

fn words(record: &str) -> Option<impl Iterator<Item = &str>> {
    let mut words = record.split(' ');
    (words.next() == Some(VERSION)).then_some(words)
}

fn read_field(word: &str) -> Option<FieldId> {
    let (kind, rest) =
        LETTERS.iter().find_map(|&(kind, letter)| Some((kind, word.strip_prefix(letter)?)))?;
    let identity = if rest.is_empty() {
        Identity::Anonymous
    } else if let Some(name) = rest.strip_prefix('_') {
        Identity::Pinned(form_urlencoded::parse(name.as_bytes()).next()?.0.into_owned())
    } else {
        let (label, place) = rest.split_at_checked(HEX_DIGITS)?;
        Identity::Described { label: hex(label)?, place: hex(place)? }
    };
    Some(FieldId { kind, identity })
}

fn hex(digits: &str) -> Option<u32> {
    u32::from_str_radix(digits, 16).ok().filter(|_| digits.len() == HEX_DIGITS)
}
