//! Visits each state once, depth first.
//!
//! Only a fingerprint is kept of a state that has been left. Going deep first also brings a run to
//! its end soon, where its value and its history are checked, even if there are too many to finish.

use std::collections::BTreeSet;

use kripke_core::{FailureKind, Fingerprint, Fingerprinter};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Gap;
use super::model::{End, Model};
use super::moves::Move;
use super::state::State;
use crate::referee::Ending;
use crate::search::Progress;

/// A run is cut off after this many states with a choice of moves. It is probably one in which a
/// world polls for ever, while a message that would end the loop is kept waiting.
pub(super) const MOST_CHOICES: usize = 10_000;

/// After a discovery, a walk that has reached no more than this many states starts again at once.
/// A longer one first goes on to its end, to make its other discoveries.
const CHEAP_TO_REPEAT: usize = 4096;

/// How many states are reached between two reports of progress.
const REPORT_INTERVAL: usize = 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Reduction {
    On,
    #[cfg_attr(not(test), expect(dead_code, reason = "the tests compare the two"))]
    Off,
}

/// The states of a run, each with the move that was made in it.
pub(super) type Path = Vec<(State, Move)>;

pub(super) struct WrongRun {
    pub path: Path,
    pub ending: Ending,
}

impl WrongRun {
    pub(super) fn summary(&self) -> String {
        match &self.ending {
            Ok(value) => format!("it broke `[expect]`, with the value `{value}`"),
            Err(failure) => failure.message.clone(),
        }
    }

    /// Whether it passed a limit, so that each run like it would take long.
    pub(super) fn is_costly(&self) -> bool {
        self.ending.as_ref().is_err_and(|failure| failure.kind == FailureKind::Limit)
    }
}

/// What is kept of a state.
#[derive(Clone, Copy)]
struct Visit {
    /// The most faults that were left when it was reached. With fewer it has no new future.
    faults_left: u32,
    /// Later visits have greater numbers.
    number: u32,
}

/// The end of a run counts as a visit that came before all others.
const END: u32 = 0;

/// A state on the current path.
struct Frame {
    state: State,
    fingerprint: Fingerprint,
    visit: Visit,
    /// The earliest visit that a move has led to, from it or from a state first reached by way of
    /// it. If none is earlier than its own, its runs go round for ever.
    earliest: u32,
    moves: Vec<Move>,
    /// How many of the moves have been tried.
    tried: usize,
    /// How many of them need to be.
    needed: usize,
    /// How many states have a choice of moves, on the path as far as here.
    choices: usize,
    /// Roughly what the path takes, as far as here.
    bytes: usize,
}

pub(super) struct Walk<'m, 'a> {
    model: &'m mut Model<'a>,
    most_faults: u32,
    reduction: Reduction,
    progress: &'m (dyn Fn(Progress) + Sync),
    seen: FxHashMap<Fingerprint, Visit>,
    visits: u32,
    path: Vec<Frame>,
    on_path: FxHashSet<Fingerprint>,
    fingerprinter: Fingerprinter,
    has_begun: bool,
    /// The model's discoveries when this walk first left a move out.
    assumed: Option<usize>,
    ran_out_of_faults: bool,
    /// What it has left out.
    pub gaps: BTreeSet<Gap>,
}

impl<'m, 'a> Walk<'m, 'a> {
    pub(super) fn new(
        model: &'m mut Model<'a>,
        most_faults: u32,
        reduction: Reduction,
        progress: &'m (dyn Fn(Progress) + Sync),
    ) -> Self {
        Self {
            model,
            most_faults,
            reduction,
            progress,
            seen: FxHashMap::default(),
            visits: END,
            path: Vec::new(),
            on_path: FxHashSet::default(),
            fingerprinter: Fingerprinter::default(),
            has_begun: false,
            assumed: None,
            gaps: BTreeSet::new(),
            ran_out_of_faults: false,
        }
    }

    pub(super) fn model(&mut self) -> &mut Model<'a> {
        self.model
    }

    pub(super) fn states(&self) -> u64 {
        self.seen.len() as u64
    }

    /// Whether some run used all its faults, so that allowing more could reach more states.
    pub(super) fn ran_out_of_faults(&self) -> bool {
        self.ran_out_of_faults
    }

    /// Goes on as far as the next run that is wrong, if there is one.
    pub(super) fn next_wrong_run(&mut self) -> Result<Option<WrongRun>, Gap> {
        loop {
            if self.must_start_again() {
                self.seen.clear();
                self.path.clear();
                self.on_path.clear();
                (self.has_begun, self.assumed) = (false, None);
            }
            let (next, faults_left) = match self.path.last_mut() {
                None if self.has_begun => return Ok(None),
                None => {
                    self.has_begun = true;
                    (self.model.initial(), self.most_faults)
                }
                Some(frame) if frame.tried == frame.needed => {
                    self.leave();
                    continue;
                }
                Some(frame) => {
                    let next = &frame.moves[frame.tried];
                    frame.tried += 1;
                    (
                        self.model.apply(&frame.state, next),
                        frame.visit.faults_left - u32::from(next.is_fault()),
                    )
                }
            };
            self.ran_out_of_faults |= faults_left == 0;
            if next.is_err() {
                self.note_move_to(END);
            }
            match next {
                Ok(state) => self.visit(state, faults_left)?,
                Err(End::Right) => {}
                Err(End::Wrong(ending)) => return Ok(Some(self.wrong_run(*ending))),
                Err(End::Gap(gap)) => return Err(gap),
            }
        }
    }

    /// Steps back from a state whose moves have been tried.
    fn leave(&mut self) {
        let Some(Frame { fingerprint, visit, mut earliest, .. }) = self.path.pop() else { return };
        self.on_path.remove(&fingerprint);
        if earliest >= visit.number {
            self.gaps.insert(Gap::NoEnd);
            earliest = END;
        }
        self.note_move_to(earliest);
    }

    fn note_move_to(&mut self, visit: u32) {
        if let Some(last) = self.path.last_mut() {
            last.earliest = last.earliest.min(visit);
        }
    }

    fn must_start_again(&self) -> bool {
        self.assumed.is_some_and(|assumed| assumed < self.model.discoveries())
            && (self.path.is_empty() || self.seen.len() <= CHEAP_TO_REPEAT)
    }

    fn wrong_run(&self, ending: Ending) -> WrongRun {
        let made = |frame: &Frame| (frame.state.clone(), frame.moves[frame.tried - 1].clone());
        WrongRun { path: self.path.iter().map(made).collect(), ending }
    }

    fn visit(&mut self, mut state: State, faults_left: u32) -> Result<(), Gap> {
        let faults_left = if self.model.faults_go_on(&state) { faults_left } else { 0 };
        if faults_left == 0 {
            self.model.forget_acknowledgements(&mut state);
        }
        self.fingerprinter.add(&state);
        let fingerprint = self.fingerprinter.take();
        if let Some(earlier) =
            self.seen.get(&fingerprint).filter(|it| it.faults_left >= faults_left)
        {
            self.note_move_to(earlier.number);
            // The moves that were left out must not be put off all the way round a cycle.
            if let Some(last) = self.path.last_mut()
                && last.needed < last.moves.len()
                && self.on_path.contains(&fingerprint)
            {
                last.needed = last.moves.len();
            }
            return Ok(());
        }
        let (choices, bytes) = self.path.last().map_or((0, 0), |last| (last.choices, last.bytes));
        if choices == MOST_CHOICES {
            self.gaps.insert(Gap::TooLong);
            self.note_move_to(END);
            return Ok(());
        }
        self.check_limits(bytes)?;
        self.visits = self.visits.saturating_add(1);
        let visit = Visit { faults_left, number: self.visits };
        self.seen.insert(fingerprint, visit);
        if (self.visits as usize).is_multiple_of(REPORT_INTERVAL) {
            (self.progress)(Progress::Ran(REPORT_INTERVAL));
        }

        let mut moves = self.model.moves(&state)?;
        if faults_left > 0 {
            moves.extend(self.model.faults(&state, &moves));
        }
        let discoveries = self.model.discoveries();
        let needed = match self.reduction {
            Reduction::On => self.model.reduce(&state, &mut moves, faults_left > 0)?,
            Reduction::Off => moves.len(),
        };
        if needed < moves.len() {
            self.assumed.get_or_insert(discoveries);
        }
        self.on_path.insert(fingerprint);
        self.path.push(Frame {
            choices: choices + usize::from(needed > 1),
            // A wrong run has a copy of the path.
            bytes: bytes
                + 2 * (size_of::<Frame>() + state.bytes())
                + moves.capacity() * size_of::<Move>(),
            state,
            fingerprint,
            visit,
            earliest: visit.number,
            moves,
            tried: 0,
            needed,
        });
        Ok(())
    }

    fn check_limits(&mut self, path_bytes: usize) -> Result<(), Gap> {
        let model = &mut *self.model;
        // A table that is full is about to double, and holds both sizes while it does.
        let tables = if self.seen.len() == self.seen.capacity() { 3 } else { 1 };
        let seen = tables * self.seen.capacity() * (size_of::<(Fingerprint, Visit)>() + 4);
        model.steps.other_bytes = seen + path_bytes + model.checks.bytes();
        let limit = model.scenario.limits.memory;
        if model.scenario.stop.is_requested() {
            Err(Gap::Stopped)
        } else if model.steps.total_bytes() > limit {
            Err(Gap::Memory(limit))
        } else {
            Ok(())
        }
    }
}
