//! The second idiom: accumulating markup, with holes for what differs between requests.

use std::sync::{Arc, OnceLock};

use hashbrown::HashMap;

use super::names::Slot;
use crate::look::escape;
use crate::sheet::{Fit, Sheet};
use crate::submission::{Name, Submission};
use crate::wire::Edit;

/// A part of the markup that differs between requests.
pub(crate) trait Hole: Send + Sync {
    fn draw(&self, page: &mut Page<'_>);

    /// Its usual markup, if it has any: what comes before one gap, the gap, and what comes after.
    fn usual(&self) -> Option<(String, Gap, String)> {
        None
    }

    /// What goes in that gap when the field holds `text`, if the usual markup will do.
    fn fit<'a>(&self, text: &'a str) -> Option<&'a str> {
        Some(text)
    }
}

/// Where the text for a gap comes from. It is plain data, so that most fields cost no call.
pub(crate) struct Gap {
    pub(crate) name: Name,
    pub(crate) position: usize,
    pub(crate) cell: Option<usize>,
    pub(crate) prefill: String,
    /// Whether the text must go through [`Hole::fit`].
    pub(crate) needs_fitting: bool,
}

impl Gap {
    #[inline(always)]
    fn text<'a>(&'a self, hole: &dyn Hole, shown: &Shown<'a>) -> Option<&'a str> {
        if shown.may_have_error(self.position) {
            return None;
        }
        let text = match (shown.sent, shown.sheet.zip(self.cell)) {
            (Some(sent), _) => sent.value_of(&self.name).unwrap_or_default(),
            (None, Some((sheet, cell))) => match sheet.text(cell) {
                Some((text, Fit::Plain | Fit::Known)) => return Some(text),
                Some((text, Fit::Unknown)) => text,
                None => &self.prefill,
            },
            (None, None) => &self.prefill,
        };
        if self.needs_fitting { hole.fit(text) } else { Some(text) }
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

/// A template with the usual markup of each hole written in, so that to draw it is mostly to copy.
struct Compiled {
    runs: Vec<Run>,
    tail: Run,
}

/// All the markup between one piece of text and the next.
struct Run {
    markup: String,
    /// The length of the usual markup of the hole before, with which it starts.
    foot: usize,
    /// The length of the usual markup of the hole after, with which it ends.
    head: usize,
    gap: Option<Gap>,
}

impl Run {
    /// The short way for an edit page: writes it with its cell, if that is sure to fit.
    #[inline(always)]
    fn draw_cell(&self, sheet: &Sheet, out: &mut String) -> bool {
        let cell = self.gap.as_ref().and_then(|gap| sheet.text(gap.cell?));
        let Some((text, fit @ (Fit::Plain | Fit::Known))) = cell else { return false };
        out.push_str(&self.markup);
        if matches!(fit, Fit::Plain) {
            out.push_str(text)
        } else {
            escape(text, out)
        }
        true
    }

    /// Writes it with the text of the next hole, or else stops short of that hole and gives `false`.
    #[inline]
    fn draw(&self, follows_usual: bool, hole: &dyn Hole, page: &mut Page<'_>) -> bool {
        let markup = if follows_usual { &*self.markup } else { &self.markup[self.foot..] };
        let text = match &self.gap {
            Some(gap) if !page.focus_next => gap.text(hole, &page.shown),
            _ => None,
        };
        let Some(text) = text else {
            page.out.push_str(&markup[..markup.len() - self.head]);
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
        let mut was_usual = true;
        let sheet = page.shown.sheet_alone().filter(|_| !page.focus_next);
        for ((_, hole), run) in self.holes.iter().zip(runs) {
            if was_usual && sheet.is_some_and(|sheet| run.draw_cell(sheet, page.out)) {
                continue;
            }
            was_usual = run.draw(was_usual, &**hole, page);
            if !was_usual {
                hole.draw(page);
            }
        }
        page.out.push_str(&tail.markup[if was_usual { 0 } else { tail.foot }..]);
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
        let run = |foot: &str, between: &str, head: &str, gap| Run {
            gap,
            markup: [foot, between, head].concat(),
            foot: foot.len(),
            head: head.len(),
        };
        let (mut runs, mut foot) = (Vec::new(), String::new());
        for (between, hole) in &self.holes {
            let usual = hole.usual().map(|(head, gap, foot)| (head, Some(gap), foot));
            let (head, gap, next_foot) = usual.unwrap_or_default();
            runs.push(run(&foot, between, &head, gap));
            foot = next_foot;
        }
        Compiled { runs, tail: run(&foot, &self.tail, "", None) }
    }
}

/// One drawing of a template: where it goes, and what fills its holes.
pub(crate) struct Page<'a> {
    pub(crate) out: &'a mut String,
    pub(crate) shown: Shown<'a>,
    /// The list button that was pressed, to be acted on as its list is drawn.
    pub(crate) edit: Option<Edit<'a>>,
    /// Whether the next control that can take the focus should.
    pub(crate) focus_next: bool,
    pub(crate) demands: Demands,
}

/// What the fields of a page show.
#[derive(Default)]
pub(crate) struct Shown<'a> {
    /// What the user sent, or `None` where fields show their prefill.
    pub(crate) sent: Option<&'a Submission>,
    /// The value to show in place of the prefill that the fields were built with.
    pub(crate) sheet: Option<&'a Sheet>,
    pub(crate) errors: Option<&'a Errors>,
}

/// The text of a form's errors, by their slot.
#[derive(Clone, Default)]
pub(crate) struct Errors {
    by_id: HashMap<String, String>,
    /// A bit for the position of each slot with an error, so that most fields need no look-up.
    positions: u64,
}

impl Errors {
    pub(crate) fn add(&mut self, slot: &Slot, text: &str) {
        self.positions |= 1 << (slot.position % 64);
        let all: &mut String = self.by_id.entry_ref(&slot.id).or_default();
        all.extend([if all.is_empty() { "" } else { " " }, text]);
    }
}

/// What the fields drawn so far ask of the form around them.
#[derive(Clone, Default)]
pub(crate) struct Demands {
    /// There is a file input.
    pub(crate) multipart: bool,
    /// There are fields that may not count, which the browser must not hold against the user.
    pub(crate) novalidate: bool,
    /// There are list buttons, which Enter must not press.
    pub(crate) default_button: bool,
    /// The name and value of the first real submit button.
    pub(crate) first_button: Option<(String, String)>,
}

impl<'a> Shown<'a> {
    /// The sheet, unless there is also text that was sent, or an error.
    fn sheet_alone(&self) -> Option<&'a Sheet> {
        self.sheet.filter(|_| self.sent.is_none() && self.errors.is_none_or(|it| it.positions == 0))
    }

    #[inline]
    pub(crate) fn error(&self, slot: &Slot) -> Option<&'a str> {
        let errors = self.errors.filter(|_| self.may_have_error(slot.position))?;
        errors.by_id.get(&slot.id).map(String::as_str)
    }

    /// A quick test, which is wrong only by saying yes.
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
