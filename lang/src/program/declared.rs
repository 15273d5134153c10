//! What a program declares beside its top level, for hosts to run and to keep.

use std::ops::Range;

use super::{ProgramTypes, TypeNode, TypeRef};
use crate::query::Queries;
use crate::source::Span;
use crate::{FunctionId, Storage};

/// A program's start functions, cells and checks.
#[derive(Debug, Default)]
pub struct Declared {
    /// What worlds run when they start.
    pub starts: Vec<Start>,
    /// The cells.
    pub cells: Vec<Cell>,
    /// Functions of no arguments, which must give `true` after every step.
    pub invariants: Vec<FunctionId>,
    /// Functions of no arguments, which must come to give `true` after the top level has ended.
    pub eventualities: Vec<FunctionId>,
    /// The calls of `sometimes`.
    pub goals: Vec<Goal>,
    /// Whether anything but the top level can be running, or a mailbox can be sent to.
    pub has_processes: bool,
    /// Whether it calls `servePages`, and so its value is not what it serves.
    pub has_routes: bool,
    /// Only a program that uses a database has these.
    pub queries: Option<Queries>,
    /// Only a served program has these.
    pub types: Option<ProgramTypes>,
}

impl Declared {
    /// Whether anything reads the cells from outside their worlds.
    pub fn has_conditions(&self) -> bool {
        !self.invariants.is_empty() || !self.eventualities.is_empty()
    }
}

/// `world name runs function`
#[derive(Debug)]
pub struct Start {
    /// The positions of the worlds.
    pub worlds: Range<u32>,
    /// The function that is named.
    pub function: FunctionId,
    /// A function that calls it, from the world that is starting.
    pub entry: FunctionId,
}

/// `durable name = initial;` or `volatile name = initial;`
#[derive(Debug)]
pub struct Cell {
    /// The function that gives its first value. This has the cell's name, and stands for it.
    pub function: FunctionId,
    /// Which of the two it is.
    pub storage: Storage,
    /// The type of what it holds, as text.
    pub type_name: String,
    /// The nodes of that type.
    pub graph: Vec<TypeNode>,
    /// Its root among them.
    pub ty: TypeRef,
}

impl Cell {
    /// The nodes that its type is made of, in no particular order.
    pub fn nodes(&self) -> impl Iterator<Item = &TypeNode> {
        let used = self.graph.iter().flat_map(TypeNode::children).chain([self.ty]);
        used.map(|ty| &self.graph[ty.index()])
    }
}

/// `sometimes(name, condition)`
#[derive(Debug)]
pub struct Goal {
    /// Its name, unless the program computes that.
    pub name: Option<String>,
    pub(crate) span: Span,
}
