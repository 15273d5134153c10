//! Joins the types of a served program to the functions that it became.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Generator, Global};
use crate::program::{Border, Borders, Capture, Op, Sort};
use crate::scope::Meaning;
use crate::source::{Origin, Span};
use crate::syntax::BinderId;
use crate::types::Sorts;

impl Generator<'_, '_> {
    pub(super) fn borders(&self, sorts: &Sorts) -> Borders {
        let reads: FxHashSet<_> = (self.tree.expr_ids())
            .filter_map(|expr| match self.scopes.meaning(expr)? {
                Meaning::Variable(it) | Meaning::Content(it) => {
                    Some((self.scopes.owner(expr)?, *it))
                }
                _ => None,
            })
            .collect();
        // What `letdia` binds has the type of its content, but travels as the address.
        let addresses: FxHashSet<_> = (self.tree.expr_ids())
            .filter_map(|expr| match self.scopes.meaning(expr)? {
                Meaning::Content(it) => Some(*it),
                _ => None,
            })
            .collect();
        let (mut graph, address) = (sorts.graph.clone(), sorts.graph.len());
        graph.push(Sort::Address);
        let names = self.distinct_names();
        let unknown = Border { result: sorts.any, ..Border::default() };
        let mut functions = vec![unknown; self.drafts.len()];
        for (lambda, (function, binders)) in &self.lambdas {
            let (draft, (parameters, result)) =
                (&self.drafts[function.index()], sorts.lambdas[lambda].clone());
            let capture = |(register, &binder): (_, &BinderId)| Capture {
                variable: binder.index(),
                name: names[binder.index()].clone(),
                sort: if addresses.contains(&binder) {
                    address
                } else {
                    sorts.variables[binder.index()]
                },
                is_read: reads.contains(&(*lambda, binder))
                    || matches!(draft.ops[0], Op::AtValue { src, .. } if src == register),
            };
            let captures = (draft.function.parameters..).zip(binders).map(capture).collect();
            functions[function.index()] = Border { parameters, result, captures };
        }
        for (binder, global) in self.tree.binder_ids().zip(&self.globals) {
            if let Some(Global::Builtin { wrapper: Some(function), .. }) = global {
                let (parameters, result) = sorts.builtins[&binder].clone();
                functions[function.index()] = Border { parameters, result, captures: Vec::new() };
            }
        }
        Borders { sorts: graph, functions }
    }

    /// A name for each variable that no other has, and that an edit to another function leaves alone.
    fn distinct_names(&self) -> Vec<String> {
        let tree = self.tree;
        let start = |span: Span| (span.origin == Origin::User, span.start);
        let mut functions: Vec<_> =
            tree.lambdas.iter().filter_map(|(it, span)| Some((*span, it.name?))).collect();
        functions.sort_by_key(|&(span, _)| std::cmp::Reverse(start(span)));
        let mut binders: Vec<_> = tree.binder_ids().collect();
        binders.sort_by_key(|&binder| start(tree.span(binder)));

        let (mut names, mut seen) = (vec![String::new(); binders.len()], FxHashMap::default());
        let mut outermost: Option<(Span, &str)> = None;
        for binder in binders {
            let at = tree.span(binder);
            let holds = |span: Span| span.origin == at.origin && at.start < span.end;
            while let Some(next) = functions.pop_if(|next| start(next.0) <= start(at)) {
                outermost = outermost.filter(|it| holds(it.0)).or(Some(next));
            }
            let owner = outermost.filter(|it| holds(it.0)).map_or("", |it| it.1);
            let count: &mut u32 = seen.entry((owner, tree[binder])).or_default();
            *count += 1;
            names[binder.index()] = format!("{owner} {} {count}", tree[binder]);
        }
        names
    }
}
