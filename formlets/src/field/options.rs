//! Fields that yield one or many of the values that they offer.

use super::count::Count;
use super::leaf::{self, ControlKind, Entry, OptionList};
use super::{Field, Spec};
use crate::compose::IntoFormlet;
use crate::idiom::Formlet;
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
}

/// A drop-down list of values of any type, each with its label.
///
/// The values stay on the server. The page sends the label back, so a form that is open while
/// options are added or reordered still yields what the user chose, and nothing that is not on
/// offer can be yielded. Where labels repeat or change, give each option an id with `send_as`.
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
        let mut all = Self { element, offered: OptionList::default(), values: Vec::new() };
        options.into_iter().for_each(|(value, label)| all.push(value, label.into()));
        all
    }

    fn push(&mut self, value: T, label: Message) {
        self.offered.push(&label.to_string(), label);
        self.values.push(value);
    }

    /// What a browser would send for the options that pass `test`.
    fn sent_for(&self, test: impl Fn(&T) -> bool) -> impl Iterator<Item = String> {
        let options = self.values.iter().zip(&self.offered.options);
        options.filter(move |(value, _)| test(value)).map(|(_, (sent, _))| sent.clone())
    }

    fn send_as<S: ToString>(&mut self, spec: &mut Spec, id: impl Fn(&T) -> S) {
        let old = std::mem::take(&mut self.offered);
        for (value, (_, label)) in self.values.iter().zip(&old.options) {
            self.offered.push(&id(value).to_string(), label.clone());
        }
        let chosen = spec.prefill.iter().filter_map(|sent| old.find(sent));
        spec.prefill = chosen.map(|option| self.offered.options[option].0.clone()).collect();
    }

    fn find(&self, sent: &str) -> Result<usize, Message> {
        self.offered.find(sent).ok_or(Message::NotOffered)
    }
}

impl<T> Field<OneOf<T>> {
    /// Starts it with this option chosen, if it is on offer.
    pub fn value(mut self, chosen: T) -> Self
    where
        T: PartialEq,
    {
        self.spec.prefill = self.kind.0.sent_for(|value| *value == chosen).take(1).collect();
        self
    }

    /// Sends each option as `id` of its value, in place of its label.
    pub fn send_as<S: ToString>(mut self, id: impl Fn(&T) -> S) -> Self {
        self.kind.0.send_as(&mut self.spec, id);
        self
    }
}

impl<T> Field<ManyOf<T>> {
    /// Starts it with these options chosen.
    pub fn value(mut self, chosen: impl IntoIterator<Item = T>) -> Self
    where
        T: PartialEq,
    {
        let chosen: Vec<_> = chosen.into_iter().collect();
        self.spec.prefill = self.kind.0.sent_for(|value| chosen.contains(value)).collect();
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
        leaf::formlet(self)
    }
}

impl<T: Clone + Send + Sync + 'static> IntoFormlet for Field<ManyOf<T>> {
    type Value = Vec<T>;

    fn into_formlet(self) -> Formlet<Vec<T>> {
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
        (!sent.is_empty()).then(|| self.0.find(sent).map(|option| self.0.values[option].clone()))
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
                sent.iter().map(|sent| self.0.find(sent)).collect::<Result<Vec<_>, _>>()?;
            chosen.sort_unstable();
            chosen.dedup();
            self.1.check(chosen.into_iter().map(|option| self.0.values[option].clone()).collect())
        })
    }

    fn blank(&self) -> Result<Vec<T>, Message> {
        self.1.check(Vec::new())
    }

    fn offered(&self) -> Option<&OptionList> {
        Some(&self.0.offered)
    }
}
