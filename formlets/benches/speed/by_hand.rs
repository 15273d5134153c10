//! The peer for rendering: the same page in one maud template, with every id and label a literal.

use maud::{Markup, html};
use serde::Deserialize;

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

/// Only two fields can be in error here, which spares the peer eighteen tests.
#[derive(Default)]
pub(crate) struct Errors {
    pub(crate) email: Option<&'static str>,
    pub(crate) age: Option<&'static str>,
}

pub(crate) fn page(typed: &Typed, errors: &Errors) -> Markup {
    let problems = [("p-f3", "Email", errors.email), ("p-f10", "Age", errors.age)];
    html! {
        form id="p" class="formlet" accept-charset="utf-8" method="post" {
            input type="hidden" name="_form" value="p";
            @if problems.iter().any(|(.., error)| error.is_some()) {
                div.formlet-summary role="alert" tabindex="-1" autofocus {
                    h2 { "There is a problem" }
                    ul {
                        @for (id, label, error) in problems {
                            @if let Some(error) = error { li { a href={ "#" (id) } { (label) ": " (error) } } }
                        }
                    }
                }
            }
            div.formlet-field {
                label for="p-f0" { "Given name" }
                input id="p-f0" name="given_name" type="text" maxlength="80" required
                    value=(typed.given_name);
            }
            div.formlet-field {
                label for="p-f1" { "Family name" }
                input id="p-f1" name="family_name" type="text" maxlength="80" required
                    value=(typed.family_name);
            }
            div.formlet-field {
                label for="p-f2" { "Nickname" }
                input id="p-f2" name="nickname" type="text" value=(typed.nickname);
            }
            div.formlet-field {
                label for="p-f3" { "Email" }
                @if let Some(error) = errors.email { p.formlet-error id="p-f3-error" { (error) } }
                input id="p-f3" name="email" type="email" required
                    aria-invalid=[errors.email.map(|_| "true")]
                    aria-describedby=[errors.email.map(|_| "p-f3-error")] value=(typed.email);
            }
            div.formlet-field {
                label for="p-f4" { "Phone" }
                input id="p-f4" name="phone" type="text" maxlength="80" required
                    value=(typed.phone);
            }
            div.formlet-field {
                label for="p-f5" { "Company" }
                input id="p-f5" name="company" type="text" maxlength="80" required
                    value=(typed.company);
            }
            div.formlet-field {
                label for="p-f6" { "Street" }
                input id="p-f6" name="street" type="text" maxlength="80" required
                    value=(typed.street);
            }
            div.formlet-field {
                label for="p-f7" { "City" }
                input id="p-f7" name="city" type="text" maxlength="80" required value=(typed.city);
            }
            div.formlet-field {
                label for="p-f8" { "Postcode" }
                input id="p-f8" name="postcode" type="text" maxlength="80" required
                    value=(typed.postcode);
            }
            div.formlet-field {
                label for="p-f9" { "Country" }
                select id="p-f9" name="country" required {
                    option value="" selected[typed.country.is_empty()] {}
                    option value="England" selected[typed.country == "England"] { "England" }
                    option value="Scotland" selected[typed.country == "Scotland"] { "Scotland" }
                    option value="Wales" selected[typed.country == "Wales"] { "Wales" }
                }
            }
            div.formlet-field {
                label for="p-f10" { "Age" }
                @if let Some(error) = errors.age { p.formlet-error id="p-f10-error" { (error) } }
                input id="p-f10" name="age" type="number" min="0" max="150" required
                    aria-invalid=[errors.age.map(|_| "true")]
                    aria-describedby=[errors.age.map(|_| "p-f10-error")] value=(typed.age);
            }
            div.formlet-field {
                label for="p-f11" { "Guests" }
                input id="p-f11" name="guests" type="number" min="0" required value=(typed.guests);
            }
            div.formlet-field {
                label for="p-f12" { "Nights" }
                input id="p-f12" name="nights" type="number" min="0" required value=(typed.nights);
            }
            div.formlet-field {
                label for="p-f13" { "Floor" }
                input id="p-f13" name="floor" type="number" required value=(typed.floor);
            }
            div.formlet-field {
                label for="p-f14" { "Budget" }
                input id="p-f14" name="budget" type="number" step="any" required
                    value=(typed.budget);
            }
            div.formlet-field {
                label for="p-f15" { "Arrival" }
                input id="p-f15" name="arrival" type="date" required value=(typed.arrival);
            }
            div.formlet-field {
                label for="p-f16" { "Departure" }
                input id="p-f16" name="departure" type="date" required value=(typed.departure);
            }
            div.formlet-field.formlet-checkbox {
                input id="p-f17" name="breakfast" type="checkbox" checked[typed.breakfast];
                label for="p-f17" { "Breakfast" }
            }
            div.formlet-field.formlet-checkbox {
                input id="p-f18" name="newsletter" type="checkbox" checked[typed.newsletter];
                label for="p-f18" { "Newsletter" }
            }
            div.formlet-field {
                label for="p-f19" { "Notes" }
                textarea id="p-f19" name="notes" required { "\n" (typed.notes) }
            }
            div.formlet-actions { button type="submit" { "Save" } }
        }
    }
}
