//! The theorems about whole runs, on random terms.

use kripke_lang::calculi::Semantics;
use kripke_lang::{Locations, Source};
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use strum::IntoEnumIterator;

use crate::random::{Language, NAMES, terms};
use crate::{compile, evaluate};

#[test]
fn a_well_typed_lambda5_term_never_gets_stuck() {
    let mut busy = 0;
    for (_, source) in terms(Language::Lambda5, 3, 1000) {
        let run = evaluate(&source, Semantics::Lambda5).unwrap_or_else(|error| panic!("{error}"));
        busy += usize::from(run.messages >= 6);
    }
    assert!(busy > 300, "{busy}");
}

#[test]
fn every_translation_gives_the_source_value() {
    let mut busy = 0;
    for language in [Language::Locative, Language::Simple] {
        for (_, source) in terms(language, 2, 300) {
            let own = evaluate(&source, Semantics::Lambda5).unwrap();
            for translated in Semantics::iter().filter(|&it| it != Semantics::Lambda5) {
                let run = evaluate(&source, translated).unwrap();
                assert_eq!(run.value, own.value, "{}", source.text());
                if language == Language::Locative {
                    assert_eq!(run.messages, own.messages, "{}", source.text());
                }
            }
            busy += usize::from(own.messages >= 6);
        }
    }
    assert!(busy > 200, "{busy}");
}

/// Random terms show that the checkers accept enough. This shows that they refuse enough.
#[test]
fn a_damaged_term_is_either_refused_or_runs_to_its_end() {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for language in Language::iter() {
        let (mut accepted, mut ill_typed) = (0, 0);
        for (term, source) in terms(language, 2, 600) {
            let spaced = term.to_string().replace('(', "( ").replace(')', " )");
            let mut words: Vec<&str> = spaced.split(' ').collect();
            // Integers, variables and worlds.
            let is_leaf = |word: &str| {
                word.parse::<i64>().is_ok() || NAMES.contains(&word) || word.starts_with(['w', 'ω'])
            };
            let leaves: Vec<usize> = (0..words.len()).filter(|&at| is_leaf(words[at])).collect();
            let (Some(&from), Some(&to)) = (leaves.choose(&mut random), leaves.choose(&mut random))
            else {
                continue;
            };
            let function = if language == Language::Lambda5 { "(lam λx. x)" } else { "(λx. x)" };
            let applied = format!("({} {})", words[to], words[from]);
            words[to] = [words[from], words[from], function, &applied].choose(&mut random).unwrap();
            let damaged = Source::new(source.name(), format!("world w[2]; {}", words.join(" ")));
            match compile(&damaged, Locations::Inferred) {
                Ok(_) => {
                    evaluate(&damaged, Semantics::Stateful)
                        .unwrap_or_else(|error| panic!("{error}"));
                    accepted += 1;
                }
                Err(error) => ill_typed += usize::from(error.to_string().contains("rule")),
            }
        }
        assert!(accepted > 50 && ill_typed > 30, "{language:?}: {accepted}, {ill_typed}");
    }
}
