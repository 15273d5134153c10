//! A page that compares the strategies on a visitor's own program.

mod examples;
mod experiment;
mod form;

use axum::http::{StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use examples::{EXAMPLES, Example};
use experiment::{Experiment, Findings, Mistake};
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
    let (status, reason) = match attend(experiment).await {
        Ok(Ok(results)) => {
            let body = html! { (visit.filled(&form)) (results) };
            return visit.respond(draw(example, body));
        }
        Ok(Err(mistake)) => {
            let (error, explanation) = blame(mistake);
            let draft = visit.reject(&form, error);
            let body = html! { pre.mistake tabindex="0" { (explanation) } (draft) };
            return visit.respond(draw(example, body));
        }
        Err(refusal) => refusal,
    };
    let draft = visit.reject(&form, Error::new(reason));
    (status, visit.respond(draw(example, html! { (draft) }))).into_response()
}

/// Runs an experiment off the async threads, or says why it could not.
async fn attend(
    experiment: Experiment,
) -> Result<Result<Markup, Mistake>, (StatusCode, &'static str)> {
    let busy = (StatusCode::SERVICE_UNAVAILABLE, "The playground is busy. Try again in a moment.");
    let broken = (StatusCode::INTERNAL_SERVER_ERROR, "The simulator broke down on this program.");
    let bench = BENCHES.try_acquire().map_err(|_| busy)?;
    // The thread holds the permit, since it goes on when a visitor hangs up.
    let run = tokio::task::spawn_blocking(move || {
        let _bench = bench;
        experiment.run().map(|findings| results(&findings))
    });
    run.await.map_err(|_| broken)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn an_experiment_is_turned_away_while_every_bench_is_taken() {
        let experiment = || EXAMPLES[0].experiment.clone();
        let all = BENCHES.forget_permits(usize::MAX);
        assert!(matches!(attend(experiment()).await, Err((StatusCode::SERVICE_UNAVAILABLE, _))));
        BENCHES.add_permits(all);
        assert!(matches!(attend(experiment()).await, Ok(Ok(_))));
        assert_eq!(BENCHES.available_permits(), all);
    }
}
