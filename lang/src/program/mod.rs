//! A compiled program: bytecode, and the tables that it refers to.

mod declared;
mod label;
mod liveness;
mod op;
mod solver;
mod types;
mod uses;

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

pub use declared::{Cell, Declared, Goal, Start};
pub use op::{Check, Op, Reg};
use rustc_hash::FxHashMap;
pub use solver::{Instance, Solver, SolverLimits};
pub use types::{Binding, Capture, FunctionType, ProgramTypes, TypeNode, TypeRef};
pub(crate) use types::{Definition, FrameTypes, Use, least_depths};
pub use uses::{ChosenBy, PageAccess};

use crate::source::{Origin, Sources, Span};
use crate::syntax::{BinderId, LambdaId};
use crate::{Builtin, Diagnostic, FunctionId, Library, Name, Source, WorldId, Worlds};

/// A hash of a function's code. It is the same after a restart, on a replica, and after an edit to
/// anything that the function does not use.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Label(pub u64);

impl std::fmt::Display for Label {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// How a call finds out whether it crosses.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Locations {
    /// A located function tests its world when it is called. A `.rpc` term is untyped.
    #[default]
    Tested,
    /// Inference settles the calls that it can. A `.rpc` term must have a locative type, and is
    /// compiled with its coercions, so that all its calls are settled.
    Inferred,
}

/// The position of an instruction in [`Program::code`].
pub type Site = u32;

/// A value that is known before the program runs.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "the literals need no description")]
pub enum Constant {
    Unit,
    Bool(bool),
    /// The bits of a float.
    Float(u64),
    Char(char),
    String(String),
    /// The empty list.
    Nil,
    /// A variant that wraps `()`.
    Tag(Name),
    World(WorldId),
    /// The list of the worlds at these positions.
    Family(Range<u32>),
    /// A function that captures nothing.
    Function(FunctionId),
}

/// The code of a `fun`, a `get`, a `box`, an `escape` or the body of a comprehension.
#[derive(Debug, Clone)]
pub struct Function {
    /// Its first instruction.
    pub entry: Site,
    /// How many registers its frame has.
    pub registers: u32,
    /// How many arguments it takes.
    pub parameters: u32,
    /// How many values its closure holds.
    pub captures: u32,
    /// Its world, if that is known at compile time. Its first instruction is then [`Op::At`].
    pub world: Option<WorldId>,
    /// Its label.
    pub label: Label,
    /// What to call it in a trace, such as `f` or `get in f`.
    pub name: String,
}

impl Function {
    /// How many registers a call fills: the parameters, then the captures.
    pub fn inputs(&self) -> u32 {
        self.parameters + self.captures
    }
}

/// What code generation hands over. Functions are in the order of their entries, without labels.
#[derive(Debug, Default)]
pub(crate) struct Code {
    pub ops: Vec<Op>,
    pub spans: Vec<Span>,
    pub functions: Vec<Function>,
    pub constants: Vec<Constant>,
    pub shapes: Vec<Vec<Name>>,
    pub words: Vec<String>,
    /// The name of the `var` that takes the result of a built-in, by the site of the call.
    pub bound_names: FxHashMap<Site, String>,
    /// What each lambda became, and what it captures.
    pub lambdas: FxHashMap<LambdaId, (FunctionId, Vec<BinderId>)>,
    /// A crossing that a server makes inside a `runST`.
    pub crossing_in_region: Option<Span>,
    pub declared: Declared,
}

/// A checked program, ready to run under any strategy.
#[derive(Debug)]
pub struct Program {
    code: Vec<Op>,
    spans: Vec<Span>,
    functions: Vec<Function>,
    constants: Vec<Constant>,
    shapes: Vec<Vec<Name>>,
    words: Vec<String>,
    bound_names: FxHashMap<Site, String>,
    crossing_in_region: Option<Span>,
    declared: Declared,
    /// The prelude's function whose frame marks an `attempt`.
    handler: Option<FunctionId>,
    builtins: Vec<Builtin>,
    by_label: FxHashMap<Label, FunctionId>,
    /// The function of each instruction.
    owners: Vec<FunctionId>,
    /// For each call, filled in when a frame that waits on it is first cut off.
    live: Vec<OnceLock<Box<[Reg]>>>,
    worlds: Worlds,
    value_type: String,
    sources: Sources,
}

impl Program {
    pub(crate) fn new(
        code: Code,
        library: &Library,
        worlds: Worlds,
        value_type: String,
        sources: Sources,
    ) -> Self {
        let Code {
            ops: code,
            spans,
            functions,
            constants,
            shapes,
            words,
            bound_names,
            crossing_in_region,
            declared,
            ..
        } = code;
        let live = code.iter().map(|_| OnceLock::new()).collect();
        let by_label = FxHashMap::default();
        let owner = |site| functions.partition_point(|function| function.entry <= site) as u32 - 1;
        let owners = (0..code.len() as Site).map(owner).map(FunctionId).collect();
        let handler = functions.iter().zip(0..).find_map(|(function, id)| {
            let is_library = spans[function.entry as usize].origin == Origin::Library;
            (is_library && function.name == "_attempt").then_some(FunctionId(id))
        });
        let mut program = Self {
            code,
            spans,
            functions,
            constants,
            shapes,
            words,
            bound_names,
            crossing_in_region,
            declared,
            handler,
            builtins: library.builtins.clone(),
            by_label,
            owners,
            live,
            worlds,
            value_type,
            sources,
        };
        for (label, id) in label::labels(&program).into_iter().zip((0..).map(FunctionId)) {
            program.functions[id.index()].label = label;
            program.by_label.insert(label, id);
        }
        program
    }

    /// The instructions of all the functions.
    #[inline]
    pub fn code(&self) -> &[Op] {
        &self.code
    }

    /// The functions, which [`FunctionId`] indexes.
    #[inline]
    pub fn functions(&self) -> &[Function] {
        &self.functions
    }

    /// One function.
    #[inline]
    pub fn function(&self, id: FunctionId) -> &Function {
        &self.functions[id.index()]
    }

    /// The instructions of one function.
    pub fn body(&self, id: FunctionId) -> &[Op] {
        let end =
            self.functions.get(id.index() + 1).map_or(self.code.len(), |next| next.entry as usize);
        &self.code[self.function(id).entry as usize..end]
    }

    /// The function that an instruction belongs to.
    #[inline]
    pub fn function_at(&self, site: Site) -> FunctionId {
        self.owners[site as usize]
    }

    /// The function with a label, if this program has it.
    pub fn labelled(&self, label: Label) -> Option<FunctionId> {
        self.by_label.get(&label).copied()
    }

    /// If `site` is a call that a frame can wait on: the registers that the frame goes on to read,
    /// apart from the result.
    pub fn live_registers(&self, site: Site) -> Option<&[Reg]> {
        let at = self.code.get(site as usize)?.result()?;
        let live = self.live[site as usize].get_or_init(|| {
            let function = self.function_at(site);
            let rest = &self.body(function)[(site - self.function(function).entry) as usize + 1..];
            liveness::live_before(rest, at, self)
        });
        Some(live)
    }

    /// The registers that a frame may still read, if its next instruction is at `site`.
    pub fn live_registers_before(&self, site: Site) -> Box<[Reg]> {
        let id = self.function_at(site);
        let function = self.function(id);
        let rest = &self.body(id)[(site - function.entry) as usize..];
        liveness::live_before(rest, function.registers, self)
    }

    /// The built-in that an [`Op::Builtin`] calls.
    pub fn builtin(&self, index: u32) -> &Builtin {
        &self.builtins[index as usize]
    }

    /// The functions that a function's code names.
    pub fn mentioned_by(&self, id: FunctionId) -> impl Iterator<Item = FunctionId> {
        self.body(id).iter().filter_map(|op| match *op {
            Op::Closure { function, .. }
            | Op::Call { function, .. }
            | Op::TailCall { function, .. } => Some(function),
            Op::Constant { index, .. } => match self.constants[index as usize] {
                Constant::Function(function) => Some(function),
                _ => None,
            },
            _ => None,
        })
    }

    /// The constants, which [`Op::Constant`] indexes.
    pub fn constants(&self) -> &[Constant] {
        &self.constants
    }

    /// The sorted fields of the records that the program builds.
    pub fn shapes(&self) -> &[Vec<Name>] {
        &self.shapes
    }

    /// A name as it is written.
    pub fn spelling(&self, name: Name) -> Cow<'_, str> {
        match name.position() {
            Some(position) => position.to_string().into(),
            None => self.words[(name.0 - Name::FIRST_WORD) as usize].as_str().into(),
        }
    }

    /// The field or tag that is written `word`, if the program has it.
    pub fn name(&self, word: &str) -> Option<Name> {
        if let Ok(position @ 1..Name::FIRST_WORD) = word.parse() {
            return Some(Name(position));
        }
        let index = self.words.binary_search_by(|known| known.as_str().cmp(word)).ok()?;
        Some(Name(Name::FIRST_WORD + index as u32))
    }

    /// The worlds that it runs across.
    #[inline]
    pub fn worlds(&self) -> &Worlds {
        &self.worlds
    }

    /// Its start functions, cells and invariants.
    #[inline]
    pub fn declared(&self) -> &Declared {
        &self.declared
    }

    /// Whether a frame that waits at `site` stands for an `attempt`, and so stops an error.
    pub fn is_handler(&self, site: Site) -> bool {
        Some(self.function_at(site)) == self.handler
    }

    /// The inferred type of the program's value.
    pub fn value_type(&self) -> &str {
        &self.value_type
    }

    /// The text that it was compiled from.
    pub fn source(&self) -> &Source {
        &self.sources.user
    }

    /// A hash of all the code and all the worlds. Nodes that agree on it understand each other.
    pub fn fingerprint(&self) -> u64 {
        let worlds = label::digest(self.worlds.ids().map(|world| self.worlds.name(world)));
        let starts = self.declared.starts.iter();
        let starts =
            label::digest(starts.map(|it| (it.worlds.start, self.function(it.entry).label.0)));
        label::digest([worlds, starts, self.function(FunctionId::MAIN).label.0])
    }

    /// Whether an instruction comes from the library rather than from the program's own text.
    pub fn is_library(&self, site: Site) -> bool {
        self.spans[site as usize].origin == Origin::Library
    }

    /// Whether a function is the prelude's of some name, or one that is defined inside that.
    pub fn is_library_function(&self, id: FunctionId, name: &str) -> bool {
        self.function(id).name == name && self.is_library(self.function(id).entry)
    }

    /// Where an instruction comes from, as `file:line:column`.
    pub fn place(&self, site: Site) -> String {
        self.place_of(self.spans[site as usize])
    }

    /// The [`place`](Self::place) of the instruction that evaluates a goal.
    pub fn place_of_goal(&self, goal: &Goal) -> String {
        self.place_of(goal.span)
    }

    fn place_of(&self, span: Span) -> String {
        self.sources.of(span).place(span.start as usize)
    }

    /// The line that an instruction comes from, counting from 1, unless it is the library's.
    pub fn line(&self, site: Site) -> Option<u32> {
        let before = self.source().text().get(..self.spans[site as usize].start as usize);
        let before = before.filter(|_| !self.is_library(site))?;
        Some(before.matches('\n').count() as u32 + 1)
    }

    /// The name of the `var` that takes the result of the built-in called at `site`.
    pub fn bound_name(&self, site: Site) -> Option<&str> {
        self.bound_names.get(&site).map(String::as_str)
    }

    /// If a server is sure to make a crossing inside a `runST`, points a diagnostic at it.
    pub fn point_at_crossing_in_region(&self, diagnostic: Diagnostic) -> Option<Diagnostic> {
        let span = self.crossing_in_region?;
        Some(diagnostic.at(
            self.sources.of(span),
            span.range(),
            "this crosses while a `runST` is open",
        ))
    }

    /// Points a diagnostic at the text that an instruction comes from.
    pub fn point(
        &self,
        diagnostic: Diagnostic,
        site: Site,
        label: impl Into<String>,
    ) -> Diagnostic {
        let span = self.spans[site as usize];
        diagnostic.at(self.sources.of(span), span.range(), label)
    }
}
