//! Builds the syntax tree of a `.kr` program, so that a calculus runs on the same machine.

use super::arena::Arena;
use super::reader::World;
use crate::backend::Checked;
use crate::diagnostic::Result;
use crate::source::Span;
use crate::syntax::{self, BinderId, Expr, ExprId, Lambda, LambdaKind, Module, Pattern, PatternId};
use crate::types::Typing;
use crate::{Library, Worlds, scope};

/// A name as the tree spells it. A calculus keeps its worlds apart from its variables, so that
/// `lam^s s. s` makes sense, whereas a tree has one kind of name.
#[derive(Clone, Copy)]
pub(super) enum Name<'a> {
    Variable(&'a str),
    World(World<'a>),
}

pub(super) struct Builder<'a> {
    arena: &'a Arena,
    module: Module<'a>,
}

impl<'a> Builder<'a> {
    /// An empty program, with the library's built-in functions but not its prelude.
    pub(super) fn new(arena: &'a Arena, library: &Library) -> Result<Self> {
        let library = Library::new(library.core().builtins, "");
        Ok(Self { arena, module: syntax::parse(&library, &arena.bump, "", u32::MAX)? })
    }

    /// Compiles the program whose value is `result`. Its calculus has checked it already.
    pub(super) fn finish(self, result: ExprId, worlds: Worlds) -> Result<Checked<'a>> {
        let module = Module { result, ..self.module };
        let scopes = scope::resolve(&module, &worlds, u32::MAX)?;
        Ok(Checked { module, worlds, scopes, typing: Typing::default() })
    }

    fn spelling(&self, name: Name<'a>) -> &'a str {
        match name {
            Name::Variable(name) => self.arena.text(format_args!("${name}")),
            Name::World(World { name, binder: None }) => name,
            Name::World(World { binder: Some(binder), .. }) => self.arena.text(binder),
        }
    }

    pub(super) fn expr(&mut self, expr: Expr<'a>, span: Span) -> ExprId {
        self.module.tree.add(expr, span)
    }

    pub(super) fn variable(&self, name: &'a str) -> Expr<'a> {
        Expr::Variable(self.spelling(Name::Variable(name)))
    }

    pub(super) fn world(&mut self, world: World<'a>, span: Span) -> ExprId {
        self.expr(Expr::Variable(self.spelling(Name::World(world))), span)
    }

    pub(super) fn binder(&mut self, name: Name<'a>, span: Span) -> BinderId {
        let name = self.spelling(name);
        self.module.tree.add(name, span)
    }

    pub(super) fn pattern(&mut self, name: Name<'a>, span: Span) -> PatternId {
        let binder = self.binder(name, span);
        self.module.tree.add(Pattern::Bind(binder), span)
    }

    pub(super) fn lambda(
        &mut self,
        kind: LambdaKind,
        parameter: Option<Name<'a>>,
        world: Option<World<'a>>,
        body: ExprId,
        span: Span,
    ) -> Expr<'a> {
        let parameters = parameter.map(|name| self.pattern(name, span)).into_iter().collect();
        let place = world.map(|world| self.world(world, span));
        let lambda = Lambda { kind, name: None, parameters, place, body };
        Expr::Lambda(self.module.tree.add(lambda, span))
    }
}
