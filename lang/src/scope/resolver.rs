//! The walk that looks up every name, and enforces the rule that an address opens only at its world.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Item, LambdaScope, Meaning, Scopes};
use crate::diagnostic::{Error, Result, did_you_mean};
use crate::graph::recursive_groups;
use crate::source::{Origin, Span};
use crate::syntax::{
    BROWSER, BinderId, Definition, Expr, ExprId, FieldVariable, LambdaId, LambdaKind, PatternId,
    SERVER, Statement, Tree,
};
use crate::{WorldId, Worlds};

/// The names that the library had in version 0.1. This list never changes.
const ORIGINAL_NAMES: &str = include_str!("original_names.txt");

#[derive(Debug, Clone, Copy, Default)]
struct Binding {
    /// How many lambdas enclose it.
    depth: usize,
    role: Role,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Role {
    #[default]
    Value,
    Function,
    /// The `x` of a `letdia`, with its `w`.
    Content(BinderId),
    /// The `k` of an `escape`.
    Continuation(LambdaId),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Position {
    Value,
    Callee,
    /// After `get`, or on a function.
    World,
}

pub(super) struct Resolver<'t, 's> {
    pub tree: &'t Tree<'s>,
    pub scopes: Scopes,
    bindings: Vec<Binding>,
    /// The binders in scope for each name, innermost last.
    visible: FxHashMap<&'s str, Vec<BinderId>>,
    /// The names in `visible`, in the order that they were bound.
    bound: Vec<&'s str>,
    /// Top-level definitions further down the file, nearest first.
    defined_later: FxHashMap<&'s str, VecDeque<BinderId>>,
    worlds: FxHashMap<&'t str, Meaning>,
    library: FxHashMap<&'s str, BinderId>,
    /// The lambdas that enclose the current expression, innermost last.
    open: Vec<LambdaId>,
    /// Uses of variables that no lambda binds, for ordering the top level.
    pub outer_uses: Vec<(BinderId, Span)>,
    /// How deep in the tree the current expression is. This pass bounds that for the later ones.
    depth: u64,
    pub nesting_limit: u32,
}

impl<'t, 's> Resolver<'t, 's> {
    pub(super) fn new(tree: &'t Tree<'s>) -> Self {
        let scopes = Scopes {
            meanings: vec![None; tree.exprs.len()],
            lambdas: vec![LambdaScope::default(); tree.lambdas.len()],
            owners: vec![None; tree.exprs.len()],
            blocks: FxHashMap::default(),
            prelude: Vec::new(),
            top_level: Vec::new(),
        };
        Self {
            tree,
            scopes,
            bindings: vec![Binding::default(); tree.binders.len()],
            visible: FxHashMap::default(),
            bound: Vec::new(),
            defined_later: FxHashMap::default(),
            worlds: FxHashMap::default(),
            library: FxHashMap::default(),
            open: Vec::new(),
            outer_uses: Vec::new(),
            depth: 0,
            nesting_limit: u32::MAX,
        }
    }

    pub(super) fn define_library(&mut self, binders: impl IntoIterator<Item = BinderId>) {
        self.library.extend(binders.into_iter().map(|binder| (self.tree[binder], binder)));
    }

    /// Puts what the prelude defined behind the worlds and the program's own definitions.
    pub(super) fn start_program(&mut self, worlds: &'t Worlds) {
        let prelude = std::mem::take(&mut self.visible);
        self.define_library(prelude.into_values().flatten());
        self.bound.clear();
        self.worlds.extend(worlds.ids().map(|world| (worlds.name(world), Meaning::World(world))));
        self.worlds.extend(
            [(BROWSER, WorldId::HOME), (SERVER, worlds.last())]
                .map(|(name, it)| (name, Meaning::World(it))),
        );
        self.worlds
            .extend(worlds.families().map(|(name, members)| (name, Meaning::Family(members))));
    }

    /// Lets a top-level definition be named before the walk reaches it.
    pub(super) fn declare_ahead(&mut self, binder: BinderId, role: Role) {
        self.bindings[binder.index()].role = role;
        self.defined_later.entry(self.tree[binder]).or_default().push_back(binder);
    }

    /// Brings binders into scope together, so their names must differ.
    pub(super) fn bind(&mut self, binders: &[BinderId], role: Role) -> Result<()> {
        let mut names = FxHashSet::default();
        for &binder in binders {
            let name = self.tree[binder];
            if !names.insert(name) && name != "_" {
                let title = format!("`{name}` is bound twice here");
                return Err(Error::new(self.tree.span(binder), title, "rename one of them"));
            }
            if let Some(queue) =
                self.defined_later.get_mut(name).filter(|queue| queue.front() == Some(&binder))
            {
                queue.pop_front();
            }
            self.bindings[binder.index()] = Binding { depth: self.open.len(), role };
            self.visible.entry(name).or_default().push(binder);
            self.bound.push(name);
        }
        Ok(())
    }

    /// Runs `walk`, and then forgets the names that it bound.
    fn scoped<T>(&mut self, walk: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let before = self.bound.len();
        let result = walk(self)?;
        for name in self.bound.drain(before..) {
            self.visible.get_mut(name).and_then(Vec::pop);
        }
        Ok(result)
    }

    fn look_up(&self, name: &str, span: Span, position: Position) -> Option<Meaning> {
        let is_function = |binder: &BinderId| self.bindings[binder.index()].role == Role::Function;
        let world = self.worlds.get(name);
        // `fun server() server { … }` names a function and then a world.
        let fits = |binder: &&BinderId| {
            position != Position::World || world.is_none() || !is_function(binder)
        };
        if let Some(&binder) = self.visible.get(name).and_then(|binders| binders.iter().rfind(fits))
        {
            return Some(Meaning::Variable(binder));
        }
        let defined_later = self.defined_later.get(name).and_then(VecDeque::front).copied();
        let hidden = name.starts_with('_') && span.origin == Origin::User;
        let library = self.library.get(name).copied().filter(|_| !hidden);
        // A later `var sum = sum(xs)` does not hide the library's `sum`, but a later function does.
        // A newer name is hidden by either, or adding it could change what an older program means.
        let is_newer = || !ORIGINAL_NAMES.split_whitespace().any(|original| original == name);
        world.cloned().or(defined_later
            .filter(|later| is_function(later) || library.is_some() && is_newer())
            .or(library)
            .or(defined_later)
            .map(Meaning::Variable))
    }

    fn unknown(&self, name: &str, span: Span, position: Position) -> Error {
        let mut worlds: Vec<&str> =
            self.worlds.keys().copied().filter(|it| !it.contains(' ')).collect();
        let locals = self.bound.iter().copied();
        if position == Position::World {
            let hint = did_you_mean(name, locals.chain(worlds.iter().copied()));
            let hint = hint.unwrap_or(format!(
                "declare it with the others at the top of the file: `world …, {name};`"
            ));
            worlds.sort_unstable_by_key(|world| (world.len(), *world));
            let more = if worlds.len() > 8 { ", …" } else { "" };
            let note = format!("the worlds are {}{more}", worlds[..worlds.len().min(8)].join(", "));
            return Error::new(span, format!("there is no world `{name}`"), hint).note(note);
        }
        let others = self.defined_later.keys().chain(self.library.keys()).copied();
        let known = locals.chain(worlds).chain(others.filter(|name| !name.starts_with('_')));
        let fields = || self.tree.field_variables(name);
        let is_function = self
            .tree
            .lambdas
            .iter()
            .any(|(lambda, span)| lambda.name == Some(name) && span.origin == Origin::User);
        let hint = if let Some(field) = fields().find(|field| field.form.contains(span)) {
            field.hint()
        } else if is_function {
            "a local function can be used only in its block, after its definition; local functions \
             that call each other go in `mutual { … }`"
                .into()
        } else {
            did_you_mean(name, known)
                .or_else(|| fields().next().map(FieldVariable::hint))
                .unwrap_or_else(|| "define it with `var` or `fun`".into())
        };
        Error::new(span, format!("`{name}` is not defined"), hint)
    }

    fn variable(&mut self, expr: ExprId, name: &str, position: Position) -> Result<Meaning> {
        self.scopes.owners[expr.index()] = self.open.last().copied();
        let span = self.tree.span(expr);
        let mut meaning =
            self.look_up(name, span, position).ok_or_else(|| self.unknown(name, span, position))?;
        if let Meaning::Variable(binder) = meaning {
            let Binding { depth, role } = self.bindings[binder.index()];
            match role {
                Role::Content(world) if self.world() != Some(Meaning::Variable(world)) => {
                    let world = self.tree[world];
                    let title = format!("`{name}` can be used only at its own world, `{world}`");
                    return Err(Error::new(
                        span,
                        title,
                        format!("use it inside `get {world} {{ … }}`"),
                    ));
                }
                Role::Content(_) if position == Position::World => {
                    let hint = format!("write `get ({name}) {{ … }}`");
                    return Err(Error::new(
                        span,
                        format!("`{name}` must be opened before it can name a world"),
                        hint,
                    ));
                }
                Role::Content(_) => meaning = Meaning::Content(binder),
                Role::Continuation(escape) => {
                    let is_deferred = |&lambda: &LambdaId| !self.tree[lambda].kind.runs_inline();
                    let outlives =
                        position != Position::Callee || self.open[depth..].iter().any(is_deferred);
                    self.scopes.lambdas[escape.index()].outlives |= outlives;
                }
                Role::Value | Role::Function => {}
            }
            self.note_use(binder, span);
        }
        self.scopes.meanings[expr.index()] = Some(meaning.clone());
        Ok(meaning)
    }

    /// Makes a variable free in every lambda between here and its binding.
    fn note_use(&mut self, binder: BinderId, span: Span) {
        let depth = self.bindings[binder.index()].depth;
        if depth == 0 {
            self.outer_uses.push((binder, span));
        }
        for lambda in self.open[depth..].iter().rev() {
            if !self.scopes.lambdas[lambda.index()].free.insert(binder) {
                break;
            }
        }
    }

    /// The world that the current expression runs at, if its text says.
    fn world(&self) -> Option<Meaning> {
        self.open.last().and_then(|&lambda| self.scopes.lambda(lambda).world.clone())
    }

    pub(super) fn expr(&mut self, expr: ExprId) -> Result<()> {
        self.scopes.owners[expr.index()] = self.open.last().copied();
        crate::syntax::check_chain(self.depth, self.nesting_limit, self.tree.span(expr))?;
        self.depth += 1;
        let walked = crate::deeper(|| self.walk(expr));
        self.depth -= 1;
        walked
    }

    fn exprs(&mut self, exprs: impl IntoIterator<Item = ExprId>) -> Result<()> {
        exprs.into_iter().try_for_each(|expr| self.expr(expr))
    }

    fn walk(&mut self, expr: ExprId) -> Result<()> {
        match &self.tree[expr] {
            Expr::Literal(_) => Ok(()),
            Expr::Variable(name) => self.variable(expr, name, Position::Value).map(drop),
            &Expr::Sugar { function, .. } => {
                let span = self.tree.span(expr);
                let binder = match span.origin {
                    Origin::User => self.library.get(function).copied().map(Meaning::Variable),
                    Origin::Library => self.look_up(function, span, Position::Callee),
                };
                let Some(Meaning::Variable(binder)) = binder else {
                    return Err(self.unknown(function, span, Position::Callee));
                };
                self.note_use(binder, span);
                self.scopes.meanings[expr.index()] = Some(Meaning::Variable(binder));
                Ok(())
            }
            Expr::List(items) => self.exprs(items.iter().copied()),
            Expr::Record(fields) => self.exprs(fields.iter().map(|field| field.1)),
            Expr::Extend(fields, record) | Expr::Update(record, fields) => {
                self.exprs(fields.iter().map(|field| field.1).chain([*record]))
            }
            Expr::Project(inner, _) | Expr::Variant(_, inner) | Expr::Annotated(inner, _) => {
                self.expr(*inner)
            }
            Expr::Call(callee, arguments) => {
                match self.tree[*callee] {
                    Expr::Variable(name) => _ = self.variable(*callee, name, Position::Callee)?,
                    _ => self.expr(*callee)?,
                }
                self.exprs(arguments.iter().copied())
            }
            Expr::Binary(operator, ..) if operator.is_arithmetic() => {
                let (first, operations) = self.tree.arithmetic(expr);
                self.expr(first)?;
                operations.into_iter().try_for_each(|(operation, _, right)| {
                    self.scopes.owners[operation.index()] = self.open.last().copied();
                    self.expr(right)
                })
            }
            &Expr::Binary(_, left, right) => self.exprs([left, right]),
            &Expr::If(condition, yes, no) => self.exprs([condition, yes, no]),
            Expr::Switch(subject, cases) => {
                self.expr(*subject)?;
                cases.iter().try_for_each(|&(pattern, body)| {
                    self.scoped(|this| {
                        this.bind(&this.tree.binders_of(&[pattern]), Role::Value)?;
                        this.expr(body)
                    })
                })
            }
            Expr::Block(statements, result) => {
                self.scoped(|this| this.block(expr, statements, *result))
            }
            &Expr::Lambda(lambda) => self.lambda(lambda),
            &Expr::Letdia { world, content, address, body } => self.scoped(|this| {
                this.expr(address)?;
                this.bind(&[world, content], Role::Value)?;
                this.bindings[content.index()].role = Role::Content(world);
                this.expr(body)
            }),
        }
    }

    fn block(&mut self, block: ExprId, statements: &[Statement<'s>], result: ExprId) -> Result<()> {
        let mut items = Vec::new();
        for statement in statements {
            match statement {
                &Statement::Var(pattern, value) => {
                    self.expr(value)?;
                    self.bind(&self.tree.binders_of(&[pattern]), Role::Value)?;
                    items.push(Item::Var(pattern, value));
                }
                &Statement::Effect(expr) => {
                    self.expr(expr)?;
                    items.push(Item::Effect(expr));
                }
                Statement::Functions(definitions) => {
                    self.bind_functions(definitions)?;
                    definitions.iter().try_for_each(|definition| self.lambda(definition.lambda))?;
                    items.extend(self.group(definitions).into_iter().map(Item::Functions));
                }
                Statement::Typename(_) => {}
            }
        }
        self.scopes.blocks.insert(block, items);
        self.expr(result)
    }

    pub(super) fn bind_functions(&mut self, definitions: &[Definition]) -> Result<()> {
        let binders: Vec<_> = definitions.iter().map(|definition| definition.binder).collect();
        self.bind(&binders, Role::Function)
    }

    /// Splits functions into recursive groups, each after those that it uses. Smaller groups mean
    /// more general types and smaller closures.
    pub(super) fn group(&self, definitions: &[Definition]) -> Vec<Vec<Definition>> {
        let positions: FxHashMap<_, _> = definitions.iter().map(|it| it.binder).zip(0..).collect();
        let uses = definitions.iter().enumerate().flat_map(|(user, definition)| {
            let free = self.scopes.lambda(definition.lambda).free.iter();
            free.filter_map(|binder| positions.get(binder)).map(move |&used| (user, used))
        });
        let members =
            |group: Vec<usize>| group.into_iter().map(|member| definitions[member]).collect();
        recursive_groups(definitions.len(), uses).into_iter().map(members).collect()
    }

    pub(super) fn lambda(&mut self, id: LambdaId) -> Result<()> {
        let lambda = &self.tree[id];
        let inherited = self.world();
        self.open.push(id);
        self.scoped(|this| {
            let role = if lambda.kind == LambdaKind::Escape {
                Role::Continuation(id)
            } else {
                Role::Value
            };
            let parameters = this.tree.binders_of(&lambda.parameters);
            this.bind(&parameters, role)?;
            // The name of the world is itself read at the enclosing one.
            this.scopes.lambdas[id.index()].world.clone_from(&inherited);
            let world = match (lambda.place.map(|place| (place, &this.tree[place])), lambda.kind) {
                (Some((place, Expr::Variable(name))), _) => {
                    Some(this.variable(place, name, Position::World)?)
                }
                (_, LambdaKind::Box) => None,
                _ => inherited,
            };
            if let (Some(Meaning::Variable(binder)), LambdaKind::Function) = (&world, lambda.kind) {
                let is_it = |&pattern: &PatternId| this.tree.is_variable(pattern, *binder);
                if parameters.contains(binder) && !lambda.parameters.iter().any(is_it) {
                    let title = "a function's world cannot come from inside a pattern";
                    return Err(Error::new(
                        this.tree.span(*binder),
                        title,
                        "use `get` in the body instead",
                    ));
                }
                this.note_use(*binder, this.tree.span(id));
            }
            this.scopes.lambdas[id.index()].world = world;
            this.expr(lambda.body)
        })?;
        self.open.pop();
        Ok(())
    }
}
