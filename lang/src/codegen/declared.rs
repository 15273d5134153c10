//! Gathers the functions that hosts start, and the cells that they keep.

use super::{Generator, Global};
use crate::program::{Cell, Declared, Goal, Start};
use crate::scope::Meaning;
use crate::source::Origin;
use crate::syntax::{Expr, LambdaKind, Literal, Module};
use crate::{Effect, Storage, Worlds};

impl Generator<'_, '_> {
    pub(super) fn declared(&self, module: &Module<'_>, worlds: &Worlds) -> Declared {
        let (tree, function) = (self.tree, |lambda| self.lambdas[&lambda].0);
        let of_kind = |kind| tree.lambda_ids().filter(move |&lambda| tree[lambda].kind == kind);
        let starts = module.starts.iter().map(|start| {
            let entry = function(start.entry);
            let named = match self.scopes.meaning(start.function) {
                Some(Meaning::Variable(binder)) => self.globals[binder.index()],
                _ => None,
            };
            Start {
                worlds: worlds.named(start.worlds).unwrap_or_default(),
                function: if let Some(Global::Function(named)) = named { named } else { entry },
                entry,
            }
        });
        let cells = self.typing.cells.iter().map(|cell| Cell {
            function: function(cell.lambda),
            storage: match tree[cell.lambda].kind {
                LambdaKind::Cell(storage) => storage,
                _ => Storage::Durable,
            },
            type_name: cell.text.clone(),
            graph: cell.graph.clone(),
            ty: cell.root,
        });
        let sends = tree.exprs.iter().any(|(expr, span)| {
            matches!(expr, Expr::Sugar { function: "_send", .. }) && span.origin == Origin::User
        });
        let mut spawns = [LambdaKind::Spawn, LambdaKind::SpawnWait, LambdaKind::Start]
            .into_iter()
            .flat_map(of_kind);
        let serves = builtin_with(Effect::Serves, module);
        let has_routes = serves.is_some()
            && tree.expr_ids().any(|expr| self.scopes.meaning(expr) == serves.as_ref());
        Declared {
            starts: starts.collect(),
            cells: cells.collect(),
            invariants: of_kind(LambdaKind::Invariant).map(function).collect(),
            eventualities: of_kind(LambdaKind::Eventually).map(function).collect(),
            goals: self.goals(module),
            has_processes: sends || spawns.next().is_some(),
            has_routes,
            queries: self.queries(),
            types: self.typing.exported.as_ref().map(|types| self.program_types(module, types)),
        }
    }

    fn goals(&self, module: &Module<'_>) -> Vec<Goal> {
        let Some(sometimes) = builtin_with(Effect::StatesGoal, module) else { return Vec::new() };
        let goal = |(expr, span): &(Expr<'_>, _)| match expr {
            Expr::Call(callee, arguments) if self.scopes.meaning(*callee) == Some(&sometimes) => {
                let name = match &self.tree[*arguments.first()?] {
                    Expr::Literal(Literal::String(name)) => Some(name.clone()),
                    _ => None,
                };
                Some(Goal { name, span: *span })
            }
            _ => None,
        };
        self.tree.exprs.iter().filter_map(goal).collect()
    }
}

fn builtin_with(effect: Effect, module: &Module<'_>) -> Option<Meaning> {
    let found = module.builtins.iter().find(|(.., builtin)| builtin.effect == Some(effect));
    found.map(|&(binder, ..)| Meaning::Variable(binder))
}
