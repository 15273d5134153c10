//! Random well-typed programs, run on the machine and on a simple local evaluator.

mod evaluator;
mod generator;
mod term;

use std::cell::Cell;
use std::time::Duration;

use evaluator::Evaluation;
use kripke_core::{FailureKind, Strategy, Tracing};
use kripke_lang::Source;
use kripke_scenarios::{Conditions, FaultKind, Network, Report, Scenario, simulate};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// `PROPTEST_CASES` asks for more.
const CASES: u32 = 400;

fn lossy() -> Network {
    let jittery =
        Conditions::default().with_latency(Duration::from_millis(1), Duration::from_millis(30));
    jittery.with(FaultKind::Drop, 0.25).with(FaultKind::Duplicate, 0.25).into()
}

/// Worlds crash, pause and are cut off, often for longer than [`SHORT_TIMEOUT`].
fn failing() -> Network {
    let kinds = [FaultKind::Crash, FaultKind::Partition, FaultKind::Pause, FaultKind::Drop];
    kinds.into_iter().fold(Conditions::default(), |it, kind| it.with(kind, 0.04)).into()
}

const SHORT_TIMEOUT: Duration = Duration::from_millis(300);

/// Whatever fails, a run ends as it would have, or names what it lost. No effect is repeated.
fn agrees_or_names_a_loss(report: &Report, expected: &Evaluation) -> Result<(), TestCaseError> {
    let context = (report.strategy, report.seed, &report.result);
    match report.result.as_ref().map_err(|failure| failure.kind) {
        Err(FailureKind::Timeout | FailureKind::StateLost) => {
            prop_assert!(expected.output.starts_with(&report.output), "{context:?}");
        }
        result => {
            let wanted = expected.value.as_ref().ok_or(FailureKind::Error);
            prop_assert_eq!((result, &report.output), (wanted, &expected.output), "{:?}", context);
        }
    }
    Ok(())
}

fn agrees(report: &Report, expected: &Evaluation) -> Result<(), TestCaseError> {
    let strategy = report.strategy;
    prop_assert_eq!(
        report.result.as_ref().ok(),
        expected.value.as_ref(),
        "{:?}: {:?}",
        strategy,
        report.result
    );
    if let Err(failure) = &report.result {
        prop_assert!(
            failure.message.starts_with("division by zero"),
            "{strategy:?}: {}",
            failure.message
        );
    }
    prop_assert_eq!(&report.output, &expected.output, "{:?}", strategy);
    match strategy {
        _ if expected.reentered => {}
        Strategy::Lambda5 => prop_assert_eq!(report.messages, expected.direct_messages),
        Strategy::Forward => prop_assert!(report.messages <= expected.direct_messages),
        // An error or an escape passes through home without visiting the servers whose frames are there.
        Strategy::Trampoline | Strategy::Encoded | Strategy::Mixed => {
            prop_assert!(report.parked_frames[1..].iter().all(|(_, frames)| *frames == 0));
            prop_assert!(report.messages <= expected.relayed_messages);
            prop_assert!(
                expected.unwound || report.messages == expected.relayed_messages,
                "{strategy:?}"
            );
        }
        Strategy::Stateful => prop_assert_eq!(report.messages, expected.relayed_messages),
    }
    Ok(())
}

#[test]
fn the_machine_agrees_with_the_evaluator_under_every_strategy_and_under_faults() {
    let cases = Config::default().cases.max(CASES);
    let mut runner = TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..Config::default()
    });
    let [crossed, unwound, dropped, reentered, lost] = [0; 5].map(Cell::new);
    let inputs = (prop::collection::vec(any::<u8>(), 0..300), any::<u64>());
    let outcome = runner.run(&inputs, |(choices, seed)| {
        let term = generator::generate(&choices);
        let text = format!("world {};\n{term}", term::WORLDS.join(", "));
        let Some(expected) = evaluator::evaluate(&term) else { return Ok(()) };
        let check = || {
            let mut scenario = Scenario::of_program(Source::new("main.kr", &text))
                .map_err(|error| TestCaseError::fail(error.to_string()))?;
            for strategy in Strategy::ALL {
                (scenario.strategy, scenario.seed) = (strategy, seed);
                let [clean, lossy] = [Network::default(), lossy()].map(|network| {
                    scenario.network = network;
                    simulate(&scenario, Tracing::Off, &mut |_| {})
                });
                agrees(&clean, &expected)?;
                agrees(&lossy, &expected)?;
                prop_assert_eq!(
                    (clean.messages, clean.bytes, clean.sessions),
                    (lossy.messages, lossy.bytes, lossy.sessions)
                );
                dropped.set(dropped.get() + u32::from(lossy.faults[FaultKind::Drop] > 0));

                let mut harsh = scenario.clone();
                (harsh.network, harsh.timeout) = (failing(), SHORT_TIMEOUT);
                let report = simulate(&harsh, Tracing::Off, &mut |_| {});
                agrees_or_names_a_loss(&report, &expected)?;
                lost.set(
                    lost.get() + u32::from(expected.reentered && report.result != clean.result),
                );
            }
            Ok(())
        };
        crossed.set(crossed.get() + u32::from(expected.relayed_messages >= 8));
        unwound.set(unwound.get() + u32::from(expected.unwound));
        reentered.set(reentered.get() + u32::from(expected.reentered));
        check().map_err(|error: TestCaseError| TestCaseError::fail(format!("{error}\nin\n{text}")))
    });
    outcome.unwrap_or_else(|error| panic!("{error}"));
    assert!(
        crossed.get() > cases / 4 && unwound.get() > cases / 20 && dropped.get() > cases,
        "{crossed:?} {unwound:?} {dropped:?}"
    );
    assert!(reentered.get() > cases / 20 && lost.get() > cases / 10, "{reentered:?} {lost:?}");
}
