//! Arithmetic that can fail. An integer never wraps.

use crate::failure::{ProgramError, Result};
use crate::value::{FloatText, Value};

#[cold]
pub(crate) fn overflow() -> Box<ProgramError> {
    ProgramError::error("the result does not fit in a 64-bit integer")
}

#[inline]
fn nonzero(divisor: i64) -> Result<i64> {
    if divisor == 0 { Err(ProgramError::error("division by zero")) } else { Ok(divisor) }
}

#[inline]
pub(crate) fn divide(dividend: i64, divisor: i64) -> Result<i64> {
    dividend.checked_div(nonzero(divisor)?).ok_or_else(overflow)
}

/// The remainder has the sign of the dividend.
#[inline]
pub(crate) fn remainder(dividend: i64, divisor: i64) -> Result<i64> {
    Ok(dividend.wrapping_rem(nonzero(divisor)?))
}

pub(super) fn power(base: i64, exponent: i64) -> Result<Value> {
    if exponent < 0 {
        return Err(ProgramError::error("an integer cannot be raised to a negative power"));
    }
    // Past 64 only the exponent's parity matters: 0, 1 and -1 are the only bases that fit.
    let exponent = exponent.min(64 + exponent % 2) as u32;
    base.checked_pow(exponent).map(Value::Int).ok_or_else(overflow)
}

pub(super) fn truncate(float: f64) -> Result<Value> {
    if (i64::MIN as f64..-(i64::MIN as f64)).contains(&float) {
        return Ok(Value::Int(float as i64));
    }
    Err(ProgramError::error(format!("{} does not fit in a 64-bit integer", FloatText(float))))
}
