//! What every program can use without defining it.

/// The built-in functions and the prelude.
///
/// Whoever runs programs supplies this, so that a built-in's name and type stand beside its
/// implementation. A name that starts with `_` is hidden from programs: syntax such as `for` and
/// `^^` turns into calls to those.
#[derive(Debug, Clone)]
pub struct Library {
    /// [`Op::Builtin`](crate::Op::Builtin) indexes this list.
    pub(crate) builtins: Vec<Builtin>,
    pub(crate) prelude: &'static str,
    /// How many built-ins and how much of the prelude come before the part for pages.
    pub(crate) core_builtins: usize,
    pub(crate) core_prelude: usize,
}

/// A function or a constant that is not written in the language.
#[derive(Debug, Clone, Copy)]
pub struct Builtin {
    /// Its name.
    pub name: &'static str,
    /// Its type.
    pub signature: &'static str,
    /// Where it runs.
    pub place: Place,
}

/// Where a built-in runs. A call from anywhere else is a crossing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// Wherever it is called.
    Anywhere,
    /// At the first world.
    Browser,
    /// At the last world.
    Server,
    /// Wherever it is called, unless that is a browser.
    Database,
}

impl Library {
    /// `prelude` has definitions that are written in the language.
    pub fn new(builtins: Vec<Builtin>, prelude: &'static str) -> Self {
        Self { core_builtins: builtins.len(), core_prelude: prelude.len(), builtins, prelude }
    }

    /// Adds what only a program with pages needs. `prelude` must start with the one that it has.
    #[must_use]
    pub fn with_pages(
        mut self,
        builtins: impl IntoIterator<Item = Builtin>,
        prelude: &'static str,
    ) -> Self {
        self.builtins.extend(builtins);
        Self { prelude, ..self }
    }

    /// Its built-ins, with those for pages.
    pub fn builtins(&self) -> &[Builtin] {
        &self.builtins
    }

    pub(crate) fn core(&self) -> Self {
        Self::new(self.builtins[..self.core_builtins].to_vec(), &self.prelude[..self.core_prelude])
    }
}
