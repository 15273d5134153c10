//! Each page of `kripke demo`. Those that are only forms are driven with and without JavaScript.

use fantoccini::actions::{
    InputSource, MOUSE_BUTTON_LEFT, MouseActions, PointerAction, TouchActions,
};
use fantoccini::key::Key;

use super::chromium::{Browser, Scripts};
use crate::serve::rig::Server;

const SUBMIT: &str = ".formlet-actions button";

/// Gets there from the index.
async fn open(demo: &Server, name: &str, scripts: Scripts) -> Browser {
    let browser = Browser::at(&demo.url(), scripts).await;
    browser.follow(&format!(".cards [href='/{name}']")).await;
    browser
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_travel_form_checks_each_date_and_then_both() {
    let demo = Server::demo();
    for scripts in [Scripts::On, Scripts::Off] {
        let browser = open(&demo, "travel", scripts).await;
        browser.fill(&["", "31", "3", "2", "3"]).await;
        browser.follow(SUBMIT).await;
        browser.sees(".formlet-error", &["Give your name.", "There is no 31 April."]).await;
        browser.fill(&["<i>Ada", "30"]).await;
        browser.follow(SUBMIT).await;
        browser.sees(".formlet-summary li", &["Leave after 30 April."]).await;
        browser.fill(&["<i>Ada", "30", "3", "2", "4"]).await;
        browser.follow(SUBMIT).await;
        browser.sees("dd", &["<i>Ada", "30 April", "2 May"]).await;
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn signing_in_returns_to_the_room_that_was_chosen() {
    let demo = Server::demo();
    for scripts in [Scripts::On, Scripts::Off] {
        let browser = open(&demo, "login", scripts).await;
        browser.follow(".button:last-child").await;
        browser.fill(&["Zoë; x=1", "barley"]).await;
        browser.follow(SUBMIT).await;
        browser.sees(".formlet-error", &["That is not the password."]).await;
        browser.press("[type=password]", "sesame").await;
        browser.follow(SUBMIT).await;
        browser.client.refresh().await.unwrap();
        browser.sees("main :is(h1, b)", &["The garden", "Zoë; x=1"]).await;

        let garden = browser.client.current_url().await.unwrap();
        browser.follow("main a").await;
        browser.follow(".button:first-child").await;
        browser.sees("h1", &["The library"]).await;
        browser.follow("main button").await;
        browser.sees(".status", &["You are not signed in."]).await;
        browser.client.back().await.unwrap();
        browser.sees("h1", &["Sign in"]).await;
        browser.client.goto(garden.as_str()).await.unwrap();
        browser.sees("h1", &["Sign in"]).await;
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_booking_survives_back_and_reload() {
    let demo = Server::demo();
    for scripts in [Scripts::On, Scripts::Off] {
        let browser = open(&demo, "booking", scripts).await;
        browser.fill(&["2028-02-27", "2028-02-26"]).await;
        browser.click("[type=radio]").await;
        browser.follow(SUBMIT).await;
        browser.sees(".formlet-summary li", &["Stay for 1 to 28 nights."]).await;
        browser.fill(&["2028-02-27", "2028-03-01"]).await;
        browser.follow(SUBMIT).await;

        browser.fill(&["Ada", "12"]).await;
        browser.follow(SUBMIT).await;
        browser.sees(".formlet-error", &["One guest must be 18 or over."]).await;
        browser.follow(".formlet-list > button").await;
        browser.fill(&["Ada", "12", "Bo", "40"]).await;
        browser.follow(SUBMIT).await;
        browser.sees("dd", &["Hut", "27 Feb 2028", "3", "Ada, Bo", "€180"]).await;

        browser.client.back().await.unwrap();
        browser.fill(&["Ada", "12", "Cy", "40"]).await;
        browser.follow(SUBMIT).await;
        browser.follow(SUBMIT).await;
        browser.sees("dd", &["Hut", "27 Feb 2028", "3", "Ada, Cy", "€180"]).await;
        let reference = browser.texts("main b").await;
        browser.client.refresh().await.unwrap();
        browser.sees("main b", &[&reference[0]]).await;
    }
}

async fn drag(browser: &Browser, from: &str, to: &str) -> [PointerAction; 4] {
    let onto = |element| PointerAction::MoveToElement { element, duration: None, x: 0.0, y: 0.0 };
    let button = MOUSE_BUTTON_LEFT;
    let (from, to) = (onto(browser.find(from).await), onto(browser.find(to).await));
    [from, PointerAction::Down { button }, to, PointerAction::Up { button }]
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_list_is_ordered_by_mouse_finger_and_keyboard_and_is_remembered() {
    let demo = Server::demo();
    let browser = open(&demo, "draggable", Scripts::On).await;
    let [pour, boil, brew, kettle, pot] =
        ["Pour the tea", "Boil the water", "Let it brew", "Fill the kettle", "Fill the pot"];

    let moves = drag(&browser, "#a .grip", "#e .grip").await.into_iter();
    let mouse = moves.fold(MouseActions::new("mouse".into()), InputSource::then);
    browser.client.perform_actions(mouse).await.unwrap();
    browser.sees(".grip", &[boil, brew, kettle, pot, pour]).await;
    browser.sees("#status", &["Saved. The order survives a reload."]).await;
    browser.client.refresh().await.unwrap();
    browser.sees(".grip", &[boil, brew, kettle, pot, pour]).await;

    let moves = drag(&browser, "#d .grip", "#b .grip").await.into_iter();
    let finger = moves.fold(TouchActions::new("finger".into()), InputSource::then);
    browser.client.perform_actions(finger).await.unwrap();
    browser.sees(".grip", &[kettle, boil, brew, pot, pour]).await;

    browser.press("#e button", &Key::Enter).await;
    browser.sees(".grip", &[kettle, boil, pot, brew, pour]).await;
    browser.sees(".item:focus-within .grip", &[pot]).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_search_calls_the_server_which_calls_back() {
    let demo = Server::demo();
    let browser = open(&demo, "search", Scripts::On).await;
    let sent = browser.texts("script#kripke").await.concat();
    assert!(sent.contains("Nothing matches."));
    assert!(!sent.contains("Xenon"), "the server's list reached the browser");

    browser.press("#text", "ON").await;
    let crossings = ["matches(\"ON\")", "howMany(11)", "returns 6", "returns a list of 6"];
    browser.sees(".log code", &crossings).await;
    browser.press("#text", "y").await;
    browser.sees("#found li", &["51Antimony"]).await;
    browser.press("#text", "(").await;
    browser.sees("#found li", &["Nothing matches."]).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_dictionary_suggests_on_each_keystroke() {
    let demo = Server::demo();
    let browser = open(&demo, "dictionary", Scripts::On).await;
    browser.sees("#entries li:first-child b", &["albaback"]).await;
    browser.press("#prefix", "Q").await;
    browser.sees("#entries li:first-child b", &["quadaback"]).await;
    browser.press("#prefix", "uilaban").await;
    browser.sees("#entries b", &["quilaban", "quilaband", "quilabant"]).await;
    // Neither is a wildcard.
    for key in ["%", "."] {
        browser.press("#prefix", key).await;
        browser.sees("#entries li", &["No word starts so."]).await;
        browser.press("#prefix", &Key::Backspace).await;
        browser.sees("#entries b", &["quilaban", "quilaband", "quilabant"]).await;
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_definition_is_added_edited_and_deleted() {
    let demo = Server::demo();
    let browser = open(&demo, "dictionary", Scripts::On).await;
    browser.press("#word", "Albaback").await;
    browser.click("#add button").await;
    browser.sees("#status", &["Give a word and its meaning."]).await;
    browser.press("#meaning", "<i>A world").await;
    browser.click("#add button").await;
    browser.sees("#status", &["“albaback” is already defined."]).await;
    browser.press("#word", "'s").await;
    browser.click("#add button").await;
    browser.sees("summary", &["albaback's <i>A world"]).await;

    browser.click("summary").await;
    browser.press("[open] [aria-label=Word]", &Key::Backspace.repeat(2)).await;
    browser.click("[open] [type=submit]").await;
    browser.sees("#status.bad", &["“albaback” is already defined."]).await;
    browser.press("[open] [aria-label=Word]", "'st").await;
    browser.press("[open] [aria-label=Meaning]", &format!(", or two{}", Key::Enter)).await;
    browser.sees("#status", &["Saved “albaback'st”."]).await;

    browser.client.refresh().await.unwrap();
    browser.press("#prefix", "albaback'").await;
    browser.sees("summary", &["albaback'st <i>A world, or two"]).await;
    browser.click("summary").await;
    browser.click("[open] .bad").await;
    browser.sees("#status", &["Deleted “albaback'st”."]).await;
    browser.sees("#entries li", &["No word starts so."]).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn wines_arrive_one_winery_at_a_time() {
    let demo = Server::demo();
    let browser = open(&demo, "wines", Scripts::On).await;
    let watch = "const list = document.querySelector('#cellars'); window.sizes = [];
        new MutationObserver(() => sizes.push(list.children.length)).observe(list, { childList: true })";
    browser.script(watch, []).await;
    browser.fill(&["2"]).await;
    browser.click("main button").await;
    browser.sees("#status", &["Wines found: 12."]).await;
    browser.sees("#cellars h2", &["Cloud Line", "Goat Path", "Last Orchard", "Ninety Steps"]).await;
    assert_eq!(browser.script("return sizes", []).await, serde_json::json!([1, 2, 3, 4]));

    browser.fill(&["1", "15"]).await;
    browser.click("main button").await;
    browser.sees("#status", &["Wines found: 2."]).await;
    browser.sees("#cellars b", &["€13", "€12"]).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_playground_compares_an_edited_program() {
    let demo = Server::demo();
    for scripts in [Scripts::On, Scripts::Off] {
        let browser = open(&demo, "playground", scripts).await;
        browser.follow("[href='?example=relay']").await;
        browser.press("textarea", " + true").await;
        browser.follow(SUBMIT).await;
        assert!(browser.texts(".mistake").await.concat().contains("+ true"));

        browser.press("textarea", &format!("{}2", Key::Backspace.repeat(4))).await;
        browser.click("[type=checkbox]").await;
        browser.follow(SUBMIT).await;
        browser.sees("td.value", &["10"; 5]).await;
        match scripts {
            Scripts::On => browser.click(".packet text").await,
            Scripts::Off => assert_eq!(browser.texts("noscript p").await.len(), 5),
        }
        assert_eq!(browser.texts(".payload").await.is_empty(), scripts == Scripts::Off);
    }
}
