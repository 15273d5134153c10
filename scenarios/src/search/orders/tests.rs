//! Compares the search with plainer ones, on small random programs.

use std::collections::BTreeSet;
use std::time::Duration;

use kripke_lang::Source;
use rand::rngs::ChaCha8Rng;
use rand::{Rng, SeedableRng};

use super::model::Model;
use super::replay::replay;
use super::walk::{Reduction, Walk, WrongRun};
use crate::fault::{Action, Contender, Guide, Link, Moment, Trigger};
use crate::referee::Ending;
use crate::search::exhaustive::faults_at;
use crate::sim::{simulate_guided, simulate_logged};
use crate::{FaultKind, Report, Scenario};

const WORLDS: [&str; 3] = ["a", "b", "c"];

/// Writes programs in which three worlds send, receive, spawn and call, and note it in a cell.
struct Generator {
    rng: ChaCha8Rng,
    /// How many numbers it has used for messages and notes.
    numbers: u32,
}

impl Generator {
    fn below(&mut self, bound: u32) -> u32 {
        self.rng.next_u32() % bound
    }

    fn statement(&mut self, may_spawn: bool) -> String {
        self.numbers += 1;
        let (number, world) = (self.numbers, WORLDS[self.below(3) as usize]);
        match self.below(9) {
            0..=2 => format!("processAt({world}, run_{world}) ! {number}"),
            3 => format!("ignore(attempt {{ get {world} {{ note({number}) }} }})"),
            4 => format!("note({number})"),
            5 if may_spawn => format!("ignore(spawn {{ {} }})", self.statement(false)),
            6 if may_spawn => format!("processAt({world}, run_{world}) ! recv() + 10"),
            7 => format!("sleep(5); processAt({world}, run_{world}) ! {number}"),
            8 if may_spawn => format!("note(recv()); self() ! {number}"),
            _ => "()".into(),
        }
    }

    /// Its value shows what every world noted. One in three has an invariant too.
    fn program(seed: u64) -> String {
        let mut this = Self { rng: ChaCha8Rng::seed_from_u64(seed), numbers: 0 };
        let mut text = String::from(
            "world home, a runs run_a, b runs run_b, c runs run_c;
            durable notes = [];
            fun note(n) { store(notes, n :: load(notes)) }
            fun listen() { note(recv()); listen() }\n",
        );
        for world in WORLDS {
            let [first, second] = [(); 2].map(|()| this.statement(true));
            text += &format!("fun run_{world}() {{ {first}; {second}; listen() }}\n");
        }
        if this.below(3) == 0 {
            let [a, b] = [(); 2].map(|()| this.below(3));
            let count = |world| format!("get {world} {{ length(load(notes)) }}");
            text += &format!(
                "invariant rare {{ ({}, {}) <> ({a}, {b} + 1) }}\n",
                count("a"),
                count("b")
            );
        }
        text + "sleep(3000); for (w <- [a, b, c]) [attempt { get w { load(notes) } }]"
    }
}

/// Every run of it is wrong, so that a walk gives them all.
fn scenario(program: &str, settings: &str) -> Scenario {
    let settings = Source::new(
        "main.toml",
        format!("program = 'main.kr'\nexpect.value = 'never'\ntimeout = '1s'\n{settings}"),
    );
    Scenario::of_texts(Source::new("main.kr", program), &settings)
        .unwrap_or_else(|error| panic!("{error}"))
}

fn outcome(ending: &Ending) -> String {
    ending.clone().unwrap_or_else(|failure| failure.kind.name().into())
}

/// The outcome of every run, and how many states there were. `inspect` sees a run of each outcome.
fn outcomes(
    scenario: &Scenario,
    faults: u32,
    reduction: Reduction,
    mut inspect: impl FnMut(&mut Model<'_>, &WrongRun),
) -> (BTreeSet<String>, u64) {
    let mut model = Model::new(scenario).unwrap();
    let mut walk = Walk::new(&mut model, faults, reduction, &|_| {});
    let mut all = BTreeSet::new();
    while let Some(run) = walk.next_wrong_run().unwrap() {
        if all.insert(outcome(&run.ending)) {
            inspect(walk.model(), &run);
        }
    }
    assert_eq!(walk.gaps, BTreeSet::new());
    (all, walk.states())
}

/// Takes the ties of successive runs in every possible way, as an odometer counts.
#[derive(Default)]
struct EveryTie {
    /// The position that is taken at each tie, and how many there are.
    ties: Vec<(usize, usize)>,
    reached: usize,
}

impl EveryTie {
    fn advance(&mut self) -> bool {
        self.reached = 0;
        while self.ties.pop_if(|(taken, count)| *taken + 1 == *count).is_some() {}
        self.ties.last_mut().map(|(taken, _)| *taken += 1).is_some()
    }
}

impl Guide for EveryTie {
    fn tie(&mut self, _: Duration, contenders: &[Contender]) -> usize {
        // The order of the delivery layer's own packets and timers changes nothing.
        let is_own = |it: &Contender| {
            matches!(
                it,
                Contender::Packet(_, None) | Contender::Timer(_, kripke_core::Timer::Link(_))
            )
        };
        if let Some(position) = contenders.iter().position(is_own) {
            return position;
        }
        if self.reached == self.ties.len() {
            self.ties.push((0, contenders.len()));
        }
        self.reached += 1;
        self.ties[self.reached - 1].0
    }

    fn latency(&mut self, _: Duration, _: Link, _: [Duration; 2]) -> Option<Duration> {
        None
    }

    fn fault(&mut self, _: Moment) -> Option<Action> {
        None
    }
}

/// The outcome of every run of the simulator, unless there are too many runs.
fn simulated_outcomes(scenario: &Scenario) -> Option<BTreeSet<String>> {
    let (mut guide, mut all) = (EveryTie::default(), BTreeSet::new());
    for _ in 0..400 {
        all.insert(outcome(&simulate_guided(scenario, &mut guide).0.result));
        if !guide.advance() {
            return Some(all);
        }
    }
    None
}

/// `PROPTEST_CASES` asks for more programs.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("PROPTEST_CASES").ok().and_then(|it| it.parse().ok()).unwrap_or(usual)
}

fn delivery(seed: u64) -> &'static str {
    ["exactly-once", "at-most-once", "at-least-once"][seed as usize % 3]
}

/// These leave out at-least-once. It can repeat messages with no fault, and many with one, where the
/// model counts each repeat as a fault.
fn seeds_without_repeats(usual: u64) -> impl Iterator<Item = u64> {
    seeds(usual).filter(|&seed| delivery(seed) != "at-least-once")
}

/// Where packets take no time, every order is a tie, so the simulator can enumerate them.
#[test]
fn it_finds_the_outcomes_that_plain_enumeration_in_the_simulator_does() {
    let mut varied = 0;
    for seed in seeds_without_repeats(72) {
        let program = Generator::program(seed);
        let scenario = scenario(
            &program,
            &format!("delivery = '{}'\nnetwork.latency = '0ms'", delivery(seed)),
        );
        let Some(expected) = simulated_outcomes(&scenario) else { continue };
        assert_eq!(
            outcomes(&scenario, 0, Reduction::On, |_, _| {}).0,
            expected,
            "seed {seed}:\n{program}"
        );
        varied += usize::from(expected.len() > 1);
    }
    assert!(varied >= 5, "only {varied} programs had more than one outcome");
}

const KINDS: [&str; 7] = ["drop", "duplicate", "delay", "crash", "pause", "partition", "amnesia"];

fn with_faults(seed: u64, latency: &str) -> (String, Scenario) {
    let (program, kind) = (Generator::program(seed), KINDS[seed as usize / 3 % KINDS.len()]);
    let search = format!("search = {{ faults = '{kind}', for = ['20ms', 'forever'] }}");
    let scenario = scenario(
        &program,
        &format!("delivery = '{}'\nnetwork.latency = '{latency}'\n{search}", delivery(seed)),
    );
    (format!("seed {seed}, {}, {kind}:\n{program}", delivery(seed)), scenario)
}

#[test]
fn the_reduction_loses_no_outcome() {
    let (mut reduced_states, mut all_states) = (0, 0);
    for seed in seeds(21) {
        let (about, scenario) = with_faults(seed, "1ms");
        for faults in [0, 1] {
            let [reduced, all] = [Reduction::On, Reduction::Off]
                .map(|it| outcomes(&scenario, faults, it, |_, _| {}));
            assert_eq!(reduced.0, all.0, "{about}");
            reduced_states += reduced.1;
            all_states += all.1;
        }
    }
    assert!(reduced_states < all_states, "{reduced_states} of {all_states} states");
}

/// The model's faults are not the simulator's, but they must have the same effects. It may need a
/// second, since it counts a delay for each timer that a message waits for.
#[test]
fn it_finds_each_outcome_of_one_fault_in_the_simulator() {
    for seed in seeds_without_repeats(21) {
        let (about, scenario) = with_faults(seed, "0ms");
        let delays =
            scenario.search.lists(FaultKind::Delay) || scenario.search.lists(FaultKind::Drop);
        let (found, _) = outcomes(&scenario, 1 + u32::from(delays), Reduction::On, |_, _| {});
        let moments = simulate_logged(&scenario).1.moments;
        for moment in moments.into_iter().chain([Trigger::At(Duration::ZERO)]) {
            for fault in faults_at(&scenario, moment) {
                let (report, _) = simulate_logged(&scenario.with_script(vec![fault.clone()]));
                assert!(found.contains(&outcome(&report.result)), "{fault:?}, {about}");
            }
        }
    }
}

/// The simulator's messages take time, and its links retransmit when they choose to, so a few
/// orders are beyond it.
#[test]
fn the_simulator_repeats_nearly_every_outcome() {
    let (mut repeated, mut tried) = (0, 0);
    for seed in seeds_without_repeats(21) {
        outcomes(&with_faults(seed, "1ms").1, 1, Reduction::On, |model, run| {
            let is_same = |_: &Scenario, it: &Report| outcome(&it.result) == outcome(&run.ending);
            let (scenario, _) = replay(model, &run.path, is_same).unwrap();
            tried += 1;
            repeated += usize::from(is_same(&scenario, &simulate_logged(&scenario).0));
        });
    }
    assert!(tried > 50 && 100 * repeated >= 95 * tried, "{repeated} of {tried}");
}
