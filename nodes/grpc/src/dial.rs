//! The calls that a node makes. A packet that cannot be sent is lost, as on any network.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use kripke_lang::WorldId;
use kripke_proto::Envelope;
use kripke_proto::peer_client::PeerClient;
use kripke_proto::server_client::ServerClient;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_stream::StreamExt;
use tonic::Status;
use tonic::transport::{Channel, Endpoint, Uri};

use crate::envelope::Header;
use crate::inbound::{Inbound, Via};
use crate::listen::PING_INTERVAL;
use crate::sender::{SendBudget, StreamSender};
use crate::{Address, PeerError, Security};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// The longest that a unary call stays open.
const MAX_CALL_TIMEOUT: Duration = Duration::from_secs(3600);

/// The connection to one peer.
struct Connection {
    address: Address,
    channel: Channel,
    receiver: Arc<Receiver>,
    /// For the unary calls in progress.
    budget: SendBudget,
    stream: Option<StreamSender>,
}

impl Connection {
    fn is_streaming(&self) -> bool {
        self.stream.as_ref().is_some_and(|stream| !stream.is_closed())
    }
}

/// Hands what comes back from a peer to the node's loop.
struct Receiver {
    peer: WorldId,
    /// The peer's name and address, for messages.
    description: String,
    header: Arc<Header>,
    inbound: mpsc::Sender<Inbound>,
}

impl Receiver {
    async fn receive(&self, envelope: Envelope) {
        let refused = |reason: &str| {
            let peer = self.description.clone();
            Inbound::Error(PeerError::Refused { peer, reason: reason.into() })
        };
        let inbound = match self.header.open(envelope) {
            Ok(Some(it)) if it.from != self.peer => refused("it answered as another world"),
            Ok(Some(contents)) => Inbound::Envelope(contents, Via::Response),
            Ok(None) => Inbound::DamagedResponse(self.peer),
            Err(status) => refused(status.message()),
        };
        _ = self.inbound.send(inbound).await;
    }

    fn report(&self, status: &Status) {
        let peer = &self.description;
        tracing::debug!(peer, code = ?status.code(), reason = status.message(), "a call failed");
        if let Some(error) = PeerError::of_call(peer, status) {
            _ = self.inbound.try_send(Inbound::Error(error));
        }
    }
}

pub(crate) struct Dialer {
    header: Arc<Header>,
    security: Security,
    /// How long a unary call may stay open.
    call_timeout: Duration,
    inbound: mpsc::Sender<Inbound>,
    connections: BTreeMap<WorldId, Connection>,
    /// These tasks end when they are dropped.
    streams: JoinSet<()>,
    calls: JoinSet<()>,
}

impl Dialer {
    pub(crate) fn new(
        header: Arc<Header>,
        security: Security,
        call_timeout: Duration,
        inbound: mpsc::Sender<Inbound>,
    ) -> Self {
        Self {
            header,
            security,
            call_timeout: call_timeout.min(MAX_CALL_TIMEOUT),
            inbound,
            connections: BTreeMap::new(),
            streams: JoinSet::new(),
            calls: JoinSet::new(),
        }
    }

    /// A channel connects at its first use, and again after a failure, so nodes start in any order.
    fn connect(
        &self,
        name: &str,
        address: &Address,
    ) -> Result<Channel, Box<dyn std::error::Error>> {
        let uri = |scheme| {
            Uri::builder().scheme(scheme).authority(address.authority()).path_and_query("/").build()
        };
        let endpoint = match &self.security {
            Security::Plaintext => Endpoint::from(uri("http")?),
            Security::Mutual(tls) => {
                Endpoint::from(uri("https")?).tls_config(tls.for_dialling(name))?
            }
        };
        Ok(endpoint
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_INTERVAL)
            .keep_alive_while_idle(true)
            .connect_lazy())
    }

    /// Makes sure that the connection to a peer, if it can have one, goes to this address.
    pub(crate) fn set_address(&mut self, peer: WorldId, address: &Address) {
        if self.connections.get(&peer).is_some_and(|it| it.address == *address) {
            return;
        }
        let name = self.header.name(peer);
        let description = format!("world `{name}` at {address}");
        match self.connect(name, address) {
            Ok(channel) => {
                let (header, inbound) = (self.header.clone(), self.inbound.clone());
                let connection = Connection {
                    address: address.clone(),
                    channel,
                    receiver: Arc::new(Receiver { peer, description, header, inbound }),
                    budget: SendBudget::new(),
                    stream: None,
                };
                self.connections.insert(peer, connection);
            }
            Err(error) => {
                let error = PeerError::Unreachable { peer: description, reason: error.to_string() };
                _ = self.inbound.try_send(Inbound::Error(error));
            }
        }
    }

    /// Sends on the stream to a peer, which is opened if there is none or it has ended.
    pub(crate) fn stream(&mut self, to: WorldId, envelope: Envelope) {
        let Some(connection) = self.connections.get_mut(&to) else { return };
        if !connection.is_streaming() {
            while self.streams.try_join_next().is_some() {}
            let receiver = connection.receiver.clone();
            let (sender, envelopes) = StreamSender::new();
            let mut client = PeerClient::new(connection.channel.clone())
                .max_decoding_message_size(self.header.max_bytes);
            let weak_sender = sender.clone().downgrade();
            self.streams.spawn(async move {
                let link = async {
                    let mut back = client.link(envelopes.map_while(Result::ok)).await?.into_inner();
                    while let Some(envelope) = back.message().await? {
                        receiver.receive(envelope).await;
                    }
                    Ok(())
                };
                link.await.unwrap_or_else(|status| receiver.report(&status));
                // Without this the peer could go on sending where nobody reads.
                if let Some(sender) = weak_sender.upgrade() {
                    sender.fail(Status::cancelled("nothing more is read"));
                }
            });
            connection.stream = Some(sender);
        }
        if let Some(stream) = &connection.stream {
            stream.send(envelope);
        }
    }

    /// Whether a stream to a peer is open, or is being opened.
    pub(crate) fn is_streaming(&self, to: WorldId) -> bool {
        self.connections.get(&to).is_some_and(Connection::is_streaming)
    }

    /// Gives up the stream to a peer. It ends when its sender is dropped.
    pub(crate) fn take_stream(&mut self, to: WorldId) -> Option<StreamSender> {
        self.connections.get_mut(&to)?.stream.take()
    }

    /// Makes one unary call. Its response comes in like any other envelope.
    pub(crate) fn call(&mut self, to: WorldId, envelope: Envelope) {
        while self.calls.try_join_next().is_some() {}
        let Some(connection) = self.connections.get(&to) else { return };
        let Some(permit) = connection.budget.reserve(&envelope) else { return };
        let mut client = ServerClient::new(connection.channel.clone())
            .max_decoding_message_size(self.header.max_bytes);
        let (receiver, timeout) = (connection.receiver.clone(), self.call_timeout);
        self.calls.spawn(async move {
            let response = tokio::select! {
                biased;
                response = client.exchange(envelope) => response,
                () = sleep_while_running(timeout) => return,
            };
            drop(permit);
            match response {
                Ok(response) => receiver.receive(response.into_inner()).await,
                Err(status) => receiver.report(&status),
            }
        });
    }

    /// Whether a unary call to a peer is in progress.
    pub(crate) fn is_calling(&self, to: WorldId) -> bool {
        self.connections.get(&to).is_some_and(|connection| connection.budget.is_in_use())
    }

    /// Ends the streams, and waits until the peers have taken what was on them.
    pub(crate) async fn close(mut self) {
        self.connections.clear();
        while self.streams.join_next().await.is_some() {}
    }
}

/// Sleeps in parts, so that a pause of this process, however long, uses up only one of them. A
/// single deadline would discard a response that had arrived during the pause.
async fn sleep_while_running(duration: Duration) {
    const PARTS: u32 = 8;
    for _ in 0..PARTS {
        tokio::time::sleep(duration / PARTS).await;
    }
}
