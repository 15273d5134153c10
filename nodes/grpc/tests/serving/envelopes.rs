//! Envelopes that are wrong, and a commit that fails.

use kripke_core::{Failure, FailureKind, Strategy};
use kripke_grpc::Security;
use kripke_lang::WorldId;
use kripke_proto::server_client::ServerClient;
use kripke_proto::{Envelope, Kind, Packet};
use prost::Message;
use tonic::Code;

use crate::support::{
    PROGRAM, TestEnvironment, channel, first_request, hosted, link, logs, runtime, sealed,
    with_server,
};

/// Ways to spoil a good envelope, each with the status and the words that it should get.
fn invalid(good: &Envelope, strategy: Strategy) -> Vec<(Envelope, Code, &'static str)> {
    let packet = good.packet.clone().unwrap();
    let with = |packet| Envelope { packet: Some(packet), ..good.clone() };
    let foreign = first_request(&runtime("get server { 1 }", strategy));
    vec![
        (Envelope::default(), Code::FailedPrecondition, "format 1, not 0"),
        (Envelope { format: 2, ..good.clone() }, Code::FailedPrecondition, "format 1, not 2"),
        (foreign.clone(), Code::FailedPrecondition, "runs a different program"),
        (
            Envelope { program: good.program, ..foreign },
            Code::FailedPrecondition,
            "names the label",
        ),
        (
            Envelope { strategy: "other".into(), ..good.clone() },
            Code::FailedPrecondition,
            "the strategy `other`",
        ),
        (
            Envelope { delivery: "other".into(), ..good.clone() },
            Code::FailedPrecondition,
            "mode `other`",
        ),
        (Envelope { from: 9, ..good.clone() }, Code::FailedPrecondition, "world number 9"),
        (Envelope { to: 0, ..good.clone() }, Code::FailedPrecondition, "is world `server`"),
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

fn damaged(good: &Envelope) -> Envelope {
    Envelope { program: good.program ^ 1, ..good.clone() }
}

#[tokio::test]
async fn a_server_refuses_bad_requests_and_keeps_serving() {
    let runtime = runtime(PROGRAM, Strategy::Trampoline);
    let good = first_request(&runtime);
    with_server(&runtime, Security::Plaintext, async |address, mut log| {
        let mut client = ServerClient::new(channel(address));
        for (envelope, code, words) in invalid(&good, Strategy::Trampoline) {
            let status = client.exchange(sealed(envelope)).await.unwrap_err();
            assert!(status.code() == code && status.message().contains(words), "{status}");
        }
        assert_eq!(client.exchange(damaged(&good)).await.unwrap_err().code(), Code::DataLoss);
        logs(&mut log, "it failed its checksum").await;
        let first = client.exchange(good.clone()).await.unwrap().into_inner().packet.unwrap();
        let repeated = client.exchange(good.clone()).await.unwrap().into_inner().packet.unwrap();
        assert_eq!((first.kind(), &first), (Kind::Answer, &repeated));
        let lines = std::iter::from_fn(|| log.try_recv().ok());
        assert_eq!(lines.filter(|line| line == "served").count(), 1);

        let stream = link(channel(address), vec![good.clone()]).await;
        assert_eq!(stream.unwrap_err().code(), Code::Unimplemented);
    })
    .await;
}

#[tokio::test]
async fn a_peer_refuses_bad_envelopes_and_keeps_serving() {
    let runtime = runtime(PROGRAM, Strategy::Lambda5);
    let good = first_request(&runtime);
    with_server(&runtime, Security::Plaintext, async |address, mut log| {
        let channel = channel(address);
        for (envelope, code, words) in invalid(&good, Strategy::Lambda5) {
            let status = link(channel.clone(), vec![sealed(envelope)]).await.unwrap_err();
            assert!(status.code() == code && status.message().contains(words), "{status}");
            logs(&mut log, words).await;
        }
        link(channel, vec![damaged(&good), good.clone()]).await.unwrap();
        logs(&mut log, "from a peer at 127.0.0.1: it failed its checksum").await;
        logs(&mut log, "served").await;
    })
    .await;
}

/// A program's fingerprint changes with the library, so the fixture is given today's.
#[tokio::test]
async fn an_envelope_of_version_1_is_still_understood() {
    let kept = Envelope::decode(&include_bytes!("fixtures/request-v1.bin")[..]).unwrap();
    assert_eq!((kept.format, &kept), (1, &sealed(kept.clone())));
    let runtime = runtime(PROGRAM, Strategy::Trampoline);
    let request = sealed(Envelope { program: runtime.program().fingerprint(), ..kept });
    with_server(&runtime, Security::Plaintext, async |address, mut log| {
        let mut client = ServerClient::connect(format!("http://{address}")).await.unwrap();
        let answer = client.exchange(request).await.unwrap().into_inner().packet.unwrap();
        assert_eq!(answer.kind(), Kind::Answer);
        logs(&mut log, "served").await;
    })
    .await;
}

#[tokio::test]
async fn nothing_leaves_after_a_commit_that_fails() {
    let runtime = runtime(PROGRAM, Strategy::Trampoline);
    let (mut host, address) = hosted(&runtime, WorldId(1), Security::Plaintext).await;
    let (mut environment, mut log) = TestEnvironment::new(address);
    environment.storing = Err(Failure::new(FailureKind::Error, "the disk is full"));
    let serve = async {
        let failure = environment.drive(&mut host).await;
        host.close().await;
        failure
    };
    let call = async {
        let mut client = ServerClient::connect(format!("http://{address}")).await.unwrap();
        client.exchange(first_request(&runtime)).await
    };
    let (failure, response) = tokio::join!(serve, call);
    assert_eq!(failure.message, "the disk is full");
    assert!(response.is_err() && log.try_recv().is_err());
}
