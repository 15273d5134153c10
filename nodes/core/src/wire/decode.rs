//! Reads a message, and checks it against the program.
//!
//! Every label, name and world must be the program's own, every closure and frame must hold as many
//! values as its code needs, and a call must belong at the world that it is going to. Types are not
//! checked here: the machine fails cleanly on a value of the wrong type.

use integer_encoding::VarInt;
use kripke_lang::{FunctionId, Label, Name, Op, Program, Site, WorldId};

use super::{Codec, Message, Outcome, Rest, error_code, kind, tag};
use crate::Refusal;
use crate::failure::{ProgramError, TraceLine};
use crate::strategy::Form;
use crate::value::{
    Call, Continuation, Escape, Frames, Head, Parts, Piece, Process, Shape, Ticket, Value,
    tuple_shape,
};

type Result<T> = std::result::Result<T, Refusal>;

const TRUNCATED: Refusal = Refusal::Malformed("it ends too soon");
const TOO_FEW: Refusal = Refusal::Malformed("it has too few values");
const NO_CONTINUATION: Refusal = Refusal::Malformed("it lacks a continuation");
const UNDEFINED: Refusal = Refusal::Malformed("it refers to something that it has not defined");

/// What has been read of the current message.
#[derive(Debug, Default)]
pub(super) struct Tables {
    stack: Vec<Value>,
    built: Vec<Value>,
    names: Vec<Name>,
    shapes: Vec<Shape>,
    /// The shapes of short tuples, by length. These serve every message.
    tuples: Vec<Shape>,
}

impl Codec {
    /// Reads a message that has arrived at `world`.
    pub(crate) fn decode(
        &mut self,
        bytes: &[u8],
        program: &Program,
        world: WorldId,
    ) -> Result<Message> {
        if bytes.is_empty() {
            return Ok(Message::Forwarded { before_crash: false });
        }
        self.read(bytes, program, |decoder| decoder.message(world))
    }

    /// Reads one value that was kept outside its world.
    pub(crate) fn decode_value(&mut self, bytes: &[u8], program: &Program) -> Result<Value> {
        self.read(bytes, program, |decoder| decoder.values().and_then(|()| decoder.pop()))
    }

    /// Reads one that was written with a formlet left out.
    pub(crate) fn decode_around_formlet(
        &mut self,
        bytes: &[u8],
        formlet: Value,
        program: &Program,
    ) -> Result<Value> {
        self.read.built.push(formlet);
        self.decode_value(bytes, program)
    }

    fn read<T>(
        &mut self,
        bytes: &[u8],
        program: &Program,
        read: impl FnOnce(&mut Decoder<'_>) -> Result<T>,
    ) -> Result<T> {
        let tables = &mut self.read;
        let mut result = read(&mut Decoder { tables, program, bytes });
        if result.is_ok() && !tables.stack.is_empty() {
            result = Err(Refusal::Malformed("it has too many values"));
        }
        if bytes.len() > 4096 {
            *tables = Tables::default();
        }
        tables.stack.clear();
        tables.built.clear();
        tables.names.clear();
        tables.shapes.clear();
        result
    }
}

struct Decoder<'a> {
    tables: &'a mut Tables,
    program: &'a Program,
    bytes: &'a [u8],
}

impl<'a> Decoder<'a> {
    fn message(&mut self, world: WorldId) -> Result<Message> {
        let [first] = self.array()?;
        let pinned = first & kind::PINNED != 0;
        let process = if first & kind::IN_PROCESS == 0 { Process::MAIN } else { self.process()? };
        Ok(match first & !(kind::PINNED | kind::IN_PROCESS) {
            kind::MAIL => {
                let process = self.number()?;
                self.values()?;
                Message::Mail { process, value: self.pop()? }
            }
            kind::CALL if !pinned => {
                let (ticket, function) = (self.number()?, self.function()?);
                self.values()?;
                Message::Call { process, ticket, call: self.call(function, world)? }
            }
            kind::FORWARD => {
                let anchor = self.ticket()?;
                let function = self.function()?;
                self.values()?;
                Message::Forward { process, anchor, pinned, call: self.call(function, world)? }
            }
            callback @ (kind::TRIPLE | kind::COMMUTE | kind::CALLBACK) => {
                let to = self.world()?;
                let (function, rest) = self.callback(callback)?;
                Message::Callback { to, call: self.call(function, to)?, rest, pinned }
            }
            kind::FORWARDED_BEFORE_CRASH => Message::Forwarded { before_crash: true },
            kind::LOCATE if !pinned => Message::Locate { ticket: self.number()? },
            kind @ (kind::CONTINUE | kind::CONTINUE_VIA) => {
                let count: u64 = if kind == kind::CONTINUE { 0 } else { self.number()? };
                let via = (0..count).map(|_| self.ticket()).collect::<Result<Vec<_>>>()?;
                self.values()?;
                let rest = self.continuation()?;
                if via.last().map_or(rest.world, |ticket| ticket.world) != world {
                    return Err(Refusal::Malformed("its frames belong at another world"));
                }
                Message::Continue { process, rest, pinned, value: self.pop()?, via }
            }
            reply @ (kind::RETURN | kind::ESCAPE | kind::ERROR) => {
                Message::Reply { ticket: self.number()?, pinned, outcome: self.outcome(reply)? }
            }
            _ => return Err(Refusal::Malformed("its kind is unknown")),
        })
    }

    fn process(&mut self) -> Result<Process> {
        Ok(Process { world: self.world()?, number: self.number()? })
    }

    /// Reads the rest of a callback, and leaves its function's inputs on the stack.
    fn callback(&mut self, kind: u8) -> Result<(FunctionId, Rest)> {
        let ticket = (kind == kind::CALLBACK).then(|| self.number()).transpose()?;
        if kind != kind::COMMUTE {
            let function = self.function()?;
            self.values()?;
            let rest = match ticket {
                Some(ticket) => Rest::Held(ticket),
                None => Rest::HandedOver(Form::Triple, self.continuation()?),
            };
            return Ok((function, rest));
        }
        self.values()?;
        let (rest, callee) = (self.continuation()?, self.pop()?);
        let function = callee
            .function()
            .ok_or(Refusal::Malformed("it commutes something that is not a function"))?;
        self.tables.stack.extend_from_slice(callee.parts());
        Ok((function, Rest::HandedOver(Form::Commute, rest)))
    }

    fn outcome(&mut self, kind: u8) -> Result<Outcome> {
        if kind == kind::ERROR {
            return self.error().map(Outcome::Error);
        }
        self.values()?;
        Ok(if kind == kind::ESCAPE {
            Outcome::Escape(Escape::from_value(&self.pop()?).ok_or(NO_CONTINUATION)?, self.pop()?)
        } else {
            Outcome::Value(self.pop()?)
        })
    }

    fn error(&mut self) -> Result<Box<ProgramError>> {
        let (kind, detail) = error_code::parse(self.number()?).ok_or(UNDEFINED)?;
        let mut error = ProgramError::new(kind, self.text()?).with_detail(detail);
        error.omitted = self.number()?;
        while !self.bytes.is_empty() {
            if error.calls.len() == ProgramError::MOST_CALLS {
                return Err(Refusal::Malformed("its trace is too long"));
            }
            error.calls.push(TraceLine {
                site: self.site()?,
                world: self.world()?,
                times: self.number()?,
            });
        }
        Ok(error)
    }

    /// Takes the inputs of a call that is to run at `world`.
    #[inline(always)]
    fn call(&mut self, function: FunctionId, world: WorldId) -> Result<Call> {
        let count = self.program.function(function).inputs() as usize;
        let first = self.tables.stack.len().checked_sub(count).ok_or(TOO_FEW)?;
        let inputs = &mut self.tables.stack[first..];
        let belongs = match self.program.code()[self.program.function(function).entry as usize] {
            Op::At { world: its_own, .. } => its_own == world,
            Op::AtValue { src, .. } => {
                matches!(inputs[src as usize], Value::World(its_own) if its_own.get() == world)
            }
            _ => false,
        };
        if !belongs {
            return Err(Refusal::Malformed("its function is not located there"));
        }
        let inputs = Value::take_all(inputs);
        self.tables.stack.truncate(first);
        Ok(Call { function, inputs })
    }

    fn continuation(&mut self) -> Result<Continuation> {
        Continuation::from_value(&self.pop()?).ok_or(NO_CONTINUATION)
    }

    fn frames(&mut self) -> Result<Frames> {
        Frames::from_value(self.pop()?).ok_or(Refusal::Malformed("a frame rests on something else"))
    }

    /// Runs the rest of the message, which leaves its values on the stack.
    fn values(&mut self) -> Result<()> {
        while let [tag, rest @ ..] = self.bytes {
            self.bytes = rest;
            let value = self.value(*tag)?;
            if *tag != tag::SHARED && (value.has_parts() || *tag == tag::STRING) {
                self.tables.built.push(value.clone());
            }
            self.tables.stack.push(value);
        }
        Ok(())
    }

    fn value(&mut self, tag: u8) -> Result<Value> {
        Ok(match tag {
            tag::UNIT => Value::Unit,
            tag::FALSE => Value::False,
            tag::TRUE => Value::True,
            tag::NIL => Value::Nil,
            tag::INT => Value::Int(self.number()?),
            tag::FLOAT => f64::from_le_bytes(self.array()?).into(),
            tag::CHAR => char::from_u32(self.number()?)
                .ok_or(Refusal::Malformed("a character is invalid"))?
                .into(),
            tag::WORLD => self.world()?.into(),
            tag::TAG => self.name()?.into(),
            tag::STRING => self.text()?.into(),
            tag::SHARED => {
                let number: usize = self.number()?;
                self.tables.built.get(number).ok_or(UNDEFINED)?.clone()
            }
            tag::CLOSURE => {
                let function = self.function()?;
                Value::closure(
                    function,
                    &mut self.parts(self.program.function(function).captures as usize)?,
                )
            }
            tag::CONS => match (self.pop()?, self.pop()?) {
                (head, tail @ (Value::Nil | Value::Cons(_))) => Value::cons(head, tail),
                _ => return Err(Refusal::Malformed("a list does not end in a list")),
            },
            tag::VARIANT => match (self.name()?, self.pop()?) {
                (_, Value::Unit) => {
                    return Err(Refusal::Malformed("a plain tag is written as a variant"));
                }
                (tag, payload) => Value::variant(tag, payload),
            },
            tag::RECORD | tag::TUPLE => {
                let shape = if tag == tag::TUPLE { self.tuple()? } else { self.shape()? };
                let parts = self.parts(shape.len())?;
                Value::block(Head::Record(shape), parts)
            }
            tag::ELEMENT => Value::block(Head::Element, self.element(3)?),
            tag::LIVE_ELEMENT => Value::block(Head::Element, self.element(4)?),
            tag::XML_CODE => Value::block(Head::XmlCode, self.parts(1)?),
            tag::FORMLET => {
                let (piece, count) = Piece::decode(self.number()?).ok_or(UNDEFINED)?;
                Value::block(Head::Formlet(piece), self.parts(count)?)
            }
            tag::XML_TEXT => Value::block(Head::XmlText, self.parts(1)?),
            tag::ADDRESS => Value::block(
                Head::Address { world: self.world()?, slot: self.number()? },
                Parts::new(),
            ),
            tag::PROCESS => self.process()?.into(),
            tag::PARCEL => Value::block(Head::Parcel(self.world()?), self.parts(1)?),
            tag::VAR => Value::block(
                Head::Var { region: self.number()?, slot: self.number()?, site: self.site()? },
                Parts::new(),
            ),
            tag::FRAME => {
                let site = self.site()?;
                let live = self
                    .program
                    .live_registers(site)
                    .ok_or(Refusal::Malformed("a frame does not wait on a call"))?;
                self.frames()?.push(site, self.parts(live.len())?.into_iter()).into_value()
            }
            tag::EXIT => Escape::Exit { anchor: self.anchor()?, depth: self.number()? }.into(),
            tag::CONTINUATION => {
                let (world, anchor) = (self.world()?, self.anchor()?);
                if anchor.is_none()
                    && world != WorldId::HOME
                    && !self.program.declared().has_processes
                {
                    return Err(Refusal::Malformed("the top level runs only at home"));
                }
                Continuation { world, frames: self.frames()?, anchor }.into()
            }
            _ => return Err(Refusal::Malformed("a value's tag is unknown")),
        })
    }

    /// The parts of an element. Its names are printed as they are, so they must be names.
    fn element(&mut self, count: usize) -> Result<Parts> {
        let parts = self.parts(count)?;
        let attributes = parts[1].items().map(|pair| pair.parts().first().unwrap_or(pair));
        if attributes.chain([&parts[0]]).all(|name| name.str().is_ok_and(kripke_lang::is_xml_name))
        {
            return Ok(parts);
        }
        Err(Refusal::Malformed("an element has an invalid name"))
    }

    fn ticket(&mut self) -> Result<Ticket> {
        Ok(Ticket { world: self.world()?, number: self.number()? })
    }

    fn anchor(&mut self) -> Result<Option<Ticket>> {
        let Some(position) = self.number::<u32>()?.checked_sub(1) else { return Ok(None) };
        Ok(Some(Ticket { world: self.world_at(position)?, number: self.number()? }))
    }

    fn tuple(&mut self) -> Result<Shape> {
        const SHORT: u32 = 16;
        let length: u32 = self.number()?;
        if length == 0 || length as usize > self.tables.stack.len() {
            return Err(TOO_FEW);
        }
        if self.tables.tuples.is_empty() {
            self.tables.tuples.extend((0..SHORT).map(tuple_shape));
        }
        Ok(self.tables.tuples.get(length as usize).cloned().unwrap_or_else(|| tuple_shape(length)))
    }

    fn shape(&mut self) -> Result<Shape> {
        if let Some(position) = self.number::<usize>()?.checked_sub(1) {
            return self.tables.shapes.get(position).cloned().ok_or(UNDEFINED);
        }
        let names = (0..self.number::<u32>()?).map(|_| self.name()).collect::<Result<Vec<_>>>()?;
        if names.is_empty() || !names.is_sorted_by(|a, b| a < b) {
            return Err(Refusal::Malformed("a record's fields are not in order"));
        }
        self.tables.shapes.push(names.into());
        Ok(self.tables.shapes[self.tables.shapes.len() - 1].clone())
    }

    fn name(&mut self) -> Result<Name> {
        if let Some(position) = self.number::<usize>()?.checked_sub(1) {
            return self.tables.names.get(position).copied().ok_or(UNDEFINED);
        }
        let spelling = self.text()?;
        let name = self.program.name(spelling).ok_or_else(|| {
            let start: String = spelling.chars().take(40).collect();
            Refusal::Foreign(format!("the field or tag {start:?}"))
        })?;
        self.tables.names.push(name);
        Ok(name)
    }

    #[inline]
    fn function(&mut self) -> Result<FunctionId> {
        let label = u64::from_le_bytes(self.array()?);
        self.program
            .labelled(Label(label))
            .ok_or_else(|| Refusal::Foreign(format!("the label {label:016x}")))
    }

    fn site(&mut self) -> Result<Site> {
        let (function, offset) = (self.function()?, self.number::<u32>()?);
        if offset as usize >= self.program.body(function).len() {
            return Err(Refusal::Malformed("a frame points outside its function"));
        }
        Ok(self.program.function(function).entry + offset)
    }

    fn world(&mut self) -> Result<WorldId> {
        let position = self.number()?;
        self.world_at(position)
    }

    fn world_at(&self, position: u32) -> Result<WorldId> {
        self.program
            .worlds()
            .checked(position)
            .ok_or_else(|| Refusal::Foreign(format!("world number {position}")))
    }

    fn pop(&mut self) -> Result<Value> {
        self.tables.stack.pop().ok_or(TOO_FEW)
    }

    /// Takes the parts of one value, whose first part is on top.
    fn parts(&mut self, count: usize) -> Result<Parts> {
        let last = self.tables.stack.len().checked_sub(count).ok_or(TOO_FEW)?;
        Ok(self.tables.stack.drain(last..).rev().collect())
    }

    fn text(&mut self) -> Result<&'a str> {
        let length = self.number()?;
        let (text, rest) = self.bytes.split_at_checked(length).ok_or(TRUNCATED)?;
        self.bytes = rest;
        str::from_utf8(text).map_err(|_| Refusal::Malformed("a string is not UTF-8"))
    }

    fn number<T: VarInt>(&mut self) -> Result<T> {
        let (number, length) = T::decode_var(self.bytes)
            .ok_or(Refusal::Malformed("a number is cut short or too large"))?;
        self.bytes = &self.bytes[length..];
        Ok(number)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (array, rest) = self.bytes.split_first_chunk().ok_or(TRUNCATED)?;
        self.bytes = rest;
        Ok(*array)
    }
}
