//! Programs that run in the browser: its document, its events and its processes.

use super::chromium::{Browser, Scripts};
use crate::serve::rig::{Server, serve};

const WORLD: &str = include_str!("world.kr");

async fn open(program: &str) -> (Browser, Server) {
    let server = serve(program);
    (Browser::at(&server.url(), Scripts::On).await, server)
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn each_dom_function_and_event_accessor_does_its_job() {
    let program = include_str!("dom.kr");
    let log: Vec<_> = program.lines().filter_map(|line| line.trim().strip_prefix("#> ")).collect();
    let (browser, _server) = open(program).await;
    browser.sees("li", &log[..log.len() - 4]).await;
    browser.click("#left").await;
    browser.click("#right").await;
    browser.press("#field", "x").await;
    browser.click("#send").await;
    browser.sees("li", &log).await;

    browser.click("#replace").await;
    browser.sees("body", &["Once"]).await;
    browser.click("button").await;
    browser.sees("body", &["Twice"]).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_process_gets_mail_from_its_page_from_a_handler_and_from_the_server() {
    let (browser, _server) = open(WORLD).await;
    browser.sees("#out", &["tally 40"]).await;
    browser.click("#add").await;
    browser.sees("#out", &["tally 41"]).await;
    browser.click("#mail").await;
    browser.sees("#out", &["tally 141"]).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn recursion_goes_a_million_frames_deep_and_back_and_forth() {
    let (browser, _server) = open(WORLD).await;
    browser.click("#deep").await;
    browser.sees("#out", &["1000000"]).await;
    browser.click("#nest").await;
    browser.sees("#out", &["20"]).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn an_endless_loop_does_not_freeze_the_page() {
    let (browser, _server) = open(WORLD).await;
    browser.click("#spin").await;
    browser.sees("#out", &["spinning"]).await;
    browser.click("#add").await;
    browser.sees("#out", &["tally 41"]).await;

    browser.click("#hog").await;
    browser.sees("#out", &["hogging"]).await;
    browser.press("#field", "typed").await;
    assert_eq!(browser.find("#field").await.prop("value").await.unwrap().unwrap(), "typed");
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_link_made_in_the_browser_leads_to_a_page_that_the_browser_helps_to_build() {
    let (browser, _server) = open(WORLD).await;
    browser.click("#make").await;
    browser.click("#link").await;
    browser.sees("#built", &["20"]).await;
    browser.click("#built").await;
    browser.sees("#out", &["alive"]).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_redirect_from_a_handler_is_followed_unless_it_is_a_script() {
    let (browser, server) = open(WORLD).await;
    browser.press("#field", "?elsewhere").await;
    browser.follow("#leave").await;
    assert_eq!(browser.client.current_url().await.unwrap().as_str(), server.url() + "?elsewhere");

    browser.press("#field", "javascript:'<p>ran</p>'").await;
    browser.follow("#leave").await;
    assert_eq!(browser.texts("p").await, [""; 0]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn xml_that_the_browser_builds_is_the_same_as_the_servers() {
    let (browser, _server) = open(include_str!("twins.kr")).await;
    browser.sees("#done", &["refused"]).await;
    let outline = "const outline = (node) => node.data ?? [
          node.namespaceURI, node.localName,
          Array.from(node.attributes, (it) => [it.namespaceURI, it.name, it.value]),
          Array.from(node.childNodes, outline), Array.from(node.content?.childNodes ?? [], outline),
        ];
        return Array.from(document.getElementById(arguments[0]).children, outline)";
    let drawn = browser.script(outline, ["drawn".into()]).await;
    assert_eq!(drawn.as_array().unwrap().len(), 5);
    assert_eq!(browser.script(outline, ["built".into()]).await, drawn);

    let copy = "return document.querySelector('#copied template').innerHTML";
    assert_eq!(browser.script(copy, []).await, "<b>inside</b>");
    let note = "return getComputedStyle(document.querySelector('.note'), '::after').content";
    assert_eq!(browser.script(note, []).await, r#""Note: it's; top: 0""#);
}
