//! Hindley-Milner inference with rows and recursive types.
//!
//! A function's type carries a row of effects. Calling a function gives its effects to the caller.
//! `wild` is what `~>` writes, and `hear` holds the type of the messages in the mailbox.

mod checker;
mod display;
mod effects;
mod error;
mod export;
mod expr;
mod flat;
mod mailbox;
mod pattern;
mod store;
mod table;
mod unify;
mod written;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::TopLevel;
use crate::diagnostic::{Error, Result};
use crate::program::{TypeNode, TypeRef};
use crate::query::Column;
use crate::scope::{Item, Scopes};
use crate::syntax::{BinderId, ExprId, LambdaId, Module};
use checker::Checker;
use display::Printer;
pub(crate) use export::ExportedTypes;
use export::GraphBuilder;
use mailbox::GroupEffects;
use store::{Constructor, Type};

/// What the rest of the compiler needs from the types.
#[derive(Debug, Default)]
pub(crate) struct Typing {
    /// For each projection from a record whose fields are all known, the position of its field.
    pub slots: FxHashMap<ExprId, u32>,
    /// The type of the program's value, as text.
    pub value_type: String,
    /// The types of the top-level definitions as text, in the order of the file, if they were wanted.
    pub definitions: Vec<(BinderId, String)>,
    /// The variables that hold the state of a `runST`.
    pub state: FxHashSet<BinderId>,
    /// The `runST` blocks whose result can hold a function.
    pub regions_giving_functions: FxHashSet<LambdaId>,
    pub cells: Vec<CellType>,
    /// The columns of each table.
    pub tables: FxHashMap<LambdaId, Vec<Column>>,
    /// Only a served program has these.
    pub exported: Option<ExportedTypes>,
}

/// The type of what a durable cell holds, as text and as a graph.
#[derive(Debug)]
pub(crate) struct CellType {
    pub lambda: LambdaId,
    pub text: String,
    pub graph: Vec<TypeNode>,
    pub root: TypeRef,
}

/// Whether to write out the types of definitions, which only `explain` shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Definitions {
    Shown,
    Hidden,
}

/// Checks the library and then the program, and gives the type of the program's value.
fn infer<'t, 's>(checker: &mut Checker<'t, 's>, module: &'t Module<'s>) -> Result<Type> {
    let scopes = checker.scopes;
    checker.declare_typenames(&module.prelude)?;
    for &(binder, signature, _) in &module.builtins {
        checker.builtin(binder, signature)?;
    }
    checker.items(&scopes.prelude)?;
    checker.declare_typenames(&module.statements)?;
    checker.items(&scopes.top_level)?;
    let value = checker.infer(module.result)?;
    checker.close_calls(0)?;
    Ok(value)
}

pub(crate) fn check(
    module: &Module<'_>,
    scopes: &Scopes,
    definitions: Definitions,
    top_level: TopLevel,
) -> Result<Typing> {
    let mut checker = Checker::new(&module.tree, scopes, GroupEffects::Shared);
    let mut value = infer(&mut checker, module);
    if value.is_err() && checker.has_mailboxes_and_groups() {
        checker = Checker::new(&module.tree, scopes, GroupEffects::PerUse);
        let retried = infer(&mut checker, module);
        // Such an error is at the use of a function, where the first was at the wrong message.
        if !checker.failed_to_settle {
            value = retried;
        }
    }
    let value = value?;

    let exported = (top_level == TopLevel::Served).then(|| checker.export());
    let (tables, store) = (std::mem::take(&mut checker.tables), &checker.store);
    let mut rows = FxHashMap::default();
    let slots = checker.projections.iter().filter_map(|&(expr, record, field)| {
        let row = rows.entry(store.resolve(record));
        let row = row.or_insert_with(|| store.row_of(record, Constructor::Record)).as_ref()?;
        store.is(row.rest, Constructor::Closed).then_some((expr, row.position(field)? as u32))
    });
    let show = |ty| Printer::new(store).show([ty]).concat();
    let mut typing = Typing {
        slots: slots.collect(),
        value_type: show(value),
        tables,
        exported,
        ..Typing::default()
    };
    let type_of = |binder: BinderId| checker.variables[binder.index()];

    for &(region, result) in &checker.regions {
        if store.mentions(result, Constructor::Var) {
            let hint = "give the value that `readVar` reads instead";
            let error = Error::new(
                module.tree.span(region),
                "a variable cannot leave its `runST` block",
                hint,
            );
            return Err(error.label(format!("its result has type `{}`", show(result))));
        }
        typing
            .regions_giving_functions
            .extend(store.mentions(result, Constructor::Function).then_some(region));
    }
    for &(cell, held) in &checker.cells {
        if store.mentions(held, Constructor::Var) {
            let title = "a cell cannot hold a variable of a `runST`";
            return Err(Error::new(
                module.tree.span(cell),
                title,
                "store the value that `readVar` reads instead",
            ));
        }
        let mut graph = GraphBuilder::new(store, &module.tree);
        let root = graph.add(held);
        typing.cells.push(CellType { lambda: cell, text: show(held), graph: graph.finish(), root });
    }
    let is_state =
        |&binder: &BinderId| type_of(binder).is_some_and(|ty| store.is(ty, Constructor::Var));
    typing.state.extend(module.tree.binder_ids().filter(is_state));

    if definitions == Definitions::Shown {
        let binders = scopes.top_level.iter().flat_map(|item| match item {
            Item::Var(pattern, _) => module.tree.binders_of(&[*pattern]),
            Item::Functions(group) => {
                let named = group.iter().filter(|it| module.tree[it.lambda].name.is_some());
                named.map(|definition| definition.binder).collect()
            }
            Item::Effect(_) => Vec::new(),
        });
        typing
            .definitions
            .extend(binders.filter_map(|binder| Some((binder, show(type_of(binder)?)))));
        typing.definitions.sort_unstable();
    }
    Ok(typing)
}
