//! The ways of making a remote call. Each is a small policy that a node consults.

mod lambda5;
mod trampoline;

use kripke_lang::WorldId;
use serde::{Deserialize, Serialize};

/// A way of making remote calls.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Strategy {
    /// Frames wait where they are, and any world may send to any.
    Lambda5,
    /// Frames wait at home, and a server only ever replies.
    Trampoline,
}

impl Strategy {
    /// Every strategy, in the order that reports list them.
    pub const ALL: [Self; 2] = [Self::Lambda5, Self::Trampoline];

    pub(crate) fn policy(self) -> &'static dyn Policy {
        match self {
            Self::Lambda5 => &lambda5::Lambda5,
            Self::Trampoline => &trampoline::Trampoline,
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
}

/// Which worlds talk to each other.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Topology {
    /// Any world may send to any.
    Mesh,
    /// Only home starts an exchange. The others answer it, as web servers do.
    Star,
}

/// How a world makes a crossing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Route {
    /// Its frames wait where they are, and the call goes straight to its world.
    Direct,
    /// It answers home with the call and its frames. Home makes the call, and sends the frames back
    /// with the result.
    ThroughHome,
}

pub(crate) trait Policy: Sync {
    fn name(&self) -> &'static str;

    fn topology(&self) -> Topology;

    fn route(&self, from: WorldId) -> Route;

    /// Whether a `get` to the current world is a message like any other.
    fn sends_to_self(&self) -> bool;

    /// Whether a world may keep values between requests. If not, its addresses carry their values.
    fn keeps_state(&self, world: WorldId) -> bool;
}
