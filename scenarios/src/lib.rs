//! Scenario files, the two nets that run them, and reports on what happened.
//!
//! ```
//! use kripke_lang::Source;
//! use kripke_core::{Strategy, Tracing};
//! use kripke_scenarios::{Scenario, simulate};
//!
//! let program = "world a, b, c; get b { get c { thisWorld() } }";
//! let mut scenario = Scenario::of_program(Source::new("main.kr", program))?;
//! scenario.strategy = Strategy::Trampoline;
//!
//! let report = simulate(&scenario, Tracing::Off, &mut |line| println!("{line}"));
//! assert_eq!((report.result.as_deref(), report.messages), (Ok("c"), 6));
//! # Ok::<(), kripke_lang::Diagnostic>(())
//! ```

mod cluster;
mod cluster_file;
mod fault;
mod referee;
mod report;
mod scenario;
mod search;
mod sim;
mod stop;

pub use cluster::{Cluster, ClusterError, serve_world};
pub use cluster_file::{ClusterFile, Plaintext};
pub use fault::{Conditions, FaultKind, Faults, Network};
pub use report::html;
pub use report::{Report, Row, Traced, comparison_csv, comparison_json, comparison_table};
pub use report::{Tested, tests_json, tests_junit};
pub use scenario::{Expect, Scenario, Writes, strategy_named, timeout_spelt};
pub use search::{
    Counterexample, Explored, Orders, Placements, Progress, SearchOptions, Shard, Verdict, search,
};
pub use sim::simulate;
pub use stop::{Stop, StopReason};
