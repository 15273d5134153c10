//! Moving the answers of an out-of-date page to the names that the form has now.

use std::hash::Hash;

use hashbrown::{HashMap, HashSet};

use super::record::{self, FieldId, Identity};
use super::{Content, Kind, ListShape, Shape};
use crate::submission::Submission;
use crate::wire;

/// An out-of-date submission, rewritten for the current form.
pub(crate) struct Migrated {
    /// The answers under their new names. A field or row that the page lacked has its prefill.
    pub(crate) sent: Submission,
    /// The text of each field that the form no longer has. Passwords are not among them.
    pub(crate) lost: Vec<String>,
}

pub(crate) fn migrate(shape: &Shape, old: &Submission) -> Migrated {
    let mut migration = Migration { old, new: Submission::default(), lost: Vec::new() };
    migration.new.push_unchecked(wire::SHAPE, &shape.record());
    migration.move_fields(shape, "");
    Migrated { sent: migration.new, lost: migration.lost }
}

struct Migration<'a> {
    old: &'a Submission,
    new: Submission,
    lost: Vec<String>,
}

impl Migration<'_> {
    /// Fills `shape` from the form or row whose names started with `prefix`.
    fn move_fields(&mut self, shape: &Shape, prefix: &str) {
        let current = shape.ids();
        let drawn = self.drawn_fields(prefix).unwrap_or_else(|| current.clone());
        let sources = match_fields(&drawn, &current);
        for (field, source) in shape.fields.iter().zip(&sources) {
            let Some(position) = *source else {
                field.write_prefill(&mut self.new);
                continue;
            };
            let (from, to) =
                (name_of(&drawn[position], position, prefix), field.slot.name.as_str());
            match &field.content {
                Content::List(list) => self.move_rows(&**list, &from, to),
                Content::None | Content::Control(_) => self.new.copy_field(self.old, &from, to),
            }
        }
        let moved: HashSet<_> = sources.into_iter().flatten().collect();
        for (position, id) in drawn.iter().enumerate().filter(|(at, _)| !moved.contains(at)) {
            self.lose_field(id.kind, &name_of(id, position, prefix));
        }
    }

    /// Keeps the user's order of rows, and puts rows that were stored since at the end.
    fn move_rows(&mut self, list: &dyn ListShape, from: &str, to: &str) {
        let drawn = self.old.get(&wire::shape_of(from)).and_then(record::read_rows);
        let (drawn, current) = match (&drawn, list.row_keys()) {
            (Some(drawn), Some(current)) => (drawn.as_slice(), current),
            (None, Some(current)) => (current, current),
            (_, None) => Default::default(),
        };
        let sources = match_equal(drawn, current);
        let targets: HashMap<usize, u32> =
            sources.iter().zip(0..).filter_map(|(source, to)| Some(((*source)?, to))).collect();

        let mut spare_numbers = (0..).skip(current.len());
        for number in self.old.row_numbers(from) {
            let prefix = wire::row(from, number) + ".";
            let was_stored = (number as usize) < drawn.len();
            let target = if was_stored {
                targets.get(&(number as usize)).copied()
            } else {
                spare_numbers.next()
            };
            match target {
                Some(target) => {
                    self.new.push_row(to, target);
                    self.move_fields(&list.row_shape(target), &prefix);
                }
                None => self.lose_row(&prefix),
            }
        }
        for (_, number) in sources.iter().zip(0..).filter(|(source, _)| source.is_none()) {
            self.new.push_row(to, number);
            list.row_shape(number).write_prefill(&mut self.new);
        }
    }

    fn lose_field(&mut self, kind: Kind, name: &str) {
        if kind == Kind::List {
            for number in self.old.row_numbers(name) {
                self.lose_row(&(wire::row(name, number) + "."));
            }
        } else if kind == Kind::Text {
            let text = self.old.get(name).filter(|text| !text.trim().is_empty());
            self.lost.extend(text.map(str::to_owned));
        }
    }

    fn lose_row(&mut self, prefix: &str) {
        for (position, id) in self.drawn_fields(prefix).iter().flatten().enumerate() {
            self.lose_field(id.kind, &name_of(id, position, prefix));
        }
    }

    fn drawn_fields(&self, prefix: &str) -> Option<Vec<FieldId>> {
        self.old.get(&[prefix, wire::SHAPE].concat()).and_then(record::read_fields)
    }
}

/// The name that a field of a record was sent under.
fn name_of(id: &FieldId, position: usize, prefix: &str) -> String {
    match &id.identity {
        Identity::Pinned(name) => [prefix, name].concat(),
        Identity::Described { .. } | Identity::Anonymous => format!("{prefix}f{position}"),
    }
}

/// For each current field, its position among those that were drawn.
///
/// A field whose place has changed is still found if its label is unique before and after.
fn match_fields(drawn: &[FieldId], current: &[FieldId]) -> Vec<Option<usize>> {
    let label = |id: &FieldId| match id.identity {
        Identity::Described { label, .. } if id.kind != Kind::Hidden => Some((id.kind, label)),
        _ => None,
    };
    let [before, after] = [drawn, current].map(|ids| positions(ids.iter().map(label)));
    let by_label = |id: &FieldId| {
        let label = Some(label(id)?);
        let (before, after) = (before.get(&label)?, &after[&label]);
        (before.len() == 1 && after.len() == 1).then(|| before[0])
    };
    let exact = match_equal(drawn, current);
    exact.into_iter().zip(current).map(|(exact, id)| exact.or_else(|| by_label(id))).collect()
}

/// For each current item, the position of the equal item that was drawn.
///
/// Equal items are paired in order. If one of them has gone there is no telling which, so none of
/// them is paired.
fn match_equal<T: Hash + Eq>(drawn: &[T], current: &[T]) -> Vec<Option<usize>> {
    let (before, mut sources) = (positions(drawn.iter()), vec![None; current.len()]);
    for (item, after) in positions(current.iter()) {
        if let Some(before) = before.get(&item).filter(|before| before.len() <= after.len()) {
            after.into_iter().zip(before).for_each(|(to, from)| sources[to] = Some(*from));
        }
    }
    sources
}

/// Where each distinct item occurs.
fn positions<T: Hash + Eq>(items: impl Iterator<Item = T>) -> HashMap<T, Vec<usize>> {
    let mut positions = HashMap::<_, Vec<_>>::new();
    items.enumerate().for_each(|(at, item)| positions.entry(item).or_default().push(at));
    positions
}
