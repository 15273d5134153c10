//! The simulator: one queue of events under virtual time, which drives the worlds through a
//! [`Backend`].

mod backend;
mod coverage;
mod memory;
mod queue;
mod ties;

use std::ops::ControlFlow;
use std::rc::Rc;
use std::time::Duration;

pub(crate) use backend::{Backend, Compute, Effect, Input, MOST_CONTENDERS, Pick};
use coverage::Coverage;
pub(crate) use coverage::Reached;
use kripke_core::{
    Counters, Disk, Failure, Incarnation, Loss, Node, Note, Output, Packet, PrintedCell, Recovery,
    Runtime, Settings, Time, Tracing,
};
use kripke_lang::{Diagnostic, WorldId};
pub(crate) use memory::InMemory;
use queue::EventQueue;

use crate::fault::{Change, Guide, Injector, Link, Log};
use crate::referee::{Ending, Referee, is_deadlock};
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
    simulate_on(in_memory(scenario), scenario, tracing, print)
}

/// The same on the back end that `start` makes.
pub(crate) fn simulate_on<B: Backend>(
    start: impl FnOnce(&Rc<Runtime>) -> Result<B, Failure>,
    scenario: &Scenario,
    tracing: Tracing,
    print: &mut dyn FnMut(&str),
) -> Report {
    run(start, scenario, scenario.injector(DEFAULT_LATENCY, tracing), tracing, print).0
}

fn in_memory<'a>(
    scenario: &'a Scenario,
) -> impl FnOnce(&Rc<Runtime>) -> Result<InMemory<'a>, Failure> {
    move |runtime| Ok(InMemory::new(runtime, Access::of(scenario)))
}

/// Runs a scenario for a search, which also needs to know where faults did and could strike.
pub(crate) fn simulate_logged(scenario: &Scenario) -> (Report, Log) {
    let mut injector = scenario.injector(DEFAULT_LATENCY, Tracing::Off);
    injector.keep_log();
    let (report, log, _) = run(in_memory(scenario), scenario, injector, Tracing::Off, &mut |_| {});
    (report, log)
}

/// Runs a scenario as a search steers it. Also gives the features that the run reached.
pub(crate) fn simulate_guided(
    scenario: &Scenario,
    guide: &mut dyn Guide,
) -> (Report, Log, Vec<Reached>) {
    let mut injector = scenario.injector(DEFAULT_LATENCY, Tracing::Off);
    injector.follow(guide);
    run(in_memory(scenario), scenario, injector, Tracing::Off, &mut |_| {})
}

/// The least time that a packet takes on a link.
pub(crate) fn least_latency(scenario: &Scenario, link: Link) -> Duration {
    let range = scenario.network.of(link).latency;
    if link[0] == link[1] { Duration::ZERO } else { range.map_or(DEFAULT_LATENCY, |it| it[0]) }
}

/// The most time that a packet takes on any link.
fn most_latency(scenario: &Scenario) -> Duration {
    scenario.network.slowest().unwrap_or_default().max(DEFAULT_LATENCY)
}

/// The settings of the nodes in a simulation.
pub(crate) fn settings_of(scenario: &Scenario, tracing: Tracing) -> Settings {
    scenario.settings(most_latency(scenario), Duration::from_millis(20), tracing)
}

fn run<'a, B: Backend>(
    start: impl FnOnce(&Rc<Runtime>) -> Result<B, Failure>,
    scenario: &'a Scenario,
    injector: Injector<'a>,
    tracing: Tracing,
    print: &mut dyn FnMut(&str),
) -> (Report, Log, Vec<Reached>) {
    let referee = Referee::new(scenario, tracing, print);
    let program = match scenario.program() {
        Ok(program) => program,
        Err(refusal) => {
            let report = referee.unstarted(Failure::refusal(&refusal), injector);
            return (report, Log::default(), Vec::new());
        }
    };
    let mut settings = settings_of(scenario, tracing);
    settings.limits.work = settings.limits.work.min(scenario.most_work.unwrap_or(u64::MAX));
    if injector.is_guided() {
        // A guide may crash any world, and coverage reads what each commits.
        settings.recovery = Recovery::On;
    }
    let runtime = kripke_pages::runtime(program, settings);
    let backend = match start(&runtime) {
        Ok(backend) => backend,
        Err(failure) => return (referee.unstarted(failure, injector), Log::default(), Vec::new()),
    };
    let worlds = runtime.program().worlds().ids().map(|_| World::default());
    let mut sim = Sim {
        worlds: worlds.collect(),
        coverage: injector.is_guided().then(|| Coverage::new(&runtime)),
        varies_ties: injector.varies_ties(),
        runtime,
        injector,
        referee,
        backend,
        now: Time::ZERO,
        events: EventQueue::new(),
        detector: DeadlockDetector {
            due: Time::ZERO + DEADLOCK_INTERVAL,
            slowest: most_latency(scenario),
            last_activity: Time::ZERO,
            last_busy: 0,
        },
    };
    let ControlFlow::Break(ending) = sim.run();
    let counters: Vec<_> = sim.world_ids().map(|id| sim.counters(id)).collect();
    let cells =
        scenario.cell_text().map(|most| sim.world_ids().map(|id| sim.cells(id, most)).collect());
    // The checks at the end count their memory as the nodes do, so let the nodes' go first.
    drop(sim.backend);
    let reached = sim.coverage.map(|coverage| coverage.reached).unwrap_or_default();
    let log = sim.injector.take_log();
    let (time, work) = (sim.now.elapsed(), sim.runtime.work_done());
    let ending = match ending {
        Err(failure) if !sim.referee.is_settling() => {
            Err(explain_endless_run(failure, scenario, time, work))
        }
        ending => ending,
    };
    let report = sim.referee.finish(ending, time, &counters, sim.injector);
    (Report { work, cells, ..report }, log, reached)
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

#[derive(Default)]
struct World {
    is_down: bool,
    life: Incarnation,
    disk: Disk,
    /// What its earlier lives did.
    past: Counters,
    /// It is computing, and its next slice is in the queue.
    mid_slice: bool,
    /// It has resumed from a pause that kept it from starting, and its start is in the queue.
    is_about_to_start: bool,
    /// While it is paused: what has come for it.
    missed: Option<Vec<Event>>,
}

struct Event {
    input: Input,
    /// The life of its world that it is for. A packet is for whichever life it finds.
    life: Incarnation,
}

impl Event {
    fn new(input: Input, life: Incarnation) -> Self {
        Self { input, life }
    }

    fn packet(from: WorldId, packet: Packet) -> Self {
        Self::new(Input::Packet(from, packet), Incarnation::default())
    }
}

/// Ends the run if the back end has failed.
fn or_end<T>(result: Result<T, Failure>) -> ControlFlow<Ending, T> {
    result.map_or_else(|failure| ControlFlow::Break(Err(failure)), ControlFlow::Continue)
}

struct DeadlockDetector {
    due: Time,
    slowest: Duration,
    /// The latest time that a message is due at, or that a fault changed anything at.
    last_activity: Time,
    /// The world that was last found to have something to do, and so is the first to be asked.
    last_busy: usize,
}

struct Sim<'a, 'p, B> {
    backend: B,
    runtime: Rc<Runtime>,
    worlds: Vec<World>,
    injector: Injector<'a>,
    referee: Referee<'p>,
    now: Time,
    events: EventQueue<(WorldId, Event)>,
    detector: DeadlockDetector,
    varies_ties: bool,
    coverage: Option<Coverage>,
}

impl<B: Backend> Sim<'_, '_, B> {
    fn run(&mut self) -> ControlFlow<Ending, std::convert::Infallible> {
        self.referee.begin()?;
        let runtime = self.runtime.clone();
        let with_start =
            runtime.program().declared().starts.iter().flat_map(|it| it.worlds.clone());
        for world in with_start.filter(|&world| world > 0).chain([0]).map(WorldId) {
            self.plan(Time::ZERO, world, Event::new(Input::Start, Incarnation::default()));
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
                && let Some((world, event)) = self.next_event()
            {
                self.step(world, event)?;
            }
            while let Some((world, change)) = self.injector.next_change(self.now.elapsed()) {
                self.change(world, change)?;
            }
            self.referee.check_settled()?;
        }
    }

    fn world_ids(&self) -> impl Iterator<Item = WorldId> + use<B> {
        (0..self.worlds.len() as u32).map(WorldId)
    }

    /// What a world has done in all its lives.
    fn counters(&self, id: WorldId) -> Counters {
        let mut counters = self.worlds[id.index()].past;
        counters.absorb(self.backend.counters(id));
        counters
    }

    /// A world that is down has the cells that it would restart with.
    fn cells(&mut self, id: WorldId, most: usize) -> Vec<PrintedCell> {
        let World { is_down, life, ref disk, .. } = self.worlds[id.index()];
        if !is_down {
            return self.backend.cells(id, most);
        }
        let recovered = Node::recover(self.runtime.clone(), id, life.into(), disk);
        recovered.map(|node| node.printed_cells(most)).unwrap_or_default()
    }

    #[inline(always)]
    fn next_event(&mut self) -> Option<(WorldId, Event)> {
        if self.varies_ties {
            ties::next_event(&mut self.events, &mut self.injector, self.now)
        } else {
            self.events.pop()
        }
    }

    #[inline(always)]
    fn plan(&mut self, at: Time, world: WorldId, event: Event) {
        self.events.plan(at, (world, event));
    }

    fn step(&mut self, id: WorldId, event: Event) -> ControlFlow<Ending> {
        let (now, world) = (self.now, &mut self.worlds[id.index()]);
        if let Some(missed) = &mut world.missed
            && !(matches!(event.input, Input::Packet(..)) && self.injector.is_down(id))
        {
            missed.push(event);
            return ControlFlow::Continue(());
        }
        // Until it has started it has no mailbox, and would lose a message.
        if world.is_about_to_start && matches!(event.input, Input::Packet(..)) {
            self.plan(now, id, event);
            return ControlFlow::Continue(());
        }
        world.is_about_to_start &= !matches!(event.input, Input::Start);
        let life = world.life;
        let is_for_it = match event.input {
            Input::Packet(from, ref packet) => {
                self.injector.arrive(now.elapsed(), [from, id], packet.content.id())
            }
            _ => event.life == life,
        };
        if world.is_down || !is_for_it {
            return ControlFlow::Continue(());
        }
        let must_wait = world.mid_slice && !matches!(event.input, Input::Slice);
        let is_busy = or_end(if must_wait {
            self.backend.step(id, now, event.input, Compute::Later)
        } else if self.varies_ties {
            let mut pick = ties::pick_process(&mut self.injector, id, now);
            self.backend.step(id, now, event.input, Compute::Picking(&mut pick))
        } else {
            self.backend.step(id, now, event.input, Compute::Now)
        })?;
        if let Some(coverage) = &mut self.coverage {
            coverage.stepped(now.elapsed(), id);
        }
        if !must_wait {
            world.mid_slice = is_busy;
            if is_busy {
                self.plan(now + SLICE_TIME, id, Event::new(Input::Slice, life));
            }
        }
        let mut writing_steps = 0;
        while let Some(effect) = self.backend.poll_effect(id) {
            let output = match effect {
                Effect::Output(output) => output,
                Effect::Query { id: query, ran } => {
                    if let Some(ran) = ran {
                        self.referee.ran(now.elapsed(), id, *ran)?;
                    }
                    self.plan(now, id, Event::new(Input::Rows(query), life));
                    continue;
                }
            };
            match output {
                Output::Transmit { to, packet, fresh } => self.transmit(id, to, packet, fresh),
                Output::SetTimer { at, timer } => {
                    self.plan(at.max(now), id, Event::new(Input::Timer(timer), life))
                }
                Output::Commit(commit) => {
                    if let Some(coverage) = &mut self.coverage {
                        coverage.committed(now.elapsed(), id, &commit);
                    }
                    writing_steps += usize::from(commit.has_cells());
                    if let ending @ ControlFlow::Break(_) = self.referee.committed(id, &commit) {
                        self.finish_notes(id, writing_steps);
                        return ending;
                    }
                    self.worlds[id.index()].disk.apply(*commit);
                }
                Output::Query(_) => unreachable!("a back end runs its worlds' queries"),
                Output::Recorded(operation) => {
                    self.referee.recorded(now.elapsed(), id, &operation)?
                }
                Output::Evaluated(evaluation) => self.referee.evaluated(*evaluation)?,
                Output::Print(line) => self.referee.print(now.elapsed(), id, line)?,
                Output::Sent(sent) => self.referee.sent(now.elapsed(), *sent)?,
                Output::Noted(note) => self.referee.noted(now.elapsed(), id, *note),
                Output::Finished(result) => {
                    let ending = result.map_err(|failure| *failure);
                    self.referee.finished(now.elapsed(), ending, &mut self.injector)?;
                }
            }
        }
        ControlFlow::Continue(())
    }

    /// The commits of a slice come before the notes on its steps. So when one ends the run, this
    /// passes on the notes up to it, which are those of this many steps that write.
    #[cold]
    fn finish_notes(&mut self, id: WorldId, mut writing_steps: usize) {
        let mut has_written = false;
        while self.referee.is_tracing()
            && writing_steps > 0
            && let Some(effect) = self.backend.poll_effect(id)
        {
            let Effect::Output(Output::Noted(note)) = effect else { continue };
            match *note {
                Note::Stored(..) => has_written = true,
                Note::Committed if std::mem::take(&mut has_written) => writing_steps -= 1,
                _ => {}
            }
            self.referee.noted(self.now.elapsed(), id, *note);
        }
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
            self.plan(self.now + second, to, Event::packet(from, packet.clone()));
        }
        self.plan(self.now + first, to, Event::packet(from, packet));
    }

    fn change(&mut self, id: WorldId, change: Change) -> ControlFlow<Ending> {
        self.detector.last_activity = self.detector.last_activity.max(self.now);
        let world = &mut self.worlds[id.index()];
        match change {
            Change::Crash => {
                world.past.absorb(self.backend.counters(id));
                (world.is_down, world.mid_slice) = (true, false);
                self.backend.crash(id);
                self.referee.crashed(self.now.elapsed(), id, Loss::Memory)?;
            }
            Change::Wipe => {
                world.disk = Disk::default();
                or_end(self.backend.wipe(id))?;
                self.referee.crashed(self.now.elapsed(), id, Loss::Everything)?;
            }
            Change::Restart => {
                world.life.0 += 1;
                world.is_down = false;
                or_end(self.backend.restart(id, world.life, &world.disk))?;
            }
            Change::Pause => {
                world.missed = Some(Vec::new());
                self.backend.pause(id);
            }
            Change::Resume => self.backend.resume(id),
            Change::Skew | Change::Reseed => {}
        }
        self.backend.set_clock(id, self.injector.skew(id));
        if matches!(change, Change::Restart | Change::Reseed) {
            self.backend.reseed(id, self.injector.seed());
        }
        let due = match change {
            Change::Restart => vec![Event::new(Input::Start, world.life)],
            Change::Resume | Change::Crash => world.missed.take().unwrap_or_default(),
            Change::Wipe | Change::Pause | Change::Skew | Change::Reseed => Vec::new(),
        };
        if matches!(change, Change::Resume) {
            world.is_about_to_start |= due.iter().any(|it| matches!(it.input, Input::Start));
        }
        // What has arrived is read before the timers that would give up on it.
        let (packets, others): (Vec<_>, Vec<_>) =
            due.into_iter().partition(|event| !matches!(event.input, Input::Timer(_)));
        packets.into_iter().chain(others).for_each(|event| self.plan(self.now, id, event));
        ControlFlow::Continue(())
    }

    /// Whether nothing is left but worlds that ask each other whether there is any news.
    #[cold]
    fn is_deadlocked(&mut self) -> bool {
        let detector = &mut self.detector;
        detector.due = self.now + DEADLOCK_INTERVAL;
        let indices = (detector.last_busy..self.worlds.len()).chain(0..detector.last_busy);
        let is_awake = |world: &World| !world.is_down && world.missed.is_none();
        let idles = indices.filter(|&index| is_awake(&self.worlds[index])).map(|index| {
            detector.last_busy = index;
            self.backend.idle(WorldId(index as u32))
        });
        // A world that has just resumed or restarted looks idle until it has taken its inputs.
        let has_inputs = detector.last_activity >= self.events.next_time();
        self.injector.next_due().is_none()
            && detector.last_activity <= self.now
            && !has_inputs
            && is_deadlock(idles, detector.last_activity, detector.slowest)
    }

    fn deadlock(&mut self) -> Failure {
        self.referee.deadlock(self.world_ids().map(|id| self.backend.deadlock(id)))
    }
}
