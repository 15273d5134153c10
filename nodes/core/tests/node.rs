//! Nodes driven by hand, one packet at a time.

use std::rc::Rc;
use std::time::Duration;

use kripke_core::{
    Content, FailureKind, Limits, Node, Output, Packet, Refusal, Runtime, Settings, Strategy, Time,
    Timer, library,
};
use kripke_lang::{FunctionId, Options, Program, Source, WorldId, compile};
use proptest::prelude::{Just, Strategy as _, any, prop, prop_oneof};
use proptest::test_runner::{Config, RngSeed, TestRunner};

const CLIENT: WorldId = WorldId(0);
const SERVER: WorldId = WorldId(1);

const CALLBACK: &str = "fun ask() client { 20 } fun work() server { ask() + 1 } work() * 2";

/// Sends every kind of value, in calls, callbacks, frames, escapes and errors.
const EVERYTHING: &str = r#"
    var offset = 1;
    var shared = [1.5, 2.5];
    var v = (list = shared, again = shared, text = "é", char = 'c', xml = <a b="c">d</a>, tag = Leaf, at = here(1));
    fun look(x) client { x }
    var n = escape k in get server { var d = here(v); ignore(look((v, d, server, Node(offset), fun () { offset }))); k(1) };
    get server { look(n) / 0 }
"#;

fn program(text: &str, strategy: Strategy) -> Program {
    let options = Options { locations: strategy.locations(), ..Options::default() };
    compile(Source::new("main.kr", text), &library(), &options)
        .unwrap_or_else(|error| panic!("{error}"))
}

fn runtime(text: &str, strategy: Strategy) -> Rc<Runtime> {
    let limits = Limits { work: 1_000_000, memory: 16 << 20, ..Limits::default() };
    Runtime::new(
        program(text, strategy).into(),
        Settings { strategy, limits, ..Settings::default() },
    )
}

fn outputs(node: &mut Node) -> Vec<Output> {
    node.run(Time::ZERO);
    while node.is_busy() {
        node.run(Time::ZERO);
    }
    std::iter::from_fn(|| node.poll_output()).collect()
}

/// Two nodes, and the one packet that is on its way between them.
struct Pair {
    nodes: [Node; 2],
    from: WorldId,
    flight: Result<Packet, Result<String, FailureKind>>,
}

impl Pair {
    fn start(runtime: &Rc<Runtime>) -> Self {
        let mut nodes = [CLIENT, SERVER].map(|world| Node::new(runtime.clone(), world));
        nodes[0].start();
        let flight = Self::next(&mut nodes[0]);
        Self { nodes, from: CLIENT, flight }
    }

    fn next(node: &mut Node) -> Result<Packet, Result<String, FailureKind>> {
        let next = outputs(node).into_iter().find_map(|output| match output {
            Output::Transmit { packet, .. } => Some(Ok(packet)),
            Output::Finished(result) => Some(Err(result.map_err(|failure| failure.kind))),
            _ => None,
        });
        next.unwrap_or(Err(Err(FailureKind::Deadlock)))
    }

    fn offer(&mut self, packet: &Packet) -> Result<(), Refusal> {
        let receiver = &mut self.nodes[1 - self.from.index()];
        receiver.handle_packet(Time::ZERO, self.from, packet)?;
        (self.from, self.flight) = (receiver.world(), Self::next(receiver));
        Ok(())
    }

    fn step(&mut self) {
        self.offer(&self.flight.clone().unwrap()).unwrap();
    }

    fn finish(&mut self) -> Result<String, FailureKind> {
        while self.flight.is_ok() {
            self.step();
        }
        self.flight.clone().unwrap_err()
    }
}

#[test]
fn a_stateless_server_holds_no_frames_between_requests() {
    for (strategy, held) in Strategy::ALL.into_iter().zip([1, 0, 0, 1, 0, 1]) {
        let mut pair = Pair::start(&runtime(CALLBACK, strategy));
        pair.step();
        assert_eq!(pair.nodes[1].parked_frames(), held, "{strategy:?}");
        assert_eq!(pair.finish().as_deref(), Ok("42"));
        assert_eq!(pair.nodes.each_ref().map(Node::parked_frames), [0, 0]);
    }
}

#[test]
fn errors_and_escapes_leave_no_frames_behind() {
    for strategy in Strategy::ALL {
        let mut pair = Pair::start(&runtime(EVERYTHING, strategy));
        assert_eq!(pair.finish(), Err(FailureKind::Error));
        assert_eq!(pair.nodes.each_ref().map(Node::parked_frames), [0, 0], "{strategy:?}");
    }
}

#[test]
fn a_server_releases_its_stack_when_its_client_is_gone() {
    let mut pair = Pair::start(&runtime(CALLBACK, Strategy::Stateful));
    pair.step();
    pair.step();
    for (seconds, held) in [(29, 1), (30, 0)] {
        pair.nodes[1].handle_timer(Time::ZERO + Duration::from_secs(seconds), Timer::Link(CLIENT));
        assert_eq!(pair.nodes[1].parked_frames(), held);
        assert!(
            !outputs(&mut pair.nodes[1])
                .iter()
                .any(|output| matches!(output, Output::Transmit { .. }))
        );
    }
    assert_eq!(pair.finish(), Err(FailureKind::StateLost));
}

#[test]
fn a_frame_travels_with_only_the_variables_that_it_still_needs() {
    let size_of_callback = |rest: &str| {
        let text = format!(
            "fun ask() client {{ true }} fun f(big, n) server {{ {rest} }} f([1..1000], 1)"
        );
        let mut pair = Pair::start(&runtime(&text, Strategy::Trampoline));
        pair.step();
        let Ok(Packet { content: Content::Message { body, .. }, .. }) = pair.flight else {
            panic!()
        };
        body.len()
    };
    assert!(size_of_callback("var m = length(big); if (ask()) m else n") < 50);
    assert!(size_of_callback("if (n > 0) { if (ask()) n else 0 } else length(big)") < 50);
    assert!(size_of_callback("if (ask()) n else length(big)") > 1000);
}

#[test]
fn a_message_from_another_program_is_refused() {
    let foreign = Pair::start(&runtime("get server { 1 }", Strategy::Lambda5)).flight.unwrap();
    let mut pair = Pair::start(&runtime(CALLBACK, Strategy::Lambda5));
    assert!(matches!(pair.offer(&foreign), Err(Refusal::Foreign(_))));
    assert_eq!(pair.finish().as_deref(), Ok("42"));
}

/// Changes a few bytes of one message of a real conversation. The node must refuse it and carry on
/// as if it had not come, or else take it without a panic.
#[test]
fn a_damaged_message_never_harms_a_node() {
    let programs =
        Strategy::ALL.map(|strategy| program(EVERYTHING, strategy)).map(std::sync::Arc::new);
    // Most tags and counts are small. The last of these is a count that no memory could hold.
    let replacement = prop_oneof![
        8 => prop::collection::vec(0..24u8, 1),
        2 => Just(Vec::new()),
        2 => prop::collection::vec(any::<u8>(), 1..3),
        1 => (1..9usize).prop_map(|length| [vec![0xFF; length], vec![0x7F]].concat()),
    ];
    let edits = prop::collection::vec((any::<prop::sample::Index>(), replacement), 1..4);
    let cases = Config::default().cases.max(6_000);
    let mut runner = TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    });
    let [refused, taken] = [0, 0].map(std::cell::Cell::new);
    let outcome = runner.run(&(0..programs.len(), 0..8, edits), |(which, steps, edits)| {
        let limits = Limits { work: 1_000_000, ..Limits::default() };
        let settings = Settings { strategy: Strategy::ALL[which], limits, ..Settings::default() };
        let mut pair = Pair::start(&Runtime::new(programs[which].clone(), settings));
        for _ in 0..steps {
            if pair.flight.is_ok() {
                pair.step();
            }
        }
        let Ok(mut packet) = pair.flight.clone() else { return Ok(()) };
        let Content::Message { body, .. } = &mut packet.content else { return Ok(()) };
        let mut bytes = body.to_vec();
        for (position, replacement) in edits {
            let position = position.index(bytes.len().max(1)).min(bytes.len());
            bytes.splice(position..bytes.len().min(position + 1), replacement);
        }
        *body = bytes.into();
        if pair.offer(&packet).is_err() {
            refused.set(refused.get() + 1);
            assert_eq!(pair.finish(), Err(FailureKind::Error));
        } else {
            taken.set(taken.get() + 1);
            while pair.flight.clone().is_ok_and(|packet| pair.offer(&packet).is_ok()) {}
        }
        Ok(())
    });
    outcome.unwrap();
    assert!(refused.get() > cases / 4 && taken.get() > cases / 100, "{refused:?} {taken:?}");
}

#[test]
fn a_label_changes_only_with_the_code_that_it_names() {
    let label = |text: &str| {
        let program = program(text, Strategy::Trampoline);
        let ids = (0..program.functions().len() as u32).map(FunctionId);
        ids.map(|id| program.function(id)).find(|function| function.name == "f").unwrap().label
    };
    let f = r#"fun f(r) server { if (r.n > 0) Wrapped((text = "a", next = g(r))) else f(r) }"#;
    let original = label(&format!("fun g(r) {{ length(r.list) }} {f}"));
    let unrelated = format!(
        "world first, server, client; fun h() {{ Aaa((aaa = \"b\")) }}\n\n{f} fun g(it) {{ length(it.list) }} h()"
    );
    assert_eq!(label(&unrelated), original);
    assert_ne!(label(&format!("fun g(r) {{ sum(r.list) }} {f}")), original);
    for (before, after) in [
        ("\"a\"", "\"b\""),
        ("text", "word"),
        ("Wrapped", "Other"),
        ("server", "client"),
        ("> 0", "> 1"),
    ] {
        assert_ne!(
            label(&format!("fun g(r) {{ length(r.list) }} {}", f.replace(before, after))),
            original
        );
    }
}
