//! The state of one function while its instructions are written.

use rustc_hash::FxHashMap;

use super::Generator;
use crate::FunctionId;
use crate::program::{Constant, FrameTypes, Op, Reg, TypeRef};
use crate::scope::Meaning;
use crate::source::Span;
use crate::syntax::BinderId;

/// Where the value of an expression goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Target {
    /// It is written last, so it may be a register that the expression also uses.
    Reg(Reg),
    /// The expression is in tail position.
    Return,
}

/// How the function reaches one of its variables.
#[derive(Debug, Clone, Copy)]
pub(super) enum Local {
    Reg(Reg),
    /// A function of its own recursive group, which has the same captures.
    Sibling(FunctionId),
}

/// Jumps whose common destination has not been reached yet.
#[derive(Debug, Default)]
#[must_use]
pub(super) struct Jumps(Vec<usize>);

impl Jumps {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

pub(super) struct Emitter<'g, 't, 's> {
    pub generator: &'g mut Generator<'t, 's>,
    pub id: FunctionId,
    /// The named function that this one is, or is part of.
    pub owner: &'s str,
    /// The world that this function's body is known to run at.
    pub world: Option<Meaning>,
    pub locals: FxHashMap<BinderId, Local>,
    /// The first free register.
    pub top: Reg,
    /// The text that new instructions come from.
    pub span: Span,
    /// The type of the expression that is being compiled, if the program is served.
    pub expr_type: Option<TypeRef>,
    frame: FrameTypes,
    registers: u32,
    ops: Vec<Op>,
    spans: Vec<Span>,
}

impl<'g, 't, 's> Emitter<'g, 't, 's> {
    pub(super) fn new(
        generator: &'g mut Generator<'t, 's>,
        id: FunctionId,
        owner: &'s str,
        span: Span,
    ) -> Self {
        let top = generator.unlinked[id.index()].function.inputs();
        Self {
            generator,
            id,
            owner,
            world: None,
            locals: FxHashMap::default(),
            top,
            span,
            expr_type: None,
            frame: FrameTypes::default(),
            registers: top + 1,
            ops: Vec::new(),
            spans: Vec::new(),
        }
    }

    pub(super) fn finish(self) {
        let unlinked = &mut self.generator.unlinked[self.id.index()];
        unlinked.function.registers = self.registers;
        unlinked.ops = self.ops;
        unlinked.spans = self.spans;
        unlinked.frame = self.frame;
    }

    pub(super) fn emit(&mut self, op: Op) {
        if let (Some(_), Some(ty)) = (op.result(), self.expr_type) {
            self.frame.calls.push((self.ops.len() as u32, ty));
        }
        self.ops.push(op);
        self.spans.push(self.span);
    }

    /// Lets a register stand for a variable.
    pub(super) fn bind(&mut self, binder: BinderId, register: Reg) {
        self.locals.insert(binder, Local::Reg(register));
        let types = self.generator.typing.exported.as_ref();
        self.note_type(register, types.map(|types| types.variables[binder.index()]));
    }

    /// Records the type of what a register holds from the next instruction on. A server needs it to
    /// tell what a polymorphic frame waits for.
    pub(super) fn note_type(&mut self, register: Reg, ty: Option<TypeRef>) {
        if self.generator.typing.exported.is_some() {
            let registers = &mut self.frame.registers;
            registers.resize(registers.len().max(register as usize + 1), Vec::new());
            registers[register as usize].push((self.ops.len() as u32, ty));
        }
    }

    /// If the last instruction ran a built-in, notes the name of its result for error messages.
    pub(super) fn name_result(&mut self, name: &str) {
        if let Some(Op::Builtin { .. }) = self.ops.last() {
            self.generator.unlinked[self.id.index()]
                .bound_names
                .push((self.ops.len() - 1, name.to_owned()));
        }
    }

    /// Emits a jump, whose distance is filled in by [`Self::patch_jumps`].
    pub(super) fn jump(&mut self, op: Op, jumps: &mut Jumps) {
        jumps.0.push(self.ops.len());
        self.emit(op);
    }

    /// Makes jumps go to the next instruction.
    pub(super) fn patch_jumps(&mut self, jumps: Jumps) {
        for from in jumps.0 {
            let distance = (self.ops.len() - from - 1) as u32;
            *self.ops[from].skip_mut().expect("only jumps are recorded") = distance;
        }
    }

    /// Takes `count` registers, and gives the first. The next free one can always be written too.
    pub(super) fn reserve(&mut self, count: usize) -> Reg {
        let first = self.top;
        self.top += count as u32;
        self.registers = self.registers.max(self.top + 1);
        // A register keeps its type only if its value has just been computed.
        let offset = self.ops.len() as u32;
        for changes in self.frame.registers.iter_mut().skip(first as usize).take(count) {
            if changes.last().is_some_and(|change| change.0 < offset) {
                changes.push((offset, None));
            }
        }
        first
    }

    /// Runs `emit`, and then frees the registers that it took.
    pub(super) fn scoped<T>(&mut self, emit: impl FnOnce(&mut Self) -> T) -> T {
        let (top, span) = (self.top, self.span);
        let result = crate::deeper(|| emit(self));
        (self.top, self.span) = (top, span);
        result
    }

    /// Emits the instruction that makes a value, and sends the value to its target.
    pub(super) fn produce(&mut self, target: Target, op: impl FnOnce(Reg) -> Op) {
        let dst = if let Target::Reg(dst) = target { dst } else { self.top };
        self.emit(op(dst));
        self.move_to(dst, target);
    }

    pub(super) fn move_to(&mut self, src: Reg, target: Target) {
        match target {
            Target::Reg(dst) if dst == src => {}
            Target::Reg(dst) => self.emit(Op::Move { dst, src }),
            Target::Return => self.emit(Op::Return { src }),
        }
    }

    pub(super) fn constant(&mut self, constant: Constant, target: Target) {
        let index = self.generator.constants.insert_full(constant).0 as u32;
        self.produce(target, |dst| Op::Constant { dst, index });
    }

    /// Ends one branch of a choice. A branch in tail position has ended already.
    pub(super) fn end_branch(&mut self, target: Target, done: &mut Jumps) {
        if target != Target::Return {
            self.jump(Op::Jump { skip: 0 }, done);
        }
    }
}
