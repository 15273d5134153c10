//! A crossing from the browser. Nothing in it is trusted: each function must have been granted, and
//! `typecheck` must accept its values.

use kripke_lang::{FunctionId, Label, Name, WorldId, is_xml_name};
use serde::Deserialize;
use serde_json::Value as Json;

use super::grant::{BundleCache, Grants, Side, captures_of, side};
use super::typecheck::{Origin, TypeCheck};
use crate::error::{Error, RequestError, Result};
use crate::protocol::{
    BROWSER_CONTINUATION, DIGEST_BYTES, MOST_EXACT, is_browser_continuation, purpose,
};
use crate::tokens::Tokens;
use crate::values::string_pairs;
use kripke_core::Outcome;
use kripke_core::extension::ProgramError;
use kripke_core::value::{Call, Continuation, Escape, Frames, Head, Parts, Process, Ticket, Value};

#[derive(Deserialize)]
struct Body {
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
    /// Call a continuation of the server's, with the frames that now return to its anchor, if any do.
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
    tokens: Tokens<'a>,
    bundles: &'a BundleCache,
    grants: Grants,
    entries: Vec<Entry<'j>>,
    /// The values that came in tokens.
    opened: Vec<Value>,
    /// What the frames had asked for before they were handed over.
    redirect: Option<String>,
}

fn malformed() -> Error {
    Error::forged("the call is malformed")
}

/// What a crossing has the server run.
pub(crate) enum Start {
    /// A call, and the ticket of the frames in the browser that wait for it.
    Call(u64, Call),
    Resume(Continuation, Outcome),
}

/// A crossing that has been checked.
pub(crate) struct Crossing {
    /// The number of the browser's process that made it.
    pub process: u64,
    pub start: Start,
    /// What the browser has been granted.
    pub grants: Grants,
    /// The redirect that the frames had asked for before they were handed over.
    pub redirect: Option<String>,
}

impl Crossing {
    pub(crate) fn read(body: &[u8], tokens: Tokens<'_>, bundles: &BundleCache) -> Result<Self> {
        // Parsed JSON takes many times the room of its text.
        tokens.runtime.afford(16 * body.len() as u64)?;
        let body: Body = serde_json::from_slice(body).map_err(|_| malformed())?;
        let mut import = Import {
            tokens,
            bundles,
            grants: Grants::default(),
            entries: Vec::new(),
            opened: Vec::new(),
            redirect: None,
        };
        for grant in &body.grants {
            import.grants.decode(&tokens.open_bytes(purpose::GRANT, grant)?, tokens.program());
        }
        for entry in &body.table {
            let entry = import.entry(entry)?;
            import.entries.push(entry);
        }
        let start = import.start(body.action)?;
        let Import { grants, redirect, .. } = import;
        Ok(Self { process: body.process, start, grants, redirect })
    }
}

impl<'j> Import<'_, 'j> {
    fn start(&mut self, action: Action) -> Result<Start> {
        match action {
            Action::Call { ticket, label, inputs } => {
                let function = self.granted(&label)?;
                let parameters = self.tokens.program().function(function).parameters as usize;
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
        TypeCheck::new(self.tokens.runtime, &self.grants, &self.opened, anchor)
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
    ) -> Result<Start> {
        let program = self.tokens.program();
        if ticket > MOST_EXACT {
            return Err(malformed());
        }
        if side(program, function) == Side::Browser
            || arguments.len() != program.function(function).parameters as usize
        {
            return Err(Error::forged("that is not a call which the server offers"));
        }
        let mut inputs = arguments.iter().map(|&it| self.value(it)).collect::<Result<Parts>>()?;
        inputs.extend(captures.iter().cloned());
        let call = Call { function, inputs };
        self.type_check(Some(Ticket { world: WorldId::HOME, number: ticket }))
            .call(&call, origin)?;
        Ok(Start::Call(ticket, call))
    }

    fn jump(&mut self, frames: Option<&str>, to: usize, value: usize) -> Result<Start> {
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
            return Err(Error::forged("those are not the frames that this escape leaves to"));
        }
        let waiting = Value::from(to.clone().within(rest.clone()));
        self.type_check(to.anchor()).jump(&waiting, &value)?;
        Ok(Start::Resume(rest, Outcome::Escape(to, value)))
    }

    /// The continuation and the value of a jump that the server made, and the browser passes on.
    fn open_jump(&mut self, token: &str, to: usize) -> Result<(Value, Value)> {
        let (to, value) = match self.tokens.open(purpose::JUMP, token) {
            Ok(both) => match both.parts() {
                [to, value] => (to.clone(), value.clone()),
                _ => return Err(malformed()),
            },
            Err(Error::Request(RequestError::Forged(_))) => {
                (self.value(to)?, self.tokens.open(purpose::ESCAPE, token)?)
            }
            Err(other) => return Err(other),
        };
        Ok((to, self.note_opened(value)))
    }

    fn note_opened(&mut self, value: Value) -> Value {
        self.opened.push(value.clone());
        value
    }

    fn frames(&mut self, token: &str) -> Result<(FunctionId, Continuation)> {
        let sealed = self.tokens.open(purpose::FRAMES, token)?;
        let [Value::Int(label), rest, redirect] = sealed.parts() else { return Err(malformed()) };
        self.redirect = redirect.str().ok().map(String::from);
        let callee = self
            .tokens
            .program()
            .labelled(Label(label.cast_unsigned()))
            .ok_or(RequestError::Outdated)?;
        Ok((callee, Continuation::from_value(rest).ok_or_else(malformed)?))
    }

    fn granted(&self, label: &str) -> Result<FunctionId> {
        let label = u64::from_str_radix(label, 16).map_err(|_| malformed())?;
        let function =
            self.tokens.program().labelled(Label(label)).ok_or(RequestError::Outdated)?;
        self.grants
            .sealed(function)
            .map(|_| function)
            .ok_or_else(|| Error::forged("this page was not given that function"))
    }

    fn captures(&mut self, function: FunctionId, positions: &[usize]) -> Result<Parts> {
        let (tokens, program) = (self.tokens, self.tokens.program());
        let variables = captures_of(program, function);
        if positions.len() != variables.len() {
            return Err(malformed());
        }
        let (mut captures, mut first_digest) = (Parts::new(), None);
        for (index, (&position, variable)) in positions.iter().zip(variables).enumerate() {
            let value = match self.entries.get(position) {
                Some(Entry::Token(token)) => {
                    // If this closure came back from the server, the browser would see the value.
                    if !self.bundles.bundle(program, function).private[index] {
                        return Err(Error::forged("a value of the server's is out of its place"));
                    }
                    let opened = tokens.open_bytes(&purpose::capture(&variable.name), token)?;
                    let (&digest, bytes) =
                        opened.split_first_chunk::<DIGEST_BYTES>().ok_or_else(malformed)?;
                    if *first_digest.get_or_insert(digest) != digest {
                        return Err(Error::forged("values from two closures have been mixed"));
                    }
                    self.note_opened(tokens.decode(bytes)?)
                }
                _ if self.grants.sealed(function).is_some_and(|sealed| sealed.contains(&index)) => {
                    return Err(Error::forged("a value of the server's has been replaced"));
                }
                _ => self.value(position)?,
            };
            captures.push(value);
        }
        Ok(captures)
    }

    fn value(&self, position: usize) -> Result<Value> {
        match self.entries.get(position) {
            Some(Entry::Value(value)) => Ok(value.clone()),
            _ => Err(malformed()),
        }
    }

    fn name(&self, name: &Json) -> Result<Name> {
        let known = name.as_str().and_then(|name| self.tokens.program().name(name));
        known.ok_or_else(|| Error::forged("a value has a field or a tag that the program does not"))
    }

    fn entry(&mut self, json: &'j Json) -> Result<Entry<'j>> {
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

    fn compound(&mut self, kind: &str, rest: &[Json]) -> Result<Value> {
        let number =
            |json: &Json| json.as_u64().filter(|&it| it <= MOST_EXACT).ok_or_else(malformed);
        let positions = |parts: &[Json]| {
            parts.iter().map(|it| Ok(number(it)? as usize)).collect::<Result<Vec<_>>>()
        };
        let values = |parts: &[Json]| {
            positions(parts)?.into_iter().map(|it| self.value(it)).collect::<Result<Parts>>()
        };
        let small = |json| u32::try_from(number(json)?).map_err(|_| malformed());
        let home = WorldId::HOME;
        let value = match (kind, rest) {
            ("i", [Json::String(digits)]) => digits.parse().ok().map(Value::Int),
            ("f", [Json::String(digits)]) => digits.parse::<f64>().ok().map(Value::from),
            ("h", [code]) => char::from_u32(small(code)?).map(Value::from),
            ("w", [position]) => {
                self.tokens.program().worlds().checked(small(position)?).map(Value::from)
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
                let value = self.tokens.open(purpose::VALUE, token)?;
                Some(self.note_opened(value))
            }
            ("v", [tag, payload @ ..]) => values(payload)?
                .pop()
                .zip(Some(self.name(tag)?))
                .map(|it| Value::variant(it.1, it.0)),
            ("r", [Json::Array(names), parts @ ..]) => {
                let shape = names.iter().map(|name| self.name(name)).collect::<Result<Vec<_>>>()?;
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
    fn element(&self, parts: &[Value]) -> Result<Option<Value>> {
        let [tag, attributes, children, events] = parts else { return Ok(None) };
        // Many elements can share one long list, so looking at it counts as work.
        let lists = [attributes, children, events];
        self.tokens.runtime.spend(lists.iter().map(|list| list.items().count() as u64).sum());
        self.tokens.runtime.afford(0)?;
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
