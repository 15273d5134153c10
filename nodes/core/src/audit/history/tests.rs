//! The searches against plain enumeration, and their work on long histories.

use kripke_lang::{FunctionId, Options, Source, compile};
use rand::rngs::ChaCha8Rng;
use rand::{Rng as _, SeedableRng};

use super::*;
use crate::value::{Call, Parts};
use crate::{Limits, Settings, library};

const MODELS: &str = "
fun own(held, operation) { switch (operation) { case Read -> (held, held) case Write(v) -> (v, v) } }
(register(\"x\", 0).step, own)";

/// Which `step` a register is given.
#[derive(Debug, Clone, Copy)]
enum Step {
    Library,
    Own,
}

/// An operation on a register of integers, which starts at 0.
#[derive(Debug, Clone, Copy)]
struct Access {
    written: Option<i64>,
    invoked: Moment,
    /// When it returned, and what it gave.
    result: Option<(Moment, i64)>,
}

struct Rig {
    observer: Observer,
    steps: Value,
}

impl Rig {
    fn new(limits: Limits) -> Self {
        let program = compile(Source::new("main.kr", MODELS), &library(), &Options::default());
        let settings = Settings { limits, ..Settings::default() };
        let mut observer = Observer::new(Runtime::new(program.unwrap().into(), settings));
        let steps = observer.evaluate(Call { function: FunctionId::MAIN, inputs: Parts::new() });
        Self { observer, steps: steps.unwrap() }
    }

    fn object(&self, step: Step, accesses: &[Access]) -> Object {
        let tag = |name| self.observer.program().name(name).unwrap();
        let entry = |access: &Access| Entry {
            world: WorldId::HOME,
            operation: match access.written {
                Some(value) => Value::variant(tag("Write"), Value::Int(value)),
                None => Value::variant(tag("Read"), Value::Unit),
            },
            invoked: access.invoked,
            end: access
                .result
                .map_or(End::Open, |(at, value)| End::Returned(at, Value::Int(value))),
        };
        let step = self.steps.parts()[step as usize].clone();
        Object { initial: Value::Int(0), step, entries: accesses.iter().map(entry).collect() }
    }

    /// The verdict, and the work that it took.
    fn search(&mut self, step: Step, accesses: &[Access]) -> (Verdict, u64) {
        let object = self.object(step, accesses);
        self.observer.runtime().renew_work();
        let mut search = object.search(self.observer.runtime()).unwrap();
        loop {
            if let Some(verdict) = take_turn(&mut search, 1, &mut self.observer).unwrap() {
                return (verdict, self.observer.runtime().work_done());
            }
        }
    }
}

struct Workload {
    operations: usize,
    clients: u64,
    /// How many in a hundred never end. Half of those take effect.
    open: u64,
    /// Writes draw from this many values, or else are all different.
    values: Option<u64>,
}

/// What some clients see of a register that works.
fn history(workload: &Workload, rng: &mut ChaCha8Rng) -> Vec<Access> {
    #[derive(Clone, Copy)]
    enum Client {
        Idle,
        Asking(usize),
        Answered(usize, i64),
    }
    let mut clients = vec![Client::Idle; workload.clients as usize];
    let (mut accesses, mut held) = (Vec::<Access>::new(), 0);
    let mut below = |bound: u64| rng.next_u64() % bound;
    for now in 1.. {
        let is_over = accesses.len() == workload.operations;
        if is_over && clients.iter().all(|client| matches!(client, Client::Idle)) {
            break;
        }
        let client = &mut clients[below(workload.clients) as usize];
        *client = match *client {
            Client::Idle if is_over => Client::Idle,
            Client::Idle => {
                let value = workload.values.map_or(now, &mut below) as i64;
                let written = (below(2) == 0).then_some(value);
                accesses.push(Access { written, invoked: now, result: None });
                Client::Asking(accesses.len() - 1)
            }
            Client::Asking(_) | Client::Answered(..) if below(200) < workload.open => Client::Idle,
            Client::Asking(position) => {
                held = accesses[position].written.unwrap_or(held);
                Client::Answered(position, held)
            }
            Client::Answered(position, result) => {
                accesses[position].result = Some((now, result));
                Client::Idle
            }
        };
    }
    accesses
}

/// Whether some order of the operations that are `left` explains each result that they gave `by` then.
fn has_order(left: &[Access], held: i64, by: Moment) -> bool {
    let seen = |access: &Access| access.result.filter(|&(at, _)| at <= by);
    let Some((deadline, _)) = left.iter().filter_map(seen).min() else { return true };
    left.iter().enumerate().filter(|(_, access)| access.invoked < deadline).any(|(at, access)| {
        let held = access.written.unwrap_or(held);
        seen(access).is_none_or(|(_, result)| result == held)
            && has_order(&[&left[..at], &left[at + 1..]].concat(), held, by)
    })
}

#[test]
fn both_models_agree_with_trying_every_order() {
    let (mut rig, mut rng) = (Rig::new(Limits::default()), ChaCha8Rng::seed_from_u64(1));
    let mut refuted = 0;
    for round in 0..3000 {
        let values = [None, Some(2), Some(4)][round % 3];
        let workload = Workload { operations: 8, clients: 1 + round as u64 % 4, open: 25, values };
        let mut accesses = history(&workload, &mut rng);
        for _ in 0..round % 5 {
            let [from, to] = [0; 2].map(|_| rng.next_u64() as usize % accesses.len());
            let other = accesses[from].written.unwrap_or(0);
            // Wrong results of writes are easy to see, so most that are spoilt are those of reads.
            if accesses[to].written.is_none() || round % 7 == 0 {
                accesses[to].result.iter_mut().for_each(|(_, result)| *result = other);
            }
        }
        let ends = accesses.iter().filter_map(|access| Some(access.result?.0));
        let first_wrong = ends.filter(|&end| !has_order(&accesses, 0, end)).min();
        let expected = first_wrong.map_or(Verdict::Linearizable, Verdict::Refuted);
        assert_eq!(rig.search(Step::Library, &accesses).0, expected, "{accesses:?}");
        // A program's model may blame an earlier result, which a wrong one made unexplainable.
        let is_refuted = rig.search(Step::Own, &accesses).0 != Verdict::Linearizable;
        assert_eq!(is_refuted, first_wrong.is_some(), "{accesses:?}");
        refuted += usize::from(is_refuted);
    }
    assert!((500..2500).contains(&refuted), "{refuted}");
}

/// An optimized build does several hundred million steps of work in a second.
const LITTLE_WORK: u64 = 60_000_000;

#[test]
fn a_long_history_of_a_register_takes_little_work_to_accept_or_refute() {
    let (mut rig, mut rng) = (Rig::new(Limits::default()), ChaCha8Rng::seed_from_u64(2));
    for (clients, values) in [(5, None), (50, None), (10, Some(5)), (10, Some(1000))] {
        let workload = Workload { operations: 10_000, clients, open: 2, values };
        let mut accesses = history(&workload, &mut rng);
        let (verdict, work) = rig.search(Step::Library, &accesses);
        assert_eq!(verdict, Verdict::Linearizable);
        assert!(work < LITTLE_WORK, "{work} with {clients} clients and {values:?} values");

        // The last read gives a value that was overwritten long ago, if there is one that no open
        // write could bring back.
        let late = |value| {
            let rewrites = |it: &Access| it.result.is_none() || it.invoked > 25_000;
            accesses.iter().any(|it| it.written == Some(value) && rewrites(it))
        };
        let stale = accesses.iter().filter_map(|it| it.written).find(|&value| !late(value));
        let read = accesses.iter_mut().rfind(|it| it.written.is_none() && it.result.is_some());
        let (end, result) = read.unwrap().result.as_mut().unwrap();
        *result = stale.unwrap_or(-1);
        let expected = Verdict::Refuted(*end);
        let (verdict, work) = rig.search(Step::Library, &accesses);
        assert_eq!(verdict, expected);
        assert!(work < LITTLE_WORK, "{work} with {clients} clients and {values:?} values");
    }
}

#[test]
fn a_long_history_of_a_programs_own_model_takes_little_work_to_accept() {
    let (mut rig, mut rng) = (Rig::new(Limits::default()), ChaCha8Rng::seed_from_u64(3));
    for values in [None, Some(5)] {
        let accesses =
            history(&Workload { operations: 10_000, clients: 5, open: 2, values }, &mut rng);
        let (verdict, work) = rig.search(Step::Own, &accesses);
        assert_eq!(verdict, Verdict::Linearizable);
        assert!(work < 3 * LITTLE_WORK, "{work} with {values:?} values");
    }
}

/// Writes that all overlap, and then a read of a value that none of them wrote.
fn hard(writes: u64) -> Vec<Access> {
    let write = |value: u64| Access {
        written: Some(value as i64),
        invoked: value,
        result: Some((writes + value, value as i64)),
    };
    let read = Access { written: None, invoked: 3 * writes, result: Some((4 * writes, -1)) };
    (1..=writes).map(write).chain([read]).collect()
}

#[test]
fn an_object_that_is_quickly_refuted_decides_whichever_limit_the_others_reach() {
    let by_work = Limits { work: 3_000_000, ..Limits::default() };
    let by_memory = Limits { memory: 1 << 20, ..Limits::default() };
    for (limits, name) in [(by_work, "`work`"), (by_memory, "`memory`")] {
        let mut rig = Rig::new(limits);
        let mut history = History::default();
        for name in ["a", "b"] {
            history.objects.insert(name.into(), rig.object(Step::Own, &hard(40)));
        }
        let Ok(Outcome::Unrefuted(undecided)) = history.check(&mut rig.observer) else { panic!() };
        assert_eq!(undecided.len(), 2);
        assert!(undecided.iter().all(|warning| warning.summary().contains(name)), "{undecided:?}");

        history.objects.insert("c".into(), rig.object(Step::Own, &hard(6)));
        let Ok(Outcome::Violated(failure, _)) = history.check(&mut rig.observer) else { panic!() };
        assert!(failure.message.starts_with("`c` is not linearizable"), "{}", failure.message);
    }
}
