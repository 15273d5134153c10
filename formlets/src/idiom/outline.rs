//! The shape of a staged formlet, by which a check finds the field that it names.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::Arc;

use hashbrown::HashMap;

use super::names::Slot;
use crate::error::Step;

/// Keys and slots, in the order of the page.
pub(crate) type Outline = Vec<Arc<Landmark>>;

/// What only a submission can tell: by id, the rows that a list kept and the branch that a choice
/// took.
pub(crate) type Opened = HashMap<String, Outline>;

/// A key or a slot, with those inside it.
pub(crate) enum Landmark {
    Key(Cow<'static, str>, Outline),
    Slot(Arc<Slot>, Outline),
}

/// The part of a form that one check covers.
pub(crate) struct Region {
    pub(crate) outline: Outline,
    /// The group around it.
    pub(crate) group: Option<Arc<Slot>>,
}

impl Region {
    /// The slot that `path` leads to, or the nearest one on the way if it leads nowhere.
    pub(crate) fn locate(&self, path: &[Step], opened: &Opened) -> Option<Arc<Slot>> {
        let mut place = sole_slot(&self.outline).or(self.group.as_ref());
        let mut within = self.outline.as_slice();
        for step in path {
            let Some(found) = follow(step, within, opened) else { break };
            place = first_slot(std::slice::from_ref(found)).or(place);
            let (Landmark::Key(_, inside) | Landmark::Slot(_, inside)) = &**found;
            within = inside;
        }
        place.cloned()
    }

    /// Whether `test` holds of any slot that the form has before it is submitted.
    pub(crate) fn any_slot(&self, test: impl Fn(&Slot) -> bool) -> bool {
        search(&self.outline, &Opened::default(), |landmark| match &**landmark {
            Landmark::Slot(slot, _) => test(slot).then_some(()),
            Landmark::Key(..) => None,
        })
        .is_some()
    }
}

fn follow<'a>(
    step: &Step,
    within: &'a [Arc<Landmark>],
    opened: &'a Opened,
) -> Option<&'a Arc<Landmark>> {
    match step {
        Step::Key(wanted) => search(within, opened, |landmark| match &**landmark {
            Landmark::Key(key, _) if key == wanted => Some(landmark),
            _ => None,
        }),
        Step::Row(index) => search(within, opened, |landmark| match &**landmark {
            Landmark::Slot(slot, _) => opened.get(&slot.id),
            Landmark::Key(..) => None,
        })?
        .get(*index),
    }
}

/// Goes breadth first, so that a formlet's own keys win over those of its parts.
fn search<'a, T>(
    outline: &'a [Arc<Landmark>],
    opened: &'a Opened,
    pick: impl Fn(&'a Arc<Landmark>) -> Option<T>,
) -> Option<T> {
    let mut levels = VecDeque::from([outline]);
    while let Some(level) = levels.pop_front() {
        for landmark in level {
            if let Some(found) = pick(landmark) {
                return Some(found);
            }
            levels.push_back(match &**landmark {
                Landmark::Key(_, inside) => inside,
                Landmark::Slot(slot, inside) => opened.get(&slot.id).unwrap_or(inside),
            });
        }
    }
    None
}

fn first_slot(outline: &[Arc<Landmark>]) -> Option<&Arc<Slot>> {
    outline.iter().find_map(|landmark| match &**landmark {
        Landmark::Key(_, inside) => first_slot(inside),
        Landmark::Slot(slot, _) => Some(slot),
    })
}

fn sole_slot(outline: &[Arc<Landmark>]) -> Option<&Arc<Slot>> {
    let [only] = outline else { return None };
    match &**only {
        Landmark::Key(_, inside) => sole_slot(inside),
        Landmark::Slot(slot, _) => Some(slot),
    }
}
