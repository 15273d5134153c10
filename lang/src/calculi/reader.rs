//! What the two parsers share: a cursor over tokens, the `world` line, and the names in scope.

use std::collections::BTreeMap;
use std::fmt;

use rustc_hash::FxHashMap;

use super::arena::Arena;
use super::scope::Scope;
use super::token::{Kind, Token};
use crate::diagnostic::{Error, Result, did_you_mean};
use crate::source::Span;
use crate::syntax::WorldDeclaration;
use crate::{Options, WorldId, Worlds};

/// How many applications a term may have for each level that it may nest. A chain of them is not
/// nesting, but every pass spends stack on each link.
const APPLICATIONS_PER_LEVEL: u64 = 500;

const RAISE_NESTING: &str = "raise `nesting` under `[limits]` in a scenario";

/// A world as a term names it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct World<'a> {
    pub name: &'a str,
    /// For a world variable, the offset of its binder, which tells it from others of its name.
    pub binder: Option<u32>,
}

impl fmt::Display for World<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

/// A closed term, and its worlds.
pub(super) struct File<'a, T> {
    pub term: &'a T,
    pub worlds: Worlds,
    /// Home, and then the other worlds that the term names, in the order declared.
    pub used: Vec<World<'a>>,
}

impl<'a, T> File<'a, T> {
    pub(super) fn home(&self) -> World<'a> {
        self.used[0]
    }
}

/// How one calculus is written.
pub(super) struct Notation {
    pub keywords: &'static [&'static str],
    pub default_worlds: [&'static str; 2],
}

pub(super) struct Reader<'a> {
    pub arena: &'a Arena,
    /// The token that has not been taken yet.
    pub next: Token<'a>,
    pub variables: Scope<'a, ()>,
    pub world_variables: Scope<'a, World<'a>>,
    text: &'a str,
    notation: &'static Notation,
    /// Where the last token taken ended.
    taken: u32,
    depth: u32,
    applications: u64,
    nesting_limit: u32,
    declared: FxHashMap<&'a str, WorldId>,
    used: BTreeMap<WorldId, World<'a>>,
}

impl<'a> Reader<'a> {
    /// Reads a whole file. `term` reads its one term, and is told which world is home.
    pub(super) fn file<T>(
        arena: &'a Arena,
        text: &'a str,
        options: &Options,
        notation: &'static Notation,
        term: impl FnOnce(&mut Self, World<'a>) -> Result<&'a T>,
    ) -> Result<File<'a, T>> {
        let mut reader = Self {
            arena,
            next: Token::at(arena, text, 0),
            variables: Scope::default(),
            world_variables: Scope::default(),
            text,
            notation,
            taken: 0,
            depth: 0,
            applications: 0,
            nesting_limit: options.nesting_limit,
            declared: FxHashMap::default(),
            used: BTreeMap::new(),
        };
        let declarations = reader.world_declarations()?;
        let worlds = Worlds::declare(&declarations, &options.families, options.world_limit)?;
        reader.declared = worlds.ids().map(|id| (arena.text(worlds.name(id)), id)).collect();
        let home = World { name: arena.text(worlds.name(WorldId::HOME)), binder: None };
        reader.used.insert(WorldId::HOME, home);
        let term = term(&mut reader, home)?;
        if reader.next.kind != Kind::End {
            let hint = match reader.next.text {
                ")" | ">" => "this bracket closes nothing",
                _ => "a file holds one term, and a calculus has no operators",
            };
            return Err(reader.expected("the end of the file", hint));
        }
        Ok(File { term, worlds, used: reader.used.into_values().collect() })
    }

    /// `world a, b[3];`, as many times as it comes, or else the default worlds.
    fn world_declarations(&mut self) -> Result<Vec<WorldDeclaration<'a>>> {
        let hint = "write `world client, replica[3];`";
        let mut worlds = Vec::new();
        while self.eat("world") {
            loop {
                let Token { text: name, span, .. } = self.name("the name of a world", hint)?;
                let mut size = None;
                if self.eat("[") {
                    let count = self.next.text.parse();
                    size = Some(count.map_err(|_| self.expected("the size of the family", hint))?);
                    self.bump();
                    self.expect("]", hint)?;
                }
                worlds.push(WorldDeclaration { name, size, span: self.since(span) });
                if !self.eat(",") {
                    break;
                }
            }
            self.expect(";", hint)?;
        }
        if worlds.is_empty() {
            let declare = |name| WorldDeclaration { name, size: None, span: self.next.span };
            worlds.extend(self.notation.default_worlds.map(declare));
        }
        Ok(worlds)
    }

    pub(super) fn second(&self) -> Token<'a> {
        Token::at(self.arena, self.text, self.next.span.end as usize)
    }

    pub(super) fn bump(&mut self) -> Token<'a> {
        let second = self.second();
        self.taken = self.next.span.end;
        std::mem::replace(&mut self.next, second)
    }

    pub(super) fn eat(&mut self, text: &str) -> bool {
        (self.next.text == text).then(|| self.bump()).is_some()
    }

    pub(super) fn expect(&mut self, text: &str, hint: &str) -> Result<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"), hint)) }
    }

    pub(super) fn expected(&self, wanted: &str, hint: &str) -> Error {
        let found = match self.next.kind {
            Kind::End => "the end of the file".to_owned(),
            Kind::Symbol => format!("`{}`", self.next.text.escape_debug()),
            _ => format!("`{}`", self.next.text),
        };
        Error::new(self.next.span, format!("expected {wanted}, found {found}"), hint)
    }

    /// The span from `start` to the end of the last token taken.
    pub(super) fn since(&self, start: Span) -> Span {
        Span { end: self.taken, ..start }
    }

    /// Reads something that lies one level deeper in the text.
    pub(super) fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth >= self.nesting_limit {
            let title = format!("nesting is past the limit of {} levels", self.nesting_limit);
            return Err(Error::new(self.next.span, title, RAISE_NESTING));
        }
        self.depth += 1;
        let inner = crate::deeper(|| read(self));
        self.depth -= 1;
        inner
    }

    /// Counts an application or a `let` that is about to be read.
    pub(super) fn link(&mut self) -> Result<()> {
        let limit = APPLICATIONS_PER_LEVEL * u64::from(self.nesting_limit.max(1));
        self.applications += 1;
        if self.applications > limit {
            let title = format!("this term is past the limit of {limit} applications");
            return Err(Error::new(self.next.span, title, RAISE_NESTING));
        }
        Ok(())
    }

    /// Reads what stands between the next token and `closing`.
    pub(super) fn enclosed<T>(
        &mut self,
        closing: &str,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let open = self.bump();
        let inner = self.nested(read)?;
        if self.next.kind == Kind::End {
            let title = format!("this `{}` is never closed", open.text);
            return Err(Error::new(open.span, title, format!("add a `{closing}`")));
        }
        self.expect(closing, "brackets close in the reverse of the order that they opened in")?;
        Ok(inner)
    }

    pub(super) fn name(&mut self, wanted: &str, hint: &str) -> Result<Token<'a>> {
        match self.next.kind {
            Kind::Word if self.notation.keywords.contains(&self.next.text) => {
                Err(self.expected(wanted, &format!("a keyword cannot be a name; {hint}")))
            }
            Kind::Word => Ok(self.bump()),
            _ => Err(self.expected(wanted, hint)),
        }
    }

    pub(super) fn integer(&mut self) -> Result<i64> {
        let Token { text, span, .. } = self.bump();
        let hint = format!("an integer lies between {} and {}", i64::MIN, i64::MAX);
        text.parse().map_err(|_| Error::new(span, "this is past the limit of 64 bits", hint))
    }

    /// A use of a variable. `hint` says how terms are written, in case this is not one.
    pub(super) fn variable(&mut self, hint: &str) -> Result<&'a str> {
        let Token { text: name, span, .. } = self.name("a term", hint)?;
        if self.variables.get(name).is_some() {
            return Ok(name);
        }
        let hint = if name == "world" {
            "worlds are declared at the top of the file, before the term".into()
        } else if self.world_variables.get(name).is_some() || self.declared.contains_key(name) {
            format!("`{name}` is a world, and a world is not a term")
        } else {
            let known = self.variables.names().chain(self.notation.keywords.iter().copied());
            did_you_mean(name, known).unwrap_or_else(|| format!("bind it first; {hint}"))
        };
        let rule = "a program is a closed term, so something must bind each variable";
        Err(Error::new(span, format!("`{name}` is not bound"), hint).note(rule))
    }

    /// A use of a world, or of a world variable.
    pub(super) fn world(&mut self, hint: &str) -> Result<World<'a>> {
        let Token { text: name, span, .. } = self.name("a world", hint)?;
        if let Some(variable) = self.world_variables.get(name) {
            return Ok(variable);
        }
        if let Some(&id) = self.declared.get(name) {
            return Ok(*self.used.entry(id).or_insert(World { name, binder: None }));
        }
        let mut known: Vec<&str> = self.declared.keys().copied().collect();
        known.sort_unstable_by_key(|name| self.declared[name]);
        let hint = did_you_mean(name, known.iter().copied().chain(self.world_variables.names()))
            .unwrap_or(format!("declare it at the top of the file: `world {}, {name};`", known[0]));
        let more = if known.len() > 8 { ", …" } else { "" };
        let note = format!("the worlds are {}{more}", known[..known.len().min(8)].join(", "));
        Err(Error::new(span, format!("there is no world `{name}`"), hint).note(note))
    }
}
