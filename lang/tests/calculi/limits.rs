//! No term is too deep, too long or too slow to be answered.

use kripke_lang::calculi::{self, Semantics};
use kripke_lang::{Locations, Options};
use strum::IntoEnumIterator;

use crate::{compile, evaluate, explain, l5, rpc};

fn nest(before: &str, depth: usize, after: &str) -> String {
    format!("{}1{}", before.repeat(depth), after.repeat(depth))
}

#[test]
fn nesting_is_allowed_up_to_its_limit_and_no_further() {
    let nestings: [fn(usize) -> _; 4] = [
        |depth| l5(&nest("get server (", depth, ")")),
        |depth| l5(&nest("here ", depth, "")),
        |depth| rpc(&nest("<", depth, ">^s")),
        |depth| rpc(&nest("lam x. ", depth, "")),
    ];
    for nested in nestings {
        compile(&nested(1000), Locations::Inferred).unwrap();
        evaluate(&nested(1000), Semantics::Lambda5).unwrap();
        let error = compile(&nested(1001), Locations::Tested).unwrap_err().to_string();
        assert!(error.contains("limit of 1000 levels"), "{error}");
    }
}

#[test]
fn a_raised_limit_on_nesting_does_not_overflow_the_stack() {
    let options = Options { nesting_limit: u32::MAX, ..Options::default() };
    let source = l5(&nest("here (", 20_000, ")"));
    let explanation = calculi::explain(&source, &options, Semantics::Lambda5, Some(1)).unwrap();
    assert!(explanation.contains("◇◇◇…"));
    assert_eq!(calculi::evaluate(&source, &options, Semantics::Lambda5).unwrap().messages, 0);
}

#[test]
fn long_chains_are_not_nesting() {
    for source in [
        l5(&nest("(lam λx. x) ", 10_000, "")),
        rpc(&nest("(lam^s x. x) ", 10_000, "")),
        rpc(&nest("let x = 2 in ", 10_000, "")),
    ] {
        assert_eq!(compile(&source, Locations::Inferred).unwrap().value_type(), "int");
    }
    let chain = rpc(&format!("<{}>^s", nest("(lam^c x. x) ", 10_000, "")));
    assert_eq!(evaluate(&chain, Semantics::Trampoline).unwrap().messages, 20_002);
    assert!(explain(&chain, Semantics::Lambda5, None).contains("and 9801 more"));
}

#[test]
fn the_length_of_a_chain_has_a_limit_that_grows_with_the_one_on_nesting() {
    let options = Options { nesting_limit: 2, ..Options::default() };
    let chains: [fn(usize) -> _; 3] = [
        |links| l5(&nest("(lam λx. x) ", links, "")),
        |links| rpc(&nest("(lam x. x) ", links, "")),
        |links| rpc(&nest("let x = 2 in ", links, "")),
    ];
    for chain in chains {
        let run = |links| calculi::evaluate(&chain(links), &options, Semantics::Lambda5);
        assert_eq!(run(1000).unwrap().value, "1");
        assert!(run(1001).unwrap_err().to_string().contains("limit of 1000 applications"));
    }
}

#[test]
fn an_endless_term_stops_at_a_limit() {
    let looping = rpc("(lam^s x. x x) (lam^s x. <x x>^c)");
    let deepening = rpc("(lam x. x x x) (lam x. x x x)");
    for (source, semantics) in [(looping, Semantics::Trampoline), (deepening, Semantics::Lambda5)] {
        assert!(explain(&source, semantics, None).contains("the run is past the limit"));
    }
}

#[test]
fn a_term_that_grows_too_fast_stops_at_a_limit() {
    let tower = format!("{} (lam^s x. x) 1", "(lam^c f. lam^s x. f (f x)) ".repeat(5));
    for semantics in Semantics::iter() {
        let error = evaluate(&rpc(&tower), semantics).unwrap_err().to_string();
        assert!(error.contains("limit"), "{error}");
    }
}

#[test]
fn a_type_of_exponential_length_is_cut_short() {
    let doubling = "let x = lam f. f x x in ".repeat(100);
    let program =
        compile(&rpc(&format!("let x = 1 in {doubling} x")), Locations::Inferred).unwrap();
    assert!(program.value_type().ends_with('…'));
}
