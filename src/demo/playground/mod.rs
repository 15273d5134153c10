//! A page that compares the strategies on a visitor's own program.

mod examples;
mod experiment;
mod form;

use axum::http::{StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use examples::{EXAMPLES, Example};
use experiment::{Experiment, InputError, Results};
use formlets::axum::Visit;
use formlets::{Error, Submission};
use kripke_scenarios::html::{assets, diagrams, table};
use maud::{Markup, html};
use tokio::sync::Semaphore;

use super::catalogue::PLAYGROUND;
use super::frame::document;

/// How many experiments may run at once. One more is turned away, so that no queue can grow.
static RUN_PERMITS: Semaphore = Semaphore::const_new(4);

pub(super) async fn page(uri: Uri, mut visit: Visit) -> Response {
    let query = Submission::from_urlencoded(uri.query().unwrap_or_default()).unwrap_or_default();
    let example = EXAMPLES.iter().find(|it| query.get("example") == Some(it.key));
    let example = example.unwrap_or(&EXAMPLES[0]);
    let form = form::form(&example.experiment);
    let experiment = match visit.collect(&form).await {
        Ok(experiment) => experiment,
        Err(draft) => return visit.respond(draw(example, html! { (draft) })),
    };
    let (status, reason) = match run_in_background(experiment).await {
        Ok(Ok(results)) => {
            let body = html! { (visit.filled(&form)) (results) };
            return visit.respond(draw(example, body));
        }
        Ok(Err(error)) => {
            let (error, explanation) = form_error(error);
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
async fn run_in_background(
    experiment: Experiment,
) -> Result<Result<Markup, InputError>, (StatusCode, &'static str)> {
    let busy = (StatusCode::SERVICE_UNAVAILABLE, "The playground is busy. Try again in a moment.");
    let broken = (StatusCode::INTERNAL_SERVER_ERROR, "The simulator broke down on this program.");
    let permit = RUN_PERMITS.try_acquire().map_err(|_| busy)?;
    // The thread holds the permit, since it goes on when a visitor hangs up.
    let run = tokio::task::spawn_blocking(move || {
        let _permit = permit;
        experiment.run().map(|results| draw_results(&results))
    });
    run.await.map_err(|_| broken)
}

/// One line to show at the field that is wrong, and the whole explanation.
fn form_error(error: InputError) -> (Error, String) {
    let (field, diagnostic) = match error {
        InputError::Program(diagnostic) => ("program", diagnostic),
        InputError::Worlds(diagnostic) => ("family", diagnostic),
        InputError::Faults(diagnostic) => ("faults", diagnostic),
    };
    (Error::new(diagnostic.summary()).on(field), diagnostic.to_string())
}

fn draw_results(Results { scenario, text, rows }: &Results) -> Markup {
    html! {
        section #results .kripke {
            (assets())
            h2 { "Costs" }
            (table(rows))
            h2 { "Messages" }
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
    async fn an_experiment_is_turned_away_while_the_most_are_running() {
        let experiment = || EXAMPLES[0].experiment.clone();
        let all = RUN_PERMITS.forget_permits(usize::MAX);
        assert!(matches!(
            run_in_background(experiment()).await,
            Err((StatusCode::SERVICE_UNAVAILABLE, _))
        ));
        RUN_PERMITS.add_permits(all);
        assert!(matches!(run_in_background(experiment()).await, Ok(Ok(_))));
        assert_eq!(RUN_PERMITS.available_permits(), all);
    }
}
