//! Choi and Chang's state-encoding RPC calculus.
//!
//! Locations are known at compile time, so a call is a local one, a request or a callback without
//! asking. A server makes a callback by replying with a closure that commutes it with the server's
//! own continuation, and so keeps nothing.

use kripke_lang::Locations;

use super::{Crossing, Form, Policy, Route, Topology};

pub(super) struct Encoded;

impl Policy for Encoded {
    fn name(&self) -> &'static str {
        "encoded"
    }

    fn topology(&self) -> Topology {
        Topology::Star
    }

    fn locations(&self) -> Locations {
        Locations::Inferred
    }

    fn route(&self, crossing: Crossing) -> Route {
        if crossing.from_home { Route::Direct } else { Route::HandOver(Form::Commute) }
    }
}
