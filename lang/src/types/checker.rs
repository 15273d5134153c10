//! The checker's state, and the definitions where polymorphism is introduced.

use rustc_hash::FxHashMap;

use super::effects::{Cause, OpenCall, Use};
use super::error::{Reason, explain};
use super::export::{Generalized, LambdaType};
use super::mailbox::{GroupEffects, Members};
use super::store::{Store, Type};
use super::written::{Rigidity, TypeScopes};
use crate::diagnostic::{Error, Result};
use crate::query::Column;
use crate::scope::{Item, Scopes};
use crate::source::Span;
use crate::syntax::{
    BinderId, Definition, Expr, ExprId, Field, LambdaId, Operator, Pattern, PatternId, Tree, TypeId,
};

/// About 2 GiB of types, however long the program is.
const MOST_NODES: usize = 24 << 20;

/// How many nodes the polymorphic part of one type may have, and four more for each expression.
const LARGEST_SCHEME: usize = 10_000;

pub(super) struct Checker<'t, 's> {
    pub tree: &'t Tree<'s>,
    pub scopes: &'t Scopes,
    pub store: Store<'s>,
    pub type_scopes: TypeScopes<'t, 's>,
    /// The type of each variable that has been bound.
    pub variables: Vec<Option<Type>>,
    /// The row of effects of the function being checked.
    pub effects: Type,
    pub open_calls: Vec<OpenCall>,
    /// The functions being checked that are known by their signatures, if the program has queries.
    pub assumed: Vec<BinderId>,
    pub assumed_uses: Vec<Use>,
    has_queries: bool,
    pub group_effects: GroupEffects,
    pub members: Members,
    /// Whether the error came from giving a group's effects to their uses.
    pub failed_to_settle: bool,
    /// The named function that has those effects, if one does.
    pub named_function: Option<BinderId>,
    pub causes: FxHashMap<BinderId, Cause>,
    pub tables: FxHashMap<LambdaId, Vec<Column>>,
    /// Each projection, with the type of its record.
    pub projections: Vec<(ExprId, Type, Field<'s>)>,
    /// Each `runST`, with the type of its result.
    pub regions: Vec<(LambdaId, Type)>,
    /// Each durable cell, with the type of what it holds.
    pub cells: Vec<(LambdaId, Type)>,
    /// The definitions that can be polymorphic, and the position of the one being checked.
    pub generalized: Vec<Generalized>,
    pub definition: Option<usize>,
    /// The type of each lambda and of each expression, with the definition that it is in.
    pub lambdas: Vec<(LambdaId, LambdaType<Type>, Option<usize>)>,
    pub exprs: Vec<Option<(Type, Option<usize>)>>,
}

impl<'t, 's> Checker<'t, 's> {
    pub(super) fn new(tree: &'t Tree<'s>, scopes: &'t Scopes, group_effects: GroupEffects) -> Self {
        let mut store = Store::default();
        let effects = store.wild();
        let variables = vec![None; tree.binders.len()];
        Self {
            tree,
            scopes,
            store,
            type_scopes: TypeScopes::default(),
            variables,
            effects,
            open_calls: Vec::new(),
            assumed: Vec::new(),
            assumed_uses: Vec::new(),
            has_queries: tree.uses_database(),
            group_effects,
            members: Members::default(),
            failed_to_settle: false,
            named_function: None,
            causes: FxHashMap::default(),
            tables: FxHashMap::default(),
            projections: Vec::new(),
            regions: Vec::new(),
            cells: Vec::new(),
            generalized: Vec::new(),
            definition: None,
            lambdas: Vec::new(),
            exprs: vec![None; tree.exprs.len()],
        }
    }

    pub(super) fn unify(
        &mut self,
        span: Span,
        expected: Type,
        found: Type,
        reason: Reason<'s>,
    ) -> Result<()> {
        let unified = self.store.unify(expected, found);
        unified
            .map_err(|mismatch| explain(&self.store, span, [expected, found], reason, mismatch))?;
        self.within_budget(span)
    }

    /// Ordinary programs need a few dozen steps for each expression.
    pub(super) fn within_budget(&self, span: Span) -> Result<()> {
        let is_within = self.store.effort() <= 1_000_000 + 100 * self.tree.exprs.len()
            && self.store.size() <= MOST_NODES;
        if is_within { Ok(()) } else { Err(too_large(span)) }
    }

    pub(super) fn bind(&mut self, binder: BinderId, ty: Type) {
        self.variables[binder.index()] = Some(ty);
    }

    /// Runs `check` as a definition, whose own type variables can be generalized afterwards.
    fn defining<T>(&mut self, check: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.store.level += 1;
        let checked = check(self)?;
        self.store.level -= 1;
        Ok(checked)
    }

    /// Starts a definition that can be polymorphic, inside the one being checked.
    fn enter_definition(&mut self, binders: Vec<BinderId>, lambda: Option<LambdaId>) -> usize {
        let (parent, position) = (self.definition, self.generalized.len());
        let depth = parent.map_or(0, |parent| self.generalized[parent].depth + 1);
        self.generalized.push(Generalized { parent, depth, binders, lambda, has_signature: false });
        self.definition = Some(position);
        position
    }

    pub(super) fn builtin(&mut self, binder: BinderId, signature: TypeId) -> Result<()> {
        self.enter_definition(vec![binder], None);
        self.definition = None;
        self.assume(binder, signature)
    }

    /// Gives a variable the type in its signature, without checking it.
    fn assume(&mut self, binder: BinderId, signature: TypeId) -> Result<()> {
        let ty = self.defining(|this| {
            this.with_type_variables(|this| this.written(signature, Rigidity::Flexible))
        })?;
        self.store.generalize(ty);
        self.bind(binder, ty);
        Ok(())
    }

    pub(super) fn items(&mut self, items: &[Item]) -> Result<()> {
        items.iter().try_for_each(|item| match item {
            &Item::Var(pattern, value) => self.var(pattern, value),
            &Item::Effect(expr) => {
                let unit = self.store.unit();
                self.check(expr, unit, Reason::Statement)
            }
            Item::Functions(group) => self.functions(group),
        })
    }

    /// A `var` is polymorphic only if its right side computes nothing. Otherwise `escape` could
    /// return to it a second time with a value of another type.
    fn var(&mut self, pattern: PatternId, value: ExprId) -> Result<()> {
        let (open, outer, is_value) =
            (self.open_calls.len(), self.definition, self.is_value(value));
        if is_value {
            let lambda = if let Expr::Lambda(it) = self.tree[value] { Some(it) } else { None };
            self.enter_definition(self.tree.binders_of(&[pattern]), lambda);
        }
        let ty = self.defining(|this| {
            this.with_type_variables(|this| {
                if let Pattern::Signed(..) | Pattern::Annotated(..) = this.tree[pattern] {
                    let ty = this.patterns(&[pattern], None)?;
                    return this.check(value, ty, Reason::Annotation).map(|()| ty);
                }
                let ty = this.infer(value)?;
                this.patterns(&[pattern], Some(ty))
            })
        })?;
        self.definition = outer;
        if is_value {
            self.close_calls(open)?;
            self.store.generalize(ty);
            return Ok(());
        }
        self.store.lower(ty, self.store.level).map_err(|_| {
            let hint = "make it a function, or give it a type without variables";
            Error::new(
                self.tree.span(value),
                "the result of a computation cannot be polymorphic",
                hint,
            )
        })
    }

    fn is_value(&self, expr: ExprId) -> bool {
        let mut work = vec![expr];
        while let Some(expr) = work.pop() {
            match &self.tree[expr] {
                Expr::Literal(_) | Expr::Variable(_) => {}
                &Expr::Lambda(lambda) if !self.tree[lambda].kind.is_called_at_once() => {}
                Expr::List(items) => work.extend(items),
                Expr::Record(fields) => work.extend(fields.iter().map(|field| field.1)),
                Expr::Extend(fields, record) | Expr::Update(record, fields) => {
                    work.extend(fields.iter().map(|field| field.1).chain([*record]));
                }
                Expr::Variant(_, inner) | Expr::Annotated(inner, _) | Expr::Project(inner, _) => {
                    work.push(*inner)
                }
                Expr::Binary(Operator::Cons, head, tail) => work.extend([head, tail]),
                _ => return false,
            }
        }
        true
    }

    fn functions(&mut self, group: &[Definition]) -> Result<()> {
        let (open, assumed, uses) =
            (self.open_calls.len(), self.assumed.len(), self.assumed_uses.len());
        let types = self.defining(|this| {
            let mut has_signature = false;
            for definition in group {
                match definition.signature {
                    // A whole signature lets the function call itself at other types.
                    Some(signature) if !this.has_holes(signature) => {
                        has_signature = true;
                        this.assume(definition.binder, signature)?;
                        this.expect_recursion(definition.binder, group);
                        this.assumed.extend(this.has_queries.then_some(definition.binder));
                    }
                    _ => {
                        let unknown = this.provisional_type(definition, group);
                        this.bind(definition.binder, unknown);
                    }
                }
            }
            let check = |definition: &Definition| {
                let outer = this.definition;
                let own = this.enter_definition(vec![definition.binder], Some(definition.lambda));
                this.generalized[own].has_signature = has_signature;
                let ty = this.with_type_variables(|this| this.function(definition));
                this.definition = outer;
                ty
            };
            let types = group.iter().map(check).collect::<Result<Vec<_>>>()?;
            this.make_recursive_wild(group, &types)?;
            this.close_calls(open)?;
            this.settle_members(group)?;
            let final_type = |(definition, ty): (&Definition, _)| {
                this.drop_wild_if_primitive(definition.binder, ty)
            };
            Ok(group.iter().zip(types).map(final_type).collect::<Vec<_>>())
        })?;
        // A cell is written as well as read, so all its uses share one type.
        for (definition, &ty) in group.iter().zip(&types) {
            if self.tree[definition.lambda].kind.is_cell() {
                let span = self.tree.span(definition.binder);
                self.store.lower(ty, self.store.level).map_err(|_| {
                    Error::new(
                        span,
                        "a cell cannot be polymorphic",
                        "give it a type without variables",
                    )
                })?;
            }
        }
        for (definition, ty) in group.iter().zip(types) {
            self.store.generalize(ty);
            self.bind(definition.binder, ty);
        }
        self.assumed.truncate(assumed);
        self.recheck_uses(group, uses)
    }

    fn function(&mut self, &Definition { binder, signature, lambda }: &Definition) -> Result<Type> {
        let (span, reason) = (self.tree.span(binder), Reason::Definition(self.tree[binder]));
        let mut ty = self.instance_of(binder, span)?;
        if let Some(signature) = signature {
            let as_used = std::mem::replace(&mut ty, self.written(signature, Rigidity::Rigid)?);
            self.unify(span, ty, as_used, reason)?;
        }
        let outer = self.named_function.replace(binder);
        self.check_lambda(lambda, span, ty, reason)?;
        self.named_function = outer;
        Ok(ty)
    }

    /// The type of one use of a variable.
    pub(super) fn type_of(&mut self, binder: BinderId, span: Span) -> Result<Type> {
        if let Some(ty) = self.use_of_member(binder, span) {
            return Ok(ty);
        }
        let ty = self.instance_of(binder, span)?;
        if self.assumed.contains(&binder) {
            self.assumed_uses.push(Use { binder, ty, span });
        }
        Ok(ty)
    }

    pub(super) fn instance_of(&mut self, binder: BinderId, span: Span) -> Result<Type> {
        let ty =
            self.variables[binder.index()].expect("items are ordered so that uses follow bindings");
        let before = self.store.size();
        let ty = self.store.instantiate(ty);
        if self.store.size() - before > LARGEST_SCHEME + 4 * self.tree.exprs.len() {
            return Err(too_large(span));
        }
        self.within_budget(span).map(|()| ty)
    }
}

fn too_large(span: Span) -> Error {
    let hint = "a type here doubles again and again, or has thousands of fields or tags; a list or a \
                recursive variant can describe such data";
    Error::new(span, "the types in this program are past the limit on their size", hint)
}
