//! What `#[formlet(…)]` says.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;
use syn::meta::ParseNestedMeta;
use syn::punctuated::Punctuated;
use syn::{Attribute, Error, Expr, Result, Token};

/// The values of `widget` that name a field of the library.
const BUILT_IN: [&str; 13] = [
    "text",
    "textarea",
    "password",
    "email",
    "url",
    "decimal",
    "parsed",
    "hidden",
    "files",
    "select",
    "radio",
    "multi_select",
    "checkboxes",
];

/// The settings that are methods of `IntoFormlet`, and so come after those of `Field`.
const COMBINATORS: [&str; 6] =
    ["check", "check_async", "satisfies", "disabled", "layout", "widget"];

/// The settings of a type, a variant or a field.
#[derive(Default)]
pub(crate) struct Settings {
    pub(crate) label: Option<Expr>,
    pub(crate) built_in: Option<Ident>,
    pub(crate) options: Option<Expr>,
    pub(crate) with: Option<Expr>,
    pub(crate) default: Option<Expr>,
    pub(crate) each: Option<Box<Settings>>,
    pub(crate) skip: bool,
    pub(crate) or_default: bool,
    pub(crate) methods: Vec<Call>,
    pub(crate) combinators: Vec<Call>,
    /// The name of every setting that was given, for errors to point at.
    given: Vec<Ident>,
}

/// `name`, `name = argument` or `name(arguments…)`.
pub(crate) struct Call {
    name: Ident,
    arguments: Vec<Expr>,
}

impl Settings {
    pub(crate) fn parse(attributes: &[Attribute]) -> Result<Self> {
        let mut settings = Self::default();
        for attribute in attributes.iter().filter(|attribute| attribute.path().is_ident("formlet"))
        {
            attribute.parse_nested_meta(|meta| settings.add(&meta))?;
        }
        settings.finish()?;
        Ok(settings)
    }

    /// Whether the user has no way to fill the field in.
    pub(crate) fn is_read_only(&self) -> bool {
        self.built_in.as_ref().is_some_and(|built_in| built_in == "hidden")
            || self.combinators.iter().any(|call| call.name == "disabled")
    }

    fn finish(&mut self) -> Result<()> {
        // `disabled` turns off only the checks inside it, so it goes outermost.
        self.combinators.sort_by_key(|call| call.name == "disabled");
        self.refuse_conflicts()
    }

    /// Whether it calls a method that sets the prefill, or adds fields that the type does not have.
    pub(crate) fn overrides_prefill(&self) -> bool {
        let overrides = |call: &Call| ["chosen", "branch"].iter().any(|m| call.name == m);
        self.methods.iter().any(overrides)
    }

    fn add(&mut self, meta: &ParseNestedMeta<'_>) -> Result<()> {
        let name = meta.path.require_ident()?.clone();
        let word = name.to_string();
        let repeats = matches!(&*word, "attr" | "check" | "check_async" | "satisfies" | "widget");
        if !repeats && self.given.contains(&name) {
            return Err(meta.error(format!("`{word}` is given twice")));
        }
        self.given.push(name.clone());
        let value = || meta.value()?.parse::<Expr>().map(Some);
        match &*word {
            "label" => self.label = value()?,
            "options" => self.options = value()?,
            "with" => self.with = value()?,
            "default" => self.default = value()?,
            "skip" => self.skip = true,
            "or_default" => self.or_default = true,
            "optional" => return Err(meta.error("make the field an `Option`, or use `or_default`")),
            "value" => {
                return Err(meta.error("use `default`, which gives way to the value being edited"));
            }
            "each" => {
                let each = self.each.insert(Box::default());
                meta.parse_nested_meta(|meta| each.add(&meta))?;
                each.finish()?;
                each.refuse(|word| word == "skip", "cannot be in `each`")?;
            }
            _ => {
                let call = Call::parse(name, meta)?;
                match call.built_in() {
                    Some(built_in) => self.built_in = Some(built_in.clone()),
                    None if COMBINATORS.contains(&&*word) => self.combinators.push(call),
                    None => self.methods.push(call),
                }
            }
        }
        Ok(())
    }

    fn refuse_conflicts(&self) -> Result<()> {
        if self.skip {
            self.refuse(|word| !matches!(word, "skip" | "default"), "has no effect beside `skip`")?;
        }
        if self.built_in.is_some() || self.options.is_some() {
            self.refuse(
                |word| matches!(word, "with" | "each"),
                "cannot go with `options` or a built-in widget",
            )?;
        }
        if self.with.is_some() {
            self.refuse(|word| word == "each", "cannot go with `with`")?;
        }
        if self.built_in.as_ref().is_some_and(|built_in| !offers_options(built_in)) {
            self.refuse(
                |word| word == "options",
                "needs `select`, `radio`, `multi_select` or `checkboxes`",
            )?;
        }
        Ok(())
    }

    /// Refuses what makes no sense on a struct or an enum as a whole.
    pub(crate) fn on_type(self) -> Result<Self> {
        self.refuse(|word| !COMBINATORS.contains(&word), "goes on a field, not on the type")?;
        match &self.built_in {
            Some(built_in) => Err(Error::new(built_in.span(), "a built-in widget goes on a field")),
            None => Ok(self),
        }
    }

    /// Refuses what makes no sense on a variant.
    pub(crate) fn on_variant(self) -> Result<Self> {
        self.refuse(|word| word != "label", "goes on a field; a variant takes only `label`")?;
        Ok(self)
    }

    pub(crate) fn span_of(&self, word: &str) -> Span {
        self.given.iter().find(|name| *name == word).map_or_else(Span::call_site, Ident::span)
    }

    fn refuse(&self, is_wrong: impl Fn(&str) -> bool, why: &str) -> Result<()> {
        match self.given.iter().find(|name| is_wrong(&name.to_string())) {
            Some(name) => Err(Error::new(name.span(), format!("`{name}` {why}"))),
            None => Ok(()),
        }
    }
}

pub(crate) fn offers_options(built_in: &Ident) -> bool {
    ["select", "radio", "multi_select", "checkboxes"].iter().any(|name| built_in == name)
}

impl Call {
    fn parse(name: Ident, meta: &ParseNestedMeta<'_>) -> Result<Self> {
        let arguments = if meta.input.peek(Token![=]) {
            vec![meta.value()?.parse()?]
        } else if meta.input.peek(syn::token::Paren) {
            let inside;
            syn::parenthesized!(inside in meta.input);
            Punctuated::<Expr, Token![,]>::parse_terminated(&inside)?.into_iter().collect()
        } else {
            Vec::new()
        };
        Ok(Self { name, arguments })
    }

    fn built_in(&self) -> Option<&Ident> {
        let [Expr::Path(widget)] = self.arguments.as_slice() else { return None };
        widget
            .path
            .get_ident()
            .filter(|widget| self.name == "widget" && BUILT_IN.iter().any(|name| *widget == name))
    }

    /// Calls it as a method of `Field`, so that the compiler refuses one that this kind lacks.
    pub(crate) fn as_method(&self, receiver: &TokenStream) -> TokenStream {
        let Self { name, arguments } = self;
        quote_spanned!(name.span()=> #receiver.#name(#(#arguments),*))
    }

    /// Calls it as a method of `IntoFormlet`, which need not be in scope.
    pub(crate) fn as_combinator(&self, receiver: &TokenStream) -> TokenStream {
        let Self { name, arguments } = self;
        quote_spanned!(name.span()=> ::formlets::IntoFormlet::#name(#receiver, #(#arguments),*))
    }
}
