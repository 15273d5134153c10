//! Accepts connections, and reports those whose handshake fails, which tonic would drop in silence.

use std::io;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_stream::wrappers::ReceiverStream;

use crate::PeerError;
use crate::inbound::Inbound;
use crate::tls::{HANDSHAKE_TIMEOUT, explain_handshake};

/// The first byte that a TLS client sends.
const TLS_HANDSHAKE: u8 = 0x16;

/// How long to wait after a failure to accept, which lasts while the process is out of files.
const RETRY_DELAY: Duration = Duration::from_secs(1);

/// How a connection is made ready for gRPC.
pub(crate) trait Handshake: Clone + Send + Sync + 'static {
    type Stream: Send + 'static;

    /// `first` is the first byte that the client has sent, which is still to be read.
    fn complete(
        &self,
        stream: TcpStream,
        first: u8,
    ) -> impl Future<Output = Result<Self::Stream, String>> + Send;
}

#[derive(Clone)]
pub(crate) struct NoTls;

impl Handshake for NoTls {
    type Stream = TcpStream;

    async fn complete(&self, stream: TcpStream, first: u8) -> Result<TcpStream, String> {
        if first == TLS_HANDSHAKE {
            return Err("it began a TLS handshake, and this node does not use TLS".into());
        }
        Ok(stream)
    }
}

impl Handshake for TlsAcceptor {
    type Stream = TlsStream<TcpStream>;

    async fn complete(&self, stream: TcpStream, first: u8) -> Result<Self::Stream, String> {
        if first != TLS_HANDSHAKE {
            return Err("it began no TLS handshake, and this node requires TLS".into());
        }
        let reason = match timeout(HANDSHAKE_TIMEOUT, self.accept(stream)).await {
            Ok(Ok(stream)) => return Ok(stream),
            Ok(Err(error)) => explain_handshake(&error),
            Err(_) => format!("it took more than {HANDSHAKE_TIMEOUT:?}"),
        };
        Err(format!("the TLS handshake failed: {reason}"))
    }
}

/// The connections that complete their handshake. A slow one holds up no other.
pub(crate) fn connections<H: Handshake>(
    listener: TcpListener,
    handshake: H,
    inbound: mpsc::Sender<Inbound>,
) -> ReceiverStream<io::Result<H::Stream>> {
    let (ready, connections) = mpsc::channel(1);
    tokio::spawn(async move {
        loop {
            let accepted = tokio::select! {
                () = ready.closed() => return,
                accepted = listener.accept() => accepted,
            };
            let (stream, address) = match accepted {
                Ok(accepted) => accepted,
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(RETRY_DELAY).await;
                    continue;
                }
            };
            let (handshake, ready, inbound) = (handshake.clone(), ready.clone(), inbound.clone());
            tokio::spawn(async move {
                // A port check connects and sends nothing, which is no error.
                let Some(first) = first_byte(&stream).await else { return };
                _ = stream.set_nodelay(true);
                match handshake.complete(stream, first).await {
                    Ok(stream) => _ = ready.send(Ok(stream)).await,
                    Err(reason) => {
                        let error = PeerError::refused_caller(Some(address.ip()), &reason);
                        _ = inbound.try_send(Inbound::Error(error));
                    }
                }
            });
        }
    });
    ReceiverStream::new(connections)
}

async fn first_byte(stream: &TcpStream) -> Option<u8> {
    let mut byte = [0];
    let count = timeout(HANDSHAKE_TIMEOUT, stream.peek(&mut byte)).await.ok()?.ok()?;
    (count > 0).then_some(byte[0])
}
