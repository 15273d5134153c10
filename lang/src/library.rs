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
    /// The functions of the prelude that a query replaces by primitives.
    pub(crate) prelude_primitives: &'static [(&'static str, Primitive)],
    /// How many built-ins and how much of the prelude come before the part for pages.
    pub(crate) core_builtins: usize,
    pub(crate) core_prelude: usize,
}

/// A function or a constant that is not written in the language, with all that the compiler and the
/// hosts need to know of it.
#[derive(Debug, Clone, Copy)]
pub struct Builtin {
    /// Its name.
    pub name: &'static str,
    /// Its type.
    pub signature: &'static str,
    /// Where it runs.
    pub place: Place,
    /// What it does that its type does not say.
    pub effect: Option<Effect>,
    /// What it means in a query. It has a meaning there exactly if its type has no `~>`.
    pub sql: Option<Primitive>,
}

impl Builtin {
    /// A built-in with no [`Effect`], which cannot be part of a query.
    pub const fn new(name: &'static str, signature: &'static str, place: Place) -> Self {
        Self { name, signature, place, effect: None, sql: None }
    }

    /// Sets its effect.
    #[must_use]
    pub const fn effect(self, effect: Effect) -> Self {
        Self { effect: Some(effect), ..self }
    }

    /// Sets what it means in a query.
    #[must_use]
    pub const fn sql(self, primitive: Primitive) -> Self {
        Self { sql: Some(primitive), ..self }
    }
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

/// Something that a built-in does, for which other code must treat it specially.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    /// It may suspend its process, so the browser's code must be able to resume after it.
    Waits,
    /// It puts its arguments in a variable, a cell or a mailbox. Location inference follows the
    /// functions among them to every built-in that `Loads`.
    Stores,
    /// It gives what is in a variable, a cell or a mailbox.
    Loads,
    /// It fails with a message that the program chose, which a browser may therefore be told.
    Raises,
    /// It ends the top level, and starts serving the program's routes.
    Serves,
    /// It names something that a search must reach, so its calls are listed even if they never run.
    StatesGoal,
    /// It needs the names of the worlds, which the browser's code passes as one more argument.
    NamesWorlds,
}

/// A function of the library that a query can call, because a database can compute it.
///
/// Each is named for the function that it stands for, unless it says otherwise.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs, reason = "the library documents the functions that they are named for")]
pub enum Primitive {
    /// Calls its first argument, with no arguments.
    Force,
    /// Gives its argument.
    Identity,
    /// Gives `()`.
    Ignore,

    ConcatMap,
    Map,
    Filter,
    SortBy,
    /// As `ConcatMap`, with the list first.
    For,
    Concat,
    Append,
    Take,
    Drop,
    Empty,
    Length,
    Sum,
    Any,
    All,
    Elem,

    Mod,
    Negate,
    NegateFloat,
    Floor,
    Ceiling,
    Sqrt,
    IntToFloat,
    FloatToInt,
    IntToString,

    Join,
    Strlen,
    Strsub,
    CharAt,
    Ord,
    Matches,
    Literally,

    Insert,
    Update,
    Delete,
}

impl Library {
    /// `prelude` has definitions that are written in the language.
    pub fn new(builtins: Vec<Builtin>, prelude: &'static str) -> Self {
        Self {
            core_builtins: builtins.len(),
            core_prelude: prelude.len(),
            builtins,
            prelude,
            prelude_primitives: &[],
        }
    }

    /// Names the functions of the prelude that a query can call although they are recursive.
    #[must_use]
    pub fn with_primitives(self, prelude_primitives: &'static [(&'static str, Primitive)]) -> Self {
        Self { prelude_primitives, ..self }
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

    /// The library without the part for pages.
    pub(crate) fn core(&self) -> Self {
        Self::new(self.builtins[..self.core_builtins].to_vec(), &self.prelude[..self.core_prelude])
            .with_primitives(self.prelude_primitives)
    }
}
