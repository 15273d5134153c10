//! A continuation that is called again, wherever it was captured and wherever it is called.

use std::time::Duration;

use kripke_core::{FailureKind, Strategy, Tracing};
use kripke_lang::Source;
use kripke_scenarios::{Conditions, FaultKind, Scenario, simulate};

/// A trip to a world, and whether a frame there waits to print the world's name on the way back.
type Hop = Option<(&'static str, bool)>;

const HOPS: [Hop; 7] = [
    None,
    Some(("a", false)),
    Some(("a", true)),
    Some(("b", false)),
    Some(("b", true)),
    Some(("c", false)),
    Some(("c", true)),
];

fn through(hops: &[Hop], inner: String) -> String {
    hops.iter().flatten().rfold(inner, |inner, (world, waits)| match waits {
        true => format!("get {world} {{ var v = {inner}; print(\"{world}\"); v }}"),
        false => format!("get {world} {{ {inner} }}"),
    })
}

/// What the frames of `hops` print as a value comes back through them.
fn printed(hops: &[Hop]) -> String {
    hops.iter().flatten().rev().filter(|hop| hop.1).map(|hop| hop.0).collect()
}

#[test]
fn each_call_runs_the_captured_frames_again_and_abandons_its_own() {
    let jittery =
        Conditions::default().with_latency(Duration::from_millis(1), Duration::from_millis(9));
    // Stepping by a prime gives every hop every place, without running all 7⁵ programs.
    for number in (0..7usize.pow(5)).step_by(53) {
        let hops = [0, 1, 2, 3, 4].map(|place| HOPS[number / 7usize.pow(place) % 7]);
        let (outside, capture, call) = (&hops[..1], &hops[1..3], &hops[3..]);
        let captured = through(capture, "escape k in (0, Again(k))".into());
        let called = through(call, "k((n + 1, Again(k)))".into());
        let body = format!("{{ var (n, Again(k)) = {captured}; if (n < 2) {called} else n }}");
        let text = format!("world a, b, c;\n{}", through(outside, body));

        let mut scenario = Scenario::of_program(Source::new("main.kr", &text)).unwrap();
        scenario.network =
            jittery.with(FaultKind::Drop, 0.2).with(FaultKind::Duplicate, 0.2).into();
        for strategy in Strategy::ALL {
            (scenario.strategy, scenario.seed) = (strategy, number as u64);
            let report = simulate(&scenario, Tracing::Off, &mut |_| {});
            assert_eq!(report.result.as_deref(), Ok("2"), "{strategy:?}: {text}");
            assert_eq!(
                report.output.concat(),
                printed(capture).repeat(3) + &printed(outside),
                "{strategy:?}: {text}"
            );
        }
    }
}

#[test]
fn a_continuation_that_cannot_reach_its_world_fails_with_a_named_cause() {
    // The sleeper keeps the run from ending in a deadlock if the wait is not watched.
    let text = "world home, a, b;
        ignore(spawn { sleep(100000) });
        var (n, Again(k)) = get a { var r = get b { escape k in (0, Again(k)) }; sleep(1); r };
        if (n < 20) k((n + 1, Again(k))) else n";
    let mut scenario = Scenario::of_program(Source::new("main.kr", text)).unwrap();
    scenario.timeout = Duration::from_millis(300);
    for kind in [FaultKind::Crash, FaultKind::Partition] {
        scenario.network = Conditions::default().with(kind, 0.05).into();
        for strategy in Strategy::ALL {
            let mut failures = 0;
            for seed in 0..20 {
                (scenario.strategy, scenario.seed) = (strategy, seed);
                let result = simulate(&scenario, Tracing::Off, &mut |_| {}).result;
                match result.as_deref().map_err(|failure| failure.kind) {
                    Err(FailureKind::Timeout | FailureKind::StateLost) => failures += 1,
                    other => assert_eq!(other, Ok("20"), "{strategy:?}, seed {seed}"),
                }
            }
            assert!(failures > 0, "{kind:?} never struck under {strategy:?}");
        }
    }
}
