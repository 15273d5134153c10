//! A value written out field by field, for a form that is already staged to show as its prefill.

use std::any::Any;
use std::fmt::{Display, Write};

/// One cell for each control of a type's formlet, in the order that they are staged. It is public
/// only for the code that the derive generates.
///
/// Each way to write gives `None` if the value needs a form of its own after all.
#[derive(Clone)]
pub struct Sheet {
    /// The text of every cell, end to end.
    text: String,
    cells: Vec<Cell>,
}

#[derive(Clone)]
enum Cell {
    /// The value has no such part, so the field keeps the prefill that it was built with.
    Absent,
    Text(usize, usize, Fit),
    /// Only the field knows what it sends for each of its options.
    Option(Box<dyn Chosen>),
}

/// Whether a cell's control is sure to show its text just as it is.
#[derive(Clone, Copy)]
pub(crate) enum Fit {
    /// It is, and the text has nothing to escape.
    Plain,
    Known,
    Unknown,
}

/// A value that a field can look for among its options.
pub(crate) trait Chosen: Send + Sync {
    fn is(&self, option: &dyn Any) -> bool;
    fn boxed(&self) -> Box<dyn Chosen>;
}

impl<T: Clone + PartialEq + Send + Sync + 'static> Chosen for T {
    fn is(&self, option: &dyn Any) -> bool {
        option.downcast_ref() == Some(self)
    }

    fn boxed(&self) -> Box<dyn Chosen> {
        Box::new(self.clone())
    }
}

impl Clone for Box<dyn Chosen> {
    fn clone(&self) -> Self {
        (**self).boxed()
    }
}

impl Sheet {
    /// An empty sheet, with room for a usual form.
    pub(crate) fn new() -> Self {
        Self { text: String::with_capacity(512), cells: Vec::with_capacity(32) }
    }

    /// Writes the cell of a field that shows its value by `Display`.
    pub fn display(&mut self, value: Option<&impl Display>) -> Option<()> {
        self.write(value, Fit::Unknown, |value, out| write!(out, "{value}").ok())
    }

    /// Writes the cell of a field that offers options.
    pub fn option<T>(&mut self, value: Option<&T>) -> Option<()>
    where
        T: Clone + PartialEq + Send + Sync + 'static,
    {
        self.cells.push(value.map_or(Cell::Absent, |value| Cell::Option(value.boxed())));
        Some(())
    }

    /// Writes the cells of a part that has a default, which must not show through any of them.
    pub fn covering(&mut self, write: impl FnOnce(&mut Self) -> Option<()>) -> Option<()> {
        let start = self.cells.len();
        write(self)?;
        self.cells[start..].iter().all(|cell| !matches!(cell, Cell::Absent)).then_some(())
    }

    /// Writes the cell of a field that holds text.
    #[inline(always)]
    pub(crate) fn write<T>(
        &mut self,
        value: Option<T>,
        fit: Fit,
        show: impl FnOnce(T, &mut String) -> Option<()>,
    ) -> Option<()> {
        let start = self.text.len();
        let cell = match value {
            Some(value) => {
                show(value, &mut self.text).map(|()| Cell::Text(start, self.text.len(), fit))?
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
        find: impl FnOnce(&dyn Chosen) -> Option<&'a str>,
    ) -> Option<&'a str> {
        match self.cells.get(index)? {
            Cell::Option(chosen) => Some(find(&**chosen).unwrap_or_default()),
            _ => self.text(index).map(|(text, _)| text),
        }
    }

    #[inline(always)]
    pub(crate) fn text(&self, index: usize) -> Option<(&str, Fit)> {
        let &Cell::Text(start, end, fit) = self.cells.get(index)? else { return None };
        Some((&self.text[start..end], fit))
    }
}
