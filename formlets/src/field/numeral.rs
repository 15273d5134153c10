//! Reading numbers as people write them, into plain numerals such as `-1250.5`.

use std::borrow::Cow;

/// Far past any float, and small enough that writing the digits out costs nothing.
const MAX_EXPONENT: u16 = 1_000;

/// The decimal places of a plain numeral, less trailing zeros, or `None` if `text` is not one.
pub(super) fn places(text: &str) -> Option<usize> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let whole = unsigned.bytes().take_while(u8::is_ascii_digit).count();
    match unsigned.split_at(whole) {
        ("", _) => None,
        (_, "") => Some(0),
        (_, rest) => {
            rest.strip_prefix('.').filter(|f| is_digits(f)).map(|f| f.trim_end_matches('0').len())
        }
    }
}

/// The plain numeral for a whole number, if `text` has exactly one reading as one.
pub(super) fn integer(text: &str) -> Option<Cow<'_, str>> {
    if is_digits(text.strip_prefix('-').filter(|rest| !rest.starts_with('0')).unwrap_or(text)) {
        return Some(text.into());
    }
    let plain = match (reading(text, '.'), reading(text, ',')) {
        // `1,000` here is surely a thousand, but a number input may send `1.000` and mean one.
        (Some(one), Some(other)) if one != other && text.contains('.') => return None,
        (one, other) => one.or(other).filter(|plain| places(plain) == Some(0))?,
    };
    let whole = plain.split('.').next()?;
    Some(if whole == "-0" { "0" } else { whole }.to_owned().into())
}

/// The plain numeral for a number, if `text` has exactly one reading.
pub(super) fn decimal(text: &str) -> Option<Cow<'_, str>> {
    if places(text).is_some() {
        return Some(text.into());
    }
    match (reading(text, '.'), reading(text, ',')) {
        // Without a comma it is what a number input sends, where a dot is always the point.
        (Some(one), Some(other)) if one != other && text.contains(',') => None,
        (one, other) => one.or(other).map(Cow::Owned),
    }
}

/// Reads `text` on the assumption that `point` starts the fraction.
fn reading(text: &str, point: char) -> Option<String> {
    let (sign, text) = match text.strip_prefix(['-', '−']) {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let (mantissa, exponent) = match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, exponent.parse::<i16>().ok()?),
        None => (text, 0),
    };
    let (whole, fraction) = mantissa.split_once(point).unwrap_or((mantissa, ""));
    let whole = ungrouped(whole)?;
    let digits = [&whole, fraction].concat();
    if !is_digits(&digits) || exponent.unsigned_abs() > MAX_EXPONENT {
        return None;
    }

    // Pad with zeros on both sides, so that the point lands among the digits wherever it moves.
    let shift = usize::from(exponent.unsigned_abs());
    let (left, right) = if exponent < 0 { (shift, 0) } else { (0, shift) };
    let mut digits = format!("0{}{digits}", "0".repeat(left));
    let point_at = 1 + whole.len() + right;
    digits.push_str(&"0".repeat(point_at.saturating_sub(digits.len())));
    let (whole, fraction) = digits.split_at(point_at);
    let whole = &whole[whole.find(|c| c != '0').unwrap_or(whole.len() - 1)..];
    Some([sign, whole, if fraction.is_empty() { "" } else { "." }, fraction].concat())
}

/// Drops the separators from digits that are grouped in thousands, or in lakhs and crores.
fn ungrouped(whole: &str) -> Option<String> {
    let is_separator = |c: &char| matches!(c, ',' | '.' | '\'' | '’') || c.is_whitespace();
    let Some(separator) = whole.chars().find(is_separator) else { return Some(whole.to_owned()) };
    let groups: Vec<_> = whole.split(separator).collect();
    let [first, middle @ .., last] = groups.as_slice() else { return None };
    let is_grouped = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && [2, 3].iter().any(|size| middle.iter().all(|group| group.len() == *size))
        && last.len() == 3;
    is_grouped.then(|| groups.concat())
}

#[inline]
pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
