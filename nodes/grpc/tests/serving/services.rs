//! The standard health and reflection services.

use kripke_core::Strategy;
use kripke_grpc::Security;
use kripke_lang::WorldId;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::server_reflection_response::MessageResponse;

use crate::support::{PROGRAM, channel, hosted, runtime, with_server};

#[tokio::test]
async fn a_node_is_healthy_until_it_closes() {
    let runtime = runtime(PROGRAM, Strategy::Trampoline);
    for world in [0, 1].map(WorldId) {
        let (host, address) = hosted(&runtime, world, Security::Plaintext).await;
        let mut client = HealthClient::new(channel(address));
        let request = HealthCheckRequest::default;
        assert_eq!(
            client.check(request()).await.unwrap().get_ref().status(),
            ServingStatus::Serving
        );
        let mut watch = client.watch(request()).await.unwrap().into_inner();
        assert_eq!(watch.message().await.unwrap().unwrap().status(), ServingStatus::Serving);
        host.close().await;
        assert_eq!(watch.message().await.unwrap().unwrap().status(), ServingStatus::NotServing);
    }
}

#[tokio::test]
async fn reflection_lists_and_describes_the_services() {
    with_server(&runtime(PROGRAM, Strategy::Lambda5), Security::Plaintext, async |address, _| {
        let requests = [
            MessageRequest::ListServices(String::new()),
            MessageRequest::FileContainingSymbol("kripke.v1.Envelope".into()),
        ]
        .map(|it| ServerReflectionRequest { host: String::new(), message_request: Some(it) });
        let mut client = ServerReflectionClient::new(channel(address));
        let mut responses =
            client.server_reflection_info(tokio_stream::iter(requests)).await.unwrap();
        let mut next = async || responses.get_mut().message().await.unwrap()?.message_response;
        let Some(MessageResponse::ListServicesResponse(list)) = next().await else { panic!() };
        for name in ["kripke.v1.Peer", "kripke.v1.Server", "grpc.health.v1.Health"] {
            assert!(list.service.iter().any(|service| service.name == name), "{list:?}");
        }
        assert!(matches!(next().await, Some(MessageResponse::FileDescriptorResponse(_))));
    })
    .await;
}
