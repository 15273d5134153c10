//! Which fields and rows a form has, so that a post from an out-of-date page is never misread.
//!
//! A generated name such as `f3` is only a position, and so is the number of a stored row. If the
//! program or its data change while a page is open, the same name may mean another field. So a page
//! carries a [`record`] of what each position meant when it was drawn. If a post's records differ
//! from the form's, [`migrate`] moves its answers to their new names, for the user to check.

pub(crate) mod migrate;
pub(crate) mod record;

use std::sync::Arc;

use hashbrown::HashMap;
use record::{FieldId, Identity};

use crate::digest::Digest;
use crate::idiom::names::Slot;
use crate::message::Message;
use crate::submission::Submission;
use crate::wire;

/// The fields of a form or of one row, in the order of their positions.
pub(crate) struct Shape {
    fields: Vec<ShapeField>,
    /// The keys, groups and branches around the next field to be staged.
    place: Digest,
    /// Whether keys are part of `place`.
    uses_keys: bool,
    /// What tells the item being staged from its siblings: its markup, labels and fixed values. An
    /// item is an element of a `Vec` of formlets, or a stored row. Outside any, this is `None`.
    item: Option<Digest>,
}

struct ShapeField {
    slot: Arc<Slot>,
    kind: Kind,
    label: Digest,
    place: Digest,
    content: Content,
}

/// How a field is sent. An answer is only ever moved to a field of the same kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Text,
    Password,
    Hidden,
    /// A `<select>` of one option.
    Select,
    /// Radio buttons, submit buttons, or any number of options.
    Options,
    Checkbox,
    File,
    Disabled,
    Group,
    List,
}

/// Where to find what a field starts with.
pub(crate) enum Content {
    None,
    Control(Arc<dyn Prefilled>),
    List(Arc<dyn ListShape>),
}

/// A field with a control.
pub(crate) trait Prefilled: Send + Sync {
    /// What it starts with, as a browser would send it.
    fn prefill(&self) -> &[String];
}

/// A list, whose rows each have a shape of their own.
pub(crate) trait ListShape: Send + Sync {
    /// The [key](row_keys) of each stored row, or `None` if the list was given no stored rows.
    fn row_keys(&self) -> Option<&[u32]>;

    /// The numbers of the rows that it starts with.
    fn initial_rows(&self) -> Vec<u32>;

    fn row_shape(&self, number: u32) -> Shape;
}

/// The state of a [`Shape`] outside a scope, to restore when the scope ends.
pub(crate) struct Outer {
    place: Digest,
}

/// The state of a [`Shape`] outside an item, to restore when the item ends.
pub(crate) struct OuterItem {
    item: Option<Digest>,
    first_field: usize,
}

impl Shape {
    pub(crate) fn new() -> Self {
        Self { fields: Vec::new(), place: Digest::default(), uses_keys: true, item: None }
    }

    /// A shape that keys do not affect. The idiom's laws equate formlets whose keys differ.
    pub(crate) fn without_keys() -> Self {
        Self { uses_keys: false, ..Self::new() }
    }

    pub(crate) fn of_stored_row() -> Self {
        Self { item: Some(Digest::default()), ..Self::new() }
    }

    /// Adds the field at the next position.
    pub(crate) fn push(&mut self, slot: &Arc<Slot>, label: &Message, kind: Kind, content: Content) {
        let (slot, label) = (Arc::clone(slot), Digest::default().label(label));
        let field = ShapeField { slot, kind, label, place: self.place, content };
        if let Some(item) = &mut self.item {
            *item = item.digest(label);
            if matches!(kind, Kind::Hidden | Kind::Disabled) {
                *item = field.add_prefill(*item);
            }
        }
        self.fields.push(field);
    }

    pub(crate) fn push_markup(&mut self, markup: &str) {
        self.item = self.item.map(|item| item.bytes(markup.as_bytes()));
    }

    /// Starts the scope of a group or a branch.
    pub(crate) fn enter_group(&mut self, label: &Message) -> Outer {
        let inner = self.place.label(label);
        Outer { place: std::mem::replace(&mut self.place, inner) }
    }

    /// Starts the scope of a key.
    pub(crate) fn enter_key(&mut self, key: &str) -> Outer {
        let inner = if self.uses_keys { self.place.text(key) } else { self.place };
        Outer { place: std::mem::replace(&mut self.place, inner) }
    }

    pub(crate) fn leave(&mut self, outer: Outer) {
        self.place = outer.place;
    }

    /// Starts an element of a `Vec`. Its fields may have the same labels and keys as those of the
    /// other elements, so everything else in the element becomes part of their place.
    pub(crate) fn enter_item(&mut self) -> OuterItem {
        OuterItem { item: self.item.replace(Digest::default()), first_field: self.fields.len() }
    }

    pub(crate) fn leave_item(&mut self, outer: OuterItem) {
        let item = std::mem::replace(&mut self.item, outer.item).unwrap_or_default();
        for field in &mut self.fields[outer.first_field..] {
            field.place = field.place.digest(item);
        }
    }

    pub(crate) fn is_in_item(&self) -> bool {
        self.item.is_some()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.fields.is_empty()
    }

    /// Whether no answer is sent under a generated name.
    pub(crate) fn is_all_pinned(&self) -> bool {
        self.fields.iter().all(|field| !field.kind.is_sent() || field.slot.pin().is_some())
    }

    /// The value of the hidden field that records this shape.
    pub(crate) fn record(&self) -> String {
        record::write_fields(self.fields.iter().map(ShapeField::id))
    }

    fn ids(&self) -> Vec<FieldId> {
        self.fields.iter().map(ShapeField::id).collect()
    }

    /// Whether every name means now what it meant in a page that had this record.
    pub(crate) fn matches(&self, record: &str) -> bool {
        let Some(drawn) = record::read_fields(record) else { return true };
        let current = self.ids();
        // Pinned names keep their meaning when other fields move or go.
        let was_drawn = |id: &FieldId| !id.kind.is_sent() || drawn.contains(id);
        drawn == current || (self.is_all_pinned() && current.iter().all(was_drawn))
    }

    /// Whether every list that `sent` has a record of still has the rows and fields that were drawn.
    pub(crate) fn lists_match(&self, sent: &Submission) -> bool {
        self.fields.iter().all(|field| match &field.content {
            Content::List(list) => list_matches(&**list, field.slot.name.as_str(), sent),
            Content::None | Content::Control(_) => true,
        })
    }

    /// Adds to `sent` the prefill of each field that it leaves out, if `include` holds of its kind.
    pub(crate) fn add_missing(&self, sent: &mut Submission, include: fn(Kind) -> bool) {
        for field in self.fields.iter().filter(|field| include(field.kind)) {
            let name = field.slot.name.as_str();
            if sent.get(name).is_none() && sent.row_numbers(name).is_empty() {
                field.write_prefill(sent);
            }
        }
    }

    fn write_prefill(&self, sent: &mut Submission) {
        self.fields.iter().for_each(|field| field.write_prefill(sent));
    }

    /// A hash of the hidden values, if there are any.
    fn hidden_values(&self) -> Option<Digest> {
        let has_value = |field: &&ShapeField| field.prefill().iter().any(|text| !text.is_empty());
        let hidden = self.fields.iter().filter(|field| field.kind == Kind::Hidden);
        hidden
            .filter(has_value)
            .fold(None, |digest, field| Some(field.add_prefill(digest.unwrap_or_default())))
    }

    /// A hash of all that a stored row shows.
    fn all_values(&self) -> Digest {
        let add = |digest: Digest, field: &ShapeField| {
            let nested = match &field.content {
                Content::List(list) => list.row_keys().unwrap_or_default(),
                Content::None | Content::Control(_) => &[],
            };
            let digest = field.add_prefill(digest.digest(field.place));
            nested.iter().fold(digest, |digest, key| digest.number(u64::from(*key)))
        };
        self.fields.iter().fold(self.item.unwrap_or_default(), add)
    }
}

/// The key of each stored row, by which it is recognised after other rows have come or gone.
///
/// A row's key is a hash of its hidden values, such as an id. If it has none, or another row has the
/// same, it is a hash of all that the row shows.
pub(crate) fn row_keys(rows: &[Shape]) -> Vec<u32> {
    let ids: Vec<_> = rows.iter().map(Shape::hidden_values).collect();
    let mut counts = HashMap::<_, usize>::new();
    for id in ids.iter().flatten() {
        *counts.entry(*id).or_default() += 1;
    }
    let key = |(row, id): (&Shape, &Option<Digest>)| {
        id.filter(|id| counts[id] == 1).unwrap_or_else(|| row.all_values()).short()
    };
    rows.iter().zip(&ids).map(key).collect()
}

fn list_matches(list: &dyn ListShape, name: &str, sent: &Submission) -> bool {
    let Some(drawn) = sent.get(&wire::shape_of(name)).and_then(record::read_rows) else {
        return true;
    };
    if list.row_keys().is_some_and(|current| current != drawn) {
        return false;
    }
    sent.row_numbers(name).into_iter().all(|number| {
        let row = list.row_shape(number);
        let record = sent.get(&wire::shape_of(&wire::row(name, number)));
        record.is_none_or(|record| row.matches(record)) && row.lists_match(sent)
    })
}

impl ShapeField {
    fn id(&self) -> FieldId {
        let identity = match self.slot.pin() {
            Some(name) => Identity::Pinned(name.to_owned()),
            // Nothing is sent for it, so only the position that it takes up matters.
            None if !self.kind.is_sent() => Identity::Anonymous,
            None => Identity::Described { label: self.label.short(), place: self.place.short() },
        };
        FieldId { kind: self.kind, identity }
    }

    fn prefill(&self) -> &[String] {
        match &self.content {
            Content::Control(control) => control.prefill(),
            Content::None | Content::List(_) => &[],
        }
    }

    fn add_prefill(&self, digest: Digest) -> Digest {
        self.prefill().iter().fold(digest, |digest, value| digest.text(value)).text("")
    }

    /// Adds to `sent` what a browser would send if this field were left untouched.
    fn write_prefill(&self, sent: &mut Submission) {
        let name = self.slot.name.as_str();
        match &self.content {
            Content::List(list) => {
                for number in list.initial_rows() {
                    sent.push_row(name, number);
                    list.row_shape(number).write_prefill(sent);
                }
            }
            Content::None | Content::Control(_) => {
                self.prefill().iter().for_each(|value| sent.push_unchecked(name, value));
            }
        }
    }
}

impl Kind {
    /// Whether a browser can send anything for it.
    fn is_sent(self) -> bool {
        !matches!(self, Self::Disabled | Self::Group)
    }

    /// Whether a browser sends it even when it is blank.
    pub(crate) fn is_always_sent(self) -> bool {
        matches!(self, Self::Text | Self::Hidden | Self::Select)
    }
}
