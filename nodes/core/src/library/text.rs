//! Strings, characters and regular expressions. Positions count Unicode scalar values.

use std::collections::BTreeMap;
use std::str::FromStr;

use regex::Regex;

use super::context::Context;
use crate::Limit;
use crate::failure::{ProgramError, Reach, Result};
use crate::value::{Cons, Text, Value, glimpse, print};

/// The regular expressions that have been compiled lately.
#[derive(Debug, Default)]
pub(crate) struct Patterns(BTreeMap<String, Regex>);

pub(super) fn matches(context: &mut Context<'_>, text: &str, pattern: &str) -> Result<Value> {
    const MOST_KEPT: usize = 64;
    let known = &mut context.runtime.patterns.borrow_mut().0;
    if !known.contains_key(pattern) {
        let regex = Regex::new(pattern)
            .map_err(|_| ProgramError::error("this regular expression is too large"))?;
        if known.len() == MOST_KEPT {
            known.clear();
        }
        known.insert(pattern.to_owned(), regex);
        context.work += 10_000 + 100 * pattern.len() as u64;
    }
    context.work += 20 + (text.len() + pattern.len()) as u64;
    Ok(known[pattern].is_match(text).into())
}

pub(super) fn parse<T: FromStr>(
    context: &mut Context<'_>,
    text: &Value,
    wanted: &str,
) -> Result<T> {
    context.scan(text.str()?.len());
    text.str()?.parse().map_err(|_| {
        ProgramError::error(format!("{} is not {wanted}", glimpse(text, &context.runtime.program)))
    })
}

pub(super) fn join<'a>(
    context: &mut Context<'_>,
    parts: impl Iterator<Item = &'a Value>,
) -> Result<Value> {
    let parts = parts.map(Value::str).collect::<Result<smallvec::SmallVec<[_; 2]>>>()?;
    context.work += parts.len() as u64;
    context.allocate(parts.iter().map(|part| part.len()).fold(0, usize::saturating_add))?;
    Ok(parts.concat().into())
}

fn slice<'a>(
    context: &mut Context<'_>,
    text: &'a Text,
    start: i64,
    length: i64,
) -> Option<&'a str> {
    let start = usize::try_from(start).ok()?;
    let end = start.checked_add(usize::try_from(length).ok()?)?;
    Some(
        &text.as_str()
            [text.offset(start, &mut context.work)?..text.offset(end, &mut context.work)?],
    )
}

pub(super) fn char_at(context: &mut Context<'_>, text: &Text, position: i64) -> Result<Value> {
    let found = slice(context, text, position, 1).and_then(|one| one.chars().next());
    found.map(Value::from).ok_or_else(|| {
        ProgramError::error(format!(
            "position {position} is outside a string of {} characters",
            text.characters()
        ))
    })
}

pub(super) fn substring(
    context: &mut Context<'_>,
    text: &Text,
    start: i64,
    length: i64,
) -> Result<Value> {
    let part = slice(context, text, start, length).ok_or_else(|| {
        ProgramError::error(format!(
            "{length} characters from position {start} are outside a string of {}",
            text.characters()
        ))
    })?;
    context.string(part)
}

pub(super) fn explode(context: &mut Context<'_>, text: &Text) -> Result<Value> {
    context.allocate(text.characters().saturating_mul(Cons::BYTES))?;
    Ok(Value::list(text.as_str().chars().map(Value::from)))
}

pub(super) fn implode(context: &mut Context<'_>, list: &Value) -> Result<Value> {
    let text = list.items().map(Value::char).collect::<Result<String>>()?;
    context.work += text.len() as u64;
    context.string(text)
}

pub(super) fn character(code: i64) -> Result<Value> {
    let character = u32::try_from(code).ok().and_then(char::from_u32);
    character
        .map(Value::from)
        .ok_or_else(|| ProgramError::error(format!("{code} is not the code of a character")))
}

/// A character whose other case is several characters, such as `ß`, stays as it is.
pub(super) fn recase<I: Iterator<Item = char>>(
    value: &Value,
    convert: fn(char) -> I,
) -> Result<Value> {
    let mut converted = convert(value.char()?);
    Ok(match (converted.next(), converted.next()) {
        (Some(only), None) => only.into(),
        _ => value.clone(),
    })
}

/// A value as it prints.
pub(super) fn show(context: &mut Context<'_>, value: &Value) -> Result<Value> {
    let limits = &context.runtime.settings.limits;
    let text = print(value, &context.runtime.program, limits.text()).map_err(|_| {
        let unit = "bytes, an eighth of which is for the text of a value";
        ProgramError::limit(Limit::Memory, limits.memory, unit).reaching(Reach::Run)
    })?;
    context.work += 4 * text.len() as u64;
    context.string(text)
}
