//! Location inference: where each function runs, and which calls are known to stay or to cross.
//!
//! Choi and Chang put a location in every function type, and coerce where two meet. That would add
//! crossings to a `.kr` program, and reject some. So this follows the flow of functions instead, and
//! leaves a test at run time where a call may be calling functions of several worlds.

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
pub(crate) enum WorldSet {
    /// Nothing calls the code.
    Empty,
    One(WorldId),
    Several,
}

impl WorldSet {
    fn join(self, other: Self) -> Self {
        match (self, other) {
            (Self::Empty, known) | (known, Self::Empty) => known,
            _ if self == other => self,
            _ => Self::Several,
        }
    }
}

pub(crate) struct Inference<'t, 's> {
    tree: &'t Tree<'s>,
    scopes: &'t Scopes,
    flow: Flow<'t, 's>,
    runs_at: Vec<WorldSet>,
}

impl<'t, 's> Inference<'t, 's> {
    /// Gives `None` if the flow analysis passes its limit on work.
    pub(crate) fn new(module: &'t Module<'s>, scopes: &'t Scopes) -> Option<Self> {
        let tree = &module.tree;
        let runs_at = vec![WorldSet::Empty; tree.lambdas.len()];
        let mut inference = Self { tree, scopes, flow: Flow::analyse(module, scopes)?, runs_at };

        // A function with no world of its own runs wherever its callers do, and a lambda such as a
        // loop's body runs wherever the code around it does. `run_with` has those edges.
        let mut run_with = vec![Vec::new(); tree.lambdas.len()];
        let mut work = Vec::new();
        let mut add_edge = |caller: Option<LambdaId>, lambda| match caller {
            Some(caller) => run_with[caller.index()].push(lambda),
            None => work.push((lambda, WorldSet::One(WorldId::HOME))),
        };
        for expr in tree.expr_ids() {
            let is_unlocated = |&lambda: &LambdaId| inference.declared(lambda).is_none();
            match tree[expr] {
                Expr::Lambda(part) if tree[part].kind.stays_with_owner() => {
                    add_edge(scopes.owner(expr), part)
                }
                Expr::Call(..) => (inference.callees(expr).filter(is_unlocated))
                    .filter(|&callee| !tree[callee].kind.stays_with_owner())
                    .for_each(|callee| add_edge(scopes.owner(expr), callee)),
                _ => {}
            }
        }
        work.extend(
            tree.lambda_ids().filter_map(|lambda| Some((lambda, inference.declared(lambda)?))),
        );
        let spawns_elsewhere = |it: &Lambda<'_>| it.kind == LambdaKind::Spawn && it.place.is_some();
        let anywhere = tree
            .lambda_ids()
            .filter(|&it| tree[it].kind.is_entry_point() || spawns_elsewhere(&tree[it]));
        work.extend(anywhere.map(|lambda| (lambda, WorldSet::Several)));
        while let Some((lambda, more)) = work.pop() {
            let known = &mut inference.runs_at[lambda.index()];
            if known.join(more) != *known {
                *known = known.join(more);
                work.extend(run_with[lambda.index()].iter().map(|&callee| (callee, *known)));
            }
        }
        Some(inference)
    }

    /// Where a located function or a `get` says that it runs.
    pub(crate) fn declared(&self, lambda: LambdaId) -> Option<WorldSet> {
        match (self.tree[lambda].kind, self.scopes.lambda(lambda).world.as_ref()?) {
            (LambdaKind::Function | LambdaKind::Get, &Meaning::World(world)) => {
                Some(WorldSet::One(world))
            }
            (LambdaKind::Function | LambdaKind::Get, _) => Some(WorldSet::Several),
            _ => None,
        }
    }

    /// Where a function's body runs.
    pub(crate) fn runs_at(&self, lambda: LambdaId) -> WorldSet {
        self.runs_at[lambda.index()]
    }

    /// Where an expression is evaluated.
    pub(crate) fn evaluated_at(&self, expr: ExprId) -> WorldSet {
        self.scopes.owner(expr).map_or(WorldSet::One(WorldId::HOME), |owner| self.runs_at(owner))
    }

    /// The functions that a call may be calling.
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

    /// The worlds of the located functions among a call's callees.
    pub(crate) fn destination(&self, call: ExprId) -> WorldSet {
        self.callees(call)
            .filter_map(|callee| self.declared(callee))
            .fold(WorldSet::Empty, WorldSet::join)
    }

    /// What a call must do if its callee is located.
    pub(crate) fn check(&self, call: ExprId) -> Check {
        match (self.evaluated_at(call), self.destination(call)) {
            (WorldSet::One(here), WorldSet::One(there)) if here == there => Check::Here,
            (WorldSet::One(_), WorldSet::One(_))
                if self.callees(call).all(|it| self.declared(it).is_some()) =>
            {
                Check::Away
            }
            _ => Check::Test,
        }
    }
}
