//! Well-typed queries and writes, as text. Whatever could fail in one is guarded.

use std::fmt;

use rand::rngs::ChaCha8Rng;
use rand::{Rng as _, SeedableRng};

use super::data::{cell, commas, tables};

pub(super) struct Rng(ChaCha8Rng);

impl Rng {
    pub(super) fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub(super) fn below(&mut self, bound: usize) -> usize {
        self.0.next_u32() as usize % bound
    }

    pub(super) fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    pub(super) fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Type {
    Int,
    Float,
    Bool,
    Char,
    String,
    Maybe(Box<Type>),
    Record(Vec<(&'static str, Type)>),
    List(Box<Type>),
    Function(Box<[Type; 2]>),
}

impl Type {
    pub(super) fn maybe(inner: Self) -> Self {
        Self::Maybe(inner.into())
    }

    fn list(&self) -> Self {
        Self::List(self.clone().into())
    }

    fn to(&self, result: &Self) -> Self {
        Self::Function([self.clone(), result.clone()].into())
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Maybe(inner) => write!(f, "Maybe({inner})"),
            Self::Record(fields) => {
                write!(f, "({})", commas(fields.iter().map(|(name, ty)| format!("{name} : {ty}"))))
            }
            Self::List(element) => write!(f, "[{element}]"),
            Self::Function(both) => write!(f, "({}) -> {}", both[0], both[1]),
            base => write!(f, "{base:?}"),
        }
    }
}

/// Something to compute, for a database and for memory.
pub(super) struct Trial {
    pub on_tables: String,
    pub on_lists: String,
}

impl Trial {
    fn of(on_tables: String, on_lists: &str) -> Self {
        Self { on_tables, on_lists: on_lists.replace("<--", "<-").replace("query {", "{") }
    }
}

pub(super) struct Generator<'a> {
    rng: &'a mut Rng,
    /// Each variable and each field of one, innermost last.
    scope: Vec<(String, Type)>,
    names: usize,
}

impl<'a> Generator<'a> {
    pub(super) fn new(rng: &'a mut Rng) -> Self {
        Self { rng, scope: Vec::new(), names: 0 }
    }

    /// One query, with the values and closures that it captures. It is sorted in memory afterwards,
    /// unless it has an order of its own.
    pub(super) fn query(mut self) -> Trial {
        let (size, mut captured) = (4 + self.rng.below(28), String::new());
        for _ in 0..self.rng.below(3) {
            let ty = self.any_type(2);
            let value = self.constant(&ty, 4);
            captured += &format!("var {} = {value}; ", self.bind(&ty));
        }
        let element = self.flat_type();
        let list = element.list();
        let query = match self.rng.below(6) {
            0 => format!("query {{ {} }}", self.slice(&list, size)),
            1 | 2 => format!("query {{ {} }}", self.comprehension(&element, size, Order::Sorted)),
            3 => {
                let (table, row) = self.table();
                let (name, body) = self.under(&row, |this| this.expr(&list, size));
                format!("sort(for ({name} <-- {table}) {body})")
            }
            _ => format!("sort(query {{ {} }})", self.compound(&list, size)),
        };
        let text = format!("{{ {captured}{query} }}");
        Trial::of(text.clone(), &text)
    }

    /// An `update` or a `delete`, and then all that is in its table.
    pub(super) fn write(mut self) -> Trial {
        let row = self.bind(&tables()[0].row());
        let test = self.compound(&Type::Bool, 8);
        let (write, after) = if self.rng.one_in(3) {
            (
                format!("delete ({row} <-- people) where ({test})"),
                format!("if ({test}) [] else [{row}]"),
            )
        } else {
            let [age, nick, ok] =
                [Type::Int, Type::maybe(Type::String), Type::Bool].map(|ty| self.expr(&ty, 6));
            let fields = format!("age = {age} mod 1000, nick = {nick}, ok = {ok}");
            (
                format!("update ({row} <-- people) where ({test}) set ({fields})"),
                format!("[if ({test}) ({row} with {fields}) else {row}]"),
            )
        };
        Trial::of(
            format!("{{ {write}; sort(asList(people)) }}"),
            &format!("for ({row} <- people) {after}"),
        )
    }

    fn base_type(&mut self) -> Type {
        use Type::{Bool, Char, Float, Int, String};
        self.rng.pick(&[Int, Int, Int, String, String, String, Float, Bool, Char])
    }

    fn column_type(&mut self) -> Type {
        match self.rng.below(8) {
            0 => Type::maybe(Type::Int),
            1 => Type::maybe(Type::String),
            _ => self.base_type(),
        }
    }

    fn record_type(&mut self, mut field: impl FnMut(&mut Self) -> Type) -> Type {
        let names = &["x", "y", "z"][..1 + self.rng.below(3)];
        Type::Record(names.iter().map(|&name| (name, field(self))).collect())
    }

    fn flat_type(&mut self) -> Type {
        if self.rng.one_in(3) { self.record_type(Self::column_type) } else { self.column_type() }
    }

    fn any_type(&mut self, depth: usize) -> Type {
        match self.rng.below(if depth == 0 { 1 } else { 6 }) {
            0 | 1 => self.column_type(),
            2 => self.record_type(|this| this.any_type(depth - 1)),
            3 | 4 => self.any_type(depth - 1).list(),
            _ => self.any_type(depth - 1).to(&self.any_type(depth - 1)),
        }
    }

    fn bind(&mut self, ty: &Type) -> String {
        self.names += 1;
        let name = format!("v{}", self.names);
        let mut paths = vec![(name.clone(), ty.clone())];
        while let Some((path, ty)) = paths.pop() {
            if let Type::Record(fields) = &ty {
                paths.extend(fields.iter().map(|it| (format!("{path}.{}", it.0), it.1.clone())));
            }
            self.scope.push((path, ty));
        }
        name
    }

    /// A new variable, and some text in its scope.
    fn under(&mut self, ty: &Type, body: impl FnOnce(&mut Self) -> String) -> (String, String) {
        let outer = self.scope.len();
        let both = (self.bind(ty), body(self));
        self.scope.truncate(outer);
        both
    }

    fn variable(&mut self, fits: impl Fn(&Type) -> bool) -> Option<(String, Type)> {
        let fitting: Vec<_> = self.scope.iter().filter(|it| fits(&it.1)).cloned().collect();
        (!fitting.is_empty()).then(|| self.rng.pick(&fitting))
    }

    fn table(&mut self) -> (&'static str, Type) {
        let table = &tables()[self.rng.pick(&[0, 0, 1, 2])];
        (table.name, table.row())
    }

    /// Evaluating it reads no table. `size` is for the bodies of its functions.
    fn constant(&mut self, ty: &Type, size: usize) -> String {
        match ty {
            Type::Record(fields) => self.record(fields, |this, ty| this.constant(ty, size)),
            Type::List(element) => {
                let is_plain = !format!("{element}").contains(['[', '>']);
                let length = self.rng.pick(&[0, 1, 2, 2, 3, if is_plain { 10 } else { 1 }]);
                format!("[{}]", commas((0..length).map(|_| self.constant(element, size / 2))))
            }
            Type::Function(both) => self.function(&both[0], &both[1], size),
            _ => cell(ty, self.rng).0,
        }
    }

    fn record(
        &mut self,
        fields: &[(&str, Type)],
        mut value: impl FnMut(&mut Self, &Type) -> String,
    ) -> String {
        format!(
            "({})",
            commas(fields.iter().map(|it| format!("{} = {}", it.0, value(self, &it.1))))
        )
    }

    fn function(&mut self, parameter: &Type, result: &Type, size: usize) -> String {
        let (name, body) = self.under(parameter, |this| this.expr(result, size));
        format!("(fun ({name}) {{ {body} }})")
    }

    fn expr(&mut self, ty: &Type, size: usize) -> String {
        if size > 1 && !self.rng.one_in(8) {
            return self.compound(ty, size);
        }
        match (self.variable(|it| it == ty).filter(|_| !self.rng.one_in(5)), ty) {
            (Some((path, _)), _) => path,
            (None, Type::Record(fields)) => self.record(fields, |this, ty| this.expr(ty, 0)),
            (None, Type::List(element)) if !self.rng.one_in(4) => {
                format!("[{}]", self.expr(element, 0))
            }
            (None, _) => self.constant(ty, 0),
        }
    }

    /// The forms that can have any type.
    fn compound(&mut self, ty: &Type, size: usize) -> String {
        let (half, third) = (size / 2, size / 3);
        let gives_it = |it: &Type| matches!(it, Type::Function(both) if both[1] == *ty);
        if let Some((function, Type::Function(both))) = self.variable(gives_it)
            && self.rng.one_in(2)
        {
            return format!("{function}({})", self.expr(&both[0], half));
        }
        match self.rng.below(18) {
            0 | 1 => {
                let test = self.expr(&Type::Bool, third);
                format!("(if ({test}) {} else {})", self.expr(ty, third), self.expr(ty, third))
            }
            2 => {
                let bound =
                    if self.rng.one_in(2) { self.any_type(1).to(ty) } else { self.any_type(2) };
                let value = self.expr(&bound, half);
                let (name, body) = self.under(&bound, |this| this.expr(ty, half));
                format!("({{ var {name} = {value}; {body} }})")
            }
            3 => {
                let argument = self.any_type(2);
                format!("{}({})", self.expr(&argument.to(ty), half), self.expr(&argument, half))
            }
            4 => {
                let inner = self.rng.pick(&[Type::Int, Type::String]);
                let subject = self.expr(&Type::maybe(inner.clone()), third);
                let (name, just) = self.under(&inner, |this| this.expr(ty, third));
                let nothing = self.expr(ty, third);
                format!(
                    "(switch ({subject}) {{ case Just({name}) -> {just} case Nothing -> {nothing} }})"
                )
            }
            5 => {
                let record = Type::Record(vec![("x", ty.clone()), ("y", self.any_type(1))]);
                format!("{}.x", self.expr(&record, size - 1))
            }
            _ => match ty {
                Type::Int => self.int(size),
                Type::Float => self.float(size),
                Type::Bool => self.bool(size),
                Type::String => self.string(size),
                Type::Char => {
                    let text = self.expr(&Type::String, half);
                    format!("({{ var s = {text}; if (strlen(s) > 1) charAt(s, 1) else '?' }})")
                }
                Type::Maybe(inner) => format!("(Just({}) : {ty})", self.expr(inner, size - 1)),
                Type::Record(fields) => {
                    self.record(fields, |this, ty| this.expr(ty, size / fields.len()))
                }
                Type::List(element) => self.list(element, size),
                Type::Function(both) => self.function(&both[0], &both[1], size - 1),
            },
        }
    }

    fn binary(&mut self, operand: &Type, operators: &[&str], size: usize) -> String {
        let [left, right] = [(); 2].map(|()| self.expr(operand, size / 2));
        format!("({left} {} {right})", self.rng.pick(operators))
    }

    fn call(&mut self, function: &str, arguments: &[Type], size: usize) -> String {
        let each = size.saturating_sub(1) / arguments.len();
        format!("{function}({})", commas(arguments.iter().map(|ty| self.expr(ty, each))))
    }

    fn int(&mut self, size: usize) -> String {
        match self.rng.below(12) {
            0..3 => self.binary(&Type::Int, &["+", "-", "+", "*"], size),
            3 | 4 => {
                let [a, b] = [(); 2].map(|()| self.expr(&Type::Int, size / 2));
                let operator = self.rng.pick(&["/", "mod"]);
                format!("({{ var d = {b}; if (d == 0) 0 else {a} {operator} d }})")
            }
            5 | 6 => format!("length({})", self.source(size).0),
            7 | 8 => format!("sum({})", self.list(&Type::Int, size)),
            _ => {
                let (function, arguments) = self.rng.pick(&[
                    ("strlen", vec![Type::String]),
                    ("ord", vec![Type::Char]),
                    ("floatToInt", vec![Type::Float]),
                    ("abs", vec![Type::Int]),
                    ("negate", vec![Type::Int]),
                    ("max", vec![Type::Int, Type::Int]),
                ]);
                self.call(function, &arguments, size)
            }
        }
    }

    fn float(&mut self, size: usize) -> String {
        match self.rng.below(7) {
            0..3 => self.binary(&Type::Float, &["+.", "-.", "*."], size),
            3 => {
                let [a, b] = [(); 2].map(|()| self.expr(&Type::Float, size / 2));
                format!("({{ var f = {b}; if (f > 0.) {a} /. f +. sqrt(f) else f }})")
            }
            4 => self.call("intToFloat", &[Type::Int], size),
            _ => {
                let function = self.rng.pick(&["floor", "ceiling", "negatef"]);
                self.call(function, &[Type::Float], size)
            }
        }
    }

    fn string(&mut self, size: usize) -> String {
        match self.rng.below(5) {
            0 | 1 => self.binary(&Type::String, &["^^"], size),
            2 => self.call("intToString", &[Type::Int], size),
            3 => self.call("min", &[Type::String, Type::String], size),
            _ => {
                let [text, start] = [Type::String, Type::Int].map(|ty| self.expr(&ty, size / 2));
                format!(
                    "({{ var (s, i) = ({text}, {start}); if (i >= 0 && i < strlen(s)) strsub(s, i, strlen(s) - i) else s }})"
                )
            }
        }
    }

    fn bool(&mut self, size: usize) -> String {
        let half = size / 2;
        match self.rng.below(18) {
            0..5 => {
                let ty = self.flat_type();
                self.binary(&ty, &["==", "<>", "<", "<=", ">", ">="], size)
            }
            5..8 => self.binary(&Type::Bool, &["&&", "||"], size),
            8 => self.call("not", &[Type::Bool], size),
            9 => format!("empty({})", self.source(size).0),
            10 | 11 => {
                let (list, element) = self.source(half);
                let holds = self.expr(&element.to(&Type::Bool), half.max(3));
                format!("{}({holds}, {list})", self.rng.pick(&["any", "all"]))
            }
            12 => {
                let ty = self.flat_type();
                self.call("elem", &[ty.clone(), ty.list()], size)
            }
            13 => {
                let list = self.column_type().list();
                self.binary(&list, &["==", "<>"], size)
            }
            14 => {
                let [a, b] = [(); 2].map(|()| self.expr(&Type::Int, half));
                format!("({{ var d = {b}; d <> 0 && {a} / d < 1 }})")
            }
            _ => format!("({} =~ /{}/)", self.expr(&Type::String, half), self.pattern()),
        }
    }

    fn pattern(&mut self) -> String {
        const PARTS: [&str; 16] = [
            "a",
            "a",
            "A",
            "b",
            ".",
            ".*",
            "%",
            "_",
            "é",
            "[a-z]+",
            "[^a]",
            "(a|B)",
            "\\w",
            "\\.?",
            "(?i:é|a)",
            "\\\\",
        ];
        let mut pattern = String::from(self.rng.pick(&["^", ""]));
        for _ in 0..=self.rng.below(2) {
            pattern += &match self.rng.below(5) {
                0 => format!("{{{}}}", self.constant(&Type::String, 0)),
                1 => format!("{{{}}}", self.expr(&Type::String, 0)),
                _ => self.rng.pick(&PARTS).into(),
            };
        }
        pattern + self.rng.pick(&["$", "", ""])
    }

    /// A list of any type, and the type of its elements.
    fn source(&mut self, size: usize) -> (String, Type) {
        if let Some((path, Type::List(element))) = self.variable(|it| matches!(it, Type::List(_)))
            && self.rng.one_in(2)
        {
            return (path, *element);
        }
        let (table, row) = self.table();
        match self.rng.below(if size > 1 { 7 } else { 3 }) {
            0..3 => (format!("asList({table})"), row),
            3 => {
                let keep = self.function(&row, &Type::Bool, size.max(3) - 1);
                (format!("filter({keep}, asList({table}))"), row)
            }
            _ => {
                let element = self.any_type(2);
                (self.expr(&element.list(), size - 1), element)
            }
        }
    }

    fn list(&mut self, element: &Type, size: usize) -> String {
        let (list, half) = (element.list(), size / 2);
        match self.rng.below(16) {
            0..5 => self.comprehension(element, size, Order::Unsorted),
            5 | 6 => self.comprehension(element, size, Order::Sorted),
            7 | 8 => self.binary(&list, &["++"], size),
            9..12 => self.slice(&list, size),
            12 => format!("({} :: {})", self.expr(element, half), self.expr(&list, half)),
            13 => self.call("concat", &[list.list()], size),
            14 => {
                let key = element.to(&self.flat_type());
                self.call("sortBy", &[key, list], size)
            }
            _ => {
                let (source, from) = self.source(half);
                format!("map({}, {source})", self.expr(&from.to(element), half))
            }
        }
    }

    fn slice(&mut self, list: &Type, size: usize) -> String {
        let count = match self.rng.below(3) {
            0 => self.expr(&Type::Int, size / 4),
            _ => (1 + self.rng.below(3)).to_string(),
        };
        let function = self.rng.pick(&["take", "take", "drop"]);
        format!("{function}({count}, {})", self.expr(list, size - 1))
    }

    fn comprehension(&mut self, element: &Type, size: usize, order: Order) -> String {
        let (outer, third) = (self.scope.len(), size / 3);
        let generators = commas((0..self.rng.pick(&[1, 1, 1, 2])).map(|_| {
            if self.rng.one_in(2) {
                let (table, row) = self.table();
                return format!("{} <-- {table}", self.bind(&row));
            }
            let (source, element) = self.source(third);
            format!("{} <- {source}", self.bind(&element))
        }));
        let mut text = format!("(for ({generators})");
        if self.rng.one_in(2) {
            text += &format!(" where ({})", self.bool(third));
        }
        if order == Order::Sorted {
            let keys = (0..=self.rng.below(2)).map(|_| {
                let key = self.column_type();
                self.expr(&key, third / 2)
            });
            text += &format!(" orderby (({}))", commas(keys));
        }
        text += &format!(" {})", self.expr(&element.list(), size / 2));
        self.scope.truncate(outer);
        text
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Order {
    Sorted,
    Unsorted,
}
