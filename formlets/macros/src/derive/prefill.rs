//! Writing a value of a derived type into a `PrefillTable`: one cell for each control of its formlet.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Data, Fields, Result, Type};

use super::field::argument_of;
use super::{local, part};
use crate::settings::Settings;

/// Statements that write the prefill, and return `None` if it needs a form of its own.
pub(super) fn write(data: &Data) -> Result<TokenStream> {
    let (prefill, table) = (local("prefill"), local("table"));
    match data {
        Data::Struct(data) => product(&quote!(Self), &data.fields),
        Data::Enum(data) => {
            let names: Vec<_> = data.variants.iter().map(|variant| &variant.ident).collect();
            let indices = 0..names.len();
            let branches = (data.variants.iter().zip(&names))
                .map(|(variant, name)| product(&quote!(Self::#name), &variant.fields))
                .collect::<Result<TokenStream>>()?;
            Ok(quote! {
                #table.option(#prefill.map(|value| match value { #(Self::#names { .. } => &#indices,)* }))?;
                #branches
            })
        }
        Data::Union(_) => Ok(TokenStream::new()),
    }
}

fn product(constructor: &TokenStream, fields: &Fields) -> Result<TokenStream> {
    let (table, mut statements) = (local("table"), TokenStream::new());
    for (field, member) in fields.iter().zip(fields.members()) {
        let settings = Settings::parse(&field.attrs)?;
        if settings.skip {
            continue;
        }
        let cells = cells(&field.ty, &settings, part(constructor, &member));
        statements.extend(match settings.default {
            Some(_) => quote!(#table.overriding_default(|#table| #cells)?;),
            None => quote!(#cells?;),
        });
    }
    Ok(statements)
}

/// Writes `value`, an `Option<&ty>`, as the field that `settings` describe would show it.
fn cells(ty: &Type, settings: &Settings, value: TokenStream) -> TokenStream {
    let table = local("table");
    let inner = argument_of("Option", ty);
    let (ty, value) = match inner {
        Some(inner) => (inner, quote!(#value.and_then(::core::option::Option::as_ref))),
        None => (ty, value),
    };
    let unknown = quote!(::core::option::Option::<()>::None);
    if settings.with.is_some() || settings.overrides_prefill() || argument_of("Vec", ty).is_some() {
        return unknown;
    }
    let is_yes_or_no = inner.is_some() && ty.to_token_stream().to_string() == "bool";
    let implied = (settings.options.is_some() || is_yes_or_no).then_some("select");
    let built_in = settings.built_in.as_ref().map(ToString::to_string);
    let span = settings.built_in.as_ref().map_or_else(|| ty.span(), Spanned::span);
    match built_in.as_deref().or(implied) {
        Some("select" | "radio") => quote_spanned!(span=> #table.option(#value)),
        Some("decimal" | "parsed" | "hidden") => quote_spanned!(span=> #table.display(#value)),
        Some("multi_select" | "checkboxes" | "files") => unknown,
        _ => quote_spanned!(ty.span()=> <#ty as ::formlets::Editable>::write(#value, #table)),
    }
}
