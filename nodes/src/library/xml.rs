//! Building XML. Names are checked here and text is escaped when printed, so text is never markup.

use std::collections::BTreeSet;

use super::Context;
use crate::failure::{Fault, Result};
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
            return Err(Fault::error(format!("the attribute `{attribute}` is given twice")));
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
    Err(Fault::error(format!(
        "{} cannot name a tag or an attribute",
        glimpse(name, &context.runtime.program)
    )))
}

pub(super) fn part(item: &Value, position: usize) -> Result<Value> {
    item.parts().get(position).cloned().ok_or_else(|| Fault::ill_typed("an element"))
}
