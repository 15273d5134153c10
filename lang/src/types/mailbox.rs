//! Lets a function that never reads a mailbox be called by processes with different mailboxes, even
//! if it is mutually recursive with one of them.
//!
//! Within a recursive group each function has one type, so a call gives the callee its caller's
//! effects. Here `send` names `serve`, and would get the type of its mailbox, which no client has:
//!
//! ```text
//! fun send(w, m) { processAt(w, serve) ! m }
//! fun serve() { receive { case Ping(w) -> send(w, Pong) }; serve() }
//! ```
//!
//! Under [`GroupEffects::PerUse`], each use within the group has a row of effects of its own. That
//! row is made equal to the function's only if the function turns out to need its caller's mailbox.

use rustc_hash::{FxHashMap, FxHashSet};

use super::checker::Checker;
use super::error::Reason;
use super::store::{HEAR, Level, Store, Type, Variable, WILD};
use crate::diagnostic::Result;
use crate::scope::Meaning;
use crate::source::{Origin, Span};
use crate::syntax::{BinderId, Definition, Expr, Lambda, LambdaKind};

/// How the functions of a recursive group see each other's effects.
///
/// `PerUse` accepts more programs, but can leave a record's type more general, which changes the
/// bytecode and so the labels. It is therefore tried only on a program that `Shared` refuses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum GroupEffects {
    Shared,
    PerUse,
}

/// A function whose group is being checked, and its uses so far.
#[derive(Debug)]
pub(super) struct Member {
    /// The parameters and the effects of each call. Only a curried function has several.
    calls: Vec<(Vec<Type>, Type)>,
    result: Type,
    /// The level of the group.
    level: Level,
    uses: Vec<(Type, Span)>,
}

impl Member {
    /// Its type, with the effects that `effects` gives in place of those of each call.
    fn with_effects<'s>(
        &self,
        store: &mut Store<'s>,
        effects: impl Fn(&mut Store<'s>, Type) -> Type,
    ) -> Type {
        self.calls.iter().rfold(self.result, |result, (parameters, own)| {
            let effects = effects(store, *own);
            store.function(parameters, effects, result)
        })
    }

    fn ty(&self, store: &mut Store<'_>) -> Type {
        self.with_effects(store, |_, own| own)
    }

    /// Whether it reads no mailbox, and cannot come to read one through a function that it is given
    /// or that comes from outside its group.
    fn ignores_mailbox(&self, store: &mut Store<'_>) -> bool {
        let parameters = self.calls.iter().flat_map(|(parameters, _)| parameters);
        let mut work: Vec<_> = parameters.copied().chain([self.result]).collect();
        let mut reachable = FxHashSet::from_iter(work.iter().copied());
        while let Some(ty) = work.pop() {
            work.extend(store.node(ty).children().iter().filter(|&&it| reachable.insert(it)));
        }
        store.work += 1 + reachable.len() / 16;
        self.calls.iter().all(|&(_, effects)| {
            let row = store.flatten(effects);
            row.get(HEAR).is_none()
                && store.is_flexible(row.rest)
                && store.level_of(row.rest) >= self.level
                && !reachable.contains(&row.rest)
        })
    }
}

pub(super) type Members = FxHashMap<BinderId, Member>;

impl Checker<'_, '_> {
    /// Whether [`GroupEffects::PerUse`] could make a difference to this program.
    pub(super) fn has_mailboxes_and_groups(&self) -> bool {
        let is_own = |span: Span| span.origin == Origin::User;
        let hears = |expr| match self.scopes.meaning(expr) {
            Some(Meaning::Variable(binder)) => self.variables[binder.index()]
                .and_then(|ty| self.store.signature(ty))
                .is_some_and(|(_, effects, _)| self.store.flatten(effects).get(HEAR).is_some()),
            _ => false,
        };
        self.scopes.groups().any(|group| group.len() > 1 && is_own(self.tree.span(group[0].binder)))
            && self.tree.expr_ids().any(|expr| is_own(self.tree.span(expr)) && hears(expr))
    }

    /// The type that a function with no signature has while its `group` is checked.
    pub(super) fn provisional_type(&mut self, function: &Definition, group: &[Definition]) -> Type {
        let tree = self.tree;
        let lambda = &tree[function.lambda];
        let is_function = matches!(lambda.kind, LambdaKind::Function | LambdaKind::Unlocated);
        if self.group_effects == GroupEffects::Shared || group.len() == 1 || !is_function {
            return self.store.fresh();
        }
        let inner = |outer: &&Lambda<'_>| match (outer.kind, &tree[outer.body]) {
            (LambdaKind::Unlocated, &Expr::Lambda(inner)) => Some(&tree[inner]),
            _ => None,
        };
        let store = &mut self.store;
        let calls = std::iter::successors(Some(lambda), inner)
            .map(|it| (it.parameters.iter().map(|_| store.fresh()).collect(), store.fresh()))
            .collect();
        let member = Member { calls, result: store.fresh(), level: store.level, uses: Vec::new() };
        let ty = member.ty(store);
        self.members.insert(function.binder, member);
        ty
    }

    /// The type of one use of `binder`, with effects of its own, if it is a [`Member`].
    pub(super) fn use_of_member(&mut self, binder: BinderId, span: Span) -> Option<Type> {
        let member = self.members.get_mut(&binder)?;
        let ty = member.with_effects(&mut self.store, |store, _| {
            // At the group's level, no inner definition can generalize the row before it is settled.
            let (unit, others) = (store.unit(), store.variable(Variable::default(), member.level));
            store.row(vec![(WILD, unit)], others)
        });
        member.uses.push((ty, span));
        Some(ty)
    }

    /// Gives the effects of each function that may read a mailbox to its uses. That can make their
    /// callers read one too, so it repeats until no more do.
    pub(super) fn settle_members(&mut self, group: &[Definition]) -> Result<()> {
        let mut unsettled: Vec<_> =
            group.iter().filter_map(|it| self.members.remove(&it.binder)).collect();
        loop {
            let count = unsettled.len();
            let mut ignoring = Vec::new();
            for member in unsettled {
                if member.ignores_mailbox(&mut self.store) {
                    ignoring.push(member);
                    continue;
                }
                let own = member.ty(&mut self.store);
                for (ty, span) in member.uses {
                    self.unify(span, ty, own, Reason::Mailbox)
                        .inspect_err(|_| self.failed_to_settle = true)?;
                }
            }
            if ignoring.len() == count {
                return Ok(());
            }
            unsettled = ignoring;
        }
    }
}
