//! The routes of the example. Each page has a file of its own.

mod guests;
mod payment;
mod plan;
mod site;
mod travel;
mod upload;

use axum::Router;
use axum::routing::get;
use formlets::Sealer;

pub(crate) fn router(sealer: Sealer) -> Router {
    Router::new()
        .route("/", get(travel::page).post(travel::page))
        .route("/guests", get(guests::page).post(guests::page))
        .route("/payment", get(payment::page).post(payment::page))
        .route("/upload", get(upload::page).post(upload::page))
        .route("/plan", get(plan::page).post(plan::page))
        .route("/done", get(site::receipt))
        .route("/style.css", get(site::stylesheet))
        .with_state(sealer)
}
