//! What the tasks that talk to the network hand to the node's loop.

use kripke_database::Executed;
use kripke_lang::WorldId;
use kripke_proto::Envelope;
use tokio::sync::oneshot;
use tonic::Status;

use crate::PeerError;
use crate::envelope::Contents;
use crate::sender::StreamSender;

/// Answers an open unary call.
pub(crate) type Responder = oneshot::Sender<Result<Envelope, Status>>;

pub(crate) enum Inbound {
    Envelope(Contents, Via),
    /// A response to one of this node's own calls to a peer failed its checksum.
    DamagedResponse(WorldId),
    Error(PeerError),
    /// From the database, for the query with this id.
    Executed(u64, Executed),
}

/// How an envelope came.
pub(crate) enum Via {
    /// On a stream that the peer opened, which this sends back along.
    Stream(StreamSender),
    /// In a unary call, which stays open until the node has a packet for home.
    Call(Responder),
    /// In response to one of this node's own calls.
    Response,
}
