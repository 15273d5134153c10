//! The client-server translation of Cooper and Wadler's RPC calculus, with home as the client.
//!
//! A server ends each request with `Return(v)` or with `Call(f, x, k)`, and then forgets it. Its `k`
//! holds only the frames of that request. Those of outer requests are already at home, and stay.

use kripke_lang::WorldId;

use super::{Policy, Route, Topology};

pub(super) struct Trampoline;

impl Policy for Trampoline {
    fn name(&self) -> &'static str {
        "trampoline"
    }

    fn topology(&self) -> Topology {
        Topology::Star
    }

    fn route(&self, from: WorldId) -> Route {
        if from == WorldId::HOME { Route::Direct } else { Route::ThroughHome }
    }

    fn sends_to_self(&self) -> bool {
        false
    }

    fn keeps_state(&self, world: WorldId) -> bool {
        world == WorldId::HOME
    }
}
