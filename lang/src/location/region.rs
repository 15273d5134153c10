//! Checks at compile time that the variables of a `runST` leave neither their world nor their block.
//!
//! Only what is certain to happen is reported, so that no correct program is refused. The machine
//! catches the other cases at run time.

use rustc_hash::FxHashSet;

use super::flow::Callee;
use super::{Inference, WorldSet};
use crate::diagnostic::{Error, Result};
use crate::program::Check;
use crate::scope::Meaning;
use crate::source::Origin;
use crate::syntax::{BinderId, Expr, ExprId, LambdaId, LambdaKind};
use crate::types::Typing;
use crate::{WorldId, Worlds};

/// Refuses state that is sure to travel or to outlive its block. Gives the first crossing that a
/// server is sure to make inside a region, which only some strategies refuse.
pub(crate) fn check_regions(
    inference: &Inference<'_, '_>,
    typing: &Typing,
    worlds: &Worlds,
) -> Result<Option<ExprId>> {
    let regions = Regions { inference, typing, worlds };
    let tree = inference.tree;
    let mut owned = vec![Vec::new(); tree.lambdas.len()];
    for expr in tree.expr_ids().filter(|&expr| tree.span(expr).origin == Origin::User) {
        regions.check_state_stays_at_world(expr)?;
        inference.scopes.owner(expr).into_iter().for_each(|owner| owned[owner.index()].push(expr));
    }
    let mut spanning = None;
    for region in tree.lambda_ids().filter(|&lambda| tree[lambda].kind == LambdaKind::Region) {
        regions.check_state_stays_in_block(region)?;
        if let WorldSet::One(world) = inference.runs_at(region)
            && world != WorldId::HOME
        {
            spanning = spanning.or_else(|| regions.crossing_in(region, world, &owned));
        }
    }
    Ok(spanning)
}

struct Regions<'a, 't, 's> {
    inference: &'a Inference<'t, 's>,
    typing: &'a Typing,
    worlds: &'a Worlds,
}

impl Regions<'_, '_, '_> {
    fn captured_state(&self, lambda: LambdaId) -> impl Iterator<Item = BinderId> {
        self.inference
            .scopes
            .lambda(lambda)
            .free
            .iter()
            .copied()
            .filter(|binder| self.typing.state.contains(binder))
    }

    fn check_state_stays_at_world(&self, expr: ExprId) -> Result<()> {
        let Inference { tree, scopes, .. } = self.inference;
        let (state, destination) = match &tree[expr] {
            &Expr::Lambda(lambda) => {
                (self.captured_state(lambda).next(), self.inference.declared(lambda))
            }
            Expr::Call(_, arguments) if self.inference.check(expr) == Check::Away => {
                let state =
                    arguments.iter().find_map(|&argument| match scopes.meaning(argument)? {
                        Meaning::Variable(binder) => self.typing.state.get(binder).copied(),
                        _ => None,
                    });
                (state, Some(self.inference.destination(expr)))
            }
            _ => return Ok(()),
        };
        match (state, self.inference.evaluated_at(expr), destination) {
            (Some(state), WorldSet::One(here), Some(WorldSet::One(there))) if here != there => {
                let (name, here, there) =
                    (tree[state], self.worlds.name(here), self.worlds.name(there));
                let title = format!(
                    "`{name}` is the state of a `runST`, and cannot travel from world `{here}`"
                );
                let hint =
                    format!("read it first, and send the value: `var value = readVar({name});`");
                Err(Error::new(tree.span(expr), title, hint)
                    .label(format!("this takes `{name}` to `{there}`")))
            }
            _ => Ok(()),
        }
    }

    /// Refuses a block whose result is a function that has captured one of its variables. The type
    /// checker has already refused a result that contains a variable directly.
    fn check_state_stays_in_block(&self, region: LambdaId) -> Result<()> {
        let Inference { tree, scopes, flow, .. } = self.inference;
        let span = tree.span(region);
        for callee in flow
            .of(tree[region].body)
            .filter(|_| self.typing.regions_giving_functions.contains(&region))
        {
            let Callee::Lambda(lambda) = callee else { continue };
            let inside = tree.span(lambda).origin == span.origin
                && span.range().contains(&tree.span(lambda).range().start);
            let own = self
                .captured_state(lambda)
                .find(|state| !scopes.lambda(region).free.contains(state));
            if let (Some(state), true) = (own, inside) {
                let title = format!("`{}` cannot leave its `runST` block", tree[state]);
                let error = Error::new(
                    tree.span(lambda),
                    title,
                    "give the value that `readVar` reads instead",
                );
                return Err(error.label("this function holds it, and is the block's result"));
            }
        }
        Ok(())
    }

    /// Follows the calls from a region at `world` that have only one possible callee.
    fn crossing_in(
        &self,
        region: LambdaId,
        world: WorldId,
        owned: &[Vec<ExprId>],
    ) -> Option<ExprId> {
        let tree = self.inference.tree;
        let is_away = |lambda| matches!(self.inference.declared(lambda), Some(WorldSet::One(it)) if it != world);
        let mut seen = FxHashSet::default();
        let mut work = vec![region];
        while let Some(lambda) = work.pop() {
            for &expr in &owned[lambda.index()] {
                let entered: Vec<_> = match tree[expr] {
                    Expr::Lambda(part) if tree[part].kind.runs_inline() => vec![part],
                    _ => self.inference.callees(expr).collect(),
                };
                match entered[..] {
                    [_, ..] if entered.iter().all(|&it| is_away(it)) => return Some(expr),
                    [only]
                        if self.inference.declared(only) != Some(WorldSet::Several)
                            && seen.insert(only) =>
                    {
                        work.push(only)
                    }
                    _ => {}
                }
            }
        }
        None
    }
}
