//! The shapes of the values that pages are made of, which the built-ins write and the rest read.

use kripke_core::extension::{ProgramError, Result};
use kripke_core::value::{Head, Piece, Shape, Value, tuple_shape};

/// The kinds of code on an element, apart from events, which are `on` and their name.
pub(crate) const LINK: &str = "href";
pub(crate) const ACTION: &str = "action";
pub(crate) const FORM: &str = "form";

pub(crate) fn pair(first: Value, second: Value) -> Value {
    thread_local! {
        static SHAPE: Shape = tuple_shape(2);
    }
    Value::gather(Head::Record(SHAPE.with(Clone::clone)), &mut [first, second])
}

/// The parts of a value that must have `N`, such as a tuple or a formlet.
pub(crate) fn parts<const N: usize>(value: &Value) -> Result<&[Value; N]> {
    value.parts().try_into().map_err(|_| ProgramError::ill_typed("a part of a page"))
}

pub(crate) fn string_pairs(list: &Value) -> impl Iterator<Item = Result<(&str, &str)>> {
    list.items().map(|pair| match pair.parts() {
        [name, value] => Ok((name.str()?, value.str()?)),
        _ => Err(ProgramError::ill_typed("a pair")),
    })
}

/// What a formlet was made by.
pub(crate) fn piece_of(formlet: &Value) -> Result<Piece> {
    match formlet.head() {
        Some(&Head::Formlet(piece)) => Ok(piece),
        _ => Err(ProgramError::ill_typed("a formlet")),
    }
}

pub(crate) fn is_xml(value: &Value) -> bool {
    match value {
        Value::Cons(cons) => {
            matches!(cons.0[0].head(), Some(Head::Element | Head::XmlText | Head::XmlCode))
        }
        _ => matches!(value, Value::Nil),
    }
}

/// XML that is one element, with more code on that element.
pub(crate) fn attach(xml: &Value, kind: &str, code: &Value) -> Result<Value> {
    let Some([tag, attributes, children, earlier @ ..]) = xml.parts().first().map(Value::parts)
    else {
        return Err(ProgramError::ill_typed("an element"));
    };
    let earlier = earlier.first().cloned().unwrap_or(Value::Nil);
    let code = Value::cons(pair(kind.into(), code.clone()), earlier);
    let mut parts = [tag.clone(), attributes.clone(), children.clone(), code];
    Ok(Value::cons(Value::gather(Head::Element, &mut parts), Value::Nil))
}

/// The XML of `{formlet => handler}`: an element that stands for the form until it is drawn.
pub(crate) fn form_element(formlet: Value, handler: Value) -> Value {
    let code = Value::cons(pair(FORM.into(), pair(formlet, handler)), Value::Nil);
    let mut parts = [FORM.into(), Value::Nil, Value::Nil, code];
    Value::cons(Value::gather(Head::Element, &mut parts), Value::Nil)
}
