//! The ways of making a remote call. Each is a small policy that a node consults.

mod encoded;
mod forward;
mod lambda5;
mod mixed;
mod stateful;
mod trampoline;

use kripke_lang::{Diagnostic, Locations, Program};
use serde::{Deserialize, Serialize};
use strum::{EnumCount, VariantArray};

/// A way of making remote calls.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, EnumCount, VariantArray)]
pub enum Strategy {
    /// Frames wait where they are, and any world may send to any.
    Lambda5,
    /// Frames wait at home, and a server only ever replies.
    Trampoline,
    /// As `Trampoline`, but calls are settled at compile time, and a server replies with a closure.
    Encoded,
    /// Only home starts an exchange, but a server keeps its own frames for as long as a session lasts.
    Stateful,
    /// As `Encoded`, but as `Stateful` inside a `runST`.
    Mixed,
    /// As `Lambda5`, but a crossing in tail position hands on its return address.
    Forward,
}

impl Strategy {
    /// Every strategy, in the order that reports list them.
    pub const ALL: [Self; Self::COUNT] = *Self::VARIANTS.first_chunk().unwrap();

    pub(crate) fn policy(self) -> &'static dyn Policy {
        match self {
            Self::Lambda5 => &lambda5::Lambda5,
            Self::Trampoline => &trampoline::Trampoline,
            Self::Encoded => &encoded::Encoded,
            Self::Stateful => &stateful::Stateful,
            Self::Mixed => &mixed::Mixed,
            Self::Forward => &forward::Forward,
        }
    }

    /// The name that flags, scenarios and reports use.
    pub fn name(self) -> &'static str {
        self.policy().name()
    }

    /// Which worlds talk to each other.
    pub fn topology(self) -> Topology {
        self.policy().topology()
    }

    /// How programs must be compiled for it.
    pub fn locations(self) -> Locations {
        self.policy().locations()
    }

    /// Checks that it can run a program.
    ///
    /// # Errors
    ///
    /// A server that keeps nothing would have to keep a `runST` region open across a crossing.
    pub fn admits(self, program: &Program) -> Result<(), Diagnostic> {
        let in_region = Crossing { from_home: false, in_region: true, in_tail_position: false };
        let Route::HandOver(_) = self.policy().route(in_region) else { return Ok(()) };
        program.point_at_crossing_in_region(Diagnostic::new(self.cannot_span())).map_or(
            Ok(()),
            |error| {
                Err(error
                    .hint("run it under `mixed`, or move the crossing out of the `runST` block"))
            },
        )
    }

    /// Whether a result can come from a world that its caller sent nothing to.
    pub(crate) fn forwards(self) -> bool {
        let tail_call = Crossing { from_home: false, in_region: false, in_tail_position: true };
        self.policy().route(tail_call) == Route::Forward
    }

    pub(crate) fn cannot_span(self) -> String {
        format!(
            "a `runST` cannot span a crossing under `{}`, whose servers keep nothing; `mixed` allows it",
            self.name()
        )
    }
}

/// Which worlds talk to each other.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Topology {
    /// Any world may send to any.
    Mesh,
    /// Only home starts an exchange. The others answer it, as web servers do.
    Star,
}

/// What a policy can tell about a crossing.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Crossing {
    pub from_home: bool,
    /// A `runST` is open, so the state of its variables must outlast the crossing.
    pub in_region: bool,
    /// No frame at this world waits for the result.
    pub in_tail_position: bool,
}

/// How a world makes a crossing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Route {
    /// Its frames wait where they are, and the call goes straight to its world.
    Direct,
    /// Nothing waits here. The call goes straight to its world, with this world's return address.
    Forward,
    /// Its frames wait where they are, and it answers home with the call. Home makes the call, and
    /// brings the result in its next request.
    HoldSession,
    /// It answers home with the call and its frames, and forgets both. Home makes the call, and
    /// sends the frames back with the result.
    HandOver(Form),
}

/// The form in which a server hands a call and its frames to home.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    /// `Call(f, x, k)`, which home's trampoline takes apart.
    Triple,
    /// A closure over `f` and `k` that means `λx. k(f(x))`, and the arguments to apply it to.
    Commute,
}

pub(crate) trait Policy: Sync {
    fn name(&self) -> &'static str;

    fn topology(&self) -> Topology;

    fn locations(&self) -> Locations;

    fn route(&self, crossing: Crossing) -> Route;

    /// Whether a `get` to the current world is a message like any other.
    fn sends_to_self(&self) -> bool {
        false
    }
}
