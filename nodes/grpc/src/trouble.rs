//! Problems with peers, in words for whoever runs a node.

use std::collections::BTreeSet;
use std::error::Error;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use tonic::{Code, Status};

/// What a node that stops tells its callers. Home does so after every run, so it is no trouble.
pub(crate) const STOPPING: &str = "this node is stopping";

/// A problem with a peer. The node goes on, and keeps trying.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say what the fields are")]
pub enum Trouble {
    /// A connection could not be made, or broke.
    #[error("cannot reach {peer}: {reason}")]
    Unreachable { peer: String, reason: String },
    /// A peer would not take what this node sent.
    #[error("{peer} refused this node: {reason}")]
    Rebuffed { peer: String, reason: String },
    /// This node would not take what a peer sent.
    #[error("refused {peer}: {reason}")]
    Refused { peer: String, reason: String },
}

impl Trouble {
    /// What the failure of a call to `peer` comes to. An expired deadline is only a loss.
    pub(crate) fn of_call(peer: &str, status: &Status) -> Option<Self> {
        let peer = peer.to_owned();
        let cause = std::iter::successors(status.source(), |&error| error.source()).last();
        let reason = printable(&cause.map_or(status.message().to_owned(), ToString::to_string));
        match status.code() {
            Code::Cancelled | Code::DeadlineExceeded | Code::DataLoss => None,
            Code::Unavailable if status.message() == STOPPING => None,
            Code::InvalidArgument
            | Code::FailedPrecondition
            | Code::PermissionDenied
            | Code::Unimplemented
            | Code::OutOfRange => Some(Self::Rebuffed { peer, reason }),
            _ => Some(Self::Unreachable { peer, reason }),
        }
    }

    pub(crate) fn of_caller(caller: Option<IpAddr>, status: &Status) -> Self {
        let peer = caller.map_or("a peer".to_owned(), |ip| format!("a peer at {ip}"));
        Self::Refused { peer, reason: printable(status.message()) }
    }
}

/// Text from a peer, made fit for a log.
pub(crate) fn printable(text: &str) -> String {
    text.chars().filter(|it| !it.is_control()).take(300).collect()
}

/// Keeps retries from filling the log.
pub(crate) struct Recent {
    troubles: BTreeSet<Trouble>,
    since: Instant,
}

impl Recent {
    const MOST: usize = 100;
    const MEMORY: Duration = Duration::from_secs(60);

    pub(crate) fn new() -> Self {
        Self { troubles: BTreeSet::new(), since: Instant::now() }
    }

    /// Notes a trouble, and says whether it is worth telling.
    pub(crate) fn is_news(&mut self, trouble: &Trouble) -> bool {
        if self.since.elapsed() > Self::MEMORY {
            *self = Self::new();
        }
        self.troubles.len() < Self::MOST && self.troubles.insert(trouble.clone())
    }
}
