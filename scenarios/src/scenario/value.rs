//! The kinds of value in a scenario. Each accepts the spellings that have only one reading.

use std::time::Duration;

use kripke_core::{Delivery, FailureKind, Strategy};
use kripke_lang::did_you_mean;
use toml::de::DeValue;

use super::Finding;
use super::table::ValueError;
use crate::FaultKind;

type Result<T> = std::result::Result<T, ValueError>;

fn invalid<T>(title: impl Into<String>, hint: impl Into<String>) -> Result<T> {
    Err(ValueError(title.into(), hint.into()))
}

pub(crate) fn text(value: &DeValue<'_>) -> Result<String> {
    match value {
        DeValue::String(text) => Ok(text.to_string()),
        other => {
            invalid(format!("expected a string, found {}", other.type_str()), "put it in quotes")
        }
    }
}

pub(super) fn lines(value: &DeValue<'_>) -> Result<Vec<String>> {
    match value {
        DeValue::Array(lines) => lines.iter().map(|line| text(line.get_ref())).collect(),
        _ => invalid("expected a list of lines", "write `[\"first line\", \"second line\"]`"),
    }
}

/// A value as the program prints it. An integer or a boolean needs no quotes.
pub(super) fn printed(value: &DeValue<'_>) -> Result<String> {
    match value {
        DeValue::Boolean(value) => Ok(value.to_string()),
        DeValue::String(_) => text(value),
        _ => integer::<i64>(value).map_or_else(|| text(value), |value| Ok(value.to_string())),
    }
}

fn integer<T: TryFrom<i128>>(value: &DeValue<'_>) -> Option<T> {
    let integer: i128 = match value {
        DeValue::Integer(integer) => {
            i128::from_str_radix(integer.as_str(), integer.radix()).ok()?
        }
        other => other.as_str()?.trim().parse().ok()?,
    };
    integer.try_into().ok()
}

pub(crate) fn count<T: TryFrom<i128>>(value: &DeValue<'_>) -> Result<T> {
    match (integer(value), integer::<i128>(value)) {
        (Some(count), _) => Ok(count),
        (_, Some(1..)) => invalid("this number is too large", "use a smaller one"),
        _ => invalid("expected a whole number, 0 or more", "write one such as `5`"),
    }
}

/// A number that counts from 1.
pub(super) fn position(value: &DeValue<'_>) -> Result<u64> {
    match integer::<i128>(value) {
        Some(1..) => count(value),
        _ => invalid("expected a whole number, 1 or more", "these are counted from 1"),
    }
}

pub(super) fn flag(value: &DeValue<'_>) -> Result<bool> {
    let spelt = || value.as_str()?.trim().to_lowercase().parse().ok();
    value
        .as_bool()
        .or_else(spelt)
        .map_or_else(|| invalid("expected `true` or `false`", "write one of them"), Ok)
}

/// A list, whose brackets may be left out if it has one item.
pub(super) fn one_or_more<T>(
    value: &DeValue<'_>,
    item: impl Fn(&DeValue<'_>) -> Result<T>,
) -> Result<Vec<T>> {
    match value {
        DeValue::Array(items) => items.iter().map(|it| item(it.get_ref())).collect(),
        _ => Ok(vec![item(value)?]),
    }
}

/// A number of bytes, or a size such as `"64 MiB"`.
pub(super) fn size(value: &DeValue<'_>) -> Result<u64> {
    let DeValue::String(text) = value else { return count(value) };
    match text.trim().parse::<bytesize::ByteSize>() {
        Ok(size) => Ok(size.0),
        Err(_) => invalid(
            format!("`{text}` is not a size"),
            "write a number of bytes, or a size such as \"64 MiB\"",
        ),
    }
}

pub(super) fn probability(value: &DeValue<'_>) -> Result<f64> {
    let number: Option<f64> = match value {
        DeValue::Float(float) => float.as_str().parse().ok(),
        DeValue::String(text) => match text.trim().strip_suffix('%') {
            // Shifting the exponent gives exactly the float that the same fraction would.
            Some(percent) => format!("{}e-2", percent.trim()).parse().ok(),
            None => text.trim().parse().ok(),
        },
        _ => integer::<i32>(value).map(f64::from),
    };
    match number {
        Some(number @ 0.0..=1.0) => Ok(number),
        Some(number @ 1.0..=100.0) if !value.as_str().is_some_and(|text| text.contains('%')) => {
            invalid(
                "a probability is at most 1",
                format!("for {number} percent, write \"{number}%\""),
            )
        }
        _ => invalid("expected a probability from 0 to 1", "write it as `0.1` or \"10%\""),
    }
}

fn parse_duration(text: &str) -> Result<Duration> {
    const LONGEST: Duration = Duration::from_secs(365 * 24 * 3600);
    let plain: String = text.split_whitespace().collect();
    match humantime::parse_duration(&plain) {
        // Clocks here count microseconds.
        Ok(duration) if duration <= LONGEST => {
            Ok(Duration::from_micros(duration.as_micros() as u64))
        }
        Ok(_) => invalid(
            format!("`{}` is past the limit of one year", text.trim()),
            "use a shorter time",
        ),
        Err(_) => invalid(format!("`{}` is not a duration", text.trim()), DURATION_HINT),
    }
}

const DURATION_HINT: &str =
    "give a number and its unit, in quotes: \"250us\", \"20ms\" or \"1.5s\"";

fn duration_text<'a>(value: &'a DeValue<'_>) -> Result<&'a str> {
    value.as_str().map_or_else(|| invalid("expected a duration", DURATION_HINT), Ok)
}

pub(super) fn duration(value: &DeValue<'_>) -> Result<Duration> {
    parse_duration(duration_text(value)?)
}

/// A duration, or `"forever"`.
pub(super) fn length(value: &DeValue<'_>) -> Result<Option<Duration>> {
    if duration_text(value)?.trim().eq_ignore_ascii_case("forever") {
        Ok(None)
    } else {
        duration(value).map(Some)
    }
}

/// A duration with a sign, in milliseconds.
pub(super) fn offset(value: &DeValue<'_>) -> Result<i64> {
    let text = duration_text(value)?.trim();
    let (sign, rest) =
        text.strip_prefix(['-', '−']).map_or((1, text.trim_start_matches('+')), |rest| (-1, rest));
    Ok(sign * parse_duration(rest)?.as_millis() as i64)
}

pub(super) fn timeout(value: &DeValue<'_>) -> Result<Duration> {
    match duration(value)? {
        short if short < Duration::from_millis(1) => {
            invalid("a timeout is at least 1 ms", "the default is \"30s\"")
        }
        timeout => Ok(timeout),
    }
}

/// The timeout that a flag spells.
///
/// # Errors
///
/// It is not a duration from a millisecond to a year.
pub fn timeout_spelt(text: &str) -> std::result::Result<Duration, String> {
    timeout(&DeValue::String(text.into())).map_err(|ValueError(title, _)| title)
}

/// `"5ms"` or `"1ms..20ms"`.
pub(super) fn durations(value: &DeValue<'_>) -> Result<[Duration; 2]> {
    let text = duration_text(value)?;
    let (least, most) = text.split_once("..").unwrap_or((text, text));
    let range = [parse_duration(least)?, parse_duration(most)?];
    if range.is_sorted() {
        return Ok(range);
    }
    invalid(
        "this range ends before it starts",
        format!("write \"{}..{}\"", most.trim(), least.trim()),
    )
}

/// One of `all`, by its name in any letter case, and with `_` or a space for `-`.
fn named<T: Copy>(what: &str, word: &str, all: &[T], name: fn(T) -> &'static str) -> Result<T> {
    let plain = word.trim().to_lowercase().replace(|it: char| it == '_' || it.is_whitespace(), "-");
    if let Some(&found) = all.iter().find(|&&it| name(it) == plain) {
        return Ok(found);
    }
    let names = all.iter().map(|&it| name(it));
    let hint = did_you_mean(&plain, names.clone());
    invalid(
        format!("unknown {what} `{word}`"),
        hint.unwrap_or(format!("choose from {}", names.collect::<Vec<_>>().join(", "))),
    )
}

/// The strategy that a flag names.
///
/// # Errors
///
/// There is none. The text suggests one.
pub fn strategy_named(word: &str) -> std::result::Result<Strategy, String> {
    named("strategy", word, &Strategy::ALL, Strategy::name)
        .map_err(|ValueError(title, hint)| format!("{title}; {hint}"))
}

pub(super) fn strategy(value: &DeValue<'_>) -> Result<Strategy> {
    named("strategy", &text(value)?, &Strategy::ALL, Strategy::name)
}

pub(super) fn delivery(value: &DeValue<'_>) -> Result<Delivery> {
    named("delivery mode", &text(value)?, &Delivery::ALL, Delivery::name)
}

pub(super) fn failure(value: &DeValue<'_>) -> Result<FailureKind> {
    named("kind of failure", &text(value)?, &FailureKind::ALL, FailureKind::name)
}

pub(super) fn fault_kind(value: &DeValue<'_>) -> Result<FaultKind> {
    named("kind of fault", &text(value)?, FaultKind::ALL, FaultKind::name)
}

pub(super) fn finding(value: &DeValue<'_>) -> Result<Finding> {
    let all: Vec<_> =
        FailureKind::ALL.map(Finding::Failure).into_iter().chain([Finding::Unexpected]).collect();
    named("finding", &text(value)?, &all, Finding::name)
}
