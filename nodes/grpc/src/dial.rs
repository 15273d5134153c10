//! The calls that a node makes. A packet that cannot be sent is lost, as on any network.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use kripke_lang::WorldId;
use kripke_proto::Envelope;
use kripke_proto::peer_client::PeerClient;
use kripke_proto::server_client::ServerClient;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::{AbortHandle, JoinSet};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::{Channel, Endpoint, Uri};
use tonic::{Request, Status};

use crate::envelope::Letterhead;
use crate::inbound::Inbound;
use crate::listen::PING_INTERVAL;
use crate::{Address, Security, Trouble};

/// How many bytes may be waiting to go to one peer. No window holds back at-most-once messages, so
/// this has room for a burst of a hundred thousand small ones.
const ROOM: usize = 64 << 20;

/// What a waiting packet is taken to need, besides its body.
const OVERHEAD: usize = 512;

const CONNECT_PATIENCE: Duration = Duration::from_secs(5);

/// The longest deadline that a unary call is given.
const LONGEST_CALL: Duration = Duration::from_secs(3600);

/// The way to one peer.
struct Line {
    address: Address,
    /// The peer, for messages.
    title: Arc<str>,
    channel: Channel,
    /// What is left of [`ROOM`]. An envelope holds its share until it is sent, or its call ends.
    room: Arc<Semaphore>,
    stream: Option<(mpsc::UnboundedSender<(Envelope, OwnedSemaphorePermit)>, AbortHandle)>,
}

impl Line {
    fn reserve(&self, envelope: &Envelope) -> Option<OwnedSemaphorePermit> {
        let packets = envelope.packet.iter().chain(&envelope.later);
        let bytes = packets.map(|packet| OVERHEAD + packet.body.len()).sum::<usize>().max(OVERHEAD);
        let share = self.room.clone().try_acquire_many_owned(bytes.min(ROOM / 2) as u32);
        share.inspect_err(|_| tracing::debug!(to = envelope.to, "no room; dropped a packet")).ok()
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
                let (address, room) = (address.clone(), Arc::new(Semaphore::new(ROOM)));
                let line = Line { address, title: peer.into(), channel, room, stream: None };
                self.lines.insert(to, line);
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
        if line.stream.take_if(|(queue, task)| queue.is_closed() || task.is_finished()).is_some() {
            while self.streams.try_join_next().is_some() {}
        }
        let Some(share) = line.reserve(&envelope) else { return };
        let (queue, _) = line.stream.get_or_insert_with(|| {
            let (queue, queued) = mpsc::unbounded_channel();
            let envelopes = UnboundedReceiverStream::new(queued).map(|(envelope, _)| envelope);
            let mut client = PeerClient::new(line.channel.clone());
            let (title, inbound) = (line.title.clone(), self.inbound.clone());
            let task = self.streams.spawn(async move {
                if let Err(status) = client.link(envelopes).await {
                    report(&inbound, &title, &status);
                }
            });
            (queue, task)
        });
        _ = queue.send((envelope, share));
    }

    /// Makes one unary call. Its response comes in like any other letter.
    pub(crate) fn call(&mut self, to: WorldId, envelope: Envelope) {
        while self.calls.try_join_next().is_some() {}
        let Some(line) = self.lines.get(&to) else { return };
        let Some(share) = line.reserve(&envelope) else { return };
        let mut client = ServerClient::new(line.channel.clone())
            .max_decoding_message_size(self.letterhead.most_bytes);
        let (title, inbound) = (line.title.clone(), self.inbound.clone());
        let (letterhead, patience) = (self.letterhead.clone(), self.patience);
        let mut request = Request::new(envelope);
        request.set_timeout(patience);
        self.calls.spawn(async move {
            // The request's own deadline does not run while it waits for a connection.
            let response = tokio::time::timeout(patience, client.exchange(request)).await;
            drop(share);
            let response = match response {
                Ok(Ok(response)) => response.into_inner(),
                Ok(Err(status)) => return report(&inbound, &title, &status),
                Err(_) => return,
            };
            let refused = |reason: &str| {
                Inbound::Trouble(Trouble::Refused {
                    peer: title.to_string(),
                    reason: reason.into(),
                })
            };
            let news = match letterhead.open(response) {
                Ok(Some(letter)) if letter.from != to => refused("it answered as another world"),
                Ok(letter) => Inbound::Returned(to, letter),
                Err(status) => refused(status.message()),
            };
            _ = inbound.send(news).await;
        });
    }

    /// Whether a unary call to a peer is in progress.
    pub(crate) fn is_calling(&self, to: WorldId) -> bool {
        self.lines.get(&to).is_some_and(|line| line.room.available_permits() < ROOM)
    }

    /// Ends the streams, and waits until the peers have taken what was on them.
    pub(crate) async fn close(mut self) {
        self.lines.clear();
        while self.streams.join_next().await.is_some() {}
    }
}

fn report(inbound: &mpsc::Sender<Inbound>, peer: &str, status: &Status) {
    tracing::debug!(peer, code = ?status.code(), reason = status.message(), "a call failed");
    if let Some(trouble) = Trouble::of_call(peer, status) {
        _ = inbound.try_send(Inbound::Trouble(trouble));
    }
}
