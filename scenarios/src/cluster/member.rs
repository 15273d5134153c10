//! One world of a local cluster, in its own process.

use std::fs::File;
use std::io::{self, BufRead};
use std::net::Ipv4Addr;
use std::os::fd::AsFd;
use std::time::Duration;

use kripke_grpc::{Environment, host};
use kripke_lang::{WorldId, compile};
use kripke_nodes::{Node, Output, Runtime, library};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tracing::Instrument;

use super::protocol::{News, Order, write_news};

/// Runs the named world for the [`Cluster`](crate::Cluster) that started this process, which is on
/// the other end of standard input and output. The process exits as soon as the cluster is gone.
///
/// # Errors
///
/// No cluster started this process, or the system refused it a socket.
pub fn serve_world(name: &str) -> io::Result<()> {
    let (sender, orders) = mpsc::unbounded_channel();
    std::thread::spawn(move || {
        for line in io::stdin().lock().lines().map_while(Result::ok) {
            _ = sender.send(serde_json::from_str(&line).unwrap_or(Order::Stop));
        }
        // The system closes the pipe however the parent dies, and this thread is never busy.
        std::process::exit(0);
    });
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(serve(name, orders).instrument(tracing::error_span!("world", name)))
}

async fn serve(name: &str, mut orders: mpsc::UnboundedReceiver<Order>) -> io::Result<()> {
    let stray =
        || io::Error::other("this command is only for the processes that `--net grpc` starts");
    let Some(Order::Prepare(plan)) = orders.recv().await else { return Err(stray()) };
    let program = compile(plan.source, &library(), &plan.options).map_err(io::Error::other)?;
    let world = program
        .worlds()
        .ids()
        .find(|&world| program.worlds().name(world) == name)
        .ok_or_else(stray)?;
    let mut node = Node::new(Runtime::new(program.into(), plan.settings), world);
    // Standard output has a buffer, which would join or split the pieces of news.
    let pipe = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    let mut member = Member { world, pipe };

    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let address = listener.local_addr()?;
    tracing::info!(%address, process = std::process::id(), "listening");
    member.tell(&News::Listening(address));
    let Some(Order::Start(addresses)) = orders.recv().await else { return Err(stray()) };
    node.start();
    host(&mut node, listener, addresses, &mut member, async { _ = orders.recv().await }).await;
    member.tell(&News::Stopped(node.counters()));
    // The cluster ends this process once it has heard from them all.
    std::future::pending().await
}

struct Member {
    world: WorldId,
    pipe: File,
}

impl Member {
    fn tell(&mut self, news: &News) {
        // This fails only when the cluster is gone, and then the process is about to exit.
        _ = write_news(&mut self.pipe, self.world, news);
    }
}

impl Environment for Member {
    fn delays(&mut self) -> [Option<Duration>; 2] {
        [Some(Duration::ZERO), None]
    }

    fn observe(&mut self, output: Output) {
        self.tell(&match output {
            Output::Print(line) => News::Printed(line),
            Output::Sent(sent) => News::Sent(*sent),
            Output::Finished(result) => News::Finished(result.map_err(|failure| *failure)),
            _ => return,
        });
    }
}
