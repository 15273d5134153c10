//! Lambda 5 with proper tail calls across worlds.
//!
//! Lambda 5 leaves a frame at each world that a tail call passes through, only to pass the value
//! back. Here the call takes the return address along, and the value goes straight to it.

use kripke_lang::Locations;

use super::{Crossing, Policy, Route, Topology};

pub(super) struct Forward;

impl Policy for Forward {
    fn name(&self) -> &'static str {
        "forward"
    }

    fn topology(&self) -> Topology {
        Topology::Mesh
    }

    fn locations(&self) -> Locations {
        Locations::Tested
    }

    fn route(&self, crossing: Crossing) -> Route {
        if crossing.in_tail_position { Route::Forward } else { Route::Direct }
    }
}
