//! Where envelopes wait for the network. One that finds no room is lost, as on any network.

use std::sync::Arc;

use kripke_proto::Envelope;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::Status;

/// A budget for what is on its way to one peer.
#[derive(Clone)]
pub(crate) struct Room(Arc<Semaphore>);

impl Room {
    /// No window holds back at-most-once messages, so this is enough for a burst of a hundred
    /// thousand small ones.
    const BYTES: usize = 64 << 20;

    /// What a waiting packet is taken to need, besides its body.
    const OVERHEAD: usize = 512;

    pub(crate) fn new() -> Self {
        Self(Arc::new(Semaphore::new(Self::BYTES)))
    }

    /// An envelope holds its share until it is sent, or its call ends.
    pub(crate) fn reserve(&self, envelope: &Envelope) -> Option<OwnedSemaphorePermit> {
        let packets = envelope.packet.iter().chain(&envelope.later);
        let bytes: usize = packets.map(|packet| Self::OVERHEAD + packet.body.len()).sum();
        let bytes = bytes.clamp(Self::OVERHEAD, Self::BYTES / 2);
        let share = self.0.clone().try_acquire_many_owned(bytes as u32);
        share.inspect_err(|_| tracing::debug!(to = envelope.to, "no room; dropped a packet")).ok()
    }

    pub(crate) fn is_in_use(&self) -> bool {
        self.0.available_permits() < Self::BYTES
    }
}

type Queued = Result<(Envelope, OwnedSemaphorePermit), Status>;

/// The sending half of a link's stream, at either end. The stream ends when every copy is dropped.
#[derive(Clone)]
pub(crate) struct Outlet {
    queue: mpsc::UnboundedSender<Queued>,
    room: Room,
}

/// An [`Outlet`] that does not keep its stream open.
pub(crate) struct WeakOutlet {
    queue: mpsc::WeakUnboundedSender<Queued>,
    room: Room,
}

impl Outlet {
    pub(crate) fn new() -> (Self, impl Stream<Item = Result<Envelope, Status>>) {
        let (queue, queued) = mpsc::unbounded_channel::<Queued>();
        let stream = UnboundedReceiverStream::new(queued).map(|item| item.map(|it| it.0));
        (Self { queue, room: Room::new() }, stream)
    }

    pub(crate) fn send(&self, envelope: Envelope) {
        if let Some(share) = self.room.reserve(&envelope) {
            _ = self.queue.send(Ok((envelope, share)));
        }
    }

    /// Ends the stream, after what is already on it.
    pub(crate) fn fail(&self, status: Status) {
        _ = self.queue.send(Err(status));
        self.room.0.close();
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.queue.is_closed() || self.room.0.is_closed()
    }

    pub(crate) async fn closed(&self) {
        self.queue.closed().await;
    }

    pub(crate) fn downgrade(self) -> WeakOutlet {
        WeakOutlet { queue: self.queue.downgrade(), room: self.room }
    }
}

impl WeakOutlet {
    /// The outlet, if its stream is still open.
    pub(crate) fn upgrade(&self) -> Option<Outlet> {
        Some(Outlet { queue: self.queue.upgrade()?, room: self.room.clone() })
            .filter(|outlet| !outlet.is_closed())
    }
}
