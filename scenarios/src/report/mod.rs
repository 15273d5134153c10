//! What a run gave and what it cost, and the forms that this is shown in.
//!
//! A traced run keeps a [`Recording`], which these modules turn into a story, a trace and a diagram:
//!
//! | Module | Job |
//! | --- | --- |
//! | `step`, `steps` | What each process did with each input, and which steps that depends on |
//! | `packet`, `outage` | What became of each packet, and how long each fault held |
//! | `order` | Puts all of those in one order |
//! | `causes` | Finds the steps that lead to the end, and picks those that a story tells |
//! | `words`, `cells` | Put steps and cells into words |
//! | `story`, `trace`, `html` | The three forms |

mod causes;
mod cells;
mod comparison;
mod csv;
mod deadlock;
pub mod html;
mod json;
mod order;
mod outage;
mod packet;
mod row;
mod step;
mod steps;
mod story;
mod text;
mod trace;
mod verdicts;
mod words;

use std::ops::Range;
use std::time::Duration;

pub use comparison::comparison_table;
pub use csv::comparison_csv;
pub(crate) use deadlock::deadlock;
pub use json::comparison_json;
use kripke_core::{Evidence, Failure, PrintedCell, Sent, Strategy};
use kripke_database::Executed;
use kripke_lang::WorldId;

pub use row::Row;
use serde::{Deserialize, Serialize};
pub(crate) use step::Moment;
pub(crate) use steps::Blame;
use steps::Steps;
pub(crate) use text::plain;
pub use verdicts::{Tested, tests_json, tests_junit};

use crate::Faults;
use crate::fault::{Link, Timeline};

/// One run. Every figure is counted from what happened.
#[derive(Debug, Clone)]
pub struct Report {
    /// The strategy that it ran under.
    pub strategy: Strategy,
    /// The seed that its faults were drawn from.
    pub seed: u64,
    /// The program's printed value, or why there is none.
    pub result: Result<String, Failure>,
    /// The lines that the program printed.
    pub output: Vec<String>,
    /// Distinct messages.
    pub messages: u64,
    /// Their encoded size.
    pub bytes: u64,
    /// Packets that nodes sent, with retries, probes and acknowledgements.
    pub transmissions: u64,
    /// Requests that found a server holding nothing.
    pub sessions: u64,
    /// For each world, the most frames that it held while control was elsewhere.
    pub parked_frames: Vec<(String, u64)>,
    /// Calls whose location was tested at run time.
    pub location_checks: u64,
    /// Statements that read the database.
    pub queries: u64,
    /// The faults that fired.
    pub faults: Faults,
    /// Packets that met a partition, or a world that was down.
    pub undelivered: u64,
    /// Where the scenario has the scripted faults that never fired.
    pub(crate) unfired: Vec<Range<usize>>,
    /// Virtual time in the simulator, wall time on gRPC.
    pub time: Duration,
    /// For each world, the cells that have been written, if the scenario [asks](crate::Scenario::reports_cells).
    pub(crate) cells: Option<Vec<Vec<PrintedCell>>>,
    /// The same as they were when a condition on them did not hold, if that ended the run.
    pub(crate) broken_cells: Option<Vec<Vec<PrintedCell>>>,
    /// What its checks had to look at.
    pub(crate) evidence: Evidence,
    /// What it used of its `work` limit. Only the simulator counts this.
    pub(crate) work: u64,
    /// What happened when, if tracing was on.
    pub(crate) recording: Option<Recording>,
}

impl Report {
    /// The distinct messages in order, if tracing was on.
    pub fn trace(&self) -> Option<&[Traced]> {
        self.recording.as_ref().map(|recording| &recording.trace[..])
    }

    /// The same report as if tracing had been off.
    pub fn without_trace(self) -> Self {
        Self { recording: None, ..self }
    }

    /// The name of one of the run's worlds.
    pub fn world(&self, world: WorldId) -> &str {
        &self.parked_frames[world.index()].0
    }
}

/// All that a traced run keeps.
#[derive(Debug, Clone)]
pub(crate) struct Recording {
    pub trace: Vec<Traced>,
    /// One for each line of the output.
    pub printed: Vec<Moment>,
    pub timeline: Timeline,
    /// When each ended, and at which world.
    pub statements: Vec<(Duration, WorldId, Ran)>,
    pub steps: Steps,
}

impl Recording {
    /// Its steps may take about `most` bytes.
    pub(crate) fn new(most: usize) -> Self {
        Self {
            trace: Vec::new(),
            printed: Vec::new(),
            timeline: Timeline::default(),
            statements: Vec::new(),
            steps: Steps::new(most),
        }
    }

    /// Where the trace has the message of a packet.
    fn position_of(&self, link: Link, id: Option<u64>) -> Option<usize> {
        self.steps.messages.get(&(link, id?)).map(|&(position, _)| position)
    }
}

/// A statement, for a trace.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Ran {
    /// Its text, and its parameters in a comment.
    pub sql: String,
    /// How many rows it gave, unless it failed.
    pub rows: Option<usize>,
}

impl Ran {
    pub(crate) fn of(Executed { commands, rows }: &Executed) -> Self {
        let sql = commands.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n");
        Self { sql, rows: rows.as_ref().ok().map(|it| it.cells.len() / it.width.max(1)) }
    }
}

/// One line of a trace.
#[derive(Debug, Clone)]
pub struct Traced {
    /// When the message was first sent.
    pub at: Duration,
    /// The message.
    pub message: Sent,
}

fn milliseconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1000.0
}
