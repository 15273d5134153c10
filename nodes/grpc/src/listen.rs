//! The services that a node offers. They only hand envelopes to the node's thread.

use std::time::Duration;

use kripke_nodes::Topology;
use kripke_proto::peer_server::{Peer, PeerServer};
use kripke_proto::server_server::{Server, ServerServer};
use kripke_proto::{Closed, Envelope};
use tokio::net::TcpListener;
use tokio::sync::{mpsc, oneshot};
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};

/// How often each end of a connection checks that the other is still there.
pub(crate) const PING_INTERVAL: Duration = Duration::from_secs(10);

/// Answers an open unary call.
pub(crate) type Responder = oneshot::Sender<Result<Envelope, Status>>;

/// An envelope that has arrived, and how its sender expects to hear back.
pub(crate) enum Inbound {
    /// On a stream, which goes on unless the envelope is refused.
    Streamed(Envelope, oneshot::Sender<Result<(), Status>>),
    /// In a unary call, which stays open until the node has a packet for home.
    Called(Envelope, Responder),
    /// As the response to one of this node's own calls.
    Returned(Envelope),
}

#[derive(Clone)]
struct Door(mpsc::Sender<Inbound>);

impl Door {
    async fn hand_in<T>(
        &self,
        wrap: impl FnOnce(oneshot::Sender<Result<T, Status>>) -> Inbound,
    ) -> Result<T, Status> {
        let stopping = || Status::unavailable("this node is stopping");
        let (reply, replied) = oneshot::channel();
        self.0.send(wrap(reply)).await.map_err(|_| stopping())?;
        replied.await.map_err(|_| stopping())?
    }
}

#[tonic::async_trait]
impl Peer for Door {
    async fn link(
        &self,
        request: Request<Streaming<Envelope>>,
    ) -> Result<Response<Closed>, Status> {
        let mut envelopes = request.into_inner();
        while let Some(envelope) = envelopes.message().await? {
            self.hand_in(|verdict| Inbound::Streamed(envelope, verdict)).await?;
        }
        Ok(Response::new(Closed {}))
    }
}

#[tonic::async_trait]
impl Server for Door {
    async fn exchange(&self, request: Request<Envelope>) -> Result<Response<Envelope>, Status> {
        self.hand_in(|responder| Inbound::Called(request.into_inner(), responder))
            .await
            .map(Response::new)
    }
}

/// Serves the one service that the topology needs, until it is dropped.
pub(crate) async fn listen(
    listener: TcpListener,
    topology: Topology,
    most_bytes: usize,
    inbound: mpsc::Sender<Inbound>,
) {
    let door = Door(inbound);
    let mut server =
        tonic::transport::Server::builder().http2_keepalive_interval(Some(PING_INTERVAL));
    let router = match topology {
        Topology::Mesh => {
            server.add_service(PeerServer::new(door).max_decoding_message_size(most_bytes))
        }
        Topology::Star => {
            server.add_service(ServerServer::new(door).max_decoding_message_size(most_bytes))
        }
    };
    // With a listener of our own, the builder's no-delay setting is ignored.
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    if let Err(error) = router.serve_with_incoming(incoming).await {
        tracing::error!(%error, "stopped listening");
    }
}
