//! The services that a node offers. They check who is calling, and hand letters to the node's loop.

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
use tokio_stream::StreamExt;
use tonic::codegen::BoxStream;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};
use tonic_health::ServingStatus;

use crate::envelope::{Letter, Letterhead};
use crate::inbound::Inbound;
use crate::outlet::Outlet;
use crate::trouble::STOPPING;
use crate::{Security, Trouble, tls};

/// How often each end of a connection checks that the other is still there, and how long it waits.
pub(crate) const PING_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub(crate) struct Door {
    pub letterhead: Arc<Letterhead>,
    pub topology: Topology,
    pub security: Security,
    pub inbound: mpsc::Sender<Inbound>,
}

/// The other end of a call.
struct Caller {
    ip: Option<IpAddr>,
    chain: Option<Arc<Vec<CertificateDer<'static>>>>,
    /// The world that its certificate was last found to be for.
    proven: Option<WorldId>,
}

impl Caller {
    fn of<T>(request: &Request<T>) -> Self {
        let ip = request.remote_addr().map(|address| address.ip());
        Self { ip, chain: request.peer_certs(), proven: None }
    }
}

fn stopping() -> Status {
    Status::unavailable(STOPPING)
}

impl Door {
    /// Opens an envelope that came by the service for some topology.
    fn open(
        &self,
        envelope: Envelope,
        service: Topology,
        caller: &mut Caller,
    ) -> Result<Option<Letter>, Status> {
        let Some(letter) = self.letterhead.open(envelope)? else { return Ok(None) };
        if matches!(self.security, Security::Mutual(_)) && caller.proven != Some(letter.from) {
            let name = self.letterhead.name(letter.from);
            let own = caller.chain.as_ref().and_then(|chain| chain.first());
            if !own.is_some_and(|own| tls::is_for(own, name)) {
                return Err(Status::permission_denied(format!(
                    "the sender claims to be world `{name}`, but its certificate is for another"
                )));
            }
            caller.proven = Some(letter.from);
        }
        let is_to_server = letter.from == WorldId::HOME && self.letterhead.world != WorldId::HOME;
        if service != self.topology || service == Topology::Star && !is_to_server {
            return Err(Status::unimplemented("this program and strategy make no such call"));
        }
        Ok(Some(letter))
    }

    /// Makes a refusal known at this end too.
    fn report(&self, caller: &Caller, status: &Status) {
        if let Some(Trouble::Rebuffed { .. }) = Trouble::of_call("", status) {
            _ = self.inbound.try_send(Inbound::Trouble(Trouble::of_caller(caller.ip, status)));
        }
    }

    /// Reads a stream until either end, or the node, has finished with it.
    async fn attend(self, mut envelopes: Streaming<Envelope>, mut caller: Caller, back: Outlet) {
        let read = async {
            while let Some(envelope) = envelopes.message().await? {
                if let Some(letter) = self.open(envelope, Topology::Mesh, &mut caller)? {
                    let streamed = Inbound::Streamed(letter, back.clone());
                    self.inbound.send(streamed).await.map_err(|_| stopping())?;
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
            self.report(&caller, &status);
            back.fail(status);
        }
    }

    async fn answer(&self, envelope: Envelope, caller: &mut Caller) -> Result<Envelope, Status> {
        let letter = self.open(envelope, Topology::Star, caller)?;
        let letter = letter.ok_or_else(|| Status::data_loss("the envelope failed its checksum"))?;
        let (responder, response) = oneshot::channel();
        self.inbound.send(Inbound::Called(letter, responder)).await.map_err(|_| stopping())?;
        response.await.map_err(|_| stopping())?
    }
}

#[tonic::async_trait]
impl Peer for Door {
    type LinkStream = BoxStream<Envelope>;

    async fn link(
        &self,
        request: Request<Streaming<Envelope>>,
    ) -> Result<Response<Self::LinkStream>, Status> {
        let (caller, (back, envelopes)) = (Caller::of(&request), Outlet::new());
        tokio::spawn(self.clone().attend(request.into_inner(), caller, back));
        Ok(Response::new(Box::pin(envelopes)))
    }
}

#[tonic::async_trait]
impl Server for Door {
    async fn exchange(&self, request: Request<Envelope>) -> Result<Response<Envelope>, Status> {
        let mut caller = Caller::of(&request);
        let answer = self.answer(request.into_inner(), &mut caller).await;
        answer.map(Response::new).inspect_err(|status| self.report(&caller, status))
    }
}

/// Serves until the node's loop has gone and the calls in progress have ended.
///
/// Both of the protocol's services are offered, so that a peer with another strategy is told so.
pub(crate) async fn listen(
    listener: TcpListener,
    door: Door,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let mut server = tonic::transport::Server::builder()
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(PING_INTERVAL));
    if let Security::Mutual(tls) = &door.security {
        server = server.tls_config(tls.for_serving())?;
    }
    let (mut reporter, health) = tonic_health::server::health_reporter();
    let services =
        ["", kripke_proto::peer_server::SERVICE_NAME, kripke_proto::server_server::SERVICE_NAME];
    for service in services {
        reporter.set_service_status(service, ServingStatus::Serving).await;
    }
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(kripke_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let most_bytes = door.letterhead.most_bytes;
    let router = server
        .add_service(PeerServer::new(door.clone()).max_decoding_message_size(most_bytes))
        .add_service(ServerServer::new(door.clone()).max_decoding_message_size(most_bytes))
        .add_service(health)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?);
    let stop = async {
        door.inbound.closed().await;
        for service in services {
            reporter.set_service_status(service, ServingStatus::NotServing).await;
            // This ends the streams of those who watch it.
            reporter.clear_service_status(service).await;
        }
    };
    // With a listener of our own, the builder's no-delay setting is ignored.
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    // tonic tries again at once, which would spin for as long as the process is out of files.
    let incoming = incoming.then(|accepted| async {
        if let Err(error) = &accepted {
            tracing::warn!(%error, "cannot accept a connection");
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        accepted
    });
    Ok(router.serve_with_incoming_shutdown(incoming, stop).await?)
}
