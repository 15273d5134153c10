//! The terms that are generated, and their text. A variable is its depth of binding.

use std::fmt;

pub(crate) const WORLDS: [&str; 5] = ["a", "b", "c", "d", "e"];

pub(crate) type World = usize;

#[derive(Debug)]
pub(crate) enum Term {
    Int(i64),
    /// The number of the world that evaluates it.
    Whereabouts,
    Variable(usize),
    /// `+`, `-` or `/`.
    Arithmetic(char, Box<[Term; 2]>),
    /// `if (a < b) c else d`
    If(Box<[Term; 4]>),
    Let(usize, Box<[Term; 2]>),
    Print(Box<Term>),
    Pair(Box<[Term; 2]>),
    Project(Box<Term>, usize),
    List(Vec<Term>),
    /// The list, the result if it is empty, and the result with its head and tail bound.
    Uncons(usize, Box<[Term; 3]>),
    For(usize, Box<[Term; 2]>),
    Function(usize, Option<World>, Box<Term>),
    Apply(Box<[Term; 2]>),
    /// A located function that applies a step to its own result, `times` deep.
    Recurse {
        variable: usize,
        world: Option<World>,
        times: i64,
        base_and_step: Box<[Term; 2]>,
    },
    Get(World, Box<Term>),
    Boxed(Box<Term>),
    Unbox(Box<Term>),
    Here(Box<Term>),
    /// Opens an address, and evaluates the second term at its world with the content bound.
    Visit(usize, Box<[Term; 2]>),
    Escape(usize, Box<Term>),
    Throw(usize, Box<Term>),
    /// Captures a continuation at the end of one path, and calls it `times` more from the end of
    /// another, after its `escape` has ended. It gives the sum of all that the first path added.
    Reenter {
        capture: Vec<Hop>,
        call: Vec<Hop>,
        times: i64,
    },
}

/// A `get`. If it has a term, a frame waits there to add that to the value on its way back.
pub(crate) type Hop = (World, Option<Term>);

fn through(hops: &[Hop], inner: &str) -> String {
    hops.iter().rfold(inner.to_owned(), |inner, (world, addend)| match addend {
        Some(t) => format!("get {} {{ var (n, s, k) = {inner}; (n, s + {t}, k) }}", WORLDS[*world]),
        None => format!("get {} {{ {inner} }}", WORLDS[*world]),
    })
}

fn annotation(world: Option<World>) -> &'static str {
    world.map_or("", |world| WORLDS[world])
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Term::Int(value) => write!(f, "{value}"),
            Term::Whereabouts => {
                write!(f, "assoc(thisWorld(), zip([{}], [0..9]))", WORLDS.join(", "))
            }
            Term::Variable(x) => write!(f, "x{x}"),
            Term::Arithmetic(operator, t) => write!(f, "({} {operator} {})", t[0], t[1]),
            Term::If(t) => write!(f, "(if ({} < {}) {} else {})", t[0], t[1], t[2], t[3]),
            Term::Let(x, t) => write!(f, "{{ var x{x} = {}; {} }}", t[0], t[1]),
            Term::Print(t) => write!(f, "{{ var n = {t}; print(intToString(n)); n }}"),
            Term::Pair(t) => write!(f, "(z = {}, y = {})", t[0], t[1]),
            Term::Project(t, part) => write!(f, "({t}).{}", ["z", "y"][*part]),
            Term::List(items) => {
                write!(f, "[{}]", items.iter().map(Term::to_string).collect::<Vec<_>>().join(", "))
            }
            Term::Uncons(x, t) => write!(
                f,
                "switch ({}) {{ case [] -> {} case x{x} :: x{} -> {} }}",
                t[0],
                t[1],
                x + 1,
                t[2]
            ),
            Term::For(x, t) => write!(f, "(for (x{x} <- {}) {})", t[0], t[1]),
            Term::Function(x, world, body) => {
                write!(f, "(fun (x{x}) {} {{ {body} }})", annotation(*world))
            }
            Term::Apply(t) => write!(f, "({})({})", t[0], t[1]),
            Term::Recurse { variable: x, world, times, base_and_step: t } => {
                let body =
                    format!("if (n == 0) {} else {{ var x{x} = go(n - 1); {} }}", t[0], t[1]);
                write!(f, "{{ fun go(n) {} {{ {body} }} go({times}) }}", annotation(*world))
            }
            Term::Get(world, t) => write!(f, "get {} {{ {t} }}", WORLDS[*world]),
            Term::Boxed(t) => write!(f, "box {{ {t} }}"),
            Term::Unbox(t) => write!(f, "unbox({t})"),
            Term::Here(t) => write!(f, "here({t})"),
            Term::Visit(x, t) => write!(
                f,
                "letdia (w, content) = ({}) {{ get w {{ var x{x} = content; {} }} }}",
                t[0], t[1]
            ),
            Term::Escape(k, t) => write!(f, "(escape x{k} in {t})"),
            Term::Throw(k, t) => write!(f, "x{k}({t})"),
            Term::Reenter { capture, call, times } => {
                let captured = through(capture, "escape k in (0, 0, Again(k))");
                let called = through(call, "k((n + 1, s, Again(k)))");
                let next = format!("if (n < {times}) {{ ignore({called}); 0 }} else s");
                write!(f, "{{ var (n, s, Again(k)) = {captured}; {next} }}")
            }
        }
    }
}
