//! The SQL functions that make SQLite compute as a program does in memory.

use kripke_lang::query::Dialect;
use regex::Regex;
use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::{Value, ValueRef};
use rusqlite::{Connection, Error};

use crate::error::OVERFLOW;

type Function = fn(&Context<'_>) -> rusqlite::Result<Value>;

/// Each name, its number of arguments, and its implementation.
const PURE: [(&str, i32, Function); 8] = [
    ("regexp", 2, regexp),
    ("literally", 1, |it| {
        Ok(it.get::<Option<String>>(0)?.map(|it| format!("(?:{})", regex::escape(&it))).into())
    }),
    ("checked", 1, |it| match it.get(0)? {
        Value::Real(_) => Err(failure(OVERFLOW)),
        other => Ok(other),
    }),
    // SQLite would turn a `nan` that came of an infinity into a null.
    ("finite", 1, |it| match it.get::<Option<f64>>(0)? {
        Some(float) if float.is_infinite() => Err(failure("a float has overflowed")),
        float => Ok(float.into()),
    }),
    ("truncated", 1, |it| match it.get::<Option<f64>>(0)? {
        Some(float) if !(i64::MIN as f64..-(i64::MIN as f64)).contains(&float) => {
            Err(failure(OVERFLOW))
        }
        float => Ok(float.map(|float| float as i64).into()),
    }),
    ("floor", 1, |it| Ok(it.get::<Option<f64>>(0)?.map(f64::floor).into())),
    ("ceiling", 1, |it| Ok(it.get::<Option<f64>>(0)?.map(f64::ceil).into())),
    ("sqrt", 1, |it| Ok(it.get::<Option<f64>>(0)?.map(f64::sqrt).into())),
];

pub(super) fn register(connection: &Connection) -> rusqlite::Result<()> {
    for (name, arity, function) in PURE {
        let flags = FunctionFlags::SQLITE_DETERMINISTIC;
        connection.create_scalar_function(name, arity, flags, function)?;
    }
    // If this were deterministic, SQLite could evaluate it ahead of the `CASE` that guards it.
    let fail: Function = |it| Err(failure(&it.get::<String>(0)?));
    connection.create_scalar_function("fail", 1, FunctionFlags::SQLITE_DIRECTONLY, fail)
}

fn failure(message: &str) -> Error {
    Error::UserFunctionError(format!("{}{message}", Dialect::FAILURE_MARK).into())
}

fn regexp(context: &Context<'_>) -> rusqlite::Result<Value> {
    let (ValueRef::Text(_), Ok(text)) = (context.get_raw(0), context.get_raw(1).as_str()) else {
        return Ok(Value::Null);
    };
    let compile = |pattern: ValueRef<'_>| Regex::new(pattern.as_str().unwrap_or_default());
    let regex = context.get_or_create_aux(0, compile);
    Ok(regex.map_err(|_| failure("this regular expression is too large"))?.is_match(text).into())
}
