//! The top level of a file, where every function can name every other definition.
//!
//! Its `var`s still run in order. Each group of functions is placed just after the last `var` that
//! it can reach, and from then on the top level is an ordinary block.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Item;
use super::resolver::{Resolver, Role};
use crate::diagnostic::{Error, Result};
use crate::syntax::{BinderId, Definition, ExprId, LambdaKind, Statement, Tree};

/// When a top-level name can first be used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Availability {
    /// After this many `var`s and effects have run.
    after: usize,
    /// The variable that it waits for.
    variable: BinderId,
}

pub(super) fn resolve<'s>(
    resolver: &mut Resolver<'_, 's>,
    statements: &[Statement<'s>],
    result: Option<ExprId>,
) -> Result<Vec<Item>> {
    for statement in statements {
        match statement {
            &Statement::Var(pattern, _) => {
                resolver
                    .tree
                    .binders_of(&[pattern])
                    .into_iter()
                    .for_each(|it| resolver.declare_ahead(it, Role::Value));
            }
            Statement::Functions(definitions) => {
                definitions.iter().for_each(|it| resolver.declare_ahead(it.binder, Role::Function));
            }
            Statement::Effect(_) | Statement::Typename(_) => {}
        }
    }

    let mut functions = Vec::new();
    let mut sequence = Vec::new();
    let mut availability = FxHashMap::default();
    for statement in statements {
        resolver.outer_uses.clear();
        match statement {
            &Statement::Var(pattern, value) => {
                resolver.expr(value)?;
                sequence
                    .push((Item::Var(pattern, value), std::mem::take(&mut resolver.outer_uses)));
                let binders = resolver.tree.binders_of(&[pattern]);
                resolver.bind(&binders, Role::Value)?;
                let after = sequence.len();
                availability.extend(
                    binders
                        .into_iter()
                        .map(|variable| (variable, Availability { after, variable })),
                );
            }
            &Statement::Effect(expr) => {
                resolver.expr(expr)?;
                sequence.push((Item::Effect(expr), std::mem::take(&mut resolver.outer_uses)));
            }
            Statement::Functions(definitions) => {
                resolver.bind_functions(definitions)?;
                definitions.iter().try_for_each(|definition| resolver.lambda(definition.lambda))?;
                functions.extend_from_slice(definitions);
            }
            Statement::Typename(_) => {}
        }
    }
    result.into_iter().try_for_each(|result| resolver.expr(result))?;

    check_cell_names(resolver.tree, &functions)?;

    // A group placed at `n` comes before statement `n`, so it sorts first.
    let mut placed = Vec::new();
    for group in resolver.group(&functions) {
        let free =
            group.iter().flat_map(|definition| &resolver.scopes.lambda(definition.lambda).free);
        let latest = free.filter_map(|binder| availability.get(binder)).copied().max();
        if let Some(latest) = latest {
            group
                .iter()
                .try_for_each(|it| check_uses_no_var(resolver.tree, it, latest.variable))?;
        }
        availability
            .extend(group.iter().filter_map(|definition| Some((definition.binder, latest?))));
        placed.push((latest.map_or(0, |latest| latest.after), Item::Functions(group)));
    }
    for (position, (item, uses)) in sequence.into_iter().enumerate() {
        for (binder, span) in uses {
            let Some(&Availability { variable, .. }) =
                availability.get(&binder).filter(|it| it.after > position)
            else {
                continue;
            };
            let (name, needed) = (resolver.tree[binder], resolver.tree[variable]);
            let title = if binder == variable {
                format!("`{name}` is used before it is defined")
            } else {
                format!("`{name}` needs `{needed}`, which is not defined yet")
            };
            let hint = format!(
                "`var`s run in order, so `var {needed}` must come first; only `fun` can be recursive"
            );
            return Err(Error::new(span, title, hint));
        }
        placed.push((position, item));
    }
    placed.sort_by_key(|&(position, _)| position);
    Ok(placed.into_iter().map(|(_, item)| item).collect())
}

/// Refuses a cell, an invariant or a start function that needs `variable`. A `var` is computed at
/// home, so a world that has just started cannot have its value.
fn check_uses_no_var(tree: &Tree<'_>, definition: &Definition, variable: BinderId) -> Result<()> {
    let user = match tree[definition.lambda].kind {
        LambdaKind::Cell(_) => "the first value of a cell",
        LambdaKind::Invariant => "an invariant",
        LambdaKind::Eventually => "an `eventually`",
        LambdaKind::Start => "the function that a world runs",
        _ => return Ok(()),
    };
    let name = tree[variable];
    let title = format!("{user} cannot use `var {name}`, which is computed at home");
    let hint = format!("make it a function, which any world can call: `fun {name}() {{ … }}`");
    Err(Error::new(tree.span(definition.binder), title, hint))
}

/// Refuses two cells with one name, because a cell is stored under its name.
fn check_cell_names(tree: &Tree<'_>, definitions: &[Definition]) -> Result<()> {
    let mut names = FxHashSet::default();
    let cells = definitions.iter().filter(|it| tree[it.lambda].kind.is_cell());
    cells.map(|cell| cell.binder).find(|&cell| !names.insert(tree[cell])).map_or(Ok(()), |cell| {
        let title = format!("the cell `{}` is declared twice", tree[cell]);
        Err(Error::new(tree.span(cell), title, "rename one of them"))
    })
}
