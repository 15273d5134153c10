//! Code that matches a value against patterns.

use super::emitter::{Emitter, Jumps, Target};
use crate::Comparison;
use crate::program::{Op, Reg};
use crate::syntax::{ExprId, Field, Literal, Pattern, PatternId};

impl Emitter<'_, '_, '_> {
    pub(super) fn switch(
        &mut self,
        subject: ExprId,
        cases: &[(PatternId, ExprId)],
        target: Target,
    ) {
        let src = self.operand(subject);
        let mut done = Jumps::default();
        for &(pattern, body) in cases {
            let mut next = Jumps::default();
            self.scoped(|this| {
                this.pattern(pattern, src, &mut next);
                this.expr(body, target);
            });
            self.end_branch(target, &mut done);
            self.patch_jumps(next);
        }
        self.emit(Op::NoMatch { src });
        self.patch_jumps(done);
    }

    /// Matches a `var` or a parameter, where a mismatch is an error.
    pub(super) fn irrefutable(&mut self, pattern: PatternId, src: Reg) {
        let outer = std::mem::replace(&mut self.span, self.generator.tree.span(pattern));
        let mut mismatch = Jumps::default();
        self.pattern(pattern, src, &mut mismatch);
        if !mismatch.is_empty() {
            let mut matched = Jumps::default();
            self.jump(Op::Jump { skip: 0 }, &mut matched);
            self.patch_jumps(mismatch);
            self.emit(Op::NoMatch { src });
            self.patch_jumps(matched);
        }
        self.span = outer;
    }

    /// Binds the pattern's variables to parts of `src`, or jumps.
    fn pattern(&mut self, pattern: PatternId, src: Reg, mismatch: &mut Jumps) {
        let tree = self.generator.tree;
        crate::deeper(|| match &tree[pattern] {
            Pattern::Any | Pattern::Literal(Literal::Unit) => {}
            &(Pattern::Bind(binder) | Pattern::Signed(binder, _)) => {
                self.bind(binder, src);
            }
            &Pattern::As(inner, binder) => {
                self.bind(binder, src);
                self.pattern(inner, src, mismatch);
            }
            &Pattern::Annotated(inner, _) => self.pattern(inner, src, mismatch),
            &Pattern::Literal(Literal::Bool(value)) => {
                self.jump(Op::JumpIf { when: !value, src, skip: 0 }, mismatch)
            }
            Pattern::Literal(literal) => {
                let (test, a, b) = (Comparison::DIFFERENT, src, self.top);
                if let &Literal::Int(value) = literal
                    && let Ok(value) = value.try_into()
                {
                    return self.jump(Op::CompareInt { test, a, value, skip: 0 }, mismatch);
                }
                self.literal(literal, Target::Reg(b));
                self.jump(Op::Compare { test, a, b, skip: 0 }, mismatch);
            }
            Pattern::List(items) => {
                let rest = items.iter().fold(src, |list, &item| self.head(item, list, mismatch));
                self.jump(Op::UnlessNil { src: rest, skip: 0 }, mismatch);
            }
            &Pattern::Cons(head, tail) => {
                let rest = self.head(head, src, mismatch);
                self.pattern(tail, rest, mismatch);
            }
            Pattern::Record(fields, rest) => {
                let (shape, positions) = self.generator.shape(fields);
                for (&(field, inner), index) in fields.iter().zip(positions) {
                    let name = self.generator.name(field);
                    self.part(inner, mismatch, |dst| match rest {
                        None => Op::Slot { dst, src, index },
                        Some(_) => Op::Field { dst, src, name },
                    });
                }
                if let &Some(rest) = rest {
                    self.part(rest, mismatch, |dst| Op::Without { dst, src, shape });
                }
            }
            &Pattern::Variant(tag, payload) => {
                let tag = self.generator.name(Field::Name(tag));
                self.jump(Op::UnlessTag { src, tag, skip: 0 }, mismatch);
                self.part(payload, mismatch, |dst| Op::Payload { dst, src });
            }
        });
    }

    /// Matches the head of a list, and gives the register of its tail.
    fn head(&mut self, pattern: PatternId, src: Reg, mismatch: &mut Jumps) -> Reg {
        let dst = self.reserve(2);
        self.jump(Op::Uncons { dst, src, skip: 0 }, mismatch);
        self.pattern(pattern, dst, mismatch);
        dst + 1
    }

    /// Matches the part that `read` fetches, unless the pattern does not look at it.
    fn part(&mut self, pattern: PatternId, mismatch: &mut Jumps, read: impl FnOnce(Reg) -> Op) {
        if !matches!(self.generator.tree[pattern], Pattern::Any | Pattern::Literal(Literal::Unit)) {
            let dst = self.reserve(1);
            self.emit(read(dst));
            self.pattern(pattern, dst, mismatch);
        }
    }
}
