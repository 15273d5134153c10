//! Bytecode to JavaScript, for the browser's runtime (`nodes/http/runtime`), which is `$` here.
//!
//! A function becomes one step of a trampoline. It is given its frame, runs from where that left
//! off to its next call or its return, and gives the frame to run next. So the browser's stack never
//! grows, and a frame can wait for the server, be copied by `escape`, or be put aside for a while.

use std::collections::BTreeSet;
use std::fmt::Write;

use crate::program::{Constant, Op, Program, Reg};
use crate::{Builtin, Comparison, Effect, FloatOp, FunctionId, Name};

impl Program {
    /// A statement that defines a function in the browser.
    pub fn javascript(&self, id: FunctionId) -> String {
        let (function, body) = (self.function(id), self.body(id));
        let mut writer =
            Writer { program: self, constants: Vec::new(), entries: BTreeSet::from([0]) };
        let lines: Vec<_> =
            body.iter().zip(1..).map(|(&op, next)| writer.statement(op, next)).collect();

        let mut text = String::from("{");
        for (position, constant) in writer.constants.iter().enumerate() {
            _ = write!(text, "const k{position}={constant};");
        }
        let (label, catches) = (function.label, self.is_handler(function.entry));
        _ = write!(
            text,
            "$.define(\"{label}\",{catches},f=>{{const r=f.r;for(let pc=f.pc;;)switch(pc){{"
        );
        for (position, line) in (0..).zip(lines) {
            if writer.entries.contains(&position) {
                _ = write!(text, "case {position}:");
            }
            text += &line;
        }
        text + "}})}\n"
    }
}

struct Writer<'a> {
    program: &'a Program,
    /// Expressions that are evaluated once, as `k0` and so on.
    constants: Vec<String>,
    /// The instructions that a jump or a return can come to.
    entries: BTreeSet<u32>,
}

/// A string literal with nothing in it that could end a script.
fn quoted(text: &str) -> String {
    let unit = |unit: u16| match u8::try_from(unit) {
        Ok(byte) if byte.is_ascii_alphanumeric() || b" _.,:;-!?()".contains(&byte) => {
            char::from(byte).to_string()
        }
        _ => format!("\\u{unit:04x}"),
    };
    format!("\"{}\"", text.encode_utf16().map(unit).collect::<String>())
}

/// An integer is a number where that is exact, and otherwise a `BigInt`.
fn integer(value: i64) -> String {
    if value.unsigned_abs() < 1 << 53 { value.to_string() } else { format!("{value}n") }
}

fn registers(at: Reg, count: u32) -> String {
    (at..at + count).map(|it| format!("r[{it}]")).collect::<Vec<_>>().join(",")
}

impl Writer<'_> {
    fn hoist(&mut self, expression: String) -> String {
        let known = self.constants.iter().rev().take(64).position(|it| *it == expression);
        if known.is_none() {
            self.constants.push(expression);
        }
        format!("k{}", self.constants.len() - 1 - known.unwrap_or(0))
    }

    fn code(&mut self, function: FunctionId) -> String {
        self.hoist(format!("$.code(\"{}\")", self.program.function(function).label))
    }

    fn name(&self, name: Name) -> String {
        quoted(&self.program.spelling(name))
    }

    /// The list of a shape's names, and its length.
    fn shape(&mut self, shape: u32) -> (String, u32) {
        let names: Vec<_> =
            self.program.shapes()[shape as usize].iter().map(|&it| self.name(it)).collect();
        (self.hoist(format!("[{}]", names.join(","))), names.len() as u32)
    }

    fn constant(&mut self, constant: &Constant) -> String {
        let expression = match constant {
            Constant::Unit => return "$.UNIT".into(),
            Constant::Bool(value) => return value.to_string(),
            Constant::String(text) => return quoted(text),
            Constant::Nil => return "null".into(),
            Constant::Float(bits) => {
                format!("new $.Float({:e})", f64::from_bits(*bits)).replace("inf", "1/0")
            }
            Constant::Char(character) => format!("new $.Char({})", u32::from(*character)),
            Constant::Tag(tag) => format!("new $.Variant({},$.UNIT)", self.name(*tag)),
            Constant::World(world) => format!("new $.World({})", world.0),
            Constant::Family(members) => {
                let members: Vec<_> =
                    members.clone().map(|it| format!("new $.World({it})")).collect();
                format!("$.list([{}])", members.join(","))
            }
            Constant::Function(function) => format!("new $.Closure({},[])", self.code(*function)),
        };
        self.hoist(expression)
    }

    /// `next` is the position of the following instruction.
    fn statement(&mut self, op: Op, next: u32) -> String {
        let inputs = |function| self.program.function(function).inputs();
        let passes =
            |test: Comparison, a, b: String| format!("{}>>$.order(r[{a}],{b})&1", test.outcomes());
        let (skip, condition) = match op {
            Op::Jump { skip } => (skip, "true".into()),
            Op::JumpIf { when, src, skip } => (skip, format!("r[{src}]==={when}")),
            Op::Compare { test, a, b, skip } => (skip, passes(test, a, format!("r[{b}]"))),
            Op::CompareInt { test, a, value, skip } => (skip, passes(test, a, value.to_string())),
            Op::UnlessNil { src, skip } => (skip, format!("r[{src}]!==null")),
            Op::UnlessTag { src, tag, skip } => {
                (skip, format!("r[{src}].tag!=={}", self.name(tag)))
            }
            Op::Uncons { dst, src, skip } => {
                let jump = self.jump(&format!("r[{src}]===null"), next + skip);
                return format!("{jump}({{head:r[{dst}],tail:r[{}]}}=r[{src}]);", dst + 1);
            }
            Op::Call { at, function, .. } => {
                let (count, wait) = (inputs(function), self.wait(at, next));
                return format!(
                    "{wait}return $.call({},[{}],f);",
                    self.code(function),
                    registers(at, count)
                );
            }
            Op::TailCall { at, count, function, .. } => {
                let kept = registers(count, inputs(function) - count);
                let all = [registers(at, count), kept].into_iter().filter(|it| !it.is_empty());
                return format!(
                    "return $.call({},[{}],f.below);",
                    self.code(function),
                    all.collect::<Vec<_>>().join(",")
                );
            }
            Op::Apply { callee, at, count, .. } => {
                return format!(
                    "{}return $.apply(r[{callee}],[{}],f);",
                    self.wait(at, next),
                    registers(at, count)
                );
            }
            Op::TailApply { callee, at, count, .. } => {
                return format!("return $.apply(r[{callee}],[{}],f.below);", registers(at, count));
            }
            Op::Builtin { count, dst, at, index } => {
                let Builtin { name, effect, .. } = *self.program.builtin(index);
                let mut operands = registers(at, count.into());
                if effect == Some(Effect::NamesWorlds) {
                    let worlds = self.program.worlds();
                    let names: Vec<_> = worlds.ids().map(|it| quoted(worlds.name(it))).collect();
                    _ = write!(operands, ",[{}]", names.join(","));
                }
                let call = format!("r[{dst}]=$.builtins.{name}({operands});");
                if effect != Some(Effect::Waits) {
                    return call;
                }
                return format!("{call}{}return $.block(f);", self.wait(dst, next));
            }
            Op::Return { src } => return format!("return $.give(f.below,r[{src}]);"),
            Op::NoMatch { .. } => return "$.fail(\"no pattern matches this value\");".into(),
            Op::AtValue { src, .. } => return format!("if(r[{src}].index!==0)return $.cross(f);"),
            Op::Fork => return "$.fork(f);".into(),
            Op::At { .. } | Op::OpenRegion | Op::CloseRegion => return String::new(),
            _ => {
                let (dst, value) = self.value(op);
                return format!("r[{dst}]={value};");
            }
        };
        self.jump(&condition, next + skip)
    }

    fn jump(&mut self, condition: &str, target: u32) -> String {
        self.entries.insert(target);
        format!("if({condition}){{pc={target};continue}}")
    }

    /// Leaves the frame ready to take a result in a register, and go on at `next`.
    fn wait(&mut self, result: Reg, next: u32) -> String {
        self.entries.insert(next);
        format!("f.pc={next};f.at={result};")
    }

    /// The register that an instruction writes, and the expression for what it writes there.
    fn value(&mut self, op: Op) -> (Reg, String) {
        let binary = |dst, name: &str, a, b| (dst, format!("$.{name}(r[{a}],r[{b}])"));
        match op {
            Op::Move { dst, src } => (dst, format!("r[{src}]")),
            Op::Int { dst, value } => (dst, integer(value)),
            Op::Constant { dst, index } => {
                (dst, self.constant(&self.program.constants()[index as usize]))
            }
            Op::Add { dst, a, b } => binary(dst, "add", a, b),
            Op::AddInt { dst, a, value } => (dst, format!("$.add(r[{a}],{value})")),
            Op::Subtract { dst, a, b } => binary(dst, "subtract", a, b),
            Op::Multiply { dst, a, b } => binary(dst, "multiply", a, b),
            Op::Divide { dst, a, b } => binary(dst, "divide", a, b),
            Op::Remainder { dst, a, b } => binary(dst, "remainder", a, b),
            Op::Float { op, dst, a, b } => {
                let sign = match op {
                    FloatOp::Add => '+',
                    FloatOp::Subtract => '-',
                    FloatOp::Multiply => '*',
                    FloatOp::Divide => '/',
                };
                (dst, format!("new $.Float(r[{a}].value{sign}r[{b}].value)"))
            }
            Op::Cons { dst, head, tail } => (dst, format!("new $.Cons(r[{head}],r[{tail}])")),
            Op::List { dst, at, count } => (dst, format!("$.list([{}])", registers(at, count))),
            Op::Record { dst, at, shape } => {
                let (shape, count) = self.shape(shape);
                (dst, format!("new $.Fields({shape},[{}])", registers(at, count)))
            }
            Op::Merge { dst, at, shape } => {
                let (shape, count) = self.shape(shape);
                (dst, format!("r[{}].merge({shape},[{}])", at + count, registers(at, count)))
            }
            Op::Without { dst, src, shape } => {
                (dst, format!("r[{src}].without({})", self.shape(shape).0))
            }
            Op::Slot { dst, src, index } => (dst, format!("r[{src}].values[{index}]")),
            Op::Field { dst, src, name } => (dst, format!("r[{src}].get({})", self.name(name))),
            Op::Variant { dst, tag, src } => {
                (dst, format!("new $.Variant({},r[{src}])", self.name(tag)))
            }
            Op::Payload { dst, src } => (dst, format!("r[{src}].payload")),
            Op::Closure { dst, at, function } => {
                let captures = registers(at, self.program.function(function).captures);
                (dst, format!("new $.Closure({},[{captures}])", self.code(function)))
            }
            Op::Capture { outlives } => (0, format!("new $.Continuation(f.below,{outlives})")),
            Op::WorldOf { dst, src } => (dst, format!("$.worldOf(r[{src}])")),
            Op::Open { dst, src } => (dst, format!("r[{src}].held")),
            _ => unreachable!("{op:?} is a statement"),
        }
    }
}
