//! `#[derive(Formlet)]`: a struct is the product of its fields, and an enum a choice of products.

mod field;
mod prefill;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;
use syn::{Data, DataEnum, DeriveInput, Error, Fields, Member, Result, parse_quote};

use crate::settings::Settings;
use crate::tuple;

pub(crate) fn expand(input: &DeriveInput) -> Result<TokenStream> {
    if let Some(lifetime) = input.generics.lifetimes().next() {
        return Err(Error::new_spanned(
            lifetime,
            "a formlet yields owned values, so its type cannot borrow",
        ));
    }
    let settings = Settings::parse(&input.attrs)?.on_type()?;
    let (label, prefill) = (local("label"), local("prefill"));
    let checked = |formlet| {
        settings.combinators.iter().fold(formlet, |inner, call| call.as_combinator(&inner))
    };

    let mut enumerable = None;
    let formlet = quote!(::formlets::Formlet<Self>);
    let (editor_type, editor) = match &input.data {
        // A newtype stands in for its field, and takes the label.
        Data::Struct(data) if is_newtype(&data.fields) => {
            (formlet, checked(product(&quote!(Self), &data.fields, &quote!(#label))?))
        }
        Data::Struct(data) => {
            let fields = checked(product(&quote!(Self), &data.fields, &quote!(#label))?);
            (
                quote!(::formlets::Field<::formlets::kind::Group<Self>>),
                quote!(::formlets::fieldset(#label, #fields)),
            )
        }
        Data::Enum(data) => {
            enumerable = options(data)?;
            match settings.combinators.is_empty() {
                true => (quote!(::formlets::Field<::formlets::kind::Branches<Self>>), sum(data)?),
                false => (formlet, checked(sum(data)?)),
            }
        }
        Data::Union(data) => {
            return Err(Error::new(data.union_token.span, "a union has no formlet; use an enum"));
        }
    };

    let (name, table, write) = (&input.ident, local("table"), prefill::write(&input.data)?);
    let mut generics = input.generics.clone();
    generics
        .type_params_mut()
        .for_each(|param| param.bounds.push(parse_quote!(::formlets::Editable)));
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
    let enumerable = enumerable.map(|options| {
        quote! {
            #[automatically_derived]
            impl #impl_generics ::formlets::Enumerable for #name #type_generics #where_clause {
                fn options() -> ::std::vec::Vec<(Self, &'static str)> {
                    #options
                }
            }
        }
    });
    Ok(quote! {
        #[automatically_derived]
        impl #impl_generics ::formlets::Editable for #name #type_generics #where_clause {
            type Editor = #editor_type;

            #[allow(unreachable_patterns, unused_variables)]
            fn editor(#label: &str, #prefill: ::core::option::Option<&Self>) -> Self::Editor {
                #editor
            }

            #[allow(unreachable_patterns, unused_variables)]
            fn write(#prefill: ::core::option::Option<&Self>, #table: &mut ::formlets::sugar::PrefillTable) -> ::core::option::Option<()> {
                #write
                ::core::option::Option::Some(())
            }
        }
        #enumerable
    })
}

/// The formlet for a struct or one variant. A lone unnamed field is labelled `lone_label`.
fn product(
    constructor: &TokenStream,
    fields: &Fields,
    lone_label: &TokenStream,
) -> Result<TokenStream> {
    let (mut formlets, mut variables) = (Vec::new(), Vec::new());
    for (index, (field, member)) in fields.iter().zip(fields.members()).enumerate() {
        let (key, label) = match &member {
            Member::Named(name) => (name.unraw().to_string(), sentence(name).into_token_stream()),
            Member::Unnamed(_) if is_newtype(fields) => (index.to_string(), lone_label.clone()),
            Member::Unnamed(_) => (index.to_string(), (index + 1).to_string().into_token_stream()),
        };
        let value = part(constructor, &member);
        let formlet = field::formlet(&field.ty, &Settings::parse(&field.attrs)?, &label, &value)?;
        formlets.push(quote!(::formlets::IntoFormlet::key(#formlet, #key)));
        variables
            .push(format_ident!("field_{index}", span = Span::mixed_site()).into_token_stream());
    }
    let (formlets, pattern, members) =
        (tuple::nested(&formlets), tuple::nested(&variables), fields.members());
    Ok(
        quote!(::formlets::IntoFormlet::map(#formlets, |#pattern| #constructor { #(#members: #variables),* })),
    )
}

/// An expression for one field of the prefill, if there is a prefill and it is of this variant.
fn part(constructor: &TokenStream, member: &Member) -> TokenStream {
    let (prefill, found) = (local("prefill"), local("found"));
    quote! {
        match #prefill {
            ::core::option::Option::Some(#constructor { #member: #found, .. }) => ::core::option::Option::Some(#found),
            _ => ::core::option::Option::None,
        }
    }
}

fn sum(data: &DataEnum) -> Result<TokenStream> {
    if data.variants.is_empty() {
        return Err(Error::new(
            data.enum_token.span,
            "an enum without variants has no value to yield",
        ));
    }
    let (label, prefill, choice) = (local("label"), local("prefill"), local("choice"));
    let (mut branches, mut arms) = (Vec::new(), Vec::new());
    for (index, variant) in data.variants.iter().enumerate() {
        let (name, label) = (&variant.ident, variant_label(variant)?);
        let formlet = product(&quote!(Self::#name), &variant.fields, &label)?;
        branches.push(quote!(.branch(#label, #formlet)));
        arms.push(
            quote!(::core::option::Option::Some(Self::#name { .. }) => #choice.chosen(#index)),
        );
    }
    Ok(quote!({
        let #choice = ::formlets::choice(#label) #(#branches)*;
        match #prefill {
            #(#arms,)*
            ::core::option::Option::None => #choice,
        }
    }))
}

/// Every value of an enum with its label, if no variant has fields.
fn options(data: &DataEnum) -> Result<Option<TokenStream>> {
    if data.variants.iter().any(|variant| !variant.fields.is_empty()) {
        return Ok(None);
    }
    let names = data.variants.iter().map(|variant| &variant.ident);
    let labels = data.variants.iter().map(variant_label).collect::<Result<Vec<_>>>()?;
    Ok(Some(quote!(::std::vec![#((Self::#names {}, #labels)),*])))
}

fn variant_label(variant: &syn::Variant) -> Result<TokenStream> {
    let label = Settings::parse(&variant.attrs)?.on_variant()?.label;
    Ok(label
        .map_or_else(|| sentence(&variant.ident).into_token_stream(), ToTokens::into_token_stream))
}

fn is_newtype(fields: &Fields) -> bool {
    matches!(fields, Fields::Unnamed(fields) if fields.unnamed.len() == 1)
}

/// `date_of_birth` and `DateOfBirth` both become "Date of birth". A run of capitals stays as it is.
fn sentence(name: &Ident) -> String {
    let letters: Vec<_> = name.unraw().to_string().trim_matches('_').chars().collect();
    let mut sentence = String::new();
    for (at, &letter) in letters.iter().enumerate() {
        let starts_word =
            letter.is_uppercase() && letters.get(at + 1).is_some_and(|next| next.is_lowercase());
        match letter {
            _ if at == 0 => sentence.extend(letter.to_uppercase()),
            '_' => sentence.push(' '),
            _ if starts_word => sentence.extend([' '].into_iter().chain(letter.to_lowercase())),
            _ if letter.is_uppercase() && letters[at - 1].is_lowercase() => {
                sentence.extend([' ', letter])
            }
            _ => sentence.push(letter),
        }
    }
    sentence
}

/// A variable that the user's expressions cannot see or shadow.
fn local(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}
