//! A page that compares the strategies on a visitor's own program.

mod examples;
mod experiment;
mod form;

use axum::http::{StatusCode, Uri};
use axum::response::Response;
use examples::{EXAMPLES, Example};
use experiment::{Findings, Mistake};
use formlets::axum::Visit;
use formlets::{Error, Submission};
use kripke_scenarios::html::{assets, diagrams, legend, table};
use maud::{Markup, html};
use tokio::sync::Semaphore;

use super::catalogue::PLAYGROUND;
use super::frame::document;

/// How many experiments may run at once. One more is turned away, so that no queue can grow.
static BENCHES: Semaphore = Semaphore::const_new(4);

pub(super) async fn page(uri: Uri, mut visit: Visit) -> Response {
    let query = Submission::from_urlencoded(uri.query().unwrap_or_default()).unwrap_or_default();
    let example = EXAMPLES.iter().find(|it| query.get("example") == Some(it.key));
    let example = example.unwrap_or(&EXAMPLES[0]);
    let form = form::form(&example.experiment);
    let experiment = match visit.collect(&form).await {
        Ok(experiment) => experiment,
        Err(draft) => return visit.respond(draw(example, html! { (draft) })),
    };
    let turn_away = |mut visit: Visit, status, reason| {
        let draft = visit.reject(&form, Error::new(reason));
        let mut response = visit.respond(draw(example, html! { (draft) }));
        *response.status_mut() = status;
        response
    };
    let Ok(bench) = BENCHES.try_acquire() else {
        let reason = "The playground is busy. Run this again in a moment.";
        return turn_away(visit, StatusCode::SERVICE_UNAVAILABLE, reason);
    };
    // The thread holds the permit, since it goes on when a visitor hangs up.
    let run = tokio::task::spawn_blocking(move || {
        let _bench = bench;
        experiment.run().map(|findings| results(&findings))
    });
    let body = match run.await {
        Ok(Ok(results)) => html! { (visit.filled(&form)) (results) },
        Ok(Err(mistake)) => {
            let (error, diagnostic) = blame(mistake);
            html! { pre.mistake tabindex="0" { (diagnostic) } (visit.reject(&form, error)) }
        }
        Err(_) => {
            let reason = "The simulator broke down on this program.";
            return turn_away(visit, StatusCode::INTERNAL_SERVER_ERROR, reason);
        }
    };
    visit.respond(draw(example, body))
}

/// One line for the field, and the whole explanation.
fn blame(mistake: Mistake) -> (Error, String) {
    let (field, diagnostic) = match mistake {
        Mistake::Program(diagnostic) => ("program", diagnostic),
        Mistake::Worlds(diagnostic) => ("family", diagnostic),
        Mistake::Faults(diagnostic) => ("faults", diagnostic),
    };
    (Error::new(diagnostic.summary()).on(field), diagnostic.to_string())
}

fn results(Findings { scenario, text, rows }: &Findings) -> Markup {
    html! {
        section #results .kripke {
            (assets())
            h2 { "Costs" }
            (table(rows))
            h2 { "Messages" }
            (legend())
            (diagrams(scenario, rows))
            details {
                summary { "The scenario, for " code { "kripke compare main.toml" } }
                pre { (text) }
            }
        }
    }
}

fn draw(chosen: &Example, body: Markup) -> Markup {
    let main = html! {
        main.wide {
            h1 { (PLAYGROUND.title) }
            p.lead { (PLAYGROUND.summary) }
            nav.examples aria-label="Examples" {
                @for Example { key, title, .. } in &*EXAMPLES {
                    a href={ "?example=" (key) } aria-current=[(*key == chosen.key).then_some("true")] {
                        (title)
                    }
                }
            }
            (body)
        }
    };
    document(PLAYGROUND.path, "Kripke playground", main)
}
