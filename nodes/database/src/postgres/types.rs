//! Which of a program's types each type of column can be declared as.

use kripke_lang::query::{Base, Conversion};

use crate::connection::{ColumnSchema, Fit};

/// The low bits of a `numeric`'s modifier are its scale.
const SCALE_BITS: i64 = 0x7ff;

pub(super) fn fit(column: &ColumnSchema, base: Base) -> Option<Fit> {
    let name = column.type_name.as_str();
    let is_whole = column.modifier.map(|modifier| modifier & SCALE_BITS == 0);
    let conversion = match (base, name) {
        (Base::Int, "smallint" | "integer" | "bigint")
        | (Base::Float, "real" | "double precision")
        | (Base::Bool, "boolean") => None,
        (Base::Int, "numeric") if is_whole == Some(true) => Some(Conversion::WholeNumeric),
        (Base::Int, "numeric") if is_whole.is_none() => Some(Conversion::AnyNumeric),
        (Base::Float, "numeric") if is_whole != Some(true) => Some(Conversion::Decimal),
        (Base::Float, "smallint" | "integer" | "bigint" | "numeric") => Some(Conversion::WholeFloat),
        (Base::Int | Base::Float | Base::Bool, _) => return None,

        (_, "smallint" | "integer" | "bigint" | "real" | "double precision" | "numeric" | "boolean")
        // These would cut short, round or reinterpret the text that is written to them.
        | (_, "name" | "\"char\"" | "money" | "bytea") => return None,
        (_, "text" | "character varying") => {
            let (has_collation, max_length) = (column.has_collation, column.modifier);
            (has_collation || max_length.is_some())
                .then_some(Conversion::Varchar { has_collation, max_length })
        }
        (Base::Char, "bpchar") if column.modifier == Some(1) => Some(Conversion::PaddedChar),
        (_, "uuid") => Some(Conversion::Uuid),
        _ if name == "bpchar" || name.rsplit('.').next() == Some("citext") => {
            Some(Conversion::TextLike(name.into()))
        }
        _ => Some(Conversion::Printed(name.into())),
    };
    Some(Fit { is_enforced: true, conversion })
}
