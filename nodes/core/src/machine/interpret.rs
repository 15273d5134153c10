//! The instruction loop.

use kripke_lang::{Check, FloatOp, Op};

use super::Stop;
use super::stack::{Frame, Stack};
use crate::Limit;
use crate::failure::{ProgramError, Result};
use crate::library::{Context, divide, overflow, remainder, world_of};
use crate::value::{Call, Continuation, Escape, Head, Value, compare, glimpse};

/// What an instruction that allocates costs, on top of being an instruction.
const ALLOCATION: i64 = 4;

impl Stack {
    /// Runs until the computation stops or `fuel`, which counts instructions, is gone. At most
    /// `room` frames may wait.
    ///
    /// Jumps only go forward, so fuel is tested only at calls, returns and costly instructions.
    pub(crate) fn run(
        &mut self,
        context: &mut Context<'_>,
        fuel: &mut i64,
        room: u64,
    ) -> Result<Stop> {
        if context.runtime.branches.is_tracked.get() {
            self.interpret::<true>(context, fuel, room)
        } else {
            self.interpret::<false>(context, fuel, room)
        }
    }

    /// It is compiled twice, so that a run which does not track its branches pays nothing for that.
    fn interpret<const TRACKS_BRANCHES: bool>(
        &mut self,
        context: &mut Context<'_>,
        fuel: &mut i64,
        room: u64,
    ) -> Result<Stop> {
        let runtime = context.runtime;
        let program = &*runtime.program;
        let (code, functions) = (program.code(), program.functions());
        let (mut next, mut base, mut left) = (self.next, self.base, *fuel);
        let mut most_frames = room.saturating_sub(self.below.depth());
        context.region = self.regions.last().map(|open| open.0);
        let mut registers = &mut self.registers[base..];

        let stopped = 'run: loop {
            // `?`, but it leaves through the end of the function, where the state is saved.
            macro_rules! attempt {
                ($result:expr) => {
                    match $result {
                        Ok(value) => value,
                        Err(error) => break 'run Err(error),
                    }
                };
            }
            macro_rules! pause_if_spent {
                () => {
                    if left <= 0 {
                        break 'run Ok(Stop::Paused);
                    }
                };
            }
            macro_rules! reg {
                ($reg:expr) => {
                    registers[$reg as usize]
                };
            }
            macro_rules! operands {
                ($at:expr, $count:expr) => {
                    &mut registers[$at as usize..][..$count as usize]
                };
            }
            macro_rules! set {
                ($dst:expr, $value:expr) => {{
                    let value = $value;
                    reg!($dst).set(value);
                }};
            }
            macro_rules! allocate {
                ($dst:expr, $value:expr) => {{
                    left -= ALLOCATION;
                    set!($dst, $value);
                }};
            }
            macro_rules! integers {
                ($dst:expr, $a:expr, $b:expr, $operation:expr) => {{
                    let (a, b) = (attempt!(reg!($a).int()), attempt!(reg!($b).int()));
                    set!($dst, Value::Int(attempt!($operation(a, b))));
                }};
            }
            macro_rules! jump_if {
                ($condition:expr, $skip:expr) => {{
                    if $condition {
                        next += $skip as usize;
                    }
                    if TRACKS_BRANCHES {
                        runtime.branches.add(next);
                    }
                }};
            }
            // Leaves the running frame to wait, and starts a new one at register `at`.
            macro_rules! push_frame {
                ($at:expr, $function:expr) => {{
                    if self.frames.len() as u64 >= most_frames {
                        break 'run Err(ProgramError::limit(
                            Limit::Depth,
                            runtime.settings.limits.depth,
                            "frames",
                        ));
                    }
                    attempt!(
                        self.reserve(base + $at as usize + $function.registers as usize, runtime)
                    );
                    self.frames.push(Frame { site: next as u32 - 1, base: base as u32 });
                    base += $at as usize;
                }};
            }
            // Puts `count` operands at the start of the running frame, for another function to use.
            macro_rules! reuse_frame {
                ($at:expr, $count:expr, $function:expr) => {{
                    for position in 0..$count {
                        set!(position, reg!($at + position).take());
                    }
                    attempt!(self.reserve(base + $function.registers as usize, runtime));
                }};
            }
            // The call of the function that has just been entered, to be made somewhere else.
            macro_rules! this_call {
                () => {{
                    let function = program.function_at(next as u32 - 1);
                    let inputs = operands!(0, program.function(function).inputs());
                    Call { function, inputs: Value::take_all(inputs) }
                }};
            }
            macro_rules! start {
                ($function:expr, $check:expr) => {{
                    next = $function.entry as usize;
                    registers = &mut self.registers[base..];
                    if $check != Check::Test
                        && let Some(world) = $function.world
                    {
                        next += 1;
                        if $check == Check::Away {
                            break 'run Ok(Stop::Crossing(world, this_call!()));
                        }
                    }
                    left -= 1;
                    pause_if_spent!();
                }};
            }
            // Hands a value to frames that may have been cut.
            macro_rules! give {
                ($value:expr) => {{
                    if let Some(value) = attempt!(self.give($value, runtime)) {
                        break 'run Ok(Stop::Returned(value));
                    }
                    (next, base) = (self.next, self.base);
                    most_frames = room.saturating_sub(self.below.depth());
                    registers = &mut self.registers[base..];
                    pause_if_spent!();
                }};
            }
            macro_rules! go_to {
                ($world:expr, $explicit:expr) => {{
                    context.location_checks += u64::from(!$explicit);
                    if $world != context.world
                        || $explicit && runtime.settings.strategy.policy().sends_to_self()
                    {
                        break 'run Ok(Stop::Crossing($world, this_call!()));
                    }
                }};
            }

            let op = &code[next];
            next += 1;
            left -= 1;
            match *op {
                Op::Move { dst, src } => set!(dst, reg!(src).clone()),
                Op::Int { dst, value } => set!(dst, Value::Int(value)),
                Op::Constant { dst, index } => set!(dst, runtime.constants[index as usize].clone()),

                Op::Add { dst, a, b } => {
                    integers!(dst, a, b, |a: i64, b| a.checked_add(b).ok_or_else(overflow))
                }
                Op::AddInt { dst, a, value } => {
                    let sum = attempt!(reg!(a).int()).checked_add(value.into());
                    set!(dst, Value::Int(attempt!(sum.ok_or_else(overflow))));
                }
                Op::Subtract { dst, a, b } => {
                    integers!(dst, a, b, |a: i64, b| a.checked_sub(b).ok_or_else(overflow))
                }
                Op::Multiply { dst, a, b } => {
                    integers!(dst, a, b, |a: i64, b| a.checked_mul(b).ok_or_else(overflow))
                }
                Op::Divide { dst, a, b } => integers!(dst, a, b, divide),
                Op::Remainder { dst, a, b } => integers!(dst, a, b, remainder),
                Op::Float { op, dst, a, b } => {
                    set!(
                        dst,
                        float(op, attempt!(reg!(a).float()), attempt!(reg!(b).float())).into()
                    );
                }

                Op::Jump { skip } => next += skip as usize,
                Op::JumpIf { when, src, skip } => {
                    jump_if!(matches!(reg!(src), Value::True) == when, skip)
                }
                Op::CompareInt { test, a, value, skip } => {
                    jump_if!(test.passes(Some(attempt!(reg!(a).int()).cmp(&value.into()))), skip);
                }
                Op::Compare { test, a, b, skip } => {
                    let ordering = if let (Value::Int(a), Value::Int(b)) = (&reg!(a), &reg!(b)) {
                        Some(a.cmp(b))
                    } else {
                        let ordering = attempt!(compare(&reg!(a), &reg!(b), &mut context.work));
                        left -= std::mem::take(&mut context.work) as i64;
                        ordering
                    };
                    jump_if!(test.passes(ordering), skip);
                    pause_if_spent!();
                }

                Op::Cons { dst, head, tail } => {
                    allocate!(dst, Value::cons(reg!(head).clone(), reg!(tail).clone()))
                }
                Op::List { dst, at, count } => {
                    left -= ALLOCATION * i64::from(count);
                    set!(dst, Value::list(operands!(at, count).iter_mut().map(Value::take)));
                }
                Op::Uncons { dst, src, skip } => {
                    if let Value::Cons(cons) = &reg!(src) {
                        // Cloning the array itself is not inlined, and is slower.
                        let (head, tail) = (cons.0[0].clone(), cons.0[1].clone());
                        set!(dst, head);
                        set!(dst + 1, tail);
                    } else {
                        next += skip as usize;
                    }
                }
                Op::UnlessNil { src, skip } => jump_if!(!matches!(reg!(src), Value::Nil), skip),

                Op::Record { dst, at, shape } => {
                    let shape = &runtime.shapes[shape as usize];
                    allocate!(
                        dst,
                        Value::gather(Head::Record(shape.clone()), operands!(at, shape.len()))
                    );
                }
                Op::Merge { dst, at, shape } => {
                    let names = &runtime.shapes[shape as usize];
                    let (values, record) = registers[at as usize..].split_at(names.len());
                    left -= ALLOCATION * record[0].parts().len() as i64;
                    allocate!(dst, attempt!(record[0].merge(names, values)));
                }
                Op::Without { dst, src, shape } => {
                    left -= ALLOCATION * reg!(src).parts().len() as i64;
                    allocate!(dst, attempt!(reg!(src).without(&runtime.shapes[shape as usize])));
                }
                Op::Slot { dst, src, index } => {
                    let part = if let Value::Block(record) = &reg!(src) {
                        record.parts.get(index as usize)
                    } else {
                        None
                    };
                    set!(
                        dst,
                        attempt!(part.ok_or_else(|| ProgramError::ill_typed("a record"))).clone()
                    );
                }
                Op::Field { dst, src, name } => set!(dst, attempt!(reg!(src).field(name)).clone()),

                Op::Variant { dst, tag, src } => {
                    allocate!(dst, Value::variant(tag, reg!(src).clone()))
                }
                Op::UnlessTag { src, tag, skip } => jump_if!(reg!(src).tag() != Some(tag), skip),
                Op::Payload { dst, src } => match &reg!(src) {
                    Value::Variant(variant) => set!(dst, variant.payload.clone()),
                    _ => set!(dst, Value::Unit),
                },
                Op::NoMatch { src } => {
                    break Err(ProgramError::error(format!(
                        "no pattern matches {}",
                        glimpse(&reg!(src), program)
                    )));
                }

                Op::Closure { dst, at, function } => {
                    allocate!(
                        dst,
                        Value::closure(
                            function,
                            operands!(at, functions[function.0 as usize].captures)
                        )
                    );
                }
                Op::Call { check, at, function } => {
                    let function = &functions[function.0 as usize];
                    push_frame!(at, function);
                    start!(function, check);
                }
                Op::TailCall { check, at, count, function } => {
                    let function = &functions[function.0 as usize];
                    reuse_frame!(at, count, function);
                    start!(function, check);
                }
                Op::Apply { check, callee, at, count }
                | Op::TailApply { check, callee, at, count } => {
                    let callee = reg!(callee).clone();
                    let Some(function) =
                        callee.function().map(|function| &functions[function.0 as usize])
                    else {
                        let (escape, value) = attempt!(escape(&callee, operands!(at, count)));
                        if let Err(further) = self.follow(escape, context.world, context.state) {
                            break Ok(Stop::Escaped(further, value));
                        }
                        context.region = self.regions.last().map(|open| open.0);
                        give!(value);
                        continue;
                    };
                    if function.parameters != count {
                        break Err(ProgramError::ill_typed("a function of these arguments"));
                    }
                    if let Op::Apply { .. } = op {
                        push_frame!(at, function);
                    } else {
                        reuse_frame!(at, count, function);
                    }
                    for (register, capture) in
                        self.registers[base + count as usize..].iter_mut().zip(callee.parts())
                    {
                        register.set(capture.clone());
                    }
                    left -= i64::from(function.captures);
                    start!(function, check);
                }
                Op::Builtin { count, dst, at, index } => {
                    context.site = next as u32 - 1;
                    let operands = operands!(at, count);
                    let result = attempt!((context.runtime.builtin(index).run)(context, operands));
                    operands.iter_mut().for_each(|operand| operand.set(Value::Unit));
                    set!(dst, result);
                    left -= std::mem::take(&mut context.work) as i64;
                    if left <= 0 || context.wait.is_some() {
                        break Ok(Stop::Paused);
                    }
                }
                Op::Return { src } => {
                    let value = reg!(src).take();
                    if let Some(frame) = self.frames.pop() {
                        reg!(0).set(value);
                        (next, base) = (frame.site as usize + 1, frame.base as usize);
                        registers = &mut self.registers[base..];
                        pause_if_spent!();
                    } else {
                        give!(value);
                    }
                }

                Op::At { explicit, world } => go_to!(world, explicit),
                Op::AtValue { explicit, src } => {
                    let world = attempt!(reg!(src).world());
                    go_to!(world, explicit);
                }
                Op::Capture { outlives: false } => {
                    let depth = self.frames.len() as u64 + self.below.depth();
                    allocate!(0, Escape::Exit { anchor: self.anchor, depth }.into());
                }
                Op::Capture { outlives: true } => {
                    self.pins_anchor = true;
                    let continuation = Continuation {
                        world: context.world,
                        frames: self.cut(runtime),
                        anchor: self.anchor,
                    };
                    most_frames = room.saturating_sub(self.below.depth());
                    registers = &mut self.registers[base..];
                    allocate!(0, continuation.into());
                }
                Op::Fork => break Ok(Stop::Forked(this_call!())),
                Op::OpenRegion => {
                    let region = context.state.open_region();
                    self.regions.push((region, self.frames.len() as u64 + self.below.depth()));
                    context.region = Some(region);
                    left -= 10 * ALLOCATION;
                }
                Op::CloseRegion => {
                    // An escape may have left the region, and then come back into its code.
                    let depth = self.frames.len() as u64 + self.below.depth();
                    if let Some((region, _)) = self.regions.pop_if(|(_, outside)| *outside == depth)
                    {
                        context.state.close_region(region);
                    }
                    context.region = self.regions.last().map(|open| open.0);
                }
                Op::WorldOf { dst, src } => set!(dst, attempt!(world_of(&reg!(src))).into()),
                Op::Open { dst, src } => set!(dst, attempt!(context.open(&reg!(src)))),
            }
        };
        let paused = matches!(stopped, Ok(Stop::Paused));
        (self.next, self.base, *fuel) = (next - usize::from(!paused), base, left);
        self.drop_dead_registers(runtime);
        stopped
    }
}

fn float(op: FloatOp, a: f64, b: f64) -> f64 {
    match op {
        FloatOp::Add => a + b,
        FloatOp::Subtract => a - b,
        FloatOp::Multiply => a * b,
        FloatOp::Divide => a / b,
    }
}

/// The continuation that is being called, and its argument.
#[cold]
fn escape(callee: &Value, arguments: &mut [Value]) -> Result<(Escape, Value)> {
    match (Escape::from_value(callee), arguments) {
        (Some(continuation), [argument]) => Ok((continuation, argument.take())),
        _ => Err(ProgramError::ill_typed("a function")),
    }
}
