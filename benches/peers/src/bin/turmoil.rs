//! `turmoil CALLS`: a client counts down through a server that echoes datagrams.

use std::time::Duration;

use peers::argument;
use turmoil::net::UdpSocket;

fn main() -> turmoil::Result {
    let mut simulation = turmoil::Builder::new()
        .simulation_duration(Duration::from_secs(1 << 30))
        .max_message_latency(Duration::from_millis(1))
        .build();
    simulation.host("server", || async {
        let (socket, mut number) = (UdpSocket::bind("0.0.0.0:1").await?, [0; 8]);
        loop {
            let (_, from) = socket.recv_from(&mut number).await?;
            socket.send_to(&number, from).await?;
        }
    });
    simulation.client("client", async {
        let (socket, server) = (UdpSocket::bind("0.0.0.0:1").await?, turmoil::lookup("server"));
        let (mut left, mut reply) = (argument(1), [0; 8]);
        while left > 0 {
            socket.send_to(&left.to_le_bytes(), (server, 1)).await?;
            socket.recv_from(&mut reply).await?;
            left = u64::from_le_bytes(reply) - 1;
        }
        println!("{left}");
        Ok(())
    });
    simulation.run()
}
