//! Building XML. Names are checked here and text is escaped when printed, so text is never markup.

use std::collections::BTreeSet;
use std::fmt::Write;

use super::Context;
use crate::failure::{ProgramError, Result};
use crate::value::{Head, Value, glimpse};

pub(super) fn text(string: &Value) -> Result<Value> {
    if string.str()?.is_empty() {
        return Ok(Value::Nil);
    }
    Ok(Value::cons(Value::gather(Head::XmlText, &mut [string.clone()]), Value::Nil))
}

/// The arguments are the tag, the attributes and the children.
pub(super) fn element(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    name(context, &arguments[0])?;
    let mut seen = BTreeSet::new();
    for attribute in arguments[1].items().filter_map(|pair| pair.parts().first()) {
        let attribute = name(context, attribute)?;
        if !seen.insert(attribute) {
            return Err(ProgramError::error(format!("the attribute `{attribute}` is given twice")));
        }
    }
    Ok(Value::cons(Value::block(Head::Element, arguments.iter().cloned().collect()), Value::Nil))
}

fn name<'a>(context: &mut Context<'_>, name: &'a Value) -> Result<&'a str> {
    let text = name.str()?;
    context.work += 10 + text.len() as u64;
    if kripke_lang::is_xml_name(text) {
        return Ok(text);
    }
    Err(ProgramError::error(format!(
        "{} cannot name a tag or an attribute",
        glimpse(name, &context.runtime.program)
    )))
}

pub(super) fn part(item: &Value, position: usize) -> Result<Value> {
    item.parts().get(position).cloned().ok_or_else(|| ProgramError::ill_typed("an element"))
}

/// Text for a script. In a string literal it is the same text, and outside one it cannot call anything.
pub(crate) fn in_script(text: &str) -> String {
    let mut escaped = String::new();
    for unit in text.encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte) if byte.is_ascii_alphanumeric() || b" .-_".contains(&byte) => {
                escaped.push(byte.into())
            }
            _ => _ = write!(escaped, "\\u{unit:04x}"),
        }
    }
    escaped
}
