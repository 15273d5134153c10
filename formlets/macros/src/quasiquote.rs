//! `formlet!`: the translation of Figure 4.9 of Cooper's thesis.
//!
//! `formlet q yields e` becomes `pure(|q†| e) ⊗ q°`, where `q†` is the tuple of the patterns in `q`
//! and `q°` is the tuple of its formlets, each with the markup that comes before it. maud renders
//! that markup, so all of its syntax works, and its errors point at the user's own tokens.

use proc_macro2::{Delimiter, Group, Ident, Spacing, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::parse::{ParseStream, Parser};
use syn::spanned::Spanned;
use syn::{Error, Expr, Pat, Result, Token};

use crate::tuple;

/// `{ formlet => pattern }`
struct Binding {
    formlet: Expr,
    pattern: Pat,
}

/// Where in the markup a block is.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// It is rendered exactly once.
    Plain,
    UnderControlFlow,
    InAttribute,
    /// It holds the arms of a `@match`, whose arrows are maud's.
    MatchArms,
}

pub(crate) fn expand(input: TokenStream) -> Result<TokenStream> {
    let (markup, result) = split_at_yields(input)?;
    let (holes, pieces) =
        (Ident::new("holes", Span::mixed_site()), Ident::new("pieces", Span::mixed_site()));
    let mut bindings = Vec::new();
    let markup = extract(markup, Place::Plain, &holes, &mut bindings)?;

    let (formlets, patterns): (Vec<_>, Vec<_>) = (bindings.iter())
        .map(|Binding { formlet, pattern }| {
            let part = quote_spanned!(formlet.span()=> #pieces.before(#formlet));
            let part = match key(pattern) {
                Some(key) => quote!(::formlets::IntoFormlet::key(#part, #key)),
                None => part,
            };
            (part, pattern.to_token_stream())
        })
        .unzip();
    let (formlets, patterns) = (tuple::nested(&formlets), tuple::nested(&patterns));
    Ok(quote!({
        let #holes = ::formlets::sugar::Holes::default();
        let #pieces = ::formlets::sugar::html! { #markup };
        let mut #pieces = #holes.cut(#pieces);
        let #holes = #formlets;
        ::formlets::IntoFormlet::map(#pieces.after(#holes), move |#patterns| #result)
    }))
}

fn split_at_yields(input: TokenStream) -> Result<(Vec<TokenTree>, Expr)> {
    let mut markup: Vec<_> = input.into_iter().collect();
    // The keyword stands where an element could, so `div.yields` and `a-yields` are not it.
    let is_keyword = |at: &usize| {
        let follows_name =
            matches!(markup[..*at].last(), Some(TokenTree::Punct(p)) if p.as_char() != ';');
        is_word(&markup[*at], "yields") && !follows_name
    };
    let Some(at) = (0..markup.len()).find(is_keyword) else {
        let span = markup.last().map_or_else(Span::call_site, TokenTree::span);
        return Err(Error::new(span, "expected `yields` and an expression after the markup"));
    };
    let result: TokenStream = markup.drain(at + 1..).collect();
    let keyword = markup.remove(at);
    if result.is_empty() {
        return Err(Error::new(keyword.span(), "expected an expression after `yields`"));
    }
    Ok((markup, syn::parse2(result)?))
}

/// Replaces each binding in `tokens` with a splice of `holes`, and adds it to `bindings`.
fn extract(
    tokens: Vec<TokenTree>,
    place: Place,
    holes: &Ident,
    bindings: &mut Vec<Binding>,
) -> Result<TokenStream> {
    let mut output = TokenStream::new();
    // The place of the next block, after `@if` or the like, and whether we are within `@let …;`.
    let (mut next, mut in_let) = (None, false);
    for (at, token) in tokens.iter().enumerate() {
        let after = |character| at > 0 && is_punct(&tokens[at - 1], character);
        match token {
            TokenTree::Ident(word) if after('@') => match word.to_string().as_str() {
                "let" => in_let = true,
                "match" => next = Some(Place::MatchArms),
                _ => next = Some(Place::UnderControlFlow),
            },
            TokenTree::Punct(_) if is_punct(token, ';') => in_let = false,
            TokenTree::Group(block) if block.delimiter() == Delimiter::Brace && !in_let => {
                let place = match next {
                    // Braces before the `=` of `@if let`, or the `in` of `@for`, are a pattern's.
                    Some(_)
                        if tokens
                            .get(at + 1)
                            .is_some_and(|t| is_punct(t, '=') || is_word(t, "in")) =>
                    {
                        Place::UnderControlFlow
                    }
                    Some(_) => next.take().unwrap_or(place),
                    None if place == Place::MatchArms => Place::UnderControlFlow,
                    None if after('=') || after('.') || after('#') => Place::InAttribute,
                    None => place,
                };
                let mut replaced =
                    Group::new(Delimiter::Brace, extract_block(block, place, holes, bindings)?);
                replaced.set_span(block.span());
                replaced.to_tokens(&mut output);
                continue;
            }
            _ => {}
        }
        token.to_tokens(&mut output);
    }
    Ok(output)
}

fn extract_block(
    block: &Group,
    place: Place,
    holes: &Ident,
    bindings: &mut Vec<Binding>,
) -> Result<TokenStream> {
    let tokens: Vec<_> = block.stream().into_iter().collect();
    let refuse = |why| Err(Error::new(block.span(), why));
    match (place, arrow(&tokens, '='), arrow(&tokens, '-')) {
        (Place::MatchArms, ..) | (_, None, None) => extract(tokens, place, holes, bindings),
        // A function's type or a closure, in `@let`, has a thin arrow too.
        (_, None, Some(_)) if tokens.iter().any(|token| is_punct(token, '@')) => {
            extract(tokens, place, holes, bindings)
        }
        (_, None, Some(thin)) => {
            Err(Error::new(thin, "a binding is written `{ formlet => pattern }`"))
        }
        (Place::InAttribute, ..) => refuse("a binding cannot be in an attribute"),
        (Place::UnderControlFlow, ..) => refuse(
            "a binding cannot be under `@if`, `@for`, `@while` or `@match`, as it must be bound \
             exactly once; choose the formlet in Rust, or bind a `Vec` of formlets",
        ),
        (Place::Plain, ..) => {
            let mut contents = Group::new(Delimiter::Brace, block.stream());
            contents.set_span(block.span());
            bindings.push(binding.parse2(contents.into_token_stream())?);
            Ok(quote!((#holes)))
        }
    }
}

fn binding(input: ParseStream<'_>) -> Result<Binding> {
    let inside;
    syn::braced!(inside in input);
    let formlet = inside.parse()?;
    if !inside.peek(Token![=>]) {
        return Err(inside
            .error("expected `=>`; a binding has braces of its own: `{ formlet => pattern }`"));
    }
    inside.parse::<Token![=>]>()?;
    let pattern = Pat::parse_single(&inside)?;
    if !inside.is_empty() {
        return Err(
            inside.error("expected `}`; a binding has braces of its own: `{ formlet => pattern }`")
        );
    }
    Ok(Binding { formlet, pattern })
}

/// The span of the first `=>` or `->`, by its first character.
fn arrow(tokens: &[TokenTree], first_character: char) -> Option<Span> {
    tokens.windows(2).find_map(|pair| match &pair[0] {
        TokenTree::Punct(p)
            if p.as_char() == first_character
                && p.spacing() == Spacing::Joint
                && is_punct(&pair[1], '>') =>
        {
            Some(p.span())
        }
        _ => None,
    })
}

fn key(pattern: &Pat) -> Option<String> {
    match pattern {
        Pat::Ident(variable) => Some(variable.ident.unraw().to_string()),
        _ => None,
    }
}

fn is_punct(token: &TokenTree, character: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == character)
}

fn is_word(token: &TokenTree, word: &str) -> bool {
    matches!(token, TokenTree::Ident(ident) if ident == word)
}
