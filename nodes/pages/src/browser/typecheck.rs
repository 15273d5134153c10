//! Checks that what a browser sends is well typed, before any of it runs.
//!
//! Values carry no types, so the types are inferred. A closure has the type of its function, with
//! the type variables that its captured values decide, and a frame waits for the type that its
//! registers and the frames below it decide. If all of these unify, the program cannot go wrong.
//!
//! That is not yet enough, since a polymorphic function also has types that would show the browser
//! more than the page does. So each function that the browser chose must also have a type at which
//! the page uses it.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;
use kripke_core::Runtime;
use kripke_core::value::{Call, FieldKind, Head, Piece, Ticket, Value};
use kripke_lang::{
    Binding, ChosenBy, Constructor, FunctionId, Instance, Op, PageAccess, Program, ProgramTypes,
    Site, Solver, SolverLimits, TypeNode, TypeRef,
};
use rustc_hash::FxBuildHasher;

use super::grant::{Grants, program_types};
use crate::error::{Error, Result};
use crate::protocol::is_browser_continuation;

/// How many times a shared value gets a type of its own, before its later uses must share one.
/// Otherwise a value of `n` parts could need a type of 2ⁿ.
const MOST_TYPES_OF_ONE_VALUE: u32 = 16;

/// Who put a value in its place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    Browser,
    /// It is inside a token, so it is well typed. It only decides type variables.
    Server,
}

/// A value whose type must be one that the page has a use for.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    Function(FunctionId, Instance, ChosenBy),
    /// It must have the type of what some `escape` binds.
    Continuation(TypeRef, ChosenBy),
}

/// Checks one crossing, whose values live for `'v`.
pub(super) struct TypeCheck<'v> {
    runtime: &'v Runtime,
    program: &'v Program,
    types: &'v ProgramTypes,
    solver: Solver<'v>,
    grants: &'v Grants,
    /// The values that came in tokens, and their addresses.
    opened: &'v [Value],
    opened_addresses: BTreeSet<usize>,
    /// What the frames that are about to run return to.
    anchor: Option<Ticket>,
    work: Vec<(&'v Value, TypeRef, Origin)>,
    seen: IndexSet<(usize, TypeRef), FxBuildHasher>,
    /// For each shared value that was met where nothing was known: how often, and its first type.
    inferred: BTreeMap<usize, (u32, TypeRef)>,
    claims: Vec<Claim>,
}

impl<'v> TypeCheck<'v> {
    pub(super) fn new(
        runtime: &'v Runtime,
        grants: &'v Grants,
        opened: &'v [Value],
        anchor: Option<Ticket>,
    ) -> Self {
        let (program, limits) = (runtime.program(), &runtime.settings().limits);
        let types = program_types(program);
        Self {
            runtime,
            program,
            types,
            solver: Solver::new(types, SolverLimits { work: limits.work, memory: limits.memory }),
            grants,
            opened,
            opened_addresses: opened.iter().filter_map(Value::shared_address).collect(),
            anchor,
            work: Vec::new(),
            seen: IndexSet::default(),
            inferred: BTreeMap::new(),
            claims: Vec::new(),
        }
    }

    /// Checks a call. `origin` is that of the callee's captured values.
    pub(super) fn call(mut self, call: &'v Call, origin: Origin) -> Result<()> {
        let parameters = &self.types.function(call.function).parameters;
        let (arguments, captures) = call.inputs.split_at(parameters.len());
        let mut instance = Instance::default();
        for (argument, &parameter) in arguments.iter().zip(parameters) {
            let ty = self.solver.instantiate(parameter, &mut instance);
            self.work.push((argument, ty, Origin::Browser));
        }
        let fits = self.captures(call.function, captures, &mut instance, origin);
        self.claims.push(Claim::Function(call.function, instance, ChosenBy::Page));
        self.finish(fits)
    }

    /// Checks the result of a call to `callee`, for which the frames of `continuation` wait.
    pub(super) fn result(
        mut self,
        callee: FunctionId,
        continuation: &'v Value,
        value: &'v Value,
    ) -> Result<()> {
        let mut instance = Instance::default();
        let ty = self.solver.instantiate(self.types.function(callee).result, &mut instance);
        self.claims.push(Claim::Function(callee, instance, ChosenBy::Program));
        self.work.push((value, ty, Origin::Browser));
        self.frames(continuation.parts(), ty);
        self.finish(true)
    }

    /// Checks a value that is given to a continuation of the server's.
    pub(super) fn jump(mut self, continuation: &'v Value, value: &'v Value) -> Result<()> {
        let (ty, never) = (self.solver.fresh(), self.solver.fresh());
        let function = self.solver.function(&[ty], never);
        self.claims.push(Claim::Continuation(function, ChosenBy::Program));
        self.work.push((value, ty, Origin::Browser));
        self.frames(continuation.parts(), ty);
        self.finish(true)
    }

    fn finish(mut self, mut fits: bool) -> Result<()> {
        while fits && let Some((value, ty, origin)) = self.work.pop() {
            let ty = self.solver.resolve(ty);
            fits = self.solver.step(self.work.len() + self.seen.len() + self.claims.len())
                && (!self.is_new(value, ty) || self.visit(value, ty, origin).is_some());
        }
        let refusal = if !fits {
            Some("a value does not have the type that the server expects")
        } else if !self.claims_hold() {
            Some("this page does not use a function at the type that it is sent with")
        } else {
            None
        };
        if self.solver.is_exhausted() {
            return Err(Error::forged("its types are too large to check within the budgets"));
        }
        self.runtime.spend(self.solver.work());
        refusal.map_or(Ok(()), |reason| Err(Error::forged(reason)))
    }

    /// Whether a value has yet to be checked against a type.
    fn is_new(&mut self, value: &Value, ty: TypeRef) -> bool {
        let Some(address) = value.shared_address().filter(|_| !value.parts().is_empty()) else {
            return true;
        };
        if self.solver.node(ty).is_none() {
            let (count, first) = self.inferred.entry(address).or_insert((0, ty));
            *count += 1;
            if *count > MOST_TYPES_OF_ONE_VALUE {
                return !self.solver.unify(ty, *first);
            }
        }
        self.seen.insert((address, ty))
    }

    /// Checks the outside of a value, and leaves its parts as work.
    fn visit(&mut self, value: &'v Value, ty: TypeRef, origin: Origin) -> Option<()> {
        let is_opened =
            value.shared_address().is_some_and(|it| self.opened_addresses.contains(&it));
        let inside = if is_opened { Origin::Server } else { origin };
        let parts = value.parts();
        match value {
            Value::False | Value::True => self.base(ty, Constructor::Bool),
            Value::Int(_) => self.base(ty, Constructor::Int),
            Value::Float(_) => self.base(ty, Constructor::Float),
            Value::Char(_) => self.base(ty, Constructor::Char),
            Value::String(_) => self.base(ty, Constructor::String),
            Value::World(_) => self.base(ty, Constructor::World),
            Value::Unit => self.solver.record(ty, &[]).map(drop),
            Value::Nil | Value::Cons(_) => {
                let [element] = self.solver.arguments(ty, Constructor::List)?;
                if let [head, tail] = parts {
                    self.work.extend([(tail, ty, inside), (head, element, inside)]);
                }
                Some(())
            }
            Value::Tag(_) | Value::Variant(_) => {
                let payload = self.solver.payload(ty, value.tag()?)?;
                self.work.push((parts.first().unwrap_or(const { &Value::Unit }), payload, inside));
                Some(())
            }
            Value::Function(function) => self.closure(function.get(), &[], ty, [origin, inside]),
            Value::Block(_) => self.block(value.head()?, parts, ty, [origin, inside]),
        }
    }

    /// `origin` is that of the block, and `inside` that of its parts.
    fn block(
        &mut self,
        head: &Head,
        parts: &'v [Value],
        ty: TypeRef,
        [origin, inside]: [Origin; 2],
    ) -> Option<()> {
        match *head {
            Head::Record(ref shape) => {
                let fields = self.solver.record(ty, shape)?;
                self.work.extend(parts.iter().zip(fields).map(|(part, ty)| (part, ty, inside)));
            }
            Head::Closure(function) => self.closure(function, parts, ty, [origin, inside])?,
            Head::Element if inside == Origin::Browser => self.element(parts, ty)?,
            Head::Element | Head::XmlText | Head::XmlCode => self.base(ty, Constructor::XmlItem)?,
            Head::Formlet(piece) => self.formlet(piece, parts, ty)?,
            Head::Address { .. } | Head::Parcel(_) => {
                let [content] = self.solver.arguments(ty, Constructor::Address)?;
                self.work.extend(parts.iter().map(|part| (part, content, inside)));
            }
            Head::Process(_) => _ = self.solver.arguments::<1>(ty, Constructor::Process)?,
            Head::Var { .. } => _ = self.solver.arguments::<1>(ty, Constructor::Var)?,
            Head::Frame { site, .. } => self.frame(site, parts, ty)?,
            Head::Exit { .. } | Head::Continuation { .. } => {
                let (awaited, never) = (self.solver.fresh(), self.solver.fresh());
                let function = self.solver.function(&[awaited], never);
                self.solver.unify(ty, function).then_some(())?;
                self.frames(parts, awaited);
                if origin == Origin::Browser {
                    self.claims.push(Claim::Continuation(ty, chooser_of_continuation(head)?));
                }
            }
        }
        Some(())
    }

    fn base(&mut self, ty: TypeRef, constructor: Constructor) -> Option<()> {
        self.solver.arguments(ty, constructor).map(|[]| ())
    }

    fn closure(
        &mut self,
        function: FunctionId,
        captures: &'v [Value],
        ty: TypeRef,
        [origin, inside]: [Origin; 2],
    ) -> Option<()> {
        let mut instance = Instance::default();
        let own = self.solver.instantiate(self.types.function(function).closure?, &mut instance);
        let fits =
            self.solver.unify(ty, own) && self.captures(function, captures, &mut instance, inside);
        if origin == Origin::Browser && !instance.is_empty() {
            self.claims.push(Claim::Function(function, instance, ChosenBy::Page));
        }
        fits.then_some(())
    }

    fn captures(
        &mut self,
        function: FunctionId,
        values: &'v [Value],
        instance: &mut Instance,
        origin: Origin,
    ) -> bool {
        for (value, capture) in values.iter().zip(&self.types.function(function).captures) {
            let ty =
                self.solver.instantiate_outside(capture.polymorphic_from, capture.ty, instance);
            match (origin, capture.binding, value.head()) {
                (Origin::Server, ..) if ty == capture.ty => continue,
                (Origin::Browser, Binding::Function(named), _)
                    if value.function() != Some(named) =>
                {
                    return false;
                }
                // An exit names frames by their depth. Those wait in the browser, and are checked
                // when it gets there. If it named the frames that are about to run, it would skip that.
                (_, Binding::Escape, Some(&Head::Exit { anchor, .. }))
                    if !is_browser_continuation(anchor) =>
                {
                    if anchor == self.anchor {
                        return false;
                    }
                }
                _ => self.work.push((value, ty, origin)),
            }
        }
        true
    }

    /// The shape of an element has been checked already. This checks the code in it.
    fn element(&mut self, parts: &'v [Value], ty: TypeRef) -> Option<()> {
        self.base(ty, Constructor::XmlItem)?;
        let [_tag, _attributes, children, events @ ..] = parts else { return None };
        self.work.extend(children.items().map(|child| (child, ty, Origin::Browser)));
        for event in events.iter().flat_map(Value::items) {
            let event_type = self.solver.apply(Constructor::Event, &[]);
            let parameter = self.solver.apply(Constructor::Address, &[event_type]);
            let result = self.solver.fresh();
            let handler = self.solver.function(&[parameter], result);
            self.work.push((event.parts().last()?, handler, Origin::Browser));
        }
        Some(())
    }

    /// A formlet has the type of a call to the built-in that made it from its parts.
    fn formlet(&mut self, piece: Piece, parts: &'v [Value], ty: TypeRef) -> Option<()> {
        let signature = self.types.builtin(builtin_for(piece))?;
        let TypeNode::Apply(Constructor::Function, arguments) =
            self.solver.node(signature)?.clone()
        else {
            return self.solver.unify(ty, signature).then_some(());
        };
        let [parameters @ .., _mailbox, result] = &arguments[..] else { return None };
        let mut instance = Instance::default();
        for (part, &parameter) in parts.iter().zip(parameters) {
            self.learn_from(part, parameter, &mut instance);
        }
        let result = self.solver.instantiate(*result, &mut instance);
        self.solver.unify(ty, result).then_some(())
    }

    /// Lets a value of the server's decide the type variables in its type, if that has any.
    fn learn_from(&mut self, value: &'v Value, declared: TypeRef, instance: &mut Instance) {
        let ty = self.solver.instantiate(declared, instance);
        if ty != declared {
            self.work.push((value, ty, Origin::Server));
        }
    }

    /// Leaves as work that the frames which `parts` start with, if there are any, wait for a type.
    fn frames(&mut self, parts: &'v [Value], awaited: TypeRef) {
        let innermost = parts.first().filter(|frames| frames.head().is_some());
        self.work.extend(innermost.map(|frame| (frame, awaited, Origin::Server)));
    }

    /// `parts` are the frames below this one, and then its live registers.
    fn frame(&mut self, site: Site, parts: &'v [Value], awaited: TypeRef) -> Option<()> {
        let (program, types, mut instance) = (self.program, self.types, Instance::default());
        let ty = self.solver.instantiate(types.awaited(program, site)?, &mut instance);
        self.solver.unify(awaited, ty).then_some(())?;
        if instance.is_empty() {
            return Some(());
        }
        for (value, &register) in parts.iter().skip(1).zip(program.live_registers(site)?) {
            if let Some(declared) = types.register(program, site, register) {
                self.learn_from(value, declared, &mut instance);
            }
        }
        let result = types.function(program.function_at(site)).result;
        let result = self.solver.instantiate(result, &mut instance);
        self.frames(parts, result);
        Some(())
    }

    fn claims_hold(&mut self) -> bool {
        let solver = &mut self.solver;
        let resolve = |claim| match claim {
            Claim::Function(function, instance, chosen_by) => {
                Claim::Function(function, solver.resolve_instance(instance), chosen_by)
            }
            Claim::Continuation(ty, chosen_by) => {
                Claim::Continuation(solver.resolve(ty), chosen_by)
            }
        };
        let claims: BTreeSet<_> =
            std::mem::take(&mut self.claims).into_iter().map(resolve).collect();
        let mut page = self.grants.access(self.program);
        for function in self.opened.iter().filter_map(Value::function) {
            page.add_value(self.types, function);
        }
        claims.iter().all(|claim| match *claim {
            Claim::Function(function, ref instance, chosen_by) => {
                page.allows(&mut self.solver, function, instance, chosen_by)
            }
            Claim::Continuation(ty, chosen_by) => self.some_escape_binds(ty, &page, chosen_by),
        })
    }

    fn some_escape_binds(&mut self, ty: TypeRef, page: &PageAccess, chosen_by: ChosenBy) -> bool {
        let (program, types, grants) = (self.program, self.types, self.grants);
        let is_escape = |&id: &FunctionId| {
            matches!(program.body(id), [Op::Capture { .. }, ..])
                && (chosen_by == ChosenBy::Program || grants.sealed(id).is_some())
        };
        let functions = (0..program.functions().len() as u32).map(FunctionId);
        functions.filter(is_escape).any(|escape| {
            self.solver.probe(|solver| {
                let mut instance = Instance::default();
                let bound = solver.instantiate(types.function(escape).parameters[0], &mut instance);
                solver.unify(ty, bound) && page.allows(solver, escape, &instance, chosen_by)
            })
        })
    }
}

/// Whose `escape` can have made a continuation that the browser passes as a value. An exit of the
/// server's is never passed, only called or captured.
fn chooser_of_continuation(head: &Head) -> Option<ChosenBy> {
    match *head {
        Head::Exit { anchor, .. } => is_browser_continuation(anchor).then_some(ChosenBy::Page),
        _ => Some(ChosenBy::Program),
    }
}

/// A built-in that makes a formlet of this piece.
fn builtin_for(piece: Piece) -> &'static str {
    match piece {
        Piece::Markup => "xml",
        Piece::Pure => "pure",
        Piece::Both => "_both",
        Piece::All => "formlets",
        Piece::Within => "_within",
        Piece::Map => "_yields",
        Piece::Check => "satisfies",
        Piece::Optional => "optional",
        Piece::Rows => "inputList",
        Piece::Label => "labelled",
        Piece::Help => "withHelp",
        Piece::Attributes => "withAttributes",
        Piece::Field(kind) => match kind {
            FieldKind::Text | FieldKind::Password | FieldKind::Textarea | FieldKind::Email => {
                "input"
            }
            FieldKind::Int => "inputInt",
            FieldKind::Float => "inputFloat",
            FieldKind::Date => "inputDate",
            FieldKind::Checkbox | FieldKind::Button => "checkbox",
            FieldKind::Select | FieldKind::Radios => "choice",
            FieldKind::Checkboxes => "multiChoice",
        },
    }
}
