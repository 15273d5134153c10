//! A page as data, and as the bytes that its forms carry so that it can be drawn again.

use kripke_core::value::Value;

use crate::browser::Processes;
use crate::error::Result;
use crate::form::Forms;
use crate::post_token::split_number;
use crate::tokens::Tokens;

pub(crate) struct Page {
    pub xml: Value,
    pub processes: Processes,
    /// The position of its first form. A form that is drawn again alone keeps the one that it had.
    pub first_form: u32,
}

/// A page as bytes: four for the length of all that is around its first formlet, then that, and
/// then the formlet. The formlet stands apart because it is most of the usual page, and its own
/// form's token has it already.
pub(super) struct EncodedPage {
    pub bytes: Vec<u8>,
    formlet_start: usize,
}

impl Page {
    pub(crate) fn new(xml: Value, processes: Processes) -> Self {
        Self { xml, processes, first_form: 0 }
    }

    pub(super) fn encode(&self, tokens: Tokens<'_>, forms: &Forms<'_>) -> Result<EncodedPage> {
        let (runtime, server) = (tokens.runtime, tokens.program().worlds().last());
        let (around, formlet) = runtime.encode_around_formlet(&self.to_value(), server)?;
        let formlet = formlet.map(|formlet| forms.encode(&formlet)).transpose()?;
        let formlet = formlet.as_deref().unwrap_or_default();
        let bytes = [&(around.len() as u32).to_le_bytes(), &*around, formlet].concat();
        runtime.spend(4 * bytes.len() as u64);
        runtime.afford(bytes.len() as u64)?;
        Ok(EncodedPage { formlet_start: bytes.len() - formlet.len(), bytes })
    }

    /// Reads the copy in the token of the form for `own`, unless it is empty or its code has changed.
    pub(super) fn decode(copy: &[u8], own: &Value, tokens: Tokens<'_>) -> Option<Self> {
        let (length, rest) = split_number(copy)?;
        let (around, formlet) = rest.split_at_checked(length as usize)?;
        let formlet = if formlet.is_empty() { own.clone() } else { tokens.decode(formlet).ok()? };
        Self::from_value(&tokens.runtime.decode_around_formlet(around, formlet).ok()?)
    }

    fn to_value(&self) -> Value {
        let Processes { spawns, mail } = &self.processes;
        let first_form = Value::Int(self.first_form.into());
        Value::list([self.xml.clone(), spawns.clone(), mail.clone(), first_form].into_iter())
    }

    fn from_value(value: &Value) -> Option<Self> {
        let mut items = value.items().cloned();
        Some(Self {
            xml: items.next()?,
            processes: Processes { spawns: items.next()?, mail: items.next()? },
            first_form: items.next()?.int().ok()?.try_into().ok()?,
        })
    }
}

impl EncodedPage {
    /// The copy for the token of a form, which leaves the formlet off if it is that form's `own`.
    pub(super) fn copy_for(&self, own: &[u8]) -> &[u8] {
        let (around, formlet) = self.bytes.split_at(self.formlet_start);
        if formlet == own { around } else { &self.bytes }
    }
}
