//! The instructions of the machine.

use std::ops::Range;

use crate::{Comparison, FloatOp, FunctionId, Name, WorldId};

/// A register of the running frame. A function's parameters come first, then what it captures.
pub type Reg = u32;

/// One instruction.
///
/// Operands that come in a run start at `at`, and the instruction may leave them empty. A callee's
/// frame starts at `at` too, and leaves its result there. Jumps only go forward, past `skip`
/// instructions; a loop is a tail call.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "each instruction's text covers its operands")]
pub enum Op {
    /// Copies `src` to `dst`.
    Move { dst: Reg, src: Reg },
    /// Loads an integer.
    Int { dst: Reg, value: i64 },
    /// Loads one of the program's constants.
    Constant { dst: Reg, index: u32 },

    /// `a + b`. Like the other integer instructions, it fails rather than wraps.
    Add { dst: Reg, a: Reg, b: Reg },
    /// `a + value`
    AddInt { dst: Reg, a: Reg, value: i32 },
    /// `a - b`
    Subtract { dst: Reg, a: Reg, b: Reg },
    /// `a * b`
    Multiply { dst: Reg, a: Reg, b: Reg },
    /// `a / b`, rounded toward zero.
    Divide { dst: Reg, a: Reg, b: Reg },
    /// What `Divide` leaves over.
    Remainder { dst: Reg, a: Reg, b: Reg },
    /// Arithmetic on floats.
    Float { op: FloatOp, dst: Reg, a: Reg, b: Reg },

    /// Always jumps.
    Jump { skip: u32 },
    /// Jumps if the boolean in `src` is `when`.
    JumpIf { when: bool, src: Reg, skip: u32 },
    /// Jumps if `a` and `b`, of any one type, pass `test`.
    Compare { test: Comparison, a: Reg, b: Reg, skip: u32 },
    /// Jumps if the integer `a` and `value` pass `test`.
    CompareInt { test: Comparison, a: Reg, value: i32, skip: u32 },

    /// `head :: tail`
    Cons { dst: Reg, head: Reg, tail: Reg },
    /// Makes a list of `count` operands.
    List { dst: Reg, at: Reg, count: u32 },
    /// Puts a list's head in `dst` and its tail after it, or jumps if it is empty.
    Uncons { dst: Reg, src: Reg, skip: u32 },
    /// Jumps unless the list is empty.
    UnlessNil { src: Reg, skip: u32 },

    /// Makes a record of one operand for each field of one of the program's shapes.
    Record { dst: Reg, at: Reg, shape: u32 },
    /// Adds or replaces the fields of `shape` in the record that follows their operands.
    Merge { dst: Reg, at: Reg, shape: u32 },
    /// Copies a record without the fields of `shape`.
    Without { dst: Reg, src: Reg, shape: u32 },
    /// Reads a field whose position is known.
    Slot { dst: Reg, src: Reg, index: u32 },
    /// Reads a field of a record whose other fields vary from call to call.
    Field { dst: Reg, src: Reg, name: Name },

    /// Wraps `src` in a tag.
    Variant { dst: Reg, tag: Name, src: Reg },
    /// Jumps unless the variant has `tag`.
    UnlessTag { src: Reg, tag: Name, skip: u32 },
    /// Reads what a tag wraps.
    Payload { dst: Reg, src: Reg },
    /// Fails, because no pattern matched `src`.
    NoMatch { src: Reg },

    /// Makes a closure of one operand for each of the function's captures.
    Closure { dst: Reg, at: Reg, function: FunctionId },
    /// Calls a known function with its arguments and its captures.
    Call { check: Check, at: Reg, function: FunctionId },
    /// As `Call`, in place of this frame. Only `count` inputs are given; the rest are in place.
    TailCall { check: Check, at: Reg, count: u32, function: FunctionId },
    /// Calls the closure or continuation in `callee` with `count` arguments.
    Apply { check: Check, callee: Reg, at: Reg, count: u32 },
    /// As `Apply`, in place of this frame.
    TailApply { check: Check, callee: Reg, at: Reg, count: u32 },
    /// Runs one of the library's built-in functions on `count` operands.
    Builtin { count: u8, dst: Reg, at: Reg, index: u32 },
    /// Gives `src` to the frame below.
    Return { src: Reg },

    /// Starts a located function: unless this is `world`, the call crosses to it. An `explicit`
    /// crossing is a `get`, which a strategy may send even to the current world.
    At { explicit: bool, world: WorldId },
    /// As `At`, for a world held in a register.
    AtValue { explicit: bool, src: Reg },
    /// Starts an `escape`: puts the frames below this one in register 0, as a continuation. It
    /// `outlives` this frame if it can be called after the frame has returned.
    Capture { outlives: bool },
    /// Starts a `spawnWait`: the call moves to a new process, and the frames below it wait.
    Fork,
    /// Starts a `runST` region.
    OpenRegion,
    /// Ends the innermost one.
    CloseRegion,
    /// Reads the world of an address.
    WorldOf { dst: Reg, src: Reg },
    /// Reads the value at an address, which must be at this world.
    Open { dst: Reg, src: Reg },
}

const _: () = assert!(size_of::<Op>() == 16);

/// What an instruction does to registers and to the flow of control.
pub(super) struct DataFlow {
    pub reads: [Range<Reg>; 2],
    /// Written only if control goes on to the next instruction.
    pub writes: Range<Reg>,
    pub falls_through: bool,
}

impl Op {
    /// If a frame can wait on this instruction, the register that receives the result.
    #[inline]
    pub fn result(self) -> Option<Reg> {
        if let Op::Call { at, .. } | Op::Apply { at, .. } = self { Some(at) } else { None }
    }

    /// How far the instruction may jump.
    pub(crate) fn skip_mut(&mut self) -> Option<&mut u32> {
        match self {
            Op::Jump { skip }
            | Op::JumpIf { skip, .. }
            | Op::Compare { skip, .. }
            | Op::CompareInt { skip, .. }
            | Op::Uncons { skip, .. }
            | Op::UnlessNil { skip, .. }
            | Op::UnlessTag { skip, .. } => Some(skip),
            _ => None,
        }
    }

    pub(super) fn data_flow(self, program: &super::Program) -> DataFlow {
        const NONE: Range<Reg> = 0..0;
        let one = |reg: Reg| reg..reg + 1;
        let fields = |shape: u32| program.shapes()[shape as usize].len() as u32;
        let (reads, also_reads, writes) = match self {
            Op::Int { dst, .. } | Op::Constant { dst, .. } => (NONE, NONE, one(dst)),
            Op::Move { dst, src }
            | Op::AddInt { dst, a: src, .. }
            | Op::Without { dst, src, .. }
            | Op::Slot { dst, src, .. }
            | Op::Field { dst, src, .. }
            | Op::Variant { dst, src, .. }
            | Op::Payload { dst, src }
            | Op::WorldOf { dst, src }
            | Op::Open { dst, src } => (one(src), NONE, one(dst)),
            Op::Add { dst, a, b }
            | Op::Subtract { dst, a, b }
            | Op::Multiply { dst, a, b }
            | Op::Divide { dst, a, b }
            | Op::Remainder { dst, a, b }
            | Op::Float { dst, a, b, .. }
            | Op::Cons { dst, head: a, tail: b } => (one(a), one(b), one(dst)),
            Op::Jump { .. } | Op::At { .. } | Op::Fork | Op::OpenRegion | Op::CloseRegion => {
                (NONE, NONE, NONE)
            }
            Op::JumpIf { src, .. }
            | Op::CompareInt { a: src, .. }
            | Op::UnlessNil { src, .. }
            | Op::UnlessTag { src, .. }
            | Op::NoMatch { src }
            | Op::Return { src }
            | Op::AtValue { src, .. } => (one(src), NONE, NONE),
            Op::Compare { a, b, .. } => (one(a), one(b), NONE),
            Op::Uncons { dst, src, .. } => (one(src), NONE, dst..dst + 2),
            Op::List { dst, at, count } => (at..at + count, NONE, one(dst)),
            Op::Builtin { dst, at, count, .. } => (at..at + u32::from(count), NONE, one(dst)),
            Op::Record { dst, at, shape } => (at..at + fields(shape), NONE, one(dst)),
            Op::Merge { dst, at, shape } => (at..at + fields(shape) + 1, NONE, one(dst)),
            Op::Closure { dst, at, function } => {
                (at..at + program.function(function).captures, NONE, one(dst))
            }
            Op::Call { at, function, .. } => {
                (at..at + program.function(function).inputs(), NONE, one(at))
            }
            Op::TailCall { at, count, function, .. } => {
                (at..at + count, count..program.function(function).inputs(), NONE)
            }
            Op::Apply { callee, at, count, .. } => (at..at + count, one(callee), one(at)),
            Op::TailApply { callee, at, count, .. } => (at..at + count, one(callee), NONE),
            Op::Capture { .. } => (NONE, NONE, one(0)),
        };
        let ends = matches!(
            self,
            Op::Jump { .. }
                | Op::NoMatch { .. }
                | Op::Return { .. }
                | Op::TailCall { .. }
                | Op::TailApply { .. }
        );
        DataFlow { reads: [reads, also_reads], writes, falls_through: !ends }
    }
}

/// What a call knows of its callee's world, if the callee has one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Check {
    /// Nothing: the callee's first instruction tests it.
    Test,
    /// It is this world, so the test is skipped.
    Here,
    /// It is another world, so the call crosses without a test.
    Away,
}
