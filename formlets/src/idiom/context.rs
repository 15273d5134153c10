//! What a formlet inherits from the formlets around it.

use std::sync::Arc;

use super::names::Slot;
use crate::markup::{Layout, Widget};
use crate::message::Language;

/// What a formlet inherits from the formlets around it.
#[derive(Clone, Default)]
pub(crate) struct Context {
    pub(crate) requirement: Requirement,
    pub(crate) disabled: bool,
    /// How many of the rows around this are spare: not among those their list was prefilled with.
    pub(crate) spare_rows: usize,
    /// Whether something around this needs to know which fields differ from their prefill.
    pub(crate) counts_changes: bool,
    /// Whether the page goes without a record of its shape.
    pub(crate) allows_stale: bool,
    pub(crate) group: Option<Arc<Slot>>,
    pub(crate) language: Language,
    pub(crate) layout: Option<Arc<Layout>>,
    pub(crate) widget: Option<Arc<Widget>>,
}

/// Whether the fields here must be answered.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Requirement {
    #[default]
    Required,
    /// They must if their row or branch is used, which only the server can tell.
    IfUsed,
    /// They may be left blank, so a choice offers a way to clear it.
    Optional,
}

impl Context {
    /// The context for what is inside `group`.
    pub(crate) fn inside(&self, group: &Arc<Slot>) -> Self {
        Self { group: Some(Arc::clone(group)), ..self.clone() }
    }
}
