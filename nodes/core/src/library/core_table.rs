//! The built-ins that every program has. The browser's own are in `nodes/http/runtime/builtins.js`.
//!
//! A row is `name: type = implementation;`. After the type, `effect(…)` gives a
//! [`kripke_lang::Effect`]. A built-in whose type has `->` can be part of a query, and `sql(…)` gives
//! the [`Primitive`] that it means there.

use kripke_lang::Primitive;

use super::builtin::Builtin;
use super::context::{Context, Wait};
use super::number::{overflow, remainder};
use super::rows::IfUnsupported;
use super::{check, durable, escape, list, number, process, query, text, xml};
use crate::failure::{ProgramError, Result};
use crate::value::{FloatText, Head, Value};
use crate::{Output, builtins};

pub(crate) const CORE: &[Builtin] = builtins! {
    Anywhere {
        "print": "(String) ~> ()" = print;
        "error": "(String) ~> a", effect(Raises) = |_, a| Err(ProgramError::error(a[0].str()?));

        "thisWorld": "() ~> World" = |cx, _| Ok(cx.world.into());
        "here": "(a) ~> Address(a)" = |cx, a| Ok(cx.here(a[0].clone()));
        "_code": "(Box(a)) ~> () ~> a" = |_, a| Ok(a[0].clone());

        "_spawn": "(() {hear : m}~> a) ~> Process(m)" = process::spawn;
        "_send": "(Process(m), m) ~> ()", effect(Stores) = process::send;
        "self": "() {hear : m}~> Process(m)" = |cx, _| Ok(process::own(cx));
        "processAt": "(World, () {hear : m}~> a) ~> Process(m)" = process::resident;
        "_home": "() ~> World" = |cx, _| Ok(cx.process.world.into());
        "_take": "() {hear : m}~> [m]", effect(Loads) = process::take;
        "_await": "(Int) ~> ()", effect(Waits) = |cx, a| process::wait(cx, Wait::Mail, a[0].int()?);
        "sleep": "(Int) ~> ()", effect(Waits) = |cx, a| process::wait(cx, Wait::Time, a[0].int()?);
        "now": "() ~> Int" = process::now;
        "random": "() ~> Float" = process::random;
        "randomInt": "(Int, Int) ~> Int" = |cx, a| process::random_int(cx, a[0].int()?, a[1].int()?);

        "_enter": "() ~> ()" = durable::enter;
        "_load": "(Cell(a)) ~> [a]", effect(Loads) = durable::load;
        "_store": "(Cell(a), a) ~> ()", effect(Stores) = durable::store;
        "_initial": "(Cell(a)) ~> () ~> a" = |_, a| Ok(a[0].clone());

        "assert": "(Bool) ~> ()" = |_, a| check::assert(&a[0], "this assertion does not hold");
        "assertWith": "(Bool, String) ~> ()" = |_, a| check::assert(&a[0], a[1].str()?);
        "sometimes": "(String, Bool) ~> ()", effect(StatesGoal) = check::sometimes;
        "abort": "(String) ~> a", effect(Raises) = |_, a| Err(ProgramError::abort(a[0].str()?));
        "_invoked": "(a) ~> Int" = check::invoked;
        "_returned": "(Int, a) ~> ()" = check::returned;

        "newVar": "(a) ~> Var(a)" = |cx, a| cx.new_var(a[0].clone());
        "readVar": "(Var(a)) ~> a", effect(Loads) = |cx, a| cx.cell(&a[0]).cloned();
        "writeVar": "(Var(a), a) ~> ()", effect(Stores) = |cx, a| cx.cell(&a[0]).map(|cell| cell.set(a[1].clone())).map(|()| Value::Unit);

        "hd": "([a]) ~> a" = |_, a| list_part(&a[0], 0, "`hd` of an empty list");
        "tl": "([a]) ~> [a]" = |_, a| list_part(&a[0], 1, "`tl` of an empty list");
        "_range": "(Int, Int) ~> [Int]" = |cx, a| list::range(cx, a[0].int()?, a[1].int()?);

        "mod": "(Int, Int) -> Int", sql(Mod) = |_, a| remainder(a[0].int()?, a[1].int()?).map(Value::Int);
        "negate": "(Int) -> Int", sql(Negate) = |_, a| a[0].int()?.checked_neg().map(Value::Int).ok_or_else(overflow);
        "_power": "(Int, Int) ~> Int" = |_, a| number::power(a[0].int()?, a[1].int()?);
        "intToFloat": "(Int) -> Float", sql(IntToFloat) = |_, a| Ok((a[0].int()? as f64).into());
        "floatToInt": "(Float) -> Int", sql(FloatToInt) = |_, a| number::truncate(a[0].float()?);
        "negatef": "(Float) -> Float", sql(NegateFloat) = |_, a| Ok((-a[0].float()?).into());
        "_floatPower": "(Float, Float) ~> Float" = |_, a| Ok(libm::pow(a[0].float()?, a[1].float()?).into());
        "floor": "(Float) -> Float", sql(Floor) = |_, a| Ok(a[0].float()?.floor().into());
        "ceiling": "(Float) -> Float", sql(Ceiling) = |_, a| Ok(a[0].float()?.ceil().into());
        "sqrt": "(Float) -> Float", sql(Sqrt) = |_, a| Ok(a[0].float()?.sqrt().into());
        "exp": "(Float) ~> Float" = |_, a| Ok(libm::exp(a[0].float()?).into());
        "log": "(Float) ~> Float" = |_, a| Ok(libm::log(a[0].float()?).into());
        "sin": "(Float) ~> Float" = |_, a| Ok(libm::sin(a[0].float()?).into());
        "cos": "(Float) ~> Float" = |_, a| Ok(libm::cos(a[0].float()?).into());
        "tan": "(Float) ~> Float" = |_, a| Ok(libm::tan(a[0].float()?).into());

        "show": "(a) ~> String", effect(NamesWorlds) = |cx, a| text::show(cx, &a[0]);
        "intToString": "(Int) -> String", sql(IntToString) = |cx, a| cx.string(a[0].int()?.to_string());
        "floatToString": "(Float) ~> String" = |cx, a| cx.string(FloatText(a[0].float()?).to_string());
        "stringToInt": "(String) ~> Int" = |cx, a| text::parse(cx, &a[0], "an integer").map(Value::Int);
        "stringToFloat": "(String) ~> Float" = |cx, a| text::parse::<f64>(cx, &a[0], "a float").map(Value::from);
        "isInt": "(String) ~> Bool" = |cx, a| Ok(text::parse::<i64>(cx, &a[0], "").is_ok().into());
        "isFloat": "(String) ~> Bool" = |cx, a| Ok(text::parse::<f64>(cx, &a[0], "").is_ok().into());

        "_join": "(String, String) -> String", sql(Join) = |cx, a| text::join(cx, a.iter());
        "_joinAll": "([String]) ~> String" = |cx, a| text::join(cx, a[0].items());
        "strlen": "(String) -> Int", sql(Strlen) = |_, a| Ok(Value::Int(a[0].text()?.characters() as i64));
        "charAt": "(String, Int) -> Char", sql(CharAt) = |cx, a| text::char_at(cx, a[0].text()?, a[1].int()?);
        "strsub": "(String, Int, Int) -> String", sql(Strsub) = |cx, a| text::substring(cx, a[0].text()?, a[1].int()?, a[2].int()?);
        "explode": "(String) ~> [Char]" = |cx, a| text::explode(cx, a[0].text()?);
        "implode": "([Char]) ~> String" = |cx, a| text::implode(cx, &a[0]);
        "_matches": "(String, String) -> Bool", sql(Matches) = |cx, a| text::matches(cx, a[0].str()?, a[1].str()?);
        "_literally": "(String) -> String", sql(Literally) = |cx, a| cx.string(format!("(?:{})", regex::escape(a[0].str()?)));

        "ord": "(Char) -> Int", sql(Ord) = |_, a| Ok(Value::Int(u32::from(a[0].char()?).into()));
        "chr": "(Int) ~> Char" = |_, a| text::character(a[0].int()?);
        "toUpper": "(Char) ~> Char" = |_, a| text::recase(&a[0], char::to_uppercase);
        "toLower": "(Char) ~> Char" = |_, a| text::recase(&a[0], char::to_lowercase);
        "isAlpha": "(Char) ~> Bool" = |_, a| Ok(a[0].char()?.is_alphabetic().into());
        "isUpper": "(Char) ~> Bool" = |_, a| Ok(a[0].char()?.is_uppercase().into());
        "isLower": "(Char) ~> Bool" = |_, a| Ok(a[0].char()?.is_lowercase().into());
        "isSpace": "(Char) ~> Bool" = |_, a| Ok(a[0].char()?.is_whitespace().into());

        "stringToXml": "(String) ~> Xml" = |_, a| xml::text(&a[0]);
        "_verbatim": "(String) ~> Xml" = |_, a| Ok(Value::cons(Value::gather(Head::XmlCode, &mut [a[0].clone()]), Value::Nil));
        "_inScript": "(String) ~> String" = |cx, a| cx.string(escape::in_script(a[0].str()?));
        "_joinCssValue": "(String, String) ~> String" = |cx, a| xml::join_escaped(cx, a, escape::in_css_value);
        "_joinCssString": "(String, String) ~> String" = |cx, a| xml::join_escaped(cx, a, escape::in_css_string);
        "_refuseScripts": "([(String, String)]) ~> [(String, String)]" = |cx, a| xml::refuse_scripts(cx, &a[0]).map(|()| a[0].clone());
        "makeXml": "(String, [(String, String)], Xml) ~> Xml" = xml::element;
        "_isElement": "(XmlItem) ~> Bool" = |_, a| Ok((a[0].parts().len() > 1).into());
        "_itemText": "(XmlItem) ~> String" = |_, a| xml::part(&a[0], 0);
        "_itemAttributes": "(XmlItem) ~> [(String, String)]" = |_, a| xml::part(&a[0], 1);
        "_itemChildren": "(XmlItem) ~> Xml" = |_, a| xml::part(&a[0], 2);

        "_database": "(String) -> Database", sql(Identity) = |_, a| Ok(a[0].clone());
        "_connect": "(Database) -> ()", sql(Ignore) = |_, _| Ok(Value::Unit);
        "_rows": "(TableHandle(r, w, n)) -> [r]", sql(Force) = only_as_sql;
        "_insert": "(TableHandle(r, w, n), [a]) -> ()", sql(Insert) = only_as_sql;
        "_update": "(TableHandle(r, w, n), (r) -> [a]) -> ()", sql(Update) = only_as_sql;
        "_delete": "(TableHandle(r, w, n), (r) -> [()]) -> ()", sql(Delete) = only_as_sql;
    }
    Database {
        "_query": "(() -> [a]) -> [a]", sql(Force) = |cx, a| query::start(cx, &a[0], IfUnsupported::Fail);
        "_write": "(() -> ()) ~> ()" = |cx, a| query::start(cx, &a[0], IfUnsupported::Fail);
        "_offer": "(() -> a) ~> [a]" = |cx, a| query::start(cx, &a[0], IfUnsupported::FallBack);
    }
};

/// The functions of the prelude that a query can call although they are recursive.
pub(super) const PRELUDE_PRIMITIVES: &[(&str, Primitive)] = &[
    ("_either", Primitive::Force),
    ("concatMap", Primitive::ConcatMap),
    ("map", Primitive::Map),
    ("filter", Primitive::Filter),
    ("sortBy", Primitive::SortBy),
    ("_for", Primitive::For),
    ("concat", Primitive::Concat),
    ("_append", Primitive::Append),
    ("take", Primitive::Take),
    ("drop", Primitive::Drop),
    ("empty", Primitive::Empty),
    ("length", Primitive::Length),
    ("sum", Primitive::Sum),
    ("any", Primitive::Any),
    ("all", Primitive::All),
    ("elem", Primitive::Elem),
];

fn print(context: &mut Context<'_>, arguments: &[Value]) -> Result<Value> {
    let line = arguments[0].str()?;
    context.work += 200 + line.len() as u64;
    context.emit(Output::Print(line.to_owned()));
    Ok(Value::Unit)
}

fn only_as_sql(_: &mut Context<'_>, _: &[Value]) -> Result<Value> {
    Err(ProgramError::error("only a database can run this"))
}

fn list_part(list: &Value, position: usize, if_empty: &str) -> Result<Value> {
    match list {
        Value::Cons(cons) => Ok(cons.0[position].clone()),
        _ => Err(ProgramError::error(if_empty)),
    }
}
