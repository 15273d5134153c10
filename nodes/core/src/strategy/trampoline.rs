//! The client-server translation of Cooper and Wadler's RPC calculus, with home as the client.
//!
//! A server ends each request with `Return(v)` or with `Call(f, x, k)`, and then forgets it. Its `k`
//! holds only the frames of that request. Those of outer requests are already at home, and stay.

use kripke_lang::Locations;

use super::{Crossing, Form, Policy, Route, Topology};

pub(super) struct Trampoline;

impl Policy for Trampoline {
    fn name(&self) -> &'static str {
        "trampoline"
    }

    fn topology(&self) -> Topology {
        Topology::Star
    }

    fn locations(&self) -> Locations {
        Locations::Tested
    }

    fn route(&self, crossing: Crossing) -> Route {
        if crossing.from_home { Route::Direct } else { Route::HandOver(Form::Triple) }
    }
}
