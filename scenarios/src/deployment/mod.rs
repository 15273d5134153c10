//! One world of a real cluster, in a process that the user starts.

mod file;
mod placement;
mod serve;

use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use file::Layout;
use kripke_core::{Limits, Recovery, Runtime, Tracing};
use kripke_database::Location;
pub use kripke_grpc::Address;
use kripke_lang::{Diagnostic, WorldId};
pub use placement::{Placement, Plaintext};
pub use serve::{Console, NodeError, Parting};

use crate::Scenario;

/// How long a round trip may take before its request is sent again.
const RETRY: Duration = Duration::from_millis(300);

/// A node that has been checked, and is ready to [`serve`](Self::serve).
pub struct Deployment<'a> {
    scenario: &'a Scenario,
    runtime: Rc<Runtime>,
    world: WorldId,
    layout: Layout,
    store: PathBuf,
}

impl<'a> Deployment<'a> {
    /// Reads the cluster file, and the credentials that it names.
    ///
    /// # Errors
    ///
    /// One of them has a mistake, or the node would be open to the network without leave.
    pub fn new(scenario: &'a Scenario, placement: &Placement<'_>) -> Result<Self, Diagnostic> {
        let program = scenario.program()?;
        let world = placement::world_named(program.worlds(), placement.world)?;
        let layout = file::load(placement, program.worlds(), world)?;
        let mut settings = scenario.settings(Duration::ZERO, RETRY, Tracing::Off);
        settings.recovery = Recovery::On;
        // The usual budget is for stopping an endless loop, and serving is one.
        if settings.limits.work == Limits::default().work {
            settings.limits.work = u64::MAX;
        }
        let runtime = kripke_pages::runtime(program, settings);
        Ok(Self { scenario, runtime, world, layout, store: placement.store() })
    }

    /// A warning for each part of the scenario that a real node does not act on.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let Scenario { network, faults, program, .. } = self.scenario;
        let has_faults =
            network.draws_faults() || network.slowest().is_some() || !faults.is_empty();
        let ignored = [
            (has_faults, "a node injects no faults: `[network]` and `[[fault]]` are ignored"),
            (!program.declared().invariants.is_empty(), "a node checks no invariants"),
        ];
        let warn = |title| Diagnostic::warning(title).hint("`kripke run --net grpc` does");
        let in_memory =
            self.scenario.database().filter(|it| *it.location() == Location::Memory).map(|_| {
                Diagnostic::warning(
                    "this node's database is in its own memory, and is lost when it stops",
                )
                .hint("name one with `--db`")
            });
        let ignored =
            ignored.into_iter().filter(|(applies, _)| *applies).map(|(_, title)| warn(title));
        ignored.chain(in_memory).collect()
    }
}
