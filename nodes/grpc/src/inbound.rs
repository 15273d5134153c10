//! What the tasks that talk to the network hand to the node's loop.

use kripke_database::Executed;
use kripke_lang::WorldId;
use kripke_proto::Envelope;
use tokio::sync::oneshot;
use tonic::Status;

use crate::Trouble;
use crate::envelope::Letter;
use crate::outlet::Outlet;

/// Answers an open unary call.
pub(crate) type Responder = oneshot::Sender<Result<Envelope, Status>>;

pub(crate) enum Inbound {
    /// On a stream that a peer opened, with the way back along it.
    Streamed(Letter, Outlet),
    /// In a unary call, which stays open until the node has a packet for home.
    Called(Letter, Responder),
    /// In response to one of this node's own calls. There is no letter if it was damaged.
    Returned(WorldId, Option<Letter>),
    Trouble(Trouble),
    /// From the database, for the query with this id.
    Executed(u64, Executed),
}
