//! The checked tree to bytecode.
//!
//! Registers are allocated like a stack. What a function captures is passed to it after its
//! arguments, so a frame is only registers, and a crossing is only a function and its inputs.

mod call;
mod declared;
mod emitter;
mod expr;
mod function;
mod pattern;
mod terms;
mod types;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::location::Inference;
use crate::program::{Code, Constant, FrameTypes, Function, Op};
use crate::scope::Scopes;
use crate::source::Span;
use crate::syntax::{BinderId, Field, LambdaId, Module, Tree, TypeExpr};
use crate::types::Typing;
use crate::{FunctionId, Name, Place, WorldId, Worlds};
use emitter::{Emitter, Target};

/// The name of the function that a file's statements become.
const TOP_LEVEL: &str = "the top level";

/// A variable that no function needs to capture.
#[derive(Debug, Clone, Copy)]
enum Global {
    Builtin {
        index: u32,
        /// A constant has none.
        parameters: Option<u32>,
        /// If it has a world, it is only ever called through its wrapper.
        world: Option<WorldId>,
        wrapper: Option<FunctionId>,
    },
    /// A function that captures nothing.
    Function(FunctionId),
}

/// A function that is being compiled, or has been.
struct UnlinkedFunction {
    function: Function,
    ops: Vec<Op>,
    spans: Vec<Span>,
    /// The name of the `var` that takes the result of a built-in, by the position of the call.
    bound_names: Vec<(usize, String)>,
    /// Empty unless the program is served.
    frame: FrameTypes,
}

/// What is shared by the functions of one program.
struct Generator<'t, 's> {
    tree: &'t Tree<'s>,
    scopes: &'t Scopes,
    typing: &'t Typing,
    /// Settles the calls that it can, if locations are inferred.
    inference: Option<&'t Inference<'t, 's>>,
    lambdas: FxHashMap<LambdaId, (FunctionId, Vec<BinderId>)>,
    globals: Vec<Option<Global>>,
    unlinked: Vec<UnlinkedFunction>,
    constants: IndexSet<Constant, FxBuildHasher>,
    shapes: IndexSet<Vec<Name>, FxBuildHasher>,
    words: Vec<&'s str>,
    /// The last world, if the program is served.
    web_server: Option<WorldId>,
}

pub(crate) fn generate<'s>(
    module: &Module<'s>,
    worlds: &Worlds,
    scopes: &Scopes,
    typing: &Typing,
    inference: Option<&Inference<'_, 's>>,
) -> Code {
    let tree = &module.tree;
    let mut generator = Generator {
        tree,
        scopes,
        typing,
        inference,
        lambdas: FxHashMap::default(),
        globals: vec![None; tree.binders.len()],
        unlinked: Vec::new(),
        constants: IndexSet::default(),
        shapes: IndexSet::default(),
        words: tree.names.iter().copied().collect(),
        web_server: typing.exported.as_ref().map(|_| worlds.last()),
    };
    for (index, &(binder, signature, builtin)) in (0..).zip(&module.builtins) {
        let parameters = match &tree[signature] {
            TypeExpr::Function(parameters, ..) => Some(parameters.len() as u32),
            _ => None,
        };
        let world = match builtin.place {
            Place::Anywhere => None,
            Place::Browser => Some(WorldId::HOME),
            Place::Server => Some(worlds.last()),
            Place::Database => generator.web_server,
        };
        generator.globals[binder.index()] =
            Some(Global::Builtin { index, parameters, world, wrapper: None });
    }

    let main = generator.declare(TOP_LEVEL.into(), 0, 0, None);
    let mut emitter = Emitter::new(&mut generator, main, TOP_LEVEL, tree.span(module.result));
    emitter.items(&scopes.prelude);
    emitter.items(&scopes.top_level);
    // The top level makes no tail call, so that every trace ends in it. But a page must not hold its
    // frame, whose label changes with any edit.
    if typing.exported.is_some() {
        emitter.expr(module.result, Target::Return);
    } else {
        let value = emitter.operand(module.result);
        emitter.move_to(value, Target::Return);
    }
    emitter.finish();
    Code { declared: generator.declared(module, worlds), ..generator.link() }
}

impl Generator<'_, '_> {
    fn name(&self, field: Field<'_>) -> Name {
        field.name(&self.words)
    }

    /// The shape that has `fields`, and the position of each of them in it.
    fn shape<T>(&mut self, fields: &[(Field<'_>, T)]) -> (u32, Vec<u32>) {
        let written: Vec<Name> = fields.iter().map(|field| self.name(field.0)).collect();
        let mut sorted = written.clone();
        sorted.sort_unstable();
        let positions = written
            .iter()
            .map(|name| sorted.partition_point(|known| known < name) as u32)
            .collect();
        (self.shapes.insert_full(sorted).0 as u32, positions)
    }

    fn link(self) -> Code {
        let mut code = Code {
            constants: self.constants.into_iter().collect(),
            shapes: self.shapes.into_iter().collect(),
            words: self.words.into_iter().map(String::from).collect(),
            lambdas: self.lambdas,
            ..Code::default()
        };
        for unlinked in self.unlinked {
            let entry = code.ops.len() as u32;
            code.functions.push(Function { entry, ..unlinked.function });
            code.bound_names.extend(
                unlinked.bound_names.into_iter().map(|(at, name)| (entry + at as u32, name)),
            );
            code.ops.extend(unlinked.ops);
            code.spans.extend(unlinked.spans);
        }
        code
    }
}
