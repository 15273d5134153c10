//! Headless Chromium, pointed at the example on a loopback port.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs};

use fantoccini::elements::Element;
use fantoccini::{Client, ClientBuilder, Locator};
use formlets::Sealer;
use hyper_util::client::legacy::connect::HttpConnector;
use serde_json::{Value, json};
use tokio::net::TcpListener;

/// Only a page that is stuck takes this long.
const PATIENCE: Duration = Duration::from_secs(60);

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

struct Driver {
    process: Child,
    port: u16,
}

impl Driver {
    fn start() -> Self {
        let program = env::var("CHROMEDRIVER").unwrap_or_else(|_| "chromedriver".into());
        let started = Command::new(program).arg("--port=0").stdout(Stdio::piped()).spawn();
        let mut driver = Self { process: started.expect("chromedriver is installed"), port: 0 };
        let mut lines =
            BufReader::new(driver.process.stdout.take().unwrap()).lines().map_while(Result::ok);
        let port = |line: String| {
            line.split_once("successfully on port ")?.1.trim_end_matches('.').parse().ok()
        };
        driver.port = lines.find_map(port).expect("chromedriver names its port");
        std::thread::spawn(move || lines.for_each(drop));
        driver
    }
}

impl Drop for Driver {
    /// Asks first, because killing the driver would leave its browser running.
    fn drop(&mut self) {
        let _ = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).and_then(|mut stream| {
            stream.set_read_timeout(Some(PATIENCE))?;
            stream.write_all(b"GET /shutdown HTTP/1.1\r\nHost: localhost\r\n\r\n")?;
            stream.read(&mut [0])
        });
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

impl Browser {
    pub(crate) async fn at(path: &str, screen: Screen) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let site = format!("http://{}", listener.local_addr().unwrap());
        let app = crate::app::router(Sealer::new([7; 32]).unwrap());
        tokio::spawn(async { axum::serve(listener, app).await.unwrap() });

        let mut arguments = vec![
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-dev-shm-usage",
            "--lang=en-US",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ];
        // Chromium will not start its sandbox as root.
        if Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n") {
            arguments.push("--no-sandbox");
        }
        let metrics = json!({ "width": screen.1, "height": 1150, "pixelRatio": 1, "mobile": false, "touch": false });
        let options = json!({ "args": arguments, "mobileEmulation": { "deviceMetrics": metrics } });
        let driver = Driver::start();
        let client = ClientBuilder::new(HttpConnector::new())
            .capabilities([("goog:chromeOptions".to_owned(), options)].into_iter().collect())
            .connect(&format!("http://127.0.0.1:{}", driver.port))
            .await
            .unwrap();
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

    /// Waits for an expression to be true. It may fail meanwhile, as the page goes away.
    pub(crate) async fn until(&self, expression: &str) {
        let (start, script) = (Instant::now(), format!("return {expression}"));
        while !self.client.execute(&script, vec![]).await.is_ok_and(|value| value == true) {
            assert!(start.elapsed() < PATIENCE, "never true: {expression}");
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    }

    pub(crate) async fn texts(&self, selector: &str) -> Vec<String> {
        let mut texts = Vec::new();
        for element in self.client.find_all(Locator::Css(selector)).await.unwrap() {
            texts.push(element.text().await.unwrap());
        }
        texts
    }

    /// Holds the page to axe-core's rules, to its screen's width, and to having no script. Saves a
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
