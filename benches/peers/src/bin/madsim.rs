//! `madsim RUNS CALLS LOSS`: for each seed, a client counts down through a server that echoes, over a
//! network that loses `LOSS` in a hundred datagrams. It retries only if any can be lost.

use std::net::SocketAddr;
use std::time::Duration;

use madsim::net::Endpoint;
use madsim::runtime::Runtime;
use madsim::{Config, time};
use peers::argument;

const TAG: u64 = 0;

fn main() {
    let (runs, calls, loss) = (argument(1), argument(2), argument(3));
    println!("{}", (0..runs).map(|seed| run(seed, calls, loss)).sum::<u64>());
}

fn run(seed: u64, calls: u64, loss: u64) -> u64 {
    let mut config = Config::default();
    config.net.packet_loss_rate = loss as f64 / 100.0;
    let runtime = Runtime::with_seed_and_config(seed, config);
    let [client, server] = [1, 2].map(|host| SocketAddr::from(([10, 0, 0, host], 1)));

    runtime.create_node().ip(server.ip()).build().spawn(async move {
        let (endpoint, mut number) = (Endpoint::bind(server).await.unwrap(), [0; 8]);
        while let Ok((_, from)) = endpoint.recv_from(TAG, &mut number).await {
            endpoint.send_to(from, TAG, &number).await.unwrap();
        }
    });
    let counted = runtime.create_node().ip(client.ip()).build().spawn(async move {
        let (endpoint, mut left, mut reply) =
            (Endpoint::bind(client).await.unwrap(), calls, [0; 8]);
        time::sleep(Duration::from_millis(1)).await;
        while left > 0 {
            endpoint.send_to(server, TAG, &left.to_le_bytes()).await.unwrap();
            let received = endpoint.recv_from(TAG, &mut reply);
            let is_answered = match loss {
                0 => received.await.is_ok(),
                _ => time::timeout(Duration::from_millis(40), received).await.is_ok(),
            };
            left -= u64::from(is_answered && u64::from_le_bytes(reply) == left);
        }
        left
    });
    runtime.block_on(counted).unwrap()
}
