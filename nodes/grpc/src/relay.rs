//! A network that another process controls.
//!
//! A simulator that runs real processes must hold each packet until its time, even if its sender has
//! been killed by then. So it stands between them: a [`Relay`] has one stream to each process's
//! [`Port`], and every packet travels up one stream and down another.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, mpsc as blocking};
use std::time::Duration;

use kripke_core::{Packet, Runtime, Topology};
use kripke_lang::WorldId;
use kripke_proto::Envelope;
use kripke_proto::peer_client::PeerClient;
use tokio::net::TcpListener;
use tokio::runtime::{Builder, Handle};
use tokio::sync::{mpsc, oneshot};
use tokio_stream::wrappers::UnboundedReceiverStream;

use crate::envelope::{Contents, Header};
use crate::inbound::{Inbound, Via};
use crate::listen::{Service, listen};
use crate::sender::StreamSender;
use crate::{Security, packet};

/// The nodes check the `message` limit themselves, and no stream may end over it.
fn header(runtime: &Runtime, world: WorldId) -> Header {
    let mut header = Header::new(runtime, world);
    header.max_bytes = usize::MAX;
    header
}

fn packet_of(contents: Contents) -> io::Result<Packet> {
    let packet = contents.packet.ok_or_else(|| io::Error::other("an envelope has no packet"))?;
    packet::read(packet).map_err(io::Error::other)
}

/// A world's end of the relay. It must run on a Tokio runtime.
pub struct Port {
    header: Arc<Header>,
    inbound: mpsc::Receiver<Inbound>,
    back: StreamSender,
}

impl Port {
    /// Serves on a listener, and waits for the relay to connect.
    ///
    /// # Errors
    ///
    /// The listener could not be served.
    pub async fn accept(
        runtime: &Runtime,
        world: WorldId,
        listener: TcpListener,
    ) -> io::Result<Self> {
        let header = Arc::new(header(runtime, world));
        let (sender, mut inbound) = mpsc::channel(1);
        let service = Service {
            header: header.clone(),
            topology: Topology::Mesh,
            security: Security::Plaintext,
            // A process may be stopped at any time, and for any time.
            ping_interval: None,
            inbound: sender,
        };
        tokio::spawn(listen(listener, service));
        let (_, back) = next_envelope(&mut inbound).await?;
        Ok(Self { header, inbound, back })
    }

    /// The next packet from the relay, and the world that sent it.
    ///
    /// # Errors
    ///
    /// The port is no longer served, or the packet is malformed.
    pub async fn receive(&mut self) -> io::Result<(WorldId, Packet)> {
        let (contents, _) = next_envelope(&mut self.inbound).await?;
        Ok((contents.from, packet_of(contents)?))
    }

    /// Hands the relay a packet for a world. None is dropped, however many are waiting.
    pub async fn send(&self, to: WorldId, packet: Packet) {
        self.back.send_when_ready(self.header.seal(to, &[packet], None, None)).await;
    }
}

async fn next_envelope(
    inbound: &mut mpsc::Receiver<Inbound>,
) -> io::Result<(Contents, StreamSender)> {
    loop {
        match inbound.recv().await {
            Some(Inbound::Envelope(contents, Via::Stream(back))) => return Ok((contents, back)),
            Some(Inbound::Error(error)) => tracing::warn!("{error}"),
            Some(_) => {}
            None => return Err(io::Error::other("its port is no longer served")),
        }
    }
}

/// The stream to one world's port. It ends when this is dropped.
struct Stream {
    down: mpsc::UnboundedSender<Envelope>,
    up: blocking::Receiver<io::Result<Envelope>>,
}

/// The simulator's end. Its streams run on a thread of their own, so its methods may block.
pub struct Relay {
    /// One for each world, since the relay sends and receives in the name of each.
    headers: Vec<Header>,
    streams: BTreeMap<WorldId, Stream>,
    tasks: Handle,
    /// The thread ends when this is dropped.
    _running: oneshot::Sender<()>,
}

impl Relay {
    /// A relay for the worlds of a run, with no stream yet.
    ///
    /// # Errors
    ///
    /// The system refused it a thread.
    pub fn new(runtime: &Runtime) -> io::Result<Self> {
        let tokio = Builder::new_current_thread().enable_all().build()?;
        let tasks = tokio.handle().clone();
        let (running, dropped) = oneshot::channel::<()>();
        std::thread::Builder::new().name("relay".into()).spawn(move || tokio.block_on(dropped))?;
        let headers = runtime.program().worlds().ids().map(|it| header(runtime, it)).collect();
        Ok(Self { headers, streams: BTreeMap::new(), tasks, _running: running })
    }

    /// Opens a stream to the port of a world's process, in place of any that it had.
    pub fn connect(&mut self, world: WorldId, address: SocketAddr) {
        let (down, envelopes) = mpsc::unbounded_channel();
        let (received, up) = blocking::channel();
        // The port can send only once it has had an envelope.
        _ = down.send(self.headers[world.index()].seal(world, &[], None, None));
        self.tasks.spawn(async move {
            if let Err(error) = run_stream(address, envelopes, &received).await {
                _ = received.send(Err(io::Error::other(error)));
            }
        });
        self.streams.insert(world, Stream { down, up });
    }

    /// Sends a packet to the port of `to`. A failure shows in the next [`receive`](Self::receive).
    pub fn send(&self, [from, to]: [WorldId; 2], packet: Packet) {
        if let Some(stream) = self.streams.get(&to) {
            _ = stream.down.send(self.headers[from.index()].seal(to, &[packet], None, None));
        }
    }

    /// The next packet from the port of `from`, which is for `to`, unless none comes in time.
    ///
    /// # Errors
    ///
    /// The stream has ended, or what came on it is not such a packet.
    pub fn receive(
        &self,
        [from, to]: [WorldId; 2],
        timeout: Duration,
    ) -> io::Result<Option<Packet>> {
        let ended = || io::Error::other("its stream has ended");
        let envelope = match self.streams.get(&from).ok_or_else(ended)?.up.recv_timeout(timeout) {
            Ok(envelope) => envelope?,
            Err(blocking::RecvTimeoutError::Timeout) => return Ok(None),
            Err(blocking::RecvTimeoutError::Disconnected) => return Err(ended()),
        };
        let contents = self.headers[to.index()].open(envelope).map_err(io::Error::other)?;
        let damaged = || io::Error::other("an envelope failed its checksum");
        packet_of(contents.ok_or_else(damaged)?).map(Some)
    }
}

async fn run_stream(
    address: SocketAddr,
    down: mpsc::UnboundedReceiver<Envelope>,
    up: &blocking::Sender<io::Result<Envelope>>,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let client = PeerClient::connect(format!("http://{address}")).await?;
    let mut client = client.max_decoding_message_size(usize::MAX);
    let mut envelopes = client.link(UnboundedReceiverStream::new(down)).await?.into_inner();
    while let Some(envelope) = envelopes.message().await? {
        up.send(Ok(envelope))?;
    }
    Ok(())
}
