//! Headless Chromium, pointed at the example on a loopback port.

use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::{env, fs};

use fantoccini::elements::Element;
use fantoccini::{Client, Locator};
use formlets::Sealer;
use serde_json::{Value, json};
use tokio::net::TcpListener;

use crate::chromium::{Driver, launch, wait_for};

/// A name for screenshots, and a width in CSS pixels.
pub(crate) type Screen = (&'static str, u32);
pub(crate) const DESKTOP: Screen = ("desktop", 1100);
pub(crate) const PHONE: Screen = ("phone", 360);

pub(crate) struct Browser {
    pub(crate) client: Client,
    site: String,
    screen: Screen,
    _driver: Driver,
}

impl Browser {
    pub(crate) async fn at(path: &str, screen: Screen) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let site = format!("http://{}", listener.local_addr().unwrap());
        let app = crate::app::router(Sealer::new([7; 32]).unwrap());
        tokio::spawn(async { axum::serve(listener, app).await.unwrap() });

        let metrics = json!({ "width": screen.1, "height": 1150, "pixelRatio": 1, "mobile": false, "touch": false });
        let (client, driver) =
            launch(json!({ "mobileEmulation": { "deviceMetrics": metrics } })).await;
        let browser = Self { client, site, screen, _driver: driver };
        browser.go(path).await;
        browser
    }

    pub(crate) async fn go(&self, path: &str) {
        self.client.goto(&format!("{}{path}", self.site)).await.unwrap();
    }

    /// The `nth` control that has this label.
    pub(crate) async fn field(&self, label: &str, nth: usize) -> Element {
        let by_label = format!("//*[@id=//label[.='{label}']/@for] | //label[.='{label}']/input");
        self.nth(&format!("{by_label} | //input[@aria-label='{label}']"), nth).await
    }

    pub(crate) async fn fill(&self, label: &str, nth: usize, text: &str) {
        let field = self.field(label, nth).await;
        field.clear().await.unwrap();
        field.send_keys(text).await.unwrap();
    }

    pub(crate) async fn value(&self, label: &str, nth: usize) -> String {
        self.field(label, nth).await.prop("value").await.unwrap().unwrap_or_default()
    }

    pub(crate) async fn click(&self, label: &str) {
        self.field(label, 0).await.click().await.unwrap();
    }

    /// Presses the `nth` button with this text, and waits for the next page.
    pub(crate) async fn press(&self, button: &str, nth: usize) {
        let button = self.nth(&format!("//button[.='{button}']"), nth).await;
        self.navigate(button.click()).await;
    }

    /// Does something that loads a page, and waits until it has.
    pub(crate) async fn navigate<E: std::fmt::Debug>(
        &self,
        action: impl Future<Output = Result<(), E>>,
    ) {
        let before = self.evaluate("performance.timeOrigin").await;
        action.await.unwrap();
        self.until(&format!(
            "performance.timeOrigin != {before} && document.readyState == 'complete'"
        ))
        .await;
    }

    /// Waits for an expression to be true.
    pub(crate) async fn until(&self, expression: &str) {
        wait_for(&self.client, &format!("return {expression}"), &[], true.into()).await;
    }

    pub(crate) async fn texts(&self, selector: &str) -> Vec<String> {
        let mut texts = Vec::new();
        for element in self.client.find_all(Locator::Css(selector)).await.unwrap() {
            texts.push(element.text().await.unwrap());
        }
        texts
    }

    /// Checks that the page passes axe-core, fits its screen's width and has no script. Saves a
    /// picture of it if `SCREENSHOTS` names a folder.
    pub(crate) async fn audit(&self, name: &str) {
        if let Some(folder) = env::var_os("SCREENSHOTS").map(PathBuf::from) {
            let picture = self.client.screenshot().await.unwrap();
            fs::write(folder.join(format!("{name}-{}.png", self.screen.0)), picture).unwrap();
        }
        assert_eq!(self.evaluate("document.scripts.length").await, 0);
        let width = self.evaluate("document.documentElement.scrollWidth").await;
        assert!(width.as_u64().unwrap() <= self.screen.1.into(), "{name} is {width} wide");

        let axe = env::var_os("AXE_CORE").expect("AXE_CORE is the path of axe.min.js");
        self.client.execute(&fs::read_to_string(axe).unwrap(), vec![]).await.unwrap();
        let report = self.evaluate("axe.run()").await;
        assert_eq!(report["violations"], json!([]), "{name}");
        assert_ne!(report["passes"], json!([]), "{name}");
    }

    async fn evaluate(&self, expression: &str) -> Value {
        self.client.execute(&format!("return {expression}"), vec![]).await.unwrap()
    }

    async fn nth(&self, path: &str, nth: usize) -> Element {
        let found = self.client.find_all(Locator::XPath(path)).await.unwrap();
        found.into_iter().nth(nth).unwrap_or_else(|| panic!("nothing at {path}, index {nth}"))
    }
}
