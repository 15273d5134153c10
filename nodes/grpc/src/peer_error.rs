//! Problems with peers, in words for whoever runs a node.

use std::collections::BTreeSet;
use std::error::Error;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use tonic::{Code, Status};

/// What a node that stops tells its callers. Home stops after every run, so this is no error.
pub(crate) const STOPPING: &str = "this node is stopping";

/// A problem with a peer. The node goes on, and keeps trying.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say what the fields are")]
pub enum PeerError {
    /// A connection could not be made, or broke.
    #[error("cannot reach {peer}: {reason}")]
    Unreachable { peer: String, reason: String },
    /// A peer would not take what this node sent.
    #[error("{peer} refused this node: {reason}")]
    RefusedByPeer { peer: String, reason: String },
    /// This node would not take what a peer sent.
    #[error("refused {peer}: {reason}")]
    Refused { peer: String, reason: String },
    /// Something between the two nodes has changed an envelope.
    #[error("discarded an envelope from {peer}: it failed its checksum")]
    Damaged { peer: String },
}

impl PeerError {
    /// What the failure of a call to `peer` comes to, unless it is only the loss of a packet.
    pub(crate) fn of_call(peer: &str, status: &Status) -> Option<Self> {
        let peer = peer.to_owned();
        let cause = std::iter::successors(status.source(), |&error| error.source()).last();
        let reason = printable(&cause.map_or(status.message().to_owned(), ToString::to_string));
        match status.code() {
            Code::Cancelled | Code::DeadlineExceeded | Code::DataLoss => None,
            Code::Unavailable if status.message() == STOPPING => None,
            _ if is_refusal(status) => Some(Self::RefusedByPeer { peer, reason }),
            _ => Some(Self::Unreachable { peer, reason }),
        }
    }

    pub(crate) fn refused_caller(caller: Option<IpAddr>, reason: &str) -> Self {
        Self::Refused { peer: describe_caller(caller), reason: printable(reason) }
    }
}

/// Whether a call ended because its callee would not take what it was sent.
pub(crate) fn is_refusal(status: &Status) -> bool {
    matches!(
        status.code(),
        Code::InvalidArgument
            | Code::FailedPrecondition
            | Code::PermissionDenied
            | Code::Unimplemented
            | Code::OutOfRange
    )
}

/// Names a caller whose world is not known.
pub(crate) fn describe_caller(caller: Option<IpAddr>) -> String {
    caller.map_or("a peer".to_owned(), |ip| format!("a peer at {ip}"))
}

/// Text from a peer, made fit for a log.
pub(crate) fn printable(text: &str) -> String {
    text.chars().filter(|it| !it.is_control()).take(300).collect()
}

/// Keeps retries from filling the log: it lets each error through once in a period.
pub(crate) struct Throttle {
    seen: BTreeSet<PeerError>,
    since: Instant,
}

impl Throttle {
    const PERIOD: Duration = Duration::from_secs(60);
    const MAX_IN_PERIOD: usize = 100;

    pub(crate) fn new() -> Self {
        Self { seen: BTreeSet::new(), since: Instant::now() }
    }

    pub(crate) fn allows(&mut self, error: &PeerError) -> bool {
        if self.since.elapsed() > Self::PERIOD {
            *self = Self::new();
        }
        self.seen.len() < Self::MAX_IN_PERIOD && self.seen.insert(error.clone())
    }
}
