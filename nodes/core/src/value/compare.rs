//! The order of values, which is structural: lists and records part by part, variants by tag first.

use std::cmp::Ordering;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::{Head, Value};
use crate::failure::{ProgramError, Result};

/// Compares two values of one type, and adds the effort to `work`. A NaN leaves them unordered.
pub(crate) fn compare(left: &Value, right: &Value, work: &mut u64) -> Result<Option<Ordering>> {
    /// Small values are not worth remembering.
    const REMEMBER_AFTER: u64 = 64;
    let mut pending: SmallVec<[(&Value, &Value); 8]> = SmallVec::new();
    // A pair that comes up again was equal the first time, so shared structure is compared once.
    let mut seen = IndexSet::<_, FxBuildHasher>::default();
    let start = *work;
    let mut next = Some((left, right));
    while let Some((left, right)) = next {
        *work += 4;
        let repeated = *work - start > REMEMBER_AFTER
            && left
                .shared_address()
                .zip(right.shared_address())
                .is_some_and(|pair| !seen.insert(pair));
        if !repeated {
            match outermost(left, right, work)? {
                Some(Ordering::Equal) => {
                    pending.extend(left.parts().iter().zip(right.parts()).rev())
                }
                decided => return Ok(decided),
            }
        }
        next = pending.pop();
    }
    Ok(Some(Ordering::Equal))
}

/// Compares all but the parts.
fn outermost(left: &Value, right: &Value, work: &mut u64) -> Result<Option<Ordering>> {
    Ok(Some(match (left, right) {
        (Value::Int(a), Value::Int(b)) => a.cmp(b),
        (Value::Float(a), Value::Float(b)) => return Ok(a.get().partial_cmp(&b.get())),
        (Value::Char(a), Value::Char(b)) => a.get().cmp(&b.get()),
        (Value::World(a), Value::World(b)) => a.get().cmp(&b.get()),
        (Value::String(a), Value::String(b)) => {
            *work += a.as_str().len().min(b.as_str().len()) as u64 / 16;
            a.as_str().cmp(b.as_str())
        }
        (Value::Tag(_) | Value::Variant(_), _) => left.tag().cmp(&right.tag()),
        _ => match (left.head(), right.head()) {
            (Some(Head::Process(a)), Some(Head::Process(b))) => a.cmp(b),
            _ => rank(left)?.cmp(&rank(right)?),
        },
    }))
}

/// Orders the cases of a type that has two.
fn rank(value: &Value) -> Result<u8> {
    match (value, value.head()) {
        (Value::True | Value::Cons(_), _) | (_, Some(Head::Element)) => Ok(1),
        (_, Some(Head::Address { .. } | Head::Parcel(_))) => {
            Err(ProgramError::error("addresses cannot be compared"))
        }
        (_, Some(Head::Var { .. })) => {
            Err(ProgramError::error("the variables of a `runST` cannot be compared"))
        }
        (Value::Function(_), _)
        | (
            _,
            Some(
                Head::Closure(_) | Head::Formlet(_) | Head::Continuation { .. } | Head::Exit { .. },
            ),
        ) => Err(ProgramError::error("functions cannot be compared")),
        _ => Ok(0),
    }
}
