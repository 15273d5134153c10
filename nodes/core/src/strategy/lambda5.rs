//! The operational semantics of Lambda 5 (Murphy, Crary, Harper and Pfenning).

use kripke_lang::Locations;

use super::{Crossing, Policy, Route, Topology};

pub(super) struct Lambda5;

impl Policy for Lambda5 {
    fn name(&self) -> &'static str {
        "lambda5"
    }

    fn topology(&self) -> Topology {
        Topology::Mesh
    }

    fn locations(&self) -> Locations {
        Locations::Tested
    }

    /// (get1) sends the term, and (ret1) sends its value back to the stack that was left waiting.
    fn route(&self, _: Crossing) -> Route {
        Route::Direct
    }

    /// No rule asks whether the two worlds are the same.
    fn sends_to_self(&self) -> bool {
        true
    }
}
