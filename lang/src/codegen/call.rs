//! Code for calls.

use super::Global;
use super::emitter::{Emitter, Local, Target};
use crate::FunctionId;
use crate::program::{Check, Op, Reg};
use crate::scope::Meaning;
use crate::source::Origin;
use crate::syntax::ExprId;

impl Emitter<'_, '_, '_> {
    pub(super) fn call(
        &mut self,
        call: ExprId,
        callee: ExprId,
        arguments: &[ExprId],
        target: Target,
    ) {
        let check = self.generator.inference.map_or(Check::Test, |inference| inference.check(call));
        let binder = match self.generator.scopes.meaning(callee) {
            Some(&Meaning::Variable(binder)) => Some(binder),
            _ => None,
        };
        let global = binder.and_then(|binder| self.generator.globals[binder.index()]);
        let local = binder.and_then(|binder| self.locals.get(&binder).copied());
        if let (Some(binder), Some(Global::Builtin { world: Some(_), .. })) = (binder, global) {
            let (wrapper, (at, _)) = (self.generator.wrapper(binder), self.push_all(arguments));
            return self.enter(wrapper, at, Check::Test, target);
        }
        match (global, local) {
            (Some(Global::Builtin { index, .. }), _) => {
                let (at, count) = self.push_all(arguments);
                self.produce(target, |dst| Op::Builtin { count: count as u8, dst, at, index });
            }
            (Some(Global::Function(function)), _) | (_, Some(Local::Sibling(function))) => {
                let (at, _) = self.push_all(arguments);
                // A function that calls itself last leaves its captures where they are.
                if global.is_none() && (function != self.id || target != Target::Return) {
                    self.push_own_captures();
                }
                self.enter(function, at, check, target);
            }
            _ => {
                let callee = self.operand(callee);
                let (at, count) = self.push_all(arguments);
                if target == Target::Return {
                    return self.emit(Op::TailApply { check, callee, at, count });
                }
                self.emit(Op::Apply { check, callee, at, count });
                self.move_to(at, target);
            }
        }
    }

    pub(super) fn push_own_captures(&mut self) {
        let function = &self.generator.unlinked[self.id.index()].function;
        for src in function.parameters..function.inputs() {
            let dst = self.reserve(1);
            self.emit(Op::Move { dst, src });
        }
    }

    /// Calls a known function, whose inputs are the registers from `at` up.
    pub(super) fn enter(
        &mut self,
        function: FunctionId,
        at: Reg,
        mut check: Check,
        target: Target,
    ) {
        // No strategy tests a call whose two ends are written with the same world.
        let world = self.generator.unlinked[function.index()].function.world;
        if world.is_some() && world.map(Meaning::World) == self.world {
            check = Check::Here;
        }
        if target == Target::Return && !self.keeps_frame_for(function) {
            return self.emit(Op::TailCall { check, at, count: self.top - at, function });
        }
        self.emit(Op::Call { check, at, function });
        self.move_to(at, target);
    }

    /// A tail call into the prelude would leave an error there with no line of the program to show.
    /// So the caller's frame stays, unless the callee could be one turn of a loop.
    fn keeps_frame_for(&self, function: FunctionId) -> bool {
        let callee = &self.generator.unlinked[function.index()];
        self.span.origin == Origin::User
            && callee.spans.first().is_some_and(|span| span.origin == Origin::Library)
            && !callee.ops.iter().any(|op| matches!(op, Op::TailApply { .. }))
    }
}
