//! Code for functions and closures.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::emitter::{Emitter, Local, Target};
use super::{Generator, Global, TOP_LEVEL, UnlinkedFunction};
use crate::program::{Check, Constant, FrameTypes, Function, Label, Op, Reg};
use crate::scope::Meaning;
use crate::source::{Origin, Span};
use crate::syntax::{BinderId, Definition, LambdaId, LambdaKind};
use crate::{FunctionId, WorldId};

type Captures = IndexSet<BinderId, FxBuildHasher>;

impl<'s> Generator<'_, 's> {
    pub(super) fn declare(
        &mut self,
        name: String,
        parameters: u32,
        captures: u32,
        world: Option<WorldId>,
    ) -> FunctionId {
        let function =
            Function { entry: 0, registers: 0, parameters, captures, world, label: Label(0), name };
        self.unlinked.push(UnlinkedFunction {
            function,
            ops: Vec::new(),
            spans: Vec::new(),
            bound_names: Vec::new(),
            frame: FrameTypes::default(),
        });
        FunctionId(self.unlinked.len() as u32 - 1)
    }

    /// The function that stands for a built-in when it is used as a value, or has a world.
    pub(super) fn wrapper(&mut self, binder: BinderId) -> FunctionId {
        let Some(Global::Builtin { index, parameters, world, wrapper }) =
            self.globals[binder.index()]
        else {
            unreachable!("only built-ins have wrappers");
        };
        wrapper.unwrap_or_else(|| {
            let (name, span) = (self.tree[binder], self.tree.span(binder));
            let id = self.declare(name.into(), parameters.unwrap_or(0), 0, world);
            // A built-in's signature is not in the prelude's text, so there is nothing to point at.
            let mut emitter = Emitter::new(self, id, name, Span { start: 0, end: 0, ..span });
            world.into_iter().for_each(|world| emitter.emit(Op::At { explicit: false, world }));
            emitter.produce(Target::Return, |dst| Op::Builtin {
                count: parameters.unwrap_or(0) as u8,
                dst,
                at: 0,
                index,
            });
            emitter.finish();
            self.globals[binder.index()] =
                Some(Global::Builtin { index, parameters, world, wrapper: Some(id) });
            id
        })
    }

    /// What lambdas must capture: their free variables, but for those that are known everywhere.
    fn captures(&self, lambdas: impl IntoIterator<Item = LambdaId>) -> Captures {
        let free = lambdas.into_iter().flat_map(|lambda| &self.scopes.lambda(lambda).free);
        free.copied().filter(|binder| self.globals[binder.index()].is_none()).collect()
    }

    /// The parts of a prelude function go by its name, since a program's author has not read them.
    fn is_library_helper(&self, id: LambdaId, owner: &str) -> bool {
        self.tree.span(id).origin == Origin::Library && owner != TOP_LEVEL
    }

    fn declare_lambda(&mut self, id: LambdaId, owner: &str, captures: &Captures) -> FunctionId {
        let lambda = &self.tree[id];
        let name = match (lambda.name, lambda.kind) {
            _ if self.is_library_helper(id, owner) => owner.to_owned(),
            (Some(name), _) => name.to_owned(),
            (_, LambdaKind::Function | LambdaKind::Unlocated) => format!("a function in {owner}"),
            (_, LambdaKind::Loop) => format!("`for` in {owner}"),
            (_, LambdaKind::Get) => format!("`get` in {owner}"),
            (_, LambdaKind::Box) => format!("`box` in {owner}"),
            (_, LambdaKind::Escape) => format!("`escape` in {owner}"),
            (_, LambdaKind::Region) => format!("`runST` in {owner}"),
            (_, LambdaKind::Attempt) => format!("`attempt` in {owner}"),
            (_, LambdaKind::Spawn) => format!("`spawn` in {owner}"),
            (_, LambdaKind::SpawnWait) => format!("`spawnWait` in {owner}"),
            (_, LambdaKind::Table) => format!("`table` in {owner}"),
            (_, LambdaKind::Query) => format!("`query` in {owner}"),
            (_, LambdaKind::Change) => format!("a write in {owner}"),
            (
                _,
                LambdaKind::Cell(_)
                | LambdaKind::Invariant
                | LambdaKind::Eventually
                | LambdaKind::Start,
            ) => "the start of a world".to_owned(),
        };
        // A `get` is left to its first instruction, since a strategy may send it to its own world.
        let world = match (lambda.kind, &self.scopes.lambda(id).world) {
            (LambdaKind::Function, &Some(Meaning::World(world))) => Some(world),
            _ => None,
        };
        let function =
            self.declare(name, lambda.parameters.len() as u32, captures.len() as u32, world);
        self.lambdas.insert(id, (function, captures.iter().copied().collect()));
        function
    }

    fn define(
        &mut self,
        function: FunctionId,
        id: LambdaId,
        owner: &'s str,
        captures: &Captures,
        siblings: impl Iterator<Item = (BinderId, Local)>,
    ) {
        let (lambda, scope, span) = (&self.tree[id], self.scopes.lambda(id), self.tree.span(id));
        let owner = lambda.name.filter(|_| !self.is_library_helper(id, owner)).unwrap_or(owner);
        let mut emitter = Emitter::new(self, function, owner, span);
        for (register, &binder) in (lambda.parameters.len() as Reg..).zip(captures) {
            emitter.bind(binder, register);
        }
        emitter.locals.extend(siblings);
        // An unlocated function is called from anywhere, whatever world its text stands in.
        emitter.world = scope.world.clone().filter(|_| lambda.kind != LambdaKind::Unlocated);

        let explicit = lambda.kind == LambdaKind::Get;
        match (lambda.kind, &scope.world) {
            // This keeps its code, and the names in it, from the browser.
            (kind, _) if kind.is_for_database() => {
                let server = emitter.generator.web_server;
                server.into_iter().for_each(|world| emitter.emit(Op::At { explicit, world }));
            }
            (LambdaKind::SpawnWait, _) => emitter.emit(Op::Fork),
            (LambdaKind::Escape, _) => emitter.emit(Op::Capture { outlives: scope.outlives }),
            (LambdaKind::Function | LambdaKind::Get, &Some(Meaning::World(world))) => {
                emitter.emit(Op::At { explicit, world });
            }
            (LambdaKind::Function | LambdaKind::Get, &Some(Meaning::Variable(world))) => {
                let names_it = |&pattern: &_| emitter.generator.tree.is_variable(pattern, world);
                let parameter = lambda.parameters.iter().position(names_it);
                let src =
                    parameter.map_or_else(|| emitter.register(world), |position| position as Reg);
                emitter.emit(Op::AtValue { explicit, src });
            }
            _ => {}
        }
        for (src, &pattern) in (0..).zip(&lambda.parameters) {
            emitter.irrefutable(pattern, src);
        }
        if lambda.kind == LambdaKind::Region {
            emitter.emit(Op::OpenRegion);
            let result = emitter.operand(lambda.body);
            emitter.emit(Op::CloseRegion);
            emitter.move_to(result, Target::Return);
        } else {
            emitter.expr(lambda.body, Target::Return);
        }
        emitter.finish();
    }
}

impl Emitter<'_, '_, '_> {
    pub(super) fn lambda(&mut self, id: LambdaId, target: Target) {
        let captures = self.generator.captures([id]);
        let function = self.generator.declare_lambda(id, self.owner, &captures);
        self.generator.define(function, id, self.owner, &captures, std::iter::empty());
        let at = self.top;
        match self.generator.tree[id].kind {
            kind if kind.is_called_at_once() => {
                // The parameter of an `escape` is filled in by its first instruction.
                if kind == LambdaKind::Escape {
                    let continuation = self.reserve(1);
                    self.constant(Constant::Unit, Target::Reg(continuation));
                }
                self.push_variables(&captures);
                self.enter(function, at, Check::Test, target);
            }
            _ => self.closure(function, &captures, target),
        }
    }

    /// Compiles a recursive group. Its members can each reach all the others, so they need the same
    /// captures, and pass those on to each other instead of capturing each other.
    pub(super) fn functions(&mut self, group: &[Definition]) {
        let members: Captures = group.iter().map(|member| member.binder).collect();
        let mut captures = self.generator.captures(group.iter().map(|member| member.lambda));
        captures.retain(|binder| !members.contains(binder));
        let declare = |member: &Definition| {
            self.generator.declare_lambda(member.lambda, self.owner, &captures)
        };
        let functions: Vec<FunctionId> = group.iter().map(declare).collect();
        if captures.is_empty() {
            for (member, &function) in group.iter().zip(&functions) {
                self.generator.globals[member.binder.index()] = Some(Global::Function(function));
            }
        }
        for (member, &function) in group.iter().zip(&functions) {
            let free = self.generator.scopes.lambda(member.lambda).free.iter();
            let siblings = free.filter_map(|&it| {
                Some((it, Local::Sibling(functions[members.get_index_of(&it)?])))
            });
            self.generator.define(function, member.lambda, self.owner, &captures, siblings);
            if !captures.is_empty() {
                self.closure(function, &captures, Target::Reg(self.top));
                let closure = self.reserve(1);
                self.bind(member.binder, closure);
            }
        }
    }

    fn closure(&mut self, function: FunctionId, captures: &Captures, target: Target) {
        if captures.is_empty() {
            return self.constant(Constant::Function(function), target);
        }
        self.scoped(|this| {
            let at = this.top;
            this.push_variables(captures);
            this.produce(target, |dst| Op::Closure { dst, at, function });
        });
    }

    fn push_variables(&mut self, variables: &Captures) {
        for &binder in variables {
            self.variable(binder, Target::Reg(self.top));
            self.reserve(1);
        }
    }
}
