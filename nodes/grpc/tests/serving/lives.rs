//! Lives that have nothing but their identities to tell them apart.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::num::NonZeroU64;

use kripke_core::{Disk, Incarnation, Life, Node, Strategy};
use kripke_grpc::Security;
use kripke_lang::WorldId;

use crate::support::{TestEnvironment, host, runtime};

/// The clock runs backwards or stands still, and every store is empty.
#[tokio::test]
async fn hundreds_of_fresh_clients_in_a_row_each_get_their_own_answer() {
    const PROGRAM: &str = "durable n = 0; get server { store(n, load(n) + 1); load(n) }";
    for strategy in [Strategy::Lambda5, Strategy::Trampoline] {
        let runtime = runtime(PROGRAM, strategy);
        let start = |world, count: u32| {
            let identity = BuildHasherDefault::<DefaultHasher>::default().hash_one(count);
            let incarnation = Incarnation(1000 - count / 2);
            let life = Life { incarnation, identity: NonZeroU64::new(identity) };
            let node = Node::recover(runtime.clone(), world, life, &Disk::default()).unwrap();
            host(node, Security::Plaintext)
        };
        let (mut server, address) = start(WorldId(1), 0).await;
        let clients = async {
            for count in 1..=200 {
                let (mut client, _) = start(WorldId::HOME, count).await;
                let (mut environment, mut log) = TestEnvironment::new(address);
                let line = tokio::select! {
                    failure = environment.drive(&mut client) => panic!("{failure:?}"),
                    line = log.recv() => line.unwrap(),
                };
                assert_eq!(line, format!("finished: Ok(\"{count}\")"));
            }
        };
        // The server answers on its clients' connections, and never dials.
        let (mut environment, _log) = TestEnvironment::new(address);
        tokio::select! {
            failure = environment.drive(&mut server) => panic!("{failure:?}"),
            () = clients => {}
        }
    }
}
