//! A continuation that is called again, wherever it was captured and wherever it is called.

use std::time::Duration;

use kripke_core::{Strategy, Tracing};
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
