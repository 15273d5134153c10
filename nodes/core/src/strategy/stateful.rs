//! Choi and Chang's stateful RPC calculus.
//!
//! A server's frames stay on its own stack from the (Req) that opens a session to the (Reply) that
//! closes it. A (Call) carries only the call, and a (Ret) only the result.

use kripke_lang::Locations;

use super::{Crossing, Policy, Route, Topology};

pub(super) struct Stateful;

impl Policy for Stateful {
    fn name(&self) -> &'static str {
        "stateful"
    }

    fn topology(&self) -> Topology {
        Topology::Star
    }

    fn locations(&self) -> Locations {
        Locations::Inferred
    }

    fn route(&self, crossing: Crossing) -> Route {
        if crossing.from_home { Route::Direct } else { Route::HoldSession }
    }
}
