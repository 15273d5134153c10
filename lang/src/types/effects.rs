//! Which functions are *wild*, and so cannot be part of a query (sections 5.2 and 5.5 of the thesis).
//!
//! A row of effects is wild if it has the field `wild`, and *tame* if it is certain never to get it.
//! A call makes the callee's effects the caller's. But a callee that is neither yet is left until its
//! definition has been checked, so that one predicate can be used beside a `print` and in a query.

use super::checker::Checker;
use super::error::Reason;
use super::store::{GENERIC, Node, Store, Type, WILD};
use crate::diagnostic::{Error, Result};
use crate::scope::Meaning;
use crate::source::{Origin, Span};
use crate::syntax::{BinderId, Definition, Expr, ExprId};

/// What to do about a wild function where a tame one is needed.
pub(super) const HINT: &str = "a query becomes SQL, so it cannot reach recursion, an effect or a \
                               built-in that SQL lacks; do this before or after the query";

/// A call whose callee was not yet known to be wild or tame.
#[derive(Debug, Clone, Copy)]
pub(super) struct OpenCall {
    callee: Type,
    caller: Type,
    span: Span,
}

/// A use of a function whose signature was assumed, because it is in the same group.
#[derive(Debug, Clone, Copy)]
pub(super) struct Use {
    pub binder: BinderId,
    pub ty: Type,
    pub span: Span,
}

/// A demand that has further to go is found when the query runs.
const MOST_ROUNDS: usize = 8;

/// The first thing that was found to make a named function wild.
#[derive(Debug, Clone, Copy)]
pub(super) enum Cause {
    Calls(ExprId),
    /// What it does, such as "is recursive".
    Itself(&'static str),
}

impl Store<'_> {
    pub(super) fn is_wild(&self, effects: Type) -> bool {
        self.flatten(effects).get(WILD).is_some()
    }

    pub(super) fn is_tame(&self, effects: Type) -> bool {
        let row = self.flatten(effects);
        row.get(WILD).is_none()
            && matches!(self.node(row.rest), Node::Variable(end) if end.lacks.contains(&WILD))
    }

    pub(super) fn wild(&mut self) -> Type {
        let (unit, others) = (self.unit(), self.fresh());
        self.row(vec![(WILD, unit)], others)
    }

    fn without_wild(&mut self, effects: Type) -> Type {
        let mut row = self.flatten(effects);
        row.fields.retain(|field| field.0 != WILD);
        self.row(row.fields, row.rest)
    }
}

impl<'s> Checker<'_, 's> {
    fn equate_effects(&mut self, callee: Type, caller: Type, span: Span) -> Result<()> {
        let unit = self.store.unit();
        let [callee, caller] = [callee, caller].map(|it| self.store.function(&[], it, unit));
        self.unify(span, caller, callee, Reason::Mailbox)
    }

    /// Gives the function being checked the effects of `callee`, which it calls at `span`.
    pub(super) fn perform(&mut self, callee: ExprId, effects: Type, span: Span) -> Result<()> {
        if self.store.is_wild(effects) {
            if self.store.is_tame(self.effects) {
                return Err(self.refuse(callee, span));
            }
            self.note_cause(Cause::Calls(callee));
        } else if self.store.is_tame(effects) {
            return Ok(());
        } else if !self.store.is_tame(self.effects) {
            self.open_calls.push(OpenCall { callee: effects, caller: self.effects, span });
            return Ok(());
        }
        self.equate_effects(effects, self.effects, span)
    }

    /// Makes the function being checked wild, because of the `syntax` at `span`.
    pub(super) fn make_wild(
        &mut self,
        syntax: &str,
        description: &'static str,
        span: Span,
    ) -> Result<()> {
        if self.store.is_tame(self.effects) {
            return Err(Error::new(span, format!("{syntax} cannot be part of a query"), HINT));
        }
        self.note_cause(Cause::Itself(description));
        let wild = self.store.wild();
        self.equate_effects(wild, self.effects, span)
    }

    fn note_cause(&mut self, cause: Cause) {
        if let Some(function) = self.named_function {
            self.causes.entry(function).or_insert(cause);
        }
    }

    /// Settles the calls that were left open after the first `kept`.
    pub(super) fn close_calls(&mut self, kept: usize) -> Result<()> {
        let mut calls = self.open_calls.split_off(kept);
        // Tameness spreads from callers to callees, and wildness the other way.
        loop {
            let store = &self.store;
            let is_forced = |it: &OpenCall| store.is_tame(it.caller) || store.is_wild(it.callee);
            let forced: Vec<_> = calls.extract_if(.., |call| is_forced(call)).collect();
            if forced.is_empty() {
                break;
            }
            self.store.work += calls.len() / 16;
            forced.iter().try_for_each(|it| self.equate_effects(it.callee, it.caller, it.span))?;
        }
        for OpenCall { callee, caller, span } in calls {
            if self.store.is_tame(callee) {
                continue;
            }
            // A caller that is wild anyway has no reason to insist that its callee is.
            let others = self.store.without_wild(caller);
            let is_free = !self.store.is_wild(callee) && !self.store.is_tame(others);
            self.equate_effects(callee, if is_free { others } else { caller }, span)?;
        }
        Ok(())
    }

    /// Makes a function wild for its own group, where only its signature is known yet.
    pub(super) fn expect_recursion(&mut self, binder: BinderId, group: &[Definition]) {
        let signature = self.variables[binder.index()].and_then(|ty| self.store.signature(ty));
        if let Some((parameters, effects, result)) = signature
            && self.scopes.is_recursive(group)
            && !self.store.is_wild(effects)
        {
            let unit = self.store.unit();
            let effects = self.store.row(vec![(WILD, unit)], effects);
            let ty = self.store.function(&parameters, effects, result);
            self.bind(binder, ty);
            self.causes.insert(binder, Cause::Itself("is recursive"));
        }
    }

    /// (T-RecFun)
    pub(super) fn make_recursive_wild(
        &mut self,
        group: &[Definition],
        types: &[Type],
    ) -> Result<()> {
        if !self.scopes.is_recursive(group) {
            return Ok(());
        }
        for (definition, &ty) in group.iter().zip(types) {
            let Some((_, effects, _)) = self.store.signature(ty) else { continue };
            let (binder, span) = (definition.binder, self.tree.span(definition.binder));
            if self.store.is_tame(effects) {
                let title = format!(
                    "`{}` is recursive, so it cannot be part of a query",
                    self.tree[binder]
                );
                return Err(Error::new(span, title, HINT));
            }
            self.causes.insert(binder, Cause::Itself("is recursive"));
            let wild = self.store.wild();
            self.equate_effects(wild, effects, span)?;
        }
        Ok(())
    }

    /// A group's calls to itself were checked against its signatures, which do not say what a query
    /// demands of an argument. This holds those calls to the types that were found.
    pub(super) fn recheck_uses(&mut self, group: &[Definition], kept: usize) -> Result<()> {
        let is_own = |it: &mut Use| group.iter().any(|own| own.binder == it.binder);
        let uses: Vec<_> = self.assumed_uses.extract_if(kept.., is_own).collect();
        uses.iter().for_each(|it| self.store.generalize(it.ty));
        // These types are general already, and what they meet here must not make them less so.
        let level = std::mem::replace(&mut self.store.level, GENERIC);
        // Each round carries a demand through one more call.
        for &Use { binder, ty, span } in group.iter().take(MOST_ROUNDS).flat_map(|_| &uses) {
            let found = self.instance_of(binder, span)?;
            self.unify(span, found, ty, Reason::Definition(self.tree[binder]))?;
        }
        self.store.level = level;
        Ok(())
    }

    /// A function of the prelude that the normalizer knows is only as wild as its arguments are.
    pub(super) fn drop_wild_if_primitive(&mut self, binder: BinderId, ty: Type) -> Type {
        let is_primitive = self.tree.primitives.contains_key(&binder);
        let Some((parameters, effects, result)) = self.store.signature(ty).filter(|_| is_primitive)
        else {
            return ty;
        };
        let effects = self.store.without_wild(effects);
        self.store.function(&parameters, effects, result)
    }

    /// What to call a callee.
    fn callee_name(&self, callee: ExprId) -> String {
        match self.tree[callee] {
            Expr::Variable(name) => format!("`{name}`"),
            Expr::Sugar { syntax, .. } => syntax.into(),
            _ => "this function".into(),
        }
    }

    fn refuse(&self, callee: ExprId, span: Span) -> Error {
        let title = format!("{} cannot be part of a query", self.callee_name(callee));
        self.why_wild(callee).into_iter().fold(Error::new(span, title, HINT), Error::note)
    }

    /// The chain of calls that makes a named function wild.
    pub(super) fn why_wild(&self, mut function: ExprId) -> Option<String> {
        let mut chain = self.callee_name(function);
        for link in 0..16 {
            let Some(&Meaning::Variable(binder)) = self.scopes.meaning(function) else { break };
            let joint = if link == 0 { "" } else { ", which" };
            let is_library = self.tree.span(binder).origin == Origin::Library;
            match self.causes.get(&binder) {
                _ if is_library && link == 0 => return None,
                _ if is_library => return Some(chain + ", which a database cannot do"),
                Some(Cause::Itself(description)) => {
                    return Some(format!("{chain}{joint} {description}"));
                }
                Some(&Cause::Calls(callee)) => {
                    let verb =
                        if let Expr::Sugar { .. } = self.tree[callee] { "uses" } else { "calls" };
                    chain += &format!("{joint} {verb} {}", self.callee_name(callee));
                    function = callee;
                }
                None => {
                    let ty = self.variables[binder.index()]?;
                    let is_wild = self.store.is_wild(self.store.signature(ty)?.1);
                    return match is_wild {
                        true => Some(format!("{chain}{joint} has `~>` in its type")),
                        false => (link > 0).then_some(chain),
                    };
                }
            }
        }
        None
    }
}
