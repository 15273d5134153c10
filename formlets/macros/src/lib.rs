//! The macros of the `formlets` crate. Use them through that crate.

mod derive;
mod quasiquote;
mod settings;
mod tuple;

use proc_macro::TokenStream;

/// Writes a formlet as [maud](https://maud.lambda.xyz) markup with bindings, and what it yields.
///
/// ```
/// use formlets::prelude::*;
///
/// fn range() -> Formlet<std::ops::Range<u32>> {
///     formlet! {
///         div.range {
///             h2 { "Which pages?" }
///             { integer("From") => start }
///             p { "up to" { integer("To") => end } }
///         }
///         yields start..end
///     }
/// }
///
/// let job = formlet! {
///     { range() => std::ops::Range { start, end } }
///     { checkbox("Both sides") => duplex }
///     yields (end.saturating_sub(start), duplex)
/// };
/// ```
///
/// A binding `{ formlet => pattern }` renders the formlet there, and binds its value for the
/// expression after `yields`. It may be inside any element, or be the whole of its body. It cannot
/// be in an attribute, or under `@if`, `@for`, `@while` or `@match`, since the pattern must be bound
/// exactly once. Choose a formlet with plain Rust instead, or bind a `Vec` of them.
///
/// The markup and the formlets are evaluated at once, in that order. The expression after `yields`
/// is a `move` closure that runs for each good submission. A pattern that is one variable also
/// becomes the formlet's key, which `Error::on` names.
#[proc_macro]
pub fn formlet(input: TokenStream) -> TokenStream {
    // An error may be several macro calls, which need a block to be an expression.
    let as_expression = |error: syn::Error| {
        let errors = error.into_compile_error();
        quote::quote!({ #errors })
    };
    quasiquote::expand(input.into()).unwrap_or_else(as_expression).into()
}

/// Implements `Editable` for a struct or an enum, which gives `T::formlet()` for a new value and
/// `value.edit()`, or an `EditForm`, for an edit page.
///
/// ```
/// use formlets::prelude::*;
///
/// #[derive(Formlet)]
/// struct Guest {
///     #[formlet(label = "Full name", max_length = 60, autocomplete = "name")]
///     name: String,
///     #[formlet(widget = email, help = "For the receipt.")]
///     email: Option<String>,
///     #[formlet(widget = checkboxes)]
///     meals: Vec<Meal>,
///     #[formlet(max_items = 3, row_label = "Child", each(max = 17))]
///     ages_of_children: Vec<u8>,
/// }
///
/// #[derive(Formlet, Clone, PartialEq)]
/// enum Meal { Breakfast, #[formlet(label = "Evening meal")] Dinner }
///
/// let form = Form::post("guest", Guest::formlet()).submit("Save");
/// ```
///
/// A field is drawn by its type: a struct as a `<fieldset>`, an enum as a `choice`, a `Vec` as a
/// `list`, an `Option` as an optional field, and an `Option<bool>` as a choice of yes and no. Its
/// label is its name as a sentence, and its name is its key for `Error::on`. A type may contain
/// itself through a `Vec`.
///
/// An `Option` that has no value stays `None` until the user changes something in it, whatever
/// defaults it shows. In a new row of a list, a hidden or disabled field that has no `default`
/// yields `Default::default()`; if its type has no default either, make it an `Option`.
///
/// | On a field | Meaning |
/// | --- | --- |
/// | `label = "…"` | Its label. Variants take this too. |
/// | `help = "…"`, `name = "…"`, `min = 1`, `required`, `pattern("…", "…")`, `attr("…", "…")`, … | Calls that method of `Field`. Any that the field has will do. |
/// | `widget = textarea` | A built-in field: `text`, `textarea`, `password`, `email`, `url`, `decimal`, `parsed`, `hidden`, `files`, `select`, `radio`, `multi_select` or `checkboxes`. |
/// | `widget = my_widget`, `layout = my_layout` | Your own function, as for the methods of `IntoFormlet`. |
/// | `options = [(value, "label"), …]` | What to offer; it implies `select`, or `checkboxes` for a `Vec`. An enum without fields needs none. Values must be `Clone` and `PartialEq`. |
/// | `with = my_formlet` | Uses `my_formlet(label, prefill)`, where `prefill` is an `Option<&T>`. Under an `Option`, `T` is the type inside. |
/// | `default = value` | What it starts with when there is no value to edit. |
/// | `check = f`, `check_async = f`, `satisfies(test, error)`, `disabled` | As the methods of `IntoFormlet`. The struct or enum takes these too, and `layout` and `widget`. |
/// | `or_default` | Blank yields `Default::default()`, such as an empty `String`. |
/// | `each(…)` | Any of these, for each row of a `Vec`. |
/// | `skip` | Stays off the page, and yields the edited value's, or else the default. It must be `Clone`. |
#[proc_macro_derive(Formlet, attributes(formlet))]
pub fn derive_formlet(input: TokenStream) -> TokenStream {
    let input = syn::parse_macro_input!(input as syn::DeriveInput);
    derive::expand(&input).unwrap_or_else(syn::Error::into_compile_error).into()
}
