//! What the simulator asks of whatever runs its worlds.

use kripke_core::value::Process;
use kripke_core::{
    Counters, Deadlock, Disk, Failure, Idle, Incarnation, Output, Packet, PrintedCell, Time, Timer,
};
use kripke_lang::WorldId;
use serde::{Deserialize, Serialize};

use crate::report::Ran;

/// Runs the worlds of one simulation.
///
/// The simulator owns the clock, the network and every choice. A back end does what it is told, one
/// call at a time, so a scenario gives the same run on any back end.
///
/// Every world is up at first. The simulator calls [`step`](Self::step) on a world that is up and
/// not paused, and then takes all of [`poll_effect`](Self::poll_effect) before it does anything else.
/// An error ends the run.
pub(crate) trait Backend {
    /// Hands a world an input, and lets it compute if `compute` says so. Says whether it is left
    /// with something to compute.
    fn step(
        &mut self,
        world: WorldId,
        now: Time,
        input: Input,
        compute: Compute<&mut Pick<'_>>,
    ) -> Result<bool, Failure>;

    /// The next effect of the step that `world` has just taken.
    fn poll_effect(&mut self, world: WorldId) -> Option<Effect>;

    /// Ends a world's life at once, even if it is paused.
    fn crash(&mut self, world: WorldId);

    /// Destroys whatever the back end itself has stored for a world that is down.
    fn wipe(&mut self, _world: WorldId) -> Result<(), Failure> {
        Ok(())
    }

    /// Begins a new life of a world that is down. `disk` has what its earlier lives committed.
    fn restart(&mut self, world: WorldId, life: Incarnation, disk: &Disk) -> Result<(), Failure>;

    /// The world will take no step until it resumes.
    fn pause(&mut self, _world: WorldId) {}

    fn resume(&mut self, _world: WorldId) {}

    /// Sets how many milliseconds a world's `now()` is ahead of the simulator's clock.
    fn set_clock(&mut self, world: WorldId, skew: i64);

    /// Makes a world's `random` start again, from another seed.
    fn reseed(&mut self, world: WorldId, seed: u64);

    /// As for [`Node::idle`](kripke_core::Node::idle), of a world that is up.
    fn idle(&self, world: WorldId) -> Option<Idle>;

    /// What a world has done in this life, which is nothing if it is down.
    fn counters(&self, world: WorldId) -> Counters;

    /// As for [`Node::printed_cells`](kripke_core::Node::printed_cells), of a world that is up. The
    /// run has ended.
    fn cells(&mut self, world: WorldId, most: usize) -> Vec<PrintedCell>;

    /// As for [`Node::deadlock`](kripke_core::Node::deadlock). The run ends after this.
    fn deadlock(&mut self, world: WorldId) -> Deadlock;
}

/// What a step begins with.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Input {
    /// The world's life begins.
    Start,
    #[serde(skip)]
    Packet(WorldId, Packet),
    Timer(Timer),
    /// The world goes on computing, and nothing else has happened.
    Slice,
    /// The result of the [`Effect::Query`] with this id.
    Rows(u64),
}

/// Gives the position of one of the processes that are ready. It looks at the first
/// [`MOST_CONTENDERS`] only.
pub(crate) type Pick<'a> = dyn FnMut(&mut dyn Iterator<Item = Process>) -> usize + 'a;

/// Only this many take part in a tie: those that have waited longest. This bounds the cost of a
/// step when thousands of worlds or processes act at once.
pub(crate) const MOST_CONTENDERS: usize = 256;

/// Whether a world computes in a step.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Compute<P> {
    /// It runs for up to one slice. Its processes run in the order that they became ready in.
    Now,
    /// The same, but when several are ready, this [`Pick`] says which runs next.
    Picking(P),
    /// It is in the middle of a long computation, and its next slice is not due.
    Later,
}

/// Something that a step did.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Effect {
    /// Any output of a node but a query.
    Output(Output),
    /// The back end has run a statement, and keeps its result for an [`Input::Rows`]. `ran`
    /// describes it, if the run is traced.
    Query { id: u64, ran: Option<Box<Ran>> },
}
