//! Turns a failed unification into words.

use super::display::Printer;
use super::effects;
use super::store::{Constructor, Node, Store, Type, Variable, WILD};
use super::unify::Mismatch;
use crate::diagnostic::{Error, did_you_mean};
use crate::source::Span;
use crate::syntax::Field;

/// Why a type was expected.
#[derive(Debug, Clone, Copy)]
pub(super) enum Reason<'s> {
    /// An argument, from 1, of a function that may have a name.
    Argument(usize, Option<&'s str>),
    /// Part of some syntax, such as an operator.
    Operand(&'static str),
    Condition,
    Statement,
    /// Another branch or element came first.
    Sibling(&'static str),
    Annotation,
    /// The signature or the recursive uses of a function.
    Definition(&'s str),
    Pattern,
    Field(Field<'s>),
    World,
    Address,
    Callee,
    Mailbox,
    Query,
}

impl Reason<'_> {
    fn title(self) -> String {
        match self {
            Self::Argument(position, Some(name)) => {
                format!("argument {position} of `{name}` has the wrong type")
            }
            Self::Argument(position, None) => format!("argument {position} has the wrong type"),
            Self::Operand(syntax) => format!("{syntax} cannot take this type"),
            Self::Condition => "a condition must be a `Bool`".into(),
            Self::Statement => "this statement's value would be lost".into(),
            Self::Sibling(what) => format!("this {what} has a different type from the others"),
            Self::Annotation => "this does not have the type that is written for it".into(),
            Self::Definition(name) => format!("this does not fit the type of `{name}`"),
            Self::Pattern => "this pattern does not fit the value".into(),
            Self::Field(field) => format!("this does not fit the field `{field}`"),
            Self::World => "this is not a world".into(),
            Self::Address => "`letdia` opens an address, and this is not one".into(),
            Self::Callee => "this cannot be called in this way".into(),
            Self::Query => "a query must give a list".into(),
            Self::Mailbox => "this expects other messages than the rest of its process".into(),
        }
    }

    fn hint(self) -> &'static str {
        match self {
            Self::Statement => "a statement must have type `()`; discard a value with `ignore(…)`",
            Self::Condition => "compare it with something, as in `x <> 0`",
            Self::Sibling(_) => {
                "to mix types, tag each with a variant, as in `Number(1)` and `Text(\"a\")`"
            }
            Self::Address => "`here(value)` makes an address",
            Self::World => {
                "name a declared world, or one member of a family, as in `get (replica !! 0) { … }`"
            }
            Self::Definition(_) => {
                "its type comes from its `sig`, or from where it is used recursively"
            }
            Self::Annotation => "change the value or the annotation",
            Self::Callee => "only a function can be called",
            Self::Query => "for a single value, write `hd(query { [value] })`",
            Self::Mailbox => {
                "a process has one type of message; `spawnWait { … }` gives a fresh mailbox"
            }
            _ => "the types must be equal: nothing is converted silently",
        }
    }
}

pub(super) fn explain(
    store: &Store<'_>,
    span: Span,
    [expected, found]: [Type; 2],
    reason: Reason<'_>,
    mismatch: Mismatch<'_>,
) -> Error {
    let mut printer = Printer::new(store);
    let whole = printer.show([expected, found]);
    let noun = |constructor| if constructor == Constructor::Variant { "tag" } else { "field" };
    let (mut title, mut note) = (reason.title(), None);
    let hint = match mismatch {
        Mismatch::Clash { expected, found } => {
            let part = printer.show([expected, found]);
            note = (part != whole)
                .then(|| format!("they differ where `{}` meets `{}`", part[0], part[1]));
            let fix = hint_for_pair(store, expected, found, reason).filter(|_| note.is_none());
            any_type(store, expected)
                .or(any_type(store, found))
                .or(page_hint(store, expected, found, reason).map(String::from))
                .or(fix.map(String::from))
                .unwrap_or_else(|| reason.hint().into())
        }
        Mismatch::NotFlat(part) => {
            title = "a query gives only base values, or flat records of them".into();
            note = Some(format!("this one would give `{}`", printer.show([part])[0]));
            "nested data can be used inside a query, but not in its result".into()
        }
        Mismatch::Repeated(WILD) => {
            title = "this gives a query a function that cannot be part of one".into();
            effects::HINT.into()
        }
        _ if matches!(reason, Reason::Statement) => reason.hint().into(),
        Mismatch::Missing(_, Field::Position(_)) | Mismatch::Unexpected(_, Field::Position(_)) => {
            "the tuples have different lengths".into()
        }
        Mismatch::Missing(constructor, field) => {
            note = Some(format!("the {} `{field}` is missing", noun(constructor)));
            suggest_field(store, found, constructor, field)
                .unwrap_or_else(|| format!("add `{field}`"))
        }
        Mismatch::Unexpected(constructor, field) => {
            note = Some(format!("the {} `{field}` is not expected", noun(constructor)));
            suggest_field(store, expected, constructor, field).unwrap_or_else(
                || {
                    match constructor {
                Constructor::Variant => format!("add a case for `{field}`, or `case _`"),
                _ => "a record type accepts other fields only if it is open, as `(x : Int | r)` is"
                    .into(),
            }
                },
            )
        }
        Mismatch::Repeated(field) => {
            note = Some(format!("the record may already have the field `{field}`"));
            format!("to replace a field, write `(record with {field} = …)`")
        }
        Mismatch::Infinite => {
            note = Some("the type would have to contain itself".into());
            "a type can be recursive only through a variant or a record, so wrap the value in a tag"
                .into()
        }
        Mismatch::Escapes(name) => {
            format!(
                "the `sig` says that `{name}` is any type, but here it is tied to a value from outside"
            )
        }
    };
    let error = Error::new(span, title, hint)
        .label(format!("expected `{}`, found `{}`", whole[0], whole[1]));
    note.into_iter().fold(error, Error::note)
}

/// A field of `ty` that `field` may be a misspelling of.
pub(super) fn suggest_field(
    store: &Store<'_>,
    ty: Type,
    constructor: Constructor,
    field: Field<'_>,
) -> Option<String> {
    let names =
        store.row_of(ty, constructor)?.fields.into_iter().filter_map(|(field, _)| match field {
            Field::Name(name) => Some(name),
            Field::Position(_) => None,
        });
    did_you_mean(&field.to_string(), names)
}

fn any_type(store: &Store<'_>, ty: Type) -> Option<String> {
    let Node::Variable(Variable { rigid: Some(name), .. }) = store.node(store.resolve(ty)) else {
        return None;
    };
    Some(format!("the `sig` says that `{name}` can be any type, so nothing may be assumed of it"))
}

/// What to do where a `Page` meets something else. The two may be the results of handlers.
fn page_hint(
    store: &Store<'_>,
    expected: Type,
    found: Type,
    reason: Reason<'_>,
) -> Option<&'static str> {
    let wants_page = store.is(expected, Constructor::Page);
    let other = match reason {
        Reason::Statement => return None,
        _ if wants_page => found,
        _ if store.is(found, Constructor::Page) => expected,
        _ => return None,
    };
    let is_unit = store.row_of(other, Constructor::Record).is_some_and(|row| row.fields.is_empty());
    let items = store.arguments(other, Constructor::List);
    if is_unit {
        Some(
            "a page must follow, even after `redirect`, which returns: `{ redirect(url); page <#/> }`",
        )
    } else if !items.is_some_and(|item| store.is(item[0], Constructor::XmlItem)) {
        None
    } else if wants_page || matches!(reason, Reason::Sibling(_)) {
        Some("write `page` before XML to make it a page, as in `page <p>…</p>`")
    } else {
        Some("a page goes inside XML as `{| page |}`")
    }
}

/// The usual fix for a common pair of types.
fn hint_for_pair(
    store: &Store<'_>,
    expected: Type,
    found: Type,
    reason: Reason<'_>,
) -> Option<&'static str> {
    use Constructor::{Char, Float, Function, Int, List, String, XmlItem};
    let operator = matches!(reason, Reason::Operand(syntax) if syntax.starts_with('`'));
    let xml = store.arguments(expected, List).is_some_and(|item| store.is(item[0], XmlItem));
    let fix = match (store.node(store.resolve(expected)), store.node(store.resolve(found))) {
        _ if matches!(
            reason,
            Reason::Statement
                | Reason::Condition
                | Reason::Sibling(_)
                | Reason::World
                | Reason::Mailbox
                | Reason::Query
        ) =>
        {
            return None;
        }
        (Node::Apply(expected, _), Node::Apply(found, _)) => match (expected, found) {
            (List, String) if xml => "convert it with `stringToXml`",
            (List, Constructor::Table) => "read a table with `<--`, or with `asList`",
            (Constructor::Table, List) => "`<--` reads a table; a list is read with `<-`",
            (List, Int) if xml => "convert it with `intToXml`",
            (Int, Float) if operator => {
                "floats have their own operators: `+.`, `-.`, `*.` and `/.`"
            }
            (Int | List, String) if operator => "strings are joined with `^^`",
            (List, String) => "a string is not a list; `explode` gives its characters",
            (Float, Int) => "write a float with a point, as `1.0`, or convert with `intToFloat`",
            (Int, Float) => "convert it with `floatToInt`",
            (String, Int) => "convert it with `intToString`",
            (String, Float) => "convert it with `floatToString`",
            (Int, String) => "convert it with `stringToInt`",
            (String, Char) | (Char, String) => {
                "a string has double quotes, and a character has single quotes"
            }
            (Function, Function) => "the functions take different numbers of arguments",
            (_, Function) => "this is a function; perhaps its arguments are missing",
            _ => return None,
        },
        _ => return None,
    };
    Some(fix)
}
