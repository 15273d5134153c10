//! The formlet idiom, as the composition of three smaller ones.
//!
//! Cooper's thesis (*Programming Language Features for Web Application Development*, chapter 4)
//! defines a formlet as name generation, around markup accumulation, around reading an environment:
//!
//! ```text
//! Formlet(a) = Names → (Markup × (Env → a)) × Names
//! ```
//!
//! That is the type of [`Formlet`] here, with one module for each idiom: [`names`] generates,
//! [`template`] accumulates, and [`env`] is read. The first two are threaded through a [`Stage`] by
//! `&mut`; the third is the [`Reader`] that comes back.
//!
//! No name and no markup depends on an answer, so a form is staged once. What is left to do for a
//! request is to fill the template's holes, or to call the reader.

pub(crate) mod context;
pub(crate) mod env;
pub(crate) mod names;
pub(crate) mod outline;
pub(crate) mod template;

use std::fmt;
use std::sync::Arc;

use context::Context;
use env::Env;
use names::Names;
use outline::Outline;
use template::Template;

use crate::prefill::TableCheck;
use crate::shape::Shape;

/// A piece of a form, which renders some markup and collects a `T` from what the user enters.
///
/// It is cheap to clone and can be shared between threads. Its type says nothing of how it was put
/// together, so formlets can be chosen and combined at run time. The ways to combine them are the
/// methods of [`IntoFormlet`](crate::IntoFormlet).
#[must_use]
pub struct Formlet<T>(Arc<Staging<T>>);

type Staging<T> = dyn Fn(&mut Stage, &Context) -> Reader<T> + Send + Sync;

/// Reads a value from the environment. It gives `None` only after it has recorded why.
pub(crate) type Reader<T> = Box<dyn Fn(&mut Env<'_>) -> Option<T> + Send + Sync>;

/// The effects that formlets have, from left to right, before anything is submitted.
pub(crate) struct Stage {
    pub(crate) names: Names,
    pub(crate) template: Template,
    pub(crate) outline: Outline,
    pub(crate) shape: Shape,
    /// While the formlet of an [`EditForm`](crate::EditForm) is staged, the cell of its next control.
    pub(crate) next_cell: Option<usize>,
    /// What must hold of a prefill table for this markup to be able to show it.
    pub(crate) table_checks: Vec<TableCheck>,
}

impl Stage {
    pub(crate) fn new(names: Names, shape: Shape) -> Self {
        Self {
            names,
            template: Template::default(),
            outline: Outline::default(),
            shape,
            next_cell: None,
            table_checks: Vec::new(),
        }
    }

    /// Appends markup that the program wrote.
    pub(crate) fn push_markup(&mut self, markup: &str) {
        self.template.push_markup(markup);
        self.shape.push_markup(markup);
    }

    /// Stages `formlet`, but hands back its markup for the caller to place.
    pub(crate) fn stage_separately<T>(
        &mut self,
        formlet: &Formlet<T>,
        cx: &Context,
    ) -> (Template, Reader<T>) {
        let outer = std::mem::take(&mut self.template);
        let reader = formlet.stage(self, cx);
        (std::mem::replace(&mut self.template, outer), reader)
    }
}

impl<T> Formlet<T> {
    pub(crate) fn new(
        staging: impl Fn(&mut Stage, &Context) -> Reader<T> + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(staging))
    }

    pub(crate) fn stage(&self, stage: &mut Stage, cx: &Context) -> Reader<T> {
        (self.0)(stage, cx)
    }
}

impl<T> Clone for Formlet<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T> fmt::Debug for Formlet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Formlet<{}>", std::any::type_name::<T>())
    }
}
