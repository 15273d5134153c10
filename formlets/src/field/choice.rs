//! A choice between sub-forms.

use std::sync::Arc;

use super::Field;
use super::leaf::{ControlKind, StagedField};
use super::options::radio;
use crate::compose::IntoFormlet;
use crate::idiom::Formlet;
use crate::idiom::context::{Context, Requirement};
use crate::idiom::template::{Page, Template};
use crate::markup::Fragment;
use crate::message::Message;

/// The kind of field that is a choice between sub-forms.
#[derive(Clone, Debug)]
pub struct Branches<T> {
    branches: Vec<(Message, Formlet<T>)>,
    chosen: Option<usize>,
}

/// Radio buttons, each with a sub-form of its own: the form for an enum.
///
/// Only the chosen branch is read, and the others keep what was typed in them. A browser cannot
/// tell which fields will be read, so a form with sub-forms leaves all checking to the server. The
/// [stylesheet](crate::STYLESHEET) hides the branches that are not chosen.
///
/// ```
/// # use formlets::prelude::*;
/// #[derive(Clone)]
/// enum Contact { Email(String), Never }
///
/// choice("How may we reach you?")
///     .branch("By email", email("Address").map(Contact::Email))
///     .branch("Not at all", pure(Contact::Never));
/// ```
pub fn choice<T>(label: impl Into<Message>) -> Field<Branches<T>> {
    Field::new(label, Branches { branches: Vec::new(), chosen: None }).fixed_attr("type", "radio")
}

impl<T> Field<Branches<T>> {
    /// Adds a radio button, and the formlet that is read if it is chosen.
    pub fn branch(
        mut self,
        label: impl Into<Message>,
        formlet: impl IntoFormlet<Value = T>,
    ) -> Self {
        self.kind.branches.push((label.into(), formlet.into_formlet()));
        self
    }

    /// Starts it with a branch chosen. The first one added is 0.
    pub fn chosen(mut self, index: usize) -> Self {
        self.kind.chosen = Some(index);
        self
    }
}

impl<T: 'static> IntoFormlet for Field<Branches<T>> {
    type Value = T;

    fn into_formlet(self) -> Formlet<T> {
        let Self { kind: Branches { branches, chosen }, spec } = self;
        let chosen = chosen.filter(|index| *index < branches.len());
        let radios = radio("", branches.iter().map(|(label, _)| label.clone()).enumerate());
        let legend = spec.label.clone();
        let radios = Field { spec, ..radios };
        let radios = Arc::new(if let Some(index) = chosen { radios.value(index) } else { radios });

        Formlet::new(move |stage, cx| {
            let radios = StagedField::new(&radios, stage, cx);
            let cx = Context { requirement: Requirement::IfUsed, ..cx.inside(&radios.slot) };
            let start = stage.outline.len();
            let outside_choice = stage.shape.enter_group(&legend);
            let (templates, readers): (Vec<_>, Vec<_>) = (branches.iter())
                .map(|(label, branch)| {
                    let outside_branch = stage.shape.enter_group(label);
                    let (template, read) = stage.stage_separately(branch, &cx);
                    stage.shape.leave(outside_branch);
                    (template, (read, stage.outline.split_off(start)))
                })
                .unzip();
            stage.shape.leave(outside_choice);

            let drawn = Arc::clone(&radios);
            if templates.iter().all(Template::is_empty) {
                stage.template.push_shared(drawn);
            } else {
                stage.template.push_hole(move |page| draw(&drawn, &templates, page));
            }
            Box::new(move |env| {
                let (read, outline) = &readers[radios.read(env)?];
                if !outline.is_empty() {
                    env.outlines.insert(radios.slot.id.clone(), outline.clone());
                }
                read(env)
            })
        })
    }
}

/// Draws each radio button with its sub-form after it.
fn draw(radios: &StagedField<impl ControlKind>, branches: &[Template], page: &mut Page<'_>) {
    page.needs.novalidate = true;
    let frame = radios.frame(page.contents.error(&radios.slot));
    let entry = radios.entry_on(&page.contents);
    let mut control = radios.control(&entry, &frame);
    if radios.register_on(page) {
        control.attributes.set("autofocus", "");
    }
    let none = Template::default();
    let branches = radios.offers_blank(&entry).then_some(&none).into_iter().chain(branches);

    let inside = page.capture(|page| {
        for (offer, branch) in control.options.iter().zip(branches) {
            let mut fragment = Fragment::new();
            fragment.push(&["<div class=\"formlet-branch\">"]);
            control.write_option(offer, &mut fragment);
            if !branch.is_empty() {
                fragment.push(&["<fieldset class=\"formlet-details\" aria-label=\""]);
                fragment.push_text(&offer.label);
                fragment.push(&["\">"]);
            }
            fragment.fill(offer.chosen.then_some((0, control.element.chosen())), page.out);
            branch.draw(page);
            page.out.push_str(if branch.is_empty() { "</div>" } else { "</fieldset></div>" });
        }
    });
    frame.draw(radios.cx.layout.as_deref(), inside, page.out);
}
