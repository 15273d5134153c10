//! A hosted node, as a gRPC client on loopback sees it.

use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use kripke_grpc::{Environment, host};
use kripke_lang::{Options, Source, WorldId, compile};
use kripke_nodes::{Content, Node, Output, Runtime, Settings, Strategy, Time, library};
use kripke_proto::peer_client::PeerClient;
use kripke_proto::server_client::ServerClient;
use kripke_proto::{Envelope, Kind, Packet};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tonic::Code;

const PROGRAM: &str = r#"get server { print("served"); 6 * 7 }"#;

/// Passes on what the program prints, and its value.
struct Watcher(mpsc::UnboundedSender<String>);

impl Environment for Watcher {
    fn delays(&mut self) -> [Option<Duration>; 2] {
        [Some(Duration::ZERO), None]
    }

    fn observe(&mut self, output: Output) {
        if let Output::Print(line) | Output::Finished(Ok(line)) = output {
            self.0.send(line).unwrap();
        }
    }
}

fn runtime(text: &str, strategy: Strategy) -> Rc<Runtime> {
    let program = compile(Source::new("main.kr", text), &library(), &Options::default()).unwrap();
    Runtime::new(program.into(), Settings { strategy, ..Settings::default() })
}

/// The envelope that home sends first.
fn first_request(runtime: &Rc<Runtime>) -> Envelope {
    let mut home = Node::new(runtime.clone(), WorldId::HOME);
    home.start();
    home.run(Time::ZERO);
    let Some(Output::Transmit { packet, .. }) = home.poll_output() else {
        panic!("home sent nothing")
    };
    let Content::Message { body, .. } = packet.content else { panic!("home sent no message") };
    Envelope {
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
    }
}

/// Ways to spoil a good envelope, each with the status and the words that it should get.
fn spoilt(good: &Envelope, strategy: Strategy) -> Vec<(Envelope, Code, &'static str)> {
    let packet = good.packet.clone().unwrap();
    let with = |packet| Envelope { packet: Some(packet), ..good.clone() };
    let foreign = first_request(&runtime("get server { 1 }", strategy));
    vec![
        (Envelope::default(), Code::FailedPrecondition, "format 1, not 0"),
        (foreign.clone(), Code::FailedPrecondition, "runs a different program"),
        (
            Envelope { program: good.program, ..foreign },
            Code::FailedPrecondition,
            "names the label",
        ),
        (
            Envelope { strategy: "other".into(), ..good.clone() },
            Code::FailedPrecondition,
            "under the strategy",
        ),
        (Envelope { from: 9, ..good.clone() }, Code::FailedPrecondition, "world number 9"),
        (Envelope { to: 0, ..good.clone() }, Code::FailedPrecondition, "is world number 1"),
        (with(Packet { kind: 99, ..packet.clone() }), Code::InvalidArgument, "no known kind"),
        (with(Packet { acknowledged: 5, ..packet.clone() }), Code::InvalidArgument, "never sent"),
        (
            with(Packet { body: packet.body[..4].to_vec(), ..packet.clone() }),
            Code::InvalidArgument,
            "ends too soon",
        ),
        (with(Packet { body: vec![0; 17 << 20], ..packet }), Code::OutOfRange, "too large"),
    ]
}

async fn listener() -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

/// Hosts the server until `client`, which is given its URL and what it prints, has finished.
async fn with_server(
    runtime: &Rc<Runtime>,
    client: impl AsyncFnOnce(String, mpsc::UnboundedReceiver<String>),
) {
    let ((_home, home_address), (server, address)) = (listener().await, listener().await);
    let (sender, printed) = mpsc::unbounded_channel();
    let client = client(format!("http://{address}"), printed);
    host(
        &mut Node::new(runtime.clone(), WorldId(1)),
        server,
        vec![home_address, address],
        &mut Watcher(sender),
        client,
    )
    .await;
}

#[tokio::test]
async fn a_server_refuses_bad_requests_and_keeps_serving() {
    let runtime = runtime(PROGRAM, Strategy::Trampoline);
    let good = first_request(&runtime);
    with_server(&runtime, async |url, mut printed| {
        let mut client = ServerClient::connect(url.clone()).await.unwrap();
        for (envelope, code, words) in spoilt(&good, Strategy::Trampoline) {
            let status = client.exchange(envelope).await.unwrap_err();
            assert!(status.code() == code && status.message().contains(words), "{status}");
        }
        let first = client.exchange(good.clone()).await.unwrap().into_inner().packet.unwrap();
        let repeated = client.exchange(good.clone()).await.unwrap().into_inner().packet.unwrap();
        assert_eq!((first.kind(), &first), (Kind::Answer, &repeated));
        assert_eq!(
            (printed.try_recv().ok().as_deref(), printed.try_recv().ok()),
            (Some("served"), None)
        );

        let stream =
            PeerClient::connect(url).await.unwrap().link(tokio_stream::iter([good.clone()])).await;
        assert_eq!(stream.unwrap_err().code(), Code::Unimplemented);
    })
    .await;
}

#[tokio::test]
async fn a_peer_refuses_bad_envelopes_and_keeps_serving() {
    let runtime = runtime(PROGRAM, Strategy::Lambda5);
    let good = first_request(&runtime);
    with_server(&runtime, async |url, mut printed| {
        let mut client = PeerClient::connect(url).await.unwrap();
        for (envelope, code, words) in spoilt(&good, Strategy::Lambda5) {
            let status = client.link(tokio_stream::iter([envelope])).await.unwrap_err();
            assert!(status.code() == code && status.message().contains(words), "{status}");
        }
        client.link(tokio_stream::iter([good.clone()])).await.unwrap();
        assert_eq!(printed.recv().await.unwrap(), "served");
    })
    .await;
}

#[tokio::test]
async fn home_may_start_before_its_server_listens() {
    for strategy in [Strategy::Lambda5, Strategy::Trampoline] {
        let runtime = runtime(PROGRAM, strategy);
        let (home_listener, home_address) = listener().await;
        // The port is held, but refuses connections until it listens.
        let socket = tokio::net::TcpSocket::new_v4().unwrap();
        socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
        let addresses = vec![home_address, socket.local_addr().unwrap()];
        let (sender, mut seen) = mpsc::unbounded_channel();
        let [mut home, mut server] = [0, 1].map(|world| Node::new(runtime.clone(), WorldId(world)));
        let [mut at_home, mut at_server] = [Watcher(sender.clone()), Watcher(sender)];
        let late_server = async {
            tokio::time::sleep(Duration::from_millis(200)).await;
            let finished = async { while seen.recv().await.unwrap() != "42" {} };
            host(
                &mut server,
                socket.listen(16).unwrap(),
                addresses.clone(),
                &mut at_server,
                finished,
            )
            .await;
        };
        home.start();
        host(&mut home, home_listener, addresses.clone(), &mut at_home, late_server).await;
        assert!(home.counters().messages == 1 && home.counters().transmissions > 1);
    }
}
