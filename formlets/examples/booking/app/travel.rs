//! The travel form of Cooper's thesis: one date formlet, used twice.

use std::sync::LazyLock;

use axum::extract::State;
use axum::response::Response;
use formlets::jiff::civil::Date;
use formlets::prelude::*;
use formlets::{Sealer, axum::Visit};

use super::site::Page;

struct Itinerary {
    name: String,
    arrival: Date,
    departure: Date,
}

/// Nothing else knows that a date is three fields. `date(label)` could take this one's place.
fn day_month_year(label: &str) -> Formlet<Date> {
    let months =
        (1..=12).map(|month| (month, Date::constant(2000, month, 1).strftime("%B").to_string()));
    let parts = formlet! {
        div.date {
            { integer("Day").min(1).max(31) => day }
            { select("Month", months) => month }
            { integer("Year").min(2000).max(2100) => year }
        }
        yields Date::new(year, month, day)
    };
    fieldset(label, parts).try_map(|date| date.map_err(|_| "That month has no such day.".into()))
}

fn travel() -> Formlet<Itinerary> {
    // The check covers the dates alone, so it is reported even while the name is missing.
    let dates = formlet! {
        { day_month_year("Arrival") => arrival }
        { day_month_year("Departure") => departure }
        yields (arrival, departure)
    }
    .satisfies(
        |(arrival, departure)| arrival < departure,
        Error::new("Choose a day after your arrival.").on("departure"),
    );
    formlet! {
        { text("Name").max_length(80).autocomplete("name") => name }
        { dates => (arrival, departure) }
        yields Itinerary { name, arrival, departure }
    }
}

static FORM: LazyLock<Form<Itinerary>> =
    LazyLock::new(|| Form::post("travel", travel()).submit("Book"));

const PAGE: Page = Page {
    path: "/",
    title: "Book your stay",
    lead: "Tell us who is coming, and for which nights.",
};

pub(super) async fn page(State(sealer): State<Sealer>, mut visit: Visit) -> Response {
    let receipt = visit.collect(&FORM).await.map(|Itinerary { name, arrival, departure }| {
        format!("Booked for {name}\nArriving {arrival}\nLeaving {departure}")
    });
    PAGE.answer(visit, &sealer, receipt)
}
