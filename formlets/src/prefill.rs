//! A value written out field by field, for a form that is already staged to show as its prefill.

use std::any::Any;
use std::fmt::{Display, Write};

/// One cell for each control of a type's formlet, in the order that they are staged. It is public
/// only for the code that the derive generates.
///
/// Each method that writes gives `None` if the kept form cannot show the value, so that a form
/// must be built for it.
#[derive(Clone)]
pub struct PrefillTable {
    /// The text of every cell, end to end.
    text: String,
    cells: Vec<Cell>,
}

/// A test of whether a kept form can show a table.
pub(crate) type TableCheck = Box<dyn Fn(&PrefillTable) -> bool + Send + Sync>;

#[derive(Clone)]
enum Cell {
    /// The value has no such part, so the field keeps the prefill that it was built with.
    Absent,
    Text(usize, usize, TextKind),
    /// Only the field knows what it sends for each of its options.
    Option(Box<dyn OptionValue>),
}

/// What is known about whether a cell's control can show the cell's text.
#[derive(Clone, Copy)]
pub(crate) enum TextKind {
    /// The control can show it, and it has nothing to escape.
    Plain,
    /// The control can show it, once it is escaped.
    Showable,
    /// The control has to be asked.
    Unchecked,
}

/// A value that a field can look for among its options.
pub(crate) trait OptionValue: Send + Sync {
    fn is(&self, option: &dyn Any) -> bool;
    fn boxed(&self) -> Box<dyn OptionValue>;
}

impl<T: Clone + PartialEq + Send + Sync + 'static> OptionValue for T {
    fn is(&self, option: &dyn Any) -> bool {
        option.downcast_ref() == Some(self)
    }

    fn boxed(&self) -> Box<dyn OptionValue> {
        Box::new(self.clone())
    }
}

impl Clone for Box<dyn OptionValue> {
    fn clone(&self) -> Self {
        (**self).boxed()
    }
}

impl PrefillTable {
    /// An empty prefill table, with room for a usual form.
    pub(crate) fn new() -> Self {
        Self { text: String::with_capacity(512), cells: Vec::with_capacity(32) }
    }

    /// Writes the cell of a field that shows its value by `Display`.
    pub fn display(&mut self, value: Option<&impl Display>) -> Option<()> {
        self.write(value, TextKind::Unchecked, |value, out| write!(out, "{value}").ok())
    }

    /// Writes the cell of a field that offers options.
    pub fn option<T>(&mut self, value: Option<&T>) -> Option<()>
    where
        T: Clone + PartialEq + Send + Sync + 'static,
    {
        self.cells.push(value.map_or(Cell::Absent, |value| Cell::Option(value.boxed())));
        Some(())
    }

    /// Writes the cells of a part that has a default. None may be absent, because the field would
    /// then show the default.
    pub fn overriding_default(
        &mut self,
        write: impl FnOnce(&mut Self) -> Option<()>,
    ) -> Option<()> {
        let start = self.cells.len();
        write(self)?;
        self.cells[start..].iter().all(|cell| !matches!(cell, Cell::Absent)).then_some(())
    }

    /// Writes the cell of a field that holds text.
    #[inline(always)]
    pub(crate) fn write<T>(
        &mut self,
        value: Option<T>,
        kind: TextKind,
        show: impl FnOnce(T, &mut String) -> Option<()>,
    ) -> Option<()> {
        let start = self.text.len();
        let cell = match value {
            Some(value) => {
                show(value, &mut self.text).map(|()| Cell::Text(start, self.text.len(), kind))?
            }
            None => Cell::Absent,
        };
        self.cells.push(cell);
        Some(())
    }

    /// What a browser would send for the cell at `index`. `find` tells that for an option.
    #[inline(always)]
    pub(crate) fn get<'a>(
        &'a self,
        index: usize,
        find: impl FnOnce(&dyn OptionValue) -> Option<&'a str>,
    ) -> Option<&'a str> {
        match self.cells.get(index)? {
            Cell::Option(chosen) => Some(find(&**chosen).unwrap_or_default()),
            _ => self.text(index).map(|(text, _)| text),
        }
    }

    #[inline(always)]
    pub(crate) fn text(&self, index: usize) -> Option<(&str, TextKind)> {
        let &Cell::Text(start, end, kind) = self.cells.get(index)? else { return None };
        Some((&self.text[start..end], kind))
    }
}
