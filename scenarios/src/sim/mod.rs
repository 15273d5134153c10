//! The simulator: every node on one thread, under virtual time.

mod queue;

use std::ops::ControlFlow;
use std::rc::Rc;
use std::time::Duration;

use kripke_core::{
    Counters, Disk, Failure, FailureKind, Incarnation, Node, Output, Packet, Rows, Runtime, Time,
    Timer, Tracing,
};
use kripke_lang::{Diagnostic, WorldId};
use queue::EventQueue;

use crate::fault::{Change, Injector, Log};
use crate::referee::{Ending, Referee, is_deadlock};
use crate::report::Ran;
use crate::scenario::Access;
use crate::{Report, Scenario};

const DEFAULT_LATENCY: Duration = Duration::from_millis(1);

/// The virtual time that a whole slice of computing takes. A step that needs less takes none.
const SLICE_TIME: Duration = Duration::from_millis(1);

/// How often to look for a deadlock in which worlds still probe each other.
const DEADLOCK_INTERVAL: Duration = Duration::from_secs(1);

/// Runs a scenario in the simulator. `print` sees each line as the program prints it.
///
/// The report depends on the scenario and its data alone: it is the same, byte for byte, on any machine.
pub fn simulate(scenario: &Scenario, tracing: Tracing, print: &mut dyn FnMut(&str)) -> Report {
    run(scenario, scenario.injector(DEFAULT_LATENCY, tracing), tracing, print).0
}

/// Runs a scenario for a search, which also needs to know where faults did and could strike.
pub(crate) fn simulate_logged(scenario: &Scenario) -> (Report, Log) {
    let mut injector = scenario.injector(DEFAULT_LATENCY, Tracing::Off);
    injector.keep_log();
    run(scenario, injector, Tracing::Off, &mut |_| {})
}

fn run(
    scenario: &Scenario,
    injector: Injector<'_>,
    tracing: Tracing,
    print: &mut dyn FnMut(&str),
) -> (Report, Log) {
    let referee = Referee::new(scenario, tracing, print);
    let program = match scenario.program() {
        Ok(program) => program,
        Err(refusal) => {
            return (referee.unstarted(Failure::refusal(&refusal), injector), Log::default());
        }
    };
    let slowest = scenario.network.slowest().unwrap_or_default().max(DEFAULT_LATENCY);
    let runtime = kripke_pages::runtime(
        program,
        scenario.settings(slowest, Duration::from_millis(20), tracing),
    );
    let worlds =
        runtime.program().worlds().ids().map(|id| World::new(Node::new(runtime.clone(), id)));
    let mut sim = Sim {
        worlds: worlds.collect(),
        runtime,
        injector,
        referee,
        database: Access::of(scenario),
        now: Time::ZERO,
        events: EventQueue::new(),
        detector: DeadlockDetector {
            due: Time::ZERO + DEADLOCK_INTERVAL,
            slowest,
            last_activity: Time::ZERO,
            last_busy: 0,
        },
    };
    let ControlFlow::Break(ending) = sim.run();
    let counters: Vec<_> = sim.worlds.iter().map(World::counters).collect();
    // The checks at the end count their memory as the nodes do, so let the nodes' go first.
    drop(sim.worlds);
    let log = sim.injector.log.take().unwrap_or_default();
    let (time, work) = (sim.now.elapsed(), sim.runtime.work_done());
    let ending = ending.map_err(|failure| explain_endless_run(failure, scenario, time, work));
    (Report { work, ..sim.referee.finish(ending, time, &counters, sim.injector) }, log)
}

/// A protocol that never ends runs out of work in the end, but more work is not what it needs.
/// Its clock tells it from a long computation, since most of its time passes in waiting.
fn explain_endless_run(
    failure: Failure,
    scenario: &Scenario,
    time: Duration,
    work: u64,
) -> Failure {
    let computing = SLICE_TIME.mul_f64(work as f64 / Node::SLICE as f64);
    if work <= scenario.limits.work || time <= 2 * computing {
        return failure;
    }
    let diagnostic = Diagnostic::new(&failure.message)
        .note(format!("the run's clock had reached {time:.0?}, and the top level had not ended"))
        .hint("if the protocol never ends, set `time` under `[limits]`, such as `time = \"60s\"`");
    Failure { explanation: diagnostic.to_string(), ..failure }
}

struct World {
    /// It has none while it is down.
    node: Option<Node>,
    life: Incarnation,
    disk: Disk,
    /// What its earlier lives did.
    past: Counters,
    /// It is computing, and its next slice is in the queue.
    mid_slice: bool,
    /// While it is paused: what has come for it.
    missed: Option<Vec<Event>>,
}

impl World {
    fn new(node: Node) -> Self {
        Self {
            node: Some(node),
            life: Incarnation::default(),
            disk: Disk::default(),
            past: Counters::default(),
            mid_slice: false,
            missed: None,
        }
    }

    fn counters(&self) -> Counters {
        let mut counters = self.past;
        self.node.iter().for_each(|node| counters.absorb(node.counters()));
        counters
    }
}

/// All but a packet are for one life of their world.
enum Event {
    Packet(WorldId, Packet),
    Start(Incarnation),
    Timer(Incarnation, Timer),
    Slice(Incarnation),
    /// What became of the query with this id.
    Rows(Incarnation, Box<(u64, Result<Rows, Failure>)>),
}

struct DeadlockDetector {
    due: Time,
    slowest: Duration,
    /// The latest time that a message is due at, or that a fault changed anything at.
    last_activity: Time,
    /// The world that was last found to have something to do, and so is the first to be asked.
    last_busy: usize,
}

struct Sim<'a, 'p> {
    runtime: Rc<Runtime>,
    worlds: Vec<World>,
    injector: Injector<'a>,
    referee: Referee<'p>,
    database: Access<'a>,
    now: Time,
    events: EventQueue<(WorldId, Event)>,
    detector: DeadlockDetector,
}

impl Sim<'_, '_> {
    fn run(&mut self) -> ControlFlow<Ending, std::convert::Infallible> {
        self.referee.begin()?;
        let runtime = self.runtime.clone();
        let with_start =
            runtime.program().declared().starts.iter().flat_map(|it| it.worlds.clone());
        for world in with_start.filter(|&world| world > 0).chain([0]).map(WorldId) {
            self.plan(Time::ZERO, world, Event::Start(Incarnation::default()));
        }
        loop {
            let next = self.events.next_time();
            let fault = self.injector.next_due().map_or(Time::NEVER, |due| Time::ZERO + due);
            if next.min(fault) == Time::NEVER || next > self.detector.due && self.is_deadlocked() {
                return ControlFlow::Break(Err(self.deadlock()));
            }
            self.now = next.min(fault);
            self.referee.check_time(self.now.elapsed())?;
            if next < fault
                && let Some((world, event)) = self.events.pop()
            {
                self.step(world, event)?;
            }
            while let Some((world, change)) = self.injector.next_change(self.now.elapsed()) {
                self.change(world, change)?;
            }
        }
    }

    #[inline(always)]
    fn plan(&mut self, at: Time, world: WorldId, event: Event) {
        self.events.plan(at, (world, event));
    }

    fn step(&mut self, id: WorldId, event: Event) -> ControlFlow<Ending> {
        let (now, world) = (self.now, &mut self.worlds[id.index()]);
        if let Some(missed) = &mut world.missed
            && !(matches!(event, Event::Packet(..)) && self.injector.is_down(id))
        {
            missed.push(event);
            return ControlFlow::Continue(());
        }
        let is_for_it = match event {
            Event::Packet(from, ref packet) => {
                self.injector.arrive(now.elapsed(), [from, id], packet.content.id())
            }
            Event::Start(life)
            | Event::Timer(life, _)
            | Event::Slice(life)
            | Event::Rows(life, _) => life == world.life,
        };
        let (Some(node), true) = (&mut world.node, is_for_it) else {
            return ControlFlow::Continue(());
        };
        match event {
            Event::Start(_) => node.start(),
            Event::Timer(_, timer) => node.handle_timer(now, timer),
            Event::Slice(_) => world.mid_slice = false,
            Event::Rows(_, answer) => node.handle_rows(now, answer.0, answer.1),
            Event::Packet(from, packet) => {
                if let Err(refusal) = node.handle_packet(now, from, &packet) {
                    let failure = Failure::new(FailureKind::Error, refusal.to_string());
                    return ControlFlow::Break(Err(failure));
                }
            }
        }
        let life = world.life;
        if !world.mid_slice {
            node.run(now);
            world.mid_slice = node.is_busy();
            if world.mid_slice {
                self.plan(now + SLICE_TIME, id, Event::Slice(life));
            }
        }
        while let Some(output) = self.worlds[id.index()].node.as_mut().and_then(Node::poll_output) {
            match output {
                Output::Transmit { to, packet, fresh } => self.transmit(id, to, packet, fresh),
                Output::SetTimer { at, timer } => {
                    self.plan(at.max(now), id, Event::Timer(life, timer))
                }
                Output::Commit(commit) => {
                    self.referee.committed(id, &commit)?;
                    self.worlds[id.index()].disk.apply(*commit);
                }
                Output::Query(query) => {
                    let executed =
                        self.database.execute(&query.statement, &self.runtime.settings().limits);
                    if self.runtime.settings().tracing == Tracing::On {
                        self.referee.ran(now.elapsed(), id, Ran::of(&executed))?;
                    }
                    self.plan(now, id, Event::Rows(life, Box::new((query.id, executed.rows))));
                }
                Output::Recorded(operation) => self.referee.recorded(id, &operation)?,
                Output::Print(line) => self.referee.print(now.elapsed(), id, line)?,
                Output::Sent(sent) => self.referee.sent(now.elapsed(), *sent)?,
                Output::Finished(result) => {
                    return ControlFlow::Break(result.map_err(|failure| *failure));
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn transmit(&mut self, from: WorldId, to: WorldId, packet: Packet, fresh: bool) {
        let id = packet.content.id();
        let passage = self.injector.transmit(self.now.elapsed(), [from, to], id, fresh);
        // A real net's checksum finds every flipped bit, so nothing of a damaged packet gets in.
        let ([Some(first), second], false) = (passage.copies, passage.corrupt) else { return };
        if id.is_some() {
            self.detector.last_activity =
                self.detector.last_activity.max(self.now + second.unwrap_or(first));
        }
        if let Some(second) = second {
            self.plan(self.now + second, to, Event::Packet(from, packet.clone()));
        }
        self.plan(self.now + first, to, Event::Packet(from, packet));
    }

    fn change(&mut self, id: WorldId, change: Change) -> ControlFlow<Ending> {
        self.detector.last_activity = self.detector.last_activity.max(self.now);
        let world = &mut self.worlds[id.index()];
        match change {
            Change::Crash => {
                (world.past, world.node, world.mid_slice) = (world.counters(), None, false);
                self.referee.crashed(id)?;
            }
            Change::Restart => {
                world.life.0 += 1;
                match Node::recover(self.runtime.clone(), id, world.life.into(), &world.disk) {
                    Ok(node) => world.node = Some(node),
                    Err(failure) => return ControlFlow::Break(Err(failure)),
                }
            }
            Change::Pause => world.missed = Some(Vec::new()),
            Change::Resume | Change::Skew => {}
        }
        world.node.iter_mut().for_each(|node| node.set_clock(self.injector.skew(id)));
        let due = match change {
            Change::Restart => vec![Event::Start(world.life)],
            Change::Resume | Change::Crash => world.missed.take().unwrap_or_default(),
            Change::Pause | Change::Skew => Vec::new(),
        };
        // What has arrived is read before the timers that would give up on it.
        let (packets, others): (Vec<_>, Vec<_>) =
            due.into_iter().partition(|event| !matches!(event, Event::Timer(..)));
        packets.into_iter().chain(others).for_each(|event| self.plan(self.now, id, event));
        ControlFlow::Continue(())
    }

    /// Whether nothing is left but worlds that ask each other whether there is any news.
    #[cold]
    fn is_deadlocked(&mut self) -> bool {
        let detector = &mut self.detector;
        detector.due = self.now + DEADLOCK_INTERVAL;
        let (earlier, later) = self.worlds.split_at(detector.last_busy);
        let awake = later.iter().chain(earlier).filter(|world| world.missed.is_none());
        let idles = awake.filter_map(|world| world.node.as_ref()).map(|node| {
            detector.last_busy = node.world().index();
            node.idle()
        });
        // A world that has just resumed or restarted looks idle until it has taken its inputs.
        let has_inputs = detector.last_activity >= self.events.next_time();
        self.injector.next_due().is_none()
            && detector.last_activity <= self.now
            && !has_inputs
            && is_deadlock(idles, detector.last_activity, detector.slowest)
    }

    fn deadlock(&self) -> Failure {
        let nodes = self.worlds.iter().filter_map(|world| world.node.as_ref());
        Referee::deadlock(nodes.filter_map(Node::deadlock))
    }
}
