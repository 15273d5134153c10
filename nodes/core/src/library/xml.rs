//! Building XML. Names are checked here and text is escaped when printed, so text is never markup.

use std::collections::BTreeSet;

use kripke_lang::{Constant, Op, Program};

use super::context::Context;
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

/// Adds the second argument to the first, which is CSS.
pub(super) fn join_escaped(
    context: &mut Context<'_>,
    arguments: &[Value],
    escape: fn(&str) -> String,
) -> Result<Value> {
    let (before, text) = (arguments[0].str()?, arguments[1].str()?);
    context.allocate(before.len() + 4 * text.len())?;
    Ok([before, &escape(text)].concat().into())
}

/// An attribute such as `onclick` is a script. In a list of attributes nothing tells a program's
/// code from a visitor's text, so only a pair that is written out in the program is let through.
pub fn refuse_scripts(context: &mut Context<'_>, attributes: &Value) -> Result<()> {
    let program = &context.runtime.program;
    for attribute in attributes.items() {
        let (name, script) = (part(attribute, 0)?, part(attribute, 1)?);
        let (name, script) = (name.str()?, script.str()?);
        context.work += 1;
        if !name.get(..2).is_some_and(|it| it.eq_ignore_ascii_case("on")) || script.is_empty() {
            continue;
        }
        context.work += program.code().len() as u64 / 8;
        if !has_literal_pair(program, [name, script]) {
            return Err(ProgramError::error(format!(
                "`{name}` is a script, so a list of attributes cannot compute it; write `{name}=\"…\"` or `l:{name}` in the tag"
            )));
        }
    }
    Ok(())
}

/// A pair of literals compiles to two constants and a record.
fn has_literal_pair(program: &Program, pair: [&str; 2]) -> bool {
    let loads = |op: &Op, text: &str| match *op {
        Op::Constant { index, .. } => {
            matches!(&program.constants()[index as usize], Constant::String(it) if it == text)
        }
        _ => false,
    };
    program.code().windows(3).any(|ops| {
        loads(&ops[0], pair[0]) && loads(&ops[1], pair[1]) && matches!(ops[2], Op::Record { .. })
    })
}
