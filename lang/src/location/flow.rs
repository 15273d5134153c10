//! Which functions each expression can evaluate to: a monovariant flow analysis (0-CFA).
//!
//! Data structures are transparent: a list or a record stands for every function inside it. A
//! function's body counts only once something calls it, so unused parts of the prelude cost no
//! precision.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use crate::Effect;
use crate::scope::{Item, Meaning, Scopes};
use crate::syntax::{
    BinderId, Expr, ExprId, LambdaId, LambdaKind, Module, Operator, PatternId, Tree,
};

/// Something that can be called.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Callee {
    /// An ordinary built-in. Its result may hold any function that its arguments hold.
    Builtin,
    /// A built-in that puts its arguments in a variable, a cell or a mailbox.
    Store,
    /// A built-in that may give anything that was ever stored in any of those.
    Load,
    Lambda(LambdaId),
    /// The continuation of this `escape`.
    Continuation(LambdaId),
}

/// A node of the flow graph. The expressions are numbered first, and then the variables. One last
/// node stands for everything that has been stored.
type Node = usize;

pub(super) struct Flow<'t, 's> {
    tree: &'t Tree<'s>,
    scopes: &'t Scopes,
    /// For each lambda that nothing has called yet, the expressions in its body.
    unreached: Vec<Vec<ExprId>>,
    /// Expressions that have been reached, and not yet looked at.
    reached: Vec<ExprId>,
    values: Vec<BTreeSet<Callee>>,
    edges: Vec<Vec<Node>>,
    connected: FxHashSet<(Node, Node)>,
    /// For the callee of a call, that call.
    calls: Vec<Option<ExprId>>,
    /// For an `escape`, the expression that its continuation returns to.
    escapes: Vec<Node>,
    /// Callees that have reached a node, and have not been passed on from it.
    pending: Vec<(Node, Callee)>,
}

impl<'t, 's> Flow<'t, 's> {
    /// The analysis is cubic at worst, so it gives `None` if a program needs too much work.
    pub(super) fn analyse(module: &'t Module<'s>, scopes: &'t Scopes) -> Option<Self> {
        let tree = &module.tree;
        let nodes = tree.exprs.len() + tree.binders.len() + 1;
        let mut flow = Self {
            tree,
            scopes,
            unreached: vec![Vec::new(); tree.lambdas.len()],
            reached: Vec::new(),
            values: vec![BTreeSet::new(); nodes],
            edges: vec![Vec::new(); nodes],
            connected: FxHashSet::default(),
            calls: vec![None; nodes],
            escapes: vec![0; tree.lambdas.len()],
            pending: Vec::new(),
        };
        for &(binder, _, builtin) in &module.builtins {
            let callee = match builtin.effect {
                Some(Effect::Stores) => Callee::Store,
                Some(Effect::Loads) => Callee::Load,
                _ => Callee::Builtin,
            };
            flow.pending.push((flow.variable(binder), callee));
        }
        flow.items(&scopes.prelude);
        flow.items(&scopes.top_level);
        for expr in tree.expr_ids() {
            scopes
                .owner(expr)
                .map_or(&mut flow.reached, |owner| &mut flow.unreached[owner.index()])
                .push(expr);
        }

        tree.lambda_ids()
            .filter(|&it| tree[it].kind.is_entry_point())
            .for_each(|it| flow.reach(it));

        for _ in 0..2_000_000 + 50 * nodes {
            while let Some(expr) = flow.reached.pop() {
                flow.constrain(expr);
            }
            let Some((node, callee)) = flow.pending.pop() else { return Some(flow) };
            if flow.values[node].insert(callee) {
                flow.pending.extend(flow.edges[node].iter().map(|&next| (next, callee)));
                flow.calls[node].into_iter().for_each(|call| flow.call(call, callee));
            }
        }
        None
    }

    /// Everything callable that an expression's value can be, or can hold.
    pub(super) fn of(&self, expr: ExprId) -> impl Iterator<Item = Callee> + Clone {
        self.values[expr.index()].iter().copied()
    }

    fn variable(&self, binder: BinderId) -> Node {
        self.tree.exprs.len() + binder.index()
    }

    fn connect(&mut self, from: Node, to: Node) {
        if self.connected.insert((from, to)) {
            self.edges[from].push(to);
            self.pending.extend(self.values[from].iter().map(|&callee| (to, callee)));
        }
    }

    fn gather(&mut self, parts: impl IntoIterator<Item = ExprId>, whole: ExprId) {
        parts.into_iter().for_each(|part| self.connect(part.index(), whole.index()));
    }

    fn bind(&mut self, value: ExprId, pattern: PatternId) {
        for binder in self.tree.binders_of(&[pattern]) {
            self.connect(value.index(), self.variable(binder));
        }
    }

    fn items(&mut self, items: &[Item]) {
        for item in items {
            match item {
                &Item::Var(pattern, value) => self.bind(value, pattern),
                Item::Effect(_) => {}
                Item::Functions(group) => {
                    for definition in group {
                        self.pending.push((
                            self.variable(definition.binder),
                            Callee::Lambda(definition.lambda),
                        ));
                    }
                }
            }
        }
    }

    fn reach(&mut self, lambda: LambdaId) {
        self.reached.append(&mut self.unreached[lambda.index()]);
    }

    fn constrain(&mut self, expr: ExprId) {
        let scopes = self.scopes;
        match &self.tree[expr] {
            Expr::Variable(_) | Expr::Sugar { .. } => {
                if let Some(&(Meaning::Variable(binder) | Meaning::Content(binder))) =
                    scopes.meaning(expr)
                {
                    self.connect(self.variable(binder), expr.index());
                }
            }
            Expr::List(items) => self.gather(items.iter().copied(), expr),
            Expr::Record(fields) => self.gather(fields.iter().map(|field| field.1), expr),
            Expr::Extend(fields, record) | Expr::Update(record, fields) => {
                self.gather(fields.iter().map(|field| field.1).chain([*record]), expr);
            }
            Expr::Project(inner, _) | Expr::Variant(_, inner) | Expr::Annotated(inner, _) => {
                self.gather([*inner], expr)
            }
            &(Expr::Binary(Operator::Cons, a, b) | Expr::If(_, a, b)) => self.gather([a, b], expr),
            Expr::Literal(_) | Expr::Binary(..) => {}
            Expr::Call(callee, _) => self.calls[callee.index()] = Some(expr),
            Expr::Switch(subject, cases) => {
                cases.iter().for_each(|&(pattern, _)| self.bind(*subject, pattern));
                self.gather(cases.iter().map(|case| case.1), expr);
            }
            &Expr::Block(_, result) => {
                self.items(scopes.items(expr));
                self.gather([result], expr);
            }
            &Expr::Letdia { content, address, body, .. } => {
                self.connect(address.index(), self.variable(content));
                self.gather([body], expr);
            }
            &Expr::Lambda(id) => {
                let lambda = &self.tree[id];
                if lambda.kind == LambdaKind::Spawn {
                    return self.reach(id);
                }
                if !lambda.kind.is_called_at_once() {
                    return self.pending.push((expr.index(), Callee::Lambda(id)));
                }
                self.reach(id);
                self.gather([lambda.body], expr);
                self.escapes[id.index()] = expr.index();
                if lambda.kind == LambdaKind::Escape {
                    let continuation = self.variable(self.tree.binders_of(&lambda.parameters)[0]);
                    self.pending.push((continuation, Callee::Continuation(id)));
                }
            }
        }
    }

    fn call(&mut self, call: ExprId, callee: Callee) {
        let Expr::Call(_, arguments) = &self.tree[call] else { return };
        let stored = self.values.len() - 1;
        match callee {
            _ if !callee.takes(arguments.len(), self.tree) => {}
            Callee::Builtin => self.gather(arguments.iter().copied(), call),
            Callee::Store => arguments.iter().for_each(|it| self.connect(it.index(), stored)),
            Callee::Load => {
                self.gather(arguments.iter().copied(), call);
                self.connect(stored, call.index());
            }
            Callee::Continuation(escape) => {
                self.connect(arguments[0].index(), self.escapes[escape.index()])
            }
            Callee::Lambda(id) => {
                let lambda = &self.tree[id];
                arguments
                    .iter()
                    .zip(&lambda.parameters)
                    .for_each(|(&value, &pattern)| self.bind(value, pattern));
                self.reach(id);
                self.gather([lambda.body], call);
            }
        }
    }
}

impl Callee {
    /// Whether a call with this many arguments could be a call of it.
    pub(super) fn takes(self, arguments: usize, tree: &Tree<'_>) -> bool {
        match self {
            Callee::Builtin | Callee::Store | Callee::Load => true,
            Callee::Lambda(lambda) => tree[lambda].parameters.len() == arguments,
            Callee::Continuation(_) => arguments == 1,
        }
    }
}
