//! The papers' theorems about their intermediate stages, on random well-typed terms.

#[path = "../../../tests/calculi/random.rs"]
mod random;

use random::Language;
use strum::IntoEnumIterator;

use super::choi_chang::{self, Server, Stores};
use super::cooper_wadler::{self, Csm, Reverse};
use super::infer::infer;
use super::parse::parse;
use super::semantics;
use super::term::{Form, Mark, Term};
use crate::Options;
use crate::calculi::arena::Arena;
use crate::calculi::reader::{File, World};
use crate::calculi::run::{Machine, Rule, run};

/// Checks a theorem on terms of both kinds, and counts the terms for which `theorem` says
/// that the check was not trivial.
fn count(
    worlds: usize,
    mut theorem: impl for<'a> FnMut(Language, &'a Arena, &File<'a, Term<'a>>) -> bool,
) -> usize {
    let mut nontrivial = 0;
    for language in Language::iter().filter(|&it| it != Language::Lambda5) {
        for (_, source) in random::terms(language, worlds, 300) {
            // Only a failing test's output is shown, and its last line is the counterexample.
            println!("{}", source.text());
            let arena = &Arena::for_text(source.text());
            let file = parse(arena, source.text(), &Options::default()).unwrap();
            nontrivial += usize::from(theorem(language, arena, &file));
        }
    }
    nontrivial
}

/// A term up to the names of its variables: each is the depth of its binder.
fn nameless<'a, S>(term: &Term<'a, S>, binders: &mut Vec<&'a str>) -> String {
    match term.form {
        Form::Int(n) => n.to_string(),
        Form::Var(x) => format!("#{}", binders.iter().rposition(|&bound| bound == x).unwrap()),
        Form::App(l, _, m) => format!("({} {})", nameless(l, binders), nameless(m, binders)),
        Form::Lam(a, x, n) => {
            binders.push(x);
            let body = nameless(n, binders);
            binders.pop();
            format!("(λ^{a} {body})")
        }
    }
}

fn closed<S>(term: &Term<'_, S>) -> String {
    nameless(term, &mut Vec::new())
}

/// The value of a term, and how many crossings it takes.
fn outcome<'a, S: Mark>(
    arena: &'a Arena,
    term: &'a Term<'a, S>,
    home: World<'a>,
) -> (&'a Term<'a, S>, u64) {
    let mut betas = Vec::new();
    let value = semantics::evaluate(arena, term, home, &mut betas).unwrap();
    (value, betas.iter().filter(|beta| beta.crosses()).count() as u64)
}

fn unmarked<'a, S>(arena: &'a Arena, term: &Term<'a, S>) -> &'a Term<'a> {
    let form = match term.form {
        Form::Int(n) => Form::Int(n),
        Form::Var(x) => Form::Var(x),
        Form::Lam(a, x, n) => Form::Lam(a, x, unmarked(arena, n)),
        Form::App(l, _, m) => Form::App(unmarked(arena, l), (), unmarked(arena, m)),
    };
    form.at(term.span, arena)
}

#[test]
fn the_reverse_translation_recovers_the_source() {
    let with_a_server = count(2, |_, arena, file| {
        let program = cooper_wadler::translate(arena, file.term, file.home()).unwrap();
        let reversed = Reverse::new(arena, &program, file).term(program.main).unwrap();
        assert_eq!(closed(reversed), closed(file.term));
        file.used.len() == 2
    });
    assert!(with_a_server > 500, "{with_a_server}");
}

#[test]
fn the_defunctionalized_machine_gives_the_source_value_without_its_locations() {
    let functions = count(2, |_, arena, file| {
        let program = cooper_wadler::defunctionalize(arena, file.term).unwrap();
        let reverse = Reverse::new(arena, &program, file);
        let at_home = |term| closed::<()>(term).replace("^w1", "^w0");
        assert_eq!(closed(reverse.term(program.main).unwrap()), at_home(file.term));

        let mut machine = Csm::new(arena, &program);
        assert_eq!(run(&mut machine).unwrap().messages, 0);
        let (value, _) = outcome(arena, file.term, file.home());
        assert_eq!(closed(reverse.term(machine.term()).unwrap()), at_home(value));
        matches!(value.form, Form::Lam(..))
    });
    assert!(functions > 50, "{functions}");
}

#[test]
fn every_reply_leaves_the_client_with_a_term_of_the_source_value() {
    let called_back = count(2, |_, arena, file| {
        let (value, crossings) = outcome(arena, file.term, file.home());
        let program = cooper_wadler::translate(arena, file.term, file.home()).unwrap();
        let reverse = Reverse::new(arena, &program, file);
        let mut machine = Csm::new(arena, &program);
        let (mut messages, mut called_back) = (0, false);
        while let Some(rule) = machine.step().unwrap() {
            messages += u64::from(rule.sends());
            if let Rule::Message("reply") = rule {
                let standing_for = reverse.term(machine.term()).unwrap();
                assert_eq!(closed(outcome(arena, standing_for, file.home()).0), closed(value));
                called_back = called_back || machine.to_string().contains("tramp(Call(");
            }
            arena.renew_budget();
        }
        assert_eq!(closed(reverse.term(machine.term()).unwrap()), closed(value));
        assert_eq!(messages, 2 * crossings);
        called_back
    });
    assert!(called_back > 200, "{called_back}");
}

#[test]
fn coercions_leave_a_term_that_needs_none_and_has_the_same_integer() {
    let coerced = count(5, |language, arena, file| {
        let home = file.home();
        let derivation = infer(arena, file.term, home).unwrap();
        if language == Language::Locative {
            assert_eq!((closed(derivation.term), derivation.coercions), (closed(file.term), 0));
        }
        let again = infer(arena, unmarked(arena, derivation.term), home).unwrap();
        assert_eq!(again.coercions, 0);

        let (before, crossings) = outcome(arena, file.term, home);
        let (after, coerced_crossings) = outcome(arena, derivation.term, home);
        assert!(coerced_crossings >= crossings);
        if let Form::Int(_) = before.form {
            assert_eq!(closed(after), closed(before));
        }
        derivation.coercions > 0
    });
    assert!(coerced > 30, "{coerced}");
}

#[test]
fn both_typed_compilers_keep_the_value_and_the_crossings_at_both_levels() {
    let sessions_saved = count(2, |_, arena, file| {
        let term = infer(arena, file.term, file.home()).unwrap().term;
        let (value, crossings) = outcome(arena, term, file.home());
        let integer = if let Form::Int(n) = value.form { Some(n) } else { None };
        let [encoded, stateful] = [Server::Encoded, Server::Stateful].map(|server| {
            let compiled = server.compile(arena, term, file.home()).unwrap();
            let (main, stores) = choi_chang::convert(arena, compiled).unwrap();
            let no_stores = Stores::default();
            let [rpc, cs] = [(compiled, &no_stores), (main, &stores)].map(|(term, stores)| {
                let mut machine = server.start(arena, term, stores);
                let counts = run(&mut machine).unwrap();
                assert_eq!((machine.term().integer(), counts.messages), (integer, 2 * crossings));
                counts
            });
            assert_eq!(rpc, cs, "closure conversion changes no step");
            cs.sessions
        });
        assert_eq!(encoded, crossings);
        assert!(stateful <= encoded);
        stateful < encoded
    });
    assert!(sessions_saved > 200, "{sessions_saved}");
}
