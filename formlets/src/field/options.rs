//! Fields that yield one or many of the values that they offer.

use super::count::Count;
use super::leaf::{self, ControlKind, Entry};
use super::offered::OptionList;
use super::{Field, Spec};
use crate::compose::IntoFormlet;
use crate::idiom::Formlet;
use crate::idiom::context::Requirement;
use crate::markup::Element;
use crate::message::Message;
use crate::prefill::OptionValue;

/// The kind of field that yields one of its options.
#[derive(Clone, Debug)]
pub struct OneOf<T>(Options<T>);

/// The kind of field that yields any number of its options, in the order that they are offered.
#[derive(Clone, Debug)]
pub struct ManyOf<T>(Options<T>, Count);

#[derive(Clone, Debug)]
struct Options<T> {
    element: Element,
    offered: OptionList,
    values: Vec<T>,
    /// What it was prefilled with.
    stored: Vec<T>,
    /// Whether any of `stored` is not among `values`.
    has_unoffered: bool,
}

/// A drop-down list of values of any type, each with its label.
///
/// The values stay on the server. The page sends the label back, so a form that is open while
/// options are added or reordered still yields what the user chose, and nothing that is not on
/// offer can be yielded. Options that share a label differ only in position, so one is refused if
/// any of them has moved. Where labels repeat or change, give each option an id with `send_as`.
///
/// ```
/// # use formlets::prelude::*;
/// #[derive(Clone, PartialEq)]
/// enum Room { Single, Double }
///
/// select("Room", [(Room::Single, "Single"), (Room::Double, "Double")]).value(Room::Double);
/// ```
pub fn select<T>(
    label: impl Into<Message>,
    options: impl IntoIterator<Item = (T, impl Into<Message>)>,
) -> Field<OneOf<T>> {
    Field::new(label, OneOf(Options::new(Element::Select, options)))
}

/// Like [`select`], as radio buttons.
pub fn radio<T>(
    label: impl Into<Message>,
    options: impl IntoIterator<Item = (T, impl Into<Message>)>,
) -> Field<OneOf<T>> {
    Field::new(label, OneOf(Options::new(Element::Radios, options))).fixed_attr("type", "radio")
}

/// Submit buttons, which yield the value of the one that was pressed. Enter presses the first.
pub fn buttons<T>(options: impl IntoIterator<Item = (T, impl Into<Message>)>) -> Field<OneOf<T>> {
    Field::new("", OneOf(Options::new(Element::Buttons, options))).fixed_attr("type", "submit")
}

/// Like [`select`], for any number of the options.
pub fn multi_select<T>(
    label: impl Into<Message>,
    options: impl IntoIterator<Item = (T, impl Into<Message>)>,
) -> Field<ManyOf<T>> {
    Field::new(label, ManyOf(Options::new(Element::Select, options), Count::ANY))
        .fixed_attr("multiple", "")
}

/// Like [`multi_select`], as a group of checkboxes.
pub fn checkboxes<T>(
    label: impl Into<Message>,
    options: impl IntoIterator<Item = (T, impl Into<Message>)>,
) -> Field<ManyOf<T>> {
    let kind = ManyOf(Options::new(Element::Checkboxes, options), Count::ANY);
    Field::new(label, kind).fixed_attr("type", "checkbox")
}

impl<T> Options<T> {
    fn new(element: Element, options: impl IntoIterator<Item = (T, impl Into<Message>)>) -> Self {
        let (values, labels): (_, Vec<Message>) =
            options.into_iter().map(|(value, label)| (value, label.into())).unzip();
        let offered = OptionList::new(labels.into_iter().map(|label| (label.to_string(), label)));
        Self { element, offered, values, stored: Vec::new(), has_unoffered: false }
    }

    /// Keeps `chosen` as the prefill, and returns what a browser would send for it.
    fn store(&mut self, chosen: Vec<T>) -> Vec<String>
    where
        T: PartialEq,
    {
        self.has_unoffered = chosen.iter().any(|value| !self.values.contains(value));
        self.stored = chosen;
        let options = self.values.iter().zip(&self.offered.options);
        let chosen = options.filter(|(value, _)| self.stored.contains(value));
        chosen.map(|(_, (sent, _))| sent.clone()).collect()
    }

    /// Adds and chooses an option that has no value, so that it is an error until it is cleared.
    fn show_unoffered(&mut self, spec: &mut Spec) {
        spec.prefill.push(self.offered.push("~unoffered".to_owned(), Message::NoLongerOffered));
    }

    fn send_as<S: ToString>(&mut self, spec: &mut Spec, id: impl Fn(&T) -> S) {
        let options = self.values.iter().zip(&self.offered.options);
        let ids = options.map(|(value, (_, label))| (id(value).to_string(), label.clone()));
        let by_id = OptionList::new(ids);
        let chosen = spec.prefill.iter().filter_map(|sent| self.offered.find(sent));
        spec.prefill = chosen.map(|option| by_id.options[option].0.clone()).collect();
        self.offered = by_id;
    }

    fn find(&self, entry: &Entry<'_>, sent: &str) -> Result<usize, Message> {
        match entry.option(&self.offered, sent) {
            Some(option) if option < self.values.len() => Ok(option),
            Some(_) => Err(Message::ClearUnoffered),
            None => Err(Message::NotOffered),
        }
    }
}

impl<T> Field<OneOf<T>> {
    /// Starts it with this option chosen.
    ///
    /// A value that is not on offer is never dropped silently: the user has to choose again, or to
    /// clear an optional field.
    pub fn value(mut self, chosen: T) -> Self
    where
        T: PartialEq,
    {
        self.spec.prefill = self.kind.0.store(vec![chosen]);
        self.spec.prefill.truncate(1);
        self
    }

    /// Sends each option as `id` of its value, in place of its label.
    pub fn send_as<S: ToString>(mut self, id: impl Fn(&T) -> S) -> Self {
        self.kind.0.send_as(&mut self.spec, id);
        self
    }
}

impl<T> Field<ManyOf<T>> {
    /// Starts it with these options chosen. If any is not on offer, the field shows one more option
    /// that says so, and the user has to clear that.
    pub fn value(mut self, chosen: impl IntoIterator<Item = T>) -> Self
    where
        T: PartialEq,
    {
        self.spec.prefill = self.kind.0.store(chosen.into_iter().collect());
        self
    }

    /// Sends each option as `id` of its value, in place of its label.
    pub fn send_as<S: ToString>(mut self, id: impl Fn(&T) -> S) -> Self {
        self.kind.0.send_as(&mut self.spec, id);
        self
    }

    /// Needs at least this many to be chosen. Without it, none is an answer.
    pub fn min_items(mut self, min: usize) -> Self {
        self.kind.1.min = min;
        self
    }

    /// Takes at most this many.
    pub fn max_items(mut self, max: usize) -> Self {
        self.kind.1.max = max;
        self
    }
}

impl<T: Clone + Send + Sync + 'static> IntoFormlet for Field<OneOf<T>> {
    type Value = T;

    fn into_formlet(self) -> Formlet<T> {
        if !self.kind.0.has_unoffered || self.kind.0.element == Element::Buttons {
            return leaf::formlet(self);
        }
        let mut flagged = self.clone();
        flagged.kind.0.show_unoffered(&mut flagged.spec);
        let (blank, flagged) = (leaf::formlet(self), leaf::formlet(flagged));
        // Left blank, a required field is an error already, and a disabled one keeps its value.
        Formlet::new(move |stage, cx| {
            let can_be_lost = cx.requirement == Requirement::Optional && !cx.disabled;
            let formlet = if can_be_lost { &flagged } else { &blank };
            formlet.stage(stage, cx)
        })
    }
}

impl<T: Clone + Send + Sync + 'static> IntoFormlet for Field<ManyOf<T>> {
    type Value = Vec<T>;

    fn into_formlet(mut self) -> Formlet<Vec<T>> {
        if self.kind.0.has_unoffered {
            self.kind.0.show_unoffered(&mut self.spec);
        }
        leaf::formlet(self)
    }
}

impl<T: Clone + Send + Sync + 'static> ControlKind for OneOf<T> {
    type Value = T;

    fn element(&self) -> Element {
        self.0.element
    }

    fn read(&self, entry: &Entry<'_>) -> Option<Result<T, Message>> {
        let sent = entry.last();
        (!sent.is_empty())
            .then(|| self.0.find(entry, sent).map(|option| self.0.values[option].clone()))
    }

    fn stored(&self, _: &[String]) -> Option<T> {
        self.0.stored.first().cloned()
    }

    fn has_unoffered_prefill(&self) -> bool {
        self.0.has_unoffered
    }

    fn sent_for(&self, chosen: &dyn OptionValue) -> Option<&str> {
        let option = self.0.values.iter().position(|value| chosen.is(value))?;
        Some(&self.0.offered.options[option].0)
    }

    fn offered(&self) -> Option<&OptionList> {
        Some(&self.0.offered)
    }
}

impl<T: Clone + Send + Sync + 'static> ControlKind for ManyOf<T> {
    type Value = Vec<T>;

    fn element(&self) -> Element {
        self.0.element
    }

    fn read(&self, entry: &Entry<'_>) -> Option<Result<Vec<T>, Message>> {
        let sent = entry.all();
        (!sent.is_empty()).then(|| {
            let mut chosen =
                sent.iter().map(|sent| self.0.find(entry, sent)).collect::<Result<Vec<_>, _>>()?;
            chosen.sort_unstable();
            chosen.dedup();
            self.1.check(chosen.into_iter().map(|option| self.0.values[option].clone()).collect())
        })
    }

    fn blank(&self) -> Result<Vec<T>, Message> {
        self.1.check(Vec::new())
    }

    fn stored(&self, _: &[String]) -> Option<Vec<T>> {
        Some(self.0.stored.clone())
    }

    fn offered(&self) -> Option<&OptionList> {
        Some(&self.0.offered)
    }
}
