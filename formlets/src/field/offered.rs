//! The options of a field, and the text that each is sent as.

use hashbrown::HashMap;

use crate::digest::Digest;
use crate::message::Message;

/// The options of a field: what each sends, and its label.
#[derive(Clone, Debug, Default)]
pub(super) struct OptionList {
    pub(super) options: Vec<(String, Message)>,
    by_value: HashMap<String, usize>,
    /// The options that share an id, by what a hand-built post calls them: `Sam`, then `Sam~1`.
    by_alias: HashMap<String, usize>,
}

impl OptionList {
    /// Makes the list from each option's id and label.
    ///
    /// An option is sent as its id, changed if need be to text that is distinct, is not blank, and
    /// comes back from a browser unchanged. Options that share an id differ only in position, so
    /// they are sent with a hash of all their positions: if one goes, the others cannot be taken
    /// for it.
    pub(super) fn new(options: impl IntoIterator<Item = (String, Message)>) -> Self {
        let printable = |(id, label): (String, _)| (id.replace(char::is_control, " "), label);
        let options: Vec<_> = options.into_iter().map(printable).collect();
        let mut sharing = HashMap::<&str, (usize, Digest)>::new();
        for ((id, _), position) in options.iter().zip(0..) {
            let (count, positions) = sharing.entry(id).or_default();
            (*count, *positions) = (*count + 1, positions.number(position));
        }

        let mut list = Self::default();
        for (id, label) in &options {
            let mut value = list.unused(id.clone());
            if let (2.., positions) = sharing[id.as_str()] {
                let marked = format!("{value}~{:08x}", positions.short());
                list.by_alias.insert(value, list.options.len());
                value = marked;
            }
            list.push(value, label.clone());
        }
        list
    }

    /// Adds an option at the end, and returns what it is sent as.
    pub(super) fn push(&mut self, id: String, label: Message) -> String {
        let value = self.unused(id);
        self.by_value.insert(value.clone(), self.options.len());
        self.options.push((value.clone(), label));
        value
    }

    /// The option that a page sends as `value`.
    pub(super) fn find(&self, value: &str) -> Option<usize> {
        self.by_value.get(value).copied()
    }

    /// The option that a hand-built post calls `alias`.
    pub(super) fn find_alias(&self, alias: &str) -> Option<usize> {
        self.by_alias.get(alias).copied()
    }

    fn unused(&self, mut value: String) -> String {
        while value.is_empty() || self.find(&value).or(self.find_alias(&value)).is_some() {
            value = format!("{value}~{}", self.options.len());
        }
        value
    }
}
