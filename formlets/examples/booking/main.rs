//! A small hotel's forms: `cargo run -p formlets --example booking --features axum`.
//!
//! It listens on 127.0.0.1, on `$PORT` or 3000. Set `SECRET` to 32 or more random bytes to keep
//! wizards working across restarts.

mod app;

use std::env;
use std::net::Ipv4Addr;
use std::process::ExitCode;

use formlets::Sealer;
use tokio::net::TcpListener;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let Err(error) = serve().await else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::FAILURE
}

async fn serve() -> Result<(), Box<dyn std::error::Error>> {
    let port = match env::var("PORT") {
        Ok(port) => port.parse().map_err(|_| format!("PORT is {port:?}, which is not a port"))?,
        Err(_) => 3000,
    };
    let sealer = match env::var("SECRET") {
        Ok(secret) => Sealer::new(secret).map_err(|error| format!("SECRET: {error}"))?,
        Err(_) => {
            let mut secret = [0; 32];
            getrandom::fill(&mut secret).map_err(|error| format!("no randomness: {error}"))?;
            Sealer::new(secret)?
        }
    };
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
        .await
        .map_err(|error| format!("cannot listen on port {port}: {error}"))?;
    println!("Listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app::router(sealer)).await?)
}
