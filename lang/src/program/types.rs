//! The types that are kept at run time, to check a value that was stored or that a browser sent.

use super::{Program, Reg, Site};
use crate::{Constructor, FunctionId, Name};

/// A type, by the position of its node in a graph.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TypeRef(pub(crate) u32);

impl TypeRef {
    /// The end of a closed row. Every graph starts with this node and the next two.
    pub(crate) const CLOSED: Self = Self(0);
    pub(crate) const UNCONSTRAINED: Self = Self(1);
    pub(crate) const ANY_MAILBOX: Self = Self(2);

    /// The position, for indexing.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A node in a graph of types, which may have cycles.
///
/// Types whose values cannot be told apart are one type here: a `Page` is `Xml`, a `Database` is a
/// `String`, and a `DomNode` or an `Event` is an address. In place of its row of effects, a function
/// has the type of its mailbox.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum TypeNode {
    /// A constructor and its arguments.
    Apply(Constructor, Vec<TypeRef>),
    /// Fields or tags in order, and the rest of the row.
    Row(Vec<(Name, TypeRef)>, TypeRef),
    /// A type variable of a polymorphic definition.
    Parameter {
        /// How many definitions are around that one.
        depth: u32,
    },
    /// A type that nothing in the program decides, because the program makes no value of it.
    Unconstrained,
    /// The mailbox of a function that uses none, and so can run in any process.
    AnyMailbox,
}

impl TypeNode {
    pub(super) fn children(&self) -> Vec<TypeRef> {
        match self {
            Self::Apply(_, arguments) => arguments.clone(),
            Self::Row(fields, rest) => fields.iter().map(|field| field.1).chain([*rest]).collect(),
            Self::Parameter { .. } | Self::Unconstrained | Self::AnyMailbox => Vec::new(),
        }
    }
}

/// The types of a served program's functions, frames and polymorphic definitions.
#[derive(Debug)]
pub struct ProgramTypes {
    pub(crate) graph: Vec<TypeNode>,
    /// For each node, the least depth of the parameters that it contains, or `u32::MAX`.
    pub(crate) least_depths: Vec<u32>,
    pub(crate) functions: Vec<FunctionType>,
    pub(crate) builtins: Vec<(&'static str, TypeRef)>,
    pub(crate) definitions: Vec<Definition>,
}

/// The types in one function.
#[derive(Debug, Clone)]
pub struct FunctionType {
    /// The types of its parameters.
    pub parameters: Vec<TypeRef>,
    /// The type of its result.
    pub result: TypeRef,
    /// The type of its closure. Code that is called at once, such as a `get`, is never a value.
    pub closure: Option<TypeRef>,
    /// What its closure holds.
    pub captures: Vec<Capture>,
    /// The innermost definition that it is, or is part of.
    pub(crate) definition: Option<usize>,
    pub(crate) frame: FrameTypes,
}

/// A variable that a function captures.
#[derive(Debug, Clone)]
pub struct Capture {
    /// The same in every function that captures this variable.
    pub variable: usize,
    /// A name for it that no other variable has, and that lasts through unrelated edits.
    pub name: String,
    /// Its type.
    pub ty: TypeRef,
    /// The variable is polymorphic in the parameters of this depth or more, so its value must have
    /// its type whatever those are.
    pub polymorphic_from: u32,
    /// What binds it.
    pub binding: Binding,
    /// Whether the function looks at it, rather than only handing it to the functions inside it.
    pub is_read: bool,
}

/// What binds a variable, where that says more about its value than its type does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Binding {
    /// It is the name of this function.
    Function(FunctionId),
    /// It is the continuation of an `escape`.
    Escape,
    /// Any other pattern.
    Pattern,
}

/// The types in a function's frame, by the offsets of instructions in the function.
#[derive(Debug, Clone, Default)]
pub(crate) struct FrameTypes {
    /// The result of each call that a frame can wait on, in order.
    pub calls: Vec<(u32, TypeRef)>,
    /// For each register, the offsets at which it starts to hold another value, in order.
    pub registers: Vec<Vec<(u32, Option<TypeRef>)>>,
}

/// A named function, a built-in, or a `var` that computes nothing: what can be polymorphic.
#[derive(Debug, Clone)]
pub(crate) struct Definition {
    /// The definition around it.
    pub parent: Option<usize>,
    pub depth: u32,
    pub ty: TypeRef,
    /// Its function, if it is one.
    pub function: Option<FunctionId>,
    /// Its recursive group has a whole signature, which allows calls at other types from inside.
    pub allows_polymorphic_recursion: bool,
    pub uses: Vec<Use>,
}

/// A place where a variable of a definition is written.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Use {
    /// The variable's type in the definition, and its type at this place.
    pub defined: TypeRef,
    pub used: TypeRef,
    /// The innermost function and the innermost definition around the place.
    pub function: FunctionId,
    pub definition: Option<usize>,
    /// The variable is called there, and not passed on as a value.
    pub is_call: bool,
}

impl ProgramTypes {
    /// The types in one function.
    pub fn function(&self, id: FunctionId) -> &FunctionType {
        &self.functions[id.index()]
    }

    /// The type of a built-in, if the program has it.
    pub fn builtin(&self, name: &str) -> Option<TypeRef> {
        self.builtins.iter().find(|builtin| builtin.0 == name).map(|builtin| builtin.1)
    }

    /// The type of the result that a frame at `site` waits for.
    pub fn awaited(&self, program: &Program, site: Site) -> Option<TypeRef> {
        let (frame, offset) = self.frame(program, site);
        let position = frame.calls.binary_search_by_key(&offset, |call| call.0).ok()?;
        Some(frame.calls[position].1)
    }

    /// The type of a register that is live in a frame at `site`. A partial sum has none.
    pub fn register(&self, program: &Program, site: Site, register: Reg) -> Option<TypeRef> {
        let (frame, offset) = self.frame(program, site);
        let changes = frame.registers.get(register as usize)?;
        changes[..changes.partition_point(|change| change.0 <= offset)].last()?.1
    }

    fn frame(&self, program: &Program, site: Site) -> (&FrameTypes, u32) {
        let function = program.function_at(site);
        (&self.function(function).frame, site - program.function(function).entry)
    }
}

/// For each node of a graph, the least depth of the parameters that it contains, or `u32::MAX`.
pub(crate) fn least_depths(graph: &[TypeNode]) -> Vec<u32> {
    let mut parents = vec![Vec::new(); graph.len()];
    let mut work = Vec::new();
    for (position, node) in graph.iter().enumerate() {
        node.children().into_iter().for_each(|child| parents[child.index()].push(position));
        if let &TypeNode::Parameter { depth } = node {
            work.push((depth, position));
        }
    }
    // The least depths spread first, so each node is set once.
    work.sort_unstable_by(|a, b| b.cmp(a));
    let mut depths = vec![u32::MAX; graph.len()];
    while let Some((depth, position)) = work.pop() {
        if depth < depths[position] {
            depths[position] = depth;
            work.extend(parents[position].iter().map(|&parent| (depth, parent)));
        }
    }
    depths
}
