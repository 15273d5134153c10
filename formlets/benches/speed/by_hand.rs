//! The peer for rendering: the same page in one maud template, with every id and label a literal.

use maud::{Markup, PreEscaped, html};
use serde::Deserialize;

use crate::profile::{Country, Profile};

/// What was typed, already decoded.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Typed {
    given_name: String,
    family_name: String,
    nickname: String,
    email: String,
    phone: String,
    company: String,
    street: String,
    city: String,
    postcode: String,
    country: String,
    age: String,
    guests: String,
    nights: String,
    floor: String,
    budget: String,
    arrival: String,
    departure: String,
    breakfast: bool,
    newsletter: bool,
    notes: String,
}

/// The record of the form's fields, which a page carries so that a stale post can be noticed.
const SHAPE: &str = "1 t_given_name t_family_name t_nickname t_email t_phone t_company t_street \
    t_city t_postcode t_age t_guests t_nights t_floor t_budget t_arrival t_departure s_country \
    c_breakfast c_newsletter t_notes";

/// The error of each field, in the order of the page.
pub(crate) type Errors = [Option<&'static str>; 20];

/// Spells the sixteen inputs out in one template, as if each were typed in.
macro_rules! template {
    (
        fn $page:ident($typed:ident: $Typed:ty), $blank_option:expr, $is_in:expr;
        $($index:tt $id:tt $label:tt $value:tt $name:ident [$($attributes:tt)*])*
    ) => {
        pub(crate) fn $page($typed: &$Typed, errors: &Errors) -> Markup {
            let fields = [
                $(($id, $label),)*
                ("p-f16", "Country"), ("p-f17", "Breakfast"), ("p-f18", "Newsletter"), ("p-f19", "Notes"),
            ];
            html! {
                form id="p" class="formlet" accept-charset="utf-8" method="post" {
                    input type="hidden" name="_form" value="p";
                    input type="hidden" name="_shape" value=(PreEscaped(SHAPE));
                    @if errors.iter().any(Option::is_some) {
                        div.formlet-summary role="alert" tabindex="-1" autofocus {
                            h2 { "There is a problem" }
                            ul {
                                @for ((id, label), error) in fields.iter().zip(errors) {
                                    @if let Some(error) = error {
                                        li { a href={ "#" (id) } { (label) ": " (error) } }
                                    }
                                }
                            }
                        }
                    }
                    $(div.formlet-field {
                        label for=$id { $label }
                        @if let Some(error) = errors[$index] {
                            p.formlet-error id={ $id "-error" } { (error) }
                            input id=$id name=(PreEscaped(stringify!($name))) $($attributes)*
                                aria-invalid="true" aria-describedby={ $id "-error" } value=($value);
                        } @else {
                            input id=$id name=(PreEscaped(stringify!($name))) $($attributes)*
                                value=($value);
                        }
                    })*
                    div.formlet-field {
                        label for="p-f16" { "Country" }
                        select id="p-f16" name="country" required {
                            @if let Some(blank) = $blank_option { option value="" selected[blank] {} }
                            option value="England" selected[($is_in)("England", Country::England)] { "England" }
                            option value="Scotland" selected[($is_in)("Scotland", Country::Scotland)] { "Scotland" }
                            option value="Wales" selected[($is_in)("Wales", Country::Wales)] { "Wales" }
                        }
                    }
                    div.formlet-field.formlet-checkbox {
                        input id="p-f17" name="breakfast" type="checkbox" checked[$typed.breakfast];
                        label for="p-f17" { "Breakfast" }
                    }
                    div.formlet-field.formlet-checkbox {
                        input id="p-f18" name="newsletter" type="checkbox" checked[$typed.newsletter];
                        label for="p-f18" { "Newsletter" }
                    }
                    div.formlet-field {
                        label for="p-f19" { "Notes" }
                        textarea id="p-f19" name="notes" required { "\n" ($typed.notes) }
                    }
                    div.formlet-actions { button type="submit" { "Save" } }
                }
            }
        }
    };
}

/// The same page from either source: the text that was typed, or a stored value.
macro_rules! page {
    (fn $page:ident($typed:ident: $Typed:ty), $blank_option:expr, $is_in:expr, $nickname:expr) => {
        template! {
            fn $page($typed: $Typed), $blank_option, $is_in;
            0 "p-f0" "Given name" ($typed.given_name) given_name [type="text" maxlength="80" required]
            1 "p-f1" "Family name" ($typed.family_name) family_name [type="text" maxlength="80" required]
            2 "p-f2" "Nickname" ($nickname) nickname [type="text"]
            3 "p-f3" "Email" ($typed.email) email [type="email" required]
            4 "p-f4" "Phone" ($typed.phone) phone [type="text" maxlength="80" required]
            5 "p-f5" "Company" ($typed.company) company [type="text" maxlength="80" required]
            6 "p-f6" "Street" ($typed.street) street [type="text" maxlength="80" required]
            7 "p-f7" "City" ($typed.city) city [type="text" maxlength="80" required]
            8 "p-f8" "Postcode" ($typed.postcode) postcode [type="text" maxlength="80" required]
            9 "p-f9" "Age" ($typed.age) age [type="number" min="0" max="150" required]
            10 "p-f10" "Guests" ($typed.guests) guests [type="number" min="0" required]
            11 "p-f11" "Nights" ($typed.nights) nights [type="number" min="0" required]
            12 "p-f12" "Floor" ($typed.floor) floor [type="number" required]
            13 "p-f13" "Budget" ($typed.budget) budget [type="number" step="any" required]
            14 "p-f14" "Arrival" ($typed.arrival) arrival [type="date" required]
            15 "p-f15" "Departure" ($typed.departure) departure [type="date" required]
        }
    };
}

page! {
    fn page(typed: Typed),
    Some(typed.country.is_empty()),
    |name: &str, _: Country| typed.country == name,
    typed.nickname
}

page! {
    fn edit_page(profile: Profile),
    None::<bool>,
    |_: &str, country: Country| profile.country == country,
    profile.nickname.as_deref().unwrap_or_default()
}
