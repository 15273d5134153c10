//! The three delivery modes, in the simulator.

use std::time::Duration;

use kripke_core::{Delivery, FailureKind, Strategy, Tracing};
use kripke_lang::Source;
use kripke_scenarios::{Conditions, FaultKind, Report, Scenario, simulate};

const ONE_EFFECT: &str = r#"get server { print("ran"); 1 }"#;

const CONVERSATION: &str = "world a, b, c;
    fun count(n) b { if (n == 0) 0 else { get c { print(intToString(n)) }; 1 + get a { count(n - 1) } } }
    count(5)";

const SLOW: &str =
    "fun spin(n) { if (n == 0) 0 else spin(n - 1) } get server { print(\"ran\"); spin(12000000) }";

fn network(drop: f64, duplicate: f64) -> Conditions {
    Conditions::default().with(FaultKind::Drop, drop).with(FaultKind::Duplicate, duplicate)
}

/// Runs a program under every strategy, with several seeds.
fn runs(program: &str, delivery: Delivery, network: Conditions, seeds: u64) -> Vec<Report> {
    let mut scenario = Scenario::of_program(Source::new("main.kr", program)).unwrap();
    (scenario.delivery, scenario.network) = (delivery, network.into());
    let all =
        Strategy::ALL.into_iter().flat_map(|strategy| (0..seeds).map(move |seed| (strategy, seed)));
    let run = |setting| {
        (scenario.strategy, scenario.seed) = setting;
        simulate(&scenario, Tracing::Off, &mut |_| {})
    };
    all.map(run).collect()
}

fn failure(report: &Report) -> Option<FailureKind> {
    report.result.as_ref().err().map(|failure| failure.kind)
}

#[test]
fn without_faults_a_call_costs_its_two_messages_and_nothing_more() {
    for delivery in Delivery::ALL {
        for report in
            runs("sum(for (n <- [1..100]) [get server { n }])", delivery, Conditions::default(), 1)
        {
            assert_eq!(
                (report.messages, report.transmissions, report.time),
                (200, 200, Duration::from_millis(200))
            );
        }
    }
}

#[test]
fn exactly_once_survives_heavy_loss_duplication_and_reordering() {
    for report in runs(
        CONVERSATION,
        Delivery::ExactlyOnce,
        network(0.4, 0.5).with_latency(Duration::ZERO, Duration::from_millis(80)),
        150,
    ) {
        assert_eq!(
            (report.result.as_deref(), report.output.concat().as_str()),
            (Ok("5"), "54321"),
            "{report:?}"
        );
        assert!(report.faults[FaultKind::Drop] > 0 && report.transmissions > report.messages);
    }
}

#[test]
fn exactly_once_ends_in_the_right_value_or_a_timeout_however_bad_the_network() {
    let reports = runs(CONVERSATION, Delivery::ExactlyOnce, network(0.85, 0.5), 40);
    for report in &reports {
        assert!(
            report.result.as_deref() == Ok("5") || failure(report) == Some(FailureKind::Timeout),
            "{report:?}"
        );
        assert!("54321".starts_with(&report.output.concat()), "{report:?}");
    }
    assert!(
        reports.iter().any(|it| it.result.is_ok()) && reports.iter().any(|it| it.result.is_err())
    );
}

#[test]
fn a_silent_peer_times_out_after_retries_at_most_a_second_apart() {
    for report in runs(ONE_EFFECT, Delivery::ExactlyOnce, network(1.0, 0.0), 1) {
        assert_eq!(
            (failure(&report), report.time),
            (Some(FailureKind::Timeout), Duration::from_secs(30))
        );
        assert!((30..300).contains(&report.transmissions) && report.messages == 1);
    }
}

#[test]
fn a_slow_callee_neither_times_out_nor_runs_twice() {
    let mut scenario = Scenario::of_program(Source::new("main.kr", SLOW)).unwrap();
    scenario.timeout = Duration::from_millis(100);
    for setting in
        [(Strategy::Lambda5, Delivery::AtLeastOnce), (Strategy::Trampoline, Delivery::ExactlyOnce)]
    {
        (scenario.strategy, scenario.delivery) = setting;
        let report = simulate(&scenario, Tracing::Off, &mut |_| {});
        assert_eq!((report.result.as_deref(), report.output.len()), (Ok("0"), 1));
        assert!(report.time > scenario.timeout * 3 / 2);
    }
}

#[test]
fn a_session_outlasts_a_slow_callback() {
    let program =
        "fun spin(n) client { if (n == 0) 0 else spin(n - 1) } get server { 1 + spin(12000000) }";
    let mut scenario = Scenario::of_program(Source::new("main.kr", program)).unwrap();
    (scenario.strategy, scenario.timeout) = (Strategy::Stateful, Duration::from_millis(100));
    let report = simulate(&scenario, Tracing::Off, &mut |_| {});
    assert!(
        report.result.as_deref() == Ok("1") && report.time > scenario.timeout * 3 / 2,
        "{report:?}"
    );
}

#[test]
fn at_least_once_repeats_an_effect_when_a_reply_is_lost_or_a_request_doubled() {
    for report in runs(ONE_EFFECT, Delivery::AtLeastOnce, network(0.0, 1.0), 1) {
        assert_eq!(report.output, ["ran", "ran"]);
    }
    let lossy = runs(ONE_EFFECT, Delivery::AtLeastOnce, network(0.4, 0.0), 30);
    assert!(
        lossy.iter().all(|report| report.result.as_deref() == Ok("1") && !report.output.is_empty())
    );
    assert!(lossy.iter().any(|report| report.output.len() > 1));
}

#[test]
fn at_least_once_still_reaches_the_value_through_nested_calls() {
    for report in runs(CONVERSATION, Delivery::AtLeastOnce, network(0.1, 0.1), 30) {
        assert_eq!(report.result.as_deref(), Ok("5"), "{report:?}");
    }
}

#[test]
fn at_most_once_never_retries_and_times_out_at_a_loss() {
    let reports = runs(CONVERSATION, Delivery::AtMostOnce, network(0.03, 0.0), 30);
    for report in &reports {
        assert_eq!(report.transmissions, report.messages);
        assert_eq!(
            failure(report),
            (report.faults[FaultKind::Drop] > 0).then_some(FailureKind::Timeout),
            "{report:?}"
        );
    }
    assert!(
        reports.iter().any(|it| it.result.is_ok()) && reports.iter().any(|it| it.result.is_err())
    );
}
