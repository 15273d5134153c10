//! Which stream a node's answers travel on.

use std::net::SocketAddr;
use std::time::Duration;

use kripke_core::Strategy;
use kripke_grpc::Security;
use kripke_lang::WorldId;
use kripke_proto::peer_client::PeerClient;
use kripke_proto::{Envelope, Kind, Packet};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Streaming;

use crate::support::{
    PROGRAM, TestEnvironment, channel, first_request, hosted, link, logs, runtime, sealed,
    with_server,
};

/// Opens a stream, which stays open for as long as its sender is kept.
async fn open(
    address: SocketAddr,
    first: Envelope,
) -> (mpsc::UnboundedSender<Envelope>, Streaming<Envelope>) {
    let (sender, envelopes) = mpsc::unbounded_channel();
    sender.send(first).unwrap();
    let back =
        PeerClient::new(channel(address)).link(UnboundedReceiverStream::new(envelopes)).await;
    (sender, back.unwrap().into_inner())
}

async fn is_answered(back: &mut Streaming<Envelope>) -> bool {
    back.message().await.unwrap().is_some_and(|it| it.packet.unwrap().kind() == Kind::Answer)
}

/// Home's own port refuses connections, so there is no other way for an answer to come.
#[tokio::test]
async fn a_node_answers_on_the_newest_stream_that_it_was_called_on() {
    let runtime = runtime(PROGRAM, Strategy::Lambda5);
    with_server(&runtime, Security::Plaintext, async |address, _| {
        let (_older, mut back) = open(address, first_request(&runtime)).await;
        assert!(is_answered(&mut back).await);
        let (_newer, mut back) = open(address, first_request(&runtime)).await;
        assert!(is_answered(&mut back).await);
    })
    .await;
}

#[tokio::test]
async fn an_earlier_life_does_not_draw_the_answers_of_a_later_one() {
    let runtime = runtime(r#"get server { print("asked"); sleep(300); 1 }"#, Strategy::Lambda5);
    let early = first_request(&runtime);
    let packet = early.packet.clone().map(|packet| Packet { incarnation: 1, ..packet });
    let late = sealed(Envelope { packet, ..early.clone() });
    with_server(&runtime, Security::Plaintext, async |address, mut log| {
        let (_late, mut back) = open(address, late).await;
        logs(&mut log, "asked").await;
        let (_early, mut stale) = open(address, early).await;
        tokio::select! {
            () = async { while !is_answered(&mut back).await {} } => {}
            drawn = stale.message() => panic!("{drawn:?}"),
        }
    })
    .await;
}

#[tokio::test]
async fn a_node_dials_once_the_stream_that_it_was_called_on_has_ended() {
    let runtime = runtime(r#"get server { sleep(300); get client { 7 } }"#, Strategy::Lambda5);
    let (mut server, address) = hosted(&runtime, WorldId(1), Security::Plaintext).await;
    let home = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (mut environment, _) = TestEnvironment::new(home.local_addr().unwrap());
    let is_dialled = async {
        link(channel(address), vec![first_request(&runtime)]).await.unwrap();
        home.accept().await.unwrap();
    };
    tokio::select! {
        failure = environment.drive(&mut server) => panic!("{failure:?}"),
        dialled = tokio::time::timeout(Duration::from_secs(120), is_dialled) => dialled.unwrap(),
    }
}
