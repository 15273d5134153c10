//! The machine against the papers: every strategy, on random well-typed terms.

mod model;
#[path = "../../../lang/tests/calculi/random.rs"]
mod random;

use kripke_core::Strategy::{self, Encoded, Forward, Lambda5, Mixed, Stateful, Trampoline};
use kripke_core::Tracing;
use kripke_lang::calculi::{self, Evaluation, Semantics};
use kripke_lang::{Options, Source};
use kripke_scenarios::{Report, Scenario, simulate};
use model::Cost;
use random::{Language, Term, terms};
use strum::IntoEnumIterator;

/// How many terms of each language a theorem is tried on.
const TERMS: u64 = 100;

/// Each term as a scenario, which compiles it once for all the strategies that can share that.
fn scenarios(language: Language, worlds: usize) -> impl Iterator<Item = (Term, Scenario)> {
    terms(language, worlds, TERMS).map(|(term, source)| {
        (term, Scenario::of_program(source).unwrap_or_else(|error| panic!("{error}")))
    })
}

fn every_language() -> impl Iterator<Item = Scenario> {
    Language::iter().flat_map(|language| scenarios(language, 5)).map(|(_, it)| it)
}

fn run(scenario: &Scenario, strategy: Strategy) -> Report {
    let mut scenario = scenario.clone();
    scenario.strategy = strategy;
    simulate(&scenario, Tracing::Off, &mut |_| {})
}

fn case(scenario: &Scenario, strategy: Strategy) -> String {
    format!("under {}:\n{}", strategy.name(), scenario.source().text())
}

/// The evaluator whose counts a strategy promises, if a paper has one for this language.
fn reference(strategy: Strategy, language: Language) -> Option<Semantics> {
    match (strategy, language) {
        (Lambda5, _) => Some(Semantics::Lambda5),
        (Forward, _) | (_, Language::Lambda5) => None,
        (Trampoline, _) => Some(Semantics::Trampoline),
        (Encoded | Mixed, _) => Some(Semantics::Encoded),
        (Stateful, _) => Some(Semantics::Stateful),
    }
}

#[test]
fn with_two_worlds_the_machine_agrees_with_the_reference_evaluators() {
    for language in Language::iter() {
        let mut busy = 0;
        for (_, scenario) in scenarios(language, 2) {
            let evaluate =
                |by| calculi::evaluate(scenario.source(), &Options::default(), by).unwrap();
            let own = evaluate(Semantics::Lambda5);
            for strategy in Strategy::ALL {
                let (run, case) = (run(&scenario, strategy), case(&scenario, strategy));
                assert_eq!(run.result.as_ref().ok(), Some(&own.value), "{case}");
                let Some(semantics) = reference(strategy, language) else { continue };
                let Evaluation { messages, sessions, .. } = evaluate(semantics);
                assert_eq!(run.messages, messages, "{case}");
                if let Some(sessions) = sessions {
                    assert_eq!(run.sessions, sessions, "{case}");
                }
            }
            busy += u64::from(own.messages >= 6);
        }
        assert!(busy > TERMS / 3, "{language:?}: {busy}");
    }
}

#[test]
fn with_five_worlds_the_machine_agrees_with_a_counting_model() {
    for language in Language::iter() {
        let mut with_relays = 0;
        for (term, scenario) in scenarios(language, 5) {
            let (value, Cost { peers, star, forward, relayed }) = model::run(&term);
            for strategy in Strategy::ALL {
                let (run, case) = (run(&scenario, strategy), case(&scenario, strategy));
                assert_eq!(run.result.as_ref().ok(), Some(&value), "{case}");
                match strategy {
                    Lambda5 => assert_eq!(run.messages, peers, "{case}"),
                    Forward => assert_eq!(run.messages, forward, "{case}"),
                    // The model knows nothing of coercions, and one can add a detour.
                    Encoded | Stateful | Mixed if language == Language::Simple => {
                        assert!(run.messages >= star, "{case}");
                    }
                    Trampoline | Encoded | Stateful | Mixed => {
                        assert_eq!(run.messages, star, "{case}");
                    }
                }
            }
            with_relays += u64::from(relayed > 0);
        }
        assert!(with_relays > TERMS / 4, "{language:?}: {with_relays}");
    }
}

#[test]
fn a_stateless_server_holds_no_frames_between_requests() {
    let at_servers = |run: Report| run.parked_frames[1..].iter().map(|(_, held)| held).sum::<u64>();
    let mut with_a_stack = 0;
    for scenario in every_language() {
        for strategy in [Trampoline, Encoded, Mixed] {
            assert_eq!(at_servers(run(&scenario, strategy)), 0, "{}", case(&scenario, strategy));
        }
        with_a_stack += u64::from(at_servers(run(&scenario, Stateful)) > 0);
    }
    assert!(with_a_stack > TERMS, "{with_a_stack}");
}

#[test]
fn forward_never_needs_more_messages_than_lambda5() {
    let mut cheaper = 0;
    for scenario in every_language() {
        let [forward, lambda5] =
            [Forward, Lambda5].map(|strategy| run(&scenario, strategy).messages);
        assert!(forward <= lambda5, "{}", case(&scenario, Forward));
        cheaper += u64::from(forward < lambda5);
    }
    assert!(cheaper > TERMS, "{cheaper}");
}

#[test]
fn locative_types_leave_no_call_to_be_tested() {
    let mut tested = 0;
    for scenario in every_language() {
        for strategy in [Encoded, Stateful, Mixed] {
            assert_eq!(
                run(&scenario, strategy).location_checks,
                0,
                "{}",
                case(&scenario, strategy)
            );
        }
        tested += u64::from(run(&scenario, Trampoline).location_checks > 0);
    }
    assert!(tested > TERMS, "{tested}");
}
