//! A hosted server, and the envelopes that home would send it.

use std::net::SocketAddr;
use std::rc::Rc;
use std::time::{Duration, Instant};

use kripke_core::{
    Commit, Content, Failure, Node, Output, Recovery, Runtime, Settings, Strategy, Time, library,
};
use kripke_grpc::{Address, Environment, Host, PeerError, Security};
use kripke_lang::{Options, Source, WorldId, compile};
use kripke_proto::peer_client::PeerClient;
use kripke_proto::{Envelope, Kind, Packet};
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::mpsc;
use tonic::Status;
use tonic::transport::{Channel, Endpoint};

pub(crate) const PROGRAM: &str = r#"get server { print("served"); 6 * 7 }"#;

/// What a node has printed, and the errors that it has reported.
pub(crate) type Log = mpsc::UnboundedReceiver<String>;

/// The environment of a node that has every peer at one address.
pub(crate) struct TestEnvironment {
    peer: Address,
    log: mpsc::UnboundedSender<String>,
    pub storing: Result<(), Failure>,
}

impl TestEnvironment {
    pub(crate) fn new(peer: SocketAddr) -> (Self, Log) {
        let (log, lines) = mpsc::unbounded_channel();
        (Self { peer: peer.into(), log, storing: Ok(()) }, lines)
    }

    /// Runs a node until a commit fails.
    pub(crate) async fn drive(&mut self, host: &mut Host) -> Failure {
        loop {
            if let Err(failure) = host.turn(self) {
                return failure;
            }
            host.wait().await;
        }
    }
}

impl Environment for TestEnvironment {
    fn address(&self, _: WorldId) -> &Address {
        &self.peer
    }

    fn clock(&self, _: Duration) -> i64 {
        0
    }

    fn store(&mut self, _: &[Commit]) -> Result<(), Failure> {
        self.storing.clone()
    }

    fn observe(&mut self, output: Output) {
        match output {
            Output::Print(line) => _ = self.log.send(line),
            Output::Finished(result) => _ = self.log.send(format!("finished: {result:?}")),
            _ => {}
        }
    }

    fn report(&mut self, error: &PeerError) {
        if !matches!(error, PeerError::Unreachable { reason, .. } if reason.contains("refused")) {
            _ = self.log.send(error.to_string());
        }
    }
}

pub(crate) fn runtime(text: &str, strategy: Strategy) -> Rc<Runtime> {
    let program = compile(Source::new("main.kr", text), &library(), &Options::default()).unwrap();
    Runtime::new(
        program.into(),
        Settings { strategy, recovery: Recovery::On, ..Settings::default() },
    )
}

/// The envelope that home sends first.
pub(crate) fn first_request(runtime: &Rc<Runtime>) -> Envelope {
    let mut home = Node::new(runtime.clone(), WorldId::HOME);
    home.start();
    home.run(Time::ZERO);
    let Some(Output::Transmit { packet, .. }) = home.poll_output() else {
        panic!("home sent nothing")
    };
    let Content::Message { body, .. } = packet.content else { panic!("home sent no message") };
    sealed(Envelope {
        format: 1,
        program: runtime.program().fingerprint(),
        strategy: runtime.settings().strategy.name().into(),
        from: 0,
        to: 1,
        packet: Some(Packet {
            kind: Kind::Request.into(),
            body: body.to_vec(),
            ..Packet::default()
        }),
        delivery: "exactly-once".into(),
        ..Envelope::default()
    })
}

pub(crate) fn sealed(envelope: Envelope) -> Envelope {
    Envelope { checksum: envelope.expected_checksum(), ..envelope }
}

/// Hosts a world on a port of its own.
pub(crate) async fn hosted(
    runtime: &Rc<Runtime>,
    world: WorldId,
    security: Security,
) -> (Host, SocketAddr) {
    host(Node::new(runtime.clone(), world), security).await
}

pub(crate) async fn host(mut node: Node, security: Security) -> (Host, SocketAddr) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    node.start();
    (Host::new(node, Instant::now(), listener, security), address)
}

/// Hosts world 1 until `client`, which is given its address and its log, has finished.
pub(crate) async fn with_server(
    runtime: &Rc<Runtime>,
    security: Security,
    client: impl AsyncFnOnce(SocketAddr, Log),
) {
    // Home's port is held, but refuses connections.
    let home = TcpSocket::new_v4().unwrap();
    home.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let (mut host, address) = hosted(runtime, WorldId(1), security).await;
    let (mut environment, log) = TestEnvironment::new(home.local_addr().unwrap());
    tokio::select! {
        failure = environment.drive(&mut host) => panic!("{failure:?}"),
        () = client(address, log) => {}
    }
}

/// Sends envelopes on a stream, and waits for it to end.
pub(crate) async fn link(channel: Channel, envelopes: Vec<Envelope>) -> Result<(), Status> {
    let mut back = PeerClient::new(channel).link(tokio_stream::iter(envelopes)).await?.into_inner();
    while back.message().await?.is_some() {}
    Ok(())
}

pub(crate) fn channel(address: SocketAddr) -> Channel {
    Endpoint::from_shared(format!("http://{address}")).unwrap().connect_lazy()
}

pub(crate) async fn logs(log: &mut Log, words: &str) {
    let reading = async { while !log.recv().await.unwrap().contains(words) {} };
    tokio::time::timeout(Duration::from_secs(120), reading).await.expect(words);
}
