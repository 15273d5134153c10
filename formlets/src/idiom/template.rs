//! The second idiom: accumulating markup, with holes for what differs between requests.

use hashbrown::HashMap;

use super::names::Slot;
use crate::submission::Submission;
use crate::wire::Edit;

type Hole = Box<dyn Fn(&mut Page<'_>) + Send + Sync>;

/// Markup with holes. It is a monoid: empty by default, and appended to.
#[derive(Default)]
pub(crate) struct Template {
    /// Each hole, after the markup that comes before it.
    holes: Vec<(String, Hole)>,
    tail: String,
}

impl Template {
    pub(crate) fn push_markup(&mut self, markup: &str) {
        self.tail.push_str(markup);
    }

    pub(crate) fn push_hole(&mut self, fill: impl Fn(&mut Page<'_>) + Send + Sync + 'static) {
        self.holes.push((std::mem::take(&mut self.tail), Box::new(fill)));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.holes.is_empty() && self.tail.is_empty()
    }

    pub(crate) fn draw(&self, page: &mut Page<'_>) {
        for (markup, fill) in &self.holes {
            if !markup.is_empty() {
                page.out.push_str(markup);
            }
            fill(page);
        }
        page.out.push_str(&self.tail);
    }
}

/// One drawing of a template: where it goes, and what fills its holes.
pub(crate) struct Page<'a> {
    pub(crate) out: &'a mut String,
    /// What the user sent, or `None` where fields show their prefill.
    pub(crate) sent: Option<&'a Submission>,
    pub(crate) errors: Option<&'a Errors>,
    /// The list button that was pressed, to be acted on as its list is drawn.
    pub(crate) edit: Option<Edit<'a>>,
    /// Whether the next control that can take the focus should.
    pub(crate) focus_next: bool,
    pub(crate) demands: Demands,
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

    #[inline]
    fn get(&self, slot: &Slot) -> Option<&str> {
        let may_have_one = self.positions & (1 << (slot.position % 64)) != 0;
        may_have_one.then(|| self.by_id.get(&slot.id).map(String::as_str))?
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

impl<'a> Page<'a> {
    /// A page on which nothing has been submitted.
    pub(crate) fn blank(out: &'a mut String) -> Self {
        let demands = Demands::default();
        Self { out, sent: None, errors: None, edit: None, focus_next: false, demands }
    }

    #[inline]
    pub(crate) fn error(&self, slot: &Slot) -> Option<&'a str> {
        self.errors?.get(slot)
    }

    /// Runs `draw`, and hands back its markup instead of leaving it on the page.
    pub(crate) fn capture(&mut self, draw: impl FnOnce(&mut Self)) -> String {
        let start = self.out.len();
        draw(self);
        self.out.split_off(start)
    }
}
