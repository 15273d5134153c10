//! A wizard whose second step depends on its first.

use axum::extract::State;
use axum::response::Response;
use formlets::prelude::*;
use formlets::{Sealer, Wizard, axum::Visit};

use super::site::Page;

#[derive(Formlet, Clone, Copy, PartialEq)]
enum Outing {
    #[formlet(label = "A boat trip")]
    Boat,
    #[formlet(label = "Dinner by the water")]
    Dinner,
}

async fn steps(mut wizard: Wizard) -> Result<String, Draft> {
    let first = formlet! {
        h2 { "Step 1 of 3" }
        { radio("What would you like to do?", Outing::options()) => outing }
        { integer::<u8>("How many people?").min(1).max(12) => people }
        yields (outing, people)
    };
    let (outing, people) = wizard.ask(&Form::post("outing", first)).await?;

    let plan = match outing {
        Outing::Boat => wizard.ask(&Form::post("boat", boat(people))).await?,
        Outing::Dinner => wizard.ask(&Form::post("dinner", dinner(people))).await?,
    };

    let last = formlet! {
        h2 { "Step 3 of 3" }
        p { (plan) "." }
        { email("Where shall we send the details?").autocomplete("email") => address }
        yields address
    };
    let address = wizard.ask(&Form::post("contact", last).submit("Book it")).await?;
    Ok(format!("{plan}\nDetails are on their way to {address}"))
}

fn boat(people: u8) -> Formlet<String> {
    formlet! {
        h2 { "Step 2 of 3" }
        div.pair {
            { date("Day of the trip") => day }
            { integer::<u8>("Children’s life jackets").max(people).value(0) => jackets }
        }
        yields format!("A boat for {people} on {day}, with children’s life jackets for {jackets}")
    }
}

fn dinner(people: u8) -> Formlet<String> {
    let diets = ["Vegetarian", "Gluten-free", "No shellfish"].map(|diet| (diet, diet));
    formlet! {
        h2 { "Step 2 of 3" }
        { time("Time of your table") => time }
        { checkboxes("Any diets?", diets) => diets }
        yields [format!("A table for {people} at {}", time.strftime("%H:%M"))]
            .into_iter()
            .chain(diets.into_iter().map(str::to_lowercase))
            .collect::<Vec<_>>()
            .join(", ")
    }
}

const PAGE: Page = Page {
    path: "/plan",
    title: "Plan an outing",
    lead: "Your answers travel in the page, sealed. Try two tabs, or going back.",
};

pub(super) async fn page(State(sealer): State<Sealer>, mut visit: Visit) -> Response {
    let receipt = visit.wizard("outing-1", &sealer, steps).await;
    PAGE.answer(visit, &sealer, receipt)
}
