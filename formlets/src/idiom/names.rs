//! The first idiom: generating names that never clash.

use std::sync::Arc;

use hashbrown::HashSet;

use crate::submission::Name;
use crate::wire;

/// A supply of fresh names and ids, for a form or for one row of a list.
pub(crate) struct Names {
    id_prefix: String,
    name_prefix: String,
    next: usize,
    pinned: HashSet<String>,
}

/// The identity of a field, a group or a row.
#[derive(Debug)]
pub(crate) struct Slot {
    /// Always generated, so it needs no escaping.
    pub(crate) id: String,
    pub(crate) name: Name,
    pub(crate) label: String,
    /// The group or row around it.
    pub(crate) group: Option<Arc<Slot>>,
    /// Orders it among the other slots of that group.
    pub(crate) position: usize,
    /// The offset in `name` of the name that the program pinned, if it pinned one.
    pin_from: Option<usize>,
}

impl Names {
    pub(crate) fn new(id_prefix: String, name_prefix: String) -> Self {
        Self { id_prefix, name_prefix, next: 0, pinned: HashSet::new() }
    }

    /// The supply for the fields of a row, which keep their names when other rows come and go.
    pub(crate) fn within(row: &Slot) -> Self {
        Self::new(format!("{}-", row.id), format!("{}.", row.name.as_str()))
    }

    /// The next slot. It is named `pin` unless that could clash with another name.
    pub(crate) fn fresh(
        &mut self,
        pin: Option<&str>,
        label: String,
        group: Option<Arc<Slot>>,
    ) -> Arc<Slot> {
        let position = self.next;
        self.next += 1;
        let generated = format!("f{position}");
        let name = pin.filter(|pin| !is_reserved(pin) && self.pinned.insert((*pin).to_owned()));
        let pin_from = name.map(|_| self.name_prefix.len());
        let name = Name::new([&self.name_prefix, name.unwrap_or(&generated)].concat());
        let id = [self.id_prefix.as_str(), &generated].concat();
        Arc::new(Slot { id, name, label, group, position, pin_from })
    }
}

/// Whether the library might itself come up with this name.
pub(crate) fn is_reserved(name: &str) -> bool {
    let generated = name.strip_prefix('f').is_some_and(|rest| rest.parse::<usize>().is_ok());
    generated
        || name.is_empty()
        || wire::belongs_to_form(name)
        || wire::is_shape(name)
        || wire::depth(name) > 0
        || name.rsplit('.').next() == wire::ROW.strip_prefix('.')
}

impl Slot {
    /// The slot of the row with this number, when it is the list's `position`th.
    pub(crate) fn row(list: &Arc<Self>, number: u32, position: usize, label: String) -> Arc<Self> {
        let (id, name) = (format!("{}-{number}", list.id), wire::row(list.name.as_str(), number));
        Arc::new(Self {
            id,
            name: Name::new(name),
            label,
            group: Some(Arc::clone(list)),
            position,
            pin_from: None,
        })
    }

    /// The name that the program pinned, without the name of the row around it.
    pub(crate) fn pin(&self) -> Option<&str> {
        self.pin_from.map(|from| &self.name.as_str()[from..])
    }

    /// Whether it is a row. Only their ids end in a bare number.
    pub(crate) fn is_row(&self) -> bool {
        self.id
            .rsplit('-')
            .next()
            .is_some_and(|last| last.starts_with(|c: char| c.is_ascii_digit()))
    }

    /// The groups around it from the outside in, and then itself.
    pub(crate) fn ancestry(&self) -> Vec<&Self> {
        let mut slots: Vec<_> =
            std::iter::successors(Some(self), |slot| slot.group.as_deref()).collect();
        slots.reverse();
        slots
    }
}
