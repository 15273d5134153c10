//! Says what a node's processes do, when tracing is on.

use kripke_lang::Program;

use super::Node;
use crate::value::Process;
use crate::{Note, Output, Tracing};

/// How far a node had got before it acted on an input.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    outputs: usize,
    ready: usize,
}

impl Node {
    #[inline(always)]
    pub(super) fn note(&mut self, note: impl FnOnce(&Program) -> Note) {
        if self.runtime.settings.tracing == Tracing::On {
            self.endpoint.outputs.push_back(Output::Noted(Box::new(note(&self.runtime.program))));
        }
    }

    #[inline(always)]
    pub(super) fn mark(&self) -> Mark {
        Mark { outputs: self.endpoint.outputs.len(), ready: self.ready.len() }
    }

    /// Notes an input, ahead of what came of it. `note` is given the process that it made ready.
    #[inline(always)]
    pub(super) fn note_at(&mut self, mark: Mark, note: impl FnOnce(Option<Process>) -> Note) {
        if self.runtime.settings.tracing == Tracing::On {
            let process = self.ready.get(mark.ready).map(|task| task.process.as_printed());
            self.endpoint.outputs.insert(mark.outputs, Output::Noted(Box::new(note(process))));
        }
    }
}
