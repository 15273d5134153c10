//! A local, recursive evaluator that shares nothing with the machine. It follows the current world,
//! and prices each crossing as the manual says.

use std::rc::Rc;

use crate::term::{Hop, Term, World};

const HOME: World = 0;

#[derive(Debug, Default)]
pub(crate) struct Evaluation {
    /// There is none after a division by zero.
    pub value: Option<String>,
    pub output: Vec<String>,
    /// When any world may send to any.
    pub direct_messages: u64,
    /// When home relays.
    pub relayed_messages: u64,
    /// Whether an error or an escape ended a crossing.
    pub unwound: bool,
    /// Whether a continuation was called after its `escape` had ended. The messages that this takes
    /// are not counted here.
    pub reentered: bool,
    steps: u32,
}

#[derive(Clone)]
enum Value<'t> {
    Int(i64),
    /// A list or a pair.
    Items(Rc<[Value<'t>]>),
    /// A function or a box.
    Closure(&'t Term, Scope<'t>),
    Address(World, Rc<Value<'t>>),
    /// The step at which its `escape` began.
    Continuation(u32),
}

#[derive(Clone, Default)]
struct Scope<'t> {
    variables: Vec<Value<'t>>,
    /// The nearest enclosing annotation or `get`.
    inherited: Option<World>,
}

enum Unwind {
    Error,
    Escape(u32, i64),
    TooLong,
}

type Evaluated<'t> = Result<Value<'t>, Unwind>;

impl<'t> Scope<'t> {
    fn with(&self, more: impl IntoIterator<Item = Value<'t>>) -> Self {
        Self { variables: self.variables.iter().cloned().chain(more).collect(), ..*self }
    }

    fn under(&self, inherited: Option<World>) -> Self {
        Self { inherited, ..self.clone() }
    }
}

/// Gives nothing for a term that takes too long to be worth running twelve more times.
pub(crate) fn evaluate(term: &Term) -> Option<Evaluation> {
    let mut evaluation = Evaluation::default();
    evaluation.value = match evaluation.items(term, &Scope::default(), HOME) {
        Ok(items) => Some(format!("{:?}", items.iter().map(int).collect::<Vec<_>>())),
        Err(Unwind::TooLong) => return None,
        Err(_) => None,
    };
    Some(evaluation)
}

fn int(value: &Value<'_>) -> i64 {
    if let Value::Int(value) = value {
        *value
    } else {
        panic!("the generator made an ill-typed term")
    }
}

impl Evaluation {
    fn int<'t>(&mut self, term: &'t Term, scope: &Scope<'t>, at: World) -> Result<i64, Unwind> {
        self.eval(term, scope, at).map(|value| int(&value))
    }

    fn items<'t>(
        &mut self,
        term: &'t Term,
        scope: &Scope<'t>,
        at: World,
    ) -> Result<Rc<[Value<'t>]>, Unwind> {
        let Value::Items(items) = self.eval(term, scope, at)? else {
            panic!("{term} has no parts")
        };
        Ok(items)
    }

    fn all<'t>(&mut self, terms: &'t [Term], scope: &Scope<'t>, at: World) -> Evaluated<'t> {
        terms
            .iter()
            .map(|term| self.eval(term, scope, at))
            .collect::<Result<_, _>>()
            .map(Value::Items)
    }

    /// Runs `body` at `to`, or where it is if there is no `to`.
    fn cross<'t>(
        &mut self,
        from: World,
        to: Option<World>,
        body: impl FnOnce(&mut Self, World) -> Evaluated<'t>,
    ) -> Evaluated<'t> {
        let Some(to) = to.filter(|&to| to != from) else { return body(self, from) };
        self.direct_messages += 2;
        self.relayed_messages += if from == HOME || to == HOME { 2 } else { 4 };
        body(self, to).inspect_err(|_| self.unwound = true)
    }

    fn get<'t>(
        &mut self,
        term: &'t Term,
        scope: &Scope<'t>,
        from: World,
        to: World,
    ) -> Evaluated<'t> {
        self.direct_messages += if from == to { 2 } else { 0 };
        self.cross(from, Some(to), |this, at| this.eval(term, &scope.under(Some(to)), at))
    }

    fn recurse<'t>(
        &mut self,
        terms: &'t [Term; 2],
        times: i64,
        scope: &Scope<'t>,
        from: World,
    ) -> Evaluated<'t> {
        self.cross(from, scope.inherited, |this, at| {
            if times == 0 {
                return this.eval(&terms[0], scope, at);
            }
            let inner = this.recurse(terms, times - 1, scope, at)?;
            this.eval(&terms[1], &scope.with([inner]), at)
        })
    }

    /// Goes out through `hops`, and adds their terms to `sum` on the way back.
    fn add_hops<'t>(
        &mut self,
        hops: &'t [Hop],
        sum: i64,
        scope: &Scope<'t>,
    ) -> Result<i64, Unwind> {
        let mut waiting = hops.iter().filter_map(|(world, term)| Some((*world, term.as_ref()?)));
        waiting.try_rfold(sum, |sum, (world, term)| {
            let addend = self.int(term, &scope.under(Some(world)), world)?;
            sum.checked_add(addend).ok_or(Unwind::TooLong)
        })
    }

    fn eval<'t>(&mut self, term: &'t Term, scope: &Scope<'t>, at: World) -> Evaluated<'t> {
        self.steps += 1;
        if self.steps > 3_000 {
            return Err(Unwind::TooLong);
        }
        Ok(match term {
            Term::Int(value) => Value::Int(*value),
            Term::Whereabouts => Value::Int(at as i64),
            Term::Variable(x) => scope.variables[*x].clone(),
            Term::Arithmetic(operator, t) => {
                let (a, b) = (self.int(&t[0], scope, at)?, self.int(&t[1], scope, at)?);
                Value::Int(match operator {
                    '+' => a.checked_add(b).ok_or(Unwind::TooLong)?,
                    '-' => a.checked_sub(b).ok_or(Unwind::TooLong)?,
                    _ => a.checked_div(b).ok_or(Unwind::Error)?,
                })
            }
            Term::If(t) => {
                let holds = self.int(&t[0], scope, at)? < self.int(&t[1], scope, at)?;
                self.eval(&t[if holds { 2 } else { 3 }], scope, at)?
            }
            Term::Let(_, t) => {
                let value = self.eval(&t[0], scope, at)?;
                self.eval(&t[1], &scope.with([value]), at)?
            }
            Term::Print(t) => {
                let value = self.int(t, scope, at)?;
                self.output.push(value.to_string());
                Value::Int(value)
            }
            Term::Pair(parts) => self.all(&parts[..], scope, at)?,
            Term::List(items) => self.all(items, scope, at)?,
            Term::Project(t, part) => self.items(t, scope, at)?[*part].clone(),
            Term::Uncons(_, t) => match &self.items(&t[0], scope, at)?[..] {
                [] => self.eval(&t[1], scope, at)?,
                [head, tail @ ..] => {
                    self.eval(&t[2], &scope.with([head.clone(), Value::Items(tail.into())]), at)?
                }
            },
            Term::For(_, t) => {
                let mut all = Vec::new();
                for item in self.items(&t[0], scope, at)?.iter() {
                    all.extend_from_slice(&self.items(&t[1], &scope.with([item.clone()]), at)?);
                }
                if all.len() > 3_000 { Err(Unwind::TooLong) } else { Ok(Value::Items(all.into())) }?
            }
            Term::Function(_, world, body) => {
                Value::Closure(body, scope.under(world.or(scope.inherited)))
            }
            Term::Boxed(body) => Value::Closure(body, scope.under(None)),
            Term::Apply(t) => {
                let Value::Closure(body, inner) = self.eval(&t[0], scope, at)? else {
                    panic!("{term} calls no function")
                };
                let argument = self.eval(&t[1], scope, at)?;
                self.cross(at, inner.inherited, |this, at| {
                    this.eval(body, &inner.with([argument]), at)
                })?
            }
            Term::Unbox(t) => {
                let Value::Closure(body, inner) = self.eval(t, scope, at)? else {
                    panic!("{term} opens no box")
                };
                self.eval(body, &inner, at)?
            }
            Term::Recurse { world, times, base_and_step, .. } => {
                self.recurse(base_and_step, *times, &scope.under(world.or(scope.inherited)), at)?
            }
            Term::Get(world, t) => self.get(t, scope, at, *world)?,
            Term::Here(t) => Value::Address(at, self.eval(t, scope, at)?.into()),
            Term::Visit(_, t) => {
                let Value::Address(world, content) = self.eval(&t[0], scope, at)? else {
                    panic!("{term} has no address")
                };
                self.get(&t[1], &scope.with([(*content).clone()]), at, world)?
            }
            Term::Escape(_, t) => {
                let began = self.steps;
                match self.eval(t, &scope.with([Value::Continuation(began)]), at) {
                    Err(Unwind::Escape(to, value)) if to == began => Value::Int(value),
                    other => other?,
                }
            }
            Term::Throw(k, t) => {
                let Value::Continuation(to) = scope.variables[*k] else {
                    panic!("{term} has no continuation")
                };
                return Err(Unwind::Escape(to, self.int(t, scope, at)?));
            }
            // The frames of the calling path are abandoned, so its terms never run.
            Term::Reenter { capture, times, .. } => {
                self.reentered = true;
                Value::Int((0..=*times).try_fold(0, |sum, _| self.add_hops(capture, sum, scope))?)
            }
        })
    }
}
