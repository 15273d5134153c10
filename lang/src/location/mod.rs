//! Location inference: where each function runs, and which calls are known to stay or to cross.
//!
//! Choi and Chang put a location in every function type, and coerce where two meet. That would add
//! crossings to a `.kr` program, and reject some. So this follows the flow of functions instead, and
//! leaves a test at a site that can meet functions of several worlds.

mod flow;
mod region;

pub(crate) use region::check_regions;

use crate::WorldId;
use crate::program::Check;
use crate::scope::{Meaning, Scopes};
use crate::syntax::{Expr, ExprId, Lambda, LambdaId, LambdaKind, Module, Tree};
use flow::{Callee, Flow};

/// The worlds that some code can run at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Whereabouts {
    /// Nothing calls it.
    Nowhere,
    Only(WorldId),
    Several,
}

impl Whereabouts {
    fn join(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nowhere, known) | (known, Self::Nowhere) => known,
            _ if self == other => self,
            _ => Self::Several,
        }
    }
}

pub(crate) struct Inference<'t, 's> {
    tree: &'t Tree<'s>,
    scopes: &'t Scopes,
    flow: Flow<'t, 's>,
    runs_at: Vec<Whereabouts>,
}

impl<'t, 's> Inference<'t, 's> {
    /// Gives nothing for a program whose functions flow in too many ways to follow.
    pub(crate) fn new(module: &'t Module<'s>, scopes: &'t Scopes) -> Option<Self> {
        let tree = &module.tree;
        let runs_at = vec![Whereabouts::Nowhere; tree.lambdas.len()];
        let mut inference = Self { tree, scopes, flow: Flow::analyse(module, scopes)?, runs_at };

        // An unlocated function runs wherever its callers do, and so does a part of a function.
        let mut followers = vec![Vec::new(); tree.lambdas.len()];
        let mut work = Vec::new();
        let mut follow = |leader: Option<LambdaId>, lambda| match leader {
            Some(leader) => followers[leader.index()].push(lambda),
            None => work.push((lambda, Whereabouts::Only(WorldId::HOME))),
        };
        for expr in tree.expr_ids() {
            let stays = |&lambda: &LambdaId| inference.declared(lambda).is_none();
            match tree[expr] {
                Expr::Lambda(part) if tree[part].kind.stays_with_owner() => {
                    follow(scopes.owner(expr), part)
                }
                Expr::Call(..) => (inference.callees(expr).filter(stays))
                    .filter(|&callee| !tree[callee].kind.stays_with_owner())
                    .for_each(|callee| follow(scopes.owner(expr), callee)),
                _ => {}
            }
        }
        work.extend(
            tree.lambda_ids().filter_map(|lambda| Some((lambda, inference.declared(lambda)?))),
        );
        let leaves = |it: &Lambda<'_>| it.kind == LambdaKind::Spawn && it.place.is_some();
        let anywhere =
            tree.lambda_ids().filter(|&it| tree[it].kind.stands_alone() || leaves(&tree[it]));
        work.extend(anywhere.map(|lambda| (lambda, Whereabouts::Several)));
        while let Some((lambda, more)) = work.pop() {
            let known = &mut inference.runs_at[lambda.index()];
            if known.join(more) != *known {
                *known = known.join(more);
                work.extend(followers[lambda.index()].iter().map(|&follower| (follower, *known)));
            }
        }
        Some(inference)
    }

    /// Where a located function or a `get` says that it runs.
    pub(crate) fn declared(&self, lambda: LambdaId) -> Option<Whereabouts> {
        match (self.tree[lambda].kind, self.scopes.lambda(lambda).world.as_ref()?) {
            (LambdaKind::Function | LambdaKind::Get, &Meaning::World(world)) => {
                Some(Whereabouts::Only(world))
            }
            (LambdaKind::Function | LambdaKind::Get, _) => Some(Whereabouts::Several),
            _ => None,
        }
    }

    /// Where a function's body runs.
    pub(crate) fn runs_at(&self, lambda: LambdaId) -> Whereabouts {
        self.runs_at[lambda.index()]
    }

    /// Where an expression is evaluated.
    pub(crate) fn evaluated_at(&self, expr: ExprId) -> Whereabouts {
        self.scopes
            .owner(expr)
            .map_or(Whereabouts::Only(WorldId::HOME), |owner| self.runs_at(owner))
    }

    /// The functions that a call can meet.
    pub(crate) fn callees(&self, call: ExprId) -> impl Iterator<Item = LambdaId> {
        let called = if let Expr::Call(callee, arguments) = &self.tree[call] {
            Some((*callee, arguments.len()))
        } else {
            None
        };
        let callees = called.into_iter().flat_map(move |(callee, count)| {
            self.flow.of(callee).filter(move |it| it.takes(count, self.tree))
        });
        callees.filter_map(
            |callee| if let Callee::Lambda(lambda) = callee { Some(lambda) } else { None },
        )
    }

    /// Where the located functions that a call can meet belong.
    pub(crate) fn destination(&self, call: ExprId) -> Whereabouts {
        self.callees(call)
            .filter_map(|callee| self.declared(callee))
            .fold(Whereabouts::Nowhere, Whereabouts::join)
    }

    /// What a call must do if its callee is located.
    pub(crate) fn check(&self, call: ExprId) -> Check {
        match (self.evaluated_at(call), self.destination(call)) {
            (Whereabouts::Only(here), Whereabouts::Only(there)) if here == there => Check::Here,
            (Whereabouts::Only(_), Whereabouts::Only(_))
                if self.callees(call).all(|it| self.declared(it).is_some()) =>
            {
                Check::Away
            }
            _ => Check::Test,
        }
    }
}
