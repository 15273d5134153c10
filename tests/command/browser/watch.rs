//! `kripke serve --watch`.

use super::chromium::{Browser, Scripts};
use crate::serve::rig::serve_with;

#[tokio::test]
#[ignore = "needs Chromium"]
async fn an_edit_reloads_the_page_and_a_mistake_shows_in_it() {
    let server = serve_with("page <p>One</p>", "--watch");
    let edit = |text| std::fs::write(server.folder.path().join("main.kr"), text).unwrap();
    let browser = Browser::at(&server.url(), Scripts::On).await;
    browser.sees("p", &["One"]).await;

    edit("page <p>Two</p>");
    browser.sees("p", &["Two"]).await;

    edit("page <p>{nothingSuch}</p>");
    let shows = "//pre[contains(., 'page <p>{nothingSuch}</p>')]";
    browser.client.wait().for_element(fantoccini::Locator::XPath(shows)).await.unwrap();

    edit("page <p>Three</p>");
    browser.sees("p", &["Three"]).await;
}
