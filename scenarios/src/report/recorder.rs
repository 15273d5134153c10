//! Gathers a report as a run goes, on either net.

use std::ops::ControlFlow;
use std::time::Duration;

use kripke_lang::Diagnostic;
use kripke_nodes::{Counters, Failure, FailureKind, Sent, Tracing};

use super::{Ending, Report, Traced};
use crate::{Faults, Scenario};

pub(crate) struct Recorder<'a> {
    scenario: &'a Scenario,
    print: &'a mut dyn FnMut(&str),
    output: Vec<String>,
    trace: Option<Vec<Traced>>,
    /// The size of the output and the trace.
    bytes: usize,
}

impl<'a> Recorder<'a> {
    pub(crate) fn new(
        scenario: &'a Scenario,
        tracing: Tracing,
        print: &'a mut dyn FnMut(&str),
    ) -> Self {
        Self {
            scenario,
            print,
            output: Vec::new(),
            trace: (tracing == Tracing::On).then(Vec::new),
            bytes: 0,
        }
    }

    pub(crate) fn print(&mut self, line: String) -> ControlFlow<Ending> {
        self.keep(size_of::<String>() + line.len())?;
        (self.print)(&line);
        self.output.push(line);
        ControlFlow::Continue(())
    }

    pub(crate) fn sent(&mut self, at: Duration, message: Sent) -> ControlFlow<Ending> {
        self.keep(
            size_of::<Traced>() + message.from.len() + message.to.len() + message.summary.len(),
        )?;
        self.trace.get_or_insert_default().push(Traced { at, message });
        ControlFlow::Continue(())
    }

    fn keep(&mut self, bytes: usize) -> ControlFlow<Ending> {
        self.bytes += bytes;
        let limits = &self.scenario.limits;
        if self.bytes <= limits.text() {
            return ControlFlow::Continue(());
        }
        let message = format!(
            "past the `memory` limit of {} bytes, an eighth of which is for output and trace",
            limits.memory
        );
        ControlFlow::Break(Err(Failure::new(FailureKind::Limit, message)))
    }

    /// The report of a run that its strategy would not start.
    pub(crate) fn refused(self, refusal: &Diagnostic) -> Report {
        let counters = self.scenario.program.worlds().ids().map(|_| Counters::default());
        self.finish(Err(Failure::refusal(refusal)), Duration::ZERO, counters, Faults::default())
    }

    /// `counters` has one entry for each world, in order.
    pub(crate) fn finish(
        self,
        result: Ending,
        time: Duration,
        counters: impl Iterator<Item = Counters> + Clone,
        faults: Faults,
    ) -> Report {
        let worlds = self.scenario.program.worlds();
        let total = |figure: fn(Counters) -> u64| counters.clone().map(figure).sum();
        let names = worlds.ids().map(|world| worlds.name(world).to_owned());
        Report {
            strategy: self.scenario.strategy,
            seed: self.scenario.seed,
            result,
            output: self.output,
            messages: total(|node| node.messages),
            bytes: total(|node| node.bytes),
            transmissions: total(|node| node.transmissions),
            sessions: total(|node| node.sessions),
            parked_frames: names.zip(counters.clone().map(|node| node.parked_frames)).collect(),
            location_checks: total(|node| node.location_checks),
            faults,
            time,
            trace: self.trace,
        }
    }
}
