//! The one number that stands for the kind of an error and its detail.
//!
//! Its low bits are the position of the kind, and the rest say which detail it has, if any.

use strum::VariantArray;

use crate::{Detail, FailureKind, Limit};

const KIND_BITS: u32 = 4;

pub(super) fn of(kind: FailureKind, detail: Option<Detail>) -> usize {
    let detail = match detail {
        None => 0,
        Some(Detail::IllTyped) => 1,
        Some(Detail::Aborted) => 2,
        Some(Detail::Limit(limit)) => 3 + limit as usize,
    };
    detail << KIND_BITS | kind as usize
}

pub(super) fn parse(code: usize) -> Option<(FailureKind, Option<Detail>)> {
    let kind = *FailureKind::ALL.get(code % (1 << KIND_BITS))?;
    let detail = match code >> KIND_BITS {
        0 => None,
        1 => Some(Detail::IllTyped),
        2 => Some(Detail::Aborted),
        limit => Some(Detail::Limit(*Limit::VARIANTS.get(limit - 3)?)),
    };
    Some((kind, detail))
}
