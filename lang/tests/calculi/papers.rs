//! The papers' own examples give the papers' own traces and counts.

use insta::assert_snapshot;
use kripke_lang::Source;
use kripke_lang::calculi::Semantics::{self, Encoded, Lambda5, Stateful, Trampoline};
use strum::IntoEnumIterator;

use crate::{evaluate, explain, rpc};

macro_rules! example {
    ($name:literal) => {
        &Source::new($name, include_str!(concat!("../../../scenarios/library/", $name)))
    };
}

#[test]
fn the_round_trip_takes_nine_steps() {
    assert_snapshot!(explain(example!("round-trip.l5"), Lambda5, None));
}

#[test]
fn after_seventeen_steps_four_returns_wait_on_each_side() {
    let explanation = explain(example!("ping-pong.l5"), Lambda5, Some(17));
    let last = explanation.lines().find(|line| line.trim_start().starts_with("17  ")).unwrap();
    for world in ["client", "server"] {
        assert_eq!(last.matches(&format!("comp-return({world})")).count(), 4);
    }
    assert_snapshot!(explanation);
}

#[test]
fn one_world_sends_messages_to_itself() {
    assert_snapshot!(explain(example!("one-world.l5"), Lambda5, None));
}

#[test]
fn three_worlds_return_the_way_that_they_came() {
    assert_snapshot!(explain(example!("three-worlds.l5"), Lambda5, None));
}

#[test]
fn a_box_is_opened_where_an_address_points() {
    assert_snapshot!(explain(example!("code-to-data.l5"), Lambda5, None));
}

#[test]
fn a_run_that_ends_on_its_last_allowed_step_has_its_value() {
    let [whole, just] = [None, Some(9)].map(|n| explain(example!("round-trip.l5"), Lambda5, n));
    assert_eq!(just, whole);
}

#[test]
fn the_running_example_crosses_three_times() {
    assert_snapshot!(explain(example!("running-example.rpc"), Lambda5, None));
}

#[test]
fn the_running_example_bounces_on_a_trampoline() {
    assert_snapshot!(explain(example!("running-example.rpc"), Trampoline, None));
}

#[test]
fn the_running_example_encodes_its_state_in_eleven_functions() {
    let explanation = explain(example!("running-example.rpc"), Encoded, None);
    assert!(explanation.contains("Client: 2 closed") && explanation.contains("Server: 9 closed"));
    assert_snapshot!(explanation);
}

#[test]
fn the_running_example_keeps_a_stack_with_five_functions() {
    let explanation = explain(example!("running-example.rpc"), Stateful, None);
    assert!(explanation.contains("Client: 2 closed") && explanation.contains("Server: 3 closed"));
    assert_snapshot!(explanation);
}

#[test]
fn the_running_example_has_three_sessions_or_one() {
    let run = |semantics| evaluate(example!("running-example.rpc"), semantics).unwrap();
    let runs = [Lambda5, Trampoline, Encoded, Stateful].map(run);
    assert!(runs.iter().all(|run| run.value == "1" && run.messages == 6), "{runs:?}");
    assert_eq!(runs.map(|run| run.sessions), [None, Some(3), Some(3), Some(1)]);
}

#[test]
fn a_coercion_at_the_callers_world_costs_no_message() {
    for semantics in Semantics::iter() {
        let run = evaluate(example!("coercion.rpc"), semantics).unwrap();
        assert_eq!((run.value.as_str(), run.messages), ("5", 2));
    }
    assert_snapshot!(explain(example!("coercion.rpc"), Stateful, Some(3)));
}

#[test]
fn a_coerced_argument_is_evaluated_once_however_often_it_is_called() {
    let source = rpc("let g = lam f. f (f 1) in let a = g (lam x. x) in g <lam y. y>^s");
    for semantics in Semantics::iter() {
        assert_eq!(evaluate(&source, semantics).unwrap().messages, 6);
    }
}

#[test]
fn a_function_that_a_run_returns_is_translated_back() {
    let explanation = explain(&rpc("(lam^s k. lam^c x. k) 7"), Trampoline, Some(100));
    assert_snapshot!(explanation);
}

#[test]
fn a_third_world_has_no_translation_and_is_told_so() {
    let source = rpc("world a, b, c; <<1>^c>^b");
    assert_snapshot!(explain(&source, Encoded, None));
    assert!(evaluate(&source, Trampoline).unwrap_err().to_string().contains("uses 3 worlds"));
}
