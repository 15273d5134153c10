//! What each name means, what each function captures, and where each function runs.

mod resolver;
mod top_level;

use std::ops::Range;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::diagnostic::{Error, Result};
use crate::source::Origin;
use crate::syntax::{BinderId, Definition, ExprId, LambdaId, Module, PatternId, Tree};
use crate::{WorldId, Worlds};
use resolver::Resolver;

/// What a name stands for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Meaning {
    Variable(BinderId),
    /// The `x` of a `letdia`. The variable holds the address, and each use opens it.
    Content(BinderId),
    World(WorldId),
    Family(Range<u32>),
}

/// A statement, or a group of functions. A block's items are in the order that they are checked and
/// run, which at the top level may differ from the order of the text.
#[derive(Debug)]
pub(crate) enum Item {
    Var(PatternId, ExprId),
    Effect(ExprId),
    /// Functions that can each reach all the others.
    Functions(Vec<Definition>),
}

impl Item {
    pub(crate) fn definitions(&self) -> &[Definition] {
        if let Self::Functions(group) = self { group } else { &[] }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct LambdaScope {
    /// The variables from outside that it uses, in order of first use.
    pub free: IndexSet<BinderId, FxBuildHasher>,
    /// The world that its body runs at, written or inherited.
    pub world: Option<Meaning>,
    /// For an `escape`: the continuation is passed around, so it may be called after the body ends.
    pub outlives: bool,
}

#[derive(Debug)]
pub(crate) struct Scopes {
    meanings: Vec<Option<Meaning>>,
    owners: Vec<Option<LambdaId>>,
    lambdas: Vec<LambdaScope>,
    blocks: FxHashMap<ExprId, Vec<Item>>,
    pub prelude: Vec<Item>,
    pub top_level: Vec<Item>,
}

impl Scopes {
    /// What a variable or a piece of sugar stands for. Other expressions have no meaning.
    pub(crate) fn meaning(&self, expr: ExprId) -> Option<&Meaning> {
        self.meanings[expr.index()].as_ref()
    }

    /// The innermost lambda around an expression. The top level has none.
    pub(crate) fn owner(&self, expr: ExprId) -> Option<LambdaId> {
        self.owners[expr.index()]
    }

    pub(crate) fn lambda(&self, lambda: LambdaId) -> &LambdaScope {
        &self.lambdas[lambda.index()]
    }

    /// Every group of named functions, in no particular order.
    pub(crate) fn groups(&self) -> impl Iterator<Item = &[Definition]> {
        let items = self.blocks.values().chain([&self.prelude, &self.top_level]).flatten();
        items.map(Item::definitions).filter(|group| !group.is_empty())
    }

    pub(crate) fn is_recursive(&self, group: &[Definition]) -> bool {
        let [only] = group else { return true };
        self.lambda(only.lambda).free.contains(&only.binder)
    }

    pub(crate) fn items(&self, block: ExprId) -> &[Item] {
        &self.blocks[&block]
    }

    /// In the XML of `formlet <#>{input -> first}…</#>`, `first` is still the library's function. If
    /// `error` is at such a name, says why.
    pub(crate) fn hint_at_field_variable(&self, tree: &Tree<'_>, error: Error) -> Error {
        let span = error.span();
        let field = tree.expr_ids().filter(|&expr| tree.span(expr) == span).find_map(|expr| {
            let &Meaning::Variable(binder) = self.meaning(expr)? else { return None };
            let is_library = tree.span(binder).origin == Origin::Library;
            tree.field_variables(tree[binder]).find(|it| is_library && it.form.contains(span))
        });
        match field {
            Some(field) => error.map_hint(|_| field.hint()),
            None => error,
        }
    }
}

pub(crate) fn resolve(module: &Module<'_>, worlds: &Worlds, nesting_limit: u32) -> Result<Scopes> {
    let mut resolver = Resolver::new(&module.tree);
    resolver.define_library(module.builtins.iter().map(|&(binder, ..)| binder));
    resolver.scopes.prelude = top_level::resolve(&mut resolver, &module.prelude, None)?;
    resolver.start_program(worlds);
    resolver.nesting_limit = nesting_limit;
    resolver.scopes.top_level =
        top_level::resolve(&mut resolver, &module.statements, Some(module.result))?;
    Ok(resolver.scopes)
}
