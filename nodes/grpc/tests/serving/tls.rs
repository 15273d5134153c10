//! A certificate is good for one world, whichever end shows it.

use std::net::SocketAddr;

use kripke_core::{Runtime, Strategy};
use kripke_grpc::{Security, Tls, TlsError};
use kripke_lang::WorldId;
use kripke_proto::server_client::ServerClient;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tonic::Code;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};

use crate::support::{
    TestEnvironment, channel, first_request, hosted, link, logs, runtime, with_server,
};

const PROGRAM: &str = r#"world client, server, other; get server { print("served") }"#;

struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    fn new() -> Self {
        let mut root = CertificateParams::default();
        root.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        root.distinguished_name.push(DnType::CommonName, "authority");
        Self(CertifiedIssuer::self_signed(root, KeyPair::generate().unwrap()).unwrap())
    }

    /// A certificate and its key.
    fn issue(&self, name: &str) -> (String, String) {
        let key = KeyPair::generate().unwrap();
        let certificate = CertificateParams::new([name.into()]).unwrap().signed_by(&key, &self.0);
        (certificate.unwrap().pem(), key.serialize_pem())
    }

    fn security(&self, runtime: &Runtime, world: WorldId) -> Result<Security, TlsError> {
        let worlds = runtime.program().worlds();
        let (root, (certificate, key)) = (self.0.pem(), self.issue(worlds.name(world)));
        Tls::new(worlds, world, root.as_bytes(), certificate.as_bytes(), key.as_bytes())
            .map(Security::Mutual)
    }

    fn channel(&self, server: SocketAddr, credentials: Option<(String, String)>) -> Channel {
        let root = Certificate::from_pem(self.0.pem());
        let mut config = ClientTlsConfig::new().ca_certificate(root).domain_name("server");
        if let Some((certificate, key)) = credentials {
            config = config.identity(Identity::from_pem(certificate, key));
        }
        let endpoint = Endpoint::from_shared(format!("https://{server}")).unwrap();
        endpoint.tls_config(config).unwrap().connect_lazy()
    }
}

#[tokio::test]
async fn a_caller_must_have_the_certificate_of_the_world_that_it_claims_to_be() {
    for strategy in [Strategy::Lambda5, Strategy::Trampoline] {
        let (runtime, authority) = (runtime(PROGRAM, strategy), Authority::new());
        let call = async |channel| match strategy {
            Strategy::Lambda5 => link(channel, vec![first_request(&runtime)]).await,
            _ => ServerClient::new(channel).exchange(first_request(&runtime)).await.map(drop),
        };
        let security = authority.security(&runtime, WorldId(1)).unwrap();
        with_server(&runtime, security, async |address, mut log| {
            call(channel(address)).await.unwrap_err();
            logs(&mut log, "refused a peer at 127.0.0.1: it began no TLS handshake").await;
            let strangers = [
                (None, "it has no certificate"),
                (Some(Authority::new().issue("client")), "did not sign its certificate"),
            ];
            for (credentials, reason) in strangers {
                call(authority.channel(address, credentials)).await.unwrap_err();
                logs(&mut log, reason).await;
            }
            call(Authority::new().channel(address, None)).await.unwrap_err();
            logs(&mut log, "it refused this node's certificate").await;
            let status = call(authority.channel(address, Some(authority.issue("other")))).await;
            assert_eq!(status.unwrap_err().code(), Code::PermissionDenied);
            assert!(log.recv().await.unwrap().contains("claims to be world `client`"));

            call(authority.channel(address, Some(authority.issue("client")))).await.unwrap();
            assert_eq!(log.recv().await.unwrap(), "served");
        })
        .await;
    }
}

#[tokio::test]
async fn a_callee_must_have_the_certificate_of_the_world_that_was_dialled() {
    let (runtime, authority) = (runtime(PROGRAM, Strategy::Lambda5), Authority::new());
    let [home, other] = [0, 2]
        .map(WorldId)
        .map(|world| hosted(&runtime, world, authority.security(&runtime, world).unwrap()));
    let ((mut home, _), (_other, address)) = (home.await, other.await);
    let (mut environment, mut log) = TestEnvironment::new(address);
    tokio::select! {
        failure = environment.drive(&mut home) => panic!("{failure:?}"),
        () = logs(&mut log, "certificate not valid for name \"server\"") => {}
    }
}

#[tokio::test]
async fn a_node_without_tls_says_when_a_caller_uses_it() {
    let runtime = runtime(PROGRAM, Strategy::Lambda5);
    with_server(&runtime, Security::Plaintext, async |address, mut log| {
        link(Authority::new().channel(address, None), Vec::new()).await.unwrap_err();
        logs(&mut log, "this node does not use TLS").await;
    })
    .await;
}

#[test]
fn worlds_that_a_certificate_cannot_tell_apart_are_refused() {
    for program in ["world ab, aB; 1", "world a, b'; 1"] {
        let security =
            Authority::new().security(&runtime(program, Strategy::Lambda5), WorldId::HOME);
        assert!(matches!(security, Err(TlsError::Unnameable(_))), "{program}");
    }
}
