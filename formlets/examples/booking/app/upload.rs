//! A file beside other fields.

use std::sync::LazyLock;

use axum::extract::State;
use axum::response::Response;
use formlets::prelude::*;
use formlets::{Sealer, axum::Visit};

use super::site::Page;

static FORM: LazyLock<Form<String>> = LazyLock::new(|| {
    let ticket = file("Your ticket")
        .help("A picture or a PDF, of up to 2 MiB.")
        .accept("image/*, .pdf")
        .max_bytes(2 << 20);
    let pickup = formlet! {
        { ticket => ticket }
        { datetime("When does your train arrive?") => arrival }
        { textarea("Anything the driver should know?").help("Optional.").max_length(500).optional() => note }
        yields format!(
            "Received {}, {} bytes\nMeeting you at {}\n{}",
            ticket.file_name(),
            ticket.bytes().len(),
            arrival.strftime("%H:%M on %F"),
            note.unwrap_or_default(),
        )
    };
    Form::post("pickup", pickup).submit("Send")
});

const PAGE: Page = Page {
    path: "/upload",
    title: "Station pickup",
    lead: "Send us your ticket, and we will meet your train.",
};

pub(super) async fn page(State(sealer): State<Sealer>, mut visit: Visit) -> Response {
    let receipt = visit.collect(&FORM).await;
    PAGE.answer(visit, &sealer, receipt)
}
