//! `tonic CALLERS CALLS` starts a second process that echoes, and counts down through it. One caller
//! uses one stream. Several use unary calls on one connection, all at once.

use std::error::Error;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use echo::Number;
use echo::echo_client::EchoClient;
use echo::echo_server::{Echo, EchoServer};
use peers::argument;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Server};
use tonic::{Request, Response, Status, Streaming};

mod echo {
    tonic::include_proto!("echo");
}

struct Mirror;

#[tonic::async_trait]
impl Echo for Mirror {
    type EachStream = Streaming<Number>;

    async fn once(&self, request: Request<Number>) -> Result<Response<Number>, Status> {
        Ok(Response::new(request.into_inner()))
    }

    async fn each(
        &self,
        request: Request<Self::EachStream>,
    ) -> Result<Response<Self::EachStream>, Status> {
        Ok(Response::new(request.into_inner()))
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    if std::env::args().len() == 1 {
        let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into())?.with_nodelay(Some(true));
        println!("http://{}", incoming.local_addr()?);
        return Ok(Server::builder()
            .serve_with_incoming(EchoServer::new(Mirror), incoming)
            .await?);
    }
    let mut server = Command::new(std::env::current_exe()?).stdout(Stdio::piped()).spawn()?;
    let address = server.stdout.take().and_then(|out| BufReader::new(out).lines().next());
    let client = EchoClient::connect(address.ok_or("the server has no address")??).await?;
    let left = match (argument(1), argument(2)) {
        (1, calls) => streamed(client, calls).await,
        (callers, calls) => {
            let each: JoinSet<_> = (0..callers).map(|_| unary(client.clone(), calls)).collect();
            each.join_all().await.into_iter().sum()
        }
    };
    server.kill()?;
    server.wait()?;
    println!("{}", left?);
    Ok(())
}

async fn streamed(mut client: EchoClient<Channel>, mut left: u64) -> Result<u64, Status> {
    let (sender, numbers) = mpsc::unbounded_channel();
    let mut replies = client.each(UnboundedReceiverStream::new(numbers)).await?.into_inner();
    while left > 0 && sender.send(Number { value: left }).is_ok() {
        left = replies.message().await?.ok_or(Status::aborted("the stream ended"))?.value - 1;
    }
    Ok(left)
}

async fn unary(mut client: EchoClient<Channel>, mut left: u64) -> Result<u64, Status> {
    while left > 0 {
        left = client.once(Number { value: left }).await?.into_inner().value - 1;
    }
    Ok(left)
}
