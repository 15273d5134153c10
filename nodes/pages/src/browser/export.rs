//! Values on their way to the browser, as a flat table in JSON. `nodes/http/runtime/wire.js` has the
//! other end, and lists the entries. Each names its parts by their earlier positions.

use indexmap::IndexMap;
use kripke_lang::{Capture, FunctionId, WorldId};
use rustc_hash::FxBuildHasher;
use serde_json::{Value as Json, json};

use super::grant::{BundleCache, Grants, Side, captures_of, side};
use crate::error::Result;
use crate::markup::{Element, Links};
use crate::protocol::{
    BROWSER_CONTINUATION, DIGEST_BYTES, MOST_EXACT, is_browser_continuation, purpose,
};
use crate::tokens::Tokens;
use crate::values::pair;
use kripke_core::extension::{ProgramError, handler};
use kripke_core::value::{Call, Continuation, Escape, FloatText, Head, Value, tuple_shape};

/// The processes that a reply starts in the browser, and the mail that it has for any there.
pub(crate) struct Processes {
    /// A list of pairs of a process and its function.
    pub spawns: Value,
    /// A list of pairs of a process and a message.
    pub mail: Value,
}

impl Processes {
    pub(crate) const NONE: Self = Self { spawns: Value::Nil, mail: Value::Nil };

    pub(crate) fn is_empty(&self) -> bool {
        matches!((&self.spawns, &self.mail), (Value::Nil, Value::Nil))
    }
}

pub(crate) struct Export<'a> {
    tokens: Tokens<'a>,
    links: Links<'a>,
    bundles: &'a BundleCache,
    /// What the browser has already, and what this reply adds.
    known: &'a Grants,
    granted: Grants,
    table: Vec<Json>,
    /// About how much memory the table takes.
    bytes: u64,
    /// The position of each shared value, by its address. The value is kept, so the address is not reused.
    shared: IndexMap<usize, (usize, Value), FxBuildHasher>,
}

enum Job {
    Start(Value),
    /// The token of a capture that only the server reads.
    SealedCapture(String),
    /// The start of an entry, whose parts are the last of those that are done.
    Finish(Vec<Json>, usize, Value),
}

impl<'a> Export<'a> {
    pub(crate) fn new(links: Links<'a>, bundles: &'a BundleCache, known: &'a Grants) -> Self {
        Self {
            tokens: links.tokens,
            links,
            bundles,
            known,
            granted: Grants::default(),
            table: Vec::new(),
            bytes: 0,
            shared: IndexMap::default(),
        }
    }

    fn push(&mut self, entry: Json) -> Result<usize> {
        let runtime = self.tokens.runtime;
        runtime.spend(200);
        // A token is made anew each time that its value is met, however much that shares.
        let token = entry.get(1).and_then(Json::as_str);
        self.bytes += 200 + 3 * token.map_or(0, str::len) as u64;
        runtime.afford(self.bytes)?;
        self.table.push(entry);
        Ok(self.table.len() - 1)
    }

    /// Adds a value, and gives its position.
    pub(crate) fn value(&mut self, value: &Value) -> Result<usize> {
        let (mut work, mut done) = (vec![Job::Start(value.clone())], Vec::new());
        while let Some(job) = work.pop() {
            let (entry, value) = match job {
                Job::SealedCapture(token) => (json!(["z", token]), Value::Unit),
                Job::Finish(mut entry, parts, value) => {
                    entry.extend(done.drain(done.len() - parts..).map(Json::from));
                    (entry.into(), value)
                }
                Job::Start(value) => {
                    if let Some(known) = value.shared_address().and_then(|it| self.shared.get(&it))
                    {
                        done.push(known.0);
                        continue;
                    }
                    let Some(entry) = self.start(&value, &mut work)? else { continue };
                    (entry, value)
                }
            };
            let position = self.push(entry)?;
            self.shared.extend(value.shared_address().map(|address| (address, (position, value))));
            done.push(position);
        }
        Ok(done[0])
    }

    /// Gives a value's entry, or else leaves the jobs that will make it.
    fn start(&mut self, value: &Value, work: &mut Vec<Job>) -> Result<Option<Json>> {
        let program = self.tokens.program();
        let clear = |parts: &[Value]| parts.iter().cloned().map(Job::Start).collect::<Vec<_>>();
        let (start, parts) = match (value, value.head(), value.function()) {
            (_, _, Some(function)) if side(program, function) != Side::Server => (
                json!(["k", program.function(function).label.to_string()]),
                self.captures(function, value.parts())?,
            ),
            (Value::Cons(cons), ..) => (json!(["c"]), clear(&cons.0)),
            (Value::Variant(variant), ..) => {
                (json!(["v", program.spelling(variant.tag)]), clear(value.parts()))
            }
            (Value::Tag(tag), ..) => {
                (json!(["v", program.spelling(tag.get())]), clear(&[Value::Unit]))
            }
            (_, Some(Head::Record(shape)), _) => {
                let names: Vec<_> = shape.iter().map(|&name| program.spelling(name)).collect();
                (json!(["r", names]), clear(value.parts()))
            }
            (_, Some(Head::XmlText), _) => (json!(["t"]), clear(value.parts())),
            (_, Some(Head::XmlCode), _) => (json!(["x"]), clear(value.parts())),
            (_, Some(Head::Element), _) => {
                let element = Element::resolve(value, self.links)?;
                if element.form.is_some() {
                    return self.opaque(value).map(Some);
                }
                let events = element.event_list();
                let parts = [element.tag.into(), element.attributes, element.children, events];
                (json!(["e"]), clear(&parts))
            }
            _ => return self.leaf(value).map(Some),
        };
        let Json::Array(start) = start else { unreachable!("each starts an array") };
        work.push(Job::Finish(start, parts.len(), value.clone()));
        work.extend(parts.into_iter().rev());
        Ok(None)
    }

    /// Each private capture is sealed alone, as a closure that this one makes may need only some.
    /// They share a digest, so that those of one closure cannot be mixed with those of another.
    fn captures(&mut self, function: FunctionId, captures: &[Value]) -> Result<Vec<Job>> {
        let (tokens, program) = (self.tokens, self.tokens.program());
        let bundle = self.bundles.bundle(program, function);
        self.granted.add_closure(function, &bundle, self.known);
        let encode =
            |(value, &private): (_, &bool)| private.then(|| tokens.encode(value)).transpose();
        let encoded =
            captures.iter().zip(&bundle.private).map(encode).collect::<Result<Vec<_>>>()?;
        let variables = captures_of(program, function);
        let mut hasher = blake3::Hasher::new();
        for (bytes, variable) in encoded.iter().zip(variables) {
            for part in bytes.iter().flat_map(|bytes| [variable.name.as_bytes(), bytes]) {
                hasher.update(&(part.len() as u64).to_le_bytes()).update(part);
            }
        }
        let digest = hasher.finalize();
        let job = |((value, bytes), variable): ((&Value, Option<Vec<u8>>), &Capture)| {
            let Some(bytes) = bytes else { return Job::Start(value.clone()) };
            let payload = [&digest.as_bytes()[..DIGEST_BYTES], &bytes].concat();
            Job::SealedCapture(tokens.seal_bytes(&purpose::capture(&variable.name), &payload))
        };
        Ok(captures.iter().zip(encoded).zip(variables).map(job).collect())
    }

    fn leaf(&self, value: &Value) -> Result<Json> {
        Ok(match (value, value.head()) {
            (Value::Unit, _) => json!(["r", []]),
            (Value::False, _) => false.into(),
            (Value::True, _) => true.into(),
            (Value::Nil, _) => Json::Null,
            (&Value::Int(number), _) if number.unsigned_abs() <= MOST_EXACT => number.into(),
            (Value::Int(number), _) => json!(["i", number.to_string()]),
            (Value::Float(number), _) => json!(["f", FloatText(number.get()).to_string()]),
            (Value::Char(character), _) => json!(["h", u32::from(character.get())]),
            (Value::World(world), _) => json!(["w", world.get().0]),
            (Value::String(text), _) => text.as_str().into(),
            (_, Some(Head::Process(process))) if process.world == WorldId::HOME => {
                json!(["p", process.number])
            }
            (_, Some(Head::Process(_))) => {
                let message = "a process at the server ends with its request, so it cannot go to the browser; start it with `spawnClient`";
                return Err(ProgramError::error(message).into());
            }
            (_, Some(&Head::Address { slot, .. })) => json!(["a", slot]),
            (_, Some(Head::Exit { anchor: Some(anchor), .. }))
                if anchor.number & BROWSER_CONTINUATION != 0 =>
            {
                json!(["j", anchor.number & !BROWSER_CONTINUATION])
            }
            _ => self.opaque(value)?,
        })
    }

    /// A value that the browser can only hold, and hand back. A continuation shows its anchor.
    fn opaque(&self, value: &Value) -> Result<Json> {
        let anchor = Escape::from_value(value).and_then(|it| it.anchor()).map(|it| it.number);
        Ok(json!(["s", self.tokens.seal(purpose::VALUE, value)?, anchor]))
    }

    /// A continuation that the server has called, and the value for it. If the continuation is the
    /// server's, the two are sealed together, so that the browser cannot take the value to another.
    pub(crate) fn jump(&mut self, to: Escape, value: &Value) -> Result<Json> {
        let value = if is_browser_continuation(to.anchor()) {
            self.value(value)?
        } else {
            let both = pair(to.clone().into(), value.clone());
            self.push(json!(["z", self.tokens.seal(purpose::JUMP, &both)?]))?
        };
        Ok(json!({ "to": self.value(&to.into())?, "value": value }))
    }

    /// The frames are sealed with the callee, whose type says what may come back to them, and with
    /// any redirect that waits for them to finish.
    pub(crate) fn callback(
        &mut self,
        mut call: Call,
        rest: Continuation,
        redirect: Option<String>,
    ) -> Result<Json> {
        let (program, function) = (self.tokens.program(), call.function);
        let (arguments, captures) =
            call.inputs.split_at_mut(program.function(function).parameters as usize);
        let arguments = arguments.iter().map(|it| self.value(it)).collect::<Result<Vec<_>>>()?;
        let callee = self.value(&Value::closure(function, captures))?;
        self.granted.add_callee(function, self.known);
        let catches = handler(program, rest.frames.depth(), rest.frames.sites()).is_some();
        let label = Value::Int(program.function(function).label.0.cast_signed());
        let mut parts = [label, rest.into(), redirect.map_or(Value::Unit, Value::from)];
        let held = Value::gather(Head::Record(tuple_shape(3)), &mut parts);
        let frames = self.tokens.seal(purpose::FRAMES, &held)?;
        Ok(
            json!({ "callee": callee, "arguments": arguments, "frames": frames, "catches": catches }),
        )
    }

    /// Adds to a reply the table, the code that its values need, and the processes.
    pub(crate) fn finish(mut self, processes: &Processes, mut reply: Json) -> Result<String> {
        (reply["spawns"], reply["mail"]) =
            (self.value(&processes.spawns)?.into(), self.value(&processes.mail)?.into());
        let (tokens, program, mut code) = (self.tokens, self.tokens.program(), String::new());
        for function in self.granted.functions() {
            if self.known.sealed(function).is_none() && side(program, function) != Side::Server {
                self.bundles.write_script(program, function, &mut code);
            }
        }
        if !self.granted.is_empty() {
            reply["grant"] =
                tokens.seal_bytes(purpose::GRANT, &self.granted.encode(program)).into();
        }
        (reply["code"], reply["table"]) = (code.into(), self.table.into());
        Ok(reply.to_string())
    }
}
