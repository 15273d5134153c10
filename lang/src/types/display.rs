//! Types as text, in the notation that signatures use.

use rustc_hash::FxHashMap;

use super::store::{Constructor, HEAR, NAMED, Node, Store, Type, Variable, WILD};
use crate::syntax::Field;

/// How many nodes of one type are shown. A small graph can unfold into a vast tree.
const MOST_NODES: usize = 200;

/// Shows types, giving each variable the same letter in all of them.
pub(super) struct Printer<'a, 's> {
    store: &'a Store<'s>,
    names: FxHashMap<Type, String>,
    /// The nodes being shown, outermost first.
    path: Vec<Type>,
    shown: usize,
}

impl<'a, 's> Printer<'a, 's> {
    pub(super) fn new(store: &'a Store<'s>) -> Self {
        Self { store, names: FxHashMap::default(), path: Vec::new(), shown: 0 }
    }

    /// Shows several types, after keeping the names of their rigid variables from being reused.
    pub(super) fn show<const N: usize>(&mut self, types: [Type; N]) -> [String; N] {
        let mut work = types.to_vec();
        for _ in 0..N * MOST_NODES {
            let Some(ty) = work.pop() else { break };
            if let Node::Variable(Variable { rigid: Some(name), .. }) = self.store.node(ty) {
                self.names.insert(ty, (*name).to_owned());
            }
            work.extend(self.store.node(ty).children());
        }
        types.map(|ty| {
            self.shown = 0;
            self.ty(ty)
        })
    }

    fn name(&mut self, ty: Type) -> String {
        if !self.names.contains_key(&ty) {
            let letters =
                ('a'..='z').map(String::from).chain((1..).map(|number| format!("t{number}")));
            let unused =
                letters.into_iter().find(|name| !self.names.values().any(|used| used == name));
            self.names.insert(ty, unused.unwrap_or_default());
        }
        self.names[&ty].clone()
    }

    fn ty(&mut self, ty: Type) -> String {
        let ty = self.store.follow(ty);
        self.shown += 1;
        if self.shown > MOST_NODES {
            return "…".into();
        }
        if self.path.contains(&ty) {
            return self.name(ty);
        }
        self.path.push(ty);
        let text = match self.store.node(ty) {
            Node::Alias(name, children) => self.applied(name, &children[..children.len() - 1]),
            Node::Apply(constructor, arguments) => self.constructed(ty, *constructor, arguments),
            _ => {
                self.path.pop();
                return self.name(ty);
            }
        };
        self.path.pop();
        // It has a name only if it was met again inside itself.
        match self.names.get(&ty) {
            Some(name) => format!("mu {name} . {text}"),
            None => text,
        }
    }

    fn list(&mut self, types: impl IntoIterator<Item = Type>) -> String {
        types.into_iter().take(MOST_NODES).map(|ty| self.ty(ty)).collect::<Vec<_>>().join(", ")
    }

    fn applied(&mut self, name: &str, arguments: &[Type]) -> String {
        if arguments.is_empty() {
            name.into()
        } else {
            format!("{name}({})", self.list(arguments.iter().copied()))
        }
    }

    fn constructed(&mut self, ty: Type, constructor: Constructor, arguments: &[Type]) -> String {
        if let Some((parameters, effects, result)) = self.store.signature(ty) {
            let effects = self.store.flatten(effects);
            let arrow = if effects.get(WILD).is_some() { "~>" } else { "->" };
            let parameters = self.list(parameters);
            let hears =
                effects.get(HEAR).map(|messages| format!("{{hear : {}}}", self.ty(messages)));
            return format!(
                "({parameters}) {}{arrow} {}",
                hears.unwrap_or_default(),
                self.ty(result)
            );
        }
        match constructor {
            Constructor::List if self.store.is(arguments[0], Constructor::XmlItem) => "Xml".into(),
            Constructor::List => format!("[{}]", self.ty(arguments[0])),
            Constructor::Record | Constructor::Variant => self.row(constructor, arguments[0]),
            _ => {
                let name = NAMED
                    .iter()
                    .find(|named| named.1 == constructor)
                    .map_or("nothing more", |named| named.0);
                self.applied(name, arguments)
            }
        }
    }

    fn row(&mut self, constructor: Constructor, row: Type) -> String {
        let row = self.store.flatten(row);
        let closed = self.store.is(row.rest, Constructor::Closed);
        let numbered = row
            .fields
            .iter()
            .zip(1..)
            .all(|(field, position)| field.0 == Field::Position(position));
        if constructor == Constructor::Record && closed && numbered && row.fields.len() != 1 {
            return format!("({})", self.list(row.fields.iter().map(|field| field.1)));
        }
        let mut parts = Vec::new();
        for &(field, ty) in row.fields.iter().take(MOST_NODES) {
            parts.push(match self.ty(ty) {
                payload if constructor == Constructor::Variant && payload == "()" => {
                    field.to_string()
                }
                ty => format!("{field} : {ty}"),
            });
        }
        let rest = (!closed).then(|| self.ty(row.rest));
        match (constructor, rest) {
            (Constructor::Record, None) => format!("({})", parts.join(", ")),
            (Constructor::Record, Some(rest)) => {
                format!("({})", format!("{} | {rest}", parts.join(", ")).trim_start())
            }
            (_, rest) => {
                format!("[| {} |]", parts.into_iter().chain(rest).collect::<Vec<_>>().join(" | "))
            }
        }
    }
}
