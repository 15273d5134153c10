//! The pages of `--html`.

use fantoccini::key::Key;

use super::chromium::{Browser, Scripts};
use crate::html::{HOSTILE, hostile_program};
use crate::story::{CUT, REPLICAS};
use crate::support::Folder;

/// Opens the page that a command writes.
async fn showing(folder: &Folder, command: &str, status: i32) -> Browser {
    folder.kripke(&format!("{command} --html out.html")).exits(status);
    let url = format!("file://{}/out.html", folder.path().display());
    let browser = Browser::at(&url, Scripts::On).await;
    // A diagram is drawn again once the first frame has given it its size.
    let settle = "requestAnimationFrame(() => requestAnimationFrame(arguments[0]))";
    browser.client.execute_async(settle, vec![]).await.unwrap();
    browser
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_click_or_a_key_shows_a_message_and_hostile_text_stays_text() {
    let browser = showing(&Folder::with_program(hostile_program()), "run main.kr", 0).await;
    browser.click(".packet text").await;
    let call = format!("echo(\"{HOSTILE}\")");
    assert_eq!(browser.texts(".payload, .place, .source").await, [&call, "main.kr:3", &call]);

    browser.press(".viewport", &Key::Down).await;
    assert_eq!(browser.texts(".details :is(h4, pre)").await, ["b printed", HOSTILE]);
    browser.press(".viewport", &Key::Down).await;
    assert_eq!(browser.texts(".details h4").await, ["#2 return"]);

    assert_eq!(browser.texts("img").await, [""; 0]);
    assert_eq!(browser.client.title().await.unwrap(), "main.kr · Kripke");
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn folded_retries_and_acknowledgements_show_when_asked_for() {
    let crash = "[[fault]]\nkind = 'crash'\nworld = 'b'\nat = '500ms'";
    let folder =
        Folder::with_scenario("world a, b; get b { sleep(60) }; sleep(900); get b { 2 }", crash);
    let browser = showing(&folder, "run main.toml", 1).await;
    assert_eq!(browser.texts(".packet.signal").await, [""; 0]);
    browser.click(".signals").await;
    assert_ne!(browser.texts(".packet.signal").await, [""; 0]);

    assert_eq!(browser.texts(".packet.retry").await.len(), 2);
    browser.click(".row.fold text").await;
    assert!(browser.texts(".packet.retry").await.len() > 10);
    browser.press(".viewport", &Key::Enter).await;
    assert_eq!(browser.texts(".packet.retry").await.len(), 2);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn any_of_ten_thousand_messages_is_reached_and_few_are_drawn() {
    let program = "world home, node[25]; sum(for (i <- [1..200]) for (w <- node) [get w { i }])";
    let browser = showing(&Folder::with_program(program), "run main.kr", 0).await;
    browser.press(".jump", "10000").await;
    assert_eq!(browser.texts(".chosen text, .payload").await, ["#10000 return 200", "200"]);
    assert!(browser.texts(".packet").await.len() < 100);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_cells_follow_a_reader_who_steps_through_a_run() {
    let program = format!(
        "world a, b; durable text = \"\"; durable n = 0;
        get b {{ store(text, \"{HOSTILE}\") }}; store(n, 1); get b {{ store(n, 2) }}"
    );
    let browser = showing(&Folder::with_program(program), "run main.kr", 0).await;
    let text = format!("\"{HOSTILE}\"");
    assert_eq!(browser.texts(".cells :is(dt, dd)").await, ["a", "1", "b", "2", "b", &text]);

    browser.click(".next").await;
    assert_eq!(browser.texts(".cells dd").await, [""; 0]);
    browser.click(".next").await;
    assert_eq!(browser.texts(".cells :is(h5, .written)").await, ["text", &text]);
    assert!(browser.texts(".details pre").await[0].contains(&format!("writes text = {text}")));
    browser.click(".next").await;
    browser.click(".next").await;
    assert_eq!(browser.texts(".cells .written").await, ["1"]);
    browser.click(".previous").await;
    assert_eq!(browser.texts(".cells dd").await, [text]);
    assert_eq!(browser.texts("img").await, [""; 0]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn what_is_no_cause_can_be_hidden_and_the_cells_still_count_it() {
    let browser = showing(&Folder::with_scenario(REPLICAS, CUT), "run main.toml", 1).await;
    let beats = async || browser.texts(".packet text").await.join("").matches("Beat").count();
    assert!(beats().await > 4);
    assert!(browser.texts(".row.step").await.contains(&"writes ticks = 1".to_owned()));

    browser.find(".relevance").await.select_by_value("1").await.unwrap();
    assert_eq!(beats().await, 2, "the first that arrives, and the one that is blocked");
    assert!(browser.texts(".row.step").await.iter().all(|step| step.starts_with("writes log")));
    assert_eq!(browser.texts(".row.partition").await.len(), 2);
    browser.press(".viewport", &Key::End).await;
    assert_eq!(browser.texts(".cells dl:last-child dd").await, ["4"]);

    browser.press(".jump", "5").await;
    assert_eq!(browser.texts(".chosen text").await, ["#5 send Beat"]);
}
