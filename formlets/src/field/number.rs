//! Fields that yield a number.

use std::fmt::Display;
use std::str::FromStr;

use super::scalar::{Family, Scalar, Syntax};
use super::{Field, numeral};
use crate::message::Message;

/// The primitive integer types. It cannot be implemented outside this crate.
pub trait Integer: FromStr + Display + Default + PartialOrd + sealed::Range {}

mod sealed {
    pub trait Range {
        const MIN: Self;
        const MAX: Self;
    }
}

macro_rules! integers {
    ($($type:ty)*) => {$(
        impl Integer for $type {}

        impl sealed::Range for $type {
            const MIN: Self = <$type>::MIN;
            const MAX: Self = <$type>::MAX;
        }
    )*};
}

integers!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

/// A whole number. It takes ` +42 `, `1,000` and `1e3`, but not `1.000`, which reads two ways.
pub fn integer<T: Integer>(label: impl Into<Message>) -> Field<Scalar<T>> {
    let parse = |plain: &str| {
        plain.parse().map_err(|_| match plain.starts_with('-') {
            true => Message::TooSmall(T::MIN.to_string()),
            false => Message::TooLarge(T::MAX.to_string()),
        })
    };
    let syntax = Syntax::new(Family::Integer, parse, T::to_string);
    let field = Field::scalar(label, syntax).fixed_attr("type", "number");
    if T::MIN == T::default() { field.min(T::MIN) } else { field }
}

/// A number that may have a fraction: an `f64`, or any exact decimal type that parses `-12.50`.
///
/// It takes `1,5` and `1,000.5`, but not `1,000`, which reads two ways. It never yields an
/// infinity or NaN.
pub fn decimal<T: FromStr + Display>(label: impl Into<Message>) -> Field<Scalar<T>> {
    /// No float type overflows on a numeral this short.
    const SHORT: usize = 38;
    /// Room for any float, short of what a type of unbounded precision is slow to parse.
    const LONGEST: usize = 2_000;
    let parse = |plain: &str| {
        let is_finite =
            |value: &T| plain.len() <= SHORT || numeral::places(&value.to_string()).is_some();
        let value = (plain.len() <= LONGEST).then(|| plain.parse().ok()).flatten();
        value.filter(is_finite).ok_or(Message::OutOfRange)
    };
    let syntax = Syntax::new(Family::Decimal, parse, T::to_string);
    Field::scalar(label, syntax).fixed_attr("type", "number").fixed_attr("step", "any")
}

impl<T> Field<Scalar<T>> {
    /// Lets a [`decimal`] have at most this many decimal places. Other fields ignore it.
    pub fn places(mut self, places: u8) -> Self {
        if !matches!(self.kind.syntax.family, Family::Decimal) {
            return self;
        }
        let places = usize::from(places);
        self.kind.places = Some(places);
        self.attr("step", if places == 0 { "1".to_owned() } else { format!("0.{:0>places$}", 1) })
    }
}
