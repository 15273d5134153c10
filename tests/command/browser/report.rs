//! The pages of `--html`.

use fantoccini::key::Key;

use super::chromium::{Browser, Scripts};
use crate::html::{HOSTILE, hostile_program};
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
