//! The checked tree to bytecode.
//!
//! Registers are allocated like a stack. What a function captures is passed to it after its
//! arguments, so a frame is only registers, and a crossing is only a function and its inputs.

mod call;
mod emitter;
mod expr;
mod function;
mod pattern;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::program::{Code, Constant, Function, FunctionId, Name, Op};
use crate::scope::{Meaning, Scopes};
use crate::source::Span;
use crate::syntax::{Field, Module, Tree, TypeExpr};
use crate::types::Typing;
use emitter::{Emitter, Target};

/// A variable that no function needs to capture.
#[derive(Debug, Clone, Copy)]
enum Global {
    Builtin {
        index: u32,
        parameters: u32,
        wrapper: Option<FunctionId>,
    },
    /// A function that captures nothing.
    Function(FunctionId),
}

/// A function that is being compiled, or has been.
struct Draft {
    function: Function,
    ops: Vec<Op>,
    spans: Vec<Span>,
    /// The world that its first instruction goes to, if it is located.
    world: Option<Meaning>,
}

/// What is shared by the functions of one program.
struct Generator<'t, 's> {
    tree: &'t Tree<'s>,
    scopes: &'t Scopes,
    typing: &'t Typing,
    globals: Vec<Option<Global>>,
    drafts: Vec<Draft>,
    constants: IndexSet<Constant, FxBuildHasher>,
    shapes: IndexSet<Vec<Name>, FxBuildHasher>,
    words: Vec<&'s str>,
}

pub(crate) fn generate(module: &Module<'_>, scopes: &Scopes, typing: &Typing) -> Code {
    let tree = &module.tree;
    let mut generator = Generator {
        tree,
        scopes,
        typing,
        globals: vec![None; tree.binders.len()],
        drafts: Vec::new(),
        constants: IndexSet::default(),
        shapes: IndexSet::default(),
        words: tree.names.iter().copied().collect(),
    };
    for (index, &(binder, signature)) in (0..).zip(&module.builtins) {
        let TypeExpr::Function(parameters, ..) = &tree[signature] else {
            unreachable!("the built-in `{}` is not a function", tree[binder]);
        };
        let parameters = parameters.len() as u32;
        generator.globals[binder.index()] =
            Some(Global::Builtin { index, parameters, wrapper: None });
    }

    let main = generator.declare("the top level".into(), 0, 0, None);
    let mut emitter = Emitter::new(&mut generator, main, "the top level", tree.span(module.result));
    emitter.steps(&scopes.prelude);
    emitter.steps(&scopes.top_level);
    // The top level makes no tail call, so that every trace ends in it.
    let value = emitter.operand(module.result);
    emitter.deliver(value, Target::Return);
    emitter.finish();
    generator.link()
}

impl Generator<'_, '_> {
    fn name(&self, field: Field<'_>) -> Name {
        match field {
            Field::Position(position) => Name(position),
            Field::Name(word) => {
                Name(Name::FIRST_WORD + self.words.partition_point(|&known| known < word) as u32)
            }
        }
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
            ..Code::default()
        };
        for draft in self.drafts {
            code.functions.push(Function { entry: code.ops.len() as u32, ..draft.function });
            code.ops.extend(draft.ops);
            code.spans.extend(draft.spans);
        }
        code
    }
}
