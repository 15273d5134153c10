//! Where a web server listens, and how it stops.

use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use axum::Router;
use axum::serve::Listener;
use clap::Args;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use kripke_lang::Diagnostic;
use kripke_scenarios::timeout_spelt;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio_io_timeout::TimeoutWriter;
use tower_http::timeout::RequestBodyTimeout;

use crate::terminal::{Exit, bad_input, failed, remark};

/// How long the requests in progress get to finish, once the server has been told to stop.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(5);

#[derive(Args, Clone)]
pub(crate) struct Listen {
    /// The port to listen on; 0 picks a free one
    #[arg(long, value_name = "N", default_value_t = 8080)]
    port: u16,
    /// The address to listen on
    #[arg(long, value_name = "IP", default_value_t = Ipv4Addr::LOCALHOST.into())]
    host: IpAddr,
    /// How long a client may take over a request's head, or stall in a body, before it is cut off
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = timeout_spelt)]
    client_timeout: Duration,
}

impl Listen {
    /// Serves until SIGINT or SIGTERM.
    pub(crate) fn serve(&self, name: &str, app: Router) -> Result<(), Exit> {
        let runtime = kripke_http::runtime().map_err(failed)?;
        let served = runtime.block_on(async {
            let mut interrupt = signal(SignalKind::interrupt()).map_err(failed)?;
            let mut terminate = signal(SignalKind::terminate()).map_err(failed)?;
            let listener = TcpListener::bind((self.host, self.port)).await.map_err(|error| {
                let title =
                    format!("cannot listen on port {} of {}: {error}", self.port, self.host);
                bad_input(Diagnostic::new(title).hint("choose another with `--port`"))
            })?;
            remark(format_args!(
                "serving {name} at http://{}/",
                listener.local_addr().map_err(failed)?
            ));

            let connections = GracefulShutdown::new();
            tokio::select! {
                () = self.accept(listener, app, &connections) => {}
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
            _ = tokio::time::timeout(SHUTDOWN_GRACE, connections.shutdown()).await;
            Ok(())
        });
        runtime.shutdown_background();
        served
    }

    /// `axum::serve` sets no timer, so under it a silent client would hold its socket for ever.
    async fn accept(&self, mut listener: TcpListener, app: Router, connections: &GracefulShutdown) {
        let service = TowerToHyperService::new(RequestBodyTimeout::new(app, self.client_timeout));
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(self.client_timeout);
        loop {
            // This pauses and tries again when the process is out of files.
            let (stream, _) = Listener::accept(&mut listener).await;
            _ = stream.set_nodelay(true);
            let mut stream = TimeoutWriter::new(stream);
            stream.set_timeout(Some(self.client_timeout));
            let connection = http.serve_connection(TokioIo::new(Box::pin(stream)), service.clone());
            tokio::spawn(connections.watch(connection));
        }
    }
}
