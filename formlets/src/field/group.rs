//! Fields under one legend.

use std::sync::{Arc, OnceLock};

use super::Field;
use crate::compose::IntoFormlet;
use crate::idiom::Formlet;
use crate::idiom::context::Context;
use crate::idiom::names::Slot;
use crate::idiom::outline::OutlineNode;
use crate::idiom::template::Page;
use crate::markup::{Attributes, Fragment, Frame};
use crate::message::Message;
use crate::shape::{Content, Kind};

/// The kind of field that is a `<fieldset>` around others.
#[derive(Debug)]
pub struct Group<T>(Formlet<T>);

/// Puts a formlet in a `<fieldset>` with this legend. The group can have help of its own, and
/// shows the errors of checks that cover all of it. With an empty legend and no help, there is no
/// `<fieldset>`.
pub fn fieldset<F: IntoFormlet>(legend: impl Into<Message>, inside: F) -> Field<Group<F::Value>> {
    Field::new(legend, Group(inside.into_formlet())).fixed_attr("class", "formlet-group")
}

impl<T: 'static> IntoFormlet for Field<Group<T>> {
    type Value = T;

    fn into_formlet(self) -> Formlet<T> {
        let Self { kind: Group(inner), spec } = self;
        if spec.label == "".into() && spec.help.is_none() {
            return inner;
        }
        Formlet::new(move |stage, cx| {
            let (slot, start) = (spec.slot(stage, cx), stage.outline.len());
            stage.shape.push(&slot, &spec.label, Kind::Group, Content::None);
            let outer = stage.shape.enter_group(&spec.label);
            let (inside, read) = stage.stage_separately(&inner, &cx.inside(&slot));
            stage.shape.leave(outer);
            let nodes = stage.outline.split_off(start);
            stage.outline.push(Arc::new(OutlineNode::Slot(Arc::clone(&slot), nodes)));

            let fieldset = Fieldset::new(slot, spec.help(cx), spec.attributes.clone(), cx);
            stage.template.push_hole(move |page| fieldset.draw(page, |page| inside.draw(page)));
            read
        })
    }
}

impl<T> Clone for Group<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

/// The `<fieldset>` of a group, a list or a row.
pub(super) struct Fieldset {
    pub(super) slot: Arc<Slot>,
    help: Option<String>,
    attributes: Attributes,
    pub(super) cx: Context,
    /// How it opens, without an error and with one.
    fragments: [OnceLock<Fragment>; 2],
}

impl Fieldset {
    pub(super) fn new(
        slot: Arc<Slot>,
        help: Option<String>,
        attributes: Attributes,
        cx: &Context,
    ) -> Self {
        Self { slot, help, attributes, cx: cx.clone(), fragments: Default::default() }
    }

    pub(super) fn draw(&self, page: &mut Page<'_>, inside: impl FnOnce(&mut Page<'_>)) {
        let error = page.contents.error(&self.slot);
        let frame = || Frame {
            id: &self.slot.id,
            label: &self.slot.label,
            help: self.help.as_deref(),
            error,
            element: None,
            required: false,
            fieldset: Some(self.attributes.clone()),
        };
        if let Some(layout) = &self.cx.layout {
            let inside = page.capture(|page| inside(page));
            return frame().draw(Some(&**layout), inside, page.out);
        }
        // Drawn in place, or each level of nesting would copy all that is inside it.
        let fragment = self.fragments[usize::from(error.is_some())].get_or_init(|| {
            let mut fragment = Fragment::new();
            frame().open(&mut fragment);
            fragment
        });
        fragment.fill(error.map(|error| (0, error)), page.out);
        inside(page);
        page.out.push_str("</fieldset>");
    }
}
