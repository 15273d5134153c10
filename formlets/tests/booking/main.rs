//! The example in a real browser. `.ci/formlets` installs what these need, and runs them.

#[path = "../../examples/booking/app/mod.rs"]
mod app;
mod browser;
#[path = "../chromium/mod.rs"]
mod chromium;

use std::path::Path;

use browser::{Browser, DESKTOP, PHONE};
use fantoccini::Locator;
use fantoccini::key::Key;

const SUMMARY: &str = ".formlet-summary li";
const RECEIPT: &str = ".receipt li";

async fn enter_date(browser: &Browser, nth: usize, day: &str, month: &str) {
    browser.fill("Day", nth, day).await;
    browser.field("Month", nth).await.select_by_label(month).await.unwrap();
    browser.fill("Year", nth, "2027").await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_stay_is_booked_once_departure_follows_arrival() {
    for screen in [DESKTOP, PHONE] {
        let browser = Browser::at("/", screen).await;
        browser.audit("stay").await;
        browser.fill("Name", 0, "<b>Zoë</b> & co").await;
        enter_date(&browser, 0, "4", "March").await;
        enter_date(&browser, 1, "1", "March").await;
        browser.press("Book", 0).await;
        assert_eq!(browser.texts(SUMMARY).await, ["Departure: Choose a day after your arrival."]);
        browser.until("document.activeElement.matches('.formlet-summary')").await;
        browser.audit("stay-error").await;

        browser.fill("Day", 1, "9").await;
        browser.press("Book", 0).await;
        let receipt = ["Booked for <b>Zoë</b> & co", "Arriving 2027-03-04", "Leaving 2027-03-09"];
        assert_eq!(browser.texts(RECEIPT).await, receipt);
        browser.audit("receipt").await;
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn guests_are_added_and_moved_and_enter_saves_them() {
    for screen in [DESKTOP, PHONE] {
        let browser = Browser::at("/guests", screen).await;
        browser.press("Add a guest", 0).await;
        browser.until("document.activeElement.name == 'f0.1.f0'").await;
        browser.fill("Name", 1, "You").await;
        browser.press("Add an allergy", 1).await;
        browser.fill("Allergy 1", 0, "nuts").await;
        browser.press("Save the list", 0).await;
        assert_eq!(
            browser.texts(SUMMARY).await,
            ["Guest 2, Name: This guest is already on the list."]
        );
        browser.audit("guests-error").await;

        let link = browser.client.find(Locator::Css(".formlet-summary a")).await.unwrap();
        link.click().await.unwrap();
        browser.until("document.activeElement.name == 'f0.1.f0'").await;
        browser.fill("Name", 1, "Kit").await;
        browser.fill("Age, if under 18", 1, "9").await;
        browser.press("Move up", 0).await;

        // Enter presses no list button, and the blank row stops neither browser nor server.
        browser.press("Add a guest", 0).await;
        browser.navigate(browser.field("Name", 0).await.send_keys(&Key::Enter)).await;
        assert_eq!(browser.texts(RECEIPT).await, ["Kit, aged 9, no nuts", "You"]);
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn only_the_chosen_way_to_pay_is_shown_and_checked() {
    for screen in [DESKTOP, PHONE] {
        let browser = Browser::at("/payment", screen).await;
        browser.click("Invoice to a company").await;
        browser.fill("Email for the invoice", 0, "half@").await;
        browser.click("Gift voucher").await;
        assert!(!browser.field("Company", 0).await.is_displayed().await.unwrap());
        browser.fill("Code", 0, "FREE").await;
        browser.fill("Tip for the staff, in pounds", 0, "2.55").await;
        browser.press("Confirm", 0).await;
        let problems = [
            "How will you pay? Code: We have no such voucher.",
            "I accept the house rules: Tick this box to go on.",
        ];
        assert_eq!(browser.texts(SUMMARY).await, problems);
        browser.audit("payment-error").await;

        browser.fill("Code", 0, "harbour-50").await;
        browser.click("I accept the house rules").await;
        browser.press("Hold for a day", 0).await;
        assert_eq!(
            browser.texts(RECEIPT).await,
            ["Held for a day", "Paying with voucher harbour-50", "Tip: £2.55"]
        );
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn an_upload_past_a_limit_is_told_so_and_the_text_is_kept() {
    const NOTE: &str = "Anything the driver should know?";
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("ticket \"é\".pdf");
    let send = async |browser: &Browser, bytes: u64| {
        std::fs::File::create(&path).unwrap().set_len(bytes).unwrap();
        browser.field("Your ticket", 0).await.send_keys(path.to_str().unwrap()).await.unwrap();
        browser.press("Send", 0).await;
    };
    for screen in [DESKTOP, PHONE] {
        let browser = Browser::at("/upload", screen).await;
        let arrival = browser.field("When does your train arrive?", 0).await;
        arrival.send_keys("03012027\t0230P").await.unwrap();
        browser.fill(NOTE, 0, "\nTwo bags").await;

        send(&browser, 20 << 20).await;
        assert_eq!(
            browser.texts(SUMMARY).await,
            ["The form is over its limit of 16 MiB of uploads."]
        );
        send(&browser, 3 << 20).await;
        assert_eq!(
            browser.texts(SUMMARY).await,
            ["Your ticket: Choose a file within the limit of 2 MiB."]
        );
        assert_eq!(browser.value(NOTE, 0).await, "\nTwo bags");
        browser.audit("upload-error").await;

        send(&browser, 1234).await;
        let receipt =
            ["Received ticket \"é\".pdf, 1234 bytes", "Meeting you at 14:30 on 2027-03-01"];
        assert_eq!(browser.texts(RECEIPT).await[..2], receipt);
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_wizard_survives_two_tabs_and_both_kinds_of_back() {
    for screen in [DESKTOP, PHONE] {
        let browser = Browser::at("/plan", screen).await;
        browser.audit("wizard-first").await;
        browser.click("Dinner by the water").await;
        browser.fill("How many people?", 0, "4").await;
        browser.press("Next", 0).await;
        browser.click("Vegetarian").await;
        browser.audit("wizard-dinner").await;

        let client = &browser.client;
        let first_tab = client.window().await.unwrap();
        client.switch_to_window(client.new_window(true).await.unwrap().handle).await.unwrap();
        browser.go("/plan").await;
        browser.click("A boat trip").await;
        browser.fill("How many people?", 0, "2").await;
        browser.press("Next", 0).await;
        browser.audit("wizard-boat").await;
        client.close_window().await.unwrap();
        client.switch_to_window(first_tab).await.unwrap();

        // The time is still blank, which must not stop Back.
        browser.press("Back", 0).await;
        assert_eq!(browser.value("How many people?", 0).await, "4");
        browser.press("Next", 0).await;
        browser.fill("Time of your table", 0, "0700P").await;
        browser.press("Next", 0).await;

        browser.navigate(client.back()).await;
        browser.fill("Time of your table", 0, "0830P").await;
        browser.press("Next", 0).await;
        browser.fill("Where shall we send the details?", 0, "ada@example.com").await;
        browser.press("Book it", 0).await;
        assert_eq!(browser.texts(RECEIPT).await[0], "A table for 4 at 20:30, vegetarian");
    }
}
