//! The checked tree to the terms that queries are made from.

use super::{Generator, Global};
use crate::query::{Definition, Matcher, Queries, Term, TermId, Variable};
use crate::scope::{Item, Meaning};
use crate::syntax::{
    BinderId, Expr, ExprId, Field, LambdaId, LambdaKind, Literal, Pattern, PatternId,
};

struct Lowering<'g, 't, 's> {
    generator: &'g Generator<'t, 's>,
    queries: Queries,
}

impl Generator<'_, '_> {
    pub(super) fn queries(&self) -> Option<Queries> {
        let tree = self.tree;
        tree.uses_database().then_some(())?;
        let wild = |unlinked: &super::UnlinkedFunction| {
            Definition::Wild(format!("`{}`", unlinked.function.name))
        };
        let queries = Queries {
            definitions: self.unlinked.iter().map(wild).collect(),
            names: tree.binder_ids().map(|binder| tree[binder].to_owned()).collect(),
            words: self.words.iter().map(|&word| word.to_owned()).collect(),
            maybe: Some(["Just", "Nothing"].map(|tag| self.name(Field::Name(tag)))),
            setups: tree.setups.iter().map(|(path, span)| (path.clone(), span.range())).collect(),
            writes: tree.lambdas.iter().any(|(lambda, _)| lambda.kind == LambdaKind::Change),
            ..Queries::default()
        };
        let mut lowering = Lowering { generator: self, queries };
        lowering.bindings(&self.scopes.top_level);
        tree.lambda_ids().for_each(|lambda| lowering.define(lambda));
        let groups = self.scopes.groups().filter(|group| self.scopes.is_recursive(group));
        for definition in groups.flatten() {
            let function = self.lambdas[&definition.lambda].0;
            lowering.queries.definitions[function.index()] = wild(&self.unlinked[function.index()]);
        }
        for (&binder, &primitive) in &tree.primitives {
            if let Some(function) = lowering.global(binder) {
                lowering.queries.definitions[function.index()] = Definition::Primitive(primitive);
            }
        }
        Some(lowering.queries)
    }
}

fn variable(binder: BinderId) -> Variable {
    Variable(binder.index())
}

impl Lowering<'_, '_, '_> {
    fn global(&self, binder: BinderId) -> Option<crate::FunctionId> {
        match self.generator.globals[binder.index()]? {
            Global::Builtin { wrapper, .. } => wrapper,
            Global::Function(function) => Some(function),
        }
    }

    fn captures(&self, lambda: LambdaId) -> Vec<Variable> {
        self.generator.lambdas[&lambda].1.iter().copied().map(variable).collect()
    }

    /// A function's world is left out: what can be part of a query gives the same result anywhere.
    fn define(&mut self, id: LambdaId) {
        let generator = self.generator;
        let Some(&(function, _)) = generator.lambdas.get(&id) else { return };
        let (lambda, captures) = (&generator.tree[id], self.captures(id));
        let body = self.term(lambda.body);
        self.queries.definitions[function.index()] = match lambda.kind {
            LambdaKind::Escape | LambdaKind::Region | LambdaKind::SpawnWait => return,
            LambdaKind::Table => {
                let columns = generator.typing.tables[&id].clone();
                let field = |name: &str| {
                    generator.name(name.parse().map_or(Field::Name(name), Field::Position))
                };
                self.queries
                    .fields
                    .insert(function, columns.iter().map(|it| field(&it.name)).collect());
                Definition::Table { columns, captures, name: body }
            }
            _ => {
                let parameters = lambda.parameters.iter().map(|&it| self.matcher(it)).collect();
                Definition::Code { parameters, captures, body }
            }
        };
    }

    fn add(&mut self, term: Term) -> TermId {
        self.queries.terms.push(term);
        TermId(self.queries.terms.len() - 1)
    }

    fn add_matcher(&mut self, matcher: Matcher) -> usize {
        self.queries.matchers.push(matcher);
        self.queries.matchers.len() - 1
    }

    fn closure(&mut self, lambda: LambdaId) -> TermId {
        self.add(Term::Closure(self.generator.lambdas[&lambda].0, self.captures(lambda)))
    }

    fn bindings(&mut self, items: &[Item]) -> Vec<(usize, TermId)> {
        let mut bindings = Vec::new();
        for item in items {
            match item {
                &Item::Var(pattern, value) => {
                    bindings.push((self.matcher(pattern), self.term(value)))
                }
                &Item::Effect(expr) => {
                    bindings.push((self.add_matcher(Matcher::Any), self.term(expr)))
                }
                Item::Functions(group) => {
                    for definition in group {
                        bindings.push((
                            self.binder(definition.binder, None),
                            self.closure(definition.lambda),
                        ));
                    }
                }
            }
        }
        for &(matcher, term) in &bindings {
            if let Matcher::Bind(variable, _) = self.queries.matchers[matcher] {
                self.queries.bindings.insert(variable, term);
            }
        }
        bindings
    }

    fn terms(&mut self, exprs: &[ExprId]) -> Vec<TermId> {
        exprs.iter().map(|&expr| self.term(expr)).collect()
    }

    fn record(&mut self, fields: &[(Field<'_>, ExprId)], base: Option<ExprId>) -> Term {
        let fields =
            fields.iter().map(|&(field, value)| (self.generator.name(field), self.term(value)));
        Term::Record(fields.collect(), base.map(|record| self.term(record)))
    }

    fn term(&mut self, expr: ExprId) -> TermId {
        let Generator { tree, scopes, globals, .. } = self.generator;
        let binder = |expr| {
            if let Some(&Meaning::Variable(it)) = scopes.meaning(expr) { Some(it) } else { None }
        };
        let term = crate::deeper(|| match &tree[expr] {
            Expr::Literal(literal) => Term::Literal(literal.clone()),
            Expr::Variable(_) | Expr::Sugar { .. } => match binder(expr)
                .map(|it| (it, globals[it.index()]))
            {
                Some((binder, None)) => Term::Variable(variable(binder)),
                Some((_, Some(Global::Builtin { parameters: None, .. }))) | None => Term::Opaque,
                Some((binder, _)) => {
                    self.global(binder).map_or(Term::Opaque, |it| Term::Closure(it, Vec::new()))
                }
            },
            Expr::List(items) => Term::List(self.terms(items)),
            Expr::Record(fields) => self.record(fields, None),
            Expr::Extend(fields, record) | Expr::Update(record, fields) => {
                self.record(fields, Some(*record))
            }
            &Expr::Project(record, field) => {
                Term::Project(self.term(record), self.generator.name(field))
            }
            &Expr::Variant(tag, payload) => {
                Term::Variant(self.generator.name(Field::Name(tag)), self.term(payload))
            }
            Expr::Call(callee, arguments) => {
                let is_builtin =
                    |it: &BinderId| matches!(globals[it.index()], Some(Global::Builtin { .. }));
                match binder(*callee)
                    .filter(is_builtin)
                    .map(|it| (tree[it], tree.primitives.get(&it).copied()))
                {
                    Some((_, Some(primitive))) => Term::Primitive(primitive, self.terms(arguments)),
                    Some((name, None)) => Term::Wild(format!("`{name}`")),
                    None => Term::Call(self.term(*callee), self.terms(arguments)),
                }
            }
            &Expr::Binary(operator, left, right) => {
                Term::Binary(operator, self.term(left), self.term(right))
            }
            &Expr::If(test, yes, no) => Term::If(self.term(test), self.term(yes), self.term(no)),
            Expr::Switch(subject, cases) => {
                let subject = self.term(*subject);
                Term::Switch(
                    subject,
                    cases.iter().map(|it| (self.matcher(it.0), self.term(it.1))).collect(),
                )
            }
            &Expr::Block(_, result) => {
                Term::Block(self.bindings(scopes.items(expr)), self.term(result))
            }
            &Expr::Annotated(inner, _) => Term::Block(Vec::new(), self.term(inner)),
            &Expr::Lambda(lambda) if tree[lambda].kind.is_called_at_once() => {
                Term::Call(self.closure(lambda), Vec::new())
            }
            &Expr::Lambda(lambda) => {
                Term::Closure(self.generator.lambdas[&lambda].0, self.captures(lambda))
            }
            Expr::Letdia { .. } => Term::Wild("`letdia`".into()),
        });
        self.add(term)
    }

    fn binder(&mut self, binder: BinderId, inner: Option<PatternId>) -> usize {
        let inner = match inner {
            Some(pattern) => self.matcher(pattern),
            None => self.add_matcher(Matcher::Any),
        };
        self.add_matcher(Matcher::Bind(variable(binder), inner))
    }

    fn matcher(&mut self, pattern: PatternId) -> usize {
        let generator = self.generator;
        crate::deeper(|| {
            let matcher = match &generator.tree[pattern] {
                Pattern::Any | Pattern::Literal(Literal::Unit) => Matcher::Any,
                &(Pattern::Bind(binder) | Pattern::Signed(binder, _)) => {
                    return self.binder(binder, None);
                }
                &Pattern::As(inner, binder) => return self.binder(binder, Some(inner)),
                &Pattern::Annotated(inner, _) => return self.matcher(inner),
                Pattern::Literal(literal) => Matcher::Literal(literal.clone()),
                Pattern::List(items) if items.is_empty() => Matcher::Empty,
                Pattern::List(_) | Pattern::Cons(..) => Matcher::Wild,
                Pattern::Record(fields, rest) => {
                    let fields = fields.iter().map(|it| (generator.name(it.0), self.matcher(it.1)));
                    Matcher::Record(fields.collect(), rest.map(|rest| self.matcher(rest)))
                }
                &Pattern::Variant(tag, payload) => {
                    Matcher::Variant(generator.name(Field::Name(tag)), self.matcher(payload))
                }
            };
            self.add_matcher(matcher)
        })
    }
}
