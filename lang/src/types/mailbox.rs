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
use super::store::{HEAR, Level, Type, Variable, WILD};
use crate::diagnostic::Result;
use crate::scope::Meaning;
use crate::source::{Origin, Span};
use crate::syntax::{BinderId, Definition, LambdaKind};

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
    ty: Type,
    /// The level of the group.
    level: Level,
    uses: Vec<(Type, Span)>,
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
        let lambda = &self.tree[function.lambda];
        let is_function = matches!(lambda.kind, LambdaKind::Function | LambdaKind::Unlocated);
        if self.group_effects == GroupEffects::Shared || group.len() == 1 || !is_function {
            return self.store.fresh();
        }
        let parameters: Vec<_> = lambda.parameters.iter().map(|_| self.store.fresh()).collect();
        let (effects, result) = (self.store.fresh(), self.store.fresh());
        let ty = self.store.function(&parameters, effects, result);
        let member = Member { ty, level: self.store.level, uses: Vec::new() };
        self.members.insert(function.binder, member);
        ty
    }

    /// The type of one use of `binder`, with effects of its own, if it is a [`Member`].
    pub(super) fn use_of_member(&mut self, binder: BinderId, span: Span) -> Option<Type> {
        let member = self.members.get_mut(&binder)?;
        let (parameters, _, result) = self.store.signature(member.ty)?;
        // At the group's level, no inner definition can generalize the row before it is settled.
        let (unit, others) =
            (self.store.unit(), self.store.variable(Variable::default(), member.level));
        let effects = self.store.row(vec![(WILD, unit)], others);
        let ty = self.store.function(&parameters, effects, result);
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
                if self.ignores_mailbox(&member) {
                    ignoring.push(member);
                    continue;
                }
                for (ty, span) in member.uses {
                    self.unify(span, ty, member.ty, Reason::Mailbox)?;
                }
            }
            if ignoring.len() == count {
                return Ok(());
            }
            unsettled = ignoring;
        }
    }

    /// Whether a function reads no mailbox, and cannot come to read one through a function that it is
    /// given or that comes from outside its group.
    fn ignores_mailbox(&mut self, member: &Member) -> bool {
        let Some((mut work, effects, result)) = self.store.signature(member.ty) else {
            return false;
        };
        let row = self.store.flatten(effects);
        work.push(result);
        let mut reachable = FxHashSet::from_iter(work.iter().copied());
        while let Some(ty) = work.pop() {
            work.extend(self.store.node(ty).children().iter().filter(|&&it| reachable.insert(it)));
        }
        self.store.work += 1 + reachable.len() / 16;
        row.get(HEAR).is_none()
            && self.store.is_flexible(row.rest)
            && self.store.level_of(row.rest) >= member.level
            && !reachable.contains(&row.rest)
    }
}
