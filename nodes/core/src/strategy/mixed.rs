//! The mixed strategy that Choi and Chang sketch: a server keeps nothing, except while a `runST`
//! gives it state that cannot be sent.

use kripke_lang::Locations;

use super::{Crossing, Policy, Route, Topology, encoded::Encoded, stateful::Stateful};

pub(super) struct Mixed;

impl Policy for Mixed {
    fn name(&self) -> &'static str {
        "mixed"
    }

    fn topology(&self) -> Topology {
        Topology::Star
    }

    fn locations(&self) -> Locations {
        Locations::Inferred
    }

    fn route(&self, crossing: Crossing) -> Route {
        if crossing.in_region { Stateful.route(crossing) } else { Encoded.route(crossing) }
    }
}
