//! Tuples of any length, nested so that none is longer than `IntoFormlet` is implemented for.

use proc_macro2::TokenStream;
use quote::quote;

const MAX_LENGTH: usize = 12;

/// Expressions and patterns of the same number get the same shape.
pub(crate) fn nested(items: &[TokenStream]) -> TokenStream {
    if items.len() <= MAX_LENGTH {
        return quote!((#(#items,)*));
    }
    nested(&items.chunks(MAX_LENGTH).map(nested).collect::<Vec<_>>())
}
