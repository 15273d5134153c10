//! The machine against the papers: every strategy, on random well-typed terms.

mod model;
#[path = "../../../lang/tests/calculi/random.rs"]
mod random;

use kripke_lang::calculi::{self, Evaluation, Semantics};
use kripke_lang::{Options, Source};
use kripke_nodes::{Strategy, Tracing};
use kripke_scenarios::{Report, Scenario, simulate};
use model::Cost;
use random::{Language, terms};

/// How many terms of each language a theorem is tried on.
const TERMS: u64 = 120;

/// A term's run under each strategy.
fn runs(source: &Source) -> impl Iterator<Item = Report> {
    let mut scenario =
        Scenario::of_program(source.clone()).unwrap_or_else(|error| panic!("{error}"));
    Strategy::ALL.into_iter().map(move |strategy| {
        scenario.strategy = strategy;
        simulate(&scenario, Tracing::Off, &mut |_| {})
    })
}

fn case(source: &Source, report: &Report) -> String {
    format!("under {}:\n{}", report.strategy.name(), source.text())
}

/// The evaluator whose counts a strategy promises, if there is one for this language.
fn reference(strategy: Strategy, language: Language) -> Option<Semantics> {
    match (strategy.name(), language) {
        ("lambda5", _) => Some(Semantics::Lambda5),
        ("forward", _) | (_, Language::Lambda5) => None,
        ("trampoline", _) => Some(Semantics::Trampoline),
        ("encoded" | "mixed", _) => Some(Semantics::Encoded),
        _ => Some(Semantics::Stateful),
    }
}

#[test]
fn with_two_worlds_the_machine_agrees_with_the_reference_evaluators() {
    for language in Language::ALL {
        let mut busy = 0;
        for (_, source) in terms(language, 2, TERMS) {
            let evaluate = |by| calculi::evaluate(&source, &Options::default(), by).unwrap();
            let own = evaluate(Semantics::Lambda5);
            for run in runs(&source) {
                let case = case(&source, &run);
                assert_eq!(run.result.as_ref().ok(), Some(&own.value), "{case}");
                let Some(semantics) = reference(run.strategy, language) else { continue };
                let Evaluation { messages, sessions, .. } = evaluate(semantics);
                assert_eq!(run.messages, messages, "{case}");
                assert_eq!(run.sessions, sessions.unwrap_or(run.sessions), "{case}");
            }
            busy += u64::from(own.messages >= 6);
        }
        assert!(busy > TERMS / 3, "{language:?}: {busy}");
    }
}

#[test]
fn with_two_worlds_or_five_the_machine_agrees_with_a_counting_model() {
    for (language, worlds) in Language::ALL.into_iter().flat_map(|it| [(it, 2), (it, 5)]) {
        let mut relayed = 0;
        for (term, source) in terms(language, worlds, TERMS) {
            let (value, Cost { peers, star, forward }) = model::run(&term);
            for run in runs(&source) {
                let case = case(&source, &run);
                assert_eq!(run.result.as_ref().ok(), Some(&value), "{case}");
                match run.strategy.name() {
                    "lambda5" => assert_eq!(run.messages, peers, "{case}"),
                    "forward" => assert_eq!(run.messages, forward, "{case}"),
                    // The model knows nothing of coercions, and one can add a detour.
                    "encoded" | "stateful" | "mixed" if language == Language::Simple => {
                        assert!(run.messages >= star, "{case}");
                    }
                    _ => assert_eq!(run.messages, star, "{case}"),
                }
            }
            relayed += u64::from(star > peers);
        }
        assert_eq!(relayed > TERMS / 3, worlds == 5, "{language:?}: {relayed}");
    }
}
