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
use tonic::transport::{Channel, Endpoint, Uri};
use tonic::{Request, Status};

use crate::envelope::Letterhead;
use crate::inbound::Inbound;
use crate::listen::PING_INTERVAL;
use crate::outlet::{Outlet, Room};
use crate::{Address, Security, Trouble};

const CONNECT_PATIENCE: Duration = Duration::from_secs(5);

/// The longest deadline that a unary call is given.
const LONGEST_CALL: Duration = Duration::from_secs(3600);

/// The way to one peer.
struct Line {
    address: Address,
    channel: Channel,
    ear: Arc<Ear>,
    /// For the unary calls in progress.
    room: Room,
    stream: Option<Outlet>,
}

impl Line {
    fn is_streaming(&self) -> bool {
        self.stream.as_ref().is_some_and(|outlet| !outlet.is_closed())
    }
}

/// Hands what comes back from a peer to the node's loop.
struct Ear {
    peer: WorldId,
    /// The peer, for messages.
    title: String,
    letterhead: Arc<Letterhead>,
    inbound: mpsc::Sender<Inbound>,
}

impl Ear {
    async fn hear(&self, envelope: Envelope) {
        let refused = |reason: &str| {
            Inbound::Trouble(Trouble::Refused { peer: self.title.clone(), reason: reason.into() })
        };
        let news = match self.letterhead.open(envelope) {
            Ok(Some(letter)) if letter.from != self.peer => refused("it answered as another world"),
            Ok(letter) => Inbound::Returned(self.peer, letter),
            Err(status) => refused(status.message()),
        };
        _ = self.inbound.send(news).await;
    }

    fn report(&self, status: &Status) {
        let peer = &self.title;
        tracing::debug!(peer, code = ?status.code(), reason = status.message(), "a call failed");
        if let Some(trouble) = Trouble::of_call(peer, status) {
            _ = self.inbound.try_send(Inbound::Trouble(trouble));
        }
    }
}

pub(crate) struct Dialer {
    letterhead: Arc<Letterhead>,
    security: Security,
    /// How long a unary call may stay open.
    patience: Duration,
    inbound: mpsc::Sender<Inbound>,
    lines: BTreeMap<WorldId, Line>,
    /// These end when they are dropped.
    streams: JoinSet<()>,
    calls: JoinSet<()>,
}

impl Dialer {
    pub(crate) fn new(
        letterhead: Arc<Letterhead>,
        security: Security,
        patience: Duration,
        inbound: mpsc::Sender<Inbound>,
    ) -> Self {
        let (lines, streams, calls) = Default::default();
        let patience = patience.min(LONGEST_CALL);
        Self { letterhead, security, patience, inbound, lines, streams, calls }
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
            .connect_timeout(CONNECT_PATIENCE)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_INTERVAL)
            .keep_alive_while_idle(true)
            .connect_lazy())
    }

    /// Makes sure that the line to a peer, if it can have one, goes to this address.
    pub(crate) fn aim(&mut self, to: WorldId, address: &Address) {
        if self.lines.get(&to).is_some_and(|line| line.address == *address) {
            return;
        }
        let name = self.letterhead.name(to);
        let peer = format!("world `{name}` at {address}");
        match self.connect(name, address) {
            Ok(channel) => {
                let (letterhead, inbound) = (self.letterhead.clone(), self.inbound.clone());
                let ear = Arc::new(Ear { peer: to, title: peer, letterhead, inbound });
                let (address, room) = (address.clone(), Room::new());
                self.lines.insert(to, Line { address, channel, ear, room, stream: None });
            }
            Err(error) => {
                let trouble = Trouble::Unreachable { peer, reason: error.to_string() };
                _ = self.inbound.try_send(Inbound::Trouble(trouble));
            }
        }
    }

    /// Sends on the stream to a peer, which is opened if there is none or it has ended.
    pub(crate) fn stream(&mut self, to: WorldId, envelope: Envelope) {
        let Some(line) = self.lines.get_mut(&to) else { return };
        if !line.is_streaming() {
            while self.streams.try_join_next().is_some() {}
            let (ear, (outlet, envelopes)) = (line.ear.clone(), Outlet::new());
            let mut client = PeerClient::new(line.channel.clone())
                .max_decoding_message_size(self.letterhead.most_bytes);
            let own = outlet.clone().downgrade();
            self.streams.spawn(async move {
                let link = async {
                    let mut back = client.link(envelopes.map_while(Result::ok)).await?.into_inner();
                    while let Some(envelope) = back.message().await? {
                        ear.hear(envelope).await;
                    }
                    Ok(())
                };
                link.await.unwrap_or_else(|status| ear.report(&status));
                // Or the peer could go on sending where nobody reads.
                if let Some(own) = own.upgrade() {
                    own.fail(Status::cancelled("nothing more is read"));
                }
            });
            line.stream = Some(outlet);
        }
        if let Some(outlet) = &line.stream {
            outlet.send(envelope);
        }
    }

    /// Whether a stream to a peer is open, or is being opened.
    pub(crate) fn is_streaming(&self, to: WorldId) -> bool {
        self.lines.get(&to).is_some_and(Line::is_streaming)
    }

    /// Makes one unary call. Its response comes in like any other letter.
    pub(crate) fn call(&mut self, to: WorldId, envelope: Envelope) {
        while self.calls.try_join_next().is_some() {}
        let Some(line) = self.lines.get(&to) else { return };
        let Some(share) = line.room.reserve(&envelope) else { return };
        let mut client = ServerClient::new(line.channel.clone())
            .max_decoding_message_size(self.letterhead.most_bytes);
        let (ear, patience) = (line.ear.clone(), self.patience);
        let mut request = Request::new(envelope);
        request.set_timeout(patience);
        self.calls.spawn(async move {
            // The request's own deadline does not run while it waits for a connection.
            let response = tokio::time::timeout(patience, client.exchange(request)).await;
            drop(share);
            match response {
                Ok(Ok(response)) => ear.hear(response.into_inner()).await,
                Ok(Err(status)) => ear.report(&status),
                Err(_) => {}
            }
        });
    }

    /// Whether a unary call to a peer is in progress.
    pub(crate) fn is_calling(&self, to: WorldId) -> bool {
        self.lines.get(&to).is_some_and(|line| line.room.is_in_use())
    }

    /// Ends the streams, and waits until the peers have taken what was on them.
    pub(crate) async fn close(mut self) {
        self.lines.clear();
        while self.streams.join_next().await.is_some() {}
    }
}
