//! What a scenario means to a node of a real cluster, which uses its settings and nothing else.

use std::time::Duration;

use kripke_core::{Limits, Recovery, Settings, Tracing};
use kripke_database::Location;
use kripke_lang::Diagnostic;

use super::Scenario;

/// How long a round trip may take before its request is sent again.
const RETRY: Duration = Duration::from_millis(300);

impl Scenario {
    /// The settings for a node of a real cluster.
    pub fn node_settings(&self) -> Settings {
        let mut settings = self.settings(Duration::ZERO, RETRY, Tracing::Off);
        settings.recovery = Recovery::On;
        // The default limit is there to stop an endless loop, and serving is one.
        if settings.limits.work == Limits::default().work {
            settings.limits.work = u64::MAX;
        }
        settings
    }

    /// A warning for each part of the scenario that a real node does not act on.
    pub fn node_warnings(&self) -> Vec<Diagnostic> {
        let ignored = |title| Diagnostic::warning(title).hint("`kripke run --net grpc` does");
        let mut warnings = Vec::new();
        if self.network.draws_faults()
            || self.network.slowest().is_some()
            || !self.faults.is_empty()
        {
            warnings
                .push(ignored("a node injects no faults: `[network]` and `[[fault]]` are ignored"));
        }
        if !self.program.declared().invariants.is_empty() {
            warnings.push(ignored("a node checks no invariants"));
        }
        if self.database().is_some_and(|database| *database.location() == Location::Memory) {
            let title = "this node's database is in its own memory, and is lost when it stops";
            warnings.push(Diagnostic::warning(title).hint("name one with `--db`"));
        }
        warnings
    }
}
