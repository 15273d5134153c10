//! The field that yields a `bool`.

use super::Field;
use super::leaf::{self, ControlKind, Entry};
use super::offered::OptionList;
use crate::compose::IntoFormlet;
use crate::idiom::Formlet;
use crate::markup::Element;
use crate::message::Message;

/// What a browser sends for a ticked box that has no `value`.
pub(crate) const TICKED: &str = "on";

/// The kind of field that is one checkbox.
#[derive(Clone, Debug)]
pub struct Checkbox {
    offered: OptionList,
    required: bool,
}

/// One checkbox, which yields whether it is ticked.
pub fn checkbox(label: impl Into<Message>) -> Field<Checkbox> {
    let (label, mut offered) = (label.into(), OptionList::default());
    offered.push(TICKED.to_owned(), label.clone());
    Field::new(label, Checkbox { offered, required: false }).fixed_attr("type", "checkbox")
}

impl Field<Checkbox> {
    /// Starts it ticked, or not.
    pub fn value(mut self, ticked: bool) -> Self {
        self.spec.prefill = ticked.then(|| TICKED.to_owned()).into_iter().collect();
        self
    }

    /// Needs it to be ticked, as for agreeing to terms.
    pub fn required(mut self) -> Self {
        self.kind.required = true;
        self
    }
}

impl IntoFormlet for Field<Checkbox> {
    type Value = bool;

    fn into_formlet(self) -> Formlet<bool> {
        leaf::formlet(self)
    }
}

impl ControlKind for Checkbox {
    type Value = bool;

    fn element(&self) -> Element {
        Element::Checkbox
    }

    #[inline(always)]
    fn read(&self, entry: &Entry<'_>) -> Option<Result<bool, Message>> {
        // A browser sends nothing for a clear box, but a link or a script may spell it out.
        let sent = entry.last().trim();
        let is_clear =
            ["", "0", "false", "off", "no"].iter().any(|no| sent.eq_ignore_ascii_case(no));
        (!is_clear).then_some(Ok(true))
    }

    fn blank(&self) -> Result<bool, Message> {
        if self.required { Err(Message::MustTick) } else { Ok(false) }
    }

    fn stored(&self, prefill: &[String]) -> Option<bool> {
        Some(!prefill.is_empty())
    }

    fn offered(&self) -> Option<&OptionList> {
        Some(&self.offered)
    }
}
