//! What all fields with a control have in common. A kind of field says only how to read it.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use maud::Render;

use super::offered::OptionList;
use super::{Field, Spec};
use crate::idiom::context::{Context, Requirement};
use crate::idiom::env::Env;
use crate::idiom::names::Slot;
use crate::idiom::outline::OutlineNode;
use crate::idiom::template::{Contents, Gap, Hole, Page};
use crate::idiom::{Formlet, Stage};
use crate::markup::{Attributes, Control, Element, Fragment, Frame, Offer};
use crate::message::Message;
use crate::prefill::OptionValue;
use crate::shape::{Content, Kind};
use crate::submission::{Name, Submission};
use crate::upload::Upload;
use crate::wire;

/// A kind of field that is one control.
pub(super) trait ControlKind: Send + Sync + 'static {
    type Value: 'static;

    /// Whether its control shows any text just as it is.
    const IS_VERBATIM: bool = false;

    fn element(&self) -> Element;

    /// Reads what was entered, or gives `None` if it is blank.
    fn read(&self, entry: &Entry<'_>) -> Option<Result<Self::Value, Message>>;

    /// What it means to leave it blank.
    fn blank(&self) -> Result<Self::Value, Message> {
        Err(Message::Required)
    }

    /// The value that it was prefilled with, which no constraint is applied to.
    fn stored(&self, _prefill: &[String]) -> Option<Self::Value> {
        None
    }

    /// Whether it was prefilled with a value that is not among its options.
    fn has_unoffered_prefill(&self) -> bool {
        false
    }

    fn offered(&self) -> Option<&OptionList> {
        None
    }

    /// What a browser would send for this option, if it is on offer.
    fn sent_for(&self, _chosen: &dyn OptionValue) -> Option<&str> {
        None
    }

    /// Whether an input of its `type` can show `text`. A browser silently empties one that cannot.
    fn can_show(&self, _text: &str) -> bool {
        true
    }
}

/// What is in one field: what was sent, or else its prefill.
pub(super) struct Entry<'a> {
    sent: Option<&'a Submission>,
    name: &'a Name,
    pub(super) prefill: &'a [String],
    /// Its cell of the page's prefill table, which takes the place of `prefill` in a field of one value.
    cell: Option<&'a str>,
}

impl<'a> Entry<'a> {
    #[inline(always)]
    pub(super) fn last(&self) -> &'a str {
        match self.sent {
            Some(sent) => sent.value_of(self.name),
            None => self.cell.or_else(|| self.prefill.last().map(String::as_str)),
        }
        .unwrap_or_default()
    }

    /// Every value that is not blank.
    pub(super) fn all(&self) -> Vec<&'a str> {
        let mut values = match self.sent {
            Some(sent) => sent.get_all(self.name.as_str()),
            None => self.prefill.iter().map(String::as_str).collect(),
        };
        values.retain(|value| !value.is_empty());
        values
    }

    pub(super) fn uploads(&self) -> &'a [Upload] {
        self.sent.map_or(&[], |sent| sent.uploads(self.name.as_str()))
    }

    /// The position of the option that `value` stands for.
    pub(super) fn option(&self, offered: &OptionList, value: &str) -> Option<usize> {
        // A page sends a bare label only if no other option had that label when it was drawn.
        let is_hand_built = || self.sent.is_some_and(|sent| sent.get(wire::SHAPE).is_none());
        offered.find(value).or_else(|| offered.find_alias(value).filter(|_| is_hand_built()))
    }

    fn is_changed(&self) -> bool {
        // A browser sends every line end as CR LF.
        let same = |sent: &str, prefill: &String| sent.lines().eq(prefill.lines());
        let prefill: Vec<_> = self.prefill.iter().filter(|value| !value.is_empty()).collect();
        let sent = self.all();
        sent.len() != prefill.len()
            || sent.into_iter().zip(prefill).any(|(sent, prefill)| !same(sent, prefill))
            || !self.uploads().is_empty()
    }
}

/// Makes the formlet of a field that is one control.
pub(super) fn formlet<L: ControlKind>(field: Field<L>) -> Formlet<L::Value> {
    let field = Arc::new(field);
    Formlet::new(move |stage, cx| {
        let staged = StagedField::new(&field, stage, cx);
        stage.template.push_shared(staged.clone());
        Box::new(move |env| staged.read(env))
    })
}

/// A field at one place in a form.
pub(super) struct StagedField<L> {
    field: Arc<Field<L>>,
    pub(super) slot: Arc<Slot>,
    pub(super) cx: Context,
    help: Option<String>,
    visibility: Visibility,
    /// Where its prefill is on a prefill table.
    cell: Option<usize>,
    /// Whether it has the standard markup, and nothing but its value and error ever changes.
    caches_markup: bool,
    /// Its standard markup, by whether it has an error and whether it offers a blank option.
    fragments: [[OnceLock<Fragment>; 2]; 2],
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Visibility {
    Shown,
    /// A password, which is never written to a page.
    Secret,
    Hidden,
}

fn shape_kind(field: &Field<impl ControlKind>, visibility: Visibility) -> Kind {
    match (visibility, field.kind.element()) {
        (Visibility::Secret, _) => Kind::Password,
        (Visibility::Hidden, _) => Kind::Hidden,
        (_, Element::Input | Element::Textarea) => Kind::Text,
        (_, Element::Select) if field.spec.attributes.get("multiple").is_none() => Kind::Select,
        (_, Element::Select | Element::Radios | Element::Checkboxes | Element::Buttons) => {
            Kind::Options
        }
        (_, Element::Checkbox) => Kind::Checkbox,
        (_, Element::File) => Kind::File,
    }
}

impl<L: ControlKind> Hole for StagedField<L> {
    fn draw(&self, page: &mut Page<'_>) {
        let (kind, entry) = (&self.field.kind, self.entry_on(&page.contents));
        let (error, focus, text) =
            (page.contents.error(&self.slot), self.register_on(page), self.text(&entry));
        if !self.caches_markup || focus || !kind.can_show(text) {
            return self.draw_uncached(&entry, error, focus, page);
        }
        let fragment = self.fragments[usize::from(error.is_some())]
            [usize::from(self.offers_blank(&entry))]
        .get_or_init(|| self.fragment(&entry, error));
        // Gap 0 is the error's, and the rest are the control's.
        let mut copy = fragment.copy_to(page.out);
        if let Some(error) = error {
            copy.text(0, error);
        }
        match kind.element() {
            Element::Input | Element::Textarea => copy.text(1, text),
            element => self.each_chosen(&entry, |option| copy.markup(1 + option, element.chosen())),
        }
        copy.finish();
    }

    fn default_markup(&self) -> Option<(String, Gap, String)> {
        let (element, entry) = (self.field.kind.element(), self.entry(None));
        let has_one_gap = matches!(element, Element::Input | Element::Textarea | Element::Checkbox);
        let shows_what_is_sent = self.visibility == Visibility::Shown && !self.cx.disabled;
        (self.caches_markup && has_one_gap && shows_what_is_sent).then(|| {
            let gap = Gap {
                name: self.slot.name.clone(),
                position: self.slot.position,
                cell: self.cell,
                prefill: entry.last().to_owned(),
                needs_conversion: !L::IS_VERBATIM,
            };
            let [opening, closing] = self.fragment(&entry, None).split(1);
            (opening, gap, closing)
        })
    }

    fn gap_text<'a>(&self, text: &'a str) -> Option<&'a str> {
        let (kind, entry) = (&self.field.kind, Entry { cell: Some(text), ..self.entry(None) });
        match kind.element() {
            Element::Checkbox => Some(kind.read(&entry).map_or("", |_| Element::Checkbox.chosen())),
            _ => kind.can_show(text).then_some(text),
        }
    }
}

impl<L: ControlKind> StagedField<L> {
    pub(super) fn new(field: &Arc<Field<L>>, stage: &mut Stage, cx: &Context) -> Arc<Self> {
        let slot = field.spec.slot(stage, cx);
        stage.outline.push(Arc::new(OutlineNode::Slot(Arc::clone(&slot), Vec::new())));
        let visibility = match field.spec.attributes.get("type") {
            Some("password") => Visibility::Secret,
            Some("hidden") => Visibility::Hidden,
            _ => Visibility::Shown,
        };
        let caches_markup = cx.layout.is_none()
            && cx.widget.is_none()
            && visibility != Visibility::Hidden
            && field.kind.element() != Element::File;
        // Not even a hash of a password may reach the page.
        let content = match visibility {
            Visibility::Secret => Content::None,
            Visibility::Shown | Visibility::Hidden => Content::Control(field.clone()),
        };
        let kind = if cx.disabled { Kind::Disabled } else { shape_kind(field, visibility) };
        stage.shape.push(&slot, &field.spec.label, kind, content);

        let (field, cx, help) = (Arc::clone(field), cx.clone(), field.spec.help(cx));
        let cell = stage.next_cell;
        stage.next_cell = cell.map(|cell| cell + 1);
        if let Some(cell) = cell
            && cx.requirement == Requirement::Optional
            && matches!(kind, Kind::Select | Kind::Options)
        {
            // A value that is no longer offered needs an option that this markup lacks.
            let field = Arc::clone(&field);
            stage.table_checks.push(Box::new(move |table| {
                table.get(cell, |chosen| field.kind.sent_for(chosen)) != Some("")
            }));
        }
        Arc::new(Self {
            cell,
            field,
            slot,
            cx,
            help,
            visibility,
            caches_markup,
            fragments: Default::default(),
        })
    }

    pub(super) fn read(&self, env: &mut Env<'_>) -> Option<L::Value> {
        let (kind, entry) = (&self.field.kind, self.entry(Some(env.sent)));
        let read = kind.read(&entry);
        if self.cx.disabled
            && let Some(stored) = kind.stored(entry.prefill)
        {
            env.filled += usize::from(read.is_some() || kind.has_unoffered_prefill());
            return Some(stored);
        }
        env.filled += usize::from(read.is_some());
        if self.cx.counts_changes {
            let is_changed =
                if entry.prefill.is_empty() { read.is_some() } else { entry.is_changed() };
            env.changed += usize::from(is_changed);
        }
        let value = env.accept(&self.slot, read.unwrap_or_else(|| self.blank()))?;
        if let Some(reminder) = self.reminder(&entry) {
            env.reminders.push((Some(Arc::clone(&self.slot)), reminder));
        }
        Some(value)
    }

    /// What the field yields if it is blank.
    fn blank(&self) -> Result<L::Value, Message> {
        let Field { kind, spec } = &*self.field;
        match (self.visibility, spec.prefill.as_slice()) {
            // The user cannot fill in a hidden field, so "This needs an answer" would not help.
            (Visibility::Hidden, [text]) if text.is_empty() => {
                kind.stored(&spec.prefill).ok_or(Message::Required)
            }
            (Visibility::Hidden, []) if self.cx.spare_rows > 0 => {
                kind.blank().map_err(|_| Message::HiddenWithoutValue)
            }
            _ => kind.blank(),
        }
    }

    #[cold]
    fn draw_uncached(
        &self,
        entry: &Entry<'_>,
        error: Option<&str>,
        focus: bool,
        page: &mut Page<'_>,
    ) {
        let reminder = self.reminder(entry).map(|reminder| self.cx.language.translate(&reminder));
        let frame = self.frame(error.or(reminder.as_deref()));
        let mut control = self.control(entry, &frame);
        if focus {
            control.attributes.set("autofocus", "");
        }
        if self.visibility == Visibility::Hidden {
            return control.render_to(page.out);
        }
        let control = match &self.cx.widget {
            Some(widget) => widget(control),
            None => control.render(),
        };
        frame.draw(self.cx.layout.as_deref(), control.0, page.out);
    }

    /// What the field holds on this page.
    #[inline(always)]
    pub(super) fn entry_on<'a>(&'a self, contents: &Contents<'a>) -> Entry<'a> {
        let find = |chosen: &dyn OptionValue| self.field.kind.sent_for(chosen);
        let cell = contents.table.and_then(|table| table.get(self.cell?, find));
        Entry { cell, ..self.entry(contents.sent) }
    }

    fn entry<'a>(&'a self, sent: Option<&'a Submission>) -> Entry<'a> {
        let sent = sent.filter(|_| !self.cx.disabled);
        Entry { sent, name: &self.slot.name, prefill: &self.field.spec.prefill, cell: None }
    }

    /// Adds this field's needs to the page's, and returns whether the field takes the focus.
    #[inline]
    pub(super) fn register_on(&self, page: &mut Page<'_>) -> bool {
        match self.field.kind.element() {
            Element::File => page.needs.multipart = true,
            Element::Buttons if page.needs.first_button.is_none() && !self.cx.disabled => {
                let first = self.options().first();
                page.needs.first_button =
                    first.map(|(value, _)| (self.slot.name.as_str().to_owned(), value.clone()));
            }
            _ => {}
        }
        let can_focus = || self.visibility != Visibility::Hidden && !self.cx.disabled;
        page.focus_next && can_focus() && std::mem::take(&mut page.focus_next)
    }

    pub(super) fn frame<'a>(&'a self, error: Option<&'a str>) -> Frame<'a> {
        let element = self.field.kind.element();
        let fieldset = matches!(element, Element::Radios | Element::Checkboxes).then(|| {
            let mut attributes = Attributes::default();
            attributes.set("class", "formlet-options");
            attributes
        });
        let (id, label, help) = (&self.slot.id, &self.slot.label, self.help.as_deref());
        let required =
            self.cx.requirement == Requirement::Required && self.field.kind.blank().is_err();
        Frame { id, label, help, error, element: Some(element), required, fieldset }
    }

    pub(super) fn control<'a>(&'a self, entry: &Entry<'a>, frame: &Frame<'_>) -> Control<'a> {
        let value = self.text(entry);
        let blank = self.offers_blank(entry).then(|| match self.field.kind.element() {
            Element::Select => ("", self.placeholder().unwrap_or_default()),
            _ => ("", self.cx.language.translate(&Message::NoChoice)),
        });
        let options = self
            .options()
            .iter()
            .map(|(value, label)| (&**value, self.cx.language.translate(label)));
        let mut options: Vec<_> = blank
            .into_iter()
            .chain(options)
            .map(|(value, label)| Offer { value, label, chosen: false })
            .collect();
        self.each_chosen(entry, |option| options[option].chosen = true);
        Control {
            element: self.field.kind.element(),
            id: &self.slot.id,
            name: self.slot.name.as_str(),
            value,
            options,
            attributes: self.attributes(value, frame),
        }
    }

    fn attributes(&self, text: &str, frame: &Frame<'_>) -> Attributes {
        let Spec { attributes, .. } = &self.field.spec;
        let (element, mut attributes) = (self.field.kind.element(), attributes.clone());
        if self.cx.disabled {
            attributes.set("disabled", "");
        }
        if self.visibility == Visibility::Hidden || element == Element::Buttons {
            return attributes;
        }
        if !self.field.kind.can_show(text) {
            attributes.set("type", "text");
        }
        if let (Element::Input | Element::Textarea, Some(example)) = (element, self.placeholder()) {
            attributes.set("placeholder", example);
        }
        // On a group of checkboxes, `required` would demand every one of them.
        if frame.required && element != Element::Checkboxes {
            attributes.set("required", "");
        }
        if frame.error.is_some() {
            attributes.set("aria-invalid", "true");
        }
        if frame.fieldset.is_none() {
            attributes.describe_by(frame.description());
            if let (Some(group), "", None) =
                (&self.slot.group, frame.label, attributes.get("aria-label"))
            {
                attributes.set("aria-label", group.label.clone());
            }
        }
        attributes
    }

    #[cold]
    fn fragment(&self, entry: &Entry<'_>, error: Option<&str>) -> Fragment {
        let (frame, mut fragment) = (self.frame(error), Fragment::new());
        frame.open(&mut fragment);
        // The fragment is cached, so its `type` must not depend on the text of this one request.
        let mut control = self.control(entry, &frame);
        control.attributes = self.attributes("", &frame);
        control.write_fragment(&mut fragment);
        frame.close(&mut fragment);
        fragment
    }

    /// The text to put in the control.
    #[inline(always)]
    fn text<'a>(&self, entry: &Entry<'a>) -> &'a str {
        let has_text = matches!(self.field.kind.element(), Element::Input | Element::Textarea);
        if has_text && self.visibility != Visibility::Secret { entry.last() } else { "" }
    }

    fn placeholder(&self) -> Option<String> {
        self.field.spec.placeholder.as_ref().map(|example| self.cx.language.translate(example))
    }

    fn options(&self) -> &[(String, Message)] {
        self.field.kind.offered().map_or(&[], |offered| &offered.options)
    }

    fn takes_many(&self) -> bool {
        match self.field.kind.element() {
            Element::Select => self.field.spec.attributes.get("multiple").is_some(),
            element => element == Element::Checkboxes,
        }
    }

    /// Whether a blank option goes first. Without one, a browser picks the first option of a
    /// `<select>` for the user, and a radio button cannot be cleared.
    pub(super) fn offers_blank(&self, entry: &Entry<'_>) -> bool {
        let optional = self.cx.requirement == Requirement::Optional;
        match self.field.kind.element() {
            Element::Select => {
                let starts_blank = entry.cell.map_or(entry.prefill.is_empty(), str::is_empty);
                let is_offered = |offered| entry.option(offered, entry.last()).is_some();
                !self.takes_many()
                    && (optional
                        || starts_blank
                        || !self.field.kind.offered().is_some_and(is_offered))
            }
            element => element == Element::Radios && optional,
        }
    }

    /// Visits the index of each chosen option in order, counting the blank one.
    fn each_chosen(&self, entry: &Entry<'_>, visit: impl FnMut(usize)) {
        let one = match (self.field.kind.element(), self.field.kind.offered()) {
            (Element::Buttons, _) | (_, None) => None,
            (Element::Checkbox, _) => self.field.kind.read(entry).map(|_| 0),
            (_, Some(offered)) if self.takes_many() => {
                let many: BTreeSet<_> = entry
                    .all()
                    .into_iter()
                    .filter_map(|value| entry.option(offered, value))
                    .collect();
                return many.into_iter().for_each(visit);
            }
            (_, Some(offered)) => {
                let (found, blank) =
                    (entry.option(offered, entry.last()), self.offers_blank(entry));
                found.map(|option| option + usize::from(blank)).or(blank.then_some(0))
            }
        };
        one.into_iter().for_each(visit);
    }

    /// A browser cannot be handed a file back, so the user has to be asked for it again.
    fn reminder(&self, entry: &Entry<'_>) -> Option<Message> {
        if self.field.kind.element() != Element::File || entry.uploads().is_empty() {
            return None;
        }
        let names: Vec<_> = entry.uploads().iter().map(Upload::file_name).collect();
        Some(Message::ChooseFileAgain(names.join(", ")))
    }
}
