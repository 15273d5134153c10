//! What a term should cost, by a count of its crossings that shares no code with the compiler.

use std::rc::Rc;

use crate::random::Term;

const HOME: &str = "w0";

/// Messages, by the way that crossings are made.
#[derive(Default)]
pub(crate) struct Cost {
    /// Two for a crossing, and for a `get` that goes nowhere.
    pub peers: u64,
    /// Two for a crossing to or from home, and four for any other.
    pub star: u64,
    /// One for a crossing, and one for a value that ends away from the frame that awaits it.
    pub forward: u64,
    /// How many crossings were between two worlds other than home.
    pub relayed: u64,
}

/// A term's printed value, and its cost.
pub(crate) fn run(term: &Term) -> (String, Cost) {
    let mut cost = Cost::default();
    let printed = match cost.awaited(term, HOME, &Scope::new()) {
        Value::Int(n) => n.to_string(),
        Value::Address(world, _) => format!("address@{world}"),
        _ => "fun".into(),
    };
    (printed, cost)
}

#[derive(Clone)]
enum Value<'t> {
    Int(i64),
    World(&'t str),
    /// A function or a box: where it runs if not where it is called, its parameter and its body.
    Code(Option<&'t str>, &'t str, &'t Term, Rc<Scope<'t>>),
    Address(&'t str, Rc<Value<'t>>),
}

type Scope<'t> = std::collections::BTreeMap<&'t str, Value<'t>>;

fn with<'t>(scope: &Scope<'t>, name: &'t str, value: Value<'t>) -> Scope<'t> {
    scope.clone().into_iter().chain([(name, value)]).collect()
}

impl Cost {
    /// The value of a term that a frame at `here` waits for.
    fn awaited<'t>(&mut self, term: &'t Term, here: &'t str, scope: &Scope<'t>) -> Value<'t> {
        let (value, ended) = self.tail(term, here, scope);
        self.forward += u64::from(ended != here);
        value
    }

    /// The value of a term, and the world where its evaluation ends.
    fn tail<'t>(
        &mut self,
        term: &'t Term,
        here: &'t str,
        scope: &Scope<'t>,
    ) -> (Value<'t>, &'t str) {
        let code = |world, x, body| Value::Code(world, x, body, scope.clone().into());
        let value = match term {
            Term::Int(n) => Value::Int(*n),
            Term::Var(x) => scope[x].clone(),
            Term::Located(a, x, m) => code(Some(a.as_deref().unwrap_or(here)), *x, m),
            Term::Lam(x, m) => code(None, x, m),
            Term::Box(w, m) => code(None, w, m),
            Term::Here(m) => Value::Address(here, self.awaited(m, here, scope).into()),
            Term::App(m, n) => {
                let (function, argument) =
                    (self.awaited(m, here, scope), self.awaited(n, here, scope));
                return self.call(function, argument, here);
            }
            Term::Unbox(m) => {
                let boxed = self.awaited(m, here, scope);
                return self.call(boxed, Value::World(here), here);
            }
            Term::Let(x, m, n) => {
                let inner = with(scope, x, self.awaited(m, here, scope));
                return self.tail(n, here, &inner);
            }
            Term::Letdia(m, w, x, n) => {
                let Value::Address(owner, content) = self.awaited(m, here, scope) else {
                    panic!("{m} is no address");
                };
                let inner = with(&with(scope, w, Value::World(owner)), x, (*content).clone());
                return self.tail(n, here, &inner);
            }
            Term::Bracket(m, there) => return self.cross(m, [here, there], scope),
            Term::Remote(_, w, m) => {
                let there = match scope.get(w.as_str()) {
                    Some(Value::World(bound)) => bound,
                    _ => w.as_str(),
                };
                self.peers += if there == here { 2 } else { 0 };
                return self.cross(m, [here, there], scope);
            }
        };
        (value, here)
    }

    fn call<'t>(
        &mut self,
        code: Value<'t>,
        argument: Value<'t>,
        here: &'t str,
    ) -> (Value<'t>, &'t str) {
        let Value::Code(world, x, body, scope) = code else { panic!("only code can be called") };
        self.cross(body, [here, world.unwrap_or(here)], &with(&scope, x, argument))
    }

    fn cross<'t>(
        &mut self,
        term: &'t Term,
        [from, to]: [&'t str; 2],
        scope: &Scope<'t>,
    ) -> (Value<'t>, &'t str) {
        if from != to {
            let relayed = u64::from(from != HOME && to != HOME);
            self.relayed += relayed;
            self.peers += 2;
            self.star += 2 + 2 * relayed;
            self.forward += 1;
        }
        self.tail(term, to, scope)
    }
}
