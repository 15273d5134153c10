//! The operational semantics of Lambda 5 (Murphy, Crary, Harper and Pfenning).

use kripke_lang::WorldId;

use super::{Policy, Route, Topology};

pub(super) struct Lambda5;

impl Policy for Lambda5 {
    fn name(&self) -> &'static str {
        "lambda5"
    }

    fn topology(&self) -> Topology {
        Topology::Mesh
    }

    /// (get1) sends the term, and (ret1) sends its value back to the stack that was left waiting.
    fn route(&self, _from: WorldId) -> Route {
        Route::Direct
    }

    /// No rule asks whether the two worlds are the same.
    fn sends_to_self(&self) -> bool {
        true
    }

    /// (♢i-r) binds the value in its world's table.
    fn keeps_state(&self, _world: WorldId) -> bool {
        true
    }
}
