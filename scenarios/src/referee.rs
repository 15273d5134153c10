//! Follows a run on either net: it says when a check has ended the run, and gathers the report.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::time::Duration;

use kripke_core::{
    Auditor, Commit, Counters, Deadlock, Evaluation, Failure, FailureKind, Idle, Limit, Loss, Note,
    Operation, PrintedCell, Sent, Settings, Time, Tracing,
};
use kripke_lang::WorldId;

use crate::fault::Injector;
use crate::report::{Blame, Moment, Ran, Recording, Traced, deadlock};
use crate::{Report, Scenario};

/// The program's printed value, or why there is none.
pub(crate) type Ending = Result<String, Failure>;

/// Whether nodes are in deadlock, given how each that is up has been waiting, the last time that a
/// message arrived or a fault struck, and the longest that a packet takes.
pub(crate) fn is_deadlock(
    mut nodes: impl Iterator<Item = Option<Idle>>,
    last_activity: Time,
    slowest: Duration,
) -> bool {
    /// A forwarded call is reported once more after it has left a world, up to a second later.
    const MARGIN: Duration = Duration::from_millis(1500);
    let all = nodes.try_fold(Idle { since: last_activity, confirmed: Time::NEVER }, |all, node| {
        Some(Idle {
            since: all.since.max(node?.since),
            confirmed: all.confirmed.min(node?.confirmed),
        })
    });
    all.is_some_and(|all| all.confirmed > all.since + MARGIN + slowest)
}

pub(crate) struct Referee<'a> {
    scenario: &'a Scenario,
    print: &'a mut dyn FnMut(&str),
    /// Made when there is first something for it to check.
    auditor: Option<Auditor>,
    /// The top level's value, while the run goes on for the sake of an `eventually`.
    value: Option<String>,
    /// When the run is out of time: at the `time` limit, or once it has had its time to settle.
    deadline: Duration,
    output: Vec<String>,
    recording: Option<Recording>,
    /// For each world, the cells that a condition was found not to hold of.
    broken_cells: Option<Vec<Vec<PrintedCell>>>,
    /// The size of the output and the trace.
    bytes: usize,
}

impl<'a> Referee<'a> {
    pub(crate) fn new(
        scenario: &'a Scenario,
        tracing: Tracing,
        print: &'a mut dyn FnMut(&str),
    ) -> Self {
        let recording = (tracing == Tracing::On).then(|| Recording::new(scenario.limits.text()));
        Self {
            scenario,
            print,
            auditor: None,
            value: None,
            deadline: scenario.time_limit.unwrap_or(Duration::MAX),
            output: Vec::new(),
            recording,
            broken_cells: None,
            bytes: 0,
        }
    }

    fn audit(
        &mut self,
        check: impl FnOnce(&mut Auditor) -> Result<(), Failure>,
    ) -> ControlFlow<Ending> {
        let scenario = self.scenario;
        let tracing = if self.is_tracing() { Tracing::On } else { Tracing::Off };
        let auditor = self.auditor.get_or_insert_with(|| {
            let program = scenario.program().unwrap_or_else(|_| scenario.program.clone());
            let settings = Settings { limits: scenario.limits, tracing, ..Settings::default() };
            Auditor::new(kripke_pages::runtime(program, settings), Box::new(scenario.stop.clone()))
        });
        check(auditor)
            .map_or_else(|failure| ControlFlow::Break(Err(failure)), ControlFlow::Continue)
    }

    /// The same, if the program has any condition on its cells.
    fn audit_cells(
        &mut self,
        check: impl FnOnce(&mut Auditor) -> Result<(), Failure>,
    ) -> ControlFlow<Ending> {
        let has_conditions = self.scenario.program.declared().has_conditions();
        let flow = if has_conditions { self.audit(check) } else { ControlFlow::Continue(()) };
        if let ControlFlow::Break(Err(_)) = flow {
            self.blame_cells(Blame::Cells);
        }
        flow
    }

    /// A condition on the cells has ended the run.
    #[cold]
    fn blame_cells(&mut self, blame: fn(BTreeSet<(WorldId, usize)>) -> Blame) {
        let Some(auditor) = &mut self.auditor else { return };
        let (worlds, most) = (self.scenario.program.worlds(), self.scenario.most_cell_text());
        self.broken_cells = Some(worlds.ids().map(|it| auditor.printed_cells(it, most)).collect());
        if let Some(recording) = &mut self.recording {
            recording.steps.blame = blame(auditor.cells_to_blame());
        }
    }

    pub(crate) fn is_tracing(&self) -> bool {
        self.recording.is_some()
    }

    /// The run is about to start.
    pub(crate) fn begin(&mut self) -> ControlFlow<Ending> {
        self.audit_cells(Auditor::check_cells)
    }

    /// The top level has ended, or some process has failed. That ends the run, unless an
    /// `eventually` has yet to hold: then faults stop, and the injector may have changes ready.
    pub(crate) fn finished(
        &mut self,
        now: Duration,
        ending: Ending,
        injector: &mut Injector<'_>,
    ) -> ControlFlow<Ending> {
        if let Some(recording) = &mut self.recording {
            recording.steps.finished();
        }
        if ending.is_err() || self.scenario.program.declared().eventualities.is_empty() {
            return ControlFlow::Break(ending);
        }
        if self.value.is_none() {
            self.value = ending.ok();
            self.deadline = now.saturating_add(self.scenario.settle);
            self.audit_cells(Auditor::begin_settling)?;
            self.check_settled()?;
            injector.stop_faults(now);
        }
        ControlFlow::Continue(())
    }

    /// Whether the top level has ended, and the run goes on for the sake of an `eventually`.
    #[inline]
    pub(crate) fn is_settling(&self) -> bool {
        self.value.is_some()
    }

    /// Whether the top level has ended, and each `eventually` has held since.
    #[inline]
    pub(crate) fn is_settled(&self) -> bool {
        self.is_settling() && self.auditor.as_ref().is_some_and(Auditor::is_settled)
    }

    /// Ends a run that has settled. A net asks only between steps, because the step that made the
    /// last condition hold may go on to fail, to print or to end an operation.
    #[inline]
    pub(crate) fn check_settled(&self) -> ControlFlow<Ending> {
        if self.is_settled()
            && let Some(ending) = self.ending_of_settling()
        {
            return ControlFlow::Break(ending);
        }
        ControlFlow::Continue(())
    }

    /// What a run that is settling gives, if it ends here.
    #[cold]
    fn ending_of_settling(&self) -> Option<Ending> {
        let (value, auditor) = self.value.as_ref().zip(self.auditor.as_ref())?;
        if auditor.is_settled() {
            return Some(Ok(value.clone()));
        }
        Some(Err(auditor.unsettled(self.scenario.settle)))
    }

    pub(crate) fn committed(&mut self, world: WorldId, commit: &Commit) -> ControlFlow<Ending> {
        self.audit_cells(|auditor| auditor.committed(world, commit))
    }

    pub(crate) fn evaluated(&mut self, evaluation: Evaluation) -> ControlFlow<Ending> {
        self.audit(|auditor| {
            auditor.evaluated(evaluation);
            Ok(())
        })
    }

    pub(crate) fn recorded(
        &mut self,
        at: Duration,
        world: WorldId,
        operation: &Operation,
    ) -> ControlFlow<Ending> {
        if let Some(Recording { steps, trace, .. }) = &mut self.recording {
            steps.recorded(Moment { at, world, after: trace.len() }, operation);
        }
        self.audit(|auditor| auditor.recorded(world, operation))
    }

    pub(crate) fn crashed(
        &mut self,
        at: Duration,
        world: WorldId,
        loss: Loss,
    ) -> ControlFlow<Ending> {
        if let Some(Recording { steps, trace, .. }) = &mut self.recording {
            steps.crashed(Moment { at, world, after: trace.len() }, loss);
        }
        if world != WorldId::HOME {
            return self.audit_cells(|auditor| auditor.crashed(world, loss));
        }
        let name = self.scenario.program.worlds().name(world);
        let message =
            format!("world `{name}` crashed, and it is home, where the top level was running");
        ControlFlow::Break(Err(Failure::new(FailureKind::StateLost, message)))
    }

    #[inline]
    pub(crate) fn check_time(&self, now: Duration) -> ControlFlow<Ending> {
        if self.scenario.stop.is_requested() {
            return ControlFlow::Break(Err(Failure::new(FailureKind::Limit, "it was stopped")));
        }
        if now <= self.deadline {
            return ControlFlow::Continue(());
        }
        let past_limit = || Err(Scenario::past_time_limit(self.deadline));
        ControlFlow::Break(self.ending_of_settling().unwrap_or_else(past_limit))
    }

    /// The failure for a deadlock, given what each world would say of it, home first.
    pub(crate) fn deadlock(&self, parts: impl Iterator<Item = Deadlock>) -> Failure {
        deadlock(parts, self.scenario.program.worlds())
    }

    pub(crate) fn print(
        &mut self,
        at: Duration,
        world: WorldId,
        line: String,
    ) -> ControlFlow<Ending> {
        self.count_text(size_of::<String>() + line.len())?;
        (self.print)(&line);
        if let Some(Recording { steps, trace, printed, .. }) = &mut self.recording {
            let moment = Moment { at, world, after: trace.len() };
            steps.printed(moment, printed.len());
            printed.push(moment);
        }
        self.output.push(line);
        ControlFlow::Continue(())
    }

    pub(crate) fn sent(&mut self, at: Duration, message: Sent) -> ControlFlow<Ending> {
        // Its flight in the timeline is about as large again.
        self.count_text(2 * size_of::<Traced>() + message.summary.len() + message.payload.len())?;
        if let Some(Recording { steps, trace, .. }) = &mut self.recording {
            steps.sent(Moment { at, world: message.from, after: trace.len() }, &message);
            trace.push(Traced { at, message });
        }
        ControlFlow::Continue(())
    }

    pub(crate) fn noted(&mut self, at: Duration, world: WorldId, note: Note) {
        if let Some(Recording { steps, trace, .. }) = &mut self.recording {
            steps.noted(Moment { at, world, after: trace.len() }, note);
        }
    }

    pub(crate) fn ran(
        &mut self,
        at: Duration,
        world: WorldId,
        statement: Ran,
    ) -> ControlFlow<Ending> {
        self.count_text(size_of::<Ran>() + statement.sql.len())?;
        if let Some(recording) = &mut self.recording {
            recording.statements.push((at, world, statement));
        }
        ControlFlow::Continue(())
    }

    fn count_text(&mut self, bytes: usize) -> ControlFlow<Ending> {
        self.bytes += bytes;
        let limits = &self.scenario.limits;
        if self.bytes <= limits.text() {
            return ControlFlow::Continue(());
        }
        let message = format!(
            "past the `memory` limit of {} bytes, an eighth of which is for output and trace",
            limits.memory
        );
        ControlFlow::Break(Err(Failure::past(Limit::Memory, message)))
    }

    /// The report of a run that could not start.
    pub(crate) fn unstarted(self, failure: Failure, injector: Injector<'_>) -> Report {
        let counters = vec![Counters::default(); self.scenario.program.worlds().count() as usize];
        self.finish(Err(failure), Duration::ZERO, &counters, injector)
    }

    /// `counters` has one entry for each world, in order.
    pub(crate) fn finish(
        mut self,
        mut result: Ending,
        time: Duration,
        counters: &[Counters],
        injector: Injector<'_>,
    ) -> Report {
        // Once the top level has ended, a run in which nothing more can happen has merely settled.
        if result.as_ref().is_err_and(|failure| failure.kind == FailureKind::Deadlock) {
            result = self.ending_of_settling().unwrap_or(result);
        }
        if result.is_err() && self.ending_of_settling().as_ref() == Some(&result) {
            self.blame_cells(Blame::Awaited);
        }
        // A failure that a scenario may allow must not hide a history that is wrong.
        let may_be_allowed = |failure: &Failure| {
            use FailureKind::{Deadlock, StateLost, Timeout};
            matches!(failure.kind, Timeout | StateLost | Deadlock)
                || self.scenario.search.allow.contains(&failure.kind)
        };
        if let (Some(auditor), true) =
            (&mut self.auditor, result.as_ref().err().is_none_or(may_be_allowed))
        {
            let checked = auditor.check_history();
            if let (Some(events), Some(recording)) = (auditor.refuted_at(), &mut self.recording) {
                recording.steps.blame = Blame::History(events);
            }
            self.broken_cells.take_if(|_| checked.is_err());
            result = checked.and(result);
        }
        let time = if self.is_settling() { time.min(self.deadline) } else { time };
        let Scenario { program, faults, .. } = self.scenario;
        let total = |figure: fn(&Counters) -> u64| counters.iter().map(figure).sum();
        let names = program.worlds().ids().map(|world| program.worlds().name(world).to_owned());
        let unfired = faults.iter().zip(&injector.struck).filter(|(_, struck)| !**struck);
        Report {
            strategy: self.scenario.strategy,
            seed: self.scenario.seed,
            result,
            output: self.output,
            messages: total(|node| node.messages),
            bytes: total(|node| node.bytes),
            transmissions: total(|node| node.transmissions),
            sessions: total(|node| node.sessions),
            parked_frames: names.zip(counters.iter().map(|node| node.parked_frames)).collect(),
            location_checks: total(|node| node.location_checks),
            queries: total(|node| node.queries),
            faults: injector.fired,
            undelivered: injector.undelivered,
            unfired: unfired.filter_map(|(fault, _)| fault.span.clone()).collect(),
            time,
            cells: self.scenario.reports_cells.then(|| vec![Vec::new(); counters.len()]),
            broken_cells: self.broken_cells,
            evidence: self.auditor.map(Auditor::into_evidence).unwrap_or_default(),
            work: 0,
            recording: self
                .recording
                .zip(injector.timeline)
                .map(|(recording, timeline)| Recording { timeline, ..recording }),
        }
    }
}
