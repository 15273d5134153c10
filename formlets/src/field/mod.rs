//! The builder that every kind of field shares.

pub(crate) mod calendar;
pub(crate) mod checkbox;
pub(crate) mod choice;
mod count;
pub(crate) mod file;
pub(crate) mod group;
mod leaf;
pub(crate) mod list;
pub(crate) mod number;
mod numeral;
mod offered;
pub(crate) mod options;
mod pattern;
pub(crate) mod scalar;
pub(crate) mod text;

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use crate::idiom::Stage;
use crate::idiom::context::Context;
use crate::idiom::names::Slot;
use crate::markup::Attributes;
use crate::message::Message;
use crate::shape::Prefilled;

/// A field or a group that is being described. `K` is its [kind](crate::kind), which decides what
/// it yields and which constraints it takes.
///
/// A field needs an answer unless it is made [`optional`](crate::IntoFormlet::optional). Each
/// constraint is checked on the server, and is also an attribute where HTML has one. An empty
/// label draws no `<label>`.
#[derive(Clone)]
#[must_use]
pub struct Field<K> {
    kind: K,
    spec: Spec,
}

/// The settings that every kind of field has.
#[derive(Clone, Debug)]
struct Spec {
    label: Message,
    help: Option<Message>,
    placeholder: Option<Message>,
    pin: Option<String>,
    attributes: Attributes,
    /// What it starts with, as a browser would send it.
    prefill: Vec<String>,
}

impl<K> Field<K> {
    fn new(label: impl Into<Message>, kind: K) -> Self {
        let (label, attributes, prefill) = (label.into(), Attributes::default(), Vec::new());
        Self {
            kind,
            spec: Spec { label, help: None, placeholder: None, pin: None, attributes, prefill },
        }
    }

    /// Adds a line of help, which screen readers read out with the field.
    pub fn help(mut self, help: impl Into<Message>) -> Self {
        self.spec.help = Some(help.into());
        self
    }

    /// Shows an example while the field is empty.
    pub fn placeholder(mut self, example: impl Into<Message>) -> Self {
        self.spec.placeholder = Some(example.into());
        self
    }

    /// Tells autofill what the field is for, such as `email` or `postal-code`.
    pub fn autocomplete(self, token: impl Into<String>) -> Self {
        self.attr("autocomplete", token)
    }

    /// Pins the name that it is sent under, in place of a generated one such as `f3`.
    ///
    /// Names still never clash. Within a list, the name of the row goes in front. A name that is
    /// already pinned, or that looks like one of the library's own, is ignored.
    ///
    /// A pinned name also identifies the field, so a change to its label or to the markup around it
    /// does not make an open page out of date.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.spec.pin = Some(name.into());
        self
    }

    /// Sets an attribute of the control, or of the `<fieldset>` of a group or list. An empty value
    /// gives a bare attribute. `id`, `name` and `value` are the library's, and cannot be set here.
    pub fn attr(mut self, name: impl Into<Cow<'static, str>>, value: impl Into<String>) -> Self {
        self.spec.attributes.set(name, value.into());
        self
    }

    fn fixed_attr(mut self, name: &'static str, value: &'static str) -> Self {
        self.spec.attributes.set(name, value);
        self
    }
}

impl Spec {
    fn slot(&self, stage: &mut Stage, cx: &Context) -> Arc<Slot> {
        stage.names.fresh(self.pin.as_deref(), cx.language.translate(&self.label), cx.group.clone())
    }

    fn help(&self, cx: &Context) -> Option<String> {
        self.help.as_ref().map(|help| cx.language.translate(help))
    }
}

impl<K: Send + Sync> Prefilled for Field<K> {
    fn prefill(&self) -> &[String] {
        &self.spec.prefill
    }
}

impl<K> fmt::Debug for Field<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Field({:?})", self.spec.label.to_string())
    }
}
