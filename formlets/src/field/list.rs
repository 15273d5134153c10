//! Rows that the user can add, remove and reorder.
//!
//! A row has a number that it keeps for as long as it lives, and its fields are named after that
//! number. Hidden fields give the order of the numbers. So moving a row renames nothing, and values
//! and errors stay with their rows.

use std::sync::{Arc, OnceLock};

use hashbrown::HashSet;
use maud::html;

use super::Field;
use super::count::Count;
use super::group::Fieldset;
use crate::compose::IntoFormlet;
use crate::idiom::context::{Context, Requirement};
use crate::idiom::env::Env;
use crate::idiom::names::{Names, Slot};
use crate::idiom::outline::OutlineNode;
use crate::idiom::template::Page;
use crate::idiom::{Formlet, Reader, Stage};
use crate::markup::{Attributes, write_hidden};
use crate::message::Message;
use crate::shape::{self, Content, Kind, ListShape, Shape, record};
use crate::submission::Submission;
use crate::wire::{self, Change, Edit};

/// A list inside this many spare rows starts empty, or a type that contains itself would never end.
const MAX_NESTED_SPARES: usize = 2;

/// The kind of field that is a list of rows.
#[derive(Clone)]
pub struct Rows<T> {
    blank: Arc<dyn Fn() -> Formlet<T> + Send + Sync>,
    /// The stored rows. A list that was given none is not compared with the rows of a page.
    prefilled: Option<Vec<Formlet<T>>>,
    count: Count,
    spare: Option<usize>,
    row_label: Option<Message>,
    add_label: Message,
}

/// Rows that the user can add, remove and reorder, with no JavaScript. It yields a `Vec`.
///
/// `row` makes a blank row. It is called only when one is needed, so a formlet may contain a list
/// of itself. A row that the list did not start with is ignored if it is left blank.
///
/// ```
/// # use formlets::prelude::*;
/// let known = ["Ada", "Alan"];
/// list("Guests", || text("Name"))
///     .rows(known.map(|name| text("Name").value(name)))
///     .row_label("Guest")
///     .max_items(8);
/// ```
pub fn list<F: IntoFormlet>(
    label: impl Into<Message>,
    row: impl Fn() -> F + Send + Sync + 'static,
) -> Field<Rows<F::Value>> {
    let rows = Rows {
        blank: Arc::new(move || row().into_formlet()),
        prefilled: None,
        count: Count::ANY,
        spare: None,
        row_label: None,
        add_label: Message::AddRow,
    };
    Field::new(label, rows).fixed_attr("class", "formlet-list")
}

impl<T> Field<Rows<T>> {
    /// Starts it with these rows, each a formlet with its own prefill.
    ///
    /// If the rows change while a page is open, its post is drawn again as out of date. A row is
    /// recognised by its [`hidden`](crate::hidden) values, such as an id, or else by all it shows.
    pub fn rows(mut self, rows: impl IntoIterator<Item = impl IntoFormlet<Value = T>>) -> Self {
        self.kind.prefilled = Some(rows.into_iter().map(IntoFormlet::into_formlet).collect());
        self
    }

    /// Starts it with this many blank rows at the end. By default an empty list starts with one.
    pub fn spare(mut self, rows: usize) -> Self {
        self.kind.spare = Some(rows);
        self
    }

    /// Needs at least this many rows, and starts with that many.
    pub fn min_items(mut self, min: usize) -> Self {
        self.kind.count.min = min;
        self
    }

    /// Takes at most this many rows, and stops offering to add one.
    pub fn max_items(mut self, max: usize) -> Self {
        self.kind.count.max = max;
        self
    }

    /// Titles each row with this word and its number. By default the word is the list's label.
    pub fn row_label(mut self, label: impl Into<Message>) -> Self {
        self.kind.row_label = Some(label.into());
        self
    }

    /// Labels the button that adds a row.
    pub fn add_label(mut self, label: impl Into<Message>) -> Self {
        self.kind.add_label = label.into();
        self
    }
}

impl<T: 'static> IntoFormlet for Field<Rows<T>> {
    type Value = Vec<T>;

    fn into_formlet(self) -> Formlet<Vec<T>> {
        let (rows, spec) = (Arc::new(self.kind), self.spec);
        Formlet::new(move |stage, cx| {
            let slot = spec.slot(stage, cx);
            stage.outline.push(Arc::new(OutlineNode::Slot(Arc::clone(&slot), Vec::new())));
            let list = Arc::new(List {
                rows: Arc::clone(&rows),
                marker: [slot.name.as_str(), wire::ROW].concat(),
                row_label: cx.language.translate(rows.row_label.as_ref().unwrap_or(&spec.label)),
                fieldset: Fieldset::new(slot, spec.help(cx), spec.attributes.clone(), cx),
                row_keys: OnceLock::new(),
            });
            let (kind, content) = match cx.disabled {
                true => (Kind::Disabled, Content::None),
                false => (Kind::List, Content::List(list.clone())),
            };
            stage.shape.push(&list.fieldset.slot, &spec.label, kind, content);
            let drawn = Arc::clone(&list);
            stage
                .template
                .push_hole(move |page| drawn.fieldset.draw(page, |page| drawn.draw(page)));
            Box::new(move |env| list.read(env))
        })
    }
}

/// A list at one place in a form.
struct List<T> {
    rows: Arc<Rows<T>>,
    fieldset: Fieldset,
    /// The name of the hidden fields that give the order of the rows.
    marker: String,
    row_label: String,
    row_keys: OnceLock<Vec<u32>>,
}

/// A row is staged for each request, as only the submission tells which rows there are.
struct Row<T> {
    slot: Arc<Slot>,
    stage: Stage,
    read: Reader<T>,
}

impl<T> ListShape for List<T> {
    fn row_keys(&self) -> Option<&[u32]> {
        let numbers = (0..).take(self.rows.prefilled.as_ref()?.len());
        let shapes = || numbers.map(|number| self.row_shape(number)).collect::<Vec<_>>();
        Some(self.row_keys.get_or_init(|| shape::row_keys(&shapes())))
    }

    fn initial_rows(&self) -> Vec<u32> {
        self.numbers(None)
    }

    fn row_shape(&self, number: u32) -> Shape {
        self.row(number, 0, &mut None).stage.shape
    }
}

impl<T> List<T> {
    fn read(&self, env: &mut Env<'_>) -> Option<Vec<T>> {
        let Fieldset { slot: list, cx, .. } = &self.fieldset;
        let numbers = self.numbers(Some(env.sent));
        if cx.counts_changes {
            let stored = numbers.iter().copied().filter(|number| !self.is_spare(*number));
            env.changed += usize::from(stored.ne((0..).take(self.prefilled().len())));
        }
        let (mut values, mut outline, mut blank) = (Vec::new(), Vec::new(), None);
        for (position, number) in numbers.into_iter().enumerate() {
            let Row { slot, stage, read } = self.row(number, position, &mut blank);
            let start = env.checkpoint();
            let value = read(env);
            // An untouched spare row is used only if its defaults alone are a complete answer.
            let is_used = env.filled_since(start) && (env.changed_since(start) || value.is_some());
            if is_used || !self.is_spare(number) {
                env.filled += 1;
                values.push(value);
                outline.push(Arc::new(OutlineNode::Slot(slot, stage.outline)));
            } else {
                env.rewind(start);
            }
        }
        env.outlines.insert(list.id.clone(), outline);
        let count = if cx.disabled { Count::ANY } else { self.rows.count };
        env.accept(list, count.check(values))?.into_iter().collect()
    }

    fn draw(&self, page: &mut Page<'_>) {
        let Fieldset { slot, cx, .. } = &self.fieldset;
        let mut numbers = self.numbers(page.contents.sent);
        let change = page
            .edit
            .filter(|edit| edit.list == slot.name.as_str() && !cx.disabled)
            .map(|edit| edit.change);
        let added = change.and_then(|change| self.apply(change, &mut numbers));

        let is_recorded = !cx.allows_stale && !cx.disabled;
        if is_recorded {
            let keys = record::write_rows(self.row_keys().unwrap_or_default());
            write_hidden(&wire::shape_of(slot.name.as_str()), &keys, page.out);
        }

        let mut blank = None;
        for (position, &number) in numbers.iter().enumerate() {
            let Row { slot, stage, .. } = self.row(number, position, &mut blank);
            let mut attributes = Attributes::default();
            attributes.set("class", "formlet-row");
            let row = Fieldset::new(slot, None, attributes, cx);
            row.draw(page, |page| {
                write_hidden(&self.marker, &number.to_string(), page.out);
                if is_recorded {
                    let name = wire::shape_of(row.slot.name.as_str());
                    write_hidden(&name, &stage.shape.record(), page.out);
                }
                // A new row was not in the submission, so it shows its defaults.
                let sent = page.contents.sent;
                if added == Some(number) {
                    (page.contents.sent, page.focus_next) = (None, true);
                }
                stage.template.draw_once(page);
                page.contents.sent = sent;
                self.draw_row_buttons(&numbers, position, change, page);
            });
        }
        if numbers.len() < self.rows.count.max {
            let focus = matches!(change, Some(Change::Remove(_)));
            self.draw_button(Change::Add, &self.rows.add_label, focus, page);
        }
    }

    /// The numbers of the rows, in order: those that were sent, or else those it starts with.
    fn numbers(&self, sent: Option<&Submission>) -> Vec<u32> {
        let (Rows { count, spare, .. }, Fieldset { slot, cx, .. }) = (&*self.rows, &self.fieldset);
        if let Some(sent) = sent.filter(|_| !cx.disabled) {
            return sent.row_numbers(slot.name.as_str());
        }
        let prefilled = self.prefilled();
        let spare = spare.unwrap_or(usize::from(prefilled.is_empty()));
        let padded = prefilled.len().saturating_add(spare).max(count.min).min(count.max);
        let is_padded = !cx.disabled && cx.spare_rows < MAX_NESTED_SPARES;
        (0..).take(prefilled.len().max(if is_padded { padded } else { 0 })).collect()
    }

    /// Acts on a button. Returns the number of the row that it adds, if it does.
    fn apply(&self, change: Change, numbers: &mut Vec<u32>) -> Option<u32> {
        let position = |row| numbers.iter().position(|number| *number == row);
        match change {
            Change::Add if numbers.len() < self.rows.count.max => {
                let taken: HashSet<_> = numbers.iter().copied().collect();
                let number =
                    (0..).find(|number| self.is_spare(*number) && !taken.contains(number))?;
                numbers.push(number);
                return Some(number);
            }
            Change::Add => {}
            Change::Remove(row) => numbers.retain(|number| *number != row),
            Change::Up(row) => {
                let from = position(row)?;
                numbers.swap(from, from.checked_sub(1)?);
            }
            Change::Down(row) => {
                let from = position(row).filter(|from| from + 1 < numbers.len())?;
                numbers.swap(from, from + 1);
            }
        }
        None
    }

    fn is_spare(&self, number: u32) -> bool {
        number as usize >= self.prefilled().len()
    }

    fn prefilled(&self) -> &[Formlet<T>] {
        self.rows.prefilled.as_deref().unwrap_or_default()
    }

    fn row(&self, number: u32, position: usize, blank: &mut Option<Formlet<T>>) -> Row<T> {
        let Fieldset { slot: list, cx, .. } = &self.fieldset;
        let label = cx.language.translate(&Message::Row(self.row_label.clone(), position + 1));
        let slot = Slot::row(list, number, position, label);
        let mut cx: Context = cx.inside(&slot);
        if self.is_spare(number) || cx.requirement == Requirement::Optional {
            cx.requirement = Requirement::IfUsed;
        }
        cx.spare_rows += usize::from(self.is_spare(number));
        cx.counts_changes |= self.is_spare(number);
        let (formlet, shape) = match self.prefilled().get(number as usize) {
            Some(prefilled) => (prefilled, Shape::of_stored_row()),
            None => (&*blank.get_or_insert_with(&*self.rows.blank), Shape::new()),
        };
        let mut stage = Stage::new(Names::within(&slot), shape);
        let read = formlet.stage(&mut stage, &cx);
        Row { slot, stage, read }
    }

    fn draw_row_buttons(
        &self,
        numbers: &[u32],
        position: usize,
        pressed: Option<Change>,
        page: &mut Page<'_>,
    ) {
        let number = numbers[position];
        let (up, down) = (Change::Up(number), Change::Down(number));
        let (can_move_up, can_move_down) = (position > 0, position + 1 < numbers.len());
        // The focus follows a row that moved, to the same button if the row still has it.
        let (moved_up, moved_down) = (pressed == Some(up), pressed == Some(down));
        page.out.push_str("<div class=\"formlet-row-buttons\">");
        if can_move_up {
            self.draw_button(
                up,
                &Message::MoveUp,
                moved_up || (moved_down && !can_move_down),
                page,
            );
        }
        if can_move_down {
            self.draw_button(
                down,
                &Message::MoveDown,
                moved_down || (moved_up && !can_move_up),
                page,
            );
        }
        self.draw_button(Change::Remove(number), &Message::RemoveRow, false, page);
        page.out.push_str("</div>");
    }

    fn draw_button(&self, change: Change, label: &Message, focus: bool, page: &mut Page<'_>) {
        let Fieldset { slot, cx, .. } = &self.fieldset;
        if cx.disabled {
            return;
        }
        page.needs.default_button = true;
        let edit = Edit { change, list: slot.name.as_str() };
        let button = html! {
            button type="submit" name=(wire::EDIT) value=(edit) formnovalidate autofocus[focus] {
                (cx.language.translate(label))
            }
        };
        page.out.push_str(&button.0);
    }
}
