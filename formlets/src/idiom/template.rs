//! The second idiom: accumulating markup, with holes for what differs between requests.

use std::sync::{Arc, OnceLock};

use hashbrown::HashMap;

use super::names::Slot;
use crate::markup::escape;
use crate::prefill::{PrefillTable, TextKind};
use crate::submission::{Name, Submission};
use crate::wire::Edit;

/// A part of the markup that differs between requests.
pub(crate) trait Hole: Send + Sync {
    fn draw(&self, page: &mut Page<'_>);

    /// The markup that the hole has when it shows no error, if that is fixed except for one piece
    /// of text: the markup before that gap, the gap, and the markup after it.
    fn default_markup(&self) -> Option<(String, Gap, String)> {
        None
    }

    /// What goes in the gap when the field holds `text`, or `None` if the default markup cannot
    /// show that text.
    fn gap_text<'a>(&self, text: &'a str) -> Option<&'a str> {
        Some(text)
    }
}

/// Where the text for a gap comes from. It is plain data, so that most fields are drawn without
/// a dynamic call.
pub(crate) struct Gap {
    pub(crate) name: Name,
    pub(crate) position: usize,
    pub(crate) cell: Option<usize>,
    pub(crate) prefill: String,
    /// Whether the text must go through [`Hole::gap_text`].
    pub(crate) needs_conversion: bool,
}

impl Gap {
    #[inline(always)]
    fn text<'a>(&'a self, hole: &dyn Hole, contents: &Contents<'a>) -> Option<&'a str> {
        if contents.may_have_error(self.position) {
            return None;
        }
        let text = match (contents.sent, contents.table.zip(self.cell)) {
            (Some(sent), _) => sent.value_of(&self.name).unwrap_or_default(),
            (None, Some((table, cell))) => match table.text(cell) {
                Some((text, TextKind::Plain | TextKind::Showable)) => return Some(text),
                Some((text, TextKind::Unchecked)) => text,
                None => &self.prefill,
            },
            (None, None) => &self.prefill,
        };
        if self.needs_conversion { hole.gap_text(text) } else { Some(text) }
    }
}

impl<F: Fn(&mut Page<'_>) + Send + Sync> Hole for F {
    fn draw(&self, page: &mut Page<'_>) {
        self(page);
    }
}

/// Markup with holes. It is a monoid: empty by default, and appended to.
#[derive(Default)]
pub(crate) struct Template {
    /// Each hole, after the markup that comes before it.
    holes: Vec<(String, Arc<dyn Hole>)>,
    tail: String,
    compiled: OnceLock<Box<Compiled>>,
}

/// A template with the default markup of each hole written in, so that drawing is mostly copying.
struct Compiled {
    runs: Vec<Run>,
    tail: Run,
}

/// All the markup between one piece of text and the next.
struct Run {
    markup: String,
    /// How many bytes at the start of `markup` belong to the previous hole's default markup.
    closing_len: usize,
    /// How many bytes at the end of `markup` belong to the next hole's default markup.
    opening_len: usize,
    gap: Option<Gap>,
}

impl Run {
    /// The fast path of an edit page: writes the run and the text of its cell. It writes nothing
    /// and gives `false` unless the control is known to show that text unchanged.
    #[inline(always)]
    fn draw_cell(&self, table: &PrefillTable, out: &mut String) -> bool {
        let cell = self.gap.as_ref().and_then(|gap| table.text(gap.cell?));
        let Some((text, kind @ (TextKind::Plain | TextKind::Showable))) = cell else {
            return false;
        };
        out.push_str(&self.markup);
        if matches!(kind, TextKind::Plain) {
            out.push_str(text)
        } else {
            escape(text, out)
        }
        true
    }

    /// Writes the run and the text of the next hole. If that hole cannot use its default markup,
    /// this stops before the hole and gives `false`.
    #[inline]
    fn draw(&self, follows_default: bool, hole: &dyn Hole, page: &mut Page<'_>) -> bool {
        let markup = if follows_default { &*self.markup } else { &self.markup[self.closing_len..] };
        let text = match &self.gap {
            Some(gap) if !page.focus_next => gap.text(hole, &page.contents),
            _ => None,
        };
        let Some(text) = text else {
            page.out.push_str(&markup[..markup.len() - self.opening_len]);
            return false;
        };
        page.out.push_str(markup);
        escape(text, page.out);
        true
    }
}

impl Template {
    pub(crate) fn push_markup(&mut self, markup: &str) {
        self.tail.push_str(markup);
    }

    pub(crate) fn push_hole(&mut self, fill: impl Fn(&mut Page<'_>) + Send + Sync + 'static) {
        self.push_shared(Arc::new(fill));
    }

    pub(crate) fn push_shared(&mut self, hole: Arc<dyn Hole>) {
        self.holes.push((std::mem::take(&mut self.tail), hole));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.holes.is_empty() && self.tail.is_empty()
    }

    pub(crate) fn draw(&self, page: &mut Page<'_>) {
        let Compiled { runs, tail } = &**self.compiled.get_or_init(|| Box::new(self.compile()));
        let mut was_default = true;
        let table = page.contents.unchanged_table().filter(|_| !page.focus_next);
        for ((_, hole), run) in self.holes.iter().zip(runs) {
            if was_default && table.is_some_and(|table| run.draw_cell(table, page.out)) {
                continue;
            }
            was_default = run.draw(was_default, &**hole, page);
            if !was_default {
                hole.draw(page);
            }
        }
        page.out.push_str(&tail.markup[if was_default { 0 } else { tail.closing_len }..]);
    }

    /// Draws a template that is not kept, and so is not worth compiling.
    pub(crate) fn draw_once(self, page: &mut Page<'_>) {
        for (markup, hole) in &self.holes {
            page.out.push_str(markup);
            hole.draw(page);
        }
        page.out.push_str(&self.tail);
    }

    fn compile(&self) -> Compiled {
        let run = |closing: &str, between: &str, opening: &str, gap| Run {
            gap,
            markup: [closing, between, opening].concat(),
            closing_len: closing.len(),
            opening_len: opening.len(),
        };
        let (mut runs, mut closing) = (Vec::new(), String::new());
        for (between, hole) in &self.holes {
            let default =
                hole.default_markup().map(|(opening, gap, closing)| (opening, Some(gap), closing));
            let (opening, gap, next_closing) = default.unwrap_or_default();
            runs.push(run(&closing, between, &opening, gap));
            closing = next_closing;
        }
        Compiled { runs, tail: run(&closing, &self.tail, "", None) }
    }
}

/// One drawing of a template: where it goes, and what fills its holes.
pub(crate) struct Page<'a> {
    pub(crate) out: &'a mut String,
    pub(crate) contents: Contents<'a>,
    /// The list button that was pressed, to be acted on as its list is drawn.
    pub(crate) edit: Option<Edit<'a>>,
    /// Whether the next control that can take the focus should.
    pub(crate) focus_next: bool,
    pub(crate) needs: FormNeeds,
}

/// What the fields of a page show.
#[derive(Default)]
pub(crate) struct Contents<'a> {
    /// What the user sent, or `None` where fields show their prefill.
    pub(crate) sent: Option<&'a Submission>,
    /// The value to show in place of the prefill that the fields were built with.
    pub(crate) table: Option<&'a PrefillTable>,
    pub(crate) errors: Option<&'a ErrorTexts>,
}

/// The text of a form's errors, by their slot.
#[derive(Clone, Default)]
pub(crate) struct ErrorTexts {
    by_id: HashMap<String, String>,
    /// A bit for the position of each slot with an error, so that most fields need no look-up.
    positions: u64,
}

impl ErrorTexts {
    pub(crate) fn add(&mut self, slot: &Slot, text: &str) {
        self.positions |= 1 << (slot.position % 64);
        let all: &mut String = self.by_id.entry_ref(&slot.id).or_default();
        all.extend([if all.is_empty() { "" } else { " " }, text]);
    }
}

/// What the `<form>` element must have because of the fields drawn so far.
#[derive(Clone, Default)]
pub(crate) struct FormNeeds {
    /// There is a file input.
    pub(crate) multipart: bool,
    /// There are fields that the server may ignore, so the browser must not validate them.
    pub(crate) novalidate: bool,
    /// There are list buttons, which Enter must not press.
    pub(crate) default_button: bool,
    /// The name and value of the first real submit button.
    pub(crate) first_button: Option<(String, String)>,
}

impl<'a> Contents<'a> {
    /// The prefill table, unless there is also text that was sent, or an error.
    fn unchanged_table(&self) -> Option<&'a PrefillTable> {
        self.table.filter(|_| self.sent.is_none() && self.errors.is_none_or(|it| it.positions == 0))
    }

    #[inline]
    pub(crate) fn error(&self, slot: &Slot) -> Option<&'a str> {
        let errors = self.errors.filter(|_| self.may_have_error(slot.position))?;
        errors.by_id.get(&slot.id).map(String::as_str)
    }

    /// A quick test with false positives, but no false negatives.
    #[inline(always)]
    fn may_have_error(&self, position: usize) -> bool {
        self.errors.is_some_and(|errors| errors.positions & (1 << (position % 64)) != 0)
    }
}

impl Page<'_> {
    /// Runs `draw`, and hands back its markup instead of leaving it on the page.
    pub(crate) fn capture(&mut self, draw: impl FnOnce(&mut Self)) -> String {
        let start = self.out.len();
        draw(self);
        self.out.split_off(start)
    }
}
