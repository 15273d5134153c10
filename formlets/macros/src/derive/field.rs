//! The formlet for one field of a derived type.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Error, GenericArgument, PathArguments, Result, Type};

use crate::settings::{Settings, offers_options};

/// The formlet for a value of type `ty`. `prefill` is an expression of type `Option<&ty>`.
pub(super) fn formlet(
    ty: &Type,
    settings: &Settings,
    label: &TokenStream,
    prefill: &TokenStream,
) -> Result<TokenStream> {
    let (value, default) = (variable(), Ident::new("default", Span::mixed_site()));
    let label = settings.label.as_ref().map_or_else(|| label.clone(), ToTokens::to_token_stream);
    let or_default = settings.default.as_ref().map(|expression| {
        // A string literal may stand for a `String`.
        let expression = match expression {
            syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(text), .. }) => {
                quote!(::core::convert::From::from(#text))
            }
            other => other.to_token_stream(),
        };
        quote! {
            let #default: #ty = #expression;
            let #value = #value.or(::core::option::Option::Some(&#default));
        }
    });

    let formlet = if settings.skip {
        let kept = quote_spanned!(ty.span()=> ::core::option::Option::<&#ty>::cloned(#value));
        match settings.default {
            Some(_) => quote!(::formlets::pure(#kept.unwrap_or_else(|| #default.clone()))),
            None => quote_spanned!(ty.span()=> ::formlets::pure(#kept.unwrap_or_default())),
        }
    } else if let Some(inner) = argument_of("Option", ty) {
        let is_bool = inner.to_token_stream().to_string() == "bool";
        let field =
            field(inner, settings, &label, is_bool.then(|| quote!(::formlets::sugar::yes_or_no)))?;
        // A prefill that the field's own settings give is an answer, not a default.
        let optional = match settings.with.is_some() || settings.overrides_prefill() {
            true => quote!(::formlets::IntoFormlet::optional(#field)),
            false => quote!(::formlets::sugar::optional(#field, #value)),
        };
        quote!({
            let #value = #value.and_then(::core::option::Option::as_ref);
            #optional
        })
    } else if settings.or_default {
        let field = field(ty, settings, &label, None)?;
        let unwrap = quote_spanned!(settings.span_of("or_default")=> ::core::option::Option::unwrap_or_default);
        quote!(::formlets::IntoFormlet::map(::formlets::IntoFormlet::optional(#field), #unwrap))
    } else if settings.is_read_only() && settings.default.is_none() {
        let field = field(ty, settings, &label, None)?;
        quote!(::formlets::sugar::default_in_new_row(#field, {
            #[allow(unused_imports)]
            use ::formlets::sugar::NoDefault as _;
            ::formlets::sugar::DefaultOf::<#ty>(::core::marker::PhantomData).find()
        }))
    } else {
        field(ty, settings, &label, None)?
    };
    Ok(quote!({
        let #value: ::core::option::Option<&#ty> = #prefill;
        #or_default
        #formlet
    }))
}

/// The field itself, with its constraints and checks, prefilled from [`variable`]. `editor` takes
/// the place of the type's own.
fn field(
    ty: &Type,
    settings: &Settings,
    label: &TokenStream,
    editor: Option<TokenStream>,
) -> Result<TokenStream> {
    let value = variable();
    let row = argument_of("Vec", ty);
    let implied = settings.options.as_ref().map(|_| {
        Ident::new(if row.is_some() { "checkboxes" } else { "select" }, settings.span_of("options"))
    });

    let field = if let Some(with) = &settings.with {
        quote_spanned!(with.span()=> (#with)(#label, #value))
    } else if let Some(built_in) = settings.built_in.as_ref().or(implied.as_ref()) {
        self::built_in(built_in, ty, settings, label)
    } else if let Some(each) = &settings.each {
        let row = row.ok_or_else(|| {
            Error::new(settings.span_of("each"), "`each` needs a field that is a `Vec`")
        })?;
        let blank = formlet(row, each, &quote!(""), &quote!(::core::option::Option::None))?;
        let filled =
            formlet(row, each, &quote!(""), &quote!(::core::option::Option::Some(#value)))?;
        let list = Ident::new("list", Span::mixed_site());
        quote!({
            let #list = ::formlets::list(#label, || #blank);
            match #value {
                ::core::option::Option::Some(#value) => {
                    #list.rows(::core::iter::Iterator::map(#value.iter(), |#value| #filled))
                }
                ::core::option::Option::None => #list,
            }
        })
    } else {
        let editor = editor
            .unwrap_or_else(|| quote_spanned!(ty.span()=> <#ty as ::formlets::Editable>::editor));
        quote_spanned!(ty.span()=> #editor(#label, #value))
    };
    let field = settings.methods.iter().fold(field, |field, call| call.as_method(&field));
    let field = settings.combinators.iter().fold(field, |field, call| call.as_combinator(&field));
    // Naming the type here puts a mismatch on this field, rather than on the derive.
    Ok(quote_spanned!(ty.span()=> ::formlets::sugar::yielding::<#ty>(#field)))
}

fn built_in(name: &Ident, ty: &Type, settings: &Settings, label: &TokenStream) -> TokenStream {
    let value = variable();
    let arguments = match &settings.options {
        _ if name == "hidden" => quote!(),
        Some(options) => quote!(#label, #options),
        None if offers_options(name) => {
            let option = argument_of("Vec", ty).unwrap_or(ty);
            quote_spanned!(option.span()=> #label, <#option as ::formlets::Enumerable>::options())
        }
        None => quote!(#label),
    };
    let is_generic = ["decimal", "parsed", "hidden"].iter().any(|generic| name == generic);
    let type_argument = is_generic.then(|| quote!(::<#ty>));
    let blank = quote_spanned!(name.span()=> ::formlets::#name #type_argument(#arguments));
    if name == "files" {
        return blank;
    }
    quote_spanned!(name.span()=> ::formlets::sugar::prefill(#blank, #value, |field, prefill| field.value(prefill)))
}

/// The variable that holds the field's prefill.
fn variable() -> Ident {
    Ident::new("value", Span::mixed_site())
}

/// `T`, if `ty` is written `wrapper<T>`.
pub(super) fn argument_of<'a>(wrapper: &str, ty: &'a Type) -> Option<&'a Type> {
    match ty {
        Type::Group(group) => argument_of(wrapper, &group.elem),
        Type::Path(path) => {
            let last = path.path.segments.last().filter(|last| last.ident == wrapper)?;
            let PathArguments::AngleBracketed(arguments) = &last.arguments else { return None };
            match arguments.args.first()? {
                GenericArgument::Type(inner) => Some(inner),
                _ => None,
            }
        }
        _ => None,
    }
}
