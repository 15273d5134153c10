//! Works a page in headless Chromium, as a visitor would.

#[path = "../../../formlets/tests/chromium/mod.rs"]
mod driver;

use driver::{Driver, TIMEOUT, launch, wait_for};
use fantoccini::elements::Element;
use fantoccini::{Client, Locator};
use serde_json::{Value, json};

/// Whether a page's own scripts run. The driver's always do.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scripts {
    On,
    Off,
}

pub(super) struct Browser {
    pub client: Client,
    _driver: Driver,
}

impl Browser {
    pub(super) async fn at(url: &str, scripts: Scripts) -> Self {
        let setting = if scripts == Scripts::On { 1 } else { 2 };
        let prefs = json!({ "profile.managed_default_content_settings.javascript": setting });
        let (client, driver) = launch(json!({ "prefs": prefs })).await;
        client.goto(url).await.unwrap();
        Self { client, _driver: driver }
    }

    pub(super) async fn find(&self, selector: &str) -> Element {
        let found = self.client.wait().at_most(TIMEOUT).for_element(Locator::Css(selector)).await;
        found.unwrap_or_else(|error| panic!("{selector}: {error}"))
    }

    pub(super) async fn click(&self, selector: &str) {
        self.find(selector).await.click().await.unwrap();
    }

    pub(super) async fn press(&self, selector: &str, keys: &str) {
        self.find(selector).await.send_keys(keys).await.unwrap();
    }

    /// Clicks a link or a button, and waits for the next page.
    pub(super) async fn follow(&self, selector: &str) {
        self.script("document.body.dataset.old = ''", []).await;
        self.click(selector).await;
        self.find("body:not([data-old])").await;
        let is_loaded = "return [document.readyState]";
        self.until(is_loaded, "", &["complete"]).await;
    }

    /// Sets the first fields of the page's form, in order. Typing a date would depend on the locale.
    pub(super) async fn fill(&self, values: &[&str]) {
        let script = "const fields = document.querySelectorAll('main :is(input:not([type=hidden]), select)');
            arguments[0].forEach((value, i) => { fields[i].value = value })";
        self.script(script, [json!(values)]).await;
    }

    pub(super) async fn script<const N: usize>(&self, body: &str, arguments: [Value; N]) -> Value {
        self.client.execute(body, arguments.into()).await.unwrap()
    }

    /// Reads them in one step, as a page may replace its elements at any time.
    pub(super) async fn texts(&self, selector: &str) -> Vec<String> {
        serde_json::from_value(self.script(TEXTS, [selector.into()]).await).unwrap()
    }

    /// Waits until the elements have just these texts.
    pub(super) async fn sees(&self, selector: &str, texts: &[&str]) {
        self.until(TEXTS, selector, texts).await;
    }

    async fn until(&self, script: &str, argument: &str, wanted: &[&str]) {
        wait_for(&self.client, script, &[argument.into()], json!(wanted)).await;
    }
}

const TEXTS: &str =
    "return [...document.querySelectorAll(arguments[0])].map(it => it.textContent.trim())";
