//! The calls that a node makes. A packet that cannot be sent is lost, as on any network.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use kripke_lang::WorldId;
use kripke_proto::Envelope;
use kripke_proto::peer_client::PeerClient;
use kripke_proto::server_client::ServerClient;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Request, Status};

use crate::listen::{Inbound, PING_INTERVAL};

/// How many envelopes may queue for one stream.
const QUEUE: usize = 1024;

pub(crate) struct Dialer {
    addresses: Vec<SocketAddr>,
    /// How long to wait for a connection, or for a unary call.
    patience: Duration,
    most_bytes: usize,
    inbound: mpsc::Sender<Inbound>,
    channels: BTreeMap<WorldId, Channel>,
    streams: BTreeMap<WorldId, mpsc::Sender<Envelope>>,
    /// The calls in progress. They end when this is dropped.
    calls: JoinSet<()>,
}

impl Dialer {
    pub(crate) fn new(
        addresses: Vec<SocketAddr>,
        patience: Duration,
        most_bytes: usize,
        inbound: mpsc::Sender<Inbound>,
    ) -> Self {
        let (channels, streams, calls) = Default::default();
        Self { addresses, patience, most_bytes, inbound, channels, streams, calls }
    }

    /// A channel connects at its first use, and again after a failure, so nodes start in any order.
    fn channel(&mut self, to: WorldId) -> Channel {
        while self.calls.try_join_next().is_some() {}
        let connect = || {
            Endpoint::from_shared(format!("http://{}", self.addresses[to.index()]))
                .expect("a socket address makes a valid URI")
                .connect_timeout(self.patience)
                .http2_keep_alive_interval(PING_INTERVAL)
                .keep_alive_while_idle(true)
                .connect_lazy()
        };
        self.channels.entry(to).or_insert_with(connect).clone()
    }

    /// Sends on the stream to a peer, which is opened if there is none or it has ended.
    pub(crate) fn stream(&mut self, to: WorldId, envelope: Envelope) {
        if self.streams.get(&to).is_none_or(mpsc::Sender::is_closed) {
            let (sender, receiver) = mpsc::channel(QUEUE);
            let mut client = PeerClient::new(self.channel(to));
            self.streams.insert(to, sender);
            self.calls.spawn(async move {
                if let Err(status) = client.link(ReceiverStream::new(receiver)).await {
                    log_failure(to, &status);
                }
            });
        }
        if self.streams[&to].try_send(envelope).is_err() {
            tracing::debug!(to = to.0, "the stream is full; dropped a packet");
        }
    }

    /// Makes one unary call. Its response comes in like any other envelope.
    pub(crate) fn call(&mut self, to: WorldId, envelope: Envelope) {
        let mut client =
            ServerClient::new(self.channel(to)).max_decoding_message_size(self.most_bytes);
        let mut request = Request::new(envelope);
        request.set_timeout(self.patience.min(Duration::from_secs(3600)));
        let inbound = self.inbound.clone();
        self.calls.spawn(async move {
            match client.exchange(request).await {
                Ok(response) => _ = inbound.send(Inbound::Returned(response.into_inner())).await,
                Err(status) => log_failure(to, &status),
            }
        });
    }
}

/// A refusal will happen again, so it is worth a warning. Anything else is a loss like any other.
fn log_failure(to: WorldId, status: &Status) {
    match status.code() {
        Code::InvalidArgument
        | Code::FailedPrecondition
        | Code::Unimplemented
        | Code::OutOfRange => {
            tracing::warn!(to = to.0, reason = status.message(), "a peer refused a packet");
        }
        code => tracing::debug!(to = to.0, ?code, reason = status.message(), "a call failed"),
    }
}
