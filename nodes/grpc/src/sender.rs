//! Where envelopes wait for the network. One that is over the budget is lost, as on any network.

use std::sync::Arc;

use kripke_proto::Envelope;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::Status;

/// Limits the bytes that are on their way to one peer.
#[derive(Clone)]
pub(crate) struct SendBudget(Arc<Semaphore>);

impl SendBudget {
    /// No window holds back at-most-once messages, so this is enough for a burst of a hundred
    /// thousand small ones.
    const BYTES: usize = 64 << 20;

    /// What a waiting packet is taken to need, besides its body.
    const OVERHEAD: usize = 512;

    pub(crate) fn new() -> Self {
        Self(Arc::new(Semaphore::new(Self::BYTES)))
    }

    fn cost(envelope: &Envelope) -> u32 {
        let packets = envelope.packet.iter().chain(&envelope.later);
        let bytes: usize = packets.map(|packet| Self::OVERHEAD + packet.body.len()).sum();
        bytes.clamp(Self::OVERHEAD, Self::BYTES / 2) as u32
    }

    /// An envelope holds its permit until it is sent, or its call ends.
    pub(crate) fn reserve(&self, envelope: &Envelope) -> Option<OwnedSemaphorePermit> {
        let permit = self.0.clone().try_acquire_many_owned(Self::cost(envelope));
        permit
            .inspect_err(|_| {
                tracing::debug!(to = envelope.to, "over the send budget; dropped a packet")
            })
            .ok()
    }

    pub(crate) fn is_in_use(&self) -> bool {
        self.0.available_permits() < Self::BYTES
    }
}

type Queued = Result<(Envelope, OwnedSemaphorePermit), Status>;

/// The sending half of a link's stream, at either end. The stream ends when every copy is dropped.
#[derive(Clone)]
pub(crate) struct StreamSender {
    queue: mpsc::UnboundedSender<Queued>,
    budget: SendBudget,
}

/// A [`StreamSender`] that does not keep its stream open.
pub(crate) struct WeakStreamSender {
    queue: mpsc::WeakUnboundedSender<Queued>,
    budget: SendBudget,
}

impl StreamSender {
    pub(crate) fn new() -> (Self, impl Stream<Item = Result<Envelope, Status>>) {
        let (queue, queued) = mpsc::unbounded_channel::<Queued>();
        let stream = UnboundedReceiverStream::new(queued).map(|item| item.map(|it| it.0));
        (Self { queue, budget: SendBudget::new() }, stream)
    }

    pub(crate) fn send(&self, envelope: Envelope) {
        if let Some(permit) = self.budget.reserve(&envelope) {
            _ = self.queue.send(Ok((envelope, permit)));
        }
    }

    /// Waits for the budget to allow an envelope, where `send` would drop it.
    pub(crate) async fn send_when_ready(&self, envelope: Envelope) {
        let cost = SendBudget::cost(&envelope);
        if let Ok(permit) = self.budget.0.clone().acquire_many_owned(cost).await {
            _ = self.queue.send(Ok((envelope, permit)));
        }
    }

    /// Ends the stream, after what is already on it.
    pub(crate) fn fail(&self, status: Status) {
        _ = self.queue.send(Err(status));
        self.budget.0.close();
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.queue.is_closed() || self.budget.0.is_closed()
    }

    pub(crate) async fn closed(&self) {
        self.queue.closed().await;
    }

    pub(crate) fn downgrade(self) -> WeakStreamSender {
        WeakStreamSender { queue: self.queue.downgrade(), budget: self.budget }
    }
}

impl WeakStreamSender {
    /// The sender, if its stream is still open.
    pub(crate) fn upgrade(&self) -> Option<StreamSender> {
        Some(StreamSender { queue: self.queue.upgrade()?, budget: self.budget.clone() })
            .filter(|sender| !sender.is_closed())
    }
}
