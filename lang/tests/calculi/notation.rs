//! The ways of writing a term, and the types that they are given.

use kripke_lang::calculi::{Calculus, Semantics};
use kripke_lang::{Locations, Options, Source, calculi};

use crate::{compile, evaluate, l5, rpc};

fn type_of(source: &Source) -> String {
    compile(source, Locations::Inferred).unwrap().value_type().to_owned()
}

fn value_of(source: &Source) -> String {
    evaluate(source, Semantics::Lambda5).unwrap().value
}

#[test]
fn the_ending_chooses_the_language_in_any_letter_case() {
    let calculi = ["a.l5", "b.L5", "c.Rpc", "d.kr", "rpc", "e.rpc/main"]
        .map(|name| Calculus::of(&Source::new(name, "")));
    let (l5, rpc) = (Some(Calculus::Lambda5), Some(Calculus::Rpc));
    assert_eq!(calculi, [l5, l5, rpc, None, None, None]);
}

#[test]
fn lambda5_proves_the_axioms_of_s5() {
    for (term, axiom) in [
        ("lam λx. unbox x", "□α → α"),
        ("lam λx. here x", "α → ◇α"),
        ("lam λx. box λω. fetch client x", "□α → □□α"),
        ("lam λx. letdia x λω. λy. fetch ω y", "◇□α → □α"),
        ("lam λx. letdia x λω. λy. letdia (get ω y) λv. λz. get v (here z)", "◇◇α → ◇α"),
        (
            "lam λf. lam λx. box λω. unbox (fetch client f) (unbox (fetch client x))",
            "□(α → β) → □α → □β",
        ),
    ] {
        assert_eq!(type_of(&l5(term)), axiom, "{term}");
    }
}

#[test]
fn a_locative_type_says_where_each_function_runs() {
    for (term, locative) in [
        ("lam^s x. lam y. x", "α →^s β →^s α"),
        ("lam^s f. f 1", "(int →^s α) →^s α"),
        ("(lam^s f. lam^c u. f) <lam x. x>^s", "α →^c β →^s β"),
    ] {
        assert_eq!(type_of(&rpc(term)), locative, "{term}");
    }
}

#[test]
fn every_spelling_of_a_term_means_the_same() {
    for source in [
        l5("app (lam λx'. x') -7"),
        l5("(lam \\x′. x′)\u{A0}-7 %% a comment"),
        l5("unbox (box(λω. lam(λx. x))) -7"),
        l5("letdia here -7 (λw. λw. get w w)"),
        rpc("(lam^s x'. x') -7"),
        rpc("# a comment\n(λ^s s.\u{A0}s) -7"),
        rpc("(\\f. f -7) λx. x"),
        rpc("world browser, app; let x = -7 in <x>^app"),
    ] {
        assert_eq!(value_of(&source), "-7", "{}", source.text());
        compile(&source, Locations::Inferred).unwrap();
    }
}

#[test]
fn a_box_knows_its_own_world_even_under_another_of_that_name() {
    let source = l5("unbox (box λw. letdia (get server (here 1)) λw. λx. unbox (box λv. here 2))");
    assert_eq!(value_of(&source), "address@client");
}

#[test]
fn a_scenario_can_resize_a_family() {
    let source = l5("world home, replica[2]; get replica4 (here 1)");
    assert!(evaluate(&source, Semantics::Lambda5).is_err());
    let options = Options { families: [("replica".into(), 5)].into(), ..Options::default() };
    let run = calculi::evaluate(&source, &options, Semantics::Lambda5).unwrap();
    assert_eq!(run.value, "address@replica4");
}

#[test]
fn self_application_runs_only_where_types_are_not_needed() {
    let source = rpc("(lam^s x. x x) (lam^c y. y) 4");
    assert_eq!(evaluate(&source, Semantics::Trampoline).unwrap().value, "4");
    assert!(compile(&source, Locations::Tested).is_ok());
    assert!(compile(&source, Locations::Inferred).is_err());
}
