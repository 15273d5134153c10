//! The services that a node offers. They check who is calling, and hand envelopes to the node's loop.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use kripke_core::Topology;
use kripke_lang::WorldId;
use kripke_proto::Envelope;
use kripke_proto::peer_server::{Peer, PeerServer};
use kripke_proto::server_server::{Server, ServerServer};
use rustls_pki_types::CertificateDer;
use tokio::net::TcpListener;
use tokio::sync::{mpsc, oneshot};
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Status, Streaming};
use tonic_health::ServingStatus;

use crate::accept::{NoTls, connections};
use crate::envelope::{Contents, Header};
use crate::inbound::{Inbound, Via};
use crate::peer_error::{STOPPING, describe_caller, is_refusal};
use crate::sender::StreamSender;
use crate::{PeerError, Security, tls};

/// How often each end of a connection checks that the other is still there, and how long it waits.
pub(crate) const PING_INTERVAL: Duration = Duration::from_secs(10);

/// Implements both of the protocol's services.
#[derive(Clone)]
pub(crate) struct Service {
    pub header: Arc<Header>,
    pub topology: Topology,
    pub security: Security,
    /// How often to check that a caller is still there, if at all.
    pub ping_interval: Option<Duration>,
    pub inbound: mpsc::Sender<Inbound>,
}

/// The other end of a call.
struct Caller {
    ip: Option<IpAddr>,
    chain: Option<Arc<Vec<CertificateDer<'static>>>>,
    /// The world that its certificate was last found to be for.
    verified: Option<WorldId>,
}

impl Caller {
    fn of<T>(request: &Request<T>) -> Self {
        let ip = request.remote_addr().map(|address| address.ip());
        Self { ip, chain: request.peer_certs(), verified: None }
    }
}

fn stopping() -> Status {
    Status::unavailable(STOPPING)
}

impl Service {
    /// Opens an envelope that came by the service for some topology. A damaged one gives nothing.
    fn open(
        &self,
        envelope: Envelope,
        service: Topology,
        caller: &mut Caller,
    ) -> Result<Option<Contents>, Status> {
        let Some(contents) = self.header.open(envelope)? else {
            self.report(PeerError::Damaged { peer: describe_caller(caller.ip) });
            return Ok(None);
        };
        let from = contents.from;
        if matches!(self.security, Security::Mutual(_)) && caller.verified != Some(from) {
            let name = self.header.name(from);
            let certificate = caller.chain.as_ref().and_then(|chain| chain.first());
            if !certificate.is_some_and(|certificate| tls::is_for(certificate, name)) {
                return Err(Status::permission_denied(format!(
                    "the sender claims to be world `{name}`, but its certificate is for another"
                )));
            }
            caller.verified = Some(from);
        }
        let is_to_server = from == WorldId::HOME && self.header.world != WorldId::HOME;
        if service != self.topology || service == Topology::Star && !is_to_server {
            return Err(Status::unimplemented("this program and strategy make no such call"));
        }
        Ok(Some(contents))
    }

    fn report(&self, error: PeerError) {
        _ = self.inbound.try_send(Inbound::Error(error));
    }

    /// Makes a refusal known at this end too.
    fn report_refusal(&self, caller: &Caller, status: &Status) {
        if is_refusal(status) {
            self.report(PeerError::refused_caller(caller.ip, status.message()));
        }
    }

    /// Reads a stream until either end, or the node, has finished with it.
    async fn read_stream(
        self,
        mut envelopes: Streaming<Envelope>,
        mut caller: Caller,
        back: StreamSender,
    ) {
        let read = async {
            while let Some(envelope) = envelopes.message().await? {
                if let Some(contents) = self.open(envelope, Topology::Mesh, &mut caller)? {
                    let inbound = Inbound::Envelope(contents, Via::Stream(back.clone()));
                    self.inbound.send(inbound).await.map_err(|_| stopping())?;
                }
            }
            Ok(())
        };
        let ended = tokio::select! {
            biased;
            () = back.closed() => Ok(()),
            () = self.inbound.closed() => Err(stopping()),
            read = read => read,
        };
        if let Err(status) = ended {
            self.report_refusal(&caller, &status);
            back.fail(status);
        }
    }

    async fn answer(&self, envelope: Envelope, caller: &mut Caller) -> Result<Envelope, Status> {
        let Some(contents) = self.open(envelope, Topology::Star, caller)? else {
            return Err(Status::data_loss("the envelope failed its checksum"));
        };
        let (responder, response) = oneshot::channel();
        let inbound = Inbound::Envelope(contents, Via::Call(responder));
        self.inbound.send(inbound).await.map_err(|_| stopping())?;
        response.await.map_err(|_| stopping())?
    }
}

#[tonic::async_trait]
impl Peer for Service {
    type LinkStream = BoxStream<Envelope>;

    async fn link(
        &self,
        request: Request<Streaming<Envelope>>,
    ) -> Result<Response<Self::LinkStream>, Status> {
        let caller = Caller::of(&request);
        let (back, envelopes) = StreamSender::new();
        tokio::spawn(self.clone().read_stream(request.into_inner(), caller, back));
        Ok(Response::new(Box::pin(envelopes)))
    }
}

#[tonic::async_trait]
impl Server for Service {
    async fn exchange(&self, request: Request<Envelope>) -> Result<Response<Envelope>, Status> {
        let mut caller = Caller::of(&request);
        let answer = self.answer(request.into_inner(), &mut caller).await;
        answer.map(Response::new).inspect_err(|status| self.report_refusal(&caller, status))
    }
}

/// Serves until the node's loop has gone and the calls in progress have ended.
///
/// Both of the protocol's services are offered, so that a peer with another strategy is told so.
pub(crate) async fn listen(
    listener: TcpListener,
    service: Service,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let (mut reporter, health) = tonic_health::server::health_reporter();
    let names =
        ["", kripke_proto::peer_server::SERVICE_NAME, kripke_proto::server_server::SERVICE_NAME];
    for name in names {
        reporter.set_service_status(name, ServingStatus::Serving).await;
    }
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(kripke_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let max_bytes = service.header.max_bytes;
    let router = tonic::transport::Server::builder()
        .http2_keepalive_interval(service.ping_interval)
        .http2_keepalive_timeout(service.ping_interval)
        .add_service(PeerServer::new(service.clone()).max_decoding_message_size(max_bytes))
        .add_service(ServerServer::new(service.clone()).max_decoding_message_size(max_bytes))
        .add_service(health)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?);
    let stop = async {
        service.inbound.closed().await;
        for name in names {
            reporter.set_service_status(name, ServingStatus::NotServing).await;
            // This ends the streams of those who watch it.
            reporter.clear_service_status(name).await;
        }
    };
    let inbound = service.inbound.clone();
    match &service.security {
        Security::Plaintext => {
            let connections = connections(listener, NoTls, inbound);
            router.serve_with_incoming_shutdown(connections, stop).await?;
        }
        Security::Mutual(tls) => {
            let connections = connections(listener, tls.acceptor(), inbound);
            router.serve_with_incoming_shutdown(connections, stop).await?;
        }
    }
    Ok(())
}
