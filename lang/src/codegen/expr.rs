//! Code for expressions and statements.

use super::Global;
use super::emitter::{Emitter, Jumps, Local, Target};
use crate::program::{Check, Constant, Op, Reg};
use crate::scope::{Item, Meaning};
use crate::syntax::{BinderId, Expr, ExprId, Field, Literal, Operator, Pattern};

impl Emitter<'_, '_, '_> {
    pub(super) fn items(&mut self, items: &[Item]) {
        for item in items {
            match item {
                &Item::Var(pattern, value) => {
                    let src = self.operand(value);
                    if let Pattern::Bind(binder) = self.generator.tree[pattern]
                        && self.generator.typing.state.contains(&binder)
                        && let Expr::Call(..) = self.generator.tree[value]
                    {
                        self.name_result(self.generator.tree[binder]);
                    }
                    self.irrefutable(pattern, src);
                }
                &Item::Effect(expr) => self.expr(expr, Target::Reg(self.top)),
                Item::Functions(group) => self.functions(group),
            }
        }
    }

    /// Computes an expression into the first free register, and takes that register.
    pub(super) fn push(&mut self, expr: ExprId) -> Reg {
        self.expr(expr, Target::Reg(self.top));
        self.reserve(1)
    }

    /// A register that holds an expression's value, and must not be changed.
    pub(super) fn operand(&mut self, expr: ExprId) -> Reg {
        if let Some(Meaning::Variable(binder)) = self.generator.scopes.meaning(expr)
            && let Some(&Local::Reg(reg)) = self.locals.get(binder)
        {
            return reg;
        }
        self.push(expr)
    }

    pub(super) fn expr(&mut self, expr: ExprId, target: Target) {
        let ty = self.generator.typing.exported.as_ref().and_then(|types| types.expr(expr));
        let outer = std::mem::replace(&mut self.expr_type, ty);
        self.scoped(|this| {
            this.span = this.generator.tree.span(expr);
            this.expr_here(expr, target);
        });
        self.expr_type = outer;
        if let Target::Reg(register) = target {
            self.note_type(register, ty);
        }
    }

    fn expr_here(&mut self, expr: ExprId, target: Target) {
        let (tree, scopes) = (self.generator.tree, self.generator.scopes);
        match &tree[expr] {
            Expr::Literal(literal) => self.literal(literal, target),
            Expr::Variable(_) | Expr::Sugar { .. } => {
                match scopes.meaning(expr).expect("names are resolved") {
                    &Meaning::Variable(binder) => self.variable(binder, target),
                    &Meaning::Content(binder) => {
                        let src = self.register(binder);
                        self.produce(target, |dst| Op::Open { dst, src });
                    }
                    &Meaning::World(world) => self.constant(Constant::World(world), target),
                    Meaning::Family(members) => {
                        self.constant(Constant::Family(members.clone()), target)
                    }
                }
            }
            Expr::List(items) => match items[..] {
                [] => self.constant(Constant::Nil, target),
                _ => {
                    let (at, count) = self.push_all(items);
                    self.produce(target, |dst| Op::List { dst, at, count });
                }
            },
            Expr::Record(fields) => {
                let (at, shape) = self.fields(fields);
                self.produce(target, |dst| Op::Record { dst, at, shape });
            }
            Expr::Extend(fields, record) => {
                let (at, shape) = self.fields(fields);
                self.push(*record);
                self.produce(target, |dst| Op::Merge { dst, at, shape });
            }
            Expr::Update(record, fields) => {
                let record = self.operand(*record);
                let (at, shape) = self.fields(fields);
                let last = self.reserve(1);
                self.move_to(record, Target::Reg(last));
                self.produce(target, |dst| Op::Merge { dst, at, shape });
            }
            &Expr::Project(record, field) => {
                let (src, name) = (self.operand(record), self.generator.name(field));
                match self.generator.typing.slots.get(&expr) {
                    Some(&index) => self.produce(target, |dst| Op::Slot { dst, src, index }),
                    None => self.produce(target, |dst| Op::Field { dst, src, name }),
                }
            }
            &Expr::Variant(tag, payload) => {
                let tag = self.generator.name(Field::Name(tag));
                if let Expr::Literal(Literal::Unit) = tree[payload] {
                    return self.constant(Constant::Tag(tag), target);
                }
                let src = self.operand(payload);
                self.produce(target, |dst| Op::Variant { dst, tag, src });
            }
            Expr::Call(callee, arguments) => self.call(expr, *callee, arguments, target),
            &Expr::Binary(operator, left, right) => {
                self.binary(expr, operator, [left, right], target)
            }
            &Expr::If(condition, yes, no) => {
                self.choose(condition, target, |this, holds| {
                    this.expr(if holds { yes } else { no }, target)
                });
            }
            Expr::Switch(subject, cases) => self.switch(*subject, cases, target),
            &Expr::Block(_, result) => {
                self.items(scopes.items(expr));
                self.expr(result, target);
            }
            &Expr::Annotated(inner, _) => self.expr(inner, target),
            &Expr::Lambda(lambda) => self.lambda(lambda, target),
            &Expr::Letdia { world, content, address, body } => {
                let (src, dst) = (self.operand(address), self.reserve(1));
                self.emit(Op::WorldOf { dst, src });
                self.locals.insert(content, Local::Reg(src));
                self.bind(world, dst);
                self.expr(body, target);
            }
        }
    }

    pub(super) fn literal(&mut self, literal: &Literal, target: Target) {
        let constant = match *literal {
            Literal::Int(value) => return self.produce(target, |dst| Op::Int { dst, value }),
            Literal::Unit => Constant::Unit,
            Literal::Bool(value) => Constant::Bool(value),
            Literal::Float(value) => Constant::Float(value.to_bits()),
            Literal::Char(value) => Constant::Char(value),
            Literal::String(ref value) => Constant::String(value.clone()),
        };
        self.constant(constant, target);
    }

    /// The register of a variable that is not a function's name.
    pub(super) fn register(&self, binder: BinderId) -> Reg {
        match self.locals[&binder] {
            Local::Reg(reg) => reg,
            Local::Sibling(_) => unreachable!("a function is neither a world nor an address"),
        }
    }

    pub(super) fn variable(&mut self, binder: BinderId, target: Target) {
        match self.generator.globals[binder.index()] {
            Some(Global::Function(function)) => self.constant(Constant::Function(function), target),
            Some(Global::Builtin { parameters: None, .. }) => {
                let wrapper = self.generator.wrapper(binder);
                self.enter(wrapper, self.top, Check::Test, target);
            }
            Some(Global::Builtin { .. }) => {
                let wrapper = self.generator.wrapper(binder);
                self.constant(Constant::Function(wrapper), target);
            }
            None => match self.locals[&binder] {
                Local::Reg(src) => self.move_to(src, target),
                Local::Sibling(function) => self.scoped(|this| {
                    let at = this.top;
                    this.push_own_captures();
                    this.produce(target, |dst| Op::Closure { dst, at, function });
                }),
            },
        }
    }

    /// Computes expressions into a run of registers. Gives its start and its length.
    pub(super) fn push_all(&mut self, exprs: &[ExprId]) -> (Reg, u32) {
        let at = self.top;
        for &expr in exprs {
            self.push(expr);
        }
        (at, exprs.len() as u32)
    }

    /// Computes fields in the order written, into registers in the order of their shape.
    fn fields(&mut self, fields: &[(Field<'_>, ExprId)]) -> (Reg, u32) {
        let (shape, positions) = self.generator.shape(fields);
        let at = self.top;
        let mut reserved = 0;
        for (&(_, value), position) in fields.iter().zip(positions) {
            // Leaving its own register free lets a call put its result straight there.
            self.reserve(position.saturating_sub(reserved) as usize);
            self.expr(value, Target::Reg(at + position));
            self.reserve(usize::from(position >= reserved));
            reserved = self.top - at;
        }
        (at, shape)
    }

    fn small_integer(&self, expr: ExprId) -> Option<i32> {
        match self.generator.tree[expr] {
            Expr::Literal(Literal::Int(value)) => value.try_into().ok(),
            _ => None,
        }
    }

    fn binary(
        &mut self,
        expr: ExprId,
        operator: Operator,
        [left, right]: [ExprId; 2],
        target: Target,
    ) {
        match operator {
            // `a && b` is `if (a) b else false`, so a call in `b` can be a tail call.
            Operator::And | Operator::Or => self.choose(left, target, |this, holds| {
                if holds == (operator == Operator::And) {
                    this.expr(right, target);
                } else {
                    this.constant(Constant::Bool(holds), target);
                }
            }),
            Operator::Compare(_) => self
                .choose(expr, target, |this, holds| this.constant(Constant::Bool(holds), target)),
            Operator::Cons => {
                let (head, tail) = (self.operand(left), self.operand(right));
                self.produce(target, |dst| Op::Cons { dst, head, tail });
            }
            _ => self.arithmetic(expr, target),
        }
    }

    /// Each result but the last goes to the register that was first free at the start.
    fn arithmetic(&mut self, expr: ExprId, target: Target) {
        let (tree, so_far) = (self.generator.tree, self.top);
        let (first, operations) = tree.arithmetic(expr);
        let mut a = self.operand(first);
        for (operation, operator, right) in operations {
            self.span = tree.span(operation);
            let is_last = operation == expr;
            self.operate(operator, a, right, if is_last { target } else { Target::Reg(so_far) });
            if !is_last {
                self.top = so_far;
                a = self.reserve(1);
            }
        }
    }

    fn operate(&mut self, operator: Operator, a: Reg, right: ExprId, target: Target) {
        let addend = match operator {
            Operator::Add => self.small_integer(right),
            Operator::Subtract => self.small_integer(right).and_then(i32::checked_neg),
            _ => None,
        };
        if let Some(value) = addend {
            return self.produce(target, |dst| Op::AddInt { dst, a, value });
        }
        let b = self.operand(right);
        self.produce(target, |dst| match operator {
            Operator::Add => Op::Add { dst, a, b },
            Operator::Subtract => Op::Subtract { dst, a, b },
            Operator::Multiply => Op::Multiply { dst, a, b },
            Operator::Divide => Op::Divide { dst, a, b },
            Operator::Float(op) => Op::Float { op, dst, a, b },
            _ => Op::Remainder { dst, a, b },
        });
    }

    /// Emits a two-way choice. `branch` is told which way the condition went.
    fn choose(
        &mut self,
        condition: ExprId,
        target: Target,
        mut branch: impl FnMut(&mut Self, bool),
    ) {
        let (mut otherwise, mut done) = (Jumps::default(), Jumps::default());
        self.jump_when(condition, false, &mut otherwise);
        branch(self, true);
        self.end_branch(target, &mut done);
        self.patch_jumps(otherwise);
        branch(self, false);
        self.patch_jumps(done);
    }

    /// Jumps if `condition` is `when`, and otherwise goes on.
    fn jump_when(&mut self, condition: ExprId, when: bool, jumps: &mut Jumps) {
        self.scoped(|this| match this.generator.tree[condition] {
            Expr::Binary(Operator::Compare(test), left, right) => {
                let test = if when { test } else { test.negated() };
                let a = this.operand(left);
                let op = match this.small_integer(right) {
                    Some(value) => Op::CompareInt { test, a, value, skip: 0 },
                    None => Op::Compare { test, a, b: this.operand(right), skip: 0 },
                };
                this.span = this.generator.tree.span(condition);
                this.jump(op, jumps);
            }
            Expr::Binary(operator @ (Operator::And | Operator::Or), left, right) => {
                let decisive = operator == Operator::Or;
                let mut decided = Jumps::default();
                this.jump_when(left, decisive, if decisive == when { jumps } else { &mut decided });
                this.jump_when(right, when, jumps);
                this.patch_jumps(decided);
            }
            _ => {
                let src = this.operand(condition);
                this.jump(Op::JumpIf { when, src, skip: 0 }, jumps);
            }
        });
    }
}
