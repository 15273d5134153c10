//! The simulator: every node on one thread, under virtual time.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::ControlFlow;
use std::time::Duration;

use kripke_lang::WorldId;
use kripke_nodes::{Failure, FailureKind, Node, Output, Packet, Runtime, Time, Timer, Tracing};

use crate::network::Dice;
use crate::report::{Ending, Recorder};
use crate::{Network, Report, Scenario};

const DEFAULT_LATENCY: Duration = Duration::from_millis(1);

/// The virtual time that a whole slice of computing takes. A step that needs less takes none.
const SLICE_TIME: Duration = Duration::from_millis(1);

/// Runs a scenario in the simulator. `print` sees each line as the program prints it.
///
/// The report depends on the scenario alone: it is the same, byte for byte, on any machine.
pub fn simulate(scenario: &Scenario, tracing: Tracing, print: &mut dyn FnMut(&str)) -> Report {
    let recorder = Recorder::new(scenario, tracing, print);
    let program = match scenario.program() {
        Ok(program) => program,
        Err(refusal) => return recorder.refused(&refusal),
    };
    let network = Network {
        latency: scenario.network.latency.or(Some([DEFAULT_LATENCY; 2])),
        ..scenario.network
    };
    let settings = scenario.settings(network.retry(Duration::from_millis(20)), tracing);
    let runtime = Runtime::new(program, settings);
    let worlds = scenario.program.worlds().ids();
    let mut sim = Sim {
        worlds: worlds
            .map(|world| World { node: Node::new(runtime.clone(), world), mid_slice: false })
            .collect(),
        dice: Dice::new(network, scenario.seed, 0),
        recorder,
        now: Time::ZERO,
        agenda: BinaryHeap::new(),
        planned: 0,
    };
    let result = sim.run();
    let counters = sim.worlds.iter().map(|world| world.node.counters());
    sim.recorder.finish(result, sim.now.elapsed(), counters, sim.dice.fired)
}

struct World {
    node: Node,
    /// It is computing, and its next slice is on the agenda.
    mid_slice: bool,
}

enum Event {
    Packet(WorldId, Packet),
    Timer(Timer),
    Slice,
}

struct Planned {
    /// Its time, and then the order that it was planned in.
    order: (Time, u64),
    world: WorldId,
    event: Event,
}

struct Sim<'a> {
    worlds: Vec<World>,
    dice: Dice,
    recorder: Recorder<'a>,
    now: Time,
    agenda: BinaryHeap<Planned>,
    planned: u64,
}

impl Sim<'_> {
    fn run(&mut self) -> Ending {
        self.worlds[WorldId::HOME.index()].node.start();
        self.plan(Time::ZERO, WorldId::HOME, Event::Slice);
        while let Some(Planned { order: (at, _), world, event }) = self.agenda.pop() {
            self.now = at;
            if let ControlFlow::Break(ending) = self.step(world, event) {
                return ending;
            }
        }
        Err(Failure::new(FailureKind::Deadlock, "every world is waiting, and nothing is in flight"))
    }

    fn plan(&mut self, at: Time, world: WorldId, event: Event) {
        self.planned += 1;
        self.agenda.push(Planned { order: (at, self.planned), world, event });
    }

    fn step(&mut self, id: WorldId, event: Event) -> ControlFlow<Ending> {
        let World { node, mid_slice } = &mut self.worlds[id.index()];
        match event {
            Event::Timer(timer) => node.handle_timer(self.now, timer),
            Event::Slice => *mid_slice = false,
            Event::Packet(from, packet) => {
                if let Err(refusal) = node.handle_packet(self.now, from, &packet) {
                    return ControlFlow::Break(Err(Failure::new(
                        FailureKind::Error,
                        refusal.to_string(),
                    )));
                }
            }
        }
        if !*mid_slice {
            node.run(self.now);
            if node.is_busy() {
                *mid_slice = true;
                self.plan(self.now + SLICE_TIME, id, Event::Slice);
            }
        }
        while let Some(output) = self.worlds[id.index()].node.poll_output() {
            match output {
                Output::Transmit { to, packet } => self.transmit(id, to, packet),
                Output::SetTimer { at, timer } => {
                    self.plan(at.max(self.now), id, Event::Timer(timer))
                }
                Output::Print(line) => self.recorder.print(line)?,
                Output::Sent(sent) => self.recorder.sent(self.now.elapsed(), *sent)?,
                Output::Finished(result) => {
                    return ControlFlow::Break(result.map_err(|failure| *failure));
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn transmit(&mut self, from: WorldId, to: WorldId, packet: Packet) {
        // A packet to its own world never meets the network.
        let [first, second] =
            if from == to { [Some(Duration::ZERO), None] } else { self.dice.delays() };
        if let Some(delay) = second {
            self.plan(self.now + delay, to, Event::Packet(from, packet.clone()));
        }
        if let Some(delay) = first {
            self.plan(self.now + delay, to, Event::Packet(from, packet));
        }
    }
}

/// Reversed, because the heap gives its greatest first.
impl Ord for Planned {
    fn cmp(&self, other: &Self) -> Ordering {
        other.order.cmp(&self.order)
    }
}

impl PartialOrd for Planned {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Planned {
    fn eq(&self, other: &Self) -> bool {
        self.order == other.order
    }
}

impl Eq for Planned {}
