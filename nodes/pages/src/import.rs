//! A crossing from the browser. Nothing in it is trusted: each function must have been granted, and
//! `typecheck` must accept its values.

use kripke_lang::{FunctionId, Label, Name, WorldId, is_xml_name};
use serde::Deserialize;
use serde_json::Value as Json;

use super::exchange::Exchange;
use super::grant::{Grants, Side, captures_of, side};
use super::protocol::{
    BROWSER_CONTINUATION, DIGEST_BYTES, MOST_EXACT, is_browser_continuation, purpose,
};
use super::typecheck::{Origin, TypeCheck};
use super::{Flow, Halt, Trouble};
use crate::library::string_pairs;
use kripke_core::Outcome;
use kripke_core::extension::ProgramError;
use kripke_core::value::{Call, Continuation, Escape, Frames, Head, Parts, Process, Ticket, Value};

#[derive(Deserialize)]
struct Crossing {
    grants: Vec<String>,
    table: Vec<Json>,
    process: u64,
    #[serde(rename = "ask")]
    action: Action,
}

/// Values are positions in the table.
#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Action {
    /// Call a function that was granted, with its arguments and then its captures.
    Call {
        ticket: u64,
        label: String,
        inputs: Vec<usize>,
    },
    /// Call a closure that was sealed.
    Apply {
        ticket: u64,
        callee: usize,
        arguments: Vec<usize>,
    },
    Resume {
        frames: String,
        value: usize,
    },
    Fail {
        frames: String,
        message: String,
    },
    /// Call a continuation of the server's, with the frames that now rest on its anchor, if any do.
    Jump {
        frames: Option<String>,
        to: usize,
        value: usize,
    },
}

enum Entry<'j> {
    Value(Value),
    /// It opens only in the place that it was sealed for.
    Token(&'j str),
}

struct Import<'a, 'j> {
    exchange: &'a Exchange<'a>,
    grants: Grants,
    entries: Vec<Entry<'j>>,
    /// The values that came in tokens.
    opened: Vec<Value>,
    /// What the frames had asked for before they were handed over.
    redirect: Option<String>,
}

fn malformed() -> Halt {
    Halt::forged("the call is malformed")
}

/// What a crossing has the server run.
enum Start {
    Call(u64, Call),
    Resume(Continuation, Outcome),
}

impl Exchange<'_> {
    /// Hands a crossing to the node, and gives the grants that the browser has.
    pub(super) fn take_crossing(&mut self, body: &[u8]) -> Flow<Grants> {
        // Parsed JSON takes many times the room of its text.
        self.runtime.afford(16 * body.len() as u64)?;
        let crossing: Crossing = serde_json::from_slice(body).map_err(|_| malformed())?;
        let mut import = Import {
            exchange: self,
            grants: Grants::default(),
            entries: Vec::new(),
            opened: Vec::new(),
            redirect: None,
        };
        for grant in &crossing.grants {
            import.grants.decode(&self.open_bytes(purpose::GRANT, grant)?, self.program());
        }
        for entry in &crossing.table {
            let entry = import.entry(entry)?;
            import.entries.push(entry);
        }
        let start = import.start(crossing.action)?;
        let Import { grants, redirect, .. } = import;
        self.process = crossing.process;
        self.errand().redirect = redirect;
        match start {
            Start::Call(ticket, call) => self.node.take_call(self.process, ticket, call),
            Start::Resume(rest, outcome) => self.node.take_back(self.process, rest, outcome),
        }
        Ok(grants)
    }
}

impl<'j> Import<'_, 'j> {
    fn start(&mut self, action: Action) -> Flow<Start> {
        match action {
            Action::Call { ticket, label, inputs } => {
                let function = self.granted(&label)?;
                let parameters = self.exchange.program().function(function).parameters as usize;
                let (arguments, captures) =
                    inputs.split_at_checked(parameters).ok_or_else(malformed)?;
                let captures = self.captures(function, captures)?;
                self.call(ticket, function, arguments, &captures, Origin::Browser)
            }
            Action::Apply { ticket, callee, arguments } => {
                let callee = self.value(callee)?;
                let function = callee.function().ok_or_else(malformed)?;
                let is_callee = |it: &Value| it.shared_address() == callee.shared_address();
                let is_opened = self.opened.iter().any(is_callee);
                let origin = if is_opened { Origin::Server } else { Origin::Browser };
                self.call(ticket, function, &arguments, callee.parts(), origin)
            }
            Action::Resume { frames, value } => {
                let ((callee, rest), value) = (self.frames(&frames)?, self.value(value)?);
                let waiting = Value::from(rest.clone());
                self.type_check(rest.anchor).result(callee, &waiting, &value)?;
                Ok(Start::Resume(rest, Outcome::Value(value)))
            }
            Action::Fail { frames, message } => Ok(Start::Resume(
                self.frames(&frames)?.1,
                Outcome::Error(ProgramError::error(message)),
            )),
            Action::Jump { frames, to, value } => self.jump(frames.as_deref(), to, value),
        }
    }

    fn type_check(&self, anchor: Option<Ticket>) -> TypeCheck<'_> {
        TypeCheck::new(self.exchange.runtime, &self.grants, &self.opened, anchor)
    }

    /// Only a function of the server's can be called here, whatever else was granted. `origin` is
    /// that of its captures.
    fn call(
        &self,
        ticket: u64,
        function: FunctionId,
        arguments: &[usize],
        captures: &[Value],
        origin: Origin,
    ) -> Flow<Start> {
        let program = self.exchange.program();
        if ticket > MOST_EXACT {
            return Err(malformed());
        }
        if side(program, function) == Side::Browser
            || arguments.len() != program.function(function).parameters as usize
        {
            return Err(Halt::forged("that is not a call which the server offers"));
        }
        let mut inputs = arguments.iter().map(|&it| self.value(it)).collect::<Flow<Parts>>()?;
        inputs.extend(captures.iter().cloned());
        let call = Call { function, inputs };
        self.type_check(Some(Ticket { world: WorldId::HOME, number: ticket }))
            .call(&call, origin)?;
        Ok(Start::Call(ticket, call))
    }

    fn jump(&mut self, frames: Option<&str>, to: usize, value: usize) -> Flow<Start> {
        let (to, value) = match self.entries.get(value) {
            Some(&Entry::Token(token)) => self.open_jump(token, to)?,
            _ => (self.value(to)?, self.value(value)?),
        };
        let to = Escape::from_value(&to).filter(|it| !is_browser_continuation(it.anchor()));
        let to = to.ok_or_else(malformed)?;
        let rest = match (frames, &to) {
            (Some(frames), _) => self.frames(frames)?.1,
            (None, Escape::Whole(rest)) => Continuation { frames: Frames::NONE, ..rest.clone() },
            (None, Escape::Exit { .. }) => return Err(malformed()),
        };
        if let Escape::Exit { anchor, depth } = to
            && (anchor != rest.anchor || depth > rest.frames.depth())
        {
            return Err(Halt::forged("those are not the frames that this escape leaves to"));
        }
        let waiting = Value::from(to.clone().within(rest.clone()));
        self.type_check(to.anchor()).jump(&waiting, &value)?;
        Ok(Start::Resume(rest, Outcome::Escape(to, value)))
    }

    /// The continuation and the value of a jump that the server made, and the browser passes on.
    fn open_jump(&mut self, token: &str, to: usize) -> Flow<(Value, Value)> {
        let (to, value) = match self.exchange.open(purpose::JUMP, token) {
            Ok(both) => match both.parts() {
                [to, value] => (to.clone(), value.clone()),
                _ => return Err(malformed()),
            },
            Err(Halt::Trouble(Trouble::Forged(_))) => {
                (self.value(to)?, self.exchange.open(purpose::ESCAPE, token)?)
            }
            Err(other) => return Err(other),
        };
        Ok((to, self.note_opened(value)))
    }

    fn note_opened(&mut self, value: Value) -> Value {
        self.opened.push(value.clone());
        value
    }

    fn frames(&mut self, token: &str) -> Flow<(FunctionId, Continuation)> {
        let sealed = self.exchange.open(purpose::FRAMES, token)?;
        let [Value::Int(label), rest, redirect] = sealed.parts() else { return Err(malformed()) };
        self.redirect = redirect.str().ok().map(String::from);
        let callee = self
            .exchange
            .program()
            .labelled(Label(label.cast_unsigned()))
            .ok_or(Trouble::Outdated)?;
        Ok((callee, Continuation::from_value(rest).ok_or_else(malformed)?))
    }

    fn granted(&self, label: &str) -> Flow<FunctionId> {
        let label = u64::from_str_radix(label, 16).map_err(|_| malformed())?;
        let function = self.exchange.program().labelled(Label(label)).ok_or(Trouble::Outdated)?;
        self.grants
            .sealed(function)
            .map(|_| function)
            .ok_or_else(|| Halt::forged("this page was not given that function"))
    }

    fn captures(&mut self, function: FunctionId, positions: &[usize]) -> Flow<Parts> {
        let (exchange, program) = (self.exchange, self.exchange.program());
        let variables = captures_of(program, function);
        if positions.len() != variables.len() {
            return Err(malformed());
        }
        let (mut captures, mut first_digest) = (Parts::new(), None);
        for (index, (&position, variable)) in positions.iter().zip(variables).enumerate() {
            let value = match self.entries.get(position) {
                Some(Entry::Token(token)) => {
                    // If this closure came back from the server, the browser would see the value.
                    if !exchange.responder.bundles.bundle(program, function).private[index] {
                        return Err(Halt::forged("a value of the server's is out of its place"));
                    }
                    let opened = exchange.open_bytes(&purpose::capture(&variable.name), token)?;
                    let (&digest, bytes) =
                        opened.split_first_chunk::<DIGEST_BYTES>().ok_or_else(malformed)?;
                    if *first_digest.get_or_insert(digest) != digest {
                        return Err(Halt::forged("values from two closures have been mixed"));
                    }
                    self.note_opened(exchange.decode(bytes)?)
                }
                _ if self.grants.sealed(function).is_some_and(|sealed| sealed.contains(&index)) => {
                    return Err(Halt::forged("a value of the server's has been replaced"));
                }
                _ => self.value(position)?,
            };
            captures.push(value);
        }
        Ok(captures)
    }

    fn value(&self, position: usize) -> Flow<Value> {
        match self.entries.get(position) {
            Some(Entry::Value(value)) => Ok(value.clone()),
            _ => Err(malformed()),
        }
    }

    fn name(&self, name: &Json) -> Flow<Name> {
        let known = name.as_str().and_then(|name| self.exchange.program().name(name));
        known.ok_or_else(|| Halt::forged("a value has a field or a tag that the program does not"))
    }

    fn entry(&mut self, json: &'j Json) -> Flow<Entry<'j>> {
        let value = match json {
            Json::Null => Value::Nil,
            &Json::Bool(value) => value.into(),
            Json::Number(number) => Value::Int(number.as_i64().ok_or_else(malformed)?),
            Json::String(text) => text.clone().into(),
            Json::Array(entry) => match &entry[..] {
                [kind, Json::String(token)] if kind == "z" => return Ok(Entry::Token(token)),
                [Json::String(kind), rest @ ..] => self.compound(kind, rest)?,
                _ => return Err(malformed()),
            },
            Json::Object(_) => return Err(malformed()),
        };
        Ok(Entry::Value(value))
    }

    fn compound(&mut self, kind: &str, rest: &[Json]) -> Flow<Value> {
        let number =
            |json: &Json| json.as_u64().filter(|&it| it <= MOST_EXACT).ok_or_else(malformed);
        let positions = |parts: &[Json]| {
            parts.iter().map(|it| Ok(number(it)? as usize)).collect::<Flow<Vec<_>>>()
        };
        let values = |parts: &[Json]| {
            positions(parts)?.into_iter().map(|it| self.value(it)).collect::<Flow<Parts>>()
        };
        let small = |json| u32::try_from(number(json)?).map_err(|_| malformed());
        let home = WorldId::HOME;
        let value = match (kind, rest) {
            ("i", [Json::String(digits)]) => digits.parse().ok().map(Value::Int),
            ("f", [Json::String(digits)]) => digits.parse::<f64>().ok().map(Value::from),
            ("h", [code]) => char::from_u32(small(code)?).map(Value::from),
            ("w", [position]) => {
                self.exchange.program().worlds().checked(small(position)?).map(Value::from)
            }
            ("p", [it]) => Some(Process { world: home, number: number(it)? }.into()),
            ("a", [slot]) => {
                Some(Value::block(Head::Address { world: home, slot: number(slot)? }, Parts::new()))
            }
            ("j", [it]) => {
                let anchor =
                    Some(Ticket { world: home, number: BROWSER_CONTINUATION | number(it)? });
                Some(Escape::Exit { anchor, depth: 0 }.into())
            }
            ("s", [Json::String(token), ..]) => {
                let value = self.exchange.open(purpose::VALUE, token)?;
                Some(self.note_opened(value))
            }
            ("v", [tag, payload @ ..]) => values(payload)?
                .pop()
                .zip(Some(self.name(tag)?))
                .map(|it| Value::variant(it.1, it.0)),
            ("r", [Json::Array(names), parts @ ..]) => {
                let shape = names.iter().map(|name| self.name(name)).collect::<Flow<Vec<_>>>()?;
                let is_whole = shape.len() == parts.len() && shape.is_sorted_by(|a, b| a < b);
                let record = if shape.is_empty() {
                    Value::Unit
                } else {
                    Value::block(Head::Record(shape.into()), values(parts)?)
                };
                is_whole.then_some(record)
            }
            ("k", [Json::String(label), captures @ ..]) => {
                let function = self.granted(label)?;
                Some(Value::closure(function, &mut self.captures(function, &positions(captures)?)?))
            }
            (_, parts) => match (kind, &values(parts)?[..]) {
                ("c", [head, tail @ (Value::Nil | Value::Cons(_))]) => {
                    Some(Value::cons(head.clone(), tail.clone()))
                }
                ("t", [text @ Value::String(_)]) => {
                    Some(Value::gather(Head::XmlText, &mut [text.clone()]))
                }
                ("x", [text @ Value::String(_)]) => {
                    Some(Value::gather(Head::XmlCode, &mut [text.clone()]))
                }
                ("e", parts) => self.element(parts)?,
                _ => None,
            },
        };
        value.ok_or_else(malformed)
    }

    /// The only code on an element from the browser is for its events.
    fn element(&self, parts: &[Value]) -> Flow<Option<Value>> {
        let [tag, attributes, children, events] = parts else { return Ok(None) };
        // Many elements can share one long list, so looking at it counts as work.
        let lists = [attributes, children, events];
        self.exchange.runtime.spend(lists.iter().map(|list| list.items().count() as u64).sum());
        self.exchange.runtime.afford(0)?;
        let is_event = |it: &Value| match it.parts() {
            [name, code] => {
                name.str().is_ok_and(|name| name.starts_with("on")) && code.function().is_some()
            }
            _ => false,
        };
        let is_sound = lists.iter().all(|list| matches!(list, Value::Nil | Value::Cons(_)))
            && tag.str().is_ok_and(is_xml_name)
            && string_pairs(attributes).all(|it| it.is_ok_and(|(name, _)| is_xml_name(name)))
            && children
                .items()
                .all(|it| matches!(it.head(), Some(Head::Element | Head::XmlText | Head::XmlCode)))
            && events.items().all(is_event);
        let count = if matches!(events, Value::Nil) { 3 } else { 4 };
        Ok(is_sound.then(|| Value::block(Head::Element, parts[..count].iter().cloned().collect())))
    }
}
