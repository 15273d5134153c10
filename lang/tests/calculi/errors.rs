//! What a mistake looks like.

use insta::assert_snapshot;
use kripke_lang::calculi::Semantics;
use kripke_lang::{Locations, Source};

use crate::{compile, evaluate, explain, l5, rpc};

/// The error for each term, which the compiler and the reference evaluators must agree on.
fn refusals(language: fn(&str) -> Source, terms: &[&str]) -> String {
    let refusal = |&term: &&str| {
        let error = compile(&language(term), Locations::Inferred).expect_err(term).to_string();
        assert_eq!(evaluate(&language(term), Semantics::Encoded).unwrap_err().to_string(), error);
        error
    };
    terms.iter().map(refusal).collect::<Vec<_>>().join("\n\n")
}

#[test]
fn ill_formed_lambda5() {
    let terms = [
        "",
        "λx. x",
        "lam x. x",
        "lam λbox. 1",
        "lam λx. y",
        "unbx (box λω. 1)",
        "get sever 1",
        "get 1",
        "box λω. ω",
        "get server (here 1",
        "1)",
        "letdia (here 1) λx. x",
        "99999999999999999999",
        "world a, a; 1",
        "world a b; 1",
    ];
    assert_snapshot!(refusals(l5, &terms));
}

#[test]
fn ill_typed_lambda5() {
    let terms = [
        "letdia (get server (here 7)) λw. λx. x",
        "lam λx. box λω. x",
        "box λω. lam λx. box λω. x",
        "get server (lam λx. x)",
        "(lam λf. get client f) (lam λx. x)",
        "fetch server (here 1)",
        "unbox 1",
        "letdia (box λω. 1) λw. λx. 2",
        "app 1 2",
        "(lam λb. unbox b) 3",
        "lam λx. x x",
    ];
    assert_snapshot!(refusals(l5, &terms));
}

#[test]
fn ill_formed_rpc() {
    let terms = [
        "lam^server x. x",
        "lam^s x y. x",
        "<1>",
        "<1)",
        "let x = 1",
        "let x = x in x",
        "1 + 2",
        "1 world a;",
    ];
    assert_snapshot!(refusals(rpc, &terms));
}

#[test]
fn ill_typed_rpc() {
    let terms = ["let x = 1 in\n<x 2>^s", "(lam^s f. f 1) 2", "lam^s x. x x"];
    assert_snapshot!(refusals(rpc, &terms));
}

#[test]
fn an_untyped_term_is_explained_up_to_where_it_sticks() {
    let source = rpc("<1 2>^s");
    assert!(evaluate(&source, Semantics::Lambda5).unwrap_err().to_string().contains("stuck"));
    assert_snapshot!(explain(&source, Semantics::Trampoline, None));
}

#[test]
fn a_kr_program_is_not_a_term() {
    let error = evaluate(&Source::new("main.kr", "1"), Semantics::Lambda5).unwrap_err();
    assert!(error.to_string().contains("not a term of a calculus"), "{error}");
}
