//! The tree of a staged formlet's keys and slots, in which a check's error finds its field.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::Arc;

use hashbrown::HashMap;

use super::names::Slot;
use crate::error::PathSegment;

/// Keys and slots, in the order of the page.
pub(crate) type Outline = Vec<Arc<OutlineNode>>;

/// The parts of an outline that depend on the submission: the rows of each list and the chosen
/// branch of each choice, by the id of that list or choice.
pub(crate) type SubmittedOutlines = HashMap<String, Outline>;

/// A key or a slot, with those inside it.
pub(crate) enum OutlineNode {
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
    pub(crate) fn locate(
        &self,
        path: &[PathSegment],
        outlines: &SubmittedOutlines,
    ) -> Option<Arc<Slot>> {
        let mut place = sole_slot(&self.outline).or(self.group.as_ref());
        let mut within = self.outline.as_slice();
        for segment in path {
            let Some(found) = follow(segment, within, outlines) else { break };
            place = first_slot(std::slice::from_ref(found)).or(place);
            let (OutlineNode::Key(_, inside) | OutlineNode::Slot(_, inside)) = &**found;
            within = inside;
        }
        place.cloned()
    }

    /// Whether `test` holds of any slot that the form has before it is submitted.
    pub(crate) fn any_slot(&self, test: impl Fn(&Slot) -> bool) -> bool {
        search(&self.outline, &SubmittedOutlines::default(), |node| match &**node {
            OutlineNode::Slot(slot, _) => test(slot).then_some(()),
            OutlineNode::Key(..) => None,
        })
        .is_some()
    }
}

fn follow<'a>(
    segment: &PathSegment,
    within: &'a [Arc<OutlineNode>],
    outlines: &'a SubmittedOutlines,
) -> Option<&'a Arc<OutlineNode>> {
    match segment {
        PathSegment::Key(wanted) => search(within, outlines, |node| match &**node {
            OutlineNode::Key(key, _) if key == wanted => Some(node),
            _ => None,
        }),
        PathSegment::Row(index) => search(within, outlines, |node| match &**node {
            OutlineNode::Slot(slot, _) => outlines.get(&slot.id),
            OutlineNode::Key(..) => None,
        })?
        .get(*index),
    }
}

/// Goes breadth first, so that a formlet's own keys win over those of its parts.
fn search<'a, T>(
    outline: &'a [Arc<OutlineNode>],
    outlines: &'a SubmittedOutlines,
    pick: impl Fn(&'a Arc<OutlineNode>) -> Option<T>,
) -> Option<T> {
    let mut levels = VecDeque::from([outline]);
    while let Some(level) = levels.pop_front() {
        for node in level {
            if let Some(found) = pick(node) {
                return Some(found);
            }
            levels.push_back(match &**node {
                OutlineNode::Key(_, inside) => inside,
                OutlineNode::Slot(slot, inside) => outlines.get(&slot.id).unwrap_or(inside),
            });
        }
    }
    None
}

fn first_slot(outline: &[Arc<OutlineNode>]) -> Option<&Arc<Slot>> {
    outline.iter().find_map(|node| match &**node {
        OutlineNode::Key(_, inside) => first_slot(inside),
        OutlineNode::Slot(slot, _) => Some(slot),
    })
}

fn sole_slot(outline: &[Arc<OutlineNode>]) -> Option<&Arc<Slot>> {
    let [only] = outline else { return None };
    match &**only {
        OutlineNode::Key(_, inside) => sole_slot(inside),
        OutlineNode::Slot(slot, _) => Some(slot),
    }
}
