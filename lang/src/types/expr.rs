//! The types of expressions. An expected type is pushed as far in as it will go, so that an error
//! points at the part that is wrong rather than at the whole.

use super::checker::Checker;
use super::display::Printer;
use super::error::{Reason, suggest_field};
use super::export::LambdaType;
use super::flat::Kind;
use super::store::{Constructor, Found, HEAR, Node, Type, Variable, WILD};
use super::table::Writing;
use super::written::Rigidity;
use crate::diagnostic::{Error, Result, counted};
use crate::scope::Meaning;
use crate::source::Span;
use crate::syntax::{Expr, ExprId, Field, LambdaId, LambdaKind, Literal, Operator};

impl<'s> Checker<'_, 's> {
    pub(super) fn infer(&mut self, expr: ExprId) -> Result<Type> {
        let ty = self.store.fresh();
        self.check(expr, ty, Reason::Sibling("branch")).map(|()| ty)
    }

    pub(super) fn check(&mut self, expr: ExprId, expected: Type, reason: Reason<'s>) -> Result<()> {
        self.exprs[expr.index()] = Some((expected, self.definition));
        crate::deeper(|| self.check_here(expr, expected, reason))
    }

    /// If nothing is expected yet, the first of several parts decides, and is the reason for the rest.
    fn reason_for_later(
        &self,
        expected: Type,
        reason: Reason<'s>,
        part: &'static str,
    ) -> Reason<'s> {
        match self.store.node(self.store.resolve(expected)) {
            Node::Variable(variable) if variable.rigid.is_none() => Reason::Sibling(part),
            _ => reason,
        }
    }

    fn check_here(&mut self, expr: ExprId, expected: Type, reason: Reason<'s>) -> Result<()> {
        let span = self.tree.span(expr);
        let found = match &self.tree[expr] {
            &Expr::If(condition, yes, no) => {
                self.check_base(condition, Constructor::Bool, Reason::Condition)?;
                let later = self.reason_for_later(expected, reason, "branch");
                self.check(yes, expected, reason)?;
                return self.check(no, expected, later);
            }
            Expr::Switch(subject, cases) => {
                let patterns: Vec<_> = cases.iter().map(|case| case.0).collect();
                let found = self.infer(*subject)?;
                let matched = self.patterns(&patterns, None)?;
                self.unify(
                    self.tree.span(*subject),
                    matched,
                    found,
                    Reason::Operand("this `switch`"),
                )?;
                let later = self.reason_for_later(expected, reason, "case");
                let mut reasons =
                    cases.iter().zip([reason].into_iter().chain(std::iter::repeat(later)));
                return reasons.try_for_each(|(case, reason)| self.check(case.1, expected, reason));
            }
            Expr::Block(statements, result) => {
                self.declare_typenames(statements)?;
                self.items(self.scopes.items(expr))?;
                self.check(*result, expected, reason)?;
                self.forget_typenames();
                return Ok(());
            }
            &Expr::Letdia { world, content, address, body } => {
                self.make_wild("`letdia`", "uses `letdia`", span)?;
                let (world_type, content_type) =
                    (self.store.base(Constructor::World), self.store.fresh());
                let address_type = self.store.apply(Constructor::Address, [content_type]);
                self.check(address, address_type, Reason::Address)?;
                self.bind(world, world_type);
                self.bind(content, content_type);
                return self.check(body, expected, reason);
            }
            &Expr::Lambda(lambda) if self.tree[lambda].kind.runs_inline() => {
                return self.check_lambda(lambda, span, expected, reason);
            }
            &Expr::Lambda(lambda) => {
                let outer = self.named_function.take();
                self.check_lambda(lambda, span, expected, reason)?;
                self.named_function = outer;
                return Ok(());
            }
            Expr::List(items) => {
                let known =
                    self.store.arguments(expected, Constructor::List).map(|element| element[0]);
                let element = known.unwrap_or_else(|| self.store.fresh());
                let reason = self.reason_for_later(element, reason, "element");
                items.iter().try_for_each(|&item| self.check(item, element, reason))?;
                self.store.apply(Constructor::List, [element])
            }
            Expr::Literal(literal) => self.literal(literal),
            Expr::Variable(_) | Expr::Sugar { .. } => match self.scopes.meaning(expr) {
                Some(&(Meaning::Variable(binder) | Meaning::Content(binder))) => {
                    self.type_of(binder, span)?
                }
                Some(Meaning::Family(_)) => {
                    let world = self.store.base(Constructor::World);
                    self.store.apply(Constructor::List, [world])
                }
                _ => self.store.base(Constructor::World),
            },
            Expr::Record(fields) => {
                let fields = self.fields(fields)?;
                self.store.of_row(Constructor::Record, fields, None)
            }
            Expr::Extend(fields, record) => {
                let rest = Some(self.store.fresh_lacking(fields.iter().map(|field| field.0)));
                let fields = self.fields(fields)?;
                let smaller = self.store.of_row(Constructor::Record, Vec::new(), rest);
                self.check(*record, smaller, Reason::Operand("record extension"))?;
                self.store.of_row(Constructor::Record, fields, rest)
            }
            Expr::Update(record, fields) => self.update(*record, fields)?,
            &Expr::Project(record, field) => self.project(expr, record, field)?,
            &Expr::Variant(tag, payload) => {
                let payload = self.infer(payload)?;
                let found = self.open_variant(tag, payload);
                let expected = self.store.open_end_for(expected, tag);
                return self.unify(span, expected, found, reason);
            }
            Expr::Call(callee, arguments) => self.call(*callee, arguments, span)?,
            &Expr::Binary(operator, left, right) => self.binary(expr, operator, [left, right])?,
            &Expr::Annotated(inner, annotation) => {
                let ty = self.written(annotation, Rigidity::Flexible)?;
                self.check(inner, ty, Reason::Annotation)?;
                ty
            }
        };
        self.unify(span, expected, found, reason)
    }

    fn check_base(&mut self, expr: ExprId, base: Constructor, reason: Reason<'s>) -> Result<Type> {
        let ty = self.store.base(base);
        self.check(expr, ty, reason).map(|()| ty)
    }

    pub(super) fn literal(&mut self, literal: &Literal) -> Type {
        let base = match literal {
            Literal::Unit => return self.store.unit(),
            Literal::Bool(_) => Constructor::Bool,
            Literal::Int(_) => Constructor::Int,
            Literal::Float(_) => Constructor::Float,
            Literal::Char(_) => Constructor::Char,
            Literal::String(_) => Constructor::String,
        };
        self.store.base(base)
    }

    /// A variant that has `tag`, and may have any others.
    pub(super) fn open_variant(&mut self, tag: &'s str, payload: Type) -> Type {
        let rest = self.store.fresh();
        self.store.of_row(Constructor::Variant, vec![(Field::Name(tag), payload)], Some(rest))
    }

    fn fields(&mut self, fields: &[(Field<'s>, ExprId)]) -> Result<Vec<(Field<'s>, Type)>> {
        fields.iter().map(|&(field, value)| Ok((field, self.infer(value)?))).collect()
    }

    /// The type of `field` in a record of type `ty`, which `record` has.
    fn field(&mut self, record: ExprId, ty: Type, field: Field<'s>) -> Result<Type> {
        let span = self.tree.span(record);
        let mut unknown = ty;
        match self.store.find(ty, Constructor::Record, field) {
            Some(Found::Field(known)) => return Ok(known),
            Some(Found::End(rest)) if self.store.is_flexible(rest) => {
                unknown = self.store.apply(Constructor::Record, [rest]);
            }
            Some(Found::End(rest)) if self.store.is(rest, Constructor::Closed) => {
                let [shown] = Printer::new(&self.store).show([ty]);
                let hint = suggest_field(&self.store, ty, Constructor::Record, field);
                let hint = hint.unwrap_or(format!("add one with `({field} = … | record)`"));
                let title = format!("this record has no field `{field}`");
                return Err(Error::new(span, title, hint).label(format!("its type is `{shown}`")));
            }
            _ => {}
        }
        let (value, rest) = (self.store.fresh(), self.store.fresh());
        let wanted = self.store.of_row(Constructor::Record, vec![(field, value)], Some(rest));
        self.unify(span, wanted, unknown, Reason::Field(field)).map(|()| value)
    }

    fn project(&mut self, expr: ExprId, record: ExprId, field: Field<'s>) -> Result<Type> {
        let ty = self.infer(record)?;
        self.projections.push((expr, ty, field));
        self.field(record, ty, field)
    }

    /// An update may change the types of the fields that it replaces.
    fn update(&mut self, record: ExprId, fields: &[(Field<'s>, ExprId)]) -> Result<Type> {
        let ty = self.infer(record)?;
        let old = fields.iter().map(|&(field, _)| Ok((field, self.field(record, ty, field)?)));
        let old = old.collect::<Result<_>>()?;
        let rest = Some(self.store.fresh());
        let before = self.store.of_row(Constructor::Record, old, rest);
        self.unify(self.tree.span(record), before, ty, Reason::Operand("`with`"))?;
        let new = self.fields(fields)?;
        Ok(self.store.of_row(Constructor::Record, new, rest))
    }

    fn binary(
        &mut self,
        expr: ExprId,
        operator: Operator,
        [left, right]: [ExprId; 2],
    ) -> Result<Type> {
        let syntax = match operator {
            Operator::Cons => {
                let element = self.infer(left)?;
                let list = self.store.apply(Constructor::List, [element]);
                return self.check(right, list, Reason::Operand("`::`")).map(|()| list);
            }
            Operator::Compare(_) => {
                let ty = self.infer(left)?;
                self.check(right, ty, Reason::Operand("this comparison"))?;
                return Ok(self.store.base(Constructor::Bool));
            }
            Operator::And => "`&&`",
            Operator::Or => "`||`",
            _ => return self.arithmetic(expr),
        };
        self.check_base(left, Constructor::Bool, Reason::Operand(syntax))?;
        self.check_base(right, Constructor::Bool, Reason::Operand(syntax))
    }

    fn arithmetic(&mut self, expr: ExprId) -> Result<Type> {
        let (mut left, operations) = self.tree.arithmetic(expr);
        let mut so_far = None;
        for (operation, operator, right) in operations {
            let (base, syntax) = match operator {
                Operator::Add => (Constructor::Int, "`+`"),
                Operator::Subtract => (Constructor::Int, "`-`"),
                Operator::Multiply => (Constructor::Int, "`*`"),
                Operator::Divide => (Constructor::Int, "`/`"),
                Operator::Remainder => (Constructor::Int, "`mod`"),
                _ => (Constructor::Float, "arithmetic on floats"),
            };
            let (ty, reason) = (self.store.base(base), Reason::Operand(syntax));
            match so_far.replace(ty) {
                Some(found) => self.unify(self.tree.span(left), ty, found, reason)?,
                None => self.check(left, ty, reason)?,
            }
            self.check(right, ty, reason)?;
            left = operation;
        }
        Ok(so_far.expect("it has an operator"))
    }

    fn call(&mut self, callee: ExprId, arguments: &[ExprId], span: Span) -> Result<Type> {
        let ty = self.infer(callee)?;
        let name = if let Expr::Variable(name) = self.tree[callee] { Some(name) } else { None };
        let (parameters, result) = match self.store.signature(ty) {
            Some((parameters, ..)) if parameters.len() != arguments.len() => {
                let function = name.map_or("this function".into(), |name| format!("`{name}`"));
                let title = format!(
                    "{function} takes {}, not {}",
                    counted(parameters.len() as u64, "argument"),
                    arguments.len()
                );
                let [shown] = Printer::new(&self.store).show([ty]);
                return Err(Error::new(span, title, format!("its type is `{shown}`")));
            }
            Some((parameters, _, result)) => (parameters, result),
            None => (arguments.iter().map(|_| self.store.fresh()).collect(), self.store.fresh()),
        };
        self.share_mailbox(ty, span)?;
        let effects = self.store.fresh();
        let as_called = self.store.function(&parameters, effects, result);
        self.unify(self.tree.span(callee), as_called, ty, Reason::Callee)?;
        self.perform(callee, effects, span)?;
        for (position, (&argument, &parameter)) in (1..).zip(arguments.iter().zip(&parameters)) {
            let reason = match self.tree[callee] {
                Expr::Sugar { syntax, .. } => Reason::Operand(syntax),
                _ => Reason::Argument(position, name),
            };
            let is_for_query =
                self.store.signature(parameter).is_some_and(|it| self.store.is_tame(it.1));
            self.check(argument, parameter, reason).map_err(|error| {
                self.why_wild(argument)
                    .filter(|_| is_for_query)
                    .into_iter()
                    .fold(error, Error::note)
            })?;
        }
        let (writing, rows) = match self.tree[callee] {
            Expr::Sugar { function: "_insert", .. } => (Writing::Insert, parameters[1]),
            Expr::Sugar { function: "_update", .. } => {
                (Writing::Update, self.store.signature(parameters[1]).map_or(result, |it| it.2))
            }
            _ => return Ok(result),
        };
        let given = self.store.arguments(rows, Constructor::List).map_or(rows, |it| it[0]);
        self.writable(parameters[0], given, writing, span).map(|()| result)
    }

    /// A process has one mailbox, so a callee must expect the messages that its caller does.
    fn share_mailbox(&mut self, callee: Type, span: Span) -> Result<()> {
        let hears = |effects| self.store.flatten(effects).get(HEAR);
        let theirs = self.store.signature(callee).and_then(|(_, effects, _)| hears(effects));
        match theirs.and_then(|theirs| Some((hears(self.effects)?, theirs))) {
            Some((ours, theirs)) => self.unify(span, ours, theirs, Reason::Mailbox),
            None => Ok(()),
        }
    }

    /// Checks a lambda of any kind. A mismatch of its own type is reported at `span`.
    pub(super) fn check_lambda(
        &mut self,
        id: LambdaId,
        span: Span,
        expected: Type,
        reason: Reason<'s>,
    ) -> Result<()> {
        let lambda = &self.tree[id];
        let (outer, own) = (self.effects, self.store.fresh());
        self.effects = own;
        let parameters = lambda.parameters.iter().map(|&pattern| self.patterns(&[pattern], None));
        let parameters = parameters.collect::<Result<Vec<_>>>()?;
        self.effects = outer;
        let (effects, result) = match lambda.kind {
            LambdaKind::Get => (self.effects, expected),
            LambdaKind::Region => {
                self.make_wild("`runST`", "uses `runST`", span)?;
                self.regions.push((id, expected));
                (self.effects, expected)
            }
            LambdaKind::Escape => {
                self.make_wild("`escape`", "uses `escape`", span)?;
                let (effects, never) = (self.store.wild(), self.store.fresh());
                let continuation = self.store.function(&[expected], effects, never);
                self.unify(span, parameters[0], continuation, reason)?;
                (self.effects, expected)
            }
            // It has a mailbox of its own, so only the fact that it waits reaches its parent.
            LambdaKind::SpawnWait => {
                self.make_wild("`spawnWait`", "uses `spawnWait`", span)?;
                (own, expected)
            }
            LambdaKind::Table => {
                let table = self.table(id)?;
                self.unify(span, expected, table, reason)?;
                (own, self.store.base(Constructor::String))
            }
            kind => {
                let effects = match kind {
                    LambdaKind::Query | LambdaKind::Change => self.store.fresh_lacking([WILD]),
                    // A loop's body runs as part of what is around it, so a refusal can name its call.
                    LambdaKind::Loop if self.store.is_tame(outer) => {
                        self.store.fresh_lacking([WILD])
                    }
                    _ => own,
                };
                let result = match kind {
                    LambdaKind::Invariant | LambdaKind::Eventually => {
                        self.store.base(Constructor::Bool)
                    }
                    LambdaKind::Query => {
                        let flat = Variable { kind: Kind::Element, ..Variable::default() };
                        let element = self.store.variable(flat, self.store.level);
                        self.store.apply(Constructor::List, [element])
                    }
                    _ => self.store.fresh(),
                };
                let found = match kind {
                    LambdaKind::Box => self.store.apply(Constructor::Box, [result]),
                    LambdaKind::Cell(_) => {
                        self.cells.push((id, result));
                        self.store.apply(Constructor::Cell, [result])
                    }
                    _ => self.store.function(&parameters, effects, result),
                };
                self.unify(span, expected, found, reason)?;
                (effects, result)
            }
        };
        let closure = (!lambda.kind.is_called_at_once()).then_some(expected);
        self.lambdas.push((id, LambdaType { parameters, result, closure }, self.definition));
        if let Some(place) = lambda.place {
            self.check_base(place, Constructor::World, Reason::World)?;
        }
        self.effects = effects;
        let reason = match lambda.kind {
            LambdaKind::Invariant | LambdaKind::Eventually => Reason::Condition,
            LambdaKind::Query => Reason::Query,
            LambdaKind::Table => Reason::Operand("a table's name"),
            _ => reason,
        };
        self.check(lambda.body, result, reason)?;
        self.effects = outer;
        Ok(())
    }
}
