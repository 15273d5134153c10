//! A choice between sub-forms for an enum, an asynchronous check, and two submit buttons.

use std::sync::LazyLock;

use axum::extract::State;
use axum::response::Response;
use formlets::prelude::*;
use formlets::{Sealer, axum::Visit};

use super::site::Page;

#[derive(Formlet)]
enum Payment {
    #[formlet(label = "Gift voucher")]
    Voucher {
        #[formlet(help = "Try HARBOUR-50.", max_length = 20, check_async = is_unspent)]
        code: String,
    },
    #[formlet(label = "Invoice to a company")]
    Invoice {
        #[formlet(autocomplete = "organization", max_length = 80)]
        company: String,
        #[formlet(label = "Email for the invoice", widget = email, autocomplete = "email")]
        email: String,
    },
    #[formlet(label = "At the front desk")]
    AtTheDesk,
}

/// A real hotel would ask its database here.
async fn is_unspent(code: String) -> Result<(), Error> {
    tokio::task::yield_now().await;
    if code.eq_ignore_ascii_case("HARBOUR-50") {
        Ok(())
    } else {
        Err("We have no such voucher.".into())
    }
}

static FORM: LazyLock<Form<String>> = LazyLock::new(|| {
    let checkout = formlet! {
        { Payment::editor("How will you pay?", None) => payment }
        { decimal::<f64>("Tip for the staff, in pounds").help("Optional.").min(0.0).places(2).optional() => tip }
        { checkbox("I accept the house rules").required() => _ }
        { buttons([("Confirmed", "Confirm"), ("Held for a day", "Hold for a day")]) => state }
        yields format!("{state}\n{}\nTip: £{:.2}", describe(&payment), tip.unwrap_or(0.0))
    };
    Form::post("payment", checkout)
});

fn describe(payment: &Payment) -> String {
    match payment {
        Payment::Voucher { code } => format!("Paying with voucher {code}"),
        Payment::Invoice { company, email } => format!("Invoice to {company} at {email}"),
        Payment::AtTheDesk => "Paying at the front desk".into(),
    }
}

const PAGE: Page =
    Page { path: "/payment", title: "Payment", lead: "Each way to pay has its own questions." };

pub(super) async fn page(State(sealer): State<Sealer>, mut visit: Visit) -> Response {
    let receipt = visit.collect(&FORM).await;
    PAGE.answer(visit, &sealer, receipt)
}
