//! Joins the types of a served program to the functions that it became.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Generator, Global};
use crate::FunctionId;
use crate::program::{
    Binding, Capture, Definition, FunctionType, Op, ProgramTypes, TypeNode, TypeRef, Use,
    least_depths,
};
use crate::scope::Meaning;
use crate::source::{Origin, Span};
use crate::syntax::{BinderId, Expr, LambdaKind, Module};
use crate::types::ExportedTypes;

impl Generator<'_, '_> {
    pub(super) fn program_types(&self, module: &Module<'_>, types: &ExportedTypes) -> ProgramTypes {
        let defined_by: FxHashMap<BinderId, usize> = (types.definitions.iter().enumerate())
            .flat_map(|(index, it)| it.binders.iter().map(move |&binder| (binder, index)))
            .collect();
        let builtins = module.builtins.iter();
        ProgramTypes {
            graph: types.graph.clone(),
            least_depths: least_depths(&types.graph),
            functions: self.function_types(module, types, &defined_by),
            builtins: builtins.map(|it| (it.2.name, types.variables[it.0.index()])).collect(),
            definitions: self.definitions(types, &defined_by),
        }
    }

    fn function_types(
        &self,
        module: &Module<'_>,
        types: &ExportedTypes,
        defined_by: &FxHashMap<BinderId, usize>,
    ) -> Vec<FunctionType> {
        let without_inputs = |unlinked: &super::UnlinkedFunction| FunctionType {
            parameters: Vec::new(),
            result: TypeRef::UNCONSTRAINED,
            closure: None,
            captures: Vec::new(),
            definition: None,
            frame: unlinked.frame.clone(),
        };
        let mut functions: Vec<_> = self.unlinked.iter().map(without_inputs).collect();
        functions[FunctionId::MAIN.index()].result =
            types.expr(module.result).expect("the program's value was checked");

        let reads: FxHashSet<_> = (self.tree.expr_ids())
            .filter_map(|expr| match self.scopes.meaning(expr)? {
                Meaning::Variable(it) | Meaning::Content(it) => {
                    Some((self.scopes.owner(expr)?, *it))
                }
                _ => None,
            })
            .collect();
        let (names, bindings) = (self.distinct_names(), self.bindings());
        for (lambda, (id, binders)) in &self.lambdas {
            let unlinked = &self.unlinked[id.index()];
            let capture = |(register, binder): (_, &BinderId)| Capture {
                variable: binder.index(),
                name: names[binder.index()].clone(),
                ty: types.variables[binder.index()],
                polymorphic_from: (defined_by.get(binder))
                    .map_or(u32::MAX, |&it| types.definitions[it].depth),
                binding: bindings.get(binder).copied().unwrap_or(Binding::Pattern),
                is_read: reads.contains(&(*lambda, *binder))
                    || matches!(unlinked.ops[0], Op::AtValue { src, .. } if src == register),
            };
            let (function, (ty, definition)) = (&mut functions[id.index()], &types.lambdas[lambda]);
            function.parameters.clone_from(&ty.parameters);
            function.result = ty.result;
            function.closure = ty.closure;
            function.captures =
                (unlinked.function.parameters..).zip(binders).map(capture).collect();
            function.definition = *definition;
        }

        for (binder, global) in self.tree.binder_ids().zip(&self.globals) {
            let Some(Global::Builtin { wrapper: Some(id), parameters, .. }) = global else {
                continue;
            };
            let (function, ty) = (&mut functions[id.index()], types.variables[binder.index()]);
            function.definition = defined_by.get(&binder).copied();
            function.result = ty;
            if let (Some(_), TypeNode::Apply(_, arguments)) = (parameters, &types.graph[ty.index()])
                && let [parameters @ .., _mailbox, result] = &arguments[..]
            {
                function.parameters = parameters.to_vec();
                function.result = *result;
                function.closure = Some(ty);
            }
        }
        functions
    }

    /// The variables that name functions, and those that `escape` binds.
    fn bindings(&self) -> FxHashMap<BinderId, Binding> {
        let named = self.scopes.groups().flatten().filter_map(|definition| {
            Some((definition.binder, Binding::Function(self.lambdas.get(&definition.lambda)?.0)))
        });
        let escapes = self.tree.lambdas.iter().filter(|it| it.0.kind == LambdaKind::Escape);
        let continuations = escapes.flat_map(|it| self.tree.binders_of(&it.0.parameters));
        named.chain(continuations.map(|binder| (binder, Binding::Escape))).collect()
    }

    fn definitions(
        &self,
        types: &ExportedTypes,
        defined_by: &FxHashMap<BinderId, usize>,
    ) -> Vec<Definition> {
        let function = |lambda| self.lambdas.get(&lambda).map(|it| it.0);
        let wrapper = |binder: &BinderId| match self.globals[binder.index()] {
            Some(Global::Builtin { wrapper, .. }) => wrapper,
            _ => None,
        };
        let mut definitions: Vec<_> = (types.definitions.iter())
            .map(|it| Definition {
                parent: it.parent,
                depth: it.depth,
                ty: (it.binders.first())
                    .map_or(TypeRef::UNCONSTRAINED, |binder| types.variables[binder.index()]),
                function: it.lambda.and_then(function).or_else(|| wrapper(it.binders.first()?)),
                allows_polymorphic_recursion: it.has_signature,
                uses: Vec::new(),
            })
            .collect();
        let callees: FxHashSet<_> = (self.tree.exprs.iter())
            .filter_map(|it| if let Expr::Call(callee, _) = it.0 { Some(callee) } else { None })
            .collect();
        for expr in self.tree.expr_ids() {
            if let Some(Meaning::Variable(binder)) = self.scopes.meaning(expr)
                && let Some(&index) = defined_by.get(binder)
                && let Some((used, definition)) = types.exprs[expr.index()]
                && let Some(function) =
                    self.scopes.owner(expr).map_or(Some(FunctionId::MAIN), function)
            {
                let (defined, is_call) = (types.variables[binder.index()], callees.contains(&expr));
                definitions[index].uses.push(Use { defined, used, function, definition, is_call });
            }
        }
        definitions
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
