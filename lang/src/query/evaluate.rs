//! Evaluates terms to symbols. Calls are inlined (abs-β), and records taken apart (record-β).

use std::collections::BTreeMap;

use super::expression::{ExprId, FALSE, TRUE, truth};
use super::symbol::{List, Normalizer, Symbol, SymbolKind, cannot_inspect};
use super::{
    Base, Definition, Matcher, Result, Scalar, Table, Term, TermId, Variable, unsupported,
};
use crate::syntax::{Literal, Operator};
use crate::{Comparison, FunctionId, Name};

/// The variables of one call, innermost last.
type Scope = Vec<(Variable, Symbol)>;

fn wild<T>(name: &str) -> Result<T> {
    unsupported(format!("{name} cannot be part of a query"))
}

impl Normalizer<'_> {
    pub(super) fn apply(&mut self, function: Symbol, arguments: &[Symbol]) -> Result<Symbol> {
        self.map_cases(function, &mut |this, _, kind| match kind {
            SymbolKind::Closure(function, captures) => this.enter(function, &captures, arguments),
            SymbolKind::Unknown(name) => {
                Ok(this.make(SymbolKind::Unknown(format!("{name}(…)").into())))
            }
            _ => wild("a continuation"),
        })
    }

    fn enter(&mut self, id: FunctionId, held: &[Symbol], arguments: &[Symbol]) -> Result<Symbol> {
        let scope =
            |captures: &[Variable]| captures.iter().copied().zip(held.iter().copied()).collect();
        match &self.queries.definitions[id.index()] {
            Definition::Code { parameters, captures, body } => {
                let mut scope: Scope = scope(captures);
                let mut matches = TRUE;
                for (&parameter, &argument) in parameters.iter().zip(arguments) {
                    let part_matches = self.bind(parameter, argument, &mut scope)?;
                    matches = self.exprs.and(matches, part_matches)?;
                }
                self.evaluate_if_matched(matches, *body, &mut scope)
            }
            Definition::Table { columns, captures, name } => {
                let name = self.evaluate(*name, &mut scope(captures))?;
                let name = match self.kind(name) {
                    SymbolKind::Unknown(name) => Some(Scalar::Text(format!("{{{name}}}").into())),
                    _ => self.scalar(name).map(|name| self.exprs.known(name))?,
                };
                let Some(Scalar::Text(name)) = name else {
                    return unsupported("the name of a table cannot come from the database");
                };
                let table = Table { name: name.into(), columns: columns.clone() };
                let position = self.tables.iter().position(|known| *known == table);
                self.tables.extend(position.is_none().then_some(table));
                Ok(self.make(SymbolKind::List(List::Table(
                    position.unwrap_or(self.tables.len() - 1),
                    id,
                ))))
            }
            &Definition::Primitive(primitive) => self.primitive(primitive, arguments),
            Definition::Wild(name) => wild(name),
        }
    }

    fn evaluate_if_matched(
        &mut self,
        matches: ExprId,
        body: TermId,
        scope: &mut Scope,
    ) -> Result<Symbol> {
        self.branch(
            matches,
            |this, matches| if matches { this.evaluate(body, scope) } else { Ok(this.no_match()) },
        )
    }

    fn no_match(&mut self) -> Symbol {
        let failure = self.exprs.fail("no pattern matches");
        self.of_expr(failure)
    }

    /// Without a run, a function or a table is found from its definition, and the rest is unknown.
    pub(super) fn look_up(&mut self, variable: Variable, scope: &Scope) -> Symbol {
        if let Some(&(_, symbol)) = scope.iter().rfind(|bound| bound.0 == variable) {
            return symbol;
        }
        let definition = self.queries.bindings.get(&variable).filter(|_| !self.has_values());
        let value = definition.and_then(|&term| self.evaluate(term, &mut Scope::new()).ok());
        value
            .filter(|&it| matches!(self.kind(it), SymbolKind::Closure(..) | SymbolKind::Record(_)))
            .unwrap_or_else(|| {
                self.make(SymbolKind::Unknown(self.queries.names[variable.0].as_str().into()))
            })
    }

    fn evaluate_all(&mut self, terms: &[TermId], scope: &mut Scope) -> Result<Vec<Symbol>> {
        terms.iter().map(|&term| self.evaluate(term, scope)).collect()
    }

    fn evaluate(&mut self, term: TermId, scope: &mut Scope) -> Result<Symbol> {
        let outer = scope.len();
        let symbol = self.step(|this| this.evaluate_step(term, scope));
        scope.truncate(outer);
        symbol
    }

    fn evaluate_step(&mut self, term: TermId, scope: &mut Scope) -> Result<Symbol> {
        let kind = match &self.queries.terms[term.0] {
            Term::Literal(literal) => return Ok(self.literal(literal)),
            &Term::Variable(variable) => return Ok(self.look_up(variable, scope)),
            Term::Closure(function, captures) => SymbolKind::Closure(
                *function,
                captures.iter().map(|&it| self.look_up(it, scope)).collect(),
            ),
            Term::List(items) => {
                SymbolKind::List(List::Items(self.evaluate_all(items, scope)?.into()))
            }
            Term::Record(fields, record) => {
                let field = |&(name, term)| Ok((name, self.evaluate(term, scope)?));
                let fields = fields.iter().map(field).collect::<Result<BTreeMap<_, _>>>()?;
                let Some(record) = record else {
                    return Ok(self.make(SymbolKind::Record(fields.into_iter().collect())));
                };
                let record = self.evaluate(*record, scope)?;
                return self.rebuild(record, |old| old.extend(&fields));
            }
            &Term::Project(record, name) => {
                let record = self.evaluate(record, scope)?;
                return self.project(record, name);
            }
            &Term::Variant(tag, payload) => {
                SymbolKind::Variant(tag, self.evaluate(payload, scope)?)
            }
            Term::Call(callee, arguments) => {
                let callee = self.evaluate(*callee, scope)?;
                let arguments = self.evaluate_all(arguments, scope)?;
                return self.apply(callee, &arguments);
            }
            Term::Primitive(primitive, arguments) => {
                let arguments = self.evaluate_all(arguments, scope)?;
                return self.primitive(*primitive, &arguments);
            }
            &Term::Binary(operator @ (Operator::And | Operator::Or), left, right) => {
                let left = self.condition(left, scope)?;
                return self.branch(left, |this, holds| {
                    match holds == (operator == Operator::And) {
                        true => this.evaluate(right, scope),
                        false => Ok(this.of_expr(truth(holds))),
                    }
                });
            }
            &Term::Binary(operator, left, right) => {
                let operands = [self.evaluate(left, scope)?, self.evaluate(right, scope)?];
                return self.operate(operator, operands);
            }
            &Term::If(test, yes, no) => {
                let test = self.condition(test, scope)?;
                return self.branch(test, |this, holds| {
                    this.evaluate(if holds { yes } else { no }, scope)
                });
            }
            Term::Switch(subject, cases) => {
                let subject = self.evaluate(*subject, scope)?;
                return self.map_cases(subject, &mut |this, subject, _| {
                    this.switch(subject, cases, scope)
                });
            }
            Term::Block(bindings, result) => {
                let mut matches = TRUE;
                for &(pattern, value) in bindings {
                    let value = self.evaluate(value, scope)?;
                    let part_matches = self.bind(pattern, value, scope)?;
                    matches = self.exprs.and(matches, part_matches)?;
                }
                return self.evaluate_if_matched(matches, *result, scope);
            }
            Term::Opaque => SymbolKind::Opaque,
            Term::Wild(name) => return wild(name),
        };
        Ok(self.make(kind))
    }

    fn condition(&mut self, term: TermId, scope: &mut Scope) -> Result<ExprId> {
        self.evaluate(term, scope).and_then(|symbol| self.scalar(symbol))
    }

    fn literal(&mut self, literal: &Literal) -> Symbol {
        let (value, base) = match *literal {
            Literal::Unit => return self.unit(),
            Literal::Bool(value) => (Scalar::Bool(value), Base::Bool),
            Literal::Int(value) => (Scalar::Int(value), Base::Int),
            Literal::Float(value) => (Scalar::Float(value), Base::Float),
            Literal::Char(value) => (Scalar::Text([value].into_iter().collect()), Base::Char),
            Literal::String(ref value) => (Scalar::Text(value.into()), Base::String),
        };
        let expr = self.exprs.value(value, base);
        self.of_expr(expr)
    }

    fn project(&mut self, record: Symbol, name: Name) -> Result<Symbol> {
        self.map_cases(record, &mut |this, _, kind| match &kind {
            SymbolKind::Record(fields) => {
                let field = fields.iter().find(|field| field.0 == name);
                field.map_or_else(|| cannot_inspect(&kind), |field| Ok(field.1))
            }
            SymbolKind::Unknown(record) => {
                let field = format!("{record}.{}", this.queries.spelling(name));
                Ok(this.make(SymbolKind::Unknown(field.into())))
            }
            _ => cannot_inspect(&kind),
        })
    }

    fn rebuild(
        &mut self,
        record: Symbol,
        change: impl Fn(&mut BTreeMap<Name, Symbol>),
    ) -> Result<Symbol> {
        self.map_cases(record, &mut |this, _, kind| {
            let SymbolKind::Record(fields) = kind else { return cannot_inspect(&kind) };
            let mut fields = fields.iter().copied().collect();
            change(&mut fields);
            Ok(this.make(SymbolKind::Record(fields.into_iter().collect())))
        })
    }

    fn switch(
        &mut self,
        subject: Symbol,
        mut cases: &[(usize, TermId)],
        scope: &mut Scope,
    ) -> Result<Symbol> {
        while let Some((&(pattern, body), rest)) = cases.split_first() {
            let matches = self.bind(pattern, subject, scope)?;
            if matches != FALSE {
                return self.branch(matches, |this, matches| match matches {
                    true => this.evaluate(body, scope),
                    false => this.switch(subject, rest, scope),
                });
            }
            cases = rest;
        }
        Ok(self.no_match())
    }

    /// Binds the variables of a pattern, and gives the condition under which it matches.
    fn bind(&mut self, pattern: usize, value: Symbol, scope: &mut Scope) -> Result<ExprId> {
        self.step(|this| match &this.queries.matchers[pattern] {
            Matcher::Any => Ok(TRUE),
            &Matcher::Bind(variable, inner) => {
                scope.push((variable, value));
                this.bind(inner, value, scope)
            }
            Matcher::Literal(literal) => {
                let literal = this.literal(literal);
                this.compare(Comparison::EQUAL, value, literal)
            }
            Matcher::Empty => this.is_empty(value),
            Matcher::Record(fields, rest) => {
                let mut matches = TRUE;
                for &(name, inner) in fields {
                    let field = this.project(value, name)?;
                    let part_matches = this.bind(inner, field, scope)?;
                    matches = this.exprs.and(matches, part_matches)?;
                }
                if let &Some(rest) = rest {
                    let is_other = |name: &Name| fields.iter().all(|field| field.0 != *name);
                    let others = this.rebuild(value, |all| all.retain(|name, _| is_other(name)))?;
                    let part_matches = this.bind(rest, others, scope)?;
                    matches = this.exprs.and(matches, part_matches)?;
                }
                Ok(matches)
            }
            &Matcher::Variant(tag, inner) => {
                let has_tag = this.map_cases_to_scalar(value, &mut |_, _, kind| match kind {
                    SymbolKind::Variant(found, _) => Ok(truth(found == tag)),
                    other => cannot_inspect(&other),
                })?;
                let payload = this.map_cases(value, &mut |this, _, kind| match kind {
                    SymbolKind::Variant(found, payload) if found == tag => Ok(payload),
                    _ => Ok(this.make(SymbolKind::Absent)),
                })?;
                let matches = this.bind(inner, payload, scope)?;
                this.exprs.and(has_tag, matches)
            }
            Matcher::Wild => wild("a pattern that takes a list apart"),
        })
    }
}
