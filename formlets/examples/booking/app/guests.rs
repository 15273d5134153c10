//! An edit page for a derived type, with a list inside a list.

use std::collections::HashSet;

use axum::extract::State;
use axum::response::Response;
use formlets::prelude::*;
use formlets::{Sealer, axum::Visit};

use super::site::Page;

#[derive(Formlet)]
struct Party {
    #[formlet(min_items = 1, max_items = 8, row_label = "Guest", add_label = "Add a guest")]
    #[formlet(check = distinct_names)]
    guests: Vec<Guest>,
}

#[derive(Formlet)]
struct Guest {
    #[formlet(max_length = 80)]
    name: String,
    #[formlet(label = "Age, if under 18", max = 17)]
    age: Option<u8>,
    #[formlet(spare = 0, max_items = 5, row_label = "Allergy", add_label = "Add an allergy")]
    #[formlet(each(max_length = 40))]
    allergies: Vec<String>,
}

fn distinct_names(guests: &impl AsRef<[Guest]>) -> Result<(), Error> {
    let mut seen = HashSet::new();
    (guests.as_ref().iter().enumerate())
        .filter(|(_, guest)| !seen.insert(&guest.name))
        .map(|(index, _)| Error::new("This guest is already on the list.").row(index).on("name"))
        .reduce(Error::and)
        .map_or(Ok(()), Err)
}

fn describe(guest: &Guest) -> String {
    let age = guest.age.map(|age| format!("aged {age}"));
    let allergies = guest.allergies.iter().map(|allergy| format!("no {allergy}"));
    [guest.name.clone()].into_iter().chain(age).chain(allergies).collect::<Vec<_>>().join(", ")
}

const PAGE: Page = Page {
    path: "/guests",
    title: "Who is coming?",
    lead: "Add, remove and reorder guests. None of it needs JavaScript.",
};

pub(super) async fn page(State(sealer): State<Sealer>, mut visit: Visit) -> Response {
    let saved = Party { guests: vec![Guest { name: "You".into(), age: None, allergies: vec![] }] };
    let form = Form::post("party", saved.edit()).submit("Save the list");
    let receipt = visit
        .collect(&form)
        .await
        .map(|party| party.guests.iter().map(describe).collect::<Vec<_>>().join("\n"));
    PAGE.answer(visit, &sealer, receipt)
}
