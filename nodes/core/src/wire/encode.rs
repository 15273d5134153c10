//! Writes a message.

use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use integer_encoding::VarInt;
use kripke_lang::{FunctionId, Name, Program, Site, WorldId};
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::{Codec, Message, Outcome, Rest, error_code, kind, tag};
use crate::Limit;
use crate::failure::{ProgramError, Result};
use crate::strategy::Form;
use crate::value::{Head, Process, Shape, Ticket, Value};

/// What has been written of the current message.
#[derive(Debug, Default)]
pub(super) struct Tables {
    bytes: Vec<u8>,
    /// The number of each shared value, by its address.
    shared: IndexMap<usize, u64, FxBuildHasher>,
    names: IndexSet<Name, FxBuildHasher>,
    shapes: IndexSet<Shape, FxBuildHasher>,
}

impl Codec {
    /// The bytes of a message from one world to another.
    pub(crate) fn encode(
        &mut self,
        message: &Message,
        program: &Program,
        [from, to]: [WorldId; 2],
        limit: u64,
    ) -> Result<Rc<[u8]>> {
        self.write(program, from, from == to, limit, |encoder| encoder.message(message))
    }

    /// The bytes of one value, to be kept outside its world.
    pub(crate) fn encode_value(
        &mut self,
        value: &Value,
        program: &Program,
        from: WorldId,
    ) -> Result<Rc<[u8]>> {
        self.write(program, from, false, u64::MAX, |encoder| encoder.values([value]))
    }

    /// The same, but for the first formlet in it, which is left out and given back. The bytes refer
    /// to that as value 0.
    pub(crate) fn encode_around_formlet(
        &mut self,
        value: &Value,
        program: &Program,
        from: WorldId,
    ) -> Result<(Rc<[u8]>, Option<Value>)> {
        let mut formlet = None;
        let bytes = self.write(program, from, false, u64::MAX, |encoder| {
            (encoder.built, encoder.left_out) = (1, Some(None));
            encoder.values([value]);
            formlet = encoder.left_out.take().flatten();
        })?;
        Ok((bytes, formlet))
    }

    fn write(
        &mut self,
        program: &Program,
        from: WorldId,
        is_to_self: bool,
        limit: u64,
        write: impl FnOnce(&mut Encoder<'_>),
    ) -> Result<Rc<[u8]>> {
        let tables = &mut self.written;
        let most = usize::try_from(limit).unwrap_or(usize::MAX);
        let mut encoder = Encoder { tables, program, most, built: 0, state: None, left_out: None };
        write(&mut encoder);
        let body = match encoder.state.filter(|_| !is_to_self) {
            Some(site) => Err(ProgramError::about_state(
                program,
                site,
                &format!("cannot travel from world `{}`", program.worlds().name(from)),
            )),
            None if tables.bytes.len() > most => Err(ProgramError::limit(
                Limit::Message,
                limit,
                &format!("bytes, in a message from world `{}`", program.worlds().name(from)),
            )),
            None => Ok(Rc::from(&tables.bytes[..])),
        };
        // Clearing a table costs its capacity, so one large message must not slow those after it.
        if tables.bytes.len() > 4096 {
            *tables = Tables::default();
        }
        tables.bytes.clear();
        tables.shared.clear();
        tables.names.clear();
        tables.shapes.clear();
        body
    }
}

struct Encoder<'a> {
    tables: &'a mut Tables,
    program: &'a Program,
    most: usize,
    /// How many numbered values the reader will have built.
    built: u64,
    /// Where a `runST` variable in the message was made, if it has one.
    state: Option<Site>,
    /// If a formlet is to be left out: that formlet, once it has been met.
    left_out: Option<Option<Value>>,
}

enum Job<'v> {
    Start(&'v Value),
    /// Its parts have been written.
    Finish(&'v Value),
}

impl Encoder<'_> {
    fn message(&mut self, message: &Message) {
        let flag = |pinned: &bool| if *pinned { kind::PINNED } else { 0 };
        match message {
            Message::Forwarded { before_crash: false } => {}
            Message::Forwarded { before_crash: true } => self.byte(kind::FORWARDED_BEFORE_CRASH),
            Message::Mail { process, value } => {
                self.tagged(kind::MAIL, *process);
                self.values([value]);
            }
            Message::Call { process, ticket, call } => {
                self.kind(kind::CALL, *process);
                self.number(*ticket);
                self.label(call.function);
                self.values(&call.inputs);
            }
            Message::Reply { ticket, pinned, outcome: Outcome::Value(value) } => {
                self.tagged(kind::RETURN | flag(pinned), *ticket);
                self.values([value]);
            }
            Message::Reply { ticket, pinned, outcome: Outcome::Escape(rest, value) } => {
                self.tagged(kind::ESCAPE | flag(pinned), *ticket);
                self.values([value, &rest.clone().into()]);
            }
            Message::Reply { ticket, pinned, outcome: Outcome::Error(error) } => {
                self.tagged(kind::ERROR | flag(pinned), *ticket);
                self.error(error);
            }
            Message::Forward { process, anchor, pinned, call } => {
                self.kind(kind::FORWARD | flag(pinned), *process);
                self.ticket(*anchor);
                self.label(call.function);
                self.values(&call.inputs);
            }
            Message::Callback { to, call, rest: Rest::Held(ticket), pinned } => {
                self.tagged(kind::CALLBACK | flag(pinned), to.0);
                self.number(*ticket);
                self.label(call.function);
                self.values(&call.inputs);
            }
            Message::Callback { to, call, rest: Rest::HandedOver(Form::Triple, rest), pinned } => {
                self.tagged(kind::TRIPLE | flag(pinned), to.0);
                self.label(call.function);
                self.values(call.inputs.iter().chain([&rest.clone().into()]));
            }
            Message::Callback { to, call, rest: Rest::HandedOver(Form::Commute, rest), pinned } => {
                let (arguments, captures) =
                    call.inputs.split_at(self.program.function(call.function).parameters as usize);
                let callee = Value::closure(call.function, &mut captures.to_vec());
                self.tagged(kind::COMMUTE | flag(pinned), to.0);
                self.values(arguments.iter().chain([&callee, &rest.clone().into()]));
            }
            Message::Continue { process, rest, pinned, value, via } => {
                if via.is_empty() {
                    self.kind(kind::CONTINUE | flag(pinned), *process);
                } else {
                    self.kind(kind::CONTINUE_VIA | flag(pinned), *process);
                    self.number(via.len());
                    via.iter().for_each(|&ticket| self.ticket(ticket));
                }
                self.values([value, &rest.clone().into()]);
            }
            Message::Locate { ticket } => self.tagged(kind::LOCATE, *ticket),
        }
    }

    fn kind(&mut self, kind: u8, process: Process) {
        if process == Process::MAIN {
            return self.byte(kind);
        }
        self.tagged(kind | kind::IN_PROCESS, process.world.0);
        self.number(process.number);
    }

    fn error(&mut self, error: &ProgramError) {
        self.number(error_code::of(error.kind, error.detail));
        self.text(&error.message);
        self.number(error.omitted);
        for call in &error.calls {
            self.site(call.site);
            self.number(call.world.0);
            self.number(call.times);
        }
    }

    fn values<'v>(&mut self, values: impl IntoIterator<Item = &'v Value>) {
        let mut work = SmallVec::<[Job<'v>; 32]>::new();
        for value in values {
            let mut next = Some(Job::Start(value));
            while let Some(job) =
                next.filter(|_| self.tables.bytes.len() + work.len() / 2 <= self.most)
            {
                match job {
                    Job::Start(value) => {
                        let shared = &self.tables.shared;
                        match value.shared_address().and_then(|it| shared.get(&it).copied()) {
                            Some(number) => self.tagged(tag::SHARED, number),
                            None if matches!(value.head(), Some(Head::Formlet(_)))
                                && matches!(self.left_out, Some(None)) =>
                            {
                                self.leave_out(value)
                            }
                            None if value.has_parts() => {
                                work.push(Job::Finish(value));
                                value.parts().iter().for_each(|part| work.push(Job::Start(part)));
                            }
                            None => self.instruction(value),
                        }
                    }
                    Job::Finish(value) => self.instruction(value),
                }
                next = work.pop();
            }
            // Each job that is left would have written at least a byte.
            while work.pop().is_some() {
                self.byte(0);
            }
        }
    }

    fn leave_out(&mut self, formlet: &Value) {
        self.tables.shared.extend(formlet.shared_address().map(|address| (address, 0)));
        self.left_out = Some(Some(formlet.clone()));
        self.tagged(tag::SHARED, 0_u64);
    }

    /// Writes the instruction that builds a value from its parts.
    fn instruction(&mut self, value: &Value) {
        match value {
            Value::Unit => return self.byte(tag::UNIT),
            Value::False => return self.byte(tag::FALSE),
            Value::True => return self.byte(tag::TRUE),
            Value::Nil => return self.byte(tag::NIL),
            Value::Int(number) => return self.tagged(tag::INT, *number),
            Value::Float(number) => {
                self.byte(tag::FLOAT);
                // The bits of a NaN differ between processors.
                let number = if number.get().is_nan() { f64::NAN } else { number.get() };
                return self.tables.bytes.extend(number.to_le_bytes());
            }
            Value::Char(character) => return self.tagged(tag::CHAR, u32::from(character.get())),
            Value::World(world) => return self.tagged(tag::WORLD, world.get().0),
            Value::Tag(name) => {
                self.byte(tag::TAG);
                return self.name(name.get());
            }
            Value::Function(function) => {
                self.byte(tag::CLOSURE);
                return self.label(function.get());
            }
            Value::String(text) => {
                self.byte(tag::STRING);
                self.text(text.as_str());
            }
            Value::Cons(_) => self.byte(tag::CONS),
            Value::Variant(variant) => {
                self.byte(tag::VARIANT);
                self.name(variant.tag);
            }
            Value::Block(block)
                if block.parts.len() == 4 && matches!(block.head, Head::Element) =>
            {
                self.byte(tag::LIVE_ELEMENT)
            }
            Value::Block(block) => self.head(&block.head),
        }
        if let Some(address) = value.shared_address() {
            self.tables.shared.insert(address, self.built);
        }
        self.built += 1;
    }

    fn head(&mut self, head: &Head) {
        match head {
            Head::Record(shape) if shape.last() == Some(&Name(shape.len() as u32)) => {
                self.tagged(tag::TUPLE, shape.len())
            }
            Head::Record(shape) => {
                let (position, new) = self.tables.shapes.insert_full(shape.clone());
                self.tagged(tag::RECORD, if new { 0 } else { position + 1 });
                if new {
                    self.number(shape.len());
                    shape.iter().for_each(|&name| self.name(name));
                }
            }
            Head::Closure(function) => {
                self.byte(tag::CLOSURE);
                self.label(*function);
            }
            Head::Element => self.byte(tag::ELEMENT),
            Head::XmlText => self.byte(tag::XML_TEXT),
            Head::XmlCode => self.byte(tag::XML_CODE),
            &Head::Formlet(piece) => self.tagged(tag::FORMLET, piece.code()),
            Head::Address { world, slot } => {
                self.tagged(tag::ADDRESS, world.0);
                self.number(*slot);
            }
            Head::Process(process) => {
                self.tagged(tag::PROCESS, process.world.0);
                self.number(process.number);
            }
            Head::Parcel(world) => self.tagged(tag::PARCEL, world.0),
            &Head::Var { region, slot, site } => {
                self.state = Some(site);
                self.tagged(tag::VAR, region);
                self.number(slot);
                self.site(site);
            }
            Head::Frame { site, .. } => {
                self.byte(tag::FRAME);
                self.site(*site);
            }
            Head::Continuation { world, anchor } => {
                self.tagged(tag::CONTINUATION, world.0);
                self.anchor(*anchor);
            }
            Head::Exit { anchor, depth } => {
                self.byte(tag::EXIT);
                self.anchor(*anchor);
                self.number(*depth);
            }
        }
    }

    fn ticket(&mut self, ticket: Ticket) {
        self.number(ticket.world.0);
        self.number(ticket.number);
    }

    fn anchor(&mut self, anchor: Option<Ticket>) {
        self.number(anchor.map_or(0, |anchor| anchor.world.0 + 1));
        anchor.iter().for_each(|anchor| self.number(anchor.number));
    }

    fn name(&mut self, name: Name) {
        let (position, new) = self.tables.names.insert_full(name);
        self.number(if new { 0 } else { position + 1 });
        if new {
            self.text(&self.program.spelling(name));
        }
    }

    fn site(&mut self, site: Site) {
        let function = self.program.function_at(site);
        self.label(function);
        self.number(site - self.program.function(function).entry);
    }

    fn label(&mut self, function: FunctionId) {
        self.tables.bytes.extend(self.program.function(function).label.0.to_le_bytes());
    }

    fn text(&mut self, text: &str) {
        self.number(text.len());
        // A text that is too long is cut just past the limit, which is enough to fail.
        self.tables.bytes.extend(&text.as_bytes()[..text.len().min(self.most)]);
    }

    fn tagged(&mut self, tag: u8, number: impl VarInt) {
        self.byte(tag);
        self.number(number);
    }

    #[inline]
    fn number(&mut self, number: impl VarInt) {
        let (start, bytes) = (self.tables.bytes.len(), &mut self.tables.bytes);
        bytes.extend_from_slice(&[0; 10]);
        let length = number.encode_var(&mut bytes[start..]);
        bytes.truncate(start + length);
    }

    fn byte(&mut self, byte: u8) {
        self.tables.bytes.push(byte);
    }
}
