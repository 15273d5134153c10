//! Where a web server listens, and how it stops.

use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use axum::Router;
use axum::serve::ListenerExt;
use clap::Args;
use kripke_lang::Diagnostic;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::oneshot;

use crate::terminal::{Exit, bad_input, failed, remark};

/// How long the requests in progress get to finish, once the server has been told to stop.
const GRACE: Duration = Duration::from_secs(5);

#[derive(Args, Clone)]
pub(crate) struct Listen {
    /// The port to listen on; 0 picks a free one
    #[arg(long, value_name = "N", default_value_t = 8080)]
    port: u16,
    /// The address to listen on
    #[arg(long, value_name = "IP", default_value_t = Ipv4Addr::LOCALHOST.into())]
    host: IpAddr,
}

impl Listen {
    /// Serves until SIGINT or SIGTERM.
    pub(crate) fn serve(&self, name: &str, app: Router) -> Result<(), Exit> {
        let runtime = kripke_web::runtime().map_err(failed)?;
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

            let (stop, stopped) = oneshot::channel::<()>();
            let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
            let server =
                axum::serve(listener, app).with_graceful_shutdown(async { _ = stopped.await });
            let server = tokio::spawn(server.into_future());
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
            drop(stop);
            _ = tokio::time::timeout(GRACE, server).await;
            Ok(())
        });
        runtime.shutdown_background();
        served
    }
}
